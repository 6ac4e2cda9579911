//! The schedulers, which decide what runs when and on which worker.

mod free;
mod lockstep;
mod tuning;

pub use free::{ConflictStats, Contention, Holding, Offer, Perturbation, Perturber, Share};
pub use lockstep::{Lane, Lockstep, News, Outgoing, lane_count};
pub use tuning::{POLL_WORK, Tuning};
