//! What the search needs to know of a program's rules.

use super::{Limit, Refusal};
use crate::ir::{
    Agents, Command, Comparison, Expr, Op, PredicateId, Preference, Program, Question, Role, Rule,
    RuleId, Statement,
};
use crate::value::{Builtin, Type};
use crate::verify::naming::Naming;

pub struct Analysis {
    /// The rules of each kind, in order.
    pub setups: Vec<RuleId>,
    pub starts: Vec<RuleId>,
    pub local: Vec<RuleId>,
    /// For each predicate, the spanning rules that are tried only where it has a fact; and those that
    /// have no atom.
    pub spanning: Vec<Vec<RuleId>>,
    pub ungated: Vec<RuleId>,
    pub quiet: Vec<RuleId>,
    pub invariants: Vec<RuleId>,
    pub finals: Vec<RuleId>,
    /// For each rule, unless what it does depends only on the facts of a match, all that it reads.
    pub reads: Vec<Option<Vec<PredicateId>>>,
    pub tracked: Vec<bool>,
    /// For each predicate, whether a fact can change what happens by being late. Otherwise it can only
    /// add possibilities by being early, and so arrives at once.
    pub can_be_missed: Vec<bool>,
    pub is_spanned: Vec<bool>,
    pub is_birth: Vec<bool>,
    pub naming: Naming,
    pub has_names: bool,
    pub has_instances: bool,
    /// Whether nothing ever stays in flight.
    pub is_prompt: bool,
    /// Whether a configuration is nothing but its state.
    pub is_plain: bool,
    /// What keeps even a finished search from being complete.
    pub blind_spot: Option<Limit>,
}

/// Puts each rule with the one of its predicates that the fewest rules read, which is seldom full.
fn gates(program: &Program, rules: &[RuleId]) -> Vec<Vec<RuleId>> {
    let predicates =
        |id: &RuleId| program.rules[*id].body.atoms.iter().map(|atom| atom.predicate.0);
    let (mut readers, mut gated) =
        (vec![0; program.predicates.len()], vec![Vec::new(); program.predicates.len()]);
    rules.iter().flat_map(predicates).for_each(|predicate| readers[predicate] += 1);
    for id in rules {
        predicates(id)
            .min_by_key(|predicate| readers[*predicate])
            .into_iter()
            .for_each(|gate| gated[gate].push(*id));
    }
    gated
}

fn blind_spot(program: &Program, orders_nodes: bool) -> Option<Limit> {
    let makes_nodes = |rule: &Rule| {
        let mut makes = false;
        Statement::walk(&rule.head, &mut |statement| {
            makes |= matches!(statement, Statement::Fresh(name) if !rule.variables[*name].ty.is_instance())
        });
        makes && rule.role != Role::Start
    };
    let has_blind_loop = |rule: &Rule| {
        Statement::loops(&rule.head)
            .iter()
            .any(|each| each.depends_on_order() && each.body.is_impure(&program.functions))
    };
    let of_names =
        (orders_nodes && program.rules.iter().any(makes_nodes)).then_some(Limit::OrderOfNames);
    of_names.or(program.rules_where(has_blind_loop).first().copied().map(Limit::OrderOfLoop))
}

fn may_hold_nodes(ty: &Type) -> bool {
    ty.contains(&|part| matches!(part, Type::Node(_) | Type::Data(_)))
}

fn orders_nodes(expr: &Expr) -> bool {
    match &expr.op {
        _ if expr.ty.contains(&|part| matches!(part, Type::Set(_)) && may_hold_nodes(part)) => true,
        Op::Compare(Comparison::Equal | Comparison::NotEqual) => false,
        Op::Compare(_) | Op::Builtin(Builtin::Min | Builtin::Max, _) => {
            may_hold_nodes(&expr.operands[0].ty)
        }
        _ => false,
    }
}

fn reads(program: &Program, rule: &Rule) -> Option<Vec<PredicateId>> {
    let is_simple = rule.bodies().count() == 1
        && !rule.body.atoms.is_empty()
        && rule.selector.is_none()
        && !rule.solves()
        && !rule.body.is_chancy(&program.functions);
    let mut predicates: Vec<PredicateId> = rule.atoms().map(|atom| atom.predicate).collect();
    predicates.extend(
        program.agents.iter().filter(|_| rule.solves()).flat_map(Agents::variable_predicates),
    );
    predicates.sort_unstable();
    predicates.dedup();
    (!is_simple).then_some(predicates)
}

fn can_be_missed(program: &Program, local: &[RuleId]) -> Vec<bool> {
    let mut can_be_missed = vec![false; program.predicates.len()];
    for id in program.rules_where(|rule| !rule.role.is_exclusive() && rule.role != Role::Setup) {
        let rule = &program.rules[id];
        let masks_another =
            rule.home.is_some() && local.iter().any(|later| program.outranks(id, *later));
        let is_choosy =
            rule.selector.is_some_and(|selector| selector.preference != Preference::Random);
        let passed = if masks_another || is_choosy { 0 } else { rule.body.atoms.len() };
        rule.atoms().skip(passed).for_each(|atom| can_be_missed[atom.predicate.0] = true);
    }
    can_be_missed
}

impl Analysis {
    pub fn new(program: &Program) -> Result<Self, Refusal> {
        let with_role = |role: Role| program.rules_where(|rule| rule.role == role);
        let marked = |predicates: &mut dyn Iterator<Item = PredicateId>| {
            let mut marks = vec![false; program.predicates.len()];
            predicates.for_each(|predicate| marks[predicate.0] = true);
            marks
        };
        let mut exprs: Vec<Expr> =
            program.functions.iter().map(|function| function.body.clone()).collect();
        let mut fresh: Vec<&Type> = Vec::new();
        for rule in &program.rules {
            if Statement::emits(&rule.head)
                .iter()
                .any(|emit| program.predicates[emit.predicate].command() == Some(Command::Stop))
                || rule.atoms().any(|atom| {
                    rule.home.is_some() && program.predicates[atom.predicate].is_of_thread()
                })
            {
                return Err(Refusal::Senses(rule.span));
            }
            let mut unsteered = rule.clone();
            Statement::drop_emits(&mut unsteered.head, |id| {
                program.predicates[id].command().is_some()
            });
            unsteered.exprs_mut(&mut |expr| exprs.push(expr.clone()));
            Statement::walk(&rule.head, &mut |statement| {
                if let Statement::Fresh(name) = statement {
                    fresh.push(&rule.variables[*name].ty);
                }
            });
        }
        if let Some(expr) = exprs
            .iter()
            .find(|expr| expr.any(&|part| matches!(part.op, Op::Ask(Question::Sense(_)))))
        {
            return Err(Refusal::Senses(expr.span));
        }
        let numbering = exprs
            .iter()
            .find(|expr| expr.any(&|part| matches!(part.op, Op::Builtin(Builtin::NodeToInt, _))));
        if let Some(expr) = numbering.filter(|_| fresh.iter().any(|ty| !ty.is_instance())) {
            return Err(Refusal::NumbersNames(expr.span));
        }
        let selects_nodes = |rule: &Rule| {
            rule.selector.is_some_and(|selector| {
                selector.preference != Preference::Random
                    && may_hold_nodes(&rule.variables[selector.variable].ty)
            })
        };
        let is_ordered = exprs.iter().any(|expr| expr.any(&orders_nodes))
            || program.rules.iter().any(selects_nodes);

        let local = program.rules_where(|rule| rule.home.is_some() && rule.role != Role::Setup);
        let (can_be_missed, tracked) = (can_be_missed(program, &local), program.tracked());
        let mut emits = program.rules.iter().flat_map(|rule| Statement::emits(&rule.head));
        let is_prompt = emits.all(|emit| emit.is_immediate || !can_be_missed[emit.predicate.0]);
        let spanning_atoms =
            program.rules.iter().filter(|rule| rule.is_spanning()).flat_map(Rule::atoms);
        Ok(Self {
            setups: with_role(Role::Setup),
            starts: with_role(Role::Start),
            local,
            spanning: gates(program, &program.rules_where(Rule::is_spanning)),
            ungated: program.rules_where(|rule| rule.is_spanning() && rule.body.atoms.is_empty()),
            blind_spot: blind_spot(program, is_ordered),
            quiet: with_role(Role::Quiet),
            invariants: with_role(Role::Invariant),
            finals: with_role(Role::Final),
            reads: program.rules.iter().map(|rule| reads(program, rule)).collect(),
            can_be_missed,
            is_spanned: marked(&mut spanning_atoms.map(|atom| atom.predicate)),
            is_birth: marked(&mut program.births.iter().map(|birth| birth.token)),
            naming: if is_ordered { Naming::Ordered } else { Naming::Free },
            has_names: !fresh.is_empty() || tracked.contains(&true),
            has_instances: fresh.iter().any(|ty| ty.is_instance()),
            tracked,
            is_prompt,
            is_plain: is_prompt && !program.rules.iter().any(Rule::has_history),
        })
    }
}
