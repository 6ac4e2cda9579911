//! Fills the holes whose predicate is the value of a variable.

use super::{Choices, Draft, Elaborator, Form, Hole, Target};
use crate::ir::{
    Body, Comparison, Condition, Emit, Expr, ForEach, Op, Rule, Statement, VariableId,
};
use crate::lang::limits;
use crate::source::{Diagnostic, Span};
use crate::value::{Type, Value};

/// An item of a value: its tag at zero, and then what it holds.
pub fn item(value: &Expr, position: usize, ty: Type) -> Expr {
    Expr::new(Op::Field(position), vec![value.clone()], ty, value.span)
}

/// Runs a statement only if a value has a tag.
pub fn if_tagged(value: &Expr, tag: i64, statement: Statement) -> Statement {
    let wanted = Expr::literal(Value::Int(tag), Type::Int, value.span);
    let test = Expr::compare(Comparison::Equal, item(value, 0, Type::Int), wanted, value.span);
    Statement::If { test, then: vec![statement], otherwise: Vec::new() }
}

pub fn nowhere(span: Span) -> Expr {
    Expr::literal(Value::Int(0), Type::Nothing, span)
}

/// Has an expression read one variable in place of another.
fn rename(expr: &mut Expr, from: VariableId, to: VariableId) {
    if expr.op == Op::Variable(from) {
        expr.op = Op::Variable(to);
    }
    expr.operands.iter_mut().for_each(|operand| rename(operand, from, to));
}

impl Elaborator<'_> {
    /// One for each choice of what the predicate variables in its body stand for.
    pub(super) fn copies_of(&mut self, mut draft: Draft, choices: &Choices) -> Vec<Draft> {
        let (body, head) =
            (std::mem::take(&mut draft.rule.body), std::mem::take(&mut draft.rule.head));
        let bodies = self.bodies(&mut draft.rule, &body, choices);
        let parts: Vec<(Body, Vec<Statement>)> = bodies
            .into_iter()
            .map(|(body, choices)| (body, self.head(&mut draft.rule, &head, &choices)))
            .collect();
        parts
            .into_iter()
            .map(|(body, head)| Draft { rule: Rule { body, head, ..draft.rule.clone() }, ..draft })
            .collect()
    }

    /// Each way to extend `known` so that it has a target for each of these variables.
    pub(super) fn choose(
        &mut self,
        rule: &mut Rule,
        open: &[(VariableId, &[Target])],
        known: &Choices,
    ) -> Vec<Choices> {
        let mut all = vec![known.clone()];
        for &(variable, targets) in open {
            if all.first().is_none_or(|choices| choices.contains_key(&variable)) {
                continue;
            }
            self.copies += all.len() * targets.len();
            if all.len() * targets.len() > limits::BODY_COPIES
                || self.copies > limits::PROGRAM_COPIES
            {
                let error = Diagnostic::error(
                    rule.span,
                    "the predicate variables of this rule can stand for too many combinations of predicates",
                );
                self.report.add(error.note(format!(
                    "a body is compiled once for each, up to {} times",
                    limits::BODY_COPIES
                )));
                return Vec::new();
            }
            let instance = rule.add_variable(Type::instance());
            let extend = |choices: &Choices, target: &Target| {
                let mut choices = choices.clone();
                choices
                    .insert(variable, (*target, (target.form == Form::Member).then_some(instance)));
                choices
            };
            all = all
                .iter()
                .flat_map(|choices| targets.iter().map(move |target| extend(choices, target)))
                .collect();
        }
        all
    }

    fn bodies(&mut self, rule: &mut Rule, body: &Body, known: &Choices) -> Vec<(Body, Choices)> {
        let sketch = self.sketch;
        let open: Vec<_> = body
            .atoms
            .iter()
            .filter_map(|atom| Some((atom.arguments[0], sketch.targets_of(atom.predicate)?)))
            .collect();
        let all = self.choose(rule, &open, known);
        all.into_iter().map(|choices| (self.body(rule, body, known, &choices), choices)).collect()
    }

    fn body(&mut self, rule: &mut Rule, body: &Body, known: &Choices, choices: &Choices) -> Body {
        let (mut atoms, mut tested, mut conditions) = (body.atoms.clone(), Vec::new(), Vec::new());
        let mut tags = Vec::new();
        for atom in atoms.iter_mut().filter(|atom| self.sketch.hole(atom.predicate).is_some()) {
            let value = atom.arguments.remove(0);
            let (target, instance) = choices[&value];
            atom.predicate = target.predicate;
            let is_placed = self.program.predicates[target.predicate].has_node();
            atom.arguments.splice(
                ..0,
                instance.or_else(|| (!is_placed).then(|| rule.add_variable(Type::Nothing))),
            );
            if !known.contains_key(&value) && !tested.contains(&value) {
                tested.push(value);
                let part = instance.map(|_| rule.add_variable(Type::instance()));
                tags.push(Condition::Unpack {
                    value,
                    tag: Some(target.tag),
                    parts: part.into_iter().collect(),
                });
                let read = |variable| Expr::variable(variable, Type::instance(), atom.span);
                tags.extend(instance.zip(part).map(|(instance, part)| {
                    Condition::Test(Expr::compare(
                        Comparison::Equal,
                        read(instance),
                        read(part),
                        atom.span,
                    ))
                }));
            }
        }
        for condition in &body.conditions {
            let Condition::Aggregate { fold, inputs } = condition else {
                conditions.push(condition.clone());
                continue;
            };
            let (folds, starts) = self.loops(rule, fold, choices);
            conditions.extend(
                starts.into_iter().map(|(variable, start)| Condition::Let(variable, start)),
            );
            for fold in folds {
                let mut inputs = inputs.clone();
                let chosen = fold
                    .body
                    .with_inner()
                    .into_iter()
                    .flat_map(|body| &body.atoms)
                    .map(|atom| atom.arguments[0]);
                inputs.extend(
                    chosen.filter(|node| {
                        choices.values().any(|(_, instance)| *instance == Some(*node))
                    }),
                );
                inputs
                    .extend(fold.accumulators.iter().filter_map(|total| total.start.as_variable()));
                conditions.push(Condition::Aggregate { fold: Box::new(fold), inputs });
            }
        }
        conditions.extend(tags);
        Body { atoms, conditions }
    }

    /// The copies of a loop, each of which goes on from the totals of the one before. If there are
    /// none, each total and its start.
    fn loops(
        &mut self,
        rule: &mut Rule,
        each: &ForEach,
        known: &Choices,
    ) -> (Vec<ForEach>, Vec<(VariableId, Expr)>) {
        let mut loops: Vec<ForEach> = Vec::new();
        for (body, choices) in self.bodies(rule, &each.body, known) {
            let mut accumulators = each.accumulators.clone();
            let earlier = loops.last_mut().map_or(&mut [][..], |last| &mut last.accumulators);
            for (earlier, later) in earlier.iter_mut().zip(&mut accumulators) {
                let so_far = rule.add_variable(rule.variables[later.variable].ty.clone());
                rename(&mut earlier.step, later.variable, so_far);
                earlier.variable = so_far;
                later.start =
                    Expr::variable(so_far, rule.variables[so_far].ty.clone(), later.start.span);
            }
            loops.push(ForEach { body, accumulators, head: self.head(rule, &each.head, &choices) });
        }
        let starts = each
            .accumulators
            .iter()
            .filter(|_| loops.is_empty())
            .map(|total| (total.variable, total.start.clone()))
            .collect();
        (loops, starts)
    }

    fn head(
        &mut self,
        rule: &mut Rule,
        statements: &[Statement],
        choices: &Choices,
    ) -> Vec<Statement> {
        let (mut head, sketch) = (Vec::new(), self.sketch);
        for statement in statements {
            match statement {
                Statement::If { test, then, otherwise } => {
                    let [then, otherwise] =
                        [then, otherwise].map(|branch| self.head(rule, branch, choices));
                    head.push(Statement::If { test: test.clone(), then, otherwise });
                }
                Statement::ForEach(each) => {
                    let (loops, starts) = self.loops(rule, each, choices);
                    head.extend(
                        starts.into_iter().map(|(variable, start)| Statement::Let(variable, start)),
                    );
                    head.extend(loops.into_iter().map(Statement::ForEach));
                }
                Statement::Emit(emit) => match sketch.hole(emit.predicate) {
                    Some(Hole::Apply { slot }) => {
                        head.extend(self.products(emit, &sketch.targets[*slot], choices))
                    }
                    Some(Hole::Nested(nested)) => {
                        head.extend(self.activate(emit.predicate, nested, choices))
                    }
                    None => head.push(statement.clone()),
                },
                Statement::Let(..) | Statement::Fresh(_) => head.push(statement.clone()),
            }
        }
        head
    }

    fn products(&self, emit: &Emit, targets: &[Target], choices: &Choices) -> Vec<Statement> {
        let (value, given) = emit.arguments.split_first().expect("the value comes first");
        let product = |target: &Target, instance: Option<VariableId>| {
            let predicate = &self.program.predicates[target.predicate];
            let mut arguments = given.to_vec();
            match (target.form, instance) {
                (_, Some(instance)) => {
                    arguments.insert(0, Expr::variable(instance, Type::instance(), value.span))
                }
                (Form::Member, None) => arguments.insert(0, item(value, 1, Type::instance())),
                (Form::Bare, None) => drop(
                    arguments.splice(..0, (!predicate.has_node()).then(|| nowhere(value.span))),
                ),
                (Form::Applied, None) => arguments.extend(
                    predicate
                        .columns
                        .iter()
                        .enumerate()
                        .skip(1)
                        .map(|(position, ty)| item(value, position, ty.clone())),
                ),
            }
            Statement::Emit(Emit::new(target.predicate, arguments))
        };
        match (value.as_variable().and_then(|variable| choices.get(&variable)), targets) {
            (Some((target, instance)), _) => vec![product(target, *instance)],
            (None, [target]) => vec![product(target, None)],
            (None, _) => targets
                .iter()
                .map(|target| if_tagged(value, target.tag, product(target, None)))
                .collect(),
        }
    }
}
