//! The other programs that solve the problems in `examples`, and how each is started.

use crate::Result;
use crate::contest::{Contender, Entry};
use crate::process::Invocation;
use std::env;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

/// Makes this binary run a plain Rust program: `--plain NAME SIZE...`.
pub const PLAIN: &str = "--plain";

/// Unless it runs on Seethe, it takes the values of a workload's sizes, in order, and has one thread.
pub enum Peer {
    /// A function in `plain`.
    Rust(fn(&[usize])),
    /// A file in `benches/chr`, for SWI-Prolog's Constraint Handling Rules.
    Chr(&'static str),
    /// Another file in `examples`, for Seethe at each thread count. It has no modules.
    Flat(&'static str),
}

impl Peer {
    pub fn contenders(
        &self,
        workload: &str,
        sizes: &[String],
        on_seethe: impl Fn(&'static str, &str) -> Vec<Contender>,
    ) -> Result<Vec<Contender>> {
        let (name, run) = match self {
            Self::Rust(_) => {
                ("Rust", Some(Invocation::new(env::current_exe()?).with([PLAIN, workload])))
            }
            Self::Chr(program) => ("CHR", chr(program)),
            Self::Flat(program) => return Ok(on_seethe("flat", program)),
        };
        let entry = run.map_or(Entry::Absent, |run| Entry::Answering(run.with(sizes)));
        Ok(vec![Contender { name, threads: NonZeroUsize::MIN, entry }])
    }
}

fn chr(program: &str) -> Option<Invocation> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/chr");
    // `-O` compiles arithmetic, and `-f none` leaves out the user's own start-up file.
    Some(Invocation::new(on_path("swipl")?).with(["-O", "-f", "none"]).with([folder.join(program)]))
}

fn on_path(command: &str) -> Option<PathBuf> {
    let folders = env::var_os("PATH")?;
    env::split_paths(&folders).map(|folder| folder.join(command)).find(|path| path.is_file())
}
