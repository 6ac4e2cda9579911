//! Copies of private facts, through which the exclusive rules of a run in several processes see all nodes.
//!
//! A *page* has the facts of one predicate in one lane, by the ids of their nodes and then as their tables
//! have them. Each row is as in a table, after its node and its offset there. No firing adds a fact to a
//! table before its end, and none is moved, so the two name a fact for as long as the firing lasts.

use crate::engine::store::layout::TableLayout;
use crate::engine::store::{Store, Table, node_at};
use crate::value::Word;
use crate::value::word::{self, WORD_BYTES};
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::sync::Arc;

/// Pages are given up when there are more words of them than this.
const CACHE_WORDS: usize = 1 << 18;
/// One that has been fetched so often in a firing is part of a join, and stays.
const MANY_FETCHES: u32 = 4;

/// A predicate and a lane.
type Key = (usize, usize);

/// A page that a loop cannot go on without.
#[derive(Clone, Copy)]
pub struct Wanted {
    pub predicate: usize,
    pub lane: usize,
    /// Whether those of the next lanes will be wanted too.
    pub is_scan: bool,
}

/// A fact that has been consumed from a page, and is still in its table.
#[derive(Clone, Copy)]
pub struct Removal {
    pub predicate: usize,
    pub node: Word,
    pub offset: usize,
}

/// The hash of each row's key, with the number of the row, in order.
type PageIndex = Arc<[(u64, usize)]>;

struct Page {
    words: Vec<Word>,
    /// By their numbers in the layout. Each is built by the first lookup that needs it.
    indexes: FxHashMap<usize, PageIndex>,
}

/// Where a loop stands.
#[derive(Clone, Default)]
struct Cursor {
    /// The page that it is in, and the address of that.
    page: Option<Key>,
    start: usize,
    /// The rows that are left there, or the entries of its index if it follows one.
    left: Range<usize>,
    index: Option<PageIndex>,
    /// Those after that page.
    lanes: Range<usize>,
    only: Option<Word>,
    /// The number of an index, and the hash that it looks for.
    key: Option<(usize, u64)>,
}

#[derive(Default)]
pub struct Pages {
    cache: FxHashMap<Key, Page>,
    fetches: FxHashMap<Key, u32>,
    /// Pages that are out of date, in which the firing may have a row in hand.
    retired: Vec<Page>,
    /// For each row of the rule.
    cursors: Vec<Cursor>,
    /// The pages of the match that a selector prefers so far.
    chosen: Vec<Key>,
    pub removals: Vec<Removal>,
}

impl TableLayout {
    fn page_stride(&self) -> usize {
        Pages::PREFIX_WORDS + usize::from(self.is_linear) + self.given
    }

    pub fn push_to_page(&self, page: &mut Vec<Word>, node: Word, offset: usize, fields: &[Word]) {
        page.extend([node, offset as Word]);
        page.extend(self.is_linear.then_some(0));
        page.extend_from_slice(&fields[..self.given]);
    }
}

/// How many rows at the start of a page pass a test of their nodes and offsets.
fn partition_point(page: &[Word], stride: usize, passes: impl Fn(Word, Word) -> bool) -> usize {
    let (mut low, mut high) = (0, page.len() / stride);
    while low < high {
        let middle = low.midpoint(high);
        let is_before = passes(page[middle * stride], page[middle * stride + 1]);
        (low, high) = if is_before { (middle + 1, high) } else { (low, middle) };
    }
    low
}

impl Page {
    /// # Safety
    /// No collection has run since the page was filled.
    unsafe fn index(&mut self, number: usize, layout: &TableLayout) -> &PageIndex {
        let hash = |row: &[Word]| {
            let fields = &row[layout.page_stride() - layout.given..];
            // SAFETY: the caller's promise.
            let digest =
                |field: &usize| unsafe { word::digest(fields[*field], &layout.fields[*field]) };
            layout.indexes[number].iter().map(digest).fold(0, word::mix)
        };
        self.indexes.entry(number).or_insert_with(|| {
            let mut entries: Vec<_> =
                self.words.chunks_exact(layout.page_stride()).map(hash).zip(0..).collect();
            entries.sort_unstable();
            entries.into()
        })
    }
}

impl Cursor {
    /// # Safety
    /// As for [`Pages::next`].
    unsafe fn enter(&mut self, page: &mut Page, layout: &TableLayout) {
        let (words, stride) = (&page.words, layout.page_stride());
        // SAFETY: the caller's promise.
        let id = |node: Word| unsafe { word::node_id(node) };
        let rows = self.only.map_or(0..words.len() / stride, |only| {
            partition_point(words, stride, |node, _| id(node) < id(only))
                ..partition_point(words, stride, |node, _| id(node) <= id(only))
        });
        (self.start, self.left, self.index) = (words.as_ptr() as usize, rows.clone(), None);
        if let Some((number, hash)) = self.key.filter(|_| rows.len() > Table::SMALL_ROWS) {
            // SAFETY: the same.
            let index = self.index.insert(Arc::clone(unsafe { page.index(number, layout) }));
            let entry = |row: usize| index.partition_point(|entry| *entry < (hash, row));
            self.left = entry(rows.start)..entry(rows.end);
        }
    }
}

impl Pages {
    /// The node and the offset.
    pub const PREFIX_WORDS: usize = 2;

    /// Starts the loop for a row of the rule, over some lanes or at one node.
    pub fn open(&mut self, row: usize, lanes: Range<usize>, only: Option<Word>) {
        self.cursors.resize(self.cursors.len().max(row + 1), Cursor::default());
        let lanes = only.map(word::node_partition).map_or(lanes, |lane| lane..lane + 1);
        self.cursors[row] = Cursor { lanes, only, ..Cursor::default() };
    }

    /// Lets a loop that has just been opened skip the rows whose key in an index has another hash. The index has
    /// no computed column.
    pub fn narrow(&mut self, row: usize, index: usize, hash: u64) {
        self.cursors[row].key = Some((index, hash));
    }

    /// The address of the loop's next row, unless it has ended.
    ///
    /// # Safety
    /// No collection has run since the pages were filled and the loop was opened.
    #[inline]
    pub unsafe fn next(
        &mut self,
        row: usize,
        layout: &TableLayout,
    ) -> Result<Option<usize>, Wanted> {
        let (cursor, stride) = (&mut self.cursors[row], layout.page_stride());
        loop {
            for position in cursor.left.by_ref() {
                let number = cursor.index.as_ref().map_or(position, |index| index[position].1);
                let address = cursor.start + (number * stride + Self::PREFIX_WORDS) * WORD_BYTES;
                // SAFETY: no page that a cursor is in is given up.
                if unsafe { layout.is_live(address) } {
                    return Ok(Some(address));
                }
            }
            let (predicate, lane) = (layout.predicate.0, cursor.lanes.start);
            if cursor.lanes.is_empty() {
                return Ok(None);
            }
            cursor.page = Some((predicate, lane));
            let wanted = Wanted { predicate, lane, is_scan: cursor.only.is_none() };
            let page = self.cache.get_mut(&(predicate, lane)).ok_or(wanted)?;
            // SAFETY: the caller's promise.
            unsafe { cursor.enter(page, layout) };
            cursor.lanes.start += 1;
        }
    }

    /// Keeps the pages of the rows in hand, in place of those that it last kept.
    pub fn choose(&mut self) {
        self.chosen.clear();
        self.chosen.extend(self.cursors.iter().filter_map(|cursor| cursor.page));
    }

    fn is_in_hand(&self, key: Key) -> bool {
        self.chosen.contains(&key) || self.cursors.iter().any(|cursor| cursor.page == Some(key))
    }

    /// Gives up what is not in use, if there is much. No row is hidden.
    pub fn make_room(&mut self) {
        if self.cache.values().map(|page| page.words.len()).sum::<usize>() > CACHE_WORDS {
            let mut cache = std::mem::take(&mut self.cache);
            cache.retain(|key, _| self.fetches[key] >= MANY_FETCHES || self.is_in_hand(*key));
            self.cache = cache;
        }
    }

    /// A page that is there already stays as it is.
    pub fn add(&mut self, predicate: usize, lane: usize, page: Vec<Word>) {
        self.cache.entry((predicate, lane)).or_insert_with(|| {
            *self.fetches.entry((predicate, lane)).or_default() += 1;
            Page { words: page, indexes: FxHashMap::default() }
        });
    }

    /// Has all pages fetched anew, since facts have been consumed from their tables.
    pub fn outdate(&mut self) {
        let cache = std::mem::take(&mut self.cache).into_iter();
        let in_hand: Vec<_> = cache.filter(|(key, _)| self.is_in_hand(*key)).collect();
        self.retired.extend(in_hand.into_iter().map(|(_, page)| page));
    }

    /// The node and the offset of a row.
    ///
    /// # Safety
    /// [`Pages::next`] has given the address, and the row is still in hand.
    pub unsafe fn origin(address: usize) -> (Word, usize) {
        // SAFETY: the caller's promise.
        let [node, offset] =
            unsafe { (address as *const [Word; Self::PREFIX_WORDS]).sub(1).read() };
        (node, offset as usize)
    }

    /// # Safety
    /// As for [`Pages::origin`]. The predicate is linear.
    pub unsafe fn remove(&mut self, layout: &TableLayout, address: usize) {
        // SAFETY: the caller's promise, and the nodes of a page are live.
        let ((node, offset), id) = unsafe { (Self::origin(address), |node| word::node_id(node)) };
        let (predicate, stride) = (layout.predicate.0, layout.page_stride());
        self.removals.push(Removal { predicate, node, offset });
        // The row in hand may be in a page that has been retired.
        if let Some(Page { words: page, .. }) =
            self.cache.get_mut(&(predicate, word::node_partition(node)))
        {
            let place = (id(node), offset as Word);
            let row = partition_point(page, stride, |node, offset| (id(node), offset) < place);
            page[row * stride + Self::PREFIX_WORDS] = Word::MAX;
        }
    }
}

impl Store {
    /// Gives `visit` the node, the offset and the fields of each fact in some stretches of records.
    ///
    /// # Safety
    /// The caller has the only access to the records, and the predicate has tables.
    pub unsafe fn each_fact(
        &self,
        stretches: &[Word],
        layout: &TableLayout,
        mut visit: impl FnMut(Word, usize, &[Word]),
    ) {
        for [start, end] in stretches.as_chunks().0 {
            for record in (*start as usize..*end as usize).step_by(self.layout.record_bytes) {
                // SAFETY: the caller's promise.
                unsafe {
                    let Some(table) = Table::of(record, layout) else { continue };
                    table.rows().for_each(|row| visit(node_at(record), row, table.fields(row)));
                }
            }
        }
    }

    /// The table of a node of this process, if it has a row at this offset.
    ///
    /// # Safety
    /// The node is live, and no other code touches its tables while the result is used.
    unsafe fn table_with(&self, predicate: usize, node: Word, offset: usize) -> Option<Table<'_>> {
        let layout = self.layout.tables.get(predicate).filter(|layout| layout.has_tables())?;
        // SAFETY: the promise of the caller, and an own node has a record.
        let table = self
            .owns(node)
            .then(|| unsafe { Table::of(word::node_record(node) as usize, layout) })??;
        table.has_row_at(offset).then_some(table)
    }

    /// The address of a row that has been copied to a page, if it is in this process.
    ///
    /// # Safety
    /// The node is live, and the caller has the only access to it.
    pub unsafe fn row_address(&self, predicate: usize, node: Word, offset: usize) -> Option<usize> {
        // SAFETY: the caller's promise.
        unsafe { self.table_with(predicate, node, offset) }.map(|table| table.address + offset)
    }

    /// Returns nothing if there is no such fact.
    ///
    /// # Safety
    /// As for [`Store::row_address`].
    pub unsafe fn remove(&self, Removal { predicate, node, offset }: Removal) -> Option<()> {
        // SAFETY: the caller's promise.
        let table = unsafe { self.table_with(predicate, node, offset) }?;
        (table.layout.is_linear && table.is_live(offset)).then(|| table.remove(offset))
    }
}
