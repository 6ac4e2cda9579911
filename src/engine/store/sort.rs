//! Sorts the rows of a table where they lie, at two bytes for each. A table may fill nearly all the memory
//! that a run is allowed.
//!
//! Rows that lie close together form a *run*, which is sorted as a list of short offsets. The runs are then merged.

use crate::run::Order;
use crate::value::word::WORD_BYTES;
use smallvec::{SmallVec, smallvec};
use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

struct Run<C> {
    base: usize,
    /// In words from the base. Once it is sorted, the least row is the last. It is never empty.
    offsets: SmallVec<[u16; 8]>,
    compare: C,
}

impl<C> Run<C> {
    fn least(&self) -> usize {
        self.base + usize::from(self.offsets[self.offsets.len() - 1]) * WORD_BYTES
    }
}

/// The greatest run is that with the least row.
impl<C: Fn(usize, usize) -> Ordering> Ord for Run<C> {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.compare)(other.least(), self.least())
    }
}

impl<C: Fn(usize, usize) -> Ordering> PartialOrd for Run<C> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<C: Fn(usize, usize) -> Ordering> PartialEq for Run<C> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<C: Fn(usize, usize) -> Ordering> Eq for Run<C> {}

/// The places of `rows` are in bytes, are whole words apart, and mostly ascend.
pub fn arranged(
    order: Order,
    rows: impl Iterator<Item = usize>,
    compare: impl Fn(usize, usize) -> Ordering + Copy,
) -> impl Iterator<Item = usize> {
    let (mut merged, mut plain) = match order {
        Order::ByValue => (Some(sorted(rows, compare)), None),
        Order::Any => (None, Some(rows)),
    };
    std::iter::from_fn(move || match &mut merged {
        Some(merged) => merged.next(),
        None => plain.as_mut()?.next(),
    })
}

fn sorted(
    rows: impl Iterator<Item = usize>,
    compare: impl Fn(usize, usize) -> Ordering + Copy,
) -> impl Iterator<Item = usize> {
    let mut runs: Vec<Run<_>> = Vec::new();
    for row in rows {
        let offset = |run: &Run<_>| u16::try_from(row.checked_sub(run.base)? / WORD_BYTES).ok();
        match runs.last_mut().and_then(|run| offset(run).zip(Some(run))) {
            Some((offset, run)) => run.offsets.push(offset),
            None => {
                runs.last_mut().into_iter().for_each(|run| run.offsets.shrink_to_fit());
                runs.push(Run { base: row, offsets: smallvec![0], compare });
            }
        }
    }
    for Run { base, offsets, .. } in &mut runs {
        let place = |offset: &u16| *base + usize::from(*offset) * WORD_BYTES;
        offsets.sort_unstable_by(|a, b| compare(place(b), place(a)));
    }
    let mut runs = BinaryHeap::from(runs);
    std::iter::from_fn(move || {
        let mut run = runs.peek_mut()?;
        let row = run.least();
        if run.offsets.len() == 1 {
            PeekMut::pop(run);
        } else {
            run.offsets.pop();
        }
        Some(row)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_of_many_runs_and_blocks_come_in_order() {
        let blocks = [3_000_000..5_000_000, 0..1_000_008, 8_000_000..8_000_008];
        let mut rows: Vec<usize> = blocks.into_iter().flat_map(|block| block.step_by(24)).collect();
        let key = |row: usize| (row.wrapping_mul(0x9E37_79B9) % 1009, row);
        let merged: Vec<usize> = sorted(rows.iter().copied(), |a, b| key(a).cmp(&key(b))).collect();
        rows.sort_by_key(|row| key(*row));
        assert!(merged == rows);
    }
}
