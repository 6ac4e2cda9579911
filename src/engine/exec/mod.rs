//! What a worker does under any scheduler: turns, attempts, commits, quiet rules and pauses.

mod attempts;
mod exclusive;
mod log_merger;
mod parallel_loops;
mod pause;
mod precedence;
mod sampler;
mod seniority;
mod spanning;
mod steering;
mod team;
mod turns;
mod worker;

pub use attempts::{Attempt, Attempts};
pub use exclusive::{Exclusives, no_errands};
pub use log_merger::LogMerger;
pub use parallel_loops::Job;
pub use pause::Chores;
pub use precedence::LocalClaims;
pub use sampler::Sampler;
pub use spanning::{AttemptError, SearchTask};
pub use team::{Executor, Helpers, Tasks, Team};
pub use turns::TURN_FIRINGS;
pub use worker::{RELIEF_WORK, Stop, Worker};
