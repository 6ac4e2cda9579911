//! States as text.

use super::items::{Bag, Catalogue, Held, Item, Lexicon};
use super::naming::Naming;
use crate::ir::{Fact, FreshNames, Program};
use crate::value::{Notation, Printer};

/// A line for each fact, sorted by predicate and value. The state of an ordered program is one line, and so
/// is a store of agents.
pub fn portrait(program: &Program, mut facts: Vec<Fact>) -> Vec<String> {
    let name = |fact: &Fact| &program.predicates[fact.predicate].name;
    facts.sort_by(|a, b| (name(a), a).cmp(&(name(b), b)));
    facts.dedup_by(|a, b| a == b && !program.predicates[a.predicate].linear);
    if let Some(sequence) = &program.sequence {
        return vec![sequence.show_state(program, &facts, &mut FreshNames::default())];
    }
    if let Some(agents) = &program.agents {
        let lines: Vec<String> = agents.answer(program, &facts, false).lines().collect();
        return vec![if lines.is_empty() { "true".to_owned() } else { lines.join(", ") }];
    }
    let printer =
        Printer { notation: Notation::Source, node: &|id, out| program.nodes.write_label(id, out) };
    let line = |fact: &Fact| {
        let mut line = String::new();
        program.predicates[fact.predicate].write_fact(
            &mut line,
            &printer,
            &program.fields_of(fact),
        );
        line + "."
    };
    facts.iter().map(line).collect()
}

/// The same for any two states that differ only in their fresh names.
pub fn anonymous_portrait(program: &Program, facts: impl Iterator<Item = Fact>) -> Vec<String> {
    let catalogue = Catalogue::new(program);
    let mut lexicon = Lexicon::new(&catalogue);
    let bag =
        Bag::from_iter(facts.map(|fact| lexicon.intern(Item::Fact(Held { fact, serial: None }))));
    let renaming = Naming::Free.canonical(&bag, &lexicon);
    let bag = lexicon.rename_bag(&bag, &|name| renaming[&name]);
    portrait(
        program,
        bag.copies().filter_map(|id| Some(lexicon[id].item.held()?.fact.clone())).collect(),
    )
}
