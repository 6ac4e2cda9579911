//! The xLIN machine against Krivine's, on the same terms.

mod krivine;
mod terms;

use crate::Result;
use crate::answer::Answer;
use crate::contest::{Contender, Contest, Entry, SEETHE};
use crate::options::Options;
use crate::process::Invocation;
use crate::simulations::scratch;
use std::num::NonZeroUsize;
use terms::{TERMS, Workload};

/// Makes this binary run Krivine's machine: `--krivine NAME`.
pub const FLAG: &str = "--krivine";

pub fn contests(options: &Options) -> Result<Vec<Contest>> {
    let contest = |(name, input, term): Workload| {
        let path = scratch(&format!("{name}.dill"));
        std::fs::write(&path, format!("{};\n", term()))?;
        let runs = [
            (SEETHE, Invocation::new(&options.seethe).with(["run"]).with([path])),
            ("Krivine", Invocation::new(std::env::current_exe()?).with([FLAG, name])),
        ];
        let contender = |(name, run)| Contender {
            name,
            threads: NonZeroUsize::MIN,
            entry: Entry::Answering(run),
        };
        let (name, input) = (format!("dill/{name}"), input.to_owned());
        Ok(Contest { name, input, answer: Answer::Whole, contenders: runs.map(contender).into() })
    };
    TERMS.into_iter().map(contest).collect()
}

pub fn run_peer(name: &str) -> Result<()> {
    let found = TERMS.into_iter().find(|(known, ..)| *known == name);
    let (.., term) = found.ok_or_else(|| format!("no term is named {name}"))?;
    println!("{} :: Int", krivine::evaluate(&term()).ok_or("integer overflow")?);
    Ok(())
}
