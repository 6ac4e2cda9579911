//! Turns modules into code: first the names of their predicates, then their clauses and directives.

use super::goals::Body;
use super::syntax::{Item, variable, within};
use crate::lang::prolog::{Kind, Term};
use crate::mclp::resolution::code::{
    Clause, Code, Instruction, LIST, Label, Module, Pattern, Predicate, QUOTED, Resumption, SYSTEM,
    TOP, Task,
};
use crate::mclp::resolution::{Builtin, Cell};
use crate::source::{Diagnostic, Report, Span};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// A module whose predicates have names, and no code yet.
pub struct Outline<'a> {
    pub number: usize,
    /// The position of each variable of the environment.
    pub shared: FxHashMap<&'a str, u32>,
    items: Vec<(Item<'a>, &'a Term)>,
}

pub struct Loader<'a> {
    pub code: Code,
    pub report: &'a mut Report,
    waiting: VecDeque<Outline<'a>>,
    /// The code that all facts share: for their body, and for its quotation.
    fact: (Label, Label),
}

pub fn load<'a>(
    system: &'a [Term],
    list: &'a [Term],
    own: &'a [Term],
    report: &'a mut Report,
) -> Code {
    let mut loader =
        Loader { code: Code::default(), report, waiting: VecDeque::new(), fact: (0, 0) };
    loader.lay_foundation();
    for (number, clauses) in [(SYSTEM, system), (LIST, list), (TOP, own)] {
        let declared = loader.declare(clauses, &[]);
        debug_assert_eq!(declared, number);
    }
    loader.code.interpreter = loader.predicate(SYSTEM, "control_", 2);
    while let Some(outline) = loader.waiting.pop_front() {
        if outline.number == TOP {
            loader.code.own_start = loader.code.instructions.len();
        }
        loader.define(&outline);
    }
    loader.code
}

impl<'a> Loader<'a> {
    pub fn emit(&mut self, instruction: Instruction, place: Span) -> Label {
        self.code.instructions.push(instruction);
        self.code.places.push(place);
        self.code.instructions.len() - 1
    }

    fn lay_foundation(&mut self) {
        for (name, arity, builtin) in Builtin::all() {
            self.code.builtins.insert((self.code.names.intern(name), arity), builtin);
        }
        let label = self.emit(Instruction::Answer, Span::default());
        self.code.resumptions.push(Resumption { label, ..Resumption::default() });
        let is_true = Instruction::Unify {
            built: Pattern::Later(QUOTED),
            matched: Pattern::Constant(Cell::TRUE),
        };
        let quotation = self.emit(is_true, Span::default());
        self.fact = (self.emit(Instruction::Proceed, Span::default()), quotation);
    }

    /// The number of a module's predicate, which is made if it is new.
    fn predicate(&mut self, module: usize, name: &str, arity: usize) -> usize {
        let Code { names, modules, predicates, .. } = &mut self.code;
        *modules[module].predicates.entry((names.intern(name), arity)).or_insert_with(|| {
            predicates.push(Predicate::new(module));
            predicates.len() - 1
        })
    }

    /// Returns the number of the module. Its code is made later, so that it lies apart from the goal's.
    pub fn declare(&mut self, clauses: &'a [Term], environment: &'a [Term]) -> usize {
        let (number, mut items) = (self.code.modules.len(), Vec::new());
        self.code.modules.push(Module::default());
        for term in clauses {
            match Item::of(term, number < TOP) {
                Ok(Item::Declaration(predicates)) => predicates
                    .iter()
                    .for_each(|(name, arity)| _ = self.predicate(number, name, *arity)),
                Ok(Item::Query(_)) if number > TOP => {
                    let error = Diagnostic::error(term.span, "a query cannot stand in a module");
                    self.report
                        .add(error.help("`:- Goal.` runs a goal when the module is created"));
                }
                Ok(item) => {
                    if let Item::Clause { name, arguments, .. } = item {
                        self.predicate(number, name, arguments.len());
                    }
                    items.push((item, term));
                }
                Err(error) => self.report.add(error),
            }
        }
        items.sort_by_key(|(item, _)| matches!(item, Item::Directive { is_late: true, .. }));
        let shared = environment.iter().filter_map(variable).zip(0..).collect();
        self.waiting.push_back(Outline { number, shared, items });
        number
    }

    fn define(&mut self, module: &Outline<'a>) {
        let mut directives = Vec::new();
        for (item, term) in &module.items {
            match *item {
                Item::Clause { name, arguments, body } => {
                    self.warn_of_singletons(module, term);
                    let predicate = self.predicate(module.number, name, arguments.len());
                    self.clause(module, predicate, term, arguments, body);
                }
                Item::Directive { goal, .. } if module.number > TOP => directives.push(goal),
                Item::Directive { goal, .. } => self.task(module, goal, false),
                Item::Query(goal) => self.task(module, goal, true),
                Item::Declaration(_) => {}
            }
        }
        self.code.modules[module.number].start = Body::new(self, module).directives(&directives);
    }

    fn task(&mut self, module: &Outline<'a>, goal: &'a Term, is_query: bool) {
        let mut body = Body::new(self, module);
        let variables = is_query.then(|| body.given_variables(goal));
        let start = body.finish_with(goal);
        self.code.tasks.push(Task { span: goal.span, start, variables });
    }

    fn clause(
        &mut self,
        module: &Outline<'a>,
        predicate: usize,
        whole: &'a Term,
        arguments: &'a [Term],
        goal: Option<&'a Term>,
    ) {
        let is_secret = |term: &Term| {
            matches!(term.kind, Kind::Block(..))
                || variable(term).is_some_and(|name| module.shared.contains_key(name))
        };
        let (is_sealed, fact) = (module.number < TOP || within(whole).any(is_secret), self.fact);
        let mut body = Body::new(self, module);
        let head = body.patterns(arguments);
        let quotation = goal.filter(|_| !is_sealed).map_or(fact.1, |goal| body.quotation(goal));
        let body = goal.map_or(fact.0, |goal| body.finish_with(goal));
        let first = self.code.patterns[head.clone()].first().copied();
        let predicate = &mut self.code.predicates[predicate];
        predicate.is_sealed |= is_sealed;
        predicate.add(Clause { head, body, quotation }, first);
    }

    /// A variable that occurs once is most often misspelt, or missing from an environment.
    fn warn_of_singletons(&mut self, module: &Outline<'a>, clause: &'a Term) {
        let is_own = |name: &&str| !name.starts_with('_') && !module.shared.contains_key(name);
        let variables =
            || within(clause).filter_map(|term| Some((variable(term).filter(is_own)?, term.span)));
        let mut counts = FxHashMap::<_, usize>::default();
        variables().for_each(|(name, _)| *counts.entry(name).or_default() += 1);
        // A module's own clauses use its environment, and may be all that does.
        let heads = within(clause).filter_map(|term| match &term.kind {
            Kind::Block(head, _) => Some(head),
            _ => None,
        });
        heads
            .flat_map(|head| within(head))
            .filter_map(variable)
            .for_each(|name| _ = counts.remove(name));
        for (name, span) in variables().filter(|(name, _)| counts.get(name) == Some(&1)) {
            let or_shared =
                if module.number > TOP { ", or list it in the module's environment" } else { "" };
            let warning =
                Diagnostic::warning(span, format!("`{name}` occurs just once in its clause"));
            self.report.add(warning.help(format!("write `_{name}` if that is meant{or_shared}")));
        }
    }
}
