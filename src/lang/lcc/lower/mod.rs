//! Turns a script into a program of the core. See [`Agents`].
//!
//! The variables of the program's own agent are initial nodes, so its terms are literals and most of its tokens are
//! axioms.

mod body;
mod draft;
mod head;
mod novelty;
mod tables;

use super::flow::Flow;
use super::script::{Ask, Checked, Formula, Operand, Script, Slot, Step, Token};
use crate::data::Nodes;
use crate::ir::{Agents, Origin, Predicate, PredicateId, Program, Role, Rule, Usage, VariableId};
use crate::lang::flat::{add_axiom, declare, produce};
use crate::lang::limits;
use crate::source::{Diagnostic, Sources, Span};
use crate::value::builtin::OwnedRepr;
use crate::value::builtin::unknowns::node;
use crate::value::unknowns::{self, Relation};
use crate::value::{Datatype, NodeId, Type, Value};
use draft::Draft;
use rustc_hash::FxHashMap;
use std::sync::Arc;
use tables::{Declarer, Table, Tables, Tokens};

/// An initial node that is no variable. It is the ticket of a fact that watches nothing, and the anchor of one that
/// is never garbage.
const NO_NODE: NodeId = NodeId(0);
/// The time to compile a rule grows faster than its size, so the program's agent is told by several.
const START_STATEMENTS: usize = 128;

struct Lowering<'a> {
    script: &'a Script,
    flow: Flow,
    term: Type,
    /// It has no rules yet.
    program: Program,
    tables: Tables,
    bound: PredicateId,
    has_watches: bool,
    /// The terms of the slots at depth zero.
    outermost: FxHashMap<Slot, Value>,
}

/// The terms of the slots at depth zero, and for each initial node the name of its variable if that is free.
fn outermost(script: &Script) -> (FxHashMap<Slot, Value>, Vec<Option<String>>) {
    let results = script.root.steps.iter().filter_map(|(step, _)| match step {
        Step::Compute(result, _) => Some(result),
        _ => None,
    });
    let (mut terms, mut names) = (FxHashMap::default(), vec![None]);
    for (position, slot) in script.free.iter().chain(&script.root.fresh).chain(results).enumerate()
    {
        terms.entry(*slot).or_insert_with(|| {
            names.push(script.slots[slot.0].name.clone().filter(|_| position < script.free.len()));
            unknowns::variable(NodeId(names.len() as u64 - 1))
        });
    }
    for (step, _) in &script.root.steps {
        if let Step::Build(slot, tag, parts) = step {
            let parts = parts.iter().map(|part| term_of(part, &terms)).collect();
            terms.insert(*slot, unknowns::compound(*tag, parts));
        }
    }
    (terms, names)
}

fn term_of(operand: &Operand, outermost: &FxHashMap<Slot, Value>) -> Value {
    match operand {
        Operand::Slot(slot) => outermost[slot].clone(),
        Operand::Ground(term) => term.clone(),
    }
}

/// The node of a module that is a variable. Any other module is always there.
fn anchor_of(module: &Value) -> Value {
    node::<OwnedRepr>(module).cloned().unwrap_or(Value::Node(NO_NODE))
}

pub fn lower(script: &Script, sources: &Arc<Sources>, whole: Span) -> Checked<Program> {
    let (outermost, names) = outermost(script);
    let mut program =
        Program::empty(sources, Nodes::as_given((0..names.len() as u64).collect(), Vec::new()));
    let context = xxhash_rust::xxh3::xxh3_128(sources.text(whole).as_bytes());
    let terms = Datatype::with_unknowns(context, &script.functors, names);
    let term = Type::Data(terms);
    let mut of_variables = |name: &str, columns: Vec<Type>| {
        program.add_predicate(Predicate::new(name.to_owned(), columns, true, Origin::Generated))
    };
    let states = of_variables("_state", vec![Type::instance(), term.clone()]);
    let waiters = of_variables("_waiters", vec![Type::NODE, Type::list(term.clone())]);
    let bound = declare(
        &mut program,
        "_bound",
        vec![Type::instance()],
        false,
        Origin::Attached { instances: vec![1] },
    );

    let (flow, mut meanings) = (Flow::new(script), Vec::new());
    let tables = Declarer {
        script,
        flow: &flow,
        term: &term,
        program: &mut program,
        meanings: &mut meanings,
    }
    .tables();
    if program.predicates.len() > limits::PREDICATES {
        let message = format!(
            "the program has too many asks and kinds of token: they need more than {} predicates",
            limits::PREDICATES
        );
        return Err(Diagnostic::error(Span { end: whole.start, ..whole }, message));
    }
    let has_watches = tables.all().any(|table| table.watches.is_some());
    let mut lowering =
        Lowering { script, flow, term, program, tables, bound, has_watches, outermost };

    let mut rules = lowering.upkeep();
    // The asks that are told during the run are younger than the program's, and of those the later are younger.
    let mut asks: Vec<usize> = (0..script.asks.len()).collect();
    asks.sort_by_key(|ask| {
        (script.asks[*ask].depth == 1, std::cmp::Reverse(script.asks[*ask].span))
    });
    for ask in asks {
        for kinds in kinds_of(script, &script.asks[ask])? {
            rules.extend(lowering.ask(ask, &kinds));
        }
    }
    rules.extend(lowering.start(whole));
    rules.sort_by_key(|rule| rule.role);
    let agents = Some(Agents { terms, states, waiters, bound, meanings });
    Ok(Program { rules, agents, ..lowering.program })
}

/// Each choice, for all patterns, of whether it matches a persistent token.
fn kinds_of(script: &Script, ask: &Ask) -> Checked<Vec<Vec<bool>>> {
    let mut choices = vec![Vec::new()];
    for kinds in ask.patterns.iter().map(|pattern| script.matched_kinds(pattern)) {
        let extended =
            |choice: Vec<bool>| kinds.iter().map(move |kind| [&choice[..], &[*kind]].concat());
        choices = choices.into_iter().flat_map(extended).collect();
        if choices.len() > limits::BODY_COPIES {
            return Err(Diagnostic::error(
                ask.span,
                "too many tokens of this guard are told both with `!` and without",
            )
            .note(format!(
                "each doubles the ways to match it, of which there may be {}",
                limits::BODY_COPIES
            )));
        }
    }
    Ok(choices)
}

impl Lowering<'_> {
    fn tokens(&self, sort: usize, is_persistent: bool) -> &Tokens {
        self.tables.tokens[sort][usize::from(is_persistent)]
            .as_ref()
            .expect("they are told or asked for")
    }

    fn upkeep_rule(&self, verb: &str, table: &Table) -> Draft<'_> {
        let name = format!("({verb} {})", self.program.predicates[table.predicate].name);
        Draft::new(self, &name, table.span, Role::Upkeep)
    }

    /// The rules that keep the facts up to date with the bindings.
    fn upkeep(&self) -> Vec<Rule> {
        let mut rules = Vec::new();
        for Tokens { table, told } in self.tables.tokens.iter().flatten().flatten() {
            let Some(told) = told else { continue };
            let mut draft = self.upkeep_rule("keep", table);
            let (terms, identity) = (draft.premise(*told, Usage::Read), draft.fresh_node());
            draft.store(table, draft.read(&terms[..table.terms()]), Some(identity));
            rules.push(draft.finish());
        }
        for (table, watches) in self.tables.all().filter_map(|table| Some((table, table.watches?)))
        {
            let mut draft = self.upkeep_rule("wake", table);
            let [bound, watch, fields] = [
                (self.bound, Usage::Read),
                (watches, Usage::Consumed),
                (table.predicate, Usage::Consumed),
            ]
            .map(|(predicate, usage)| {
                let fields = draft.premise(predicate, usage);
                draft.read(&fields)
            });
            draft.require_equal(watch[1].clone(), bound[0].clone());
            draft.require_equal(watch[0].clone(), fields[table.ticket()].clone());
            let identity = table.has_identity.then(|| fields[table.identity()].clone());
            draft.store(table, fields[..table.terms()].to_vec(), identity);
            rules.push(draft.finish());
        }
        rules
    }

    fn ask(&mut self, number: usize, kinds: &[bool]) -> Vec<Rule> {
        let (ask, closures) = (&self.script.asks[number], self.tables.closures[number].as_ref());
        let name = self.program.sources.short_place(ask.span);
        let mut draft = Draft::new(self, &name, ask.span, Role::Ordinary);
        let identities = draft.guard(ask, closures, kinds);
        let is_retold = |(pattern, kind): (&Token<Slot>, &bool)| {
            self.tokens(pattern.sort, *kind).told.is_some()
        };
        let can_repeat = closures.is_some_and(|closures| closures.table.watches.is_some())
            || ask.patterns.iter().zip(kinds).any(is_retold);
        if !(can_repeat && draft.rule.body.only_reads()) {
            draft.agent(&ask.agent);
            return vec![draft.finish()];
        }
        let Draft { rule, values, .. } = draft;
        let found =
            values.into_iter().filter_map(|(slot, value)| Some((slot, value.as_variable()?)));
        self.ask_once(ask, rule, &identities, found.collect())
    }

    /// An ask that uses nothing up would match a fact again each time that it is told anew. So each match is only a
    /// *chance*, and one *permit* is given for each set of identities that is *seen*. `matcher` has the guard, which
    /// has `found` the terms of some slots.
    fn ask_once(
        &mut self,
        ask: &Ask,
        mut matcher: Rule,
        identities: &[VariableId],
        found: Vec<(Slot, VariableId)>,
    ) -> Vec<Rule> {
        let carried: Vec<VariableId> =
            identities.iter().copied().chain(found.iter().map(|(_, variable)| *variable)).collect();
        let mut generated = |name: &str, fields: &[VariableId], linear: bool| {
            let types: Vec<Type> =
                fields.iter().map(|field| matcher.variables[*field].ty.clone()).collect();
            // Without one of its facts, the match cannot come again.
            let instances =
                Vec::from_iter(types.iter().position(Type::is_instance).map(|field| 1 + field));
            declare(&mut self.program, name, types, linear, Origin::Attached { instances })
        };
        let (seen, permit) =
            (generated("_seen", identities, false), generated("_permit", identities, true));
        let chance = generated("_chance", &carried, true);
        let name = std::mem::replace(
            &mut matcher.name,
            format!("(match {})", self.program.sources.short_place(ask.span)),
        );
        for (predicate, fields) in [(chance, &carried[..]), (seen, identities)] {
            let fields: Vec<_> = fields.iter().map(|field| matcher.read(*field)).collect();
            produce(&mut matcher, predicate, fields);
        }
        matcher.role = Role::Upkeep;
        matcher.find_successors(&self.program.predicates, &[]);

        let mut granter = Draft::new(self, &matcher.name, ask.span, Role::Upkeep);
        let fields = granter.premise(seen, Usage::Read);
        let fields = granter.read(&fields);
        produce(&mut granter.rule, permit, fields);

        let mut proper = Draft::new(self, &name, ask.span, Role::Ordinary);
        let [granted, fields] = [permit, chance].map(|predicate| {
            let fields = proper.premise(predicate, Usage::Consumed);
            proper.read(&fields)
        });
        let mut fields = fields.into_iter();
        granted
            .into_iter()
            .zip(&mut fields)
            .for_each(|(granted, field)| proper.require_equal(granted, field));
        found.into_iter().zip(fields).for_each(|((slot, _), field)| proper.assign(slot, field));
        proper.agent(&ask.agent);
        vec![matcher, granter.finish(), proper.finish()]
    }

    /// The fact for a token of the program's own agent, unless it must watch a variable.
    fn axiom(&self, token: &Token<Operand>) -> Option<(PredicateId, Vec<Value>)> {
        let Tokens { table, told } = self.tokens(token.sort, token.is_persistent);
        let mut fields: Vec<Value> =
            token.columns.iter().map(|column| term_of(column, &self.outermost)).collect();
        let is_resolved = |column: usize| {
            table.depths[column] > 0
                || (token.is_persistent && self.flow.is_column_open(token.sort, column))
        };
        if fields
            .iter()
            .enumerate()
            .any(|(column, term)| is_resolved(column) && unknowns::is_open(term))
        {
            return None;
        }
        fields.extend((told.is_none() && table.watches.is_some()).then_some(Value::Node(NO_NODE)));
        fields.extend(table.anchor.map(|module| anchor_of(&fields[module])));
        Some((told.unwrap_or(table.predicate), fields))
    }

    /// Tells the program's agent. What that makes is tried in the order of its making, so the asks come last.
    fn start(&mut self, whole: Span) -> Vec<Rule> {
        let (root, mut tokens) = (&self.script.root, Vec::new());
        for token in &root.tokens {
            match self.axiom(token) {
                Some((predicate, fields)) => add_axiom(&mut self.program, predicate, fields),
                None => tokens.push(token),
            }
        }
        let begin = || Draft::new(self, "(start)", whole, Role::Start);
        let (mut rules, mut draft) = (Vec::new(), begin());
        let mut tell = |add: &dyn Fn(&mut Draft)| {
            add(&mut draft);
            if draft.rule.head.len() >= START_STATEMENTS {
                rules.push(std::mem::replace(&mut draft, begin()).finish());
            }
        };
        for (step, span) in &root.steps {
            tell(&|draft| {
                draft.span = *span;
                match step {
                    Step::Build(..) => {}
                    Step::Compute(slot, formula) => {
                        draft.impose(Relation::Is, &Formula::Operand(Operand::Slot(*slot)), formula)
                    }
                    step => draft.step(step),
                }
            });
        }
        tokens.into_iter().for_each(|token| tell(&|draft| draft.token(token)));
        root.asks.iter().for_each(|ask| tell(&|draft| draft.closure(*ask)));
        rules.extend((!draft.rule.head.is_empty()).then(|| draft.finish()));
        rules
    }
}
