//! The scheduler of a free run, in which idle workers ask the others for work.

mod contention;
mod perturbation;
mod sharing;

pub use contention::{ConflictStats, Contention};
pub use perturbation::{Perturbation, Perturber};
pub use sharing::{Holding, Offer, Share};
