//! What a run in several processes adds to the deterministic schedule.

mod following;
mod pages;
mod paging;
mod peers;
mod shipping;
mod status;

pub use pages::{Pages, Wanted};
pub use paging::remove_consumed;
pub use peers::{Letter, Network, Order, Peers};
pub use shipping::has_many_pins;
pub use status::Verdict;
