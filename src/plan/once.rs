//! Rules that use nothing up fire once for each match. The engine finds all the matches of a new
//! fact in one go, so where another rule or a step limit may have to come between two of them, the
//! rule is split in three:
//!
//! - a *matcher* turns each match into a token;
//! - the rule proper consumes a token, if the `$` facts that it names by serial number are there;
//! - a *sweeper* drops the tokens that are left.
//!
//! Where a match can come about without a new fact, or the engine cannot tell which facts are new,
//! the rule instead *remembers* each match in a persistent fact, and tests that there is none. So does a spanning
//! rule that must be tried again before a later one uses up its facts.

use super::contests::{Contest, contests};
use super::sharing::shared_predicates;
use super::{Options, Staged, instrument, lots};
use crate::ir::{
    Atom, Body, Condition, Emit, Origin, Predicate, PredicateId, Program, Role, Rule, RuleId,
    Statement, Usage, VariableId,
};
use crate::run::{MatchField, Matches, Schema};
use crate::value::Type;

pub struct Rewritten {
    pub program: Program,
    /// The local rules come first.
    pub staged: Vec<Staged>,
    /// The predicates that have been given a column for a lot, and then one for a serial number.
    pub with_lots: Vec<PredicateId>,
    pub numbered: Vec<PredicateId>,
    /// For each of the predicates that have been added after the program's own.
    pub matches: Vec<Matches>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Method {
    /// The rule consumes something, or runs just once.
    Unneeded,
    Exhaust,
    Tokens,
    Remember,
}

fn method(
    (id, rule): (RuleId, &Rule),
    program: &Program,
    (is_shared, precedes): (&[bool], bool),
    (options, saved): (Options, Option<&Schema>),
) -> Method {
    let is_guarded = |atom: &Atom| {
        let predicate = &program.predicates[atom.predicate];
        predicate.is_of_thread() || (is_shared[atom.predicate.0] && predicate.linear)
    };
    let has_no_news = if rule.home.is_some() {
        rule.body.atoms.iter().any(is_guarded)
    } else {
        rule.selector.is_some()
    };
    let is_tried_again =
        rule.home.is_none() && saved.map_or(precedes, |saved| saved.lists_matches(id, true));
    let fires_together = rule.role == Role::Derivation && !options.splits_matches;
    if !rule.body.only_reads() || rule.role == Role::Start || rule.role.is_property() {
        Method::Unneeded
    } else if has_no_news
        || is_tried_again
        || rule.role == Role::Quiet
        || rule.body.aggregates().next().is_some()
    {
        Method::Remember
    } else if rule.selector.is_some()
        || rule.body.has_many_matches() && !fires_together
        || saved.is_some_and(|saved| saved.lists_matches(id, false))
    {
        Method::Tokens
    } else {
        Method::Exhaust
    }
}

pub fn rewrite(source: &Program, options: Options, saved: Option<&Schema>) -> Rewritten {
    let mut program = source.clone();
    let mut rules = std::mem::take(&mut program.rules);
    if options.shuffles {
        instrument::shuffle(&mut rules, &mut program.predicates);
    }
    let is_shared = shared_predicates(source, rules.iter());
    let contests = contests(source, options);
    let method = |(id, rule): (RuleId, &Rule)| {
        method(
            (id, rule),
            source,
            (&is_shared, !contests[id.0].precedes.is_empty()),
            (options, saved),
        )
    };
    let methods: Vec<Method> = (0..).map(RuleId).zip(&rules).map(method).collect();
    let read = rules
        .iter()
        .zip(&methods)
        .filter(|(_, method)| match method {
            Method::Unneeded => false,
            Method::Exhaust => options.takes_notes,
            Method::Tokens | Method::Remember => true,
        })
        .flat_map(|(rule, _)| &rule.body.atoms);
    let mut numbered: Vec<PredicateId> =
        read.map(|atom| atom.predicate).filter(|p| program.predicates[*p].linear).collect();
    numbered.sort_unstable();
    numbered.dedup();
    let with_lots = lots::predicates_with_lots(&rules);
    for predicate in with_lots.iter().chain(&numbered) {
        program.predicates[predicate.0].columns.push(Type::Int);
    }
    let mut rewritten =
        Rewritten { program, staged: Vec::new(), with_lots, numbered, matches: Vec::new() };
    for ((mut rule, method), origin) in rules.into_iter().zip(methods).zip((0..).map(RuleId)) {
        lots::match_lots(&mut rule, &rewritten.with_lots);
        add_serial_variables(&mut rule, &rewritten.numbered);
        if options.takes_notes {
            instrument::take_notes(origin, &mut rule, source, &rewritten.numbered);
        }
        lots::draw_lots(&mut rule, &rewritten.with_lots, source);
        let stage = |rule: Rule, counted: bool, exhausts: bool| {
            let saved = saved.filter(|_| exhausts).into_iter();
            let mut saved_triggers: Vec<usize> =
                saved.flat_map(|saved| saved.leading_atoms(origin)).collect();
            saved_triggers.retain(|atom| *atom < rule.body.atoms.len());
            // A search that must be made just once cannot be made again for a later rule.
            let contest = match method {
                Method::Unneeded | Method::Remember => contests[origin.0].clone(),
                Method::Exhaust | Method::Tokens => Contest::default(),
            };
            let counted = counted && rule.role.is_counted();
            Staged { counted, rule, origin, exhausts, saved_triggers, contest }
        };
        let stages = match method {
            Method::Unneeded => vec![stage(rule, true, false)],
            Method::Exhaust => vec![stage(rule, true, true)],
            Method::Remember => vec![stage(remember((origin, rule), &mut rewritten), true, false)],
            Method::Tokens => {
                let [matcher, proper, sweeper] = split((origin, rule), &mut rewritten);
                // A selector chooses among all the matches. Otherwise few tokens need exist at a time.
                let place = if proper.selector.is_some() { 0 } else { 2 };
                let mut stages = vec![stage(proper, true, false), stage(sweeper, false, false)];
                stages.insert(place, stage(matcher, false, true));
                stages
            }
        };
        rewritten.staged.extend(stages);
    }
    rewritten.staged.sort_by_key(|staged| staged.rule.home.is_none());
    rewritten
}

fn add_serial_variables(rule: &mut Rule, numbered: &[PredicateId]) {
    let mut next = rule.variables.len();
    rule.bodies_mut(&mut |body| {
        for atom in body.atoms.iter_mut().filter(|atom| numbered.contains(&atom.predicate)) {
            atom.arguments.push(VariableId(next));
            next += 1;
        }
    });
    while rule.variables.len() < next {
        rule.add_variable(Type::Int);
    }
}

/// Declares a predicate that holds these variables at the rule's home, if it has one. Returns the
/// atom that matches such a fact, and the statement that makes it.
fn declare(
    (id, rule): (RuleId, &mut Rule),
    Rewritten { program, matches, .. }: &mut Rewritten,
    linear: bool,
    mut carried: Vec<VariableId>,
) -> (Atom, Statement) {
    carried.retain(|variable| {
        Some(*variable) != rule.home && rule.variables[*variable].ty != Type::Nothing
    });
    carried.sort_unstable();
    carried.dedup();
    let field = |variable: &VariableId| {
        let is_its_serial = |atom: &Atom| {
            program.predicates[atom.predicate].linear && atom.arguments.last() == Some(variable)
        };
        let atom = rule.body.atoms.iter().position(is_its_serial);
        atom.map_or(MatchField::Variable(*variable), MatchField::Fact)
    };
    matches.push(Matches {
        rule: id,
        have_fired: !linear,
        fields: carried.iter().map(field).collect(),
    });
    carried.insert(0, rule.home.unwrap_or_else(|| rule.add_variable(Type::Nothing)));

    let columns = carried.iter().map(|variable| rule.variables[*variable].ty.clone()).collect();
    let name = format!("_{}{}", if linear { "match" } else { "fired" }, program.predicates.len());
    let predicate = program.add_predicate(Predicate::new(name, columns, linear, Origin::Generated));

    let read = |variable: &VariableId| rule.read(*variable);
    let emit =
        Emit { is_immediate: true, ..Emit::new(predicate, carried.iter().map(read).collect()) };
    let usage = if linear { Usage::Consumed } else { Usage::Read };
    (Atom { predicate, arguments: carried, usage, span: rule.span }, Statement::Emit(emit))
}

fn remember((id, mut rule): (RuleId, Rule), rewritten: &mut Rewritten) -> Rule {
    let program = &rewritten.program;
    let identity = |atom: &Atom| {
        let serial = atom.arguments.len() - 1;
        atom.arguments[if program.predicates[atom.predicate].linear { serial } else { 0 }..]
            .to_vec()
    };
    let identities = rule.body.atoms.iter().flat_map(identity).chain(rule.body.ranges()).collect();
    let (atom, note) = declare((id, &mut rule), rewritten, false, identities);
    let first_written = rewritten.program.predicates[atom.predicate].first_written();
    let inputs = atom.arguments[first_written..].to_vec();
    rule.require_no_match(Body { atoms: vec![atom], conditions: Vec::new() }, inputs);
    rule.head.push(note);
    rule
}

fn split((id, mut rule): (RuleId, Rule), rewritten: &mut Rewritten) -> [Rule; 3] {
    let program = &rewritten.program;
    let is_linear = |atom: &&Atom| program.predicates[atom.predicate].linear;
    let kept: Vec<Atom> = rule.body.atoms.iter().filter(is_linear).cloned().collect();
    let read = Rule { body: Body::default(), ..rule.clone() }.inputs();
    let matched = rule.body.atoms.iter().flat_map(|atom| atom.arguments.iter().copied());
    let bound = matched.chain(rule.body.conditions.iter().flat_map(Condition::outputs));
    let mut carried: Vec<VariableId> =
        bound.filter(|v| rule.variables[*v].name.is_some() || read.contains(v)).collect();
    carried.extend(kept.iter().filter_map(|atom| atom.arguments.last()));
    let (atom, token) = declare((id, &mut rule), rewritten, true, carried);

    let matcher = Rule { selector: None, head: vec![token], ..rule.clone() };
    let body = Body { atoms: vec![atom], conditions: Vec::new() };
    let sweeper = Rule { selector: None, body: body.clone(), head: Vec::new(), ..rule.clone() };
    let mut proper = Rule { body, ..rule };
    for mut atom in kept {
        let serial = atom.arguments.len() - 1;
        for field in &mut atom.arguments[1..serial] {
            *field = proper.add_variable(proper.variables[*field].ty.clone());
        }
        proper.body.atoms.push(atom);
    }
    [matcher, proper, sweeper]
}
