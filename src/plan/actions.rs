//! Turns a head into actions on the store.
//!
//! Adding to a private table may move its rows. So a fact is deferred while a loop is or will be
//! going over its table, and a row is updated in place only if nothing has been added beside it.
//! Shared tables change only at the commit.

use super::fresh::FreshNodes;
use super::sharing::sharing_of;
use super::{Action, Add, Known, Planner, Route, RowId, Slot, Update};
use crate::ir::{
    Body, Condition, Emit, Expr, Op, PredicateId, Replacement, Rule, Statement, Usage, VariableId,
};
use crate::value::Builtin;

/// Where in a head a statement stands.
#[derive(Clone, Default)]
pub struct Context {
    pub known: Known,
    fresh: Known,
    /// Whether facts for fresh nodes are sent like any others, and not stored at once.
    sends_to_fresh: bool,
    /// Linear rows that enclosing bodies matched, and that are still in their tables.
    pub kept: Vec<RowId>,
    /// The predicates to which nothing may be added here.
    walked: Vec<PredicateId>,
    /// The predicates of which rows may be hidden.
    pub hiding: Vec<PredicateId>,
    pub in_loop: bool,
}

impl Context {
    pub fn enter(&mut self, body: &Body, first_row: RowId, rows: &[Slot]) {
        self.known.extend(body.atoms.iter().flat_map(|atom| &atom.arguments));
        self.known.extend(body.conditions.iter().flat_map(Condition::outputs));
        let kept = body
            .atoms
            .iter()
            .zip(first_row..)
            .filter(|(atom, row)| atom.usage != Usage::Consumed || rows[*row].is_shared);
        self.kept.extend(kept.map(|(_, row)| row));
    }
}

/// The predicate of each atom in a loop.
pub fn walked_by(statements: &[Statement]) -> Vec<PredicateId> {
    let bodies = Statement::loops(statements).into_iter().flat_map(|each| each.body.with_inner());
    bodies.flat_map(|body| &body.atoms).map(|atom| atom.predicate).collect()
}

/// Whether it may take any time, or any memory whatever its arguments take.
fn may_be_stopped(expr: &Expr) -> bool {
    matches!(expr.op, Op::Call(_) | Op::Builtin(Builtin::ArrayInit | Builtin::SketchNew, _))
}

impl Planner<'_> {
    pub(super) fn actions(
        &mut self,
        rule: &Rule,
        late_bindings: Vec<(VariableId, Expr)>,
    ) -> Vec<Action> {
        let mut context = Context {
            walked: walked_by(&rule.head),
            hiding: self.withheld(&rule.head),
            sends_to_fresh: FreshNodes::default().are_addressed_indirectly(&rule.head),
            ..Context::default()
        };
        context.enter(&rule.body, 0, &self.rows);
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
        if self.is_local()
            && Action::any(
                &later,
                |action| matches!(action, Action::Add(add) if add.route == Route::Deferred),
            )
        {
            later.push(Action::Flush);
        }
        // The matches of a new fact are found by loops that go on after this firing.
        let searching = self.staged[self.position].exhausts && rule.body.has_many_matches();
        context.walked =
            rule.body.atoms.iter().filter(|_| searching).map(|atom| atom.predicate).collect();
        for statement in tail {
            let one = std::slice::from_ref(statement);
            match self.update(rule, statement, &crowded) {
                Some(update) => {
                    crowded.extend(update.may_move().then_some(self.rows[update.row].predicate));
                    later.push(Action::Update(update));
                }
                None => {
                    crowded.extend(self.added_at_home(one));
                    later.extend(self.statements(one, &mut context));
                }
            }
        }
        if rule.is_spanning() && !searching {
            if !self.wakes(&later) {
                self.hold_one(&mut later);
            }
            let kept = rule.body.atoms.iter().zip(0..).filter(|(atom, _)| {
                atom.usage != Usage::Consumed && self.program.predicates[atom.predicate].linear
            });
            actions.extend(kept.map(|(_, row)| Action::Validate(row)));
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
                if expr.any(&may_be_stopped)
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
        let at_home = Statement::emits(statements).into_iter().filter(|emit| emit.is_immediate);
        at_home.map(|emit| emit.predicate).collect()
    }

    /// Whether a head may wake facts by binding their variables. Those go before its own products.
    fn wakes(&self, actions: &[Action]) -> bool {
        self.program.agents.as_ref().is_some_and(|agents| {
            Action::any(
                actions,
                |action| matches!(action, Action::Add(add) if add.predicate == agents.bound),
            )
        })
    }

    /// Keeps in hand the last product that some rule starts from. Returns whether there was one.
    fn hold_one(&self, actions: &mut [Action]) -> bool {
        actions.iter_mut().rev().any(|action| match action {
            Action::Add(add) if add.route == Route::Shared && !add.announces => {
                let relation = &self.relations[add.predicate.0];
                let mut watchers = relation.sharing.iter().flat_map(|sharing| &sharing.watchers);
                let is_held = relation.can_be_held()
                    && watchers
                        .any(|watcher| watcher.atom == 0 && watcher.may_match(&add.arguments));
                add.route = if is_held { Route::Hand } else { Route::Shared };
                is_held
            }
            Action::If { then, otherwise, .. } => self.hold_one(then) | self.hold_one(otherwise),
            _ => false,
        })
    }

    fn removals(&self, body: &Body, later: &[Action]) -> Vec<Action> {
        let is_updated = |row: RowId| {
            later.iter().any(|action| matches!(action, Action::Update(update) if update.row == row))
        };
        let is_consumed = |row: &RowId| body.atoms[*row].usage == Usage::Consumed;
        let rows = 0..body.atoms.len();
        let (removed, staying): (Vec<RowId>, Vec<RowId>) =
            rows.clone().partition(|row| is_consumed(row) && !is_updated(*row));
        let may_empty = removed
            .iter()
            .map(|row| self.rows[*row].predicate)
            .filter(|p| staying.iter().all(|row| self.rows[*row].predicate != *p));
        let announced =
            rows.filter(is_consumed).filter_map(|row| self.announcement(row, is_updated(row)));
        removed
            .iter()
            .map(|row| Action::Remove(*row))
            .chain(announced)
            .chain(self.releases(may_empty.collect()))
            .collect()
    }

    /// What must go with consuming a row.
    pub(super) fn announcement(&self, row: RowId, is_updated: bool) -> Option<Action> {
        let Slot { predicate, node, .. } = self.rows[row];
        let relation = &self.relations[predicate.0];
        let matters = if self.rule.is_spanning() || is_updated {
            relation.is_guarded()
        } else {
            !relation.observers.is_empty()
        };
        (matters && !self.is_local() && !relation.is_of_thread).then_some(Action::Announce(node))
    }

    /// The tables that other rules empty are left for a collection to free.
    fn releases(&self, mut predicates: Vec<PredicateId>) -> Vec<Action> {
        predicates.sort_unstable();
        predicates.dedup();
        let has_table = |p: &PredicateId| {
            self.is_local() && self.relations[p.0].is_private && !self.relations[p.0].is_counter
        };
        predicates.into_iter().filter(has_table).map(Action::Release).collect()
    }

    /// The statement as an update in place, if it is a successor and its table is not `crowded`.
    fn update(
        &mut self,
        rule: &Rule,
        statement: &Statement,
        crowded: &[PredicateId],
    ) -> Option<Update> {
        let Statement::Emit(emit) = statement else { return None };
        let Replacement { atom, keeps_place } = emit.replaces?;
        let relation = &self.relations[emit.predicate.0];
        let changed = emit.changed_columns(&rule.body, atom, &self.program.functions);
        let is_changed =
            |columns: &Vec<usize>| columns.iter().any(|column| changed.contains(column));
        let is_possible = match &relation.sharing {
            Some(sharing) => {
                let is_rekeyed = sharing
                    .indexes
                    .iter()
                    .any(|index| !index.is_dormant && is_changed(&index.columns));
                !is_rekeyed && !changed.contains(&0) && (keeps_place || !relation.is_guarded())
            }
            None => self.is_local() && !crowded.contains(&emit.predicate),
        };
        if !is_possible
            || relation.is_tracked
            || relation.computed.iter().any(|computed| is_changed(&computed.inputs))
        {
            return None;
        }
        let noticing = || {
            relation
                .watchers
                .iter()
                .filter(|watcher| watcher.may_match(&emit.arguments) && watcher.notices(&changed))
        };
        let mut update = Update {
            row: atom,
            changes: changed
                .iter()
                .map(|column| (*column, emit.arguments[*column].clone()))
                .collect(),
            rewinds: noticing().filter_map(|watcher| watcher.cursor).collect(),
            wakes: relation.rules_woken_by(noticing()),
            arrives: false,
            rekeys: relation.indexes.iter().any(is_changed),
            keeps_place,
        };
        // A fact in the hand has no row to update, and is the cheaper of the two if it is tried anyway.
        // The hand has room for just one, though.
        if rule.is_spanning() && relation.can_be_held() {
            if !self.renewed_by(emit.predicate, &emit.arguments, Some(&changed)).is_empty()
                && self.steady_successors(rule, emit.predicate) < 2
            {
                return None;
            }
            sharing_of(self.relations, emit.predicate).must_be_stored();
        }
        update.arrives = self.renew(emit.predicate, &emit.arguments, Some(&changed));
        if update.arrives {
            sharing_of(self.relations, emit.predicate).shows_rows = true;
        }
        Some(update)
    }

    /// How many facts of a predicate the head replaces with others that have the same joins.
    fn steady_successors(&self, rule: &Rule, predicate: PredicateId) -> usize {
        let is_steady = |emit: &&Emit| {
            emit.replaces.filter(|_| emit.predicate == predicate).is_some_and(
                |Replacement { atom, .. }| {
                    let joins = |column: &usize| {
                        let variable = rule.body.atoms[atom].arguments[*column];
                        rule.body
                            .atoms
                            .iter()
                            .filter(|other| other.arguments.contains(&variable))
                            .count()
                            > 1
                    };
                    !emit
                        .changed_columns(&rule.body, atom, &self.program.functions)
                        .iter()
                        .any(joins)
                },
            )
        };
        Statement::emits(&rule.head).into_iter().filter(is_steady).count()
    }

    pub(super) fn statements(
        &mut self,
        statements: &[Statement],
        context: &mut Context,
    ) -> Vec<Action> {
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

    fn add(&mut self, emit: &Emit, context: &Context) -> Add {
        self.renew(emit.predicate, &emit.arguments, None);
        let (relation, route) = (&self.relations[emit.predicate.0], self.route(emit, context));
        let wakes = match route {
            Route::Deferred => relation.woken_rules(),
            _ => relation.rules_woken_by(
                relation.watchers.iter().filter(|watcher| watcher.may_match(&emit.arguments)),
            ),
        };
        let announces = match route {
            Route::Shared => relation.is_guarded(),
            _ => self.rule.is_spanning() && emit.is_immediate && relation.is_read_locally,
        };
        Add {
            predicate: emit.predicate,
            arguments: emit.arguments.clone(),
            route,
            wakes,
            announces,
            is_sent: !emit.is_immediate,
        }
    }

    fn route(&self, emit: &Emit, context: &Context) -> Route {
        let (relation, node) = (&self.relations[emit.predicate.0], emit.arguments[0].as_variable());
        let is_walked = relation.is_private && context.walked.contains(&emit.predicate);
        if relation.is_of_thread && self.is_local() {
            return Route::Thread;
        } else if !self.program.predicates[emit.predicate].has_node() {
            return Route::Shared;
        }
        if self.is_local() {
            return match node {
                _ if node == self.rule.home && is_walked => Route::Deferred,
                _ if node == self.rule.home => Route::Home,
                Some(node) if context.fresh.contains(&node) && !context.sends_to_fresh => {
                    Route::Newborn
                }
                _ => Route::Anywhere,
            };
        }
        // What a firing sends to one node arrives together, so it arrives at once only if all can.
        let can_arrive =
            |other: &&Emit| other.is_immediate || !self.relations[other.predicate.0].is_private;
        let is_there =
            emit.is_immediate || Statement::emits(&self.rule.head).iter().all(can_arrive);
        match (&relation.sharing, relation.is_private) {
            (Some(_), false) if is_there => Route::Shared,
            (Some(_), true) if is_there => Route::Mirrored,
            _ if self.rule.is_spanning() || is_walked => Route::Deferred,
            _ => Route::Anywhere,
        }
    }
}
