//! Finds the nodes that a program and its fact files name, and gives each its position.

use super::{Batch, Column, Mention, NodeLabel, Nodes, Sheet};
use crate::value::Type;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// Each group of batches has a set of its own, which is as large as the whole.
const MOST_GROUPS: usize = 8;
/// Numbers are kept as bits if that takes no more than so many for each row.
const BITS_PER_ROW: u64 = 64;

/// The position of each number.
enum Numbers {
    /// A bit for each number, with the count of the bits before each word.
    Dense(Vec<(u64, usize)>),
    Sparse(FxHashMap<u64, usize>),
}

pub struct Roster {
    pub nodes: Nodes,
    numbers: Numbers,
    labels: FxHashMap<NodeLabel, usize>,
}

/// A batch, with the type of each of its columns.
type Typed<'a> = (&'a Batch, &'a [Type]);

fn each_number((batch, types): &Typed, mut visit: impl FnMut(u64)) {
    let mut mention = |word: u64| {
        if let Mention::Number(number) = Mention::of(word) {
            visit(number);
        }
    };
    for (column, ty) in batch.columns.iter().zip(*types) {
        match column {
            Column::Cells(cells) if ty.is_node() => {
                (0..batch.rows).for_each(|row| mention(cells.get(row)))
            }
            Column::Cells(_) => {}
            Column::Values(values) => {
                values.iter().for_each(|value| value.visit_nodes(&mut |node| mention(node.0)))
            }
        }
    }
}

fn groups<'a>(batches: &'a [Typed]) -> impl ParallelIterator<Item = &'a [Typed<'a>]> {
    batches.par_chunks(batches.len().div_ceil(rayon::current_num_threads().min(MOST_GROUPS)).max(1))
}

fn distinct<'a, T: std::hash::Hash + Ord + Send>(
    batches: &'a [Typed],
    others: impl Iterator<Item = T>,
    add: impl Fn(&'a Typed, &mut FxHashSet<T>) + Sync,
) -> Vec<T> {
    let gather = |group: &'a [Typed]| {
        let mut found = FxHashSet::default();
        group.iter().for_each(|batch| add(batch, &mut found));
        found
    };
    let mut all: Vec<T> = groups(batches).flat_map_iter(gather).collect();
    all.extend(others);
    all.par_sort_unstable();
    all.dedup();
    all
}

impl Numbers {
    /// Also returns them, in ascending order.
    fn gather(batches: &[Typed], others: impl Iterator<Item = u64> + Clone) -> (Self, Vec<u64>) {
        let greatest_in = |batch: &Typed| {
            let mut greatest = 0;
            each_number(batch, |number| greatest = greatest.max(number));
            greatest
        };
        let greatest = batches.par_iter().map(greatest_in).max().max(others.clone().max());
        let rows = batches.iter().map(|(batch, _)| batch.rows).sum::<usize>();
        let greatest = greatest.unwrap_or(0);
        if greatest / BITS_PER_ROW > (rows + others.clone().count()) as u64 {
            let numbers = distinct(batches, others, |batch, found| {
                each_number(batch, |number| _ = found.insert(number))
            });
            return (Self::Sparse(numbers.iter().copied().zip(0..).collect()), numbers);
        }
        let none = || vec![0u64; greatest as usize / 64 + 1];
        let set = |bits: &mut [u64], number: u64| bits[number as usize / 64] |= 1 << (number % 64);
        let mark = |group: &[Typed]| {
            let mut bits = none();
            group.iter().for_each(|batch| each_number(batch, |number| set(&mut bits, number)));
            bits
        };
        let union = |a: Vec<u64>, b: Vec<u64>| a.iter().zip(b).map(|(a, b)| a | b).collect();
        let mut bits = groups(batches).map(mark).reduce_with(union).unwrap_or_else(none);
        others.for_each(|number| set(&mut bits, number));
        let mut numbers = Vec::new();
        let ranked = bits.into_iter().zip((0..).step_by(64)).map(|(word, first): (u64, u64)| {
            let (before, mut left) = (numbers.len(), word);
            while left != 0 {
                numbers.push(first + u64::from(left.trailing_zeros()));
                left &= left - 1;
            }
            (word, before)
        });
        (Self::Dense(ranked.collect()), numbers)
    }
}

impl Roster {
    /// Each sheet comes with the types of its columns. Numbered nodes keep their numbers, and the
    /// others follow in the order of their labels, so the order of the rows does not matter.
    pub fn new(source: &Nodes, sheets: &[(&Sheet, &[Type])]) -> Self {
        let batches: Vec<Typed> = sheets
            .iter()
            .flat_map(|(sheet, types)| sheet.batches.iter().map(move |batch| (batch, *types)))
            .collect();
        let (mut numbered, mut named) = (Vec::new(), Vec::new());
        for label in source.ids().map(|id| source.label(id)) {
            match label {
                NodeLabel::Number(number) => numbered.push(number),
                other => named.push(other),
            }
        }
        let declared = sheets.iter().flat_map(|(sheet, _)| sheet.nodes.clone());
        let (numbers, ascending) =
            Numbers::gather(&batches, numbered.iter().copied().chain(declared));
        let labels: Vec<NodeLabel> =
            distinct(&batches, named.iter(), |(batch, _), found| found.extend(&batch.labels))
                .into_iter()
                .cloned()
                .collect();
        let positions = labels.iter().cloned().zip(ascending.len()..).collect();
        Self { nodes: Nodes::as_given(ascending, labels), numbers, labels: positions }
    }

    /// Turns the mentions of one batch into positions.
    pub fn locator(&self, labels: &[NodeLabel]) -> impl Fn(u64) -> usize + use<'_> {
        let labelled: Vec<usize> = labels.iter().map(|label| self.labels[label]).collect();
        move |mention| match (Mention::of(mention), &self.numbers) {
            (Mention::Label(at), _) => labelled[at],
            (Mention::Number(number), Numbers::Sparse(positions)) => positions[&number],
            (Mention::Number(number), Numbers::Dense(words)) => {
                let (word, before) = words[number as usize / 64];
                before + (word & ((1 << (number % 64)) - 1)).count_ones() as usize
            }
        }
    }
}
