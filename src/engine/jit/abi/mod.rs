//! What generated code and Rust both see: the frame, and the helpers.

mod frame;
pub mod helpers;

pub use frame::{
    Cause, Errand, Extent, Frame, ParallelLoopRequest, ParallelLoopSite, Runner, Site,
};
