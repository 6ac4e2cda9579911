//! Makes a random test come out the same whenever it is tried on the same match.
//!
//! The test gets a generator of its own, which is seeded by the facts that it is drawn for. A persistent fact
//! counts by its values. A linear one counts by its *lot*, a random number that it gets when it is made. So nothing
//! has to be remembered of a match that has failed.

use crate::ir::{
    Body, Condition, Emit, Expr, Op, Program, Replacement, Rule, Statement, Usage, VariableId,
};
use crate::value::{Random, Type, Value};

/// Streams of the run's seed that no worker takes.
const FIRST_STREAM: u64 = 1 << 62;

struct Seeder<'a> {
    program: &'a Program,
    /// Its body has been taken out.
    rule: &'a mut Rule,
    /// It tells one test from another.
    salts: Random,
    /// Atoms of the rule's body that are given back, though the firing must use up a draw for them.
    spent: Vec<usize>,
}

impl Program {
    pub(super) fn seed_random_tests(&mut self, seed: u64) {
        let mut rules = std::mem::take(&mut self.rules);
        for (rule, stream) in rules.iter_mut().zip(FIRST_STREAM..) {
            if !rule.role.is_counted() || !rule.body.is_impure(&self.functions) {
                continue;
            }
            let (mut body, home) = (std::mem::take(&mut rule.body), Vec::from_iter(rule.home));
            let salts = Random::new(seed, stream);
            let mut seeder = Seeder { program: self, rule, salts, spent: Vec::new() };
            seeder.seed(&mut body, &home, true);
            let spent = seeder.spent;
            rule.body = body;
            spent.into_iter().for_each(|atom| rule.replace_with_equal(atom));
        }
        self.rules = rules;
    }
}

impl Rule {
    /// Has the firing consume a fact that it gave back, and make a new one.
    fn replace_with_equal(&mut self, position: usize) {
        let atom = &mut self.body.atoms[position];
        if std::mem::replace(&mut atom.usage, Usage::Consumed) == Usage::Returned {
            let (predicate, arguments) = (atom.predicate, atom.arguments.clone());
            let arguments = arguments.into_iter().map(|variable| self.read(variable)).collect();
            let replaces = Some(Replacement { atom: position, keeps_place: true });
            self.head.push(Statement::Emit(Emit {
                predicate,
                arguments,
                is_immediate: true,
                replaces,
            }));
        }
    }
}

impl Seeder<'_> {
    /// Whether an expression may draw a random number. A function that only asks is taken to.
    fn draws(&self, expr: &Expr) -> bool {
        expr.any(&|part| {
            !matches!(part.op, Op::Ask(_)) && part.op.is_impure(&self.program.functions)
        })
    }

    fn first_draw<'b>(&self, condition: &'b Condition) -> Option<&'b Expr> {
        match condition {
            Condition::Aggregate { fold, .. } => {
                fold.body.conditions.iter().find_map(|inner| self.first_draw(inner))
            }
            _ => condition.expr().filter(|expr| self.draws(expr)),
        }
    }

    /// `outer` are the variables that tell one search of the body from another.
    fn seed(&mut self, body: &mut Body, outer: &[VariableId], is_own: bool) {
        let mut lots = vec![None; body.atoms.len()];
        for position in 0..body.conditions.len() {
            let Some(draw) = self.first_draw(&body.conditions[position]) else { continue };
            // A number that only the head needs is drawn when the rule fires.
            if is_own && !decides(body, position) {
                continue;
            }
            let (atoms, mut key) = (awaited_atoms(body, position, draw), outer.to_vec());
            for &atom in &atoms {
                if self.program.predicates[body.atoms[atom].predicate].linear {
                    key.push(*lots[atom].get_or_insert_with(|| self.rule.add_variable(Type::Int)));
                } else {
                    key.extend(&body.atoms[atom].arguments);
                }
            }
            let earlier = body.conditions[..position].iter();
            let ranges = earlier.filter(|earlier| matches!(earlier, Condition::Range { .. }));
            key.extend(ranges.flat_map(Condition::outputs));
            key.retain(|variable| self.rule.variables[*variable].ty != Type::Nothing);
            let with_usage = |usage| atoms.iter().find(|atom| body.atoms[**atom].usage == usage);
            if is_own && with_usage(Usage::Consumed).is_none() {
                self.spent.extend(with_usage(Usage::Returned));
            }
            self.apply(&mut body.conditions[position], key);
        }
        let lot = |(atom, variable): (usize, Option<VariableId>)| {
            let span = body.atoms[atom].span;
            Some(Condition::Let(variable?, Expr::new(Op::LotOf(atom), Vec::new(), Type::Int, span)))
        };
        let lots: Vec<Condition> = lots.into_iter().enumerate().filter_map(lot).collect();
        body.conditions.splice(..0, lots);
    }

    fn apply(&mut self, condition: &mut Condition, key: Vec<VariableId>) {
        match condition {
            Condition::Aggregate { fold, inputs } => {
                self.seed(&mut fold.body, &key, false);
                inputs.extend(key);
            }
            Condition::Test(expr) | Condition::Let(_, expr) => {
                let salt =
                    Expr::literal(Value::Int(self.salts.next() as i64), Type::Int, expr.span);
                let mut operands = vec![expr.clone(), salt];
                operands.extend(key.into_iter().map(|variable| self.rule.read(variable)));
                *expr =
                    Expr::new(Op::Seeded { is_pure: false }, operands, expr.ty.clone(), expr.span);
            }
            Condition::Unpack { .. } | Condition::Range { .. } => unreachable!("it draws nothing"),
        }
    }
}

/// The conditions from one on that depend on it, itself included.
fn dependants(body: &Body, position: usize) -> Vec<&Condition> {
    let (mut found, mut derived) = (Vec::new(), Vec::new());
    for condition in &body.conditions[position..] {
        if found.is_empty() || condition.inputs().iter().any(|input| derived.contains(input)) {
            derived.extend(condition.outputs());
            found.push(condition);
        }
    }
    found
}

/// Whether a condition has a say in what matches.
fn decides(body: &Body, position: usize) -> bool {
    let binds = |it: &&Condition| matches!(it, Condition::Let(..) | Condition::Aggregate { .. });
    !dependants(body, position).iter().all(binds)
}

/// The atoms for each match of which a condition draws: those written before it. If there are none, it is all
/// but those that the number serves to look up, or else the atom in which it stands.
fn awaited_atoms(body: &Body, position: usize, draw: &Expr) -> Vec<usize> {
    let all = || 0..body.atoms.len();
    let before: Vec<usize> =
        all().filter(|at| body.atoms[*at].span.end <= draw.span.start).collect();
    // The fact that stands for a nested rule has no text.
    let is_written = |at: &usize| body.atoms[*at].span.start < body.atoms[*at].span.end;
    let is_range = |condition: &Condition| matches!(condition, Condition::Range { .. });
    if before.iter().any(is_written) || body.conditions[..position].iter().any(is_range) {
        return before;
    }
    let dependants = dependants(body, position);
    let is_looked_up = |variable: &VariableId| {
        let equates = |it: &&Condition| matches!(it, Condition::Test(test) if test.equates(*variable).is_some());
        dependants.iter().any(equates)
    };
    let others: Vec<usize> =
        all().filter(|at| !body.atoms[*at].arguments.iter().any(is_looked_up)).collect();
    if others.iter().any(is_written) {
        return others;
    }
    let holds_it = |at: &usize| body.atoms[*at].span.start <= draw.span.start && is_written(at);
    all().filter(|at| others.contains(at) || holds_it(at)).collect()
}
