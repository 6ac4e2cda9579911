//! The other systems that solve the problems in `examples`, and how each is started.

use crate::Result;
use crate::contest::{Contender, Entry};
use crate::process::Invocation;
use std::env;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

/// Makes this binary run a plain Rust program: `--plain NAME SIZE...`.
pub const PLAIN: &str = "--plain";

/// A program that takes the values of a workload's sizes, in order, and runs on one thread.
pub enum Peer {
    /// A function in `plain`.
    Rust(fn(&[usize])),
    /// A file in `benches/chr`, for SWI-Prolog's Constraint Handling Rules.
    Chr(&'static str),
}

impl Peer {
    pub fn contender(&self, workload: &str, sizes: &[String]) -> Result<Contender> {
        let (name, run) = match self {
            Self::Rust(_) => {
                ("Rust", Some(Invocation::new(env::current_exe()?).with([PLAIN, workload])))
            }
            Self::Chr(program) => ("CHR", chr(program)),
        };
        let entry = run.map_or(Entry::Absent, |run| Entry::Answering(run.with(sizes)));
        Ok(Contender { name, threads: NonZeroUsize::MIN, entry })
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
