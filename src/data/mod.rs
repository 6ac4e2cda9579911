//! Initial nodes, and the facts that are read from files.

mod columns;
mod dictionary;
mod node_index;
mod nodes;
mod slab;
mod sparse;

pub use columns::{Batch, Cells, Column, Columns, NodeKey};
pub use dictionary::Dictionary;
pub use node_index::NodeIndex;
pub use nodes::{InitialNode, NodeLabel, Nodes};
pub use slab::Slab;
