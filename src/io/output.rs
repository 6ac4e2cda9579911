//! The output formats. Each takes the predicates to show, in order of name.

use crate::ir::{Fact, Nodes, PredicateId, Program, State};
use crate::value::{NodeId, Notation, Printer, Value};
use std::cmp::Ordering;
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
    let mut line = String::new();
    shown.iter().try_for_each(|&predicate| {
        each_row(program, state, predicate, &mut |row| {
            line.clear();
            program.predicates[predicate].write_fact(&mut line, &printer, row);
            writeln!(out, "{line}.")
        })
    })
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

/// Visits the facts of a predicate in order of value. A row starts with the fact's place.
pub fn each_row(
    program: &Program,
    state: &dyn State,
    predicate: PredicateId,
    visit: &mut dyn FnMut(&[Value]) -> io::Result<()>,
) -> io::Result<()> {
    let width = program.predicates[predicate].columns.len();
    let mut parts = state.parts(predicate);
    parts.try_for_each(|part| in_order(&part, width, &program.nodes).try_for_each(&mut *visit))
}

/// Rows of so many columns, in order of value.
pub fn in_order<'a>(
    values: &'a [Value],
    width: usize,
    nodes: &Nodes,
) -> impl Iterator<Item = &'a [Value]> + use<'a> {
    let by_label = |a: NodeId, b: NodeId| nodes.label(a).cmp(&nodes.label(b));
    let mut rows: Vec<&[Value]> = values.chunks_exact(width).collect();
    rows.sort_unstable_by(|a, b| {
        let pairs = || a.iter().zip(*b);
        let unequal = pairs().map(|(a, b)| a.compare_by(b, &by_label)).find(|order| order.is_ne());
        // The two zeros are equal, and are written differently.
        unequal.unwrap_or_else(|| {
            pairs().fold(Ordering::Equal, |order, (a, b)| order.then_with(|| a.compare_signs(b)))
        })
    });
    rows.into_iter()
}

/// The original Meld's dump: each node's number, and then its facts in the order of their text.
/// Facts without a node come first.
pub fn write_meld_dump(
    out: &mut dyn Write,
    program: &Program,
    state: &dyn State,
    shown: &[PredicateId],
) -> io::Result<()> {
    let nodes = &program.nodes;
    let printer = Printer {
        notation: Notation::Meld,
        node: &|id, out| out.push_str(&nodes.dump_number(id).to_string()),
    };
    let mut dump: BTreeMap<Option<u64>, Vec<(usize, String)>> = nodes
        .ids()
        .chain(nodes.latecomer_ids())
        .map(|node| (Some(nodes.dump_number(node)), Vec::new()))
        .collect();
    for (rank, &predicate) in shown.iter().enumerate() {
        let types = &program.predicates[predicate].columns;
        for row in state.rows(predicate).chunks_exact(types.len()) {
            // A fresh node without facts is listed as long as a fact refers to it.
            for field in row {
                field.visit_nodes(&mut |id| {
                    _ = dump.entry(Some(nodes.dump_number(id))).or_default()
                });
            }
            let mut line =
                String::from(if program.predicates[predicate].is_scarce() { "" } else { "!" });
            let thread = program.predicates[predicate]
                .is_of_thread()
                .then(|| nodes.id(nodes.own() + row[1].as_int() as usize));
            program.predicates[predicate].write_atom(
                &mut line,
                &printer,
                row,
                1 + usize::from(thread.is_some()),
            );
            let node = types[0]
                .is_node()
                .then(|| nodes.dump_number(row[0].as_node()))
                .or(thread.map(|node| nodes.dump_number(node)));
            dump.entry(node).or_default().push((rank, line));
        }
    }
    for (number, mut lines) in dump {
        number.iter().try_for_each(|number| writeln!(out, "{number}"))?;
        lines.sort_unstable();
        lines.iter().try_for_each(|(_, line)| writeln!(out, "{line}"))?;
    }
    Ok(())
}
