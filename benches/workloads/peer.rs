//! The other programs that solve the problems in `examples`, and how each is started.

use crate::Result;
use crate::contest::{Contender, Entry};
use crate::process::Invocation;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::{env, iter};

/// Makes this binary run a plain Rust program: `--plain NAME SIZE...`.
const PLAIN: &str = "--plain";
/// Makes this binary run a sequential `ascent` program: `--ascent NAME SIZE...`.
const ASCENT: &str = "--ascent";
/// Makes this binary run a parallel one: `--ascent-par NAME THREADS SIZE...`.
const ASCENT_PAR: &str = "--ascent-par";
/// The flags with which this binary starts itself as a peer.
pub const FLAGS: [&str; 3] = [PLAIN, ASCENT, ASCENT_PAR];

/// Unless it runs on Seethe, it takes the values of a workload's sizes, in order.
pub enum Peer {
    /// A function in `plain`.
    Rust(fn(&[usize])),
    /// A function in `ascent`: sequential, and then parallel at each thread count.
    Ascent(fn(&[usize], Option<NonZeroUsize>) -> Result<()>),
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
        threads: &[NonZeroUsize],
        on_seethe: impl Fn(&'static str, &str) -> Vec<Contender>,
    ) -> Result<Vec<Contender>> {
        let this_binary = Invocation::new(env::current_exe()?);
        let own = |flag| this_binary.clone().with([flag, workload]);
        let contender = |name, threads, run: Option<Invocation>| {
            let entry = run.map_or(Entry::Absent, |run| Entry::Answering(run.with(sizes)));
            Contender { name, threads, entry }
        };
        let sequential = |name, run| contender(name, NonZeroUsize::MIN, run);
        Ok(match self {
            Self::Rust(_) => vec![sequential("Rust", Some(own(PLAIN)))],
            Self::Ascent(_) => {
                let parallel = threads.iter().map(|&threads| {
                    let run = own(ASCENT_PAR).with([threads.to_string()]);
                    contender("ascent_par", threads, Some(run))
                });
                iter::once(sequential("ascent", Some(own(ASCENT)))).chain(parallel).collect()
            }
            Self::Chr(program) => vec![sequential("CHR", chr(program))],
            Self::Flat(program) => on_seethe("flat", program),
        })
    }

    /// Runs in this process, if `flag` asks for this peer and the arguments give `arity` sizes.
    pub fn run(&self, flag: &str, arguments: &[usize], arity: usize) -> Option<Result<()>> {
        match (self, flag, arguments) {
            (Self::Rust(program), PLAIN, sizes) if sizes.len() == arity => {
                program(sizes);
                Some(Ok(()))
            }
            (Self::Ascent(program), ASCENT, sizes) if sizes.len() == arity => {
                Some(program(sizes, None))
            }
            (Self::Ascent(program), ASCENT_PAR, [threads, sizes @ ..]) if sizes.len() == arity => {
                Some(program(sizes, Some(NonZeroUsize::new(*threads)?)))
            }
            _ => None,
        }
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
