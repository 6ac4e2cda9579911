//! The ordered programs in `examples` as workloads. They have no peer.

use crate::answer::Answer;
use crate::contest::{Contender, Contest, Entry, SEETHE};
use crate::options::Options;
use crate::process::Invocation;
use std::num::NonZeroUsize;
use std::path::Path;

/// A file in `examples/ordered`, its directive that takes seconds, and the atom to count at the end.
const PROGRAMS: [(&str, usize, &str); 2] =
    [("busy-beaver", 2, "1"), ("parallel-pairs", 3, "return(unit)")];

pub fn contests(options: &Options) -> Vec<Contest> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/ordered");
    let contest = |(name, directive, atom)| {
        let input = format!("directive={directive}");
        let run = Invocation::new(&options.seethe)
            .with(["run", "--set", &input])
            .with([folder.join(format!("{name}.olf"))]);
        let contender = |&threads: &NonZeroUsize| {
            let entry = Entry::Answering(run.clone().with(["-j", &threads.to_string()]));
            Contender { name: SEETHE, threads, entry }
        };
        let contenders = options.threads.iter().map(contender).collect();
        Contest { name: format!("ordered/{name}"), input, answer: Answer::Steps(atom), contenders }
    };
    PROGRAMS.map(contest).into()
}
