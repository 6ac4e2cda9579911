//! Every atomic and lock of our own. `docs/concurrency.md` gives the arguments, and the loom
//! models here and in `engine::store::shared` run this code.

mod chain;
mod counter;
mod crew;
mod guard;
mod latch;
#[cfg(all(test, feature = "loom"))]
pub mod models;
mod partition;
mod primitives;
mod row;
mod signal;
mod stamp;
mod stripe;

pub use chain::{Chains, Link};
pub use counter::{Allowance, Counter, Hint, MarkBits};
pub use crew::{Crew, Next};
pub use guard::Guard;
pub use latch::Latch;
pub use partition::{Claim, Partitions};
pub use primitives::{Mutex, relax};
pub use row::{
    Cells, ClaimMode, Claimant, Incarnation, Refusal, Row, cells, separate, word as claim_word,
};
pub use signal::{Signal, resident_bytes};
pub use stamp::{Clock, Tickets};
pub use stripe::Stripe;
