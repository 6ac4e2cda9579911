//! The original Meld's own benchmark programs as workloads, run by Seethe and by the original.
//!
//! Neither the programs nor the binaries are part of this project: the user names their folders.

use crate::answer::Answer;
use crate::contest::{Contender, Contest, Entry, SEETHE};
use crate::options::Options;
use crate::process::Invocation;
use std::num::NonZeroUsize;
use std::path::Path;

struct Program {
    /// The source is `NAME.meld` and the original's binary is `NAME`.
    name: &'static str,
    arguments: &'static [&'static str],
    priorities: bool,
    answer: Answer,
}

const PROGRAMS: &[Program] = &[
    Program {
        name: "8queens-12",
        arguments: &[],
        priorities: true,
        answer: Answer::Count("final-state"),
    },
    // The second field is the best move, and the schedule settles a tie.
    Program {
        name: "min-max-tictactoe",
        arguments: &[],
        priorities: true,
        answer: Answer::FirstField("score"),
    },
    Program {
        name: "shortest-uspowergrid",
        arguments: &["20"],
        priorities: true,
        answer: Answer::Facts("path"),
    },
    Program {
        name: "shortest-uspowergrid",
        arguments: &["20"],
        priorities: false,
        answer: Answer::Facts("path"),
    },
    // These two iterate asynchronously to a tolerance, so their results depend on the schedule.
    Program {
        name: "new-heat-transfer-80",
        arguments: &["0.0001", "0.005"],
        priorities: false,
        answer: Answer::Ignored,
    },
    Program {
        name: "belief-propagation-50",
        arguments: &[],
        priorities: true,
        answer: Answer::Ignored,
    },
];

pub fn contests(options: &Options) -> Vec<Contest> {
    let Some(sources) = &options.meld_programs else { return Vec::new() };
    PROGRAMS.iter().map(|program| program.contest(sources, options)).collect()
}

impl Program {
    fn contest(&self, sources: &Path, options: &Options) -> Contest {
        let source = sources.join(self.name).with_extension("meld");
        let binary = options.meld_binaries.as_ref().map(|folder| folder.join(self.name));
        let binary = binary.filter(|binary| binary.is_file());
        let mut contenders = Vec::new();
        for &threads in &options.threads {
            let entry = self.on_seethe(&options.seethe, &source, threads);
            contenders.push(Contender { name: SEETHE, threads, entry });
            let entry = binary.as_ref().map_or(Entry::Absent, |path| self.on_meld(path, threads));
            contenders.push(Contender { name: "Meld", threads, entry });
        }
        let variant = if self.priorities { "" } else { "/no-priorities" };
        let name = format!("meld/{}{variant}", self.name);
        Contest { name, input: self.arguments.join(" "), answer: self.answer, contenders }
    }

    fn on_seethe(&self, seethe: &Path, source: &Path, threads: NonZeroUsize) -> Entry {
        let run = Invocation::new(seethe)
            .with(["run", "-j", &threads.to_string()])
            .with([source])
            .with((!self.priorities).then_some("--no-priorities"));
        Entry::Silent {
            timed: self.finish(run.clone().with(["--quiet"])),
            answering: self.finish(run.with(["--format", "meld"])),
        }
    }

    fn on_meld(&self, binary: &Path, threads: NonZeroUsize) -> Entry {
        let run = Invocation::new(binary)
            .with(["-c", &format!("th{threads}")])
            .with((!self.priorities).then_some("-n"));
        Entry::Silent { timed: self.finish(run.clone()), answering: self.finish(run.with(["-d"])) }
    }

    fn finish(&self, run: Invocation) -> Invocation {
        run.with((!self.arguments.is_empty()).then_some("--")).with(self.arguments)
    }
}
