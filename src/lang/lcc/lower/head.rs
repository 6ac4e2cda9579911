//! An agent as the head of a rule.
//!
//! The product that comes last is tried first. So the tokens come from right to left, then the asks, of which the
//! last is the youngest, and then the variables that wake older facts.

use super::draft::Draft;
use super::novelty::Novelty;
use super::tables::{Closures, Table, Tokens};
use super::{NO_NODE, anchor_of};
use crate::ir::{Body, Comparison, Condition, Expr, ForEach, Op, PredicateId, Rule, Statement};
use crate::lang::flat::product;
use crate::lang::lcc::flow::WHOLE;
use crate::lang::lcc::script::{Agent, Formula, Operand, Slot, Step, Token};
use crate::value::solver::Operation;
use crate::value::unknowns::{self, DETAIL, Relation, VARIABLE, function_tag};
use crate::value::{Builtin, Type, Value};
use std::collections::BTreeSet;
use std::sync::Arc;

fn may_be_open(term: &Expr) -> bool {
    term.as_literal().is_none_or(unknowns::is_open)
}

impl Draft<'_> {
    pub fn agent(&mut self, agent: &Agent) {
        let mut unmade: BTreeSet<Slot> = agent.fresh.iter().copied().collect();
        let mut novelty = Novelty::new(&agent.fresh);
        for (step, span) in &agent.steps {
            self.span = *span;
            // A new variable that is equated before any other use is never made, which spares the occurs check.
            if let Step::Equal(Operand::Slot(new), term) | Step::Equal(term, Operand::Slot(new)) =
                step
                && term.slot() != Some(*new)
                && unmade.remove(new)
            {
                self.make_variables(term.slot().filter(|slot| unmade.remove(slot)));
                self.assign(*new, self.operand(term));
                novelty.define(*new, term.slot());
                continue;
            }
            self.make_variables(step.inputs().into_iter().filter(|slot| unmade.remove(slot)));
            for new in novelty.pass(step) {
                self.solve(Operation::Introduce, vec![self.operand(&Operand::Slot(new))]);
            }
            self.step(step);
        }
        self.make_variables(unmade);
        agent.tokens.iter().rev().for_each(|token| self.token(token));
        agent.asks.iter().for_each(|ask| self.closure(*ask));
    }

    /// Ends the head.
    pub fn finish(mut self) -> Rule {
        if self.rule.solves() {
            let woken = self.solve(Operation::Settle, Vec::new());
            if self.binds && self.lowering.has_watches {
                let each = self.for_each_node(self.lowering.bound, None, &woken);
                self.rule.head.push(each);
            }
        }
        self.rule.find_successors(&self.lowering.program.predicates, &[]);
        self.rule
    }

    fn solve(&mut self, operation: Operation, operands: Vec<Expr>) -> Expr {
        let ty = match operation {
            Operation::Resolve | Operation::Expose | Operation::Evaluate => self.term(),
            Operation::Watched | Operation::Settle => Type::Array(Arc::new(Type::instance())),
            Operation::Introduce | Operation::Unify | Operation::Impose | Operation::Fail => {
                Type::Int
            }
        };
        self.pin(self.expr(Op::Solve(operation), operands, ty))
    }

    pub fn fresh_node(&mut self) -> Expr {
        let node = self.rule.add_variable(Type::instance());
        self.rule.head.push(Statement::Fresh(node));
        self.rule.read(node)
    }

    fn fresh_variable(&mut self) -> Expr {
        let items = vec![self.int(VARIABLE), self.int(1), self.fresh_node()];
        self.pin(self.expr(Op::Struct, items, self.term()))
    }

    fn make_variables(&mut self, slots: impl IntoIterator<Item = Slot>) {
        for slot in slots {
            let variable = self.fresh_variable();
            self.assign(slot, variable);
        }
    }

    fn is_known(&self, formula: &Formula) -> bool {
        !formula.slots().into_iter().any(|slot| self.lowering.flow.has_variable(slot))
    }

    /// The formula as a term that can wait.
    fn quoted(&mut self, formula: &Formula) -> Expr {
        match formula {
            Formula::Operand(operand) => self.operand(operand),
            Formula::Apply(function, parts, _) => {
                let parts = parts.iter().map(|part| self.quoted(part)).collect();
                self.pin(self.compound(function_tag(*function), parts))
            }
        }
    }

    pub fn impose(&mut self, relation: Relation, left: &Formula, right: &Formula) {
        let sides = vec![self.quoted(left), self.quoted(right)];
        self.binds |= relation == Relation::Is;
        self.solve(Operation::Impose, vec![self.compound(relation.tag(), sides)]);
    }

    fn unify(&mut self, left: Expr, right: Expr) {
        self.binds = true;
        self.solve(Operation::Unify, vec![left, right]);
    }

    pub fn step(&mut self, step: &Step) {
        match step {
            Step::Build(slot, tag, parts) => {
                let whole = self.pin(
                    self.compound(*tag, parts.iter().map(|part| self.operand(part)).collect()),
                );
                self.assign(*slot, whole);
            }
            Step::Compute(slot, formula) if self.is_known(formula) => {
                let value = self.pin(self.calculation(formula));
                self.assign(*slot, value);
            }
            Step::Compute(slot, formula) => {
                let operands = vec![self.quoted(formula), self.fresh_variable()];
                let value = self.solve(Operation::Evaluate, operands);
                self.assign(*slot, value);
            }
            Step::Equal(left, right) => self.unify(self.operand(left), self.operand(right)),
            Step::Relate(Relation::Is, result, formula @ Formula::Apply(..))
                if self.is_known(formula) =>
            {
                self.unify(self.calculation(result), self.calculation(formula))
            }
            Step::Relate(relation, left, right) => self.impose(*relation, left, right),
            Step::Fail => _ = self.solve(Operation::Fail, Vec::new()),
            Step::Unpack(..) | Step::IsBound(_) | Step::IsGround(_) => {
                unreachable!("only a guard has such a step")
            }
        }
    }

    pub fn token(&mut self, token: &Token<Operand>) {
        self.span = token.span;
        let Tokens { table, told } = self.lowering.tokens(token.sort, token.is_persistent);
        let mut terms: Vec<Expr> =
            token.columns.iter().map(|column| self.operand(column)).collect();
        // With its bindings put in, a persistent token is seen to be known already.
        for (column, term) in terms.iter_mut().enumerate().filter(|_| token.is_persistent) {
            if self.lowering.flow.is_column_open(token.sort, column) && may_be_open(term) {
                *term = self.solve(Operation::Resolve, vec![term.clone(), self.int(WHOLE)]);
            }
        }
        match told {
            Some(told) => {
                let anchor = table.anchor.map(|module| self.anchor(&terms[module]));
                self.rule.head.push(product(*told, terms.into_iter().chain(anchor), self.span))
            }
            None => self.store(table, terms, None),
        }
    }

    pub fn closure(&mut self, ask: usize) {
        let Some(Closures { table, slots }) = &self.lowering.tables.closures[ask] else { return };
        self.span = table.span;
        let terms = slots.iter().map(|slot| self.operand(&Operand::Slot(*slot))).collect();
        let identity = table.has_identity.then(|| self.fresh_node());
        self.store(table, terms, identity);
    }

    fn no_node(&self) -> Expr {
        Expr::literal(Value::Node(NO_NODE), Type::instance(), self.span)
    }

    fn size(&self, nodes: &Expr) -> Expr {
        self.expr(Op::Builtin(Builtin::ArraySize, Type::instance()), vec![nodes.clone()], Type::Int)
    }

    /// Makes a fact for each node of an array, which is its last field.
    fn for_each_node(
        &mut self,
        predicate: PredicateId,
        first: Option<Expr>,
        nodes: &Expr,
    ) -> Statement {
        let [variable, from, to] = [(); 3].map(|()| self.rule.add_variable(Type::Int));
        let conditions = vec![
            Condition::Let(from, self.int(0)),
            Condition::Let(to, self.size(nodes)),
            Condition::Range { variable, from, to },
        ];
        let (get, operands) = (
            Op::Builtin(Builtin::ArrayGet, Type::instance()),
            vec![nodes.clone(), self.rule.read(variable)],
        );
        let fields = first.into_iter().chain([self.expr(get, operands, Type::instance())]);
        let (body, head) =
            (Body { atoms: Vec::new(), conditions }, vec![product(predicate, fields, self.span)]);
        Statement::ForEach(ForEach { body, accumulators: Vec::new(), head })
    }

    /// Makes a fact of a table, with the bindings put in where bodies look. It watches the variables left there.
    pub fn store(&mut self, table: &Table, mut terms: Vec<Expr>, identity: Option<Expr>) {
        let mut watches = None;
        for (term, depth) in terms.iter_mut().zip(&table.depths) {
            if *depth > 0 && may_be_open(term) {
                *term = self.solve(Operation::Expose, vec![term.clone(), self.int(*depth)]);
                watches = table.watches;
            }
        }
        let anchor = table.anchor.map(|module| self.anchor(&terms[module]));
        terms.extend(table.has_key.then(|| self.int(0)).into_iter().chain(identity));
        let span = self.span;
        let fact = |ticket: Option<Expr>, anchor: Option<Expr>| {
            product(table.predicate, terms.iter().cloned().chain(ticket).chain(anchor), span)
        };
        let plain = fact(table.watches.map(|_| self.no_node()), anchor.clone());
        let Some(watches) = watches else { return self.rule.head.push(plain) };

        let (watched, ticket) =
            (self.solve(Operation::Watched, Vec::new()), self.rule.add_variable(Type::instance()));
        let has_more_than = |this: &Self, count: i64| {
            Expr::compare(Comparison::Greater, this.size(&watched), this.int(count), span)
        };
        // Whoever binds another variable than its module can wake a fact, which is therefore no garbage.
        let anchor = anchor.zip(table.anchor).map(|(anchor, module)| {
            self.choice(
                has_more_than(self, (table.depths[module] > 0).into()),
                self.no_node(),
                anchor,
            )
        });
        let then = vec![
            Statement::Fresh(ticket),
            self.for_each_node(watches, Some(self.rule.read(ticket)), &watched),
            fact(Some(self.rule.read(ticket)), anchor),
        ];
        self.rule.head.push(Statement::If {
            test: has_more_than(self, 0),
            then,
            otherwise: vec![plain],
        });
    }

    /// As [`anchor_of`].
    fn anchor(&self, module: &Expr) -> Expr {
        if let Some(module) = module.as_literal() {
            return Expr::literal(anchor_of(module), Type::instance(), self.span);
        }
        let node = self.expr(Op::Field(DETAIL), vec![module.clone()], Type::instance());
        self.choice(self.has(module, 0, Comparison::Equal, VARIABLE), node, self.no_node())
    }
}
