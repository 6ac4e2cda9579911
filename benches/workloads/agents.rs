//! Agents with logic variables as workloads: `examples/lcc/fibonacci.lcc` on larger numbers.

use crate::Result;
use crate::answer::Answer;
use crate::contest::{Contender, Contest, Entry, SEETHE};
use crate::options::Options;
use crate::peer::Peer;
use crate::process::Invocation;
use crate::simulations::scratch;
use std::num::NonZeroUsize;

const PROGRAM: &str = include_str!("../../examples/lcc/fibonacci.lcc");
/// Each has a name and a number.
const SIZES: [(&str, u32); 2] = [("fibonacci", 27), ("fibonacci-large", 32)];

pub fn contests(options: &Options) -> Result<Vec<Contest>> {
    let contest = |(name, number): (&str, u32)| {
        let (path, input) = (scratch(&format!("{name}.lcc")), format!("fib({number}, R)"));
        std::fs::write(&path, PROGRAM.replace("fib(15, R)", &input))?;
        let run = Invocation::new(&options.seethe).with(["run"]).with([path]);
        let contender = |&threads: &NonZeroUsize| {
            let entry = Entry::Answering(run.clone().with(["-j", &threads.to_string()]));
            Contender { name: SEETHE, threads, entry }
        };
        let mut contenders: Vec<Contender> = options.threads.iter().map(contender).collect();
        let peer = Peer::Chr("fibonacci.pl");
        contenders.extend(peer.contenders(name, &[number.to_string()], &[], |_, _| Vec::new())?);
        Ok(Contest { name: format!("agents/{name}"), input, answer: Answer::Whole, contenders })
    };
    SIZES.into_iter().map(contest).collect()
}
