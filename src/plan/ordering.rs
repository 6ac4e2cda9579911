//! Orders the atoms and conditions of a body, and picks the keys by which facts are looked up.

use super::sharing::sharing_of;
use super::{Check, Computed, Field, Known, Planner, RowId, Rows, Step, Visit};
use crate::ir::{
    Atom, Body, Comparison, Condition, Expr, Op, PredicateId, Preference, Role, VariableId,
};

/// So many lookups cost little, where one with fewer keys may find most of a table.
const SHORT_RANGE: i64 = 64;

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
    /// The predicates of which other rows may be hidden.
    pub hidden: &'a [PredicateId],
    pub in_written_order: bool,
    /// Whether the body is that of a comprehension or an aggregate.
    pub is_inner: bool,
    /// Whether the order of the matches cannot show in any fact.
    pub is_order_free: bool,
}

impl Planner<'_> {
    pub(super) fn steps(&mut self, goal: &Goal) -> Vec<Step> {
        let is_stored =
            |atom: &usize| !self.relations[goal.body.atoms[*atom].predicate.0].is_counter;
        let atoms = (0..goal.body.atoms.len()).filter(is_stored).collect();
        let conditions =
            (0..goal.body.conditions.len()).map(|at| Pending::new(self, goal.body, at)).collect();
        let mut ordering =
            Ordering { goal, known: goal.known.clone(), atoms, conditions, steps: Vec::new() };
        if let Some(trigger) =
            goal.rows.iter().position(|rows| matches!(rows, Rows::New(_) | Rows::Trigger))
        {
            ordering.visit(self, trigger);
        }
        loop {
            ordering.check_what_is_ready(self);
            let joined = ordering.best_joined(self);
            if ordering.open_range(self, joined) {
                continue;
            }
            let Some(next) = joined.or_else(|| ordering.best_unjoined(self)) else { break };
            ordering.visit(self, next);
        }
        defer_faults(&mut ordering.steps);
        for pending in std::mem::take(&mut ordering.conditions) {
            ordering.push_check(self, pending.condition.clone());
        }
        ordering.steps
    }
}

/// Makes each check that can fail tentative, unless nothing after it could reject the match.
fn defer_faults(steps: &mut Vec<Step>) {
    let is_binding = |step: &&Step| {
        matches!(
            step,
            Step::Check(Check { condition: Condition::Let(..) | Condition::Aggregate { .. }, .. })
        )
    };
    let may_fail = |step: &Step| matches!(step, Step::Check(check) if check.condition.may_fail());
    // The last test is decided by the bindings just before it, so their faults cannot be outvoted.
    let last_test = match steps.split_last() {
        Some((Step::Check(_), before)) => {
            before.len() - before.iter().rev().take_while(is_binding).count()
        }
        _ => steps.len(),
    };
    if !steps[..last_test].iter().any(may_fail) {
        return;
    }
    for step in steps.iter_mut() {
        if let Step::Check(check) = step {
            check.tentative = check.condition.may_fail();
            check.fold.iter_mut().for_each(|fold| fold.parallel_loop = None);
        }
    }
    steps.push(Step::Confirm);
}

/// A condition that has no step yet.
struct Pending<'a> {
    condition: &'a Condition,
    inputs: Vec<VariableId>,
    /// How many atoms come before it.
    awaited: usize,
    is_impure: bool,
}

impl<'a> Pending<'a> {
    fn new(planner: &Planner, body: &'a Body, position: usize) -> Self {
        let (condition, functions) = (&body.conditions[position], &planner.program.functions);
        Self {
            condition,
            inputs: [condition.inputs(), body.awaited_ranges(position, functions)].concat(),
            awaited: body.awaited_atoms(condition, functions),
            is_impure: condition.expr().is_some_and(|expr| expr.is_impure(functions)),
        }
    }
}

/// A body on its way to becoming steps.
struct Ordering<'a> {
    goal: &'a Goal<'a>,
    known: Known,
    /// What has no step yet.
    atoms: Vec<usize>,
    conditions: Vec<Pending<'a>>,
    steps: Vec<Step>,
}

impl Ordering<'_> {
    fn is_ready(&self, pending: &Pending, available: &Known) -> bool {
        pending.inputs.iter().all(|input| available.contains(input))
            && self.atoms.iter().all(|atom| *atom >= pending.awaited)
    }

    /// The variables that are known, or that bindings could compute from those.
    fn available(&self) -> Known {
        self.available_with(None)
    }

    fn available_with(&self, also_known: Option<VariableId>) -> Known {
        let mut available = self.known.clone();
        available.extend(also_known);
        for pending in &self.conditions {
            if let Condition::Let(variable, _) = pending.condition
                && self.is_ready(pending, &available)
            {
                available.insert(*variable);
            }
        }
        available
    }

    /// Adds the bindings that these variables depend on.
    fn compute(&mut self, planner: &mut Planner, mut wanted: Vec<VariableId>) {
        let mut bindings = Vec::new();
        for at in (0..self.conditions.len()).rev() {
            if matches!(self.conditions[at].condition, Condition::Let(variable, _) if wanted.contains(variable))
            {
                let Pending { condition, inputs, .. } = self.conditions.remove(at);
                wanted.extend(inputs);
                bindings.push(condition);
            }
        }
        bindings.into_iter().rev().for_each(|binding| self.push_check(planner, binding.clone()));
    }

    fn push_check(&mut self, planner: &mut Planner, condition: Condition) {
        let fold = match &condition {
            Condition::Aggregate { fold, .. } => {
                Some(Box::new(planner.aggregate(fold, &self.known, self.goal)))
            }
            _ => None,
        };
        self.known.extend(condition.outputs());
        self.steps.push(match condition {
            Condition::Range { variable, from, to } => Step::Count { variable, from, to },
            condition => Step::Check(Check { condition, fold, tentative: false }),
        });
    }

    /// Adds the step of the best condition that is ready, of those that `rank` ranks.
    fn take_ready(
        &mut self,
        planner: &mut Planner,
        rank: impl Fn(&Self, &Pending) -> Option<u8>,
    ) -> bool {
        let available = self.available();
        let ready = self
            .conditions
            .iter()
            .enumerate()
            .filter(|(_, pending)| self.is_ready(pending, &available));
        let Some((_, at)) =
            ready.filter_map(|(at, pending)| Some((rank(self, pending)?, at))).min()
        else {
            return false;
        };
        let Pending { condition, inputs, .. } = self.conditions.remove(at);
        self.compute(planner, inputs);
        self.push_check(planner, condition.clone());
        true
    }

    /// Adds each test that can be decided, those that cannot fail first, and each random draw.
    fn check_what_is_ready(&mut self, planner: &mut Planner) {
        let rank = |this: &Self, pending: &Pending| match pending.condition {
            Condition::Let(..) if !pending.is_impure => None,
            Condition::Range { .. } => None,
            // An aggregate is dear, so it waits for the atoms that need nothing of it.
            Condition::Aggregate { .. } => this.is_aggregate_due(pending).then_some(2),
            condition => Some(condition.may_fail().into()),
        };
        while self.take_ready(planner, rank) {}
    }

    /// In a loop, one that the loop's own facts do not enter is evaluated once, before them.
    fn is_aggregate_due(&self, pending: &Pending) -> bool {
        let mut derived: Known = pending.condition.outputs().into_iter().collect();
        let mut is_key = false;
        for later in self.conditions.iter().filter(|_| !self.atoms.is_empty()) {
            if later.inputs.iter().any(|input| derived.contains(input)) {
                derived.extend(later.condition.outputs());
                is_key |= later.inputs.iter().any(|input| {
                    self.atoms
                        .iter()
                        .any(|atom| self.goal.body.atoms[*atom].arguments.contains(input))
                });
            }
        }
        self.atoms.is_empty() || is_key || self.goal.is_inner
    }

    /// A range waits for an atom that can be looked up, unless it is short and gives that atom another key.
    fn open_range(&mut self, planner: &mut Planner, joined: Option<usize>) -> bool {
        let is_shared =
            joined.is_some_and(|atom| planner.reads_shared(self.goal.body.atoms[atom].predicate));
        self.take_ready(planner, |this, pending| {
            let Condition::Range { variable, from, to } = *pending.condition else { return None };
            let helps =
                |atom| is_shared && this.is_short(from, to) && this.gives_key(variable, atom);
            joined.is_none_or(helps).then_some(0)
        })
    }

    fn is_short(&self, from: VariableId, to: VariableId) -> bool {
        let literal = |bound| {
            self.goal.body.conditions.iter().find_map(|condition| match condition {
                Condition::Let(variable, value) if *variable == bound => value.as_literal(),
                _ => None,
            })
        };
        let bounds = literal(from).zip(literal(to));
        bounds.is_some_and(|(from, to)| to.as_int().saturating_sub(from.as_int()) <= SHORT_RANGE)
    }

    fn gives_key(&self, variable: VariableId, atom: usize) -> bool {
        let (before, after) = (self.available(), self.available_with(Some(variable)));
        let is_gained =
            |field: &VariableId| !self.is_keyed(*field, &before) && self.is_keyed(*field, &after);
        self.goal.body.atoms[atom].arguments.iter().any(is_gained)
    }

    /// The condition that gives an unknown variable a value to be looked up by.
    fn equation(&self, variable: VariableId, available: &Known) -> Option<(usize, &Expr)> {
        self.conditions.iter().enumerate().find_map(|(at, pending)| {
            let Condition::Test(test) = pending.condition else { return None };
            let value = test.equates(variable)?;
            value.inputs().iter().all(|input| available.contains(input)).then_some((at, value))
        })
    }

    /// An equation between something available and an expression over the atom's fields alone.
    fn expression_key(
        &self,
        planner: &Planner,
        atom: &Atom,
        available: &Known,
    ) -> Option<(Expr, Computed)> {
        let sides =
            self.conditions.iter().filter(|pending| !pending.is_impure).flat_map(|pending| {
                match pending.condition {
                    Condition::Test(Expr {
                        op: Op::Compare(Comparison::Equal), operands, ..
                    }) => {
                        vec![(&operands[0], &operands[1]), (&operands[1], &operands[0])]
                    }
                    _ => Vec::new(),
                }
            });
        let is_key = |key: &Expr| {
            !key.inputs().is_empty() && key.inputs().iter().all(|input| available.contains(input))
        };
        // A field that is equated with a key is looked up as it is.
        let is_open = |value: &Expr| {
            !value.as_variable().is_some_and(|field| atom.arguments.contains(&field))
                && !value.inputs().iter().all(|input| available.contains(input))
        };
        sides.filter(|(key, value)| is_key(key) && is_open(value)).find_map(|(key, value)| {
            let (mut wanted, mut conditions) = (value.inputs(), Vec::new());
            for condition in self.goal.body.conditions.iter().rev() {
                let draws = |part: &Expr| part.op.is_impure(&planner.program.functions);
                let is_pure = condition.expr().is_none_or(|expr| !expr.any(&draws));
                let outputs = condition.outputs();
                if matches!(condition, Condition::Let(..) | Condition::Unpack { .. })
                    && is_pure
                    && outputs.iter().any(|output| wanted.contains(output))
                {
                    wanted.retain(|variable| !outputs.contains(variable));
                    wanted.extend(condition.inputs());
                    conditions.insert(0, condition.clone());
                }
            }
            let inputs = wanted
                .iter()
                .map(|variable| atom.arguments.iter().position(|argument| argument == variable));
            let computed = Computed {
                rule: planner.position,
                variables: planner.staged[planner.position].rule.variables.clone(),
                arguments: atom.arguments.clone(),
                conditions,
                value: value.clone(),
                inputs: inputs.collect::<Option<_>>()?,
            };
            Some((key.clone(), computed))
        })
    }

    /// The columns that could be looked up by. A private table's node is not among them.
    fn searchable(planner: &Planner, atom: &Atom) -> std::ops::Range<usize> {
        let is_node_a_key = planner.reads_shared(atom.predicate)
            && planner.program.predicates[atom.predicate].has_node();
        usize::from(!is_node_a_key)..atom.arguments.len()
    }

    fn is_keyed(&self, variable: VariableId, available: &Known) -> bool {
        self.known.contains(&variable) || self.equation(variable, available).is_some()
    }

    /// Whether a field's key comes from another atom.
    fn is_joined(&self, variable: VariableId, available: &Known) -> bool {
        self.known.contains(&variable)
            || self
                .equation(variable, available)
                .is_some_and(|(_, value)| value.as_literal().is_none())
    }

    /// The atom to look up next, if some can be looked up by what is known.
    fn best_joined(&self, planner: &Planner) -> Option<usize> {
        let available = self.available();
        let rank = |position: usize| {
            let atom = &self.goal.body.atoms[position];
            let has_place = planner.reads_shared(atom.predicate)
                || self.is_keyed(atom.arguments[0], &available);
            let fields = &atom.arguments
                [Self::searchable(planner, atom).start.max(usize::from(planner.is_local()))..];
            let is_joined = fields.iter().any(|variable| self.is_joined(*variable, &available));
            let unknown = fields
                .iter()
                .filter(|variable| !planner.is_local() && !self.is_keyed(**variable, &available));
            if !has_place {
                None
            } else if is_joined || !planner.is_local() && !planner.reads_shared(atom.predicate) {
                Some(unknown.count())
            } else {
                self.expression_key(planner, atom, &available).map(|_| usize::MAX)
            }
        };
        let is_free = !(self.goal.in_written_order || planner.options.joins_as_written);
        let candidates = self.atoms.iter().filter(|_| is_free);
        candidates.filter_map(|atom| Some((rank(*atom)?, *atom))).min().map(|(_, atom)| atom)
    }

    /// A private table can be looked up only at a known node, so an exclusive rule starts from the
    /// private atom whose node no other can give.
    fn best_unjoined(&self, planner: &Planner) -> Option<usize> {
        let atoms = &self.goal.body.atoms;
        let rank = |position: &usize| {
            let node = atoms[*position].arguments[0];
            let gives_node = |other: &usize| atoms[*other].arguments[1..].contains(&node);
            match planner.reads_shared(atoms[*position].predicate) {
                _ if planner.is_local() || self.goal.in_written_order => 0,
                false if !self.atoms.iter().any(gives_node) => 0,
                true => 1,
                false => 2,
            }
        };
        self.atoms.iter().copied().min_by_key(rank)
    }

    /// A variable that holds the value of an expression over what is available.
    fn evaluate(&mut self, planner: &mut Planner, value: Expr) -> VariableId {
        self.compute(planner, value.inputs());
        value.as_variable().unwrap_or_else(|| {
            let key = planner.rule.add_variable(value.ty.clone());
            self.push_check(planner, Condition::Let(key, value));
            key
        })
    }

    /// A variable that holds what a field must equal, if that can be known before the lookup.
    fn key(&mut self, planner: &mut Planner, variable: VariableId) -> Option<VariableId> {
        if self.known.contains(&variable) {
            return Some(variable);
        }
        let (at, value) = self.equation(variable, &self.available())?;
        let value = value.clone();
        self.conditions.remove(at);
        Some(self.evaluate(planner, value))
    }

    fn computed_key(&mut self, planner: &mut Planner, atom: &Atom) -> Option<(usize, VariableId)> {
        let (key, computed) = self.expression_key(planner, atom, &self.available())?;
        let (predicate, relation) =
            (&planner.program.predicates[atom.predicate], &mut planner.relations[atom.predicate.0]);
        let number =
            relation.computed.iter().position(|known| *known == computed).unwrap_or_else(|| {
                relation.computed.push(computed);
                relation.computed.len() - 1
            });
        if !predicate.linear && relation.is_private {
            relation.index_on((1..predicate.columns.len()).collect());
        }
        Some((predicate.columns.len() + number, self.evaluate(planner, key)))
    }

    fn visit(&mut self, planner: &mut Planner, position: usize) {
        let Goal { body, first_row, taken, hidden, .. } = *self.goal;
        let (atom, rows) = (&body.atoms[position], self.goal.rows[position]);
        let predicate = &planner.program.predicates[atom.predicate];
        let is_trigger = matches!(rows, Rows::New(_) | Rows::Trigger);
        let available = self.available();
        let fields = &atom.arguments
            [Self::searchable(planner, atom).start.max(usize::from(planner.is_local()))..];
        let is_joined = fields.iter().any(|variable| self.is_joined(*variable, &available));
        // A node has few facts. Among shared ones, the other keys alone may leave very many.
        // Which facts share a chain depends on addresses, and each would draw its random numbers.
        let is_narrow = is_trigger
            || (planner.options.is_deterministic && body.is_impure(&planner.program.functions))
            || (is_joined && (planner.is_local() || !planner.reads_shared(atom.predicate)));
        let computed_key = if is_narrow { None } else { self.computed_key(planner, atom) };
        let is_looked_up = |column: usize| !is_trigger && column >= predicate.first_written();
        let keys: Vec<Option<VariableId>> = atom
            .arguments
            .iter()
            .enumerate()
            .map(|(column, variable)| is_looked_up(column).then(|| self.key(planner, *variable))?)
            .collect();
        let keyed = Self::searchable(planner, atom).filter(|column| keys[*column].is_some());
        let keyed: Vec<usize> = keyed.chain(computed_key.map(|(column, _)| column)).collect();

        let selected = planner.rule.selector.map(|selector| selector.variable);
        let field = |(column, key): (usize, Option<VariableId>)| {
            let variable = atom.arguments[column];
            if column < predicate.first_written() {
                return Field::default();
            }
            let is_new = self.known.insert(variable);
            let late = is_new
                && column > 0
                && !body.constrains(position, column)
                && selected != Some(variable);
            let is_wanted = !late
                || planner.read.contains(&variable)
                || planner.rule.variables[variable].name.is_some();
            Field {
                key: key.or((!is_new).then_some(variable)),
                binds: (is_new && is_wanted).then_some(variable),
                late,
            }
        };
        let fields = keys.into_iter().enumerate().map(field).collect();
        let earlier = self
            .steps
            .iter()
            .filter_map(Step::as_visit)
            .map(|visit| visit.row)
            .chain(taken.iter().copied());
        let distinct_from = earlier
            .filter(|row| predicate.is_scarce() && planner.rows[*row].predicate == atom.predicate)
            .collect();

        let mut is_strict = false;
        let index = if planner.reads_shared(atom.predicate) {
            let (role, is_spanning) = (planner.rule.role, planner.rule.is_spanning());
            let needs_all = self.goal.is_inner
                || planner
                    .rule
                    .selector
                    .is_some_and(|selector| selector.preference != Preference::Random);
            let sharing = sharing_of(planner.relations, atom.predicate);
            is_strict = needs_all && is_spanning && sharing.is_volatile;
            if is_strict {
                sharing.add_strict_visit(&keyed);
            }
            sharing.shows_rows |= keyed.is_empty() && !is_trigger && !self.goal.is_order_free;
            let is_frequent = !role.is_exclusive() || (role == Role::Quiet && !self.goal.is_inner);
            sharing.is_scanned |= keyed.is_empty() && !is_trigger && is_frequent;
            let is_dormant = role.is_property() && !planner.program.nodes.is_open();
            (!keyed.is_empty()).then(|| sharing.index_on(keyed, is_dormant))
        } else {
            (!keyed.is_empty()).then(|| planner.relations[atom.predicate.0].index_on(keyed))
        };
        self.atoms.retain(|other| *other != position);
        let (row, skips_hidden) = (first_row + position, hidden.contains(&atom.predicate));
        self.steps.push(Step::Visit(Visit {
            row,
            atom: position,
            rows,
            index,
            fields,
            computed_key,
            distinct_from,
            skips_hidden,
            is_strict,
            tries_one: false,
        }));
    }
}
