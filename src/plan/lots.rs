//! Gives each fact for which a random test is drawn a column for its lot. The test then depends on the match alone,
//! and is planned like any other.

use crate::ir::{Body, Condition, Expr, Op, PredicateId, Program, Rule, Statement, VariableId};
use crate::value::Type;

fn lot_of(condition: &Condition) -> Option<(usize, VariableId)> {
    match condition {
        Condition::Let(variable, Expr { op: Op::LotOf(atom), .. }) => Some((*atom, *variable)),
        _ => None,
    }
}

/// In order.
pub fn predicates_with_lots(rules: &[Rule]) -> Vec<PredicateId> {
    let of = |body: &Body| -> Vec<PredicateId> {
        body.conditions.iter().filter_map(lot_of).map(|(at, _)| body.atoms[at].predicate).collect()
    };
    let mut all: Vec<PredicateId> = rules.iter().flat_map(Rule::bodies).flat_map(of).collect();
    all.sort_unstable();
    all.dedup();
    all
}

/// Has each atom of those predicates bind the lot.
pub fn match_lots(rule: &mut Rule, with_lots: &[PredicateId]) {
    let mut next = rule.variables.len();
    rule.bodies_mut(&mut |body| {
        let lots: Vec<(usize, VariableId)> = body.conditions.iter().filter_map(lot_of).collect();
        body.conditions.retain(|condition| lot_of(condition).is_none());
        let atoms = body.atoms.iter_mut().enumerate();
        for (position, atom) in atoms.filter(|(_, atom)| with_lots.contains(&atom.predicate)) {
            let named = lots.iter().find(|(at, _)| *at == position).map(|(_, variable)| *variable);
            atom.arguments.push(named.unwrap_or(VariableId(next)));
            next += usize::from(named.is_none());
        }
    });
    while rule.variables.len() < next {
        rule.add_variable(Type::Int);
    }
}

/// Has each product of those predicates get a new lot, and marks the tests that nothing but their lots can sway.
pub fn draw_lots(rule: &mut Rule, with_lots: &[PredicateId], program: &Program) {
    let new_lot = Expr::new(Op::NewLot, Vec::new(), Type::Int, rule.span);
    Statement::walk_mut(&mut rule.head, &mut |statement| {
        if let Statement::Emit(emit) = statement
            && with_lots.contains(&emit.predicate)
        {
            emit.arguments.push(new_lot.clone());
        }
    });
    let may_ask = |part: &Expr| match part.op {
        Op::Call(function) => program.asks() && program.functions[function].impure,
        _ => matches!(part.op, Op::Ask(_)),
    };
    rule.exprs_mut(&mut |expr| {
        if matches!(expr.op, Op::Seeded { .. }) {
            expr.op = Op::Seeded { is_pure: !expr.any(&may_ask) };
        }
    });
}
