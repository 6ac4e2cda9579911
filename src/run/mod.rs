//! What all engines share: constants, limits, outcomes and progress.

mod anchors;
mod answer;
mod bind;
mod draws;
mod evaluate;
mod host;
mod inserter;
mod limits;
mod order;
mod outcome;
mod placement;
mod pool;
mod progress;
mod schema;
mod threads;
mod visit;

pub use bind::{Bound, Environment};
pub use evaluate::Evaluator;
pub use host::{Host, LineWriter, Panel};
pub use inserter::{InsertBatch, Inserter};
pub use limits::{Limit, Limits, TICK, supervise};
pub use outcome::{Ending, Failure, Load, Sample, State, Tally, Traffic, rows_at};
pub use placement::{Division, Placement};
pub use pool::Pool;
pub use progress::ProgressCounters;
pub use schema::{AtomId, Counters, MatchField, Matches, SavedRelation, Schema, Subject, record};
pub use visit::{Order, Visitor};
