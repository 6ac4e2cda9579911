//! The local rules that make the facts of a retractable predicate from its offers.
//!
//! For each key, the winning offer is the fact, and the others are *spare*. For a sum all are spare,
//! and the fact is their total. A predicate without an aggregate field has all its columns as the key.
//!
//! Counting offers is not enough where a predicate depends on itself, since a fact could then be its
//! own support. So when such a fact loses its winner, it is retracted and its key is *held* until the
//! run is quiet. By then all that depended on it has gone, and the offers that are left are sound. A
//! better offer needs no such wait, and it arrives before the withdrawal of the one that it beats.

use super::maker::{Making, empty_rule, hidden};
use crate::ir::{
    Accumulator, Arithmetic, Body, Comparison, Condition, Expr, ForEach, Nature, Op, Origin,
    Predicate, PredicateId, Program, Role, Rule, Statement, Usage, VariableId,
};
use crate::source::Span;
use crate::value::{Builtin, Type};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Aggregation {
    Min,
    Max,
    Sum,
    First,
}

#[derive(Clone, Copy)]
pub struct AggregateField {
    pub column: usize,
    pub aggregation: Aggregation,
    pub span: Span,
}

/// What one product of one derivation leaves behind. Facts are given by its columns.
pub struct Support {
    pub predicate: PredicateId,
    pub premises: Vec<(PredicateId, Vec<usize>)>,
    pub withdrawal: PredicateId,
    pub offer: Vec<usize>,
}

pub struct Upkeep {
    name: String,
    columns: Vec<Type>,
    field: AggregateField,
    can_be_withdrawn: bool,
    is_recursive: bool,
    fact: PredicateId,
    /// These have the columns of the fact.
    pub offer: PredicateId,
    pub withdrawal: PredicateId,
    spare: PredicateId,
    gone: PredicateId,
    /// These have its key. The first asks for the fact to be made anew from the spare offers.
    stale: PredicateId,
    held: PredicateId,
}

/// The arguments of an atom: the key, or the key and one of two sets of the other fields.
#[derive(Clone, Copy)]
enum Fields {
    Key,
    One,
    Other,
}

type Pattern = (PredicateId, Fields);

/// A rule in the making, with the variables for each of [`Fields`].
struct Form {
    rule: Rule,
    variables: [Vec<VariableId>; 3],
}

use Fields::{Key, One, Other};

impl Form {
    fn of(&self, fields: Fields) -> &[VariableId] {
        &self.variables[fields as usize]
    }

    fn body(&self, taken: &[Pattern], kept: &[Pattern]) -> Body {
        let atom = |(predicate, fields): &Pattern, usage| {
            self.rule.atom(*predicate, self.of(*fields), usage)
        };
        let atoms = taken
            .iter()
            .map(|taken| atom(taken, Usage::Consumed))
            .chain(kept.iter().map(|kept| atom(kept, Usage::Read)));
        Body { atoms: atoms.collect(), conditions: Vec::new() }
    }

    fn head(&self, products: &[Pattern]) -> Vec<Statement> {
        products
            .iter()
            .map(|(predicate, fields)| self.rule.product(*predicate, self.of(*fields)))
            .collect()
    }

    fn rule(&self, taken: &[Pattern], kept: &[Pattern], products: &[Pattern]) -> Rule {
        Rule { body: self.body(taken, kept), head: self.head(products), ..self.rule.clone() }
    }

    fn each(&self, taken: Pattern, product: Pattern) -> Statement {
        Statement::ForEach(ForEach {
            body: self.body(&[taken], &[]),
            accumulators: Vec::new(),
            head: self.head(&[product]),
        })
    }
}

/// Whether it is the quiet rule that frees held keys, which goes before those of the source.
pub fn is_barrier(rule: &Rule, predicates: &[Predicate]) -> bool {
    rule.role == Role::Quiet
        && rule
            .body
            .atoms
            .iter()
            .any(|atom| predicates[atom.predicate.0].origin == Origin::Generated)
}

/// In order of priority. A fact changes only when all that came of its last change has been dealt with.
pub fn rules<'a>(
    upkeeps: impl Iterator<Item = &'a Upkeep>,
    supports: &[Support],
    program: &mut Program,
) -> Vec<Rule> {
    let mut stages: [Vec<Rule>; 3] = Default::default();
    for upkeep in upkeeps {
        let [absorbing, changing] = match upkeep.field.aggregation {
            Aggregation::Sum => upkeep.summing(program),
            _ => upkeep.choosing(),
        };
        stages[0].push(upkeep.withdrawing(supports, program));
        stages[1].extend(absorbing);
        stages[2].extend(changing.into_iter().chain(upkeep.is_recursive.then(|| upkeep.barrier())));
    }
    stages.concat()
}

impl Upkeep {
    /// `source` is a derivation whose offers can be withdrawn, if there is one.
    pub fn declare(
        fact: PredicateId,
        field: Option<AggregateField>,
        source: Option<Span>,
        is_recursive: bool,
        program: &mut Program,
    ) -> Self {
        let Predicate { name, columns, .. } = program.predicates[fact].clone();
        let whole = AggregateField {
            column: columns.len(),
            aggregation: Aggregation::First,
            span: source.unwrap_or_default(),
        };
        let field = field.unwrap_or(whole);
        let mut declare = |kind: &str, columns: &[Type]| {
            hidden(program, format!("_{kind}-{name}"), columns, true)
        };
        let [offer, withdrawal, spare, gone] =
            ["offer", "withdrawal", "spare", "gone"].map(|kind| declare(kind, &columns));
        let [stale, held] = ["stale", "held"].map(|kind| declare(kind, &columns[..field.column]));
        for (id, verb) in [(offer, "offer"), (withdrawal, "withdraw")] {
            let predicate = &mut program.predicates[id.0];
            (predicate.name, predicate.nature) = (format!("{verb} {name}"), Nature::Offer);
        }
        Self {
            name,
            columns,
            field,
            can_be_withdrawn: source.is_some(),
            is_recursive,
            fact,
            offer,
            withdrawal,
            spare,
            gone,
            stale,
            held,
        }
    }

    fn form(&self, verb: &str) -> Form {
        let mut rule = empty_rule(format!("{verb} {}", self.name), self.field.span, Role::Upkeep);
        let (key, rest) = self.columns.split_at(self.field.column);
        let key = rule.add_variables(key);
        let [one, other] = [(); 2].map(|()| [key.clone(), rule.add_variables(rest)].concat());
        Form { rule, variables: [key, one, other] }
    }

    /// Withdraws the offers that a fact supported.
    fn withdrawing(&self, supports: &[Support], program: &Program) -> Rule {
        let form = self.form("retract");
        let mut rule = form.rule(&[(self.gone, One)], &[], &[]);
        for support in supports {
            for (_, columns) in support.premises.iter().filter(|(premise, _)| *premise == self.fact)
            {
                let (mut arguments, mut conditions) = (
                    rule.add_variables(&program.predicates[support.predicate].columns),
                    Vec::new(),
                );
                // Where the premise has a variable twice, only a fact with equal fields matched it.
                for (at, (column, field)) in columns.iter().zip(form.of(One)).enumerate() {
                    if columns[..at].contains(column) {
                        conditions.push(Condition::Test(Expr::compare(
                            Comparison::Equal,
                            rule.read(arguments[*column]),
                            rule.read(*field),
                            rule.span,
                        )));
                    } else {
                        arguments[*column] = *field;
                    }
                }
                let offer: Vec<VariableId> =
                    support.offer.iter().map(|column| arguments[*column]).collect();
                let body = Body {
                    atoms: vec![rule.atom(support.predicate, &arguments, Usage::Consumed)],
                    conditions,
                };
                let head = vec![rule.product(support.withdrawal, &offer)];
                rule.head.push(Statement::ForEach(ForEach {
                    body,
                    accumulators: Vec::new(),
                    head,
                }));
            }
        }
        rule
    }

    fn barrier(&self) -> Rule {
        let mut form = self.form("derive again");
        form.variables[Other as usize] =
            form.rule.add_variables(&self.columns[..self.field.column]);
        let mut rule =
            Rule { role: Role::Quiet, ..form.rule(&[(self.held, Key)], &[], &[(self.stale, Key)]) };
        rule.head.insert(0, form.each((self.held, Other), (self.stale, Other)));
        rule
    }

    /// The rules that sort the offers, and those that change the fact.
    fn choosing(&self) -> [Vec<Rule>; 2] {
        let Self { fact, offer, withdrawal, spare, gone, stale, held, .. } = *self;
        let (form, mut absorbing, mut changing) = (self.form("update"), Vec::new(), Vec::new());
        let losing = Vec::from_iter(self.can_be_withdrawn.then_some((spare, Other)));
        let better = match self.field.aggregation {
            Aggregation::Min => Some(Builtin::Min),
            Aggregation::Max => Some(Builtin::Max),
            Aggregation::First | Aggregation::Sum => None,
        };
        let unless_better = |mut rule: Rule| {
            rule.body.conditions.extend(better.map(|better| {
                let [one, other] =
                    [One, Other].map(|fields| form.rule.read(form.of(fields)[self.field.column]));
                let (ty, operands) = (one.ty.clone(), vec![one.clone(), other]);
                let best = Expr::new(Op::Builtin(better, ty.clone()), operands, ty, rule.span);
                Condition::Test(Expr::compare(Comparison::Equal, best, one, rule.span))
            }));
            rule
        };
        absorbing.extend(
            self.is_recursive.then(|| form.rule(&[(offer, Other)], &[(held, Key)], &losing)),
        );
        absorbing.push(unless_better(form.rule(&[(offer, Other)], &[(fact, One)], &losing)));
        if better.is_some() {
            absorbing.push(unless_better(form.rule(
                &[(offer, One), (offer, Other)],
                &[],
                &[&[(offer, One)], &losing[..]].concat(),
            )));
            changing.push(form.rule(
                &[(offer, One), (fact, Other)],
                &[],
                &[&[(fact, One), (gone, Other)], &losing[..]].concat(),
            ));
        }
        if self.can_be_withdrawn {
            let mut withdrawals = [
                form.rule(&[(withdrawal, One), (spare, One)], &[], &[]),
                form.rule(&[(withdrawal, One), (offer, One)], &[], &[(stale, Key)]),
                form.rule(
                    &[(withdrawal, One), (fact, One)],
                    &[],
                    &[(gone, One), (if self.is_recursive { held } else { stale }, Key)],
                ),
            ];
            // In a cycle, a spare offer that equals the winner may have come from the fact itself.
            withdrawals.rotate_right(self.is_recursive.into());
            changing.extend(withdrawals);
            changing.push(Rule {
                head: vec![form.each((spare, One), (offer, One))],
                ..form.rule(&[(stale, Key)], &[], &[])
            });
        }
        changing.push(form.rule(&[(offer, One)], &[], &[(fact, One)]));
        [absorbing, changing]
    }

    /// A total is added up afresh, since subtraction would leave rounding errors and NaNs behind.
    fn summing(&self, program: &mut Program) -> [Vec<Rule>; 2] {
        let Self { fact, offer, withdrawal, spare, gone, stale, held, .. } = *self;
        let (form, total) = (
            self.form("update"),
            hidden(program, format!("_total-{}", self.name), &self.columns, true),
        );
        let mut absorbing = vec![
            form.rule(&[(total, One)], &[(fact, One)], &[]),
            form.rule(&[(total, One), (fact, Other)], &[], &[(fact, One), (gone, Other)]),
            form.rule(&[(total, One)], &[], &[(fact, One)]),
            form.rule(&[(offer, One)], &[], &[(spare, One), (stale, Key)]),
        ];
        if self.is_recursive {
            absorbing.push(form.rule(
                &[(withdrawal, One), (spare, One), (fact, Other)],
                &[],
                &[(gone, Other), (held, Key)],
            ));
            absorbing.push(form.rule(&[(stale, Key)], &[(held, Key)], &[]));
        }
        absorbing.extend(
            self.can_be_withdrawn
                .then(|| form.rule(&[(withdrawal, One), (spare, One)], &[], &[(stale, Key)])),
        );
        absorbing.push(form.rule(&[(stale, Key), (stale, Key)], &[], &[(stale, Key)]));
        let changing = vec![
            self.adding(total),
            form.rule(&[(stale, Key), (fact, One)], &[], &[(gone, One)]),
            form.rule(&[(stale, Key)], &[], &[]),
        ];
        [absorbing, changing]
    }

    /// Offers that cannot be withdrawn are replaced by their total.
    fn adding(&self, total: PredicateId) -> Rule {
        let (mut form, column) = (self.form("update"), self.field.column);
        let (ty, span) = (self.columns[column].clone(), self.field.span);
        let sum = form.rule.add_variable(ty.clone());
        let [first, next] = [One, Other].map(|fields| form.rule.read(form.of(fields)[column]));
        let add = if ty.is_number() {
            Op::Arithmetic(Arithmetic::Add)
        } else {
            Op::Builtin(Builtin::AddFloats, Type::Nothing)
        };
        let step = Expr::new(add, vec![form.rule.read(sum), next], ty, span);
        let (mut rule, mut body) = (
            form.rule(&[(self.stale, Key), (self.spare, One)], &[], &[]),
            form.body(&[(self.spare, Other)], &[]),
        );
        if self.can_be_withdrawn {
            (rule.body.atoms[1].usage, body.atoms[0].usage) = (Usage::Read, Usage::Read);
        }
        rule.head.push(Statement::ForEach(ForEach {
            body,
            accumulators: vec![Accumulator { variable: sum, start: first, step }],
            head: Vec::new(),
        }));
        form.variables[One as usize][column] = sum;
        rule.head.extend(
            form.head(
                &[(total, One), (self.spare, One)][..if self.can_be_withdrawn { 1 } else { 2 }],
            ),
        );
        rule
    }
}
