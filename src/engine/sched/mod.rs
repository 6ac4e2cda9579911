//! The schedulers, which decide what runs when and on which worker.

mod free;
mod lockstep;
mod scheduler;
mod tuning;

pub use free::{ConflictStats, Contention, Free, Holding, Offer, Perturbation, Perturber, Share};
pub use lockstep::{Lane, Lockstep, News, Outgoing, lane_count};
pub use scheduler::Scheduler;
pub use tuning::{POLL_WORK, Tuning};
