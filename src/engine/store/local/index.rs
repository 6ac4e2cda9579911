//! Hash indexes. One is built only when a large table is looked up, and catches up with the rows
//! added since at the next lookup. Each chain is in the order of the table. Generated code unlinks
//! dead rows as it passes them, except the last of a chain, to which later rows will be linked.

use super::table::Table;
use crate::engine::store::layout::index::{BUCKETS, CLASS, COVERED, LINKS, NO_ROW, SHIFT};
use crate::engine::store::layout::table;
use crate::engine::store::workspace::Workspace;
use crate::value::heap::SizeClass;
use crate::value::{Word, word};

const LINK_BYTES: usize = size_of::<u32>();
const BUCKET_BYTES: usize = 2 * LINK_BYTES;
const END_OF_CHAIN: usize = NO_ROW as usize;

#[derive(Clone, Copy)]
pub struct Index<'a> {
    pub address: usize,
    table: Table<'a>,
    key: &'a [usize],
}

impl<'a> Table<'a> {
    pub fn existing_index(self, number: usize) -> Option<Index<'a>> {
        // SAFETY: the address of each index lies in the header.
        let address = unsafe { self.word_at(self.layout.index(number)).read() } as usize;
        (address != 0).then(|| Index { address, table: self, key: &self.layout.indexes[number] })
    }

    pub(super) fn set_index(self, number: usize, address: usize) {
        // SAFETY: as in `existing_index`, and the access is exclusive.
        unsafe { self.word_at(self.layout.index(number)).write(address as Word) };
    }
}

impl Index<'_> {
    fn get(self, offset: usize) -> usize {
        // SAFETY: the index was sized for its buckets, and for a link for each row up to the limit.
        unsafe { ((self.address + offset) as *const u32).read() as usize }
    }

    fn set(self, offset: usize, value: usize) {
        // SAFETY: as in `get`, and access to the table is exclusive.
        unsafe { ((self.address + offset) as *mut u32).write(value as u32) };
    }

    pub fn class(self) -> SizeClass {
        SizeClass::numbered(self.get(CLASS))
    }

    fn link(self, row: usize) -> usize {
        self.get(LINKS) + (row >> self.table.layout.link_shift()) * LINK_BYTES
    }

    /// `fields` are those of a row or of a fact about to become one, and so are live.
    fn bucket(self, fields: &[Word]) -> usize {
        // SAFETY: see above.
        let digest = |field: &usize| unsafe {
            word::digest(fields[*field], &self.table.layout.fields[*field])
        };
        let hash = self.key.iter().map(digest).fold(0, word::mix);
        BUCKETS + (hash >> self.get(SHIFT)) as usize * BUCKET_BYTES
    }

    fn catch_up(self) {
        for row in self.table.rows_from(self.get(COVERED)) {
            let bucket = self.bucket(self.table.fields(row));
            match self.get(bucket + LINK_BYTES) {
                END_OF_CHAIN => self.set(bucket, row),
                last => self.set(self.link(last), row),
            }
            self.set(bucket + LINK_BYTES, row);
            self.set(self.link(row), END_OF_CHAIN);
        }
        self.set(COVERED, self.table.end());
    }

    /// The rows whose key may be that of `fields`.
    pub fn candidates(self, fields: &[Word]) -> impl Iterator<Item = usize> {
        let row_at = move |offset| Some(self.get(offset)).filter(|row| *row != END_OF_CHAIN);
        std::iter::successors(row_at(self.bucket(fields)), move |row| row_at(self.link(*row)))
    }
}

impl Workspace {
    /// An index that covers every row.
    pub fn index<'a>(&mut self, table: Table<'a>, number: usize) -> Index<'a> {
        let index = table.existing_index(number).unwrap_or_else(|| self.new_index(table, number));
        index.catch_up();
        index
    }

    fn new_index<'a>(&mut self, table: Table<'a>, number: usize) -> Index<'a> {
        let (layout, limit) = (table.layout, table.get(table::LIMIT));
        let buckets = ((limit - layout.first_row) / layout.stride * 2 / 3)
            .next_power_of_two()
            .clamp(2, 1 << 27);
        let links = BUCKETS + buckets * BUCKET_BYTES;
        let class = SizeClass::of(links + ((limit >> layout.link_shift()) + 1) * LINK_BYTES);
        let index = Index { address: self.take_memory(class), table, key: &layout.indexes[number] };
        index.set(COVERED, layout.first_row);
        index.set(SHIFT, (u64::BITS - buckets.ilog2()) as usize);
        index.set(LINKS, links);
        index.set(CLASS, class.number());
        (BUCKETS..links).step_by(LINK_BYTES).for_each(|end| index.set(end, END_OF_CHAIN));
        table.set_index(number, index.address);
        index
    }

    pub(super) fn drop_indexes(&mut self, table: Table) {
        for number in 0..table.layout.indexes.len() {
            if let Some(index) = table.existing_index(number) {
                self.give_memory(index.address, index.class());
                table.set_index(number, 0);
            }
        }
    }
}
