//! The facts that any worker may take: one table for each shared predicate.
//!
//! A firing matches without locks and notes what it would do in a [`Transaction`]. Its worker's
//! [`Committer`] then *claims* the facts that it consumes, *validates* those that it only read,
//! and applies it, or else *releases* them. Each new fact *arrives* at the worker that made it,
//! which tries the rules on it. Rows stay where they are until a *compaction*, in a pause.

mod commit;
mod hand;
mod index;
mod insert;
mod jitter;
mod journal;
#[cfg(all(test, feature = "loom"))]
mod models;
#[cfg(all(test, not(feature = "loom")))]
mod properties;
mod screen;
mod shape;
mod table;
mod transaction;
mod variable;
mod versions;

pub use commit::{Committer, Detour, Verdict};
pub use index::Index;
pub use insert::{Arrival, SpanningQueue};
pub use jitter::Jitter;
pub use journal::{Entry, Journal, Scales};
pub use screen::Screen;
pub use shape::{Reuse, Shape};
pub use table::SharedTable;
pub use transaction::{Fate, Transaction, entries};
pub use variable::Variable;
pub use versions::Versions;

use crate::sync::{Clock, Signal};
use std::sync::{Arc, OnceLock};

pub struct SharedTables {
    /// For each predicate.
    tables: Vec<Option<SharedTable>>,
    clock: Clock,
    versions: OnceLock<Versions>,
    signal: Arc<Signal>,
}

/// For each predicate, whether a compaction has moved its rows.
#[derive(Default)]
pub struct Moves(Vec<bool>);

impl SharedTables {
    pub fn new(
        shapes: impl Iterator<Item = Option<Shape>>,
        workers: usize,
        signal: Arc<Signal>,
    ) -> Self {
        let tables = shapes.map(|shape| Some(SharedTable::new(shape?, workers))).collect();
        Self { tables, clock: Clock::default(), versions: OnceLock::new(), signal }
    }

    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    pub fn versions(&self) -> &Versions {
        self.versions.get_or_init(Versions::new)
    }

    pub fn get(&self, predicate: usize) -> Option<&SharedTable> {
        self.tables[predicate].as_ref()
    }

    pub fn iter(&self) -> std::iter::Flatten<std::slice::Iter<'_, Option<SharedTable>>> {
        self.tables.iter().flatten()
    }

    /// Compacts and reindexes the tables that have asked for it. The old rows last until
    /// [`SharedTables::finish_compaction`].
    ///
    /// # Safety
    /// Nobody else touches the tables, and no transaction is open. Every arrival is
    /// [forwarded](Moves::forward), and every committer [catches up](Committer::catch_up), before
    /// it is used again.
    pub unsafe fn begin_compaction(&self) -> Moves {
        // SAFETY: the caller's promise.
        Moves(
            self.tables
                .iter()
                .map(|table| table.as_ref().is_some_and(|table| unsafe { table.compact_if_due() }))
                .collect(),
        )
    }

    pub fn finish_compaction(&self) {
        self.iter().for_each(SharedTable::free_old_rows);
    }
}

impl Moves {
    pub fn any(&self) -> bool {
        self.0.contains(&true)
    }

    /// Points an arrival at its row's new place. Returns whether there is one.
    pub fn forward(&self, arrival: &mut Arrival) -> bool {
        !self.0[arrival.predicate as usize]
            || arrival.row.forwarded().map(|row| arrival.row = row).is_some()
    }
}
