//! Which rules must be tried before a later one uses up a fact, and which must see to that.

use super::Options;
use crate::ir::{
    Atom, Condition, Expr, Op, Precedence, PredicateId, Program, Rule, RuleId, Usage, VariableId,
    taken,
};
use crate::value::{Type, Value};

/// With more rivals than this, a rule does not repeat their tests.
const FEW_RIVALS: usize = 8;

/// How a rule stands to the others that want its facts, where one of the two spans nodes.
#[derive(Clone, Default)]
pub struct Contest {
    /// The predicates whose facts it has before a later rule does.
    pub precedes: Vec<PredicateId>,
    /// The atoms whose facts it leaves to an earlier rule, counted over its body and then its comprehensions.
    pub yields: Vec<usize>,
    /// A test on a match, which holds whenever an earlier rule may want one of its facts.
    pub is_at_risk: Option<Expr>,
    /// The predicates of which each of those rules needs a fact, if all span nodes.
    pub needed_by_all: Vec<PredicateId>,
}

/// One for each rule.
pub fn contests(program: &Program, options: Options) -> Vec<Contest> {
    let mut contests = vec![Contest::default(); program.rules.len()];
    if options.ignores_precedence {
        return contests;
    }
    let precedence = Precedence::new(program);
    for (rule, id) in program.rules.iter().zip((0..).map(RuleId)) {
        let consumed = rule.body.atoms.iter().filter(|atom| atom.usage == Usage::Consumed);
        let mut needed_by_all: Vec<PredicateId> = consumed.map(|atom| atom.predicate).collect();
        let (mut yields, mut risks) = (Vec::new(), Some(Vec::new()));
        for atom in taken(rule) {
            let position = rule.atoms().position(|other| std::ptr::eq(other, atom));
            let position = position.expect("the atom is the rule's");
            for (earlier, at) in precedence.rivals(program, id, atom) {
                let (precedes, earlier) =
                    (&mut contests[earlier.0].precedes, &program.rules[earlier]);
                precedes.extend((!precedes.contains(&atom.predicate)).then_some(atom.predicate));
                yields.extend((yields.last() != Some(&position)).then_some(position));
                needed_by_all.retain(|needed| {
                    earlier.home.is_none()
                        && earlier.body.atoms.iter().any(|it| it.predicate == *needed)
                });
                risks =
                    risks.filter(|all| all.len() < FEW_RIVALS && position < rule.body.atoms.len());
                risks = risks.and_then(|mut all: Vec<Expr>| {
                    all.push(own_tests(program, (earlier, at), atom)?);
                    Some(all)
                });
            }
        }
        let either = |a: Expr, b: Expr| choice(a, truth(true, rule), b);
        let is_at_risk = risks.and_then(|all| all.into_iter().reduce(either));
        contests[id.0] = Contest { yields, is_at_risk, needed_by_all, ..contests[id.0].clone() };
    }
    contests
}

fn truth(truth: bool, rule: &Rule) -> Expr {
    Expr::literal(Value::Bool(truth), Type::Bool, rule.span)
}

fn choice(test: Expr, then: Expr, otherwise: Expr) -> Expr {
    let span = test.span;
    Expr::new(Op::If, vec![test, then, otherwise], Type::Bool, span)
}

/// The tests that a rival makes of the fact at one atom alone, as tests on the fact at `own`. There may be none.
fn own_tests(program: &Program, (rival, position): (&Rule, usize), own: &Atom) -> Option<Expr> {
    let arguments = &rival.body.atoms[position].arguments;
    let rename = |variable: VariableId| {
        arguments.iter().position(|it| *it == variable).map(|column| own.arguments[column])
    };
    let is_plain = |test: &Expr| {
        !test.may_fail()
            && !test.is_impure(&program.functions)
            && !test.any(&|part| matches!(part.op, Op::Let(_)))
    };
    let tests = rival.body.conditions.iter().filter_map(|condition| match condition {
        Condition::Test(test) if is_plain(test) => renamed(test, &rename),
        _ => None,
    });
    tests.reduce(|a, b| choice(a, b, truth(false, rival)))
}

fn renamed(expr: &Expr, rename: &impl Fn(VariableId) -> Option<VariableId>) -> Option<Expr> {
    let op = match expr.op {
        Op::Variable(variable) => Op::Variable(rename(variable)?),
        ref other => other.clone(),
    };
    let operands = expr.operands.iter().map(|operand| renamed(operand, rename));
    Some(Expr::new(op, operands.collect::<Option<_>>()?, expr.ty.clone(), expr.span))
}
