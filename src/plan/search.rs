//! Orders the atoms and conditions of a body, and picks the keys by which facts are looked up.

use super::relations::searches_everything;
use super::{Action, AfterMatch, Field, Planner, Route, RowId, Rows, Search, Step, Visit};
use crate::ir::{Body, Condition, Expr, Rule, VariableId};
use rustc_hash::FxHashSet;

pub type Known = FxHashSet<VariableId>;

/// What a body is planned for.
pub struct Goal<'a> {
    pub body: &'a Body,
    /// The variables bound outside the body.
    pub known: &'a Known,
    /// The row of the first atom. The others follow.
    pub first_row: RowId,
    /// For each atom. One that takes new rows is visited first.
    pub rows: Vec<Rows>,
    /// Enclosing rows that the body must not match again.
    pub taken: &'a [RowId],
    pub in_written_order: bool,
}

/// Takes the bindings that no test depends on out of a rule's body. They can wait for the head.
pub fn split_late_bindings(rule: &Rule) -> (Body, Vec<(VariableId, Expr)>) {
    let mut needed: Known = Known::default();
    let (mut conditions, mut late) = (Vec::new(), Vec::new());
    for condition in rule.body.conditions.iter().rev().cloned() {
        match condition {
            Condition::Let(variable, value)
                if rule.selector.is_none() && !needed.contains(&variable) =>
            {
                late.insert(0, (variable, value));
            }
            _ => {
                needed.extend(condition.inputs());
                conditions.insert(0, condition);
            }
        }
    }
    (Body { atoms: rule.body.atoms.clone(), conditions }, late)
}

impl Planner<'_> {
    pub(super) fn searches(
        &mut self,
        body: &Body,
        actions: &[Action],
        restart: usize,
    ) -> Vec<Search> {
        let cursors: Vec<Option<usize>> =
            (0..body.atoms.len()).map(|atom| self.cursor(atom)).collect();
        let mut triggers: Vec<Option<usize>> =
            (0..cursors.len()).filter(|atom| cursors[*atom].is_some()).map(Some).collect();
        // New facts meet the old ones of the first atom before its own new ones are tried, which
        // keeps its oldest facts first.
        let primary = triggers.first().copied().flatten();
        match primary {
            Some(_) => triggers.rotate_left(1),
            None => triggers.push(None),
        }
        let known = Known::from_iter([self.rule.home]);
        let search = |trigger: Option<usize>| {
            let is_old = |atom: usize| body.only_reads() || Some(atom) == primary;
            let rows = |(atom, cursor): (usize, &Option<usize>)| match *cursor {
                Some(cursor) if Some(atom) == trigger => Rows::New(cursor),
                Some(cursor) if is_old(atom) => Rows::Old(cursor),
                _ => Rows::All,
            };
            let rows: Vec<Rows> = cursors.iter().enumerate().map(rows).collect();
            let needs_old = rows.iter().enumerate().find_map(|(atom, rows)| match rows {
                Rows::Old(cursor) => Some((atom, *cursor)),
                _ => None,
            });
            let in_written_order =
                searches_everything(&self.rule, self.program) && self.rule.selector.is_none();
            let steps = self.steps(&Goal {
                body,
                known: &known,
                first_row: 0,
                rows,
                taken: &[],
                in_written_order,
            });
            let after_match = if body.only_reads() {
                AfterMatch::Exhaust
            } else if self.rule.selector.is_some() {
                AfterMatch::Select
            } else if restart == self.position
                && !in_written_order
                && self.can_resume(&steps, actions)
            {
                AfterMatch::Resume
            } else {
                AfterMatch::Restart
            };
            Search { needs_old, steps, after_match }
        };
        triggers.into_iter().map(search).collect()
    }

    /// Whether a firing leaves the outer rows as good as they were, and starting again would repeat
    /// the tests that inner rows have failed.
    fn can_resume(&self, steps: &[Step], actions: &[Action]) -> bool {
        let Some(last) = steps.iter().rposition(|step| step.as_visit().is_some()) else {
            return false;
        };
        let innermost = steps[last]
            .as_visit()
            .filter(|visit| !matches!(visit.rows, Rows::New(_)))
            .map(|visit| visit.row);
        let in_body =
            |predicate| self.rule.body.atoms.iter().any(|atom| atom.predicate == predicate);
        let disturbs = |action: &Action| match action {
            Action::Remove(row) => Some(*row) != innermost,
            Action::Update(update) => {
                update.may_move()
                    || update
                        .changes
                        .iter()
                        .any(|(column, _)| self.rule.body.constrains(update.row, *column))
            }
            Action::Add(add) => {
                matches!(add.route, Route::Home | Route::Deferred) && in_body(add.predicate)
            }
            Action::Loop(_) => true,
            _ => false,
        };
        last + 1 < steps.len()
            && Action::any(actions, |action| matches!(action, Action::Remove(_)))
            && !Action::any(actions, disturbs)
    }

    pub(super) fn steps(&mut self, goal: &Goal) -> Vec<Step> {
        let is_stored =
            |atom: &usize| !self.relations[goal.body.atoms[*atom].predicate.0].is_counter;
        let atoms = (0..goal.body.atoms.len()).filter(is_stored).collect();
        let conditions =
            goal.body.conditions.iter().map(|condition| (condition, condition.inputs())).collect();
        let mut ordering =
            Ordering { goal, known: goal.known.clone(), atoms, conditions, steps: Vec::new() };
        let trigger = goal.rows.iter().position(|rows| matches!(rows, Rows::New(_)));
        if let Some(trigger) = trigger {
            ordering.visit(self, trigger);
        }
        loop {
            ordering.check_what_is_ready(self);
            let available = ordering.available(self);
            let is_joined =
                |atom: &&usize| !goal.in_written_order && ordering.is_joined(**atom, &available);
            let Some(&next) = ordering.atoms.iter().find(is_joined).or(ordering.atoms.first())
            else {
                break;
            };
            ordering.visit(self, next);
        }
        let mut steps = ordering.steps;
        defer_faults(&mut steps);
        steps
            .extend(ordering.conditions.into_iter().map(|(condition, _)| check(condition.clone())));
        steps
    }
}

fn check(condition: Condition) -> Step {
    Step::Check { condition, tentative: false }
}

/// Makes each check that can fail tentative, unless nothing after it could reject the match.
fn defer_faults(steps: &mut Vec<Step>) {
    let is_binding =
        |step: &&Step| matches!(step, Step::Check { condition: Condition::Let(..), .. });
    let may_fail = |step: &Step| matches!(step, Step::Check { condition, .. } if condition.expr().is_some_and(Expr::may_fail));
    // The last test is decided by the bindings just before it, so their faults cannot be outvoted.
    let last_test = match steps.split_last() {
        Some((Step::Check { .. }, before)) => {
            before.len() - before.iter().rev().take_while(is_binding).count()
        }
        _ => steps.len(),
    };
    if !steps[..last_test].iter().any(may_fail) {
        return;
    }
    for step in steps.iter_mut() {
        let doubtful = may_fail(step);
        if let Step::Check { tentative, .. } = step {
            *tentative = doubtful;
        }
    }
    steps.push(Step::Confirm);
}

/// A body on its way to becoming steps.
struct Ordering<'a> {
    goal: &'a Goal<'a>,
    known: Known,
    /// What has no step yet. Each condition comes with its inputs.
    atoms: Vec<usize>,
    conditions: Vec<(&'a Condition, Vec<VariableId>)>,
    steps: Vec<Step>,
}

impl Ordering<'_> {
    fn is_due(&self, planner: &Planner, condition: &Condition) -> bool {
        let awaited = self.goal.body.awaited_atoms(condition, &planner.program.functions);
        self.atoms.iter().all(|atom| *atom >= awaited)
    }

    /// The variables that are known, or that bindings could compute from those.
    fn available(&self, planner: &Planner) -> Known {
        let mut available = self.known.clone();
        for (condition, inputs) in &self.conditions {
            if let Condition::Let(variable, _) = condition
                && inputs.iter().all(|input| available.contains(input))
                && self.is_due(planner, condition)
            {
                available.insert(*variable);
            }
        }
        available
    }

    /// Adds the bindings that these variables depend on.
    fn compute(&mut self, mut wanted: Vec<VariableId>) {
        let mut bindings = Vec::new();
        for at in (0..self.conditions.len()).rev() {
            if matches!(self.conditions[at].0, Condition::Let(variable, _) if wanted.contains(variable))
            {
                let (condition, inputs) = self.conditions.remove(at);
                wanted.extend(inputs);
                bindings.push(condition);
            }
        }
        bindings.into_iter().rev().for_each(|binding| self.push_check(binding.clone()));
    }

    fn push_check(&mut self, condition: Condition) {
        self.known.extend(condition.outputs());
        self.steps.push(check(condition));
    }

    /// Adds each test that can be decided, those that cannot fail first, and each random draw.
    fn check_what_is_ready(&mut self, planner: &Planner) {
        loop {
            let available = self.available(planner);
            let is_ready = |at: &usize| {
                let (condition, inputs) = &self.conditions[*at];
                let waits = matches!(condition, Condition::Let(_, value) if !value.is_impure(&planner.program.functions));
                !waits
                    && inputs.iter().all(|input| available.contains(input))
                    && self.is_due(planner, condition)
            };
            let ready = (0..self.conditions.len()).filter(is_ready);
            let Some(at) =
                ready.min_by_key(|at| self.conditions[*at].0.expr().is_some_and(Expr::may_fail))
            else {
                return;
            };
            let (condition, inputs) = self.conditions.remove(at);
            self.compute(inputs);
            self.push_check(condition.clone());
        }
    }

    /// The condition that gives an unknown variable a value to be looked up by.
    fn equation(&self, variable: VariableId, available: &Known) -> Option<(usize, &Expr)> {
        self.conditions.iter().enumerate().find_map(|(at, (condition, _))| {
            let Condition::Test(test) = condition else { return None };
            let value = test.equates(variable)?;
            value.inputs().iter().all(|input| available.contains(input)).then_some((at, value))
        })
    }

    /// Whether the atom has a key that comes from another.
    fn is_joined(&self, atom: usize, available: &Known) -> bool {
        self.goal.body.atoms[atom].arguments[1..].iter().any(|variable| {
            self.known.contains(variable)
                || self
                    .equation(*variable, available)
                    .is_some_and(|(_, value)| value.as_literal().is_none())
        })
    }

    /// A variable that holds what a field must equal, if that can be known before the lookup.
    fn key(
        &mut self,
        planner: &mut Planner,
        variable: VariableId,
        ty: &crate::value::Type,
    ) -> Option<VariableId> {
        if self.known.contains(&variable) {
            return Some(variable);
        }
        let (at, value) = self.equation(variable, &self.available(planner))?;
        let value = value.clone();
        self.conditions.remove(at);
        self.compute(value.inputs());
        Some(value.as_variable().unwrap_or_else(|| {
            let key = planner.rule.add_variable(ty.clone());
            self.push_check(Condition::Let(key, value));
            key
        }))
    }

    fn visit(&mut self, planner: &mut Planner, position: usize) {
        let Goal { body, first_row, taken, .. } = *self.goal;
        let (atom, rows) = (&body.atoms[position], self.goal.rows[position]);
        let predicate = &planner.program.predicates[atom.predicate];
        let is_trigger = matches!(rows, Rows::New(_));
        let fields = atom.arguments.iter().zip(&predicate.columns).skip(1);
        let keys: Vec<_> = fields
            .map(|(variable, ty)| if is_trigger { None } else { self.key(planner, *variable, ty) })
            .collect();
        let keyed: Vec<usize> =
            (1..atom.arguments.len()).filter(|column| keys[column - 1].is_some()).collect();

        let selected = planner.rule.selector.map(|selector| selector.variable);
        let field = |(column, key): (usize, Option<VariableId>)| {
            let variable = atom.arguments[column];
            let is_new = self.known.insert(variable);
            let late = is_new && !body.constrains(position, column) && selected != Some(variable);
            let is_wanted = !late
                || planner.read.contains(&variable)
                || planner.rule.variables[variable].name.is_some();
            Field {
                key: key.or((!is_new).then_some(variable)),
                binds: (is_new && is_wanted).then_some(variable),
                late,
            }
        };
        let fields = (1..).zip(keys).map(field).collect();
        let earlier = self
            .steps
            .iter()
            .filter_map(Step::as_visit)
            .map(|visit| visit.row)
            .chain(taken.iter().copied());
        let distinct_from = earlier
            .filter(|row| predicate.linear && planner.rows[*row] == atom.predicate)
            .collect();
        let index = (!keyed.is_empty()).then(|| planner.index_on(atom.predicate, keyed));
        self.atoms.retain(|other| *other != position);
        let row = first_row + position;
        self.steps.push(Step::Visit(Visit {
            row,
            atom: position,
            rows,
            index,
            fields,
            distinct_from,
            skips_hidden: false,
        }));
    }
}
