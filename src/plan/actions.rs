//! Turns a head into actions on the store.
//!
//! Adding to a table may move its rows. So a fact is deferred while a loop is or will be going
//! over its table, and a row is updated in place only if nothing has been added beside it.

use super::relations::rules_of;
use super::search::{Goal, Known};
use super::{Action, Add, Loop, Planner, Route, RowId, Rows, Step, Update};
use crate::ir::{
    Body, Condition, Emit, Expr, ForEach, Op, PredicateId, Replacement, Rule, Statement, Usage,
    VariableId,
};

/// Where in a head a statement stands.
#[derive(Clone)]
struct Context {
    known: Known,
    fresh: Known,
    /// Linear rows that enclosing bodies matched and left in their tables.
    kept: Vec<RowId>,
    /// The predicates to which nothing may be added here.
    walked: Vec<PredicateId>,
    /// The predicates of which enclosing loops hide rows.
    hiding: Vec<PredicateId>,
    in_loop: bool,
}

impl Context {
    fn enter(&mut self, body: &Body, first_row: RowId) {
        self.known.extend(body.atoms.iter().flat_map(|atom| &atom.arguments));
        self.known.extend(body.conditions.iter().flat_map(Condition::outputs));
        let kept =
            body.atoms.iter().zip(first_row..).filter(|(atom, _)| atom.usage != Usage::Consumed);
        self.kept.extend(kept.map(|(_, row)| row));
    }
}

fn walked_by(statements: &[Statement]) -> Vec<PredicateId> {
    Statement::loops(statements)
        .iter()
        .flat_map(|each| &each.body.atoms)
        .map(|atom| atom.predicate)
        .collect()
}

impl Planner<'_> {
    pub(super) fn actions(
        &mut self,
        rule: &Rule,
        late_bindings: Vec<(VariableId, Expr)>,
    ) -> Vec<Action> {
        let mut context = Context {
            known: Known::default(),
            fresh: Known::default(),
            kept: Vec::new(),
            walked: walked_by(&rule.head),
            hiding: Vec::new(),
            in_loop: false,
        };
        context.enter(&rule.body, 0);
        let mut actions: Vec<Action> =
            late_bindings.into_iter().map(|(v, value)| Action::Let(v, value)).collect();
        let bindings = rule
            .head
            .iter()
            .take_while(|statement| matches!(statement, Statement::Let(..)))
            .count();
        actions.extend(self.statements(&rule.head[..bindings], &mut context));
        let mut head = rule.head[bindings..].to_vec();
        actions.extend(self.hoist_calls(&mut head, &mut context.known));

        let has_loop =
            |statement: &Statement| !Statement::loops(std::slice::from_ref(statement)).is_empty();
        let (looping, tail) =
            head.split_at(head.iter().rposition(has_loop).map_or(0, |last| last + 1));
        let mut crowded = context.walked.clone();
        crowded.extend(self.added_at_home(looping));
        let mut later = self.statements(looping, &mut context);
        if Action::any(
            &later,
            |action| matches!(action, Action::Add(add) if add.route == Route::Deferred),
        ) {
            later.push(Action::Flush);
        }
        // The matches of a new fact are found by loops that go on after this firing.
        let searching = rule.body.only_reads() && rule.body.atoms.len() > 1;
        context.walked =
            rule.body.atoms.iter().filter(|_| searching).map(|atom| atom.predicate).collect();
        for statement in tail {
            let one = std::slice::from_ref(statement);
            match self.update(rule, statement, &crowded) {
                Some(update) => {
                    crowded.extend(update.may_move().then_some(self.rows[update.row]));
                    later.push(Action::Update(update));
                }
                None => {
                    crowded.extend(self.added_at_home(one));
                    later.extend(self.statements(one, &mut context));
                }
            }
        }
        actions.extend(self.removals(&rule.body, &later));
        actions.extend(later);
        actions
    }

    /// Evaluates calls before anything is changed, so that a run can stop cleanly inside one.
    fn hoist_calls(&mut self, head: &mut [Statement], known: &mut Known) -> Vec<Action> {
        let mut hoisted = Vec::new();
        for statement in head {
            let exprs = match statement {
                Statement::Emit(emit) => &mut emit.arguments[..],
                Statement::If { test, .. } => std::slice::from_mut(test),
                _ => continue,
            };
            for expr in exprs {
                if expr.any(&|part| matches!(part.op, Op::Call(_)))
                    && expr.inputs().iter().all(|input| known.contains(input))
                {
                    let variable = self.rule.add_variable(expr.ty.clone());
                    let read = Expr::variable(variable, expr.ty.clone(), expr.span);
                    hoisted.push(Action::Let(variable, std::mem::replace(expr, read)));
                    known.insert(variable);
                }
            }
        }
        hoisted
    }

    fn added_at_home(&self, statements: &[Statement]) -> Vec<PredicateId> {
        let at_home =
            Statement::emits(statements).into_iter().filter(|emit| emit.is_at(self.rule.home));
        at_home.map(|emit| emit.predicate).collect()
    }

    fn removals(&self, body: &Body, later: &[Action]) -> Vec<Action> {
        let is_updated = |row: RowId| {
            later.iter().any(|action| matches!(action, Action::Update(update) if update.row == row))
        };
        let rows = 0..body.atoms.len();
        let (removed, staying): (Vec<RowId>, Vec<RowId>) =
            rows.partition(|row| body.atoms[*row].usage == Usage::Consumed && !is_updated(*row));
        let may_empty = removed
            .iter()
            .map(|row| self.rows[*row])
            .filter(|p| staying.iter().all(|row| self.rows[*row] != *p));
        removed
            .iter()
            .map(|row| Action::Remove(*row))
            .chain(self.releases(may_empty.collect()))
            .collect()
    }

    fn releases(&self, mut predicates: Vec<PredicateId>) -> Vec<Action> {
        predicates.sort_unstable();
        predicates.dedup();
        predicates
            .into_iter()
            .filter(|p| !self.relations[p.0].is_counter)
            .map(Action::Release)
            .collect()
    }

    /// The statement as an update in place, if it is a successor and its table is not `crowded`.
    fn update(
        &self,
        rule: &Rule,
        statement: &Statement,
        crowded: &[PredicateId],
    ) -> Option<Update> {
        let Statement::Emit(emit) = statement else { return None };
        let Replacement { atom, keeps_place } = emit.replaces?;
        let relation = &self.relations[emit.predicate.0];
        if relation.is_tracked || crowded.contains(&emit.predicate) {
            return None;
        }
        let changed = emit.changed_columns(&rule.body, atom, &self.program.functions);
        let noticing = || {
            self.watchers_of(emit.predicate, &emit.arguments)
                .filter(|watcher| self.notices(watcher, &changed))
        };
        Some(Update {
            row: atom,
            changes: changed
                .iter()
                .map(|column| (*column, emit.arguments[*column].clone()))
                .collect(),
            rewinds: noticing().filter_map(|watcher| watcher.cursor).collect(),
            wakes: rules_of(noticing()),
            rekeys: relation.indexes.iter().flatten().any(|column| changed.contains(column)),
            keeps_place,
        })
    }

    fn statements(&mut self, statements: &[Statement], context: &mut Context) -> Vec<Action> {
        let mut actions = Vec::new();
        for statement in statements {
            match statement {
                Statement::Let(variable, value) => {
                    context.known.insert(*variable);
                    actions.push(Action::Let(*variable, value.clone()));
                }
                Statement::Fresh(variable) => {
                    context.known.insert(*variable);
                    context.fresh.insert(*variable);
                    actions.push(Action::Fresh(*variable));
                }
                Statement::If { test, then, otherwise } => {
                    let [then, otherwise] = [then, otherwise]
                        .map(|branch| self.statements(branch, &mut context.clone()));
                    actions.push(Action::If { test: test.clone(), then, otherwise });
                }
                Statement::Emit(emit) => actions.push(Action::Add(self.add(emit, context))),
                Statement::ForEach(each) => {
                    actions.push(Action::Loop(self.for_each(each, context.clone())));
                    context
                        .known
                        .extend(each.accumulators.iter().map(|accumulator| accumulator.variable));
                    if !context.in_loop {
                        let loops = Statement::loops(std::slice::from_ref(statement));
                        let consumed = loops
                            .iter()
                            .flat_map(|each| &each.body.atoms)
                            .filter(|atom| atom.usage == Usage::Consumed);
                        actions
                            .extend(self.releases(consumed.map(|atom| atom.predicate).collect()));
                    }
                }
            }
        }
        actions
    }

    fn add(&self, emit: &Emit, context: &Context) -> Add {
        let route = match emit.arguments[0].as_variable() {
            Some(node) if node == self.rule.home && context.walked.contains(&emit.predicate) => {
                Route::Deferred
            }
            Some(node) if node == self.rule.home => Route::Home,
            Some(node) if context.fresh.contains(&node) => Route::Newborn,
            _ => Route::Anywhere,
        };
        let wakes = match route {
            Route::Deferred => self.relations[emit.predicate.0].watching_rules(),
            _ => rules_of(self.watchers_of(emit.predicate, &emit.arguments)),
        };
        Add { predicate: emit.predicate, arguments: emit.arguments.clone(), route, wakes }
    }

    fn for_each(&mut self, each: &ForEach, mut context: Context) -> Loop {
        let (body, first_row) = (&each.body, self.rows.len());
        self.rows.extend(body.atoms.iter().map(|atom| atom.predicate));
        let mut steps = self.steps(&Goal {
            body,
            known: &context.known,
            first_row,
            rows: vec![Rows::All; body.atoms.len()],
            taken: &context.kept,
            in_written_order: body.exprs().any(|expr| expr.is_impure(&self.program.functions)),
        });
        let visited: Vec<usize> =
            steps.iter().filter_map(Step::as_visit).map(|visit| visit.atom).collect();
        let mut actions = Vec::new();
        for (depth, &atom) in visited.iter().enumerate() {
            let predicate = body.atoms[atom].predicate;
            // The outermost loop comes to a row once. Any other could match it again.
            let comes_again = depth > 0
                || body.atoms.iter().filter(|other| other.predicate == predicate).count() > 1
                || walked_by(&each.head).contains(&predicate);
            match body.atoms[atom].usage {
                Usage::Consumed => actions.push(Action::Remove(first_row + atom)),
                Usage::Returned if comes_again => {
                    context.hiding.push(predicate);
                    actions.push(Action::Hide(first_row + atom));
                }
                Usage::Returned | Usage::Read => {}
            }
        }
        for step in &mut steps {
            if let Step::Visit(visit) = step {
                visit.skips_hidden = context.hiding.contains(&self.rows[visit.row]);
            }
        }
        context.enter(body, first_row);
        context.in_loop = true;
        actions.extend(self.statements(&each.head, &mut context));
        let uses_up = visited
            .iter()
            .find(|atom| body.atoms[**atom].usage != Usage::Read)
            .map(|atom| first_row + atom);
        Loop {
            body: body.clone(),
            steps,
            actions,
            accumulators: each.accumulators.clone(),
            uses_up,
        }
    }
}
