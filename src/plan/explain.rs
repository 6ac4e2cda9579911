//! A plan as text.

use super::{
    Action, AfterMatch, Loop, Plan, Relation, Route, RowId, Rows, RulePlan, Search, Step, Visit,
};
use crate::ir::{Body, Nature, Origin, Predicate, Role, Scope};
use std::fmt::{self, Display, Formatter};

impl Display for Plan {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "predicates, each sharded by its node unless it is shared")?;
        for (predicate, relation) in self.program.predicates.iter().zip(&self.relations) {
            if matches!(
                predicate.origin,
                Origin::Declared | Origin::Member | Origin::Attached { .. }
            ) {
                writeln!(f, "  {}", self.describe(predicate, relation))?;
            }
        }
        for plan in self
            .rules
            .iter()
            .filter(|plan| ![Role::Setup, Role::Start].contains(&plan.staged.rule.role))
        {
            let scope = Scope { program: &self.program, variables: &plan.staged.rule.variables };
            Explainer { f, scope, plan }.rule()?;
        }
        Ok(())
    }
}

impl Plan {
    fn describe(&self, predicate: &Predicate, relation: &Relation) -> String {
        let written =
            predicate.first_written()..predicate.columns.len() - relation.hidden_columns();
        let columns: Vec<String> =
            predicate.columns[written.clone()].iter().map(ToString::to_string).collect();
        let storage = match (predicate.linear, relation.is_counter, relation.is_derived) {
            _ if predicate.nature == Nature::Retractable => "persistent, retractable",
            (true, true, _) => "linear, a counter",
            (true, false, _) => "linear",
            (false, _, true) => "persistent",
            (false, _, false) => "persistent, frozen",
        };
        let column = |column: &usize| match column.checked_sub(predicate.columns.len()) {
            Some(number) => {
                let computed = &relation.computed[number];
                format!(
                    "`{}`",
                    Scope { program: &self.program, variables: &computed.variables }
                        .expr(&computed.value)
                )
            }
            None if written.contains(column) => (column + 1 - written.start).to_string(),
            None => "identity".to_owned(),
        };
        let key = |what: &str, key: &[usize]| match key {
            [] => String::new(),
            _ => format!(", {what} {}", key.iter().map(column).collect::<Vec<_>>().join("+")),
        };
        let mut text = format!("{}({}): {storage}", predicate.name, columns.join(", "));
        text.extend(relation.indexes.iter().map(|index| key("index on", index)));
        if let Some(sharing) = &relation.sharing {
            text += if relation.is_private { ", and a shared copy" } else { ", shared" };
            text.extend(
                sharing
                    .indexes
                    .iter()
                    .filter(|index| !index.is_dormant)
                    .map(|index| key("sharded by", &index.columns)),
            );
            text.extend(sharing.stripe_key.as_deref().map(|columns| match columns {
                [] => ", versioned as a whole".to_owned(),
                _ => key("versioned by", columns),
            }));
        }
        text
    }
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
        let rule = &staged.rule;
        if rule.role.is_property() {
            writeln!(self.f, "\nproperty {}: checked on the final state", rule.name)?;
            return self.steps(1, &searches[0].steps, &rule.body);
        }
        let part = if staged.counted { "" } else { " (bookkeeping)" };
        let kind = match rule.home {
            Some(home) => format!("local to {}", self.scope.variable(home)),
            None if rule.is_spanning() => "spanning".to_owned(),
            None => "quiet".to_owned(),
        };
        writeln!(self.f, "\nrule {}{part}: {kind}", rule.name)?;
        searches.iter().try_for_each(|search| self.search(search))?;
        self.line(1, "fire")?;
        self.actions(2, actions)
    }

    fn search(&mut self, search: &Search) -> fmt::Result {
        let body = &self.plan.staged.rule.body;
        self.line(
            1,
            match search.after_match {
                AfterMatch::Resume if self.plan.staged.rule.home.is_some() => {
                    "search, going on after a firing"
                }
                AfterMatch::Restart | AfterMatch::Resume => "search",
                AfterMatch::Exhaust => "search, firing once for each match",
                AfterMatch::Select => "search for the best match",
            },
        )?;
        let is_visited = |at: &usize| {
            search.steps.iter().filter_map(Step::as_visit).any(|visit| visit.atom == *at)
        };
        for counter in (0..body.atoms.len()).filter(|at| !is_visited(at)) {
            self.line(2, format!("count {}", self.scope.atom(&body.atoms[counter])))?;
        }
        self.steps(2, &search.steps, body)
    }

    fn steps(&mut self, depth: usize, steps: &[Step], body: &Body) -> fmt::Result {
        for (position, step) in steps.iter().enumerate() {
            match step {
                Step::Visit(visit) => {
                    self.line(depth, self.visit(visit, body))?;
                    if self.is_keyless(visit) && steps[..position].iter().any(Step::is_loop) {
                        let name = self.name(visit.row);
                        self.line(
                            depth + 1,
                            format!(
                                "warning: this join has no key, so it tries every `{name}` fact"
                            ),
                        )?;
                    }
                }
                Step::Count { variable, from, to } => {
                    let [variable, from, to] =
                        [variable, from, to].map(|v| self.scope.variable(*v));
                    self.line(depth, format!("take each {variable} in {from}..{to}"))?;
                }
                Step::Check(check) => match &check.fold {
                    Some(fold) => self.each(depth, fold)?,
                    None => {
                        let verb =
                            if check.condition.outputs().is_empty() { "test" } else { "bind" };
                        self.line(
                            depth,
                            format!("{verb} {}", self.scope.condition(&check.condition)),
                        )?;
                    }
                },
                Step::Confirm => {}
            }
        }
        Ok(())
    }

    fn name(&self, row: RowId) -> &str {
        &self.scope.program.predicates[self.plan.rows[row].predicate].name
    }

    /// Whether a visit goes through facts of every node.
    fn is_keyless(&self, visit: &Visit) -> bool {
        let slot = self.plan.rows[visit.row];
        match slot.is_shared {
            true => {
                visit.index.is_none()
                    && visit.fields.len()
                        > usize::from(!self.scope.program.predicates[slot.predicate].has_node())
            }
            false => visit.fields[0].key.is_none(),
        }
    }

    fn visit(&self, visit: &Visit, body: &Body) -> String {
        let atom = self.scope.atom(&body.atoms[visit.atom]);
        let is_shared = self.plan.rows[visit.row].is_shared;
        let keys = visit.keys().filter(|(column, _)| is_shared || *column > 0);
        let keys: Vec<String> = keys.map(|(_, key)| self.scope.variable(key)).collect();
        let age =
            if matches!(visit.rows, Rows::Old(_) | Rows::Earlier { .. }) { "old " } else { "" };
        let place = if !is_shared && visit.fields[0].key.is_none() { " at every node" } else { "" };
        let cut = if visit.tries_one { ", the first only" } else { "" };
        match (visit.rows, visit.index) {
            (Rows::New(_) | Rows::Trigger, _) => format!("take each new {atom}"),
            (_, Some(_)) => format!("look up {age}{atom} by {}{place}{cut}", keys.join(", ")),
            (_, None) => format!("scan {age}{atom}{place}{cut}"),
        }
    }

    fn each(&mut self, depth: usize, each: &Loop) -> fmt::Result {
        self.line(
            depth,
            if each.parallel_loop.is_some() {
                "for each match, in parallel"
            } else {
                "for each match"
            },
        )?;
        self.steps(depth + 1, &each.steps, &each.body)?;
        self.actions(depth + 1, &each.actions)?;
        for total in &each.accumulators {
            self.line(
                depth + 1,
                format!(
                    "fold {} into {}",
                    self.scope.expr(&total.step),
                    self.scope.variable(total.variable)
                ),
            )?;
        }
        Ok(())
    }

    fn actions(&mut self, depth: usize, actions: &[Action]) -> fmt::Result {
        let scope = self.scope;
        for action in actions {
            match action {
                Action::Let(variable, value) => self.line(
                    depth,
                    format!("bind {} = {}", scope.variable(*variable), scope.expr(value)),
                )?,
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
                Action::Remove(row) => self.line(depth, format!("remove {}", self.name(*row)))?,
                Action::Validate(row) => {
                    self.line(depth, format!("validate {}", self.name(*row)))?
                }
                Action::Update(update) => {
                    let first = scope.program.predicates[self.plan.rows[update.row].predicate]
                        .first_written();
                    let change = |(column, value): &(usize, _)| {
                        format!("field {} to {}", column + 1 - first, scope.expr(value))
                    };
                    let changes: Vec<String> = update.changes.iter().map(change).collect();
                    self.line(
                        depth,
                        format!(
                            "update {} in place: {}",
                            self.name(update.row),
                            changes.join(", ")
                        ),
                    )?;
                }
                Action::Add(add) => {
                    let verb = match add.route {
                        Route::Deferred if self.plan.staged.rule.is_spanning() => "send",
                        Route::Anywhere => "send",
                        Route::Hand => "go on with",
                        _ => "add",
                    };
                    let predicate = &scope.program.predicates[add.predicate];
                    self.line(
                        depth,
                        format!(
                            "{verb} {}({})",
                            predicate.name,
                            scope.exprs(&add.arguments[predicate.first_written()..])
                        ),
                    )?;
                }
                Action::Loop(each) => self.each(depth, each)?,
                Action::Release(_)
                | Action::Hide(_)
                | Action::Withhold(_)
                | Action::Announce(_)
                | Action::Flush => {}
            }
        }
        Ok(())
    }
}
