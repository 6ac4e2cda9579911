//! Adds what goes with the commands and sensors of a program.

use super::Draft;
use super::finish::common_home;
use super::maker::Making;
use crate::ir::{Body, Command, Emit, Expr, Nature, Program, Rule, Statement, Usage};
use crate::value::{Type, Value};

/// If the program mentions `just-moved`, each move sends one. It arrives for the node's next turn,
/// which is on the new thread.
pub fn announce_moves(drafts: &mut [Draft], program: &Program) {
    let Some(moved) =
        program.predicate_ids().find(|id| program.predicates[*id].nature == Nature::JustMoved)
    else {
        return;
    };
    for Draft { rule, .. } in drafts {
        let mut head = std::mem::take(&mut rule.head);
        Statement::replace_emits(&mut head, &mut |emit| {
            if program.predicates[emit.predicate].command() != Some(Command::Move) {
                return vec![Statement::Emit(emit)];
            }
            let (mut statements, arguments) = rule.bind_all(emit.arguments);
            let elsewhere = rule.add_variable(Type::NODE);
            statements.extend([
                rule.product(emit.predicate, &arguments),
                Statement::Let(elsewhere, rule.read(arguments[0])),
                rule.product(moved, &[elsewhere]),
            ]);
            statements
        });
        rule.head = head;
    }
}

/// Has a local rule add its products, and the facts that it consumes, to the counts of the turn.
pub fn count_facts(rule: &mut Rule, program: &mut Program) {
    let Some(home) = common_home(rule, program).filter(|_| rule.role.is_counted()) else { return };
    let [proved, consumed] =
        [Command::CountProved, Command::CountConsumed].map(|command| program.command(command));
    let (home, span) = (rule.read(home), rule.span);
    let count = |body: Option<&Body>, head: &mut Vec<Statement>| {
        let is_proved = |statement: &&Statement| matches!(statement, Statement::Emit(emit) if program.predicates[emit.predicate].command().is_none());
        let taken = body
            .iter()
            .flat_map(|body| &body.atoms)
            .filter(|atom| atom.usage == Usage::Consumed)
            .count();
        for (command, facts) in [(proved, head.iter().filter(is_proved).count()), (consumed, taken)]
        {
            let number = Expr::literal(Value::Int(facts as i64), Type::Int, span);
            head.extend(
                (facts > 0)
                    .then(|| Statement::Emit(Emit::new(command, vec![home.clone(), number]))),
            );
        }
    };
    Statement::walk_mut(&mut rule.head, &mut |statement| match statement {
        Statement::If { then, otherwise, .. } => {
            [then, otherwise].into_iter().for_each(|branch| count(None, branch))
        }
        Statement::ForEach(each) => count(Some(&each.body), &mut each.head),
        Statement::Let(..) | Statement::Fresh(_) | Statement::Emit(_) => {}
    });
    count(Some(&rule.body), &mut rule.head);
}
