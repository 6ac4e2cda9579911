//! Adds facts to a run. The program is checked again with them as its last axioms, so they may use all that an
//! axiom can. The run goes on under that program, if it has the same predicates and rules.

use super::bind;
use crate::api::{Error, ErrorKind, Options, Program, Recording, Session};
use crate::data::{NodeLabel, Nodes};
use crate::ir::{self, Fact, Role, RuleId, Statement};
use crate::lang::{Given, Loaded, meld};
use crate::reference::Facts;
use crate::run::Bound;
use crate::source::{Diagnostic, Report, Span};
use crate::value::{Datatype, NodeId, Type};
use rustc_hash::FxHashSet;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

pub struct Additions {
    syntax: meld::Syntax,
    first_fresh: u64,
    /// The tokens with which nodes have been given their axioms.
    births: FxHashSet<Fact>,
}

fn birth_tokens(program: &Bound) -> impl Iterator<Item = Fact> {
    program.births.iter().flat_map(|birth| {
        program
            .axiom_rows(birth.token)
            .map(|row| Fact { predicate: birth.token, fields: row.into() })
    })
}

/// Adds the name of a type, and of all that its values can be made of.
fn describe(ty: &Type, seen: &mut Vec<Datatype>, lines: &mut Vec<String>) {
    let mut pending = vec![ty];
    while let Some(ty) = pending.pop() {
        lines.push(ty.to_string());
        match ty {
            Type::List(item) | Type::Array(item) | Type::Set(item) => pending.push(item),
            Type::Struct(fields) => pending.extend(fields.iter()),
            Type::Data(datatype) if !seen.contains(datatype) => {
                seen.push(*datatype);
                lines.extend(datatype.constructors().iter().map(|each| each.name.clone()));
                pending.extend(datatype.constructors().iter().flat_map(|each| &each.fields));
            }
            _ => {}
        }
    }
}

/// What must stay the same for the facts of a run to keep their meaning, as far as these rules go.
fn outline(program: &ir::Program, rules: &[RuleId]) -> Vec<String> {
    let (mut lines, mut seen) = (Vec::new(), Vec::new());
    for predicate in &program.predicates {
        lines.push(predicate.name.clone());
        predicate.columns.iter().for_each(|ty| describe(ty, &mut seen, &mut lines));
    }
    let rules = rules.iter().map(|id| &program.rules[*id]);
    lines.extend(
        rules.map(|rule| format!("{:?} {}", rule.span, Statement::emits(&rule.head).len())),
    );
    lines
}

/// The nodes of a program, and those among `mentions` that it lacks. `fresh` are the ids that its run has made.
fn with_new_nodes(
    has_threads: bool,
    nodes: &Nodes,
    fresh: Range<u64>,
    mentions: &[(NodeLabel, Span)],
    report: &mut Report,
) -> Nodes {
    let ids = nodes.find(mentions.iter().map(|(label, _)| label));
    let exists = |label: &NodeLabel, id: &NodeId| {
        (nodes.position(*id).is_some() || fresh.contains(&id.0)) && nodes.label(*id) == *label
    };
    let mut new = Vec::new();
    for (label, span) in
        mentions.iter().filter(|(label, _)| !ids.get(label).is_some_and(|id| exists(label, id)))
    {
        match label {
            NodeLabel::Fresh(_) => {
                report.add(Diagnostic::error(*span, "the run has made no such node"))
            }
            _ if has_threads => report.add(Diagnostic::error(
                *span,
                "a program with thread facts cannot be given a new node",
            )),
            _ => new.push(label.clone()),
        }
    }
    if new.is_empty() { nodes.clone() } else { nodes.with_more(new, fresh.start) }
}

impl Session {
    /// From here on the program has no input files, whose facts have been placed.
    pub(super) fn allow_additions(
        &mut self,
        syntax: meld::Syntax,
        options: &Options,
    ) -> Result<(), Error> {
        let nodes = &self.program.core.nodes;
        let first_fresh = nodes.first_fresh() + Nodes::SPARE_IDS;
        let given = Given { nodes: nodes.with_fresh_from(first_fresh), slabs: Vec::new() };
        let Loaded { program, report, sources } = syntax.check(Some(given));
        self.program.core = Arc::new(program.ok_or_else(|| Error::reported(&report, &sources))?);
        let births = birth_tokens(&self.bound).collect();
        self.bound = bind(&self.program, &self.environment, options)?;
        self.situation.next_fresh = first_fresh;
        self.additions = Some(Additions { syntax, first_fresh, births });
        Ok(())
    }

    /// Places axioms, such as `road(@1, @9, 4).`, in a Meld program. They may name new nodes, and fresh ones as
    /// they are written. After an error, none has been placed.
    pub fn add(
        &mut self,
        axioms: &str,
        options: &Options,
        recording: Recording,
    ) -> Result<(), Error> {
        let message = "facts can be added only to a .meld or .seethe program";
        let mut additions = self.additions.take().ok_or_else(|| Error::input(message))?;
        let Additions { syntax, first_fresh, births } = &mut additions;
        let (core, has_threads) = (Arc::clone(&self.program.core), self.bound.nodes.threads() > 0);
        let fresh = *first_fresh..self.situation.next_fresh;
        let nodes = |mentions: &[(NodeLabel, Span)], report: &mut Report| Given {
            nodes: with_new_nodes(has_threads, &core.nodes, fresh, mentions, report),
            slabs: Vec::new(),
        };
        let accept = |Loaded { program, report, sources }, text| {
            let core = program.ok_or_else(|| Error::reported(&report, &sources))?;
            self.go_on_under(
                Program { core: Arc::new(core), ..self.program.clone() },
                text,
                births,
                options,
                recording,
            )
        };
        let result = syntax.extend((Path::new("input"), axioms), nodes, accept);
        self.additions = Some(additions);
        result
    }

    /// `program` is the present one with this text at its end.
    fn go_on_under(
        &mut self,
        program: Program,
        text: Span,
        births: &mut FxHashSet<Fact>,
        options: &Options,
        recording: Recording,
    ) -> Result<(), Error> {
        let (old, new) = (Arc::clone(&self.program.core), &program.core);
        let kept = new.rules_where(|rule| rule.role != Role::Start || rule.span.start < text.start);
        if outline(new, &kept) != outline(&old, &old.rules_where(|_| true)) {
            let error = Diagnostic::error(text, "this would change the rules, and only facts can be added to a run")
                .note("so would an axiom for every node, a nested rule, a computed fact of a route, or a predicate or module that is new in its place");
            return Err(Error::new(ErrorKind::Input, error.render(&new.sources)));
        }
        let (bound, mut facts) =
            (bind(&program, &self.environment, options)?, self.situation.facts.clone());
        facts.renumber_rules(|rule| kept[rule.0]);
        for predicate in new.predicate_ids() {
            let [from, to] = [&old, new].map(|core| core.axioms[predicate.0].values.len());
            let rows = bound.axioms[predicate.0].values[from..to]
                .chunks(new.predicates[predicate].columns.len());
            rows.for_each(|row| facts.insert(&bound, Fact { predicate, fields: row.into() }));
        }
        let born: Vec<Fact> =
            birth_tokens(&bound).filter(|token| !births.contains(token)).collect();
        born.iter().for_each(|token| facts.insert(&bound, token.clone()));

        let mut other = (program, bound, facts);
        self.exchange(&mut other);
        let placed = self.place_axioms(options, recording);
        match placed {
            Ok(()) => births.extend(born),
            Err(_) => self.exchange(&mut other),
        }
        placed
    }

    fn exchange(&mut self, (program, bound, facts): &mut (Program, Bound, Facts)) {
        std::mem::swap(&mut self.program, program);
        std::mem::swap(&mut self.bound, bound);
        std::mem::swap(&mut self.situation.facts, facts);
    }
}
