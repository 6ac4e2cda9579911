//! A plan as text.

use super::{Action, AfterMatch, Plan, Relation, Route, Rows, RulePlan, Step, Visit};
use crate::ir::{Body, Predicate, Role, Scope};
use std::fmt::{self, Display, Formatter};

impl Display for Plan {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "predicates, each sharded by its node")?;
        for (predicate, relation) in self.program.predicates.iter().zip(&self.relations) {
            if !predicate.generated {
                writeln!(f, "  {}", describe(predicate, relation))?;
            }
        }
        for plan in self.rules.iter().filter(|plan| plan.staged.rule.role != Role::Setup) {
            let scope = Scope { program: &self.program, variables: &plan.staged.rule.variables };
            Explainer { f, scope, plan }.rule()?;
        }
        Ok(())
    }
}

fn describe(predicate: &Predicate, relation: &Relation) -> String {
    let written = &predicate.columns[..predicate.columns.len() - usize::from(relation.is_numbered)];
    let columns: Vec<String> = written.iter().map(ToString::to_string).collect();
    let storage = match (predicate.linear, relation.is_counter, relation.is_derived) {
        (true, true, _) => "linear, a counter",
        (true, false, _) => "linear",
        (false, _, true) => "persistent",
        (false, _, false) => "persistent, frozen",
    };
    let mut text = format!("{}({}): {storage}", predicate.name, columns.join(", "));
    for index in relation.indexes.iter().filter(|index| !index.is_empty()) {
        let fields: Vec<String> = index.iter().map(|column| (column + 1).to_string()).collect();
        text += &format!(", index on {}", fields.join("+"));
    }
    text
}

struct Explainer<'a, 'f> {
    f: &'a mut Formatter<'f>,
    scope: Scope<'a>,
    plan: &'a RulePlan,
}

impl Explainer<'_, '_> {
    fn line(&mut self, depth: usize, text: impl Display) -> fmt::Result {
        writeln!(self.f, "{}{text}", "  ".repeat(depth))
    }

    fn rule(&mut self) -> fmt::Result {
        let RulePlan { staged, searches, actions, .. } = self.plan;
        let part = if staged.counted { "" } else { " (bookkeeping)" };
        writeln!(
            self.f,
            "\nrule {}{part}: local to {}",
            staged.rule.name,
            self.scope.variable(staged.rule.home)
        )?;
        for search in searches {
            self.line(
                1,
                match search.after_match {
                    AfterMatch::Restart => "search",
                    AfterMatch::Resume => "search, going on after a firing",
                    AfterMatch::Exhaust => "search, firing once for each match",
                    AfterMatch::Select => "search for the best match",
                },
            )?;
            let is_visited = |at: &usize| {
                search.steps.iter().filter_map(Step::as_visit).any(|visit| visit.atom == *at)
            };
            for counter in (0..staged.rule.body.atoms.len()).filter(|at| !is_visited(at)) {
                self.line(
                    2,
                    format!("count {}", self.scope.atom(&staged.rule.body.atoms[counter])),
                )?;
            }
            self.steps(2, &search.steps, &staged.rule.body)?;
        }
        self.line(1, "fire")?;
        self.actions(2, actions)
    }

    fn steps(&mut self, depth: usize, steps: &[Step], body: &Body) -> fmt::Result {
        for step in steps {
            match step {
                Step::Visit(visit) => self.line(depth, self.visit(visit, body))?,
                Step::Check { condition, .. } => {
                    let verb = if condition.outputs().is_empty() { "test" } else { "bind" };
                    self.line(depth, format!("{verb} {}", self.scope.condition(condition)))?;
                }
                Step::Confirm => {}
            }
        }
        Ok(())
    }

    fn visit(&self, visit: &Visit, body: &Body) -> String {
        let atom = self.scope.atom(&body.atoms[visit.atom]);
        let keys: Vec<String> =
            visit.fields.iter().filter_map(|field| Some(self.scope.variable(field.key?))).collect();
        let age = if matches!(visit.rows, Rows::Old(_)) { "old " } else { "" };
        match (visit.rows, visit.index) {
            (Rows::New(_), _) => format!("take each new {atom}"),
            (_, Some(_)) => format!("look up {age}{atom} by {}", keys.join(", ")),
            (_, None) => format!("scan {age}{atom}"),
        }
    }

    fn actions(&mut self, depth: usize, actions: &[Action]) -> fmt::Result {
        let scope = self.scope;
        let name = |predicate: crate::ir::PredicateId| &scope.program.predicates[predicate].name;
        for action in actions {
            match action {
                Action::Let(variable, value) => {
                    self.line(
                        depth,
                        format!("bind {} = {}", scope.variable(*variable), scope.expr(value)),
                    )?;
                }
                Action::If { test, then, otherwise } => {
                    self.line(depth, format!("if {}", scope.expr(test)))?;
                    self.actions(depth + 1, then)?;
                    if !otherwise.is_empty() {
                        self.line(depth, "otherwise")?;
                        self.actions(depth + 1, otherwise)?;
                    }
                }
                Action::Fresh(variable) => {
                    self.line(depth, format!("make node {}", scope.variable(*variable)))?
                }
                Action::Remove(row) => {
                    self.line(depth, format!("remove {}", name(self.plan.rows[*row])))?
                }
                Action::Update(update) => {
                    let change = |(column, value): &(usize, _)| {
                        format!("field {} to {}", column + 1, scope.expr(value))
                    };
                    let changes: Vec<String> = update.changes.iter().map(change).collect();
                    self.line(
                        depth,
                        format!(
                            "update {} in place: {}",
                            name(self.plan.rows[update.row]),
                            changes.join(", ")
                        ),
                    )?;
                }
                Action::Add(add) => {
                    let verb = if add.route == Route::Anywhere { "send" } else { "add" };
                    self.line(
                        depth,
                        format!("{verb} {}({})", name(add.predicate), scope.exprs(&add.arguments)),
                    )?;
                }
                Action::Loop(each) => {
                    self.line(depth, "for each match")?;
                    self.steps(depth + 1, &each.steps, &each.body)?;
                    self.actions(depth + 1, &each.actions)?;
                    for total in &each.accumulators {
                        self.line(
                            depth + 1,
                            format!(
                                "fold {} into {}",
                                scope.expr(&total.step),
                                scope.variable(total.variable)
                            ),
                        )?;
                    }
                }
                Action::Release(_) | Action::Hide(_) | Action::Flush => {}
            }
        }
        Ok(())
    }
}
