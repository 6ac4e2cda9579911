//! How to run a program.

use super::{Error, ErrorKind};
use crate::ir::Environment;
use std::time::Duration;

/// What runs the rules.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Machine code, on all threads.
    #[default]
    Native,
    /// A slow, plain interpreter on one thread, which defines what programs mean.
    Reference,
}

/// The settings of a [`Runtime`](crate::Runtime). Start from [`Options::default`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// What runs the rules.
    pub engine: Engine,
    /// The number of workers, from 1 to [`Options::MAX_THREADS`]. The default is one for each core.
    pub threads: usize,
    /// The values of `@arg1`, `@arg2` and so on.
    pub arguments: Vec<String>,
    /// The seed of random numbers.
    pub seed: u64,
    /// Stop before the firing that would pass this number.
    pub max_steps: Option<u64>,
    /// Stop when this long has passed since the runtime was made.
    pub timeout: Option<Duration>,
    /// Count the firings of each rule, at a small cost.
    pub count_by_rule: bool,
    /// Collect garbage and move work between threads as often as possible. This is slow, and is
    /// for testing the engine.
    pub restless: bool,
}

impl Options {
    /// The most workers that a runtime can have.
    pub const MAX_THREADS: usize = 1024;

    pub(super) fn environment(&self) -> Result<Environment, Error> {
        let Self { threads, seed, .. } = *self;
        if !(1..=Self::MAX_THREADS).contains(&threads) {
            let message = format!(
                "the number of threads must be from 1 to {}, not {threads}",
                Self::MAX_THREADS
            );
            return Err(Error::plain(ErrorKind::Input, message));
        }
        Ok(Environment { arguments: self.arguments.clone(), threads, seed, rehearsal: false })
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            engine: Engine::default(),
            threads: std::thread::available_parallelism()
                .map_or(1, usize::from)
                .min(Self::MAX_THREADS),
            arguments: Vec::new(),
            seed: 0,
            max_steps: None,
            timeout: None,
            count_by_rule: false,
            restless: false,
        }
    }
}
