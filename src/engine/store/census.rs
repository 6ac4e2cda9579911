//! Tells an exclusive rule at which nodes to look for private facts.

use super::Store;
use super::layout::TableLayout;
use super::local::Table;
use crate::engine::work::WordBuffer;
use crate::value::{Word, word};
use rustc_hash::FxHashMap;
use std::collections::hash_map::Entry;

/// For each hash of a key, the nodes that have such a fact.
type Directory = FxHashMap<u64, Vec<Word>>;

/// Lists of nodes, each as the start and the end of every stretch of their records.
#[derive(Default)]
#[repr(C)]
pub struct Census {
    pub all: WordBuffer,
    /// By predicate and index. One that has been asked for only once is not worth building.
    directories: FxHashMap<(usize, usize), Option<Directory>>,
}

impl Census {
    /// Lists the nodes as they are now, in stretches of about so many.
    pub fn take(&mut self, store: &Store, stretch: usize) {
        let pieces = store.record_pieces(stretch).into_iter();
        self.adopt(
            &pieces.flat_map(|piece| [piece.start as Word, piece.end as Word]).collect::<Vec<_>>(),
        );
    }

    /// Takes over a list of the nodes.
    pub fn adopt(&mut self, all: &[Word]) {
        self.all.clear();
        self.all.append(all);
        self.keep();
    }

    /// Keeps the list, though facts may have changed.
    pub fn keep(&mut self) {
        self.directories.clear();
    }

    /// The nodes that may have a fact whose key in an index has this hash. The list lasts until the
    /// next census.
    ///
    /// # Safety
    /// The caller has the only access to every node, and has added no such fact since the census.
    pub unsafe fn with_key(
        &mut self,
        layout: &TableLayout,
        index: usize,
        hash: u64,
        record_bytes: usize,
    ) -> &[Word] {
        let place = match self.directories.entry((layout.predicate.0, index)) {
            Entry::Occupied(place) => place.into_mut(),
            Entry::Vacant(place) => {
                place.insert(None);
                return self.all.words();
            }
        };
        let stretches = self.all.words().as_chunks::<2>().0.iter();
        let records = stretches
            .flat_map(|[start, end]| (*start as usize..*end as usize).step_by(record_bytes));
        // SAFETY: the caller's promise.
        let directory =
            place.get_or_insert_with(|| unsafe { directory(records, layout, index, record_bytes) });
        directory.get(&hash).map_or(&[], Vec::as_slice)
    }
}

/// # Safety
/// No other code changes these records or their tables, and the layout has tables.
unsafe fn directory(
    records: impl Iterator<Item = usize>,
    layout: &TableLayout,
    index: usize,
    record_bytes: usize,
) -> Directory {
    let mut directory = Directory::default();
    for record in records {
        let stretch = [record as Word, (record + record_bytes) as Word];
        // SAFETY: the promise of `with_key`, and the fields of live rows are live.
        unsafe {
            let Some(table) = Table::of(record, layout) else { continue };
            for fields in table.rows().map(|row| table.fields(row)) {
                let digests = layout.indexes[index]
                    .iter()
                    .map(|field| word::digest(fields[*field], &layout.fields[*field]));
                let nodes = directory.entry(digests.fold(0, word::mix)).or_default();
                if !nodes.ends_with(&stretch) {
                    nodes.extend(stretch);
                }
            }
        }
    }
    directory
}
