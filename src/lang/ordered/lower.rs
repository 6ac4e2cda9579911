//! Turns one directive, with the rules before it, into a program of the core. See [`Sequence`].
//!
//! Where it can show whether the persistent facts were saturated before a step, steps pass a *gate*: each takes
//! the permit, which a quiet rule gives out again.

use super::Script;
use super::patterns::Patterns;
use super::script::{Atom, Clause, Directive, Way};
use crate::data::Nodes;
use crate::ir::{
    Arithmetic, Body, Comparison, Condition, Expr, Op, Origin, PredicateId, Program, Role, Rule,
    RuleId, Sequence, StepRule, Usage, VariableId,
};
use crate::lang::flat::{add_axiom, atom, blank, declare, premise, produce};
use crate::source::Span;
use crate::sync::Signal;
use crate::value::builtin::OwnedRepr;
use crate::value::{Builtin, NodeId, Random, RandomSource, Type, Value};
use std::sync::Arc;

/// A first state of no more facts is made by a rule, so that `explore` can rename its gaps.
const MOST_MADE_FACTS: usize = 128;

#[derive(Clone, Copy)]
struct Gate {
    /// Both hold the steps that are left, if those are counted.
    permit: PredicateId,
    spent: PredicateId,
}

struct Lowering<'a> {
    script: &'a Script,
    program: Program,
    term: Type,
    cell: PredicateId,
    /// For each predicate of the script that is not ordered.
    predicates: Vec<Option<PredicateId>>,
    /// A persistent fact for a saturating rule that has no other to match.
    truth: PredicateId,
    gate: Option<Gate>,
}

impl Script {
    pub fn directives(&self) -> usize {
        self.directives.len()
    }

    /// If there is no such directive, the program has all the rules and an empty state. In a `stepwise` one the rules
    /// themselves keep to the directive's limit, and to saturation before each step.
    pub fn lower(&self, directive: usize, is_stepwise: bool) -> Program {
        let directive = self.directives.get(directive);
        let rules = &self.rules[..directive.map_or(self.rules.len(), |directive| directive.rules)];
        let (saturating, steps): (Vec<&Clause>, Vec<&Clause>) =
            rules.iter().partition(|rule| rule.saturates(&self.predicates));
        let limit = directive.and_then(|directive| directive.limit);
        let is_traced = directive.is_some_and(|directive| directive.is_traced) && !is_stepwise;
        let is_gated = !is_traced
            && (rules.iter().any(|rule| !rule.negations.is_empty())
                || (limit.is_some() && (is_stepwise || !saturating.is_empty())));

        let mut lowering = Lowering::new(self, is_gated);
        lowering.first_state(directive);
        lowering.saturating_rules(saturating);
        let steps = steps.into_iter().rev().map(|rule| lowering.step_rule(rule)).collect();
        lowering
            .open_gate(limit, directive.map_or(Span::default(), |directive| directive.state.span));
        let Lowering { mut program, cell, .. } = lowering;
        for rule in &mut program.rules {
            rule.find_successors(&program.predicates, &[]);
        }
        let limit = limit.filter(|_| !is_gated);
        let mut sequence = Sequence { terms: self.terms, cell, steps, is_traced, limit };
        sort_by_role(&mut program.rules, &mut sequence.steps);
        Program { sequence: Some(sequence), ..program }
    }
}

fn sort_by_role(rules: &mut Vec<Rule>, steps: &mut [StepRule]) {
    let mut numbered: Vec<(usize, Rule)> = rules.drain(..).enumerate().collect();
    numbered.sort_by_key(|(_, rule)| rule.role);
    let mut positions = vec![0; numbered.len()];
    numbered.iter().enumerate().for_each(|(position, (number, _))| positions[*number] = position);
    steps.iter_mut().for_each(|step| step.rule = RuleId(positions[step.rule.0]));
    rules.extend(numbered.into_iter().map(|(_, rule)| rule));
}

impl<'a> Lowering<'a> {
    fn new(script: &'a Script, is_gated: bool) -> Self {
        let (mut program, term) =
            (Program::empty(&script.sources, Nodes::default()), Type::Data(script.terms));
        let cell = declare(
            &mut program,
            "•",
            vec![Type::NODE, Type::NODE, term.clone()],
            true,
            Origin::Declared,
        );
        let mut predicates = Vec::new();
        for predicate in &script.predicates {
            let (fields, linear) =
                (vec![term.clone(); predicate.arity], predicate.way == Way::Mobile);
            let is_own = predicate.way != Way::Ordered;
            predicates.push(
                is_own.then(|| {
                    declare(&mut program, &predicate.name, fields, linear, Origin::Declared)
                }),
            );
        }
        let truth = declare(&mut program, "_true", Vec::new(), false, Origin::Generated);
        let mut token =
            |name| declare(&mut program, name, vec![Type::Int], true, Origin::Generated);
        let gate = is_gated.then(|| Gate { permit: token("_permit"), spent: token("_spent") });
        add_axiom(&mut program, truth, []);
        Self { script, program, term, cell, predicates, truth, gate }
    }

    fn ordered(&self, atoms: &[Atom]) -> Vec<(Value, Span)> {
        let term = |atom: &Atom| {
            Value::constant(self.script.predicates[atom.predicate].constant, atom.arguments.clone())
        };
        atoms
            .iter()
            .filter(|atom| self.predicates[atom.predicate].is_none())
            .map(|atom| (term(atom), atom.span))
            .collect()
    }

    /// The mobile and persistent ones.
    fn loose<'c>(&self, atoms: &'c [Atom]) -> Vec<(PredicateId, &'c Atom)> {
        atoms.iter().filter_map(|atom| Some((self.predicates[atom.predicate]?, atom))).collect()
    }

    fn first_state(&mut self, directive: Option<&Directive>) {
        let Some(Directive { state, .. }) = directive else { return };
        let atoms: Vec<Value> = [Sequence::start()]
            .into_iter()
            .chain(self.ordered(&state.conclusions).into_iter().map(|(atom, _)| atom))
            .collect();
        if state.conclusions.len() + state.variables.len() > MOST_MADE_FACTS {
            return self.load_state(state, &atoms);
        }
        let mut patterns =
            Patterns::new(blank(&state.name, state.span, Role::Start), state, self.term.clone());
        let gaps = [patterns.fresh_node(), patterns.fresh_node()];
        self.conclude(&mut patterns, state, &gaps, &atoms);
        self.program.rules.push(patterns.rule);
    }

    fn load_state(&mut self, state: &Clause, atoms: &[Value]) {
        let names = state.variables.len() as u64;
        self.program.nodes =
            Arc::new(Nodes::as_given((0..=names + atoms.len() as u64).collect(), Vec::new()));
        let close = |term: &Value| {
            let reached =
                (0..term.reach() as u64).rev().map(|number| Value::name(NodeId(number))).collect();
            let arguments =
                [super::inference::under_lambdas(term.clone(), term.reach()), Value::list(reached)];
            let mut repr = OwnedRepr {
                random_source: &mut RandomSource::Seeded(Random(0)),
                signal: &Signal::default(),
            };
            Builtin::ApplyTerm.apply(&mut repr, &arguments).expect("nothing interrupts it")
        };
        for (atom, gap) in atoms.iter().zip(names..) {
            add_axiom(
                &mut self.program,
                self.cell,
                [Value::Node(NodeId(gap)), Value::Node(NodeId(gap + 1)), close(atom)],
            );
        }
        for (predicate, atom) in self.loose(&state.conclusions) {
            add_axiom(&mut self.program, predicate, atom.arguments.iter().map(close));
        }
    }

    /// One with a negation waits for quiet, and for those whose negated predicates come earlier.
    fn saturating_rules(&mut self, mut clauses: Vec<&Clause>) {
        clauses.sort_by_key(|rule| {
            rule.negations.iter().map(|atom| self.script.strata[atom.predicate]).max()
        });
        for clause in clauses {
            let role = if clause.negations.is_empty() { Role::Derivation } else { Role::Quiet };
            let mut patterns =
                Patterns::new(blank(&clause.name, clause.span, role), clause, self.term.clone());
            if clause.premises.is_empty() {
                premise(&mut patterns.rule, self.truth, &[], Usage::Read, clause.span);
            }
            self.match_loose(&mut patterns, clause);
            self.conclude(&mut patterns, clause, &[], &[]);
            self.program.rules.push(patterns.rule);
        }
    }

    fn step_rule(&mut self, clause: &Clause) -> StepRule {
        let (span, premises) = (clause.span, self.ordered(&clause.premises));
        let mut conclusions: Vec<Value> =
            self.ordered(&clause.conclusions).into_iter().map(|(atom, _)| atom).collect();
        let mut patterns =
            Patterns::new(blank(&clause.name, span, Role::Ordinary), clause, self.term.clone());
        let tags = premises.iter().map(|(atom, _)| atom.tag()).collect();
        let is_mobile = |atom: &Atom| self.script.predicates[atom.predicate].way == Way::Mobile;
        // A rule that uses nothing up takes the first cell too, since it may fire again on the same facts.
        let takes_start = premises.is_empty()
            && !(conclusions.is_empty() && clause.premises.iter().any(is_mobile));
        let premises = if takes_start { vec![(Sequence::start(), span)] } else { premises };
        conclusions.splice(..0, takes_start.then(Sequence::start));

        let gaps: Vec<VariableId> =
            (0..=premises.len()).map(|_| patterns.rule.add_variable(Type::NODE)).collect();
        for ((pattern, span), ends) in premises.iter().zip(gaps.windows(2)) {
            let held = patterns.rule.add_variable(self.term.clone());
            premise(
                &mut patterns.rule,
                self.cell,
                &[ends[0], ends[1], held],
                Usage::Consumed,
                *span,
            );
            patterns.unpack(held, pattern, 0);
        }
        self.match_loose(&mut patterns, clause);
        self.conclude(&mut patterns, clause, &gaps, &conclusions);
        let mut rule = patterns.rule;
        if conclusions.is_empty() && !premises.is_empty() {
            self.close_gap(&mut rule, gaps[0], gaps[premises.len()]);
        }
        if let Some(Gate { permit, spent }) = self.gate {
            let left = rule.add_variable(Type::Int);
            premise(&mut rule, permit, &[left], Usage::Consumed, span);
            produce(&mut rule, spent, [Expr::variable(left, Type::Int, span)]);
        }
        self.program.rules.push(rule);
        let gap = (!takes_start && !premises.is_empty()).then_some(gaps[0]);
        StepRule { rule: RuleId(self.program.rules.len() - 1), tags, gap }
    }

    /// Stretches the cell before one gap as far as another.
    fn close_gap(&self, rule: &mut Rule, from: VariableId, to: VariableId) {
        let (before, held, span) =
            (rule.add_variable(Type::NODE), rule.add_variable(self.term.clone()), rule.span);
        premise(rule, self.cell, &[before, from, held], Usage::Consumed, span);
        let fields = [before, to, held].map(|field| rule.read(field));
        produce(rule, self.cell, fields);
    }

    /// Follows the matching of the ordered premises.
    fn match_loose(&self, patterns: &mut Patterns, clause: &Clause) {
        for (predicate, atom) in self.loose(&clause.premises) {
            let fields = self.term_variables(&mut patterns.rule, atom);
            let usage = if self.program.predicates[predicate].linear {
                Usage::Consumed
            } else {
                Usage::Read
            };
            premise(&mut patterns.rule, predicate, &fields, usage, atom.span);
            fields
                .iter()
                .zip(&atom.arguments)
                .for_each(|(field, pattern)| patterns.matches(*field, pattern, 0));
        }
        patterns.compare_postponed();
        for (predicate, negated) in self.loose(&clause.negations) {
            self.require_absence(patterns, predicate, negated);
        }
    }

    fn term_variables(&self, rule: &mut Rule, atom: &Atom) -> Vec<VariableId> {
        atom.arguments.iter().map(|_| rule.add_variable(self.term.clone())).collect()
    }

    fn require_absence(&self, patterns: &mut Patterns, predicate: PredicateId, negated: &Atom) {
        let mut inputs: Vec<VariableId> = Vec::new();
        let (fields, mut conditions) =
            (self.term_variables(&mut patterns.rule, negated), Vec::new());
        for (field, argument) in fields.iter().zip(&negated.arguments) {
            let wanted = patterns.bind(patterns.build(argument));
            conditions.push(patterns.equality(*field, patterns.rule.read(wanted)));
            inputs.push(wanted);
        }
        let (rule, span) = (&mut patterns.rule, negated.span);
        let body =
            Body { atoms: vec![atom(rule, predicate, &fields, Usage::Read, span)], conditions };
        rule.require_no_match(body, inputs);
    }

    /// Puts the ordered `atoms` between the outer two of the gaps. It keeps those between them that it can, so
    /// that cells are updated in place.
    fn conclude(
        &self,
        patterns: &mut Patterns,
        clause: &Clause,
        gaps: &[VariableId],
        atoms: &[Value],
    ) {
        patterns.make_fresh_names();
        let mut before = gaps.first().copied();
        for (position, atom) in atoms.iter().enumerate() {
            let after = match &gaps[1..] {
                [.., last] if position + 1 == atoms.len() => *last,
                [inner @ .., _] if position < inner.len() => inner[position],
                _ => patterns.fresh_node(),
            };
            let ends =
                before.replace(after).into_iter().chain([after]).map(|gap| patterns.rule.read(gap));
            let fields: Vec<Expr> = ends.chain([patterns.build(atom)]).collect();
            produce(&mut patterns.rule, self.cell, fields);
        }
        for (predicate, atom) in self.loose(&clause.conclusions) {
            let fields: Vec<Expr> =
                atom.arguments.iter().map(|argument| patterns.build(argument)).collect();
            produce(&mut patterns.rule, predicate, fields);
        }
    }

    /// The last quiet rule gives out the permit, while steps are left.
    fn open_gate(&mut self, limit: Option<u64>, span: Span) {
        let Some(Gate { permit, spent }) = self.gate else { return };
        add_axiom(&mut self.program, spent, [Value::Int(limit.unwrap_or(1) as i64)]);
        let mut rule = blank("(saturated)", span, Role::Quiet);
        let (left, int) = (rule.add_variable(Type::Int), |int: i64| {
            Expr::literal(Value::Int(int), Type::Int, span)
        });
        premise(&mut rule, spent, &[left], Usage::Consumed, span);
        rule.body.conditions.push(Condition::Test(Expr::compare(
            Comparison::Greater,
            rule.read(left),
            int(0),
            span,
        )));
        let operands = vec![rule.read(left), int(limit.is_some().into())];
        produce(
            &mut rule,
            permit,
            [Expr::new(Op::Arithmetic(Arithmetic::Subtract), operands, Type::Int, span)],
        );
        self.program.rules.push(rule);
    }
}
