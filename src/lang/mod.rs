//! The front ends: each parses and checks one language, and lowers it to `ir`.

mod elaborate;
mod flat;
pub mod lcc;
pub mod meld;
mod order;
pub mod ordered;
pub mod prolog;

use crate::data::{Nodes, Slab};
use crate::ir::Program;
use crate::source::{Report, Sources};
use std::sync::Arc;

/// Which meaning a Meld program has. A stored run needs the one that it began with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edition {
    /// That of logs and checkpoints of format 1: an int constant is evaluated before it becomes a float,
    /// and a value that a setting has replaced still makes its nodes.
    First,
    /// That of every new run.
    Current,
}

/// What input files add to a program.
pub struct Given {
    /// Those of the source too.
    pub nodes: Nodes,
    /// By the name of a declared predicate.
    pub slabs: Vec<(String, Vec<Arc<Slab>>)>,
}

/// The result of reading a program.
#[derive(Clone)]
pub struct Loaded {
    pub sources: Arc<Sources>,
    /// `None` if the report has errors.
    pub program: Option<Program>,
    pub report: Report,
}

/// The stated limits on programs. Each is far above real use, and keeps a later stage from running
/// out of stack or time.
pub mod limits {
    /// Of expressions, types, heads and includes.
    pub const NESTING: usize = 256;
    pub const TYPE_SIZE: usize = 10_000;
    pub const ARITY: usize = 255;
    pub const PREDICATES: usize = 20_000;
    /// Each takes room in every node.
    pub const PLACED_PREDICATES: usize = 4000;
    /// Those with arguments, and all. A Petri net's transition has many of the others.
    pub const BODY_ATOMS: usize = 32;
    pub const BODY_ATOMS_IN_ALL: usize = 128;
    pub const BODY_CONDITIONS: usize = 500;
    /// The tokens, constraints, asks and compound terms with variables in what one ask tells.
    pub const AGENT_PARTS: usize = 5000;
    /// The copies of one body, one for each choice of what its predicate variables stand for, and
    /// those of all bodies.
    pub const BODY_COPIES: usize = 256;
    pub const PROGRAM_COPIES: usize = 20_000;
    /// Unused node numbers that become empty nodes when the source's numbers are kept.
    pub const EMPTY_NODES: u64 = 1 << 24;
    pub const NODE_NUMBER: u64 = crate::data::NodeKey::GREATEST;
}
