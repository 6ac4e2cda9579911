//! Every atomic and lock of our own. `docs/concurrency.md` gives the arguments, and the loom
//! models in `models` run this code.

mod counter;
mod crew;
#[cfg(all(test, feature = "loom"))]
mod models;
mod partition;
mod primitives;
mod signal;

pub use counter::{Allowance, Counter, MarkBits};
pub use crew::{Crew, Next};
pub use partition::{Claim, Partitions};
pub use primitives::Mutex;
pub use signal::Signal;
