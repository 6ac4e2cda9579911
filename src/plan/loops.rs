//! Plans comprehensions and aggregates, and finds those that can run in parallel.

use super::actions::{Context, walked_by};
use super::ordering::Goal;
use super::{Action, Known, Loop, ParallelLoop, Planner, RowId, Rows, Step, Visit};
use crate::ir::{
    Accumulator, Body, Expr, ForEach, PredicateId, Role, Rule, Statement, Usage, VariableId,
};
use crate::value::Type;

impl Planner<'_> {
    /// The shared predicates of which a loop could meet a fact that the firing has consumed.
    pub(super) fn withheld(&self, head: &[Statement]) -> Vec<PredicateId> {
        let (walked, loops) = (walked_by(head), Statement::loops(head));
        let nested: Vec<PredicateId> =
            loops.iter().flat_map(|each| walked_by(&each.head)).collect();
        let mut withheld = Vec::new();
        for each in loops {
            let consumed = each.body.atoms.iter().filter(|atom| atom.usage == Usage::Consumed);
            let is_met_again = |predicate: &PredicateId| {
                each.body.has_many_matches()
                    || nested.contains(predicate)
                    || walked.iter().filter(|other| *other == predicate).count() > 1
            };
            withheld.extend(
                consumed
                    .map(|atom| atom.predicate)
                    .filter(|p| self.reads_shared(*p))
                    .filter(is_met_again),
            );
        }
        withheld
    }

    /// An aggregate among the conditions of the body that `outer` is for.
    pub(super) fn aggregate(&mut self, fold: &ForEach, known: &Known, outer: &Goal) -> Loop {
        let mut context = Context::default();
        (context.known, context.kept, context.hiding, context.in_loop) =
            (known.clone(), outer.taken.to_vec(), outer.hidden.to_vec(), outer.is_inner);
        self.for_each(fold, context)
    }

    pub(super) fn for_each(&mut self, each: &ForEach, mut context: Context) -> Loop {
        let (body, first_row, outside) = (&each.body, self.add_rows(&each.body), context.clone());
        let returned = body.atoms.iter().filter(|atom| atom.usage == Usage::Returned);
        let comes_again = |predicate: &PredicateId| {
            body.has_many_matches()
                || body.observed().any(|atom| atom.predicate == *predicate)
                || walked_by(&each.head).contains(predicate)
        };
        let hides: Vec<PredicateId> =
            returned.map(|atom| atom.predicate).filter(comes_again).collect();
        context.hiding.extend(&hides);
        let steps = self.steps(&Goal {
            body,
            known: &context.known,
            first_row,
            rows: vec![Rows::All; body.atoms.len()],
            taken: &context.kept,
            hidden: &context.hiding,
            in_written_order: body.is_impure(&self.program.functions),
            is_inner: true,
            is_order_free: each.head.is_empty()
                && body.only_reads()
                && !each.is_impure(&self.program.functions)
                && each
                    .accumulators
                    .iter()
                    .all(|total| total.is_order_free() && total.step.ty == Type::Int),
        });
        let visits = || steps.iter().filter_map(Step::as_visit);
        let mut actions = Vec::new();
        for &Visit { row, atom, .. } in visits() {
            let predicate = body.atoms[atom].predicate;
            match body.atoms[atom].usage {
                Usage::Consumed => {
                    actions.push(Action::Remove(row));
                    actions.extend(self.announcement(row, false));
                    actions.extend(
                        (self.rows[row].is_shared && context.hiding.contains(&predicate))
                            .then_some(Action::Withhold(row)),
                    );
                }
                Usage::Returned if hides.contains(&predicate) => actions.push(Action::Hide(row)),
                Usage::Returned | Usage::Read => {}
            }
        }
        context.enter(body, first_row, &self.rows);
        context.in_loop = true;
        actions.extend(self.statements(&each.head, &mut context));
        let uses_up = visits()
            .find(|visit| body.atoms[visit.atom].usage != Usage::Read)
            .map(|visit| visit.row);
        let mut plan = Loop {
            body: body.clone(),
            steps,
            actions,
            accumulators: each.accumulators.clone(),
            uses_up,
            parallel_loop: None,
        };
        if self.rule.role == Role::Quiet && !outside.in_loop && self.has_independent_matches(&plan)
        {
            plan.parallel_loop = self.parallel_loop(each, &plan, &outside);
        }
        plan
    }

    /// Whether no match takes a fact, or builds an index, that the matches of another piece read.
    fn has_independent_matches(&self, plan: &Loop) -> bool {
        let Some(cut) = plan.steps.iter().position(Step::is_loop) else { return false };
        let outermost = plan.steps[cut].as_visit();
        let is_shared = |visit: &Visit| self.rows[visit.row].is_shared;
        let is_keyed = |visit: &Visit| {
            if is_shared(visit) { visit.index.is_some() } else { visit.fields[0].key.is_some() }
        };
        let own_node =
            outermost.filter(|visit| !is_shared(visit)).map(|visit| self.rows[visit.row].node);
        let is_own = |row: RowId| {
            let slot = self.rows[row];
            if slot.is_shared {
                outermost.is_some_and(|visit| visit.row == row)
            } else {
                Some(slot.node) == own_node
            }
        };
        let (mut taken, mut foreign) = (Vec::new(), Vec::new());
        for each in plan.with_inner() {
            for visit in each.steps.iter().filter_map(Step::as_visit) {
                let atom = &each.body.atoms[visit.atom];
                if (is_shared(visit) && visit.skips_hidden)
                    || (!is_shared(visit) && !is_own(visit.row) && visit.index.is_some())
                {
                    return false;
                }
                taken.extend((atom.usage != Usage::Read).then_some(atom.predicate));
                foreign.extend((!is_own(visit.row)).then_some(atom.predicate));
            }
        }
        let is_sure = |step: &Step| matches!(step, Step::Check(check) if !check.tentative);
        plan.steps[..cut].iter().all(is_sure)
            && !outermost.is_some_and(is_keyed)
            && !foreign.iter().any(|predicate| taken.contains(predicate))
    }

    fn parallel_loop(
        &mut self,
        each: &ForEach,
        plan: &Loop,
        outside: &Context,
    ) -> Option<ParallelLoop> {
        let merges = each
            .accumulators
            .iter()
            .map(|accumulator| self.merge(accumulator))
            .collect::<Option<_>>()?;
        let mut alone = Rule {
            body: Body::default(),
            head: vec![Statement::ForEach(each.clone())],
            ..self.rule.clone()
        };
        let mut variables = alone.mentions();
        variables.retain(|variable| outside.known.contains(variable));
        for step in plan.steps.iter().take_while(|step| !step.is_loop()) {
            if let Step::Check(check) = step {
                variables.extend(check.condition.outputs());
            }
        }
        variables.sort_unstable();
        variables.dedup();
        self.parallel_loops += 1;
        let (rows, is_local) = (outside.kept.clone(), self.stays_at_one_node(plan));
        Some(ParallelLoop { number: self.parallel_loops - 1, variables, rows, merges, is_local })
    }

    fn stays_at_one_node(&self, plan: &Loop) -> bool {
        let outermost = plan.steps.iter().find(|step| step.is_loop()).and_then(Step::as_visit);
        let mut slots = plan.visits().map(|visit| self.rows[visit.row]);
        outermost.is_some_and(|first| {
            slots.all(|slot| !slot.is_shared && slot.node == self.rows[first.row].node)
        })
    }

    /// A sum of floats depends on its order, so it has none.
    fn merge(&mut self, accumulator: &Accumulator) -> Option<(VariableId, Expr)> {
        let Accumulator { start, step, .. } = accumulator;
        if !accumulator.is_order_free() || start.as_literal().is_none() || !step.ty.is_number() {
            return None;
        }
        let (part, mut merge) = (self.rule.add_variable(step.ty.clone()), step.clone());
        merge.operands[1] = Expr::variable(part, step.ty.clone(), step.span);
        Some((part, merge))
    }
}
