//! Which rules have a fact first. Among the local rules of a node that follows from their turns. This is about
//! the pairs of which at least one spans nodes: a rule does not use up a fact while an earlier one can fire on it.

use super::{Atom, Condition, Expr, Program, Role, Rule, RuleId, Statement, Usage};

pub struct Precedence {
    /// For each predicate, in order, the rules that have its facts before later ones do, each with an atom.
    claims: Vec<Vec<(RuleId, usize)>>,
}

impl Precedence {
    pub fn new(program: &Program) -> Self {
        let mut this = Self { claims: vec![Vec::new(); program.predicates.len()] };
        // Asks compete by their age, and the rules of a sequence have no order.
        if program.agents.is_some() || program.sequence.is_some() {
            return this;
        }
        let rules = program.rules.iter().zip((0..).map(RuleId));
        let mut follows_local_loop = false;
        for (rule, id) in rules.filter(|(rule, _)| rule.role == Role::Ordinary) {
            let (is_local, never_ends) = (rule.home.is_some(), never_ends(program, rule));
            follows_local_loop |= is_local && never_ends;
            // A local rule after such a loop may never be tried.
            if never_ends || (is_local && follows_local_loop) {
                continue;
            }
            for (position, atom) in rule.body.atoms.iter().enumerate() {
                let predicate = &program.predicates[atom.predicate];
                if predicate.is_scarce() && !predicate.is_of_thread() {
                    this.claims[atom.predicate.0].push((id, position));
                }
            }
        }
        this
    }

    /// The earlier rules that may want a fact which a rule uses up at this atom, each with an atom of its own.
    pub fn rivals<'a>(
        &'a self,
        program: &'a Program,
        later: RuleId,
        atom: &'a Atom,
    ) -> impl Iterator<Item = (RuleId, usize)> + 'a {
        let rule = &program.rules[later];
        let claims = self.claims[atom.predicate.0].iter().copied();
        let is_rival = move |(earlier, position): &(RuleId, usize)| {
            let earlier = &program.rules[*earlier];
            let mut fields = atom.arguments.iter().zip(&earlier.body.atoms[*position].arguments);
            (earlier.home.is_none() || rule.home.is_none())
                && fields.all(|(own, other)| {
                    let literals = rule.body.literal_of(*own).zip(earlier.body.literal_of(*other));
                    literals.is_none_or(|(own, other)| own == other)
                })
        };
        let yields = rule.role == Role::Ordinary && !rule.body.only_reads();
        claims.take_while(move |(earlier, _)| yields && *earlier < later).filter(is_rival)
    }
}

/// The atoms at which a rule leaves facts to earlier ones. A local rule changes its node as it goes, so it is too
/// late for that in a comprehension.
pub fn taken(rule: &Rule) -> impl Iterator<Item = &Atom> {
    let count = if rule.home.is_some() { rule.body.atoms.len() } else { usize::MAX };
    rule.atoms().take(count).filter(|atom| atom.usage == Usage::Consumed)
}

/// Whether a rule can fire again after each of its firings. To wait for it would be to wait for ever.
fn never_ends(program: &Program, rule: &Rule) -> bool {
    let body = &rule.body;
    let stays = |position: usize| {
        let is_successor = |statement: &Statement| {
            let Statement::Emit(emit) = statement else { return false };
            emit.replaces.is_some_and(|replaced| replaced.atom == position)
                && !emit
                    .changed_columns(body, position, &program.functions)
                    .iter()
                    .any(|column| body.constrains(position, *column))
        };
        body.atoms[position].usage != Usage::Consumed || rule.head.iter().any(is_successor)
    };
    let is_steady = |condition: &Condition| {
        !matches!(condition, Condition::Aggregate { .. })
            && !condition.expr().is_some_and(|expr: &Expr| expr.is_impure(&program.functions))
    };
    !body.only_reads() && body.conditions.iter().all(is_steady) && (0..body.atoms.len()).all(stays)
}
