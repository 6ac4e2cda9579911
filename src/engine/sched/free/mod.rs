//! The scheduler of a free run, in which idle workers ask the others for work.
//!
//! A run starts with one worker holding everything, and ends so too. In between, a worker that has
//! work in several partitions gives some of them to an idle one, and a worker that runs dry lets
//! all of its go.

mod contention;
mod perturbation;
mod scheduler;
mod sharing;

pub use contention::{ConflictStats, Contention};
pub use perturbation::{Perturbation, Perturber};
pub use scheduler::Free;
pub use sharing::{Holding, Offer, Share};
