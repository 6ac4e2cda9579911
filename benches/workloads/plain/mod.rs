//! The examples as sequential Rust on arrays, each printing the facts that its example leaves.
//!
//! They keep the examples' algorithms even where a better one exists (union-find, bit masks,
//! dynamic programming), so that a ratio measures the runtime and not the method.

mod graphs;
mod grid;
mod trees;

pub use graphs::{components, pagerank, shortest_paths};
pub use grid::heat;
pub use trees::{game_tree, queens};

/// The examples' generator of inputs.
fn scramble(x: usize) -> usize {
    const PRIME: u64 = 2_147_483_647;
    let y = (x as u64 * 1_103_515_245 + 12_345) % PRIME;
    (y * y % PRIME) as usize
}
