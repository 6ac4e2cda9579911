//! The examples as sequential Rust on arrays, each printing the facts that its example leaves.
//!
//! They keep the examples' algorithms even where a better one exists (path compression, bit masks,
//! dynamic programming), so that a ratio measures the runtime and not the method.

mod accounts;
mod graphs;
mod grid;
mod pools;
mod trees;

pub use accounts::accounts;
pub use graphs::{baton, closure, components, pagerank, shortest_paths, union_find};
pub use grid::{heat, rule_90};
pub use pools::{bank, philosophers, primes};
pub use trees::{game_tree, queens};

/// The examples' generator of inputs.
fn scramble(x: usize) -> usize {
    const PRIME: u64 = 2_147_483_647;
    let y = (x as u64 * 1_103_515_245 + 12_345) % PRIME;
    (y * y % PRIME) as usize
}

/// The edges of `closure`, and the unions of `union-find`.
pub fn random_pairs(size: usize, count: usize) -> impl Iterator<Item = (u32, u32)> {
    let element = move |x| (scramble(x) % size) as u32;
    (0..count).map(move |pair| (element(2 * pair), element(2 * pair + 1)))
}
