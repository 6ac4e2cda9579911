//! What one firing has seen of the logic variables, and would do to them.

use crate::value::NodeId;
use rustc_hash::FxHashMap;

/// So many variables are found faster by going through them all.
const FEW: usize = 8;

/// What is kept of a variable.
#[derive(Clone)]
pub struct Cell<T> {
    /// Its binding, which is final, or else perhaps an [`UNBOUND`](crate::value::unknowns::UNBOUND).
    pub state: Option<T>,
    /// A list of the constraints that wait for it, the latest first.
    pub waiters: T,
}

/// A variable that was unbound when the firing first looked.
pub struct Touched<T> {
    pub node: T,
    /// What tells the engine whether the cell has changed since.
    pub version: u64,
    pub cell: Cell<T>,
    pub is_changed: bool,
    pub(super) id: NodeId,
    /// Whether it is in [`Draft::watched`].
    pub(super) is_listed: bool,
}

/// The firing looks at each unbound variable just once, so what it sees has no cycle, whatever others bind meanwhile.
pub struct Draft<T> {
    pub(super) touched: Vec<Touched<T>>,
    /// Of those past the first few.
    positions: FxHashMap<NodeId, usize>,
    /// The positions of the variables that the next fact is to watch.
    pub(super) watched: Vec<usize>,
    /// The nodes of the watched variables that have been bound.
    pub(super) woken: Vec<T>,
    /// The constraints that are to be looked at again.
    pub(super) pending: Vec<T>,
    /// The variables that have been [introduced](super::Operation::Introduce), for as long as what that says holds.
    pub(super) unseen: Vec<u64>,
}

impl<T> Default for Draft<T> {
    fn default() -> Self {
        Self {
            touched: Vec::new(),
            positions: FxHashMap::default(),
            watched: Vec::new(),
            woken: Vec::new(),
            pending: Vec::new(),
            unseen: Vec::new(),
        }
    }
}

impl<T> Draft<T> {
    #[inline]
    pub(super) fn position(&self, id: NodeId) -> Option<usize> {
        let early = self.touched.iter().take(FEW).position(|touched| touched.id == id);
        early.or_else(|| (self.touched.len() > FEW).then(|| self.positions.get(&id).copied())?)
    }

    #[inline]
    pub(super) fn touch(&mut self, id: NodeId, node: T, version: u64, cell: Cell<T>) -> usize {
        let position = self.touched.len();
        if position >= FEW {
            self.positions.insert(id, position);
        }
        self.touched.push(Touched { node, version, cell, is_changed: false, id, is_listed: false });
        position
    }

    #[inline]
    pub(super) fn change(&mut self, position: usize) -> &mut Cell<T> {
        let touched = &mut self.touched[position];
        touched.is_changed = true;
        &mut touched.cell
    }

    #[inline]
    pub fn touched(&self) -> &[Touched<T>] {
        &self.touched
    }

    #[inline]
    pub fn clear(&mut self) {
        if self.touched.len() > FEW {
            self.positions = FxHashMap::default();
        }
        self.touched.clear();
        self.watched.clear();
        self.woken.clear();
        self.pending.clear();
        self.unseen.clear();
    }
}
