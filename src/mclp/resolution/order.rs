//! The standard order of terms: variables, numbers, atoms, anonymous modules, compounds.

use super::heap::Heap;
use super::{Cell, Solved};
use smallvec::SmallVec;
use std::cmp::Ordering;

fn rank(term: Cell) -> u8 {
    match term {
        Cell::Variable { .. } => 0,
        Cell::Float(_) => 1,
        Cell::Int(_) => 2,
        Cell::Compound { arity: 0, .. } => 3,
        Cell::Module(_) => 4,
        Cell::Compound { .. } => 5,
    }
}

impl Heap<'_> {
    pub fn compare(&self, left: Cell, right: Cell) -> Solved<Ordering> {
        let (mut pair, mut later) =
            ((self.follow(left), self.follow(right)), SmallVec::<[_; 8]>::new());
        loop {
            let order = self.compare_tops(pair.0, pair.1);
            let (left, right) = (pair.0.arguments(), pair.1.arguments());
            if order.is_ne() {
                return Ok(order);
            } else if left != right {
                self.heed()?;
                later.extend(left.zip(right).rev());
            }
            let Some((left, right)) = later.pop() else { return Ok(order) };
            pair = (self.get(left), self.get(right));
        }
    }

    fn compare_tops(&self, left: Cell, right: Cell) -> Ordering {
        match (left, right) {
            (Cell::Variable { at, .. }, Cell::Variable { at: other, .. }) => at.cmp(&other),
            (Cell::Module(serial), Cell::Module(other)) => serial.cmp(&other),
            (
                Cell::Compound { name, arity, .. },
                Cell::Compound { name: other, arity: count, .. },
            ) => (arity, self.names.text(name)).cmp(&(count, self.names.text(other))),
            _ => {
                let by_value =
                    left.number().zip(right.number()).map(|(left, right)| left.compare(right));
                by_value.unwrap_or(Ordering::Equal).then(rank(left).cmp(&rank(right)))
            }
        }
    }

    /// A stable sort of keys with their items. The library's own could not be interrupted.
    pub fn sort(
        &self,
        mut pairs: Vec<(Cell, Cell)>,
        is_descending: bool,
    ) -> Solved<Vec<(Cell, Cell)>> {
        let out_of_order = if is_descending { Ordering::Less } else { Ordering::Greater };
        let (mut merged, mut width) = (Vec::with_capacity(pairs.len()), 1);
        while width < pairs.len() {
            self.heed()?;
            for both in pairs.chunks(2 * width) {
                let (mut left, mut right) = both.split_at(width.min(both.len()));
                while let (Some(first), Some(second)) = (left.first(), right.first()) {
                    let is_swapped = self.compare(first.0, second.0)? == out_of_order;
                    merged
                        .extend(if is_swapped { &mut right } else { &mut left }.split_off_first());
                }
                merged.extend(left.iter().chain(right));
            }
            std::mem::swap(&mut pairs, &mut merged);
            merged.clear();
            width *= 2;
        }
        Ok(pairs)
    }
}
