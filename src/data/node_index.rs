//! Finds the nodes that a program and its fact files name, and gives each its position.

use super::sparse::Sparse;
use super::{Batch, Columns, Dictionary, NodeKey, Nodes};
use crate::value::Type;
use rayon::prelude::*;

/// Each group of batches has a set of its own, which is as large as the whole.
const MOST_GROUPS: usize = 8;
/// Numbers are kept as bits if that takes no more than so many for each row.
const BITS_PER_ROW: u64 = 64;

/// The position of each number.
enum Numbers {
    /// A bit for each number, with the count of the bits before each word.
    Dense(Vec<(u64, usize)>),
    Sparse(Sparse<usize>),
}

pub struct NodeIndex {
    pub nodes: Nodes,
    numbers: Numbers,
    /// The position of each label, by its number in the dictionary.
    labels: Vec<usize>,
}

/// Every place where a node is named.
struct Mentions<'a> {
    /// Each with the types of its columns.
    batches: Vec<(&'a Batch, &'a [Type])>,
    others: Vec<NodeKey>,
}

impl Mentions<'_> {
    /// Goes through them in groups, in parallel. Returns what each group has made of its own.
    fn fold<T: Send>(
        &self,
        start: impl Fn() -> T + Sync,
        visit: impl Fn(&mut T, NodeKey) + Sync,
    ) -> Vec<T> {
        let fold = |group: &[(&Batch, &[Type])]| {
            let mut result = start();
            for (batch, types) in group {
                batch.visit_mentions(types, |_, word| visit(&mut result, NodeKey::of(word)));
            }
            result
        };
        let size =
            self.batches.len().div_ceil(rayon::current_num_threads().min(MOST_GROUPS)).max(1);
        let mut results: Vec<T> = self.batches.par_chunks(size).map(fold).collect();
        results.extend(results.is_empty().then(start));
        self.others.iter().for_each(|mention| visit(&mut results[0], *mention));
        results
    }

    /// A bit for each number below `bound` that `choose` makes of some mention.
    fn bits(&self, bound: u64, choose: impl Fn(NodeKey) -> Option<u64> + Sync) -> Vec<u64> {
        let set = |bits: &mut Vec<u64>, mention| {
            choose(mention).inspect(|number| bits[*number as usize / 64] |= 1 << (number % 64));
        };
        let groups = self.fold(|| vec![0; bound.div_ceil(64) as usize], set).into_iter();
        groups.reduce(|a, b| a.iter().zip(b).map(|(a, b)| a | b).collect()).unwrap_or_default()
    }

    /// Also returns them in ascending order.
    fn numbers(&self) -> (Numbers, Vec<u64>) {
        let raise = |bound: &mut u64, mention: NodeKey| {
            *bound = mention.number().map_or(*bound, |number| (number + 1).max(*bound))
        };
        let bound = self.fold(|| 0, raise).into_iter().max().unwrap_or(0);
        let rows =
            self.batches.iter().map(|(batch, _)| batch.rows).sum::<usize>() + self.others.len();
        if bound / BITS_PER_ROW > rows as u64 {
            let add = |found: &mut Sparse<()>, mention: NodeKey| {
                _ = mention.number().inspect(|number| found.insert(*number, ()))
            };
            let groups = self.fold(|| Sparse::with_room(0), add).into_iter();
            let mut numbers: Vec<u64> =
                groups.flat_map(Sparse::entries).map(|(number, ())| number).collect();
            numbers.par_sort_unstable();
            numbers.dedup();
            let mut positions = Sparse::with_room(numbers.len());
            numbers
                .iter()
                .zip(0..)
                .for_each(|(number, position)| positions.insert(*number, position));
            return (Numbers::Sparse(positions), numbers);
        }
        let mut numbers = Vec::new();
        let rank = |(word, first): (u64, u64)| {
            let (before, mut left) = (numbers.len(), word);
            while left != 0 {
                numbers.push(first + u64::from(left.trailing_zeros()));
                left &= left - 1;
            }
            (word, before)
        };
        let ranked = self
            .bits(bound, NodeKey::number)
            .into_iter()
            .zip((0..).step_by(64))
            .map(rank)
            .collect();
        (Numbers::Dense(ranked), numbers)
    }
}

impl NodeIndex {
    /// Each sheet comes with the types of its columns. Numbered nodes keep their numbers, and the
    /// others follow in the order of their labels, so the order of the rows does not matter.
    pub fn new(source: &Nodes, sheets: &[(&Columns, &[Type])], dictionary: Dictionary) -> Self {
        let batches = sheets
            .iter()
            .flat_map(|(sheet, types)| sheet.batches.iter().map(move |batch| (batch, *types)));
        let declared =
            sheets.iter().flat_map(|(sheet, _)| sheet.nodes.clone()).map(NodeKey::Number);
        let others = source.ids().map(|id| dictionary.mention(&source.label(id))).chain(declared);
        let mentions = Mentions { batches: batches.collect(), others: others.collect() };
        let (numbers, ascending) = mentions.numbers();

        // A reader may have tried a cell that turned out to be no node.
        let label =
            |mention| if let NodeKey::Label(number) = mention { Some(number as u64) } else { None };
        let mut positions = vec![0; dictionary.bound()];
        let used = if positions.is_empty() {
            Vec::new()
        } else {
            mentions.bits(positions.len() as u64, label)
        };
        let sorted = dictionary.into_sorted(|number| used[number / 64] >> (number % 64) & 1 != 0);
        sorted
            .iter()
            .zip(ascending.len()..)
            .for_each(|((_, number), position)| positions[*number] = position);
        let labels = sorted.into_iter().map(|(label, _)| label).collect();
        Self { nodes: Nodes::as_given(ascending, labels), numbers, labels: positions }
    }

    /// `mention` is a word of one of the sheets.
    #[inline]
    pub fn position(&self, mention: u64) -> usize {
        match (NodeKey::of(mention), &self.numbers) {
            (NodeKey::Label(number), _) => self.labels[number],
            (NodeKey::Number(number), Numbers::Sparse(positions)) => positions.get(number),
            (NodeKey::Number(number), Numbers::Dense(words)) => {
                let (word, before) = words[number as usize / 64];
                before + (word & ((1 << (number % 64)) - 1)).count_ones() as usize
            }
        }
    }
}
