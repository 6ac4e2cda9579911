//! The output formats. Each takes the predicates to show, in order of name.

use crate::ir::{Fact, PredicateId, Program};
use crate::run::{Order, State};
use crate::value::{Notation, Pieces, Printer};
use std::collections::BTreeMap;
use std::io::{self, Write};

pub fn write_counts(
    out: &mut dyn Write,
    program: &Program,
    state: &dyn State,
    shown: &[PredicateId],
) -> io::Result<()> {
    for &predicate in shown {
        match state.count(predicate) {
            0 => {}
            count => writeln!(out, "{}\t{count}", program.predicates[predicate].name)?,
        }
    }
    Ok(())
}

/// One fact a line, as source, in order of value.
pub fn write_facts(
    out: &mut dyn Write,
    program: &Program,
    state: &dyn State,
    shown: &[PredicateId],
) -> io::Result<()> {
    let nodes = &program.nodes;
    let printer =
        Printer { notation: Notation::Source, node: &|id, out| nodes.write_label(id, out) };
    let mut lines = Pieces::new(|text| out.write_all(text.as_bytes()));
    for &predicate in shown {
        state.visit(program, predicate, Order::ByValue, &mut |row| {
            program.predicates[predicate].write_fact(&mut lines, &printer, row);
            lines.text.push('.');
            lines.end_line()
        })?;
    }
    lines.finish()
}

/// The store of agents, or if it `counts` the number of its tokens of each name.
pub fn write_answer(
    out: &mut dyn Write,
    program: &Program,
    state: &dyn State,
    shown: &[PredicateId],
    has_private: bool,
    counts: bool,
) -> io::Result<()> {
    let agents = program.agents.as_ref().expect("the program is of agents");
    let facts: Vec<Fact> = shown.iter().flat_map(|id| state.facts_of(program, *id)).collect();
    let answer = agents.answer(program, &facts, has_private);
    if !counts {
        return answer.lines().try_for_each(|line| writeln!(out, "{line}"));
    }
    let mut totals: BTreeMap<&str, u64> = BTreeMap::new();
    answer.tokens.iter().for_each(|(name, _)| *totals.entry(name).or_default() += 1);
    totals.iter().try_for_each(|(name, count)| writeln!(out, "{name}\t{count}"))
}
