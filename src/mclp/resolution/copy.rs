//! Copies of terms that outlast backtracking.

use super::heap::Heap;
use super::{Cell, Solved};
use rustc_hash::FxHashMap;

/// Its cells refer to each other as if they lay just above the program's constants, which are not copied.
#[derive(Default)]
pub struct Bag {
    cells: Vec<Cell>,
    /// The position of each term.
    terms: Vec<u32>,
}

impl Bag {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.cells[..]) + size_of_val(&self.terms[..])
    }

    /// Adds a copy with variables of its own.
    pub fn add(&mut self, heap: &Heap, term: Cell) -> Solved<()> {
        let (mut next, mut variables) = (self.cells.len(), FxHashMap::default());
        self.terms.push(next as u32);
        self.cells.push(term);
        while let Some(original) = self.cells.get(next).map(|cell| heap.follow(*cell)) {
            self.cells[next] = match original {
                Cell::Variable { at, .. } => {
                    let at = *variables.entry(at).or_insert(heap.floor + next as u32);
                    Cell::Variable { at, is_inside: true }
                }
                Cell::Compound { arity: 1.., at, .. } if at >= heap.floor => {
                    heap.afford(self.bytes())?;
                    let copy = original.moved(|_| heap.floor + self.cells.len() as u32);
                    self.cells.extend(heap.open(original).1);
                    copy
                }
                _ => original,
            };
            next += 1;
        }
        Ok(())
    }

    /// Puts the copies on the heap.
    pub fn empty(self, heap: &mut Heap) -> Vec<Cell> {
        let (floor, top) = (heap.floor, heap.top());
        let destination = |at: u32| at.checked_sub(floor).map_or(at, |offset| top + offset);
        heap.cells.extend(self.cells.into_iter().map(|cell| cell.moved(destination)));
        self.terms.into_iter().map(|position| heap.get(top + position)).collect()
    }
}
