//! A guard as the body of a rule. What is not known yet makes a test false, and never an error.

use super::draft::Draft;
use super::tables::{Closures, Table};
use crate::ir::{Comparison, Condition, Expr, Usage, VariableId};
use crate::lang::lcc::script::{Ask, Formula, Operand, Slot, Step};
use crate::value::unknowns::{self, OPEN, Relation, VARIABLE};
use crate::value::{Builtin, Type, Value};

impl Draft<'_> {
    /// `kinds` says for each pattern whether it matches a persistent token. Returns what tells the facts of a
    /// match from others, however often they are told anew.
    pub fn guard(
        &mut self,
        ask: &Ask,
        closures: Option<&Closures>,
        kinds: &[bool],
    ) -> Vec<VariableId> {
        let mut identities = Vec::new();
        if let Some(Closures { table, slots }) = closures {
            let stays = ask.is_persistent && !ask.patterns.is_empty();
            identities.extend(self.matches(table, slots, stays));
        }
        for (pattern, is_persistent) in ask.patterns.iter().zip(kinds) {
            self.span = pattern.span;
            let table = &self.lowering.tokens(pattern.sort, *is_persistent).table;
            identities.extend(self.matches(table, &pattern.columns, *is_persistent));
        }
        for (test, span) in &ask.tests {
            self.span = *span;
            self.test(test);
        }
        identities
    }

    fn matches(&mut self, table: &Table, slots: &[Slot], stays: bool) -> Vec<VariableId> {
        let fields =
            self.premise(table.predicate, if stays { Usage::Read } else { Usage::Consumed });
        for (slot, field) in slots.iter().zip(&fields) {
            self.assign(*slot, self.rule.read(*field));
        }
        if table.has_key {
            self.require_equal(self.rule.read(fields[table.terms()]), self.int(0));
        }
        if table.has_identity {
            vec![fields[table.identity()]]
        } else {
            fields[..table.terms()].to_vec()
        }
    }

    fn is_number(&self, term: &Expr) -> Expr {
        self.has(term, 0, Comparison::Less, VARIABLE)
    }

    /// Its value, or no term if an operand is no number.
    fn attempted(&self, formula: &Formula) -> Expr {
        let (mut slots, value) = (formula.slots(), self.calculation(formula));
        if matches!(formula, Formula::Operand(_)) {
            return value;
        }
        slots.sort_unstable();
        slots.dedup();
        let tags = slots.into_iter().map(|slot| self.item(&self.operand(&Operand::Slot(slot)), 0));
        let greatest = self.greatest(tags.collect());
        let are_numbers = Expr::compare(Comparison::Less, greatest, self.int(VARIABLE), self.span);
        self.choice(are_numbers, value, self.literal(unknowns::no_term()))
    }

    fn define(&mut self, slot: Slot, value: Expr) -> Expr {
        let variable = self.condition(value);
        self.assign(slot, self.rule.read(variable));
        self.rule.read(variable)
    }

    fn test(&mut self, test: &Step) {
        let test = match test {
            Step::Unpack(whole, tag, parts) => {
                let value = self.condition(self.operand(whole));
                let mut fields = vec![self.rule.add_variable(Type::Int)];
                for part in parts {
                    fields.push(self.rule.add_variable(self.term()));
                    self.assign(*part, self.rule.read(fields[fields.len() - 1]));
                }
                return self.rule.body.conditions.push(Condition::Unpack {
                    value,
                    tag: Some(*tag),
                    parts: fields,
                });
            }
            Step::Build(slot, tag, parts) => {
                let whole =
                    self.compound(*tag, parts.iter().map(|part| self.operand(part)).collect());
                self.define(*slot, whole);
                return;
            }
            Step::Compute(slot, formula) => {
                let value = self.define(*slot, self.attempted(formula));
                self.is_number(&value)
            }
            Step::Equal(left, right) => {
                return self.require_equal(self.operand(left), self.operand(right));
            }
            Step::Relate(Relation::Apart, left, right) => self.builtin(
                Builtin::Apart,
                vec![self.attempted(left), self.attempted(right)],
                Type::Bool,
            ),
            Step::Relate(relation, left, right) => {
                let operands =
                    vec![self.int(relation.tag()), self.attempted(left), self.attempted(right)];
                self.builtin(Builtin::Relate, operands, Type::Bool)
            }
            Step::IsBound(term) => self.has(&self.operand(term), 0, Comparison::NotEqual, VARIABLE),
            Step::IsGround(term) => self.has(&self.operand(term), OPEN, Comparison::Equal, 0),
            Step::Fail => Expr::literal(Value::Bool(false), Type::Bool, self.span),
        };
        self.require(test);
    }
}
