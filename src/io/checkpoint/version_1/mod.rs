//! Turns a checkpoint of version 1 into one of today. Version 1 named predicates, cursors and searches as its
//! release planned them, and only this module knows how that was. Nothing here may follow the planner.

mod numbering;
mod part;
mod values;

use crate::data::Nodes;
use crate::ir::Program;
use crate::run::{Division, Placement, Schema};
use numbering::Numbering;
use std::sync::Arc;

pub struct Migration {
    nodes: Arc<Nodes>,
    numbering: Numbering,
    is_deterministic: bool,
}

impl Migration {
    /// `program` has its constants folded in. The flags are those of the header.
    pub fn new(program: &Program, is_deterministic: bool, splits_matches: bool) -> Self {
        Self {
            nodes: Arc::clone(&program.nodes),
            numbering: Numbering::new(program, splits_matches),
            is_deterministic,
        }
    }

    pub fn schema(&self) -> Schema {
        Schema {
            relations: self.numbering.tables.iter().map(|table| table.saved.clone()).collect(),
        }
    }

    /// Today's form of the part that a process has `saved`, unless that is malformed. It has no place.
    pub fn part(&self, saved: Division, bytes: &[u8]) -> Option<Vec<u8>> {
        // The plan chose between these, and the part says which only after its nodes.
        let (lanes, nodes) = (Placement::lanes(&self.nodes), self.nodes.count());
        [lanes, lanes.min(nodes).max(1)]
            .into_iter()
            .find_map(|lanes| part::translate(self, saved, lanes, bytes))
    }
}
