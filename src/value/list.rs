//! The shared cons list of owned values. Nothing here recurses along a list.

use super::Value;
use std::sync::Arc;

#[derive(Clone, Default)]
pub struct List(Option<Arc<Cell>>);

struct Cell {
    head: Value,
    tail: List,
}

impl List {
    pub fn cons(head: Value, tail: Self) -> Self {
        Self(Some(Arc::new(Cell { head, tail })))
    }

    /// `items`, followed by this list.
    pub fn prepend(self, items: impl DoubleEndedIterator<Item = Value>) -> Self {
        items.rev().fold(self, |tail, head| Self::cons(head, tail))
    }

    /// Whether the two are one list in memory.
    pub fn is(&self, other: &Self) -> bool {
        self.0.as_ref().map(Arc::as_ptr) == other.0.as_ref().map(Arc::as_ptr)
    }

    pub fn split(&self) -> Option<(&Value, &Self)> {
        self.0.as_deref().map(|cell| (&cell.head, &cell.tail))
    }

    pub fn iter(&self) -> impl Iterator<Item = &Value> {
        std::iter::successors(self.split(), |(_, tail)| tail.split()).map(|(head, _)| head)
    }
}

impl Drop for List {
    fn drop(&mut self) {
        let mut next = self.0.take();
        while let Some(mut cell) = next.and_then(Arc::into_inner) {
            next = cell.tail.0.take();
        }
    }
}

impl std::fmt::Debug for List {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}
