//! Runs the contenders of one workload and compares their answers.

use crate::Result;
use crate::answer::Answer;
use crate::process::{Cost, Invocation};
use std::fmt;
use std::num::NonZeroUsize;

/// The contender that ratios refer to.
pub const SEETHE: &str = "Seethe";

pub struct Contest {
    pub name: String,
    /// The input, in words for the table.
    pub input: String,
    pub answer: Answer,
    pub contenders: Vec<Contender>,
}

pub struct Contender {
    pub name: &'static str,
    pub threads: NonZeroUsize,
    pub entry: Entry,
}

pub enum Entry {
    /// What it needs is not on this machine.
    Absent,
    /// Every timed run prints the answer.
    Answering(Invocation),
    /// Printing would swamp the time, so the answer comes from one run that is not timed.
    Silent { timed: Invocation, answering: Invocation },
}

pub struct Outcome {
    /// For each contender, unless it is absent.
    pub medians: Vec<Option<Cost>>,
    /// What they agreed on, if anything was compared.
    pub answer: Option<String>,
}

impl Contest {
    pub fn run(&self, repeats: NonZeroUsize) -> Result<Outcome> {
        let mut first: Option<(&Contender, String)> = None;
        let mut costs = vec![Vec::new(); self.contenders.len()];
        // Taking turns spreads the machine's changes of speed over all contenders.
        for round in 0..repeats.get() {
            for (contender, costs) in self.contenders.iter().zip(&mut costs) {
                let answer = match &contender.entry {
                    Entry::Absent => continue,
                    Entry::Answering(invocation) => {
                        let (cost, answer) = invocation.run(self.answer)?;
                        costs.push(cost);
                        answer
                    }
                    Entry::Silent { timed, answering } => {
                        costs.push(timed.run(Answer::Ignored)?.0);
                        if round > 0 || matches!(self.answer, Answer::Ignored) {
                            continue;
                        }
                        answering.run(self.answer)?.1
                    }
                };
                let (other, expected) = first.get_or_insert_with(|| (contender, answer.clone()));
                if answer != *expected {
                    return Err(format!(
                        "{contender} says `{answer}`, but {other} said `{expected}`"
                    )
                    .into());
                }
            }
        }
        Ok(Outcome {
            medians: costs.iter().map(|costs| medians(costs)).collect(),
            answer: first.map(|(_, answer)| answer),
        })
    }
}

impl fmt::Display for Contender {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} at -j {}", self.name, self.threads)
    }
}

fn medians(costs: &[Cost]) -> Option<Cost> {
    let median = |measure: fn(&Cost) -> f64| {
        let mut values: Vec<f64> = costs.iter().map(measure).collect();
        values.sort_by(f64::total_cmp);
        values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
    };
    (!costs.is_empty()).then(|| Cost {
        seconds: median(|cost| cost.seconds),
        megabytes: median(|cost| cost.megabytes),
    })
}
