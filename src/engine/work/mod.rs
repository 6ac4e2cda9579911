//! What waits: nodes with a turn to come, their priorities, and the names to be given.

mod agenda;
mod buffer;
mod fresh_nodes;
mod priorities;
mod priority_queue;
mod relay;

pub use agenda::{Agenda, Waiting, dequeue, enqueue};
pub use buffer::WordBuffer;
pub use fresh_nodes::FreshNodeAllocator;
pub use priorities::{PriorityState, PriorityTable};
pub use relay::{CROWD, Effort, Relay};
