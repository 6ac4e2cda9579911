//! Finds the match that a selector prefers.

use super::local::Running;
use super::matching::Nest;
use crate::engine::jit::abi::helpers;
use crate::engine::jit::asm::{Assembler, Binding, Odds, machine_type};
use crate::ir::{Preference, Selector, VariableId};
use crate::plan::{Search, Step};
use crate::value::{Builtin, Type};
use cranelift_codegen::ir::Block;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_frontend::Variable;

/// The variables that a match of these steps has in registers.
fn bound_by(steps: &[Step]) -> Vec<VariableId> {
    let bound = |step: &Step| match step {
        Step::Visit(visit) => visit
            .fields
            .iter()
            .filter(|field| !field.late)
            .filter_map(|field| field.binds)
            .collect(),
        Step::Count { variable, .. } => vec![*variable],
        Step::Check(check) => check.condition.outputs(),
        Step::Confirm => Vec::new(),
    };
    steps.iter().flat_map(bound).collect()
}

impl<'a> Assembler<'a> {
    /// Looks at every match. The code that follows runs on the best.
    pub fn select(
        &mut self,
        rule: &Running<'a>,
        search: &'a Search,
        selector: Selector,
        exhausted: Block,
    ) {
        let rows: Vec<Variable> = search
            .steps
            .iter()
            .filter_map(Step::as_visit)
            .flat_map(|visit| {
                std::iter::once(rule.rows[visit.row])
                    .chain(rule.plan.rows[visit.row].is_shared.then_some(rule.words[visit.row]))
            })
            .collect();
        let mut variables = bound_by(&search.steps);
        variables.extend(rule.plan.staged.rule.home);
        let matches = self.builder.declare_var(I64);
        let best_rows: Vec<Variable> = rows.iter().map(|_| self.builder.declare_var(I64)).collect();
        let best: Vec<Variable> = variables
            .iter()
            .map(|v| self.builder.declare_var(machine_type(&self.declared[v.0].ty)))
            .collect();
        let types = std::iter::repeat_n(I64, 1 + rows.len())
            .chain(variables.iter().map(|v| machine_type(&self.declared[v.0].ty)));
        for (variable, ty) in
            std::iter::once(&matches).chain(&best_rows).chain(&best).zip(types.collect::<Vec<_>>())
        {
            let zero = self.word(0);
            let zero = self.cast(zero, ty);
            self.builder.def_var(*variable, zero);
        }

        let (searched, better) = (self.block(Odds::Even), self.block(Odds::Even));
        let mut nest = Nest::new(searched, rule.home.is_some());
        self.open(rule, &search.steps, &mut nest);
        let before = self.builder.use_var(matches);
        let count = self.plus(before, 1);
        self.builder.def_var(matches, count);
        self.leave_unless(before, better);
        let is_better = if selector.preference == Preference::Random {
            let draw = self.call_builtin(Builtin::Random, &Type::Nothing, &[count]);
            self.is(draw, IntCC::Equal, 0)
        } else {
            let relation = if selector.preference == Preference::Least {
                IntCC::SignedLessThan
            } else {
                IntCC::SignedGreaterThan
            };
            let rival = best[variables
                .iter()
                .position(|v| *v == selector.variable)
                .expect("the body binds it")];
            let (key, rival) = (self.get(selector.variable), self.builder.use_var(rival));
            self.ordered(relation, key, rival, &self.declared[selector.variable.0].ty)
        };
        self.branch(is_better, better, nest.mismatch());
        self.enter(better);
        self.copy_variables(&rows, &best_rows);
        if rule.is_paged {
            self.call_with_frame(helpers::choose_pages as _, &[]);
        }
        for (variable, best) in variables.iter().zip(&best) {
            let value = self.get(*variable);
            self.builder.def_var(*best, value);
        }
        self.jump(nest.mismatch(), &[]);
        self.close(&nest, |_| true);

        self.enter(searched);
        let found = self.builder.use_var(matches);
        self.leave_unless(found, exhausted);
        self.copy_variables(&best_rows, &rows);
        for (variable, best) in variables.iter().zip(&best) {
            let value = self.builder.use_var(*best);
            self.set(*variable, value);
            self.reveal(*variable, Binding::Variable);
        }
    }

    fn copy_variables(&mut self, from: &[Variable], to: &[Variable]) {
        for (from, to) in from.iter().zip(to) {
            let value = self.builder.use_var(*from);
            self.builder.def_var(*to, value);
        }
    }
}
