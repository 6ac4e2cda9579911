//! Rules that use nothing up fire once for each match. The engine finds all the matches of a new
//! fact in one go, so where another rule or a step limit may have to come between two of them, the
//! rule is split in three:
//!
//! - a *matcher* turns each match into a token;
//! - the rule proper consumes a token, if the `$` facts that it names by serial number are there;
//! - a *sweeper* drops the tokens that are left.

use super::{Options, Staged};
use crate::ir::{
    Atom, Axioms, Body, Condition, Emit, Expr, Predicate, PredicateId, Program, Role, Rule, RuleId,
    Statement, Usage, VariableId,
};
use crate::value::Type;

pub struct Rewritten {
    pub program: Program,
    pub staged: Vec<Staged>,
    /// The predicates that have been given a column for a serial number.
    pub numbered: Vec<PredicateId>,
}

fn needs_tokens(rule: &Rule, options: Options) -> bool {
    let fires_together = rule.role == Role::Derivation && !options.exact_steps;
    rule.body.only_reads()
        && (rule.selector.is_some() || rule.body.atoms.len() > 1 && !fires_together)
}

pub fn rewrite(source: &Program, options: Options) -> Rewritten {
    let mut program = source.clone();
    let rules = std::mem::take(&mut program.rules);
    let read =
        rules.iter().filter(|rule| needs_tokens(rule, options)).flat_map(|rule| &rule.body.atoms);
    let mut numbered: Vec<PredicateId> =
        read.map(|atom| atom.predicate).filter(|p| program.predicates[*p].linear).collect();
    numbered.sort_unstable();
    numbered.dedup();
    for predicate in &numbered {
        program.predicates[predicate.0].columns.push(Type::Int);
    }
    let mut staged = Vec::new();
    for (position, mut rule) in rules.into_iter().enumerate() {
        add_serial_variables(&mut rule, &numbered);
        let stage = |rule: Rule, counted: bool| Staged {
            counted: counted && rule.role != Role::Setup,
            rule,
            origin: RuleId(position),
        };
        if !needs_tokens(&rule, options) {
            staged.push(stage(rule, true));
            continue;
        }
        let [matcher, proper, sweeper] = split(rule, &mut program);
        // A selector chooses among all the matches. Otherwise few tokens need exist at a time.
        let place = if proper.selector.is_some() { staged.len() } else { staged.len() + 2 };
        staged.extend([stage(proper, true), stage(sweeper, false)]);
        staged.insert(place, stage(matcher, false));
    }
    Rewritten { program, staged, numbered }
}

fn add_serial_variables(rule: &mut Rule, numbered: &[PredicateId]) {
    let (mut body, mut head) = (std::mem::take(&mut rule.body), std::mem::take(&mut rule.head));
    let mut extend = |body: &mut Body| {
        for atom in body.atoms.iter_mut().filter(|atom| numbered.contains(&atom.predicate)) {
            atom.arguments.push(rule.add_variable(Type::Int));
        }
    };
    extend(&mut body);
    Statement::walk_mut(&mut head, &mut |statement| {
        if let Statement::ForEach(each) = statement {
            extend(&mut each.body);
        }
    });
    (rule.body, rule.head) = (body, head);
}

fn split(rule: Rule, program: &mut Program) -> [Rule; 3] {
    let is_linear = |atom: &&Atom| program.predicates[atom.predicate].linear;
    let kept: Vec<Atom> = rule.body.atoms.iter().filter(is_linear).cloned().collect();
    let matched = rule.body.atoms.iter().flat_map(|atom| atom.arguments.iter().copied());
    let bound = matched.chain(rule.body.conditions.iter().flat_map(Condition::outputs));
    let mut carried: Vec<VariableId> =
        bound.filter(|v| *v != rule.home && rule.variables[*v].name.is_some()).collect();
    carried.extend(kept.iter().filter_map(|atom| atom.arguments.last()));
    carried.sort_unstable();
    carried.dedup();
    carried.insert(0, rule.home);

    let token = PredicateId(program.predicates.len());
    let columns = carried.iter().map(|variable| rule.variables[*variable].ty.clone()).collect();
    program.predicates.push(Predicate {
        name: format!("_match{}", token.0),
        columns,
        linear: true,
        generated: true,
    });
    program.axioms.push(Axioms::default());

    let read = |variable: &VariableId| {
        Expr::variable(*variable, rule.variables[*variable].ty.clone(), rule.span)
    };
    let emit =
        Emit { predicate: token, arguments: carried.iter().map(read).collect(), replaces: None };
    let matcher = Rule { selector: None, head: vec![Statement::Emit(emit)], ..rule.clone() };
    let atom =
        Atom { predicate: token, arguments: carried, usage: Usage::Consumed, span: rule.span };
    let body = Body { atoms: vec![atom], conditions: Vec::new() };
    let sweeper = Rule { selector: None, body: body.clone(), head: Vec::new(), ..rule.clone() };
    let mut proper = Rule { body, ..rule };
    for mut atom in kept {
        let serial = atom.arguments.len() - 1;
        for field in &mut atom.arguments[1..serial] {
            *field = proper.add_variable(proper.variables[*field].ty.clone());
        }
        proper.body.atoms.push(atom);
    }
    [matcher, proper, sweeper]
}
