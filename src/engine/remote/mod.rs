//! What a run in several processes adds to the deterministic schedule.

mod following;
mod pages;
mod paging;
mod peers;
mod shipping;
mod status;

pub use pages::{Pages, Wanted};
pub use paging::remove_consumed;
#[cfg(feature = "cluster")]
pub use peers::Letter;
pub use peers::{Network, PeerCommand, Peers};
pub use shipping::has_many_pins;
pub use status::Verdict;
