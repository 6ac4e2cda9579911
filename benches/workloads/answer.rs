//! Boils a contender's output down to a line that all contenders must agree on.
//!
//! Output is never held whole: Linux counts our own peak memory towards that of every later child.

use crate::Result;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufRead};

/// The part of the output that does not depend on the schedule.
#[derive(Clone, Copy)]
pub enum Answer {
    /// No part does.
    Ignored,
    /// All of it, which is short.
    Whole,
    /// In a Meld dump, the number of facts of this predicate.
    Count(&'static str),
    /// In a Meld dump, the first field of each fact of this predicate.
    FirstField(&'static str),
    /// In a Meld dump, all facts of this predicate, with their nodes.
    Facts(&'static str),
    /// After an `%exec`, the number of steps and how often this atom is in the sequence.
    Steps(&'static str),
}

impl Answer {
    /// Finding nothing is an error, or two silent contenders would agree.
    pub fn read(self, mut output: impl BufRead) -> Result<String> {
        let mut parts = Vec::new();
        match self {
            Self::Ignored => {
                io::copy(&mut output, &mut io::sink())?;
                return Ok(String::new());
            }
            Self::Whole => parts = output.lines().collect::<io::Result<_>>()?,
            Self::Count(predicate) => {
                let count = visit_facts(output, predicate, |_, _| ())?;
                parts.push(format!("{count} facts of {predicate}"));
            }
            Self::FirstField(predicate) => {
                visit_facts(output, predicate, |_, fields| {
                    let first = fields.split([',', ')']).next().unwrap_or_default();
                    parts.push(format!("{predicate} {first}"));
                })?;
            }
            Self::Facts(predicate) => {
                let mut hasher = DefaultHasher::new();
                let count = visit_facts(output, predicate, |node, fields| {
                    (node, fields).hash(&mut hasher)
                })?;
                parts.push(format!("{count} facts of {predicate}, hash {:016x}", hasher.finish()));
            }
            Self::Steps(atom) => {
                if let [steps, state] = &output.lines().collect::<io::Result<Vec<_>>>()?[..] {
                    let atoms = state.trim_start_matches("-- ").split(" • ");
                    let count = atoms.filter(|&found| found == atom).count();
                    parts.push(format!("{} {count} of {atom}", steps.trim_start_matches("-- ")));
                }
            }
        }
        if parts.is_empty() { Err("it printed nothing".into()) } else { Ok(parts.join(" ")) }
    }
}

/// Calls `visit` with the node and the fields of each fact of `predicate`, and counts the calls.
fn visit_facts(
    dump: impl BufRead,
    predicate: &str,
    mut visit: impl FnMut(u64, &str),
) -> Result<usize> {
    let (mut node, mut count) = (0, 0);
    for line in dump.lines() {
        let line = line?;
        match line.split_once('(') {
            Some((name, fields)) if name == predicate => {
                visit(node, fields);
                count += 1;
            }
            Some(_) => {}
            None => node = line.parse().unwrap_or(node),
        }
    }
    if count == 0 { Err(format!("it printed no fact of {predicate}").into()) } else { Ok(count) }
}
