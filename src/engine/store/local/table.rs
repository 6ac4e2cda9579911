//! The facts of one predicate at one node, oldest first.

use crate::engine::store::layout::{LINE_BYTES, TableLayout, row, table};
use crate::engine::store::workspace::Workspace;
use crate::value::Word;
use crate::value::heap::SizeClass;
use crate::value::word::{self, WORD_BYTES};
use smallvec::SmallVec;

/// Offsets in a table are `u32`.
const MAX_BYTES: usize = 7 << 29;

/// A table doubles up to this size, which saves copying, and then grows by half, which saves memory.
const DOUBLED_BYTES: usize = 4096;

/// Looking through so many rows for a duplicate costs less than an index would, in time and memory.
const SCANNED_ROWS: usize = 24;

/// A table that its maker has the only access to, for as long as the value lives.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    pub address: usize,
    pub layout: &'a TableLayout,
}

pub fn slot(record: usize, layout: &TableLayout) -> *mut usize {
    (record + layout.slot) as *mut usize
}

impl TableLayout {
    /// # Safety
    /// `row` is the address of a row of this layout, in a table or a copy.
    pub unsafe fn is_live(&self, row: usize) -> bool {
        // SAFETY: the caller's promise, and a linear row starts with this field.
        !self.is_linear || unsafe { ((row + row::SKIP) as *const u32).read() } == 0
    }

    pub fn most_rows(&self) -> usize {
        (MAX_BYTES - self.first_row - WORD_BYTES) / self.stride
    }
}

impl<'a> Table<'a> {
    /// With no more rows than this, a scan is faster than an index.
    pub const SMALL_ROWS: usize = table::SMALL_ROWS;

    /// # Safety
    /// `address` is a table of this layout, and the caller has the only access to its node.
    pub unsafe fn at(address: usize, layout: &'a TableLayout) -> Self {
        Self { address, layout }
    }

    /// # Safety
    /// The caller has the only access to the node, and the predicate is not a counter.
    pub unsafe fn of(record: usize, layout: &'a TableLayout) -> Option<Self> {
        // SAFETY: the slot lies in the record.
        let address = unsafe { slot(record, layout).read() };
        (address.cast_signed() > 0).then_some(Self { address, layout })
    }

    pub fn address(self) -> usize {
        self.address
    }

    /// `offset` is that of a `u32` in the header or in a row.
    pub(super) fn get(self, offset: usize) -> usize {
        // SAFETY: the offsets come from the table's layout and its own end.
        unsafe { ((self.address + offset) as *const u32).read() as usize }
    }

    fn set(self, offset: usize, value: usize) {
        // SAFETY: as in `get`, and the access is exclusive.
        unsafe { ((self.address + offset) as *mut u32).write(value as u32) };
    }

    pub(super) fn word_at(self, offset: usize) -> *mut Word {
        (self.address + offset) as *mut Word
    }

    pub fn end(self) -> usize {
        self.get(table::END)
    }

    pub fn live(self) -> usize {
        self.get(table::LIVE)
    }

    pub fn class(self) -> SizeClass {
        SizeClass::numbered(self.get(table::CLASS))
    }

    pub fn is_live(self, row: usize) -> bool {
        // SAFETY: `row` is a row of the table.
        unsafe { self.layout.is_live(self.address + row) }
    }

    pub fn has_row_at(self, offset: usize) -> bool {
        let distance = offset.checked_sub(self.layout.first_row);
        distance.is_some_and(|it| it.is_multiple_of(self.layout.stride)) && offset < self.end()
    }

    /// The row is live, and the table linear.
    pub fn remove(self, row: usize) {
        self.set(row + row::SKIP, self.layout.stride);
        self.set(table::LIVE, self.live() - 1);
    }

    pub fn facts_before(self, cursor: usize) -> usize {
        let place = self.get(self.layout.cursor(cursor));
        self.rows().take_while(|row| *row < place).count()
    }

    /// Puts a cursor after so many rows, live or not, which the table has.
    pub fn set_rows_before(self, cursor: usize, rows: usize) {
        self.set(self.layout.cursor(cursor), self.layout.first_row + rows * self.layout.stride);
    }

    pub fn fields(self, row: usize) -> &'a [Word] {
        // SAFETY: `row` is a row of the table. Callers copy the words before they change it.
        unsafe {
            std::slice::from_raw_parts(
                self.word_at(row + self.layout.field(0)),
                self.layout.fields.len(),
            )
        }
    }

    pub(super) fn rows_from(self, first: usize) -> impl Iterator<Item = usize> {
        (first..self.end()).step_by(self.layout.stride).filter(move |row| self.is_live(*row))
    }

    pub fn rows(self) -> impl Iterator<Item = usize> {
        self.rows_from(self.layout.first_row)
    }

    fn set_end(self, end: usize) {
        self.set(table::END, end);
        if self.layout.is_linear {
            // SAFETY: a linear table has a word to spare after its limit.
            unsafe { self.word_at(end).write(0) };
        }
    }

    /// The table has room.
    #[inline]
    pub fn push(self, fields: impl IntoIterator<Item = Word>) {
        let row = self.end();
        debug_assert!(row < self.get(table::LIMIT));
        for (field, word) in (0..self.layout.fields.len()).zip(fields) {
            // SAFETY: the row lies below the limit.
            unsafe { self.word_at(row + self.layout.field(field)).write(word) };
        }
        self.set_end(row + self.layout.stride);
        self.set(table::LIVE, self.live() + 1);
    }

    /// Drops some rows of a persistent table that has no cursors. Its indexes are left to a collection.
    pub fn retain(self, is_kept: impl Fn(&[Word]) -> bool) {
        let TableLayout { first_row, stride, .. } = *self.layout;
        debug_assert!(!self.layout.is_linear && self.layout.cursors == 0);
        let mut end = first_row;
        for row in self.rows().filter(|row| is_kept(self.fields(*row))) {
            // SAFETY: both are rows of the table, and `copy` allows for their being the same.
            unsafe { std::ptr::copy(self.word_at(row), self.word_at(end), stride / WORD_BYTES) };
            end += stride;
        }
        if end < self.end() {
            (0..self.layout.indexes.len()).for_each(|index| self.set_index(index, 0));
            self.set_end(end);
            self.set(table::LIVE, (end - first_row) / stride);
        }
    }

    /// Copies the live rows to the start of `to`, which may be this table, with their cursors.
    fn compact_into(self, to: Self) {
        let TableLayout { first_row, stride, cursors, .. } = *self.layout;
        let (end, live) = (self.end(), self.live());
        let mut places: SmallVec<[usize; 8]> =
            (0..cursors).map(|cursor| self.get(self.layout.cursor(cursor))).collect();
        let (mut row, mut written) = (first_row, first_row);
        while row < end {
            let skip = if self.layout.is_linear { self.get(row + row::SKIP) } else { 0 };
            if skip == 0 {
                let dead = (row..end).step_by(stride).find(|next| !self.is_live(*next));
                let bytes =
                    if first_row + live * stride == end { end } else { dead.unwrap_or(end) } - row;
                // SAFETY: `to` has room for all live rows, and `copy` allows for overlap.
                unsafe {
                    std::ptr::copy(self.word_at(row), to.word_at(written), bytes / WORD_BYTES)
                };
                (row, written) = (row + bytes, written + bytes);
            } else {
                // A cursor past these dead rows, or among them, comes back by as many as lie before it.
                for place in places.iter_mut().filter(|place| **place > written) {
                    *place -= skip.min(*place - written);
                }
                row += skip;
            }
        }
        for (cursor, place) in places.into_iter().enumerate() {
            to.set(self.layout.cursor(cursor), place);
        }
        to.set_end(written);
        to.set(table::LIVE, live);
    }
}

impl Workspace {
    /// An empty table with room for at least `rows`, which the node's slot now points to.
    ///
    /// # Safety
    /// The caller has the only access to the node, and sees to the table that the slot had.
    pub unsafe fn new_table<'a>(
        &mut self,
        record: usize,
        layout: &'a TableLayout,
        rows: usize,
    ) -> Table<'a> {
        let overhead = layout.first_row + if layout.is_linear { WORD_BYTES } else { 0 };
        let bytes = overhead + rows * layout.stride;
        // Spare tables drift between workers, and two on one cache line would have them contend for it.
        let is_padded = layout.is_linear && self.store().has_rivals;
        let class =
            SizeClass::of(if is_padded { bytes.next_multiple_of(LINE_BYTES) } else { bytes });
        let table = Table { address: self.take_memory(class), layout };
        let capacity = (class.bytes() - overhead) / layout.stride;
        // A small table must stay so, since the spare ones are taken to have no index.
        let capacity =
            if rows <= table::SMALL_ROWS { capacity.min(table::SMALL_ROWS) } else { capacity };
        table.set(table::LIVE, 0);
        table.set(table::LIMIT, layout.first_row + capacity * layout.stride);
        table.set(table::CLASS, class.number());
        table.set_end(layout.first_row);
        (0..layout.cursors).for_each(|cursor| table.set(layout.cursor(cursor), layout.first_row));
        // SAFETY: the addresses of the indexes lie in the header, and the slot in the record.
        unsafe {
            (0..layout.indexes.len()).for_each(|index| table.word_at(layout.index(index)).write(0));
            slot(record, layout).write(table.address);
        }
        table
    }

    /// The node's table with room for one more row. Its rows may have moved.
    ///
    /// # Safety
    /// The caller has the only access to the node.
    pub unsafe fn make_room<'a>(&mut self, record: usize, layout: &'a TableLayout) -> Table<'a> {
        // SAFETY: the caller's promise covers the old table and the new.
        unsafe {
            let Some(old) = Table::of(record, layout) else {
                return self.new_table(record, layout, 1);
            };
            if old.end() < old.get(table::LIMIT) {
                return old;
            }
            self.drop_indexes(old);
            let (live, capacity) = (old.live(), (old.end() - layout.first_row) / layout.stride);
            // Moving a few rows often costs less than the index of a table that is not small.
            let is_roomy = 4 * (live + 1) <= 3 * capacity
                || (capacity == table::SMALL_ROWS && live < capacity);
            if is_roomy && capacity <= 8 * live.max(table::SMALL_ROWS) {
                old.compact_into(old);
                return old;
            }
            let most =
                if live < table::SMALL_ROWS { table::SMALL_ROWS } else { layout.most_rows() };
            let more = if live * layout.stride < DOUBLED_BYTES { live } else { live.div_ceil(2) };
            let rows = (live + more).max(4).min(most);
            if rows <= live {
                // The run ends with an error, so the facts need not be kept.
                self.overflow();
                return self.new_table(record, layout, 1);
            }
            let new = self.new_table(record, layout, rows);
            old.compact_into(new);
            self.give_memory(old.address, old.class());
            new
        }
    }

    /// Makes a table with few rows a small one, which has no index. Returns where a live row is then.
    ///
    /// # Safety
    /// The caller has the only access to the node, which has the table.
    pub unsafe fn shrink_if_few(
        &mut self,
        record: usize,
        layout: &TableLayout,
        row: usize,
    ) -> usize {
        // SAFETY: the caller's promise.
        let old = unsafe { Table::at(slot(record, layout).read(), layout) };
        if old.live() > table::SMALL_ROWS {
            return row;
        }
        let before = old.rows().take_while(|other| *other < row).count();
        // SAFETY: the same.
        old.compact_into(unsafe { self.new_table(record, layout, table::SMALL_ROWS) });
        self.release_table(old);
        layout.first_row + before * layout.stride
    }

    /// Takes back a table that no slot points to any more.
    pub fn release_table(&mut self, table: Table) {
        self.drop_indexes(table);
        self.give_memory(table.address, table.class());
    }

    /// Shows the hidden rows again, but for the first `kept`.
    ///
    /// # Safety
    /// The caller has the only access to those rows, which have not moved.
    pub unsafe fn unhide(&mut self, kept: usize) {
        for address in &self.hidden.words()[kept..] {
            // SAFETY: the caller's promise.
            unsafe { ((*address as usize + row::HIDDEN) as *mut u32).write(0) };
        }
        self.hidden.truncate(kept);
    }

    /// Makes a row the youngest, and so new to every cursor.
    ///
    /// # Safety
    /// The caller has the only access to the node, and `row` is a live row of its linear table.
    pub unsafe fn move_to_back(&mut self, record: usize, layout: &TableLayout, row: usize) {
        // SAFETY: the caller's promise.
        let table = unsafe { Table::at(slot(record, layout).read(), layout) };
        table.remove(row);
        if table.end() < table.get(table::LIMIT) {
            table.push(table.fields(row).iter().copied());
        } else {
            let fields: SmallVec<[Word; 16]> = SmallVec::from_slice(table.fields(row));
            // SAFETY: the caller's promise.
            unsafe { self.make_room(record, layout) }.push(fields);
        }
    }

    /// Adds a persistent fact unless the node has it. Returns whether it is new.
    ///
    /// # Safety
    /// The caller has the only access to the node, the fields are live, and the table has its `unique`
    /// index.
    pub unsafe fn insert_persistent(
        &mut self,
        record: usize,
        layout: &TableLayout,
        fields: &[Word],
    ) -> bool {
        // SAFETY: the caller's promise; the fields of stored rows are live too.
        unsafe {
            if let Some(table) = Table::of(record, layout) {
                let is_same = |row: usize| {
                    let mut pairs = table.fields(row).iter().zip(fields).zip(&layout.fields);
                    pairs.all(|((stored, new), ty)| word::equal(*stored, *new, ty))
                };
                let is_known = if table.live() <= SCANNED_ROWS {
                    table.rows().any(is_same)
                } else {
                    self.index(table, layout.unique).candidates(fields).any(is_same)
                };
                if is_known {
                    return false;
                }
            }
            self.make_room(record, layout).push(fields.iter().copied());
        }
        true
    }
}
