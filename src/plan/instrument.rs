//! Rewrites rules for runs that are to be verified: so that they report what they do, or so that
//! they take any of their matches.

use crate::ir::{
    Atom, AtomShape, Body, Condition, Expr, ForEach, Op, Origin, Predicate, PredicateId,
    Preference, Program, Remark, Role, Rule, RuleId, Selector, Statement, Usage,
};
use crate::source::Span;
use crate::value::Type;

/// Has each rule choose among its matches at random, where the language leaves the choice open.
pub fn shuffle(rules: &mut [Rule], predicates: &mut [Predicate]) {
    for rule in rules {
        if let (Role::Ordinary | Role::Quiet, None, Some(atom)) =
            (rule.role, rule.selector, rule.body.atoms.first())
        {
            rule.selector =
                Some(Selector { preference: Preference::Random, variable: atom.arguments[0] });
        }
    }
    // A rule with a selector looks at all facts, so no arrival keeps its instances alive for it.
    for predicate in predicates {
        if let Origin::Waiting { instances, .. } | Origin::Attached { instances } =
            &mut predicate.origin
        {
            instances.clear();
        }
    }
}

/// Adds the notes of a firing to a rule of `source`, whose atoms have been given their serial numbers.
pub fn take_notes(id: RuleId, rule: &mut Rule, source: &Program, numbered: &[PredicateId]) {
    if rule.role.is_property() {
        return;
    }
    let (mut body, head) = (std::mem::take(&mut rule.body), std::mem::take(&mut rule.head));
    let mut instrumenter = Instrumenter { rule, source, numbered };
    let mut noted =
        vec![instrumenter.note(Remark::Begin(id), Vec::new()), instrumenter.note_match(&mut body)];
    noted.extend(instrumenter.statements(head));
    noted.push(instrumenter.note(Remark::End, Vec::new()));
    (rule.body, rule.head) = (body, noted);
}

struct Instrumenter<'a> {
    rule: &'a mut Rule,
    source: &'a Program,
    numbered: &'a [PredicateId],
}

fn generator(span: Span) -> Expr {
    Expr::new(Op::Generator, Vec::new(), Type::Int, span)
}

impl Instrumenter<'_> {
    fn remark(&self, remark: Remark, operands: Vec<Expr>) -> Expr {
        Expr::new(Op::Note(Box::new(remark)), operands, Type::Int, self.rule.span)
    }

    fn note(&mut self, remark: Remark, operands: Vec<Expr>) -> Statement {
        Statement::Let(self.rule.add_variable(Type::Int), self.remark(remark, operands))
    }

    /// A condition is tried on many matches, so it keeps the state of the generator beside its value.
    fn note_match(&mut self, body: &mut Body) -> Statement {
        let shape = |atom: &Atom| {
            let columns = self.source.predicates[atom.predicate].columns.len();
            AtomShape {
                predicate: atom.predicate,
                columns,
                has_serial: self.numbered.contains(&atom.predicate),
                is_consumed: atom.usage == Usage::Consumed,
            }
        };
        let atoms: Vec<AtomShape> = body.atoms.iter().map(shape).collect();
        let noted = |(atom, shape): (&Atom, &AtomShape)| {
            let serial = atom.arguments.last().filter(|_| shape.has_serial);
            Vec::from_iter(atom.arguments[..shape.columns].iter().chain(serial).copied())
        };
        let matched = body.atoms.iter().zip(&atoms).flat_map(noted).chain(body.ranges());
        let (mut operands, mut choices): (Vec<Expr>, _) =
            (matched.map(|variable| self.rule.read(variable)).collect(), Vec::new());
        for mut condition in std::mem::take(&mut body.conditions) {
            match (condition.is_chancy(&self.source.functions), &mut condition) {
                (false, _) => {}
                (true, Condition::Test(expr) | Condition::Let(_, expr)) => {
                    let (span, ty) = (expr.span, Type::Struct([Type::Int, expr.ty.clone()].into()));
                    let pair = self.rule.add_variable(ty.clone());
                    let field = |position: usize| {
                        Expr::new(
                            Op::Field(position),
                            vec![self.rule.read(pair)],
                            ty.part(position).clone(),
                            span,
                        )
                    };
                    operands.push(field(0));
                    choices.push(None);
                    let mut whole = std::mem::replace(expr, field(1));
                    // The state that counts is the one with which the value is drawn.
                    let is_seeded = matches!(whole.op, Op::Seeded { .. });
                    let value = if is_seeded { &mut whole.operands[0] } else { &mut whole };
                    let parts = vec![generator(span), value.clone()];
                    *value = Expr::new(Op::Struct, parts, ty.clone(), span);
                    body.conditions.push(Condition::Let(pair, Expr { ty, ..whole }));
                }
                (true, aggregate) => {
                    operands
                        .extend(aggregate.outputs().into_iter().map(|total| self.rule.read(total)));
                    choices.push(Some(aggregate.outputs().len()));
                }
            }
            body.conditions.push(condition);
        }
        self.note(Remark::Match { atoms, ranges: body.ranges().count(), choices }, operands)
    }

    fn note_draw(&mut self, expr: &mut Expr) {
        if expr.is_impure(&self.source.functions) {
            let note = self.remark(Remark::Draw, vec![generator(expr.span)]);
            *expr = Expr::new(
                Op::Let(self.rule.add_variable(Type::Int)),
                vec![note, expr.clone()],
                expr.ty.clone(),
                expr.span,
            );
        }
    }

    /// Binds an expression to a variable, if evaluating it twice or early would show or be slow.
    fn pin(&mut self, expr: &mut Expr, noted: &mut Vec<Statement>) {
        if expr.is_impure(&self.source.functions)
            || expr.any(&|part| matches!(part.op, Op::Call(_)))
        {
            self.note_draw(expr);
            let variable = self.rule.add_variable(expr.ty.clone());
            noted.push(Statement::Let(variable, std::mem::replace(expr, self.rule.read(variable))));
        }
    }

    fn statements(&mut self, statements: Vec<Statement>) -> Vec<Statement> {
        let mut noted = Vec::new();
        for mut statement in statements {
            let mut after = None;
            match &mut statement {
                Statement::Let(_, value) => self.note_draw(value),
                Statement::If { test, then, otherwise } => {
                    self.pin(test, &mut noted);
                    for branch in [then, otherwise] {
                        *branch = self.statements(std::mem::take(branch));
                    }
                }
                Statement::Fresh(name) => {
                    after = Some(self.note(Remark::Fresh, vec![self.rule.read(*name)]))
                }
                Statement::Emit(emit) => {
                    emit.arguments.iter_mut().for_each(|argument| self.pin(argument, &mut noted));
                    noted.push(self.note(Remark::Product(emit.predicate), emit.arguments.clone()));
                }
                Statement::ForEach(each) => {
                    self.for_each(each);
                    after = Some(self.note(Remark::EndLoop, Vec::new()));
                }
            }
            noted.push(statement);
            noted.extend(after);
        }
        noted
    }

    fn for_each(&mut self, each: &mut ForEach) {
        for accumulator in &mut each.accumulators {
            self.note_draw(&mut accumulator.start);
            self.note_draw(&mut accumulator.step);
        }
        each.head = self.statements(std::mem::take(&mut each.head));
        let matched = self.note_match(&mut each.body);
        each.head.insert(0, matched);
    }
}
