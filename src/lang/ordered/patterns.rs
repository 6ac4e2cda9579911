//! Turns the terms of one rule into conditions that match them and expressions that make them.

use super::check::Checked;
use super::inference::under_lambdas;
use super::script::Clause;
use crate::ir::{Comparison, Condition, Expr, Op, Rule, Sequence, Statement, VariableId};
use crate::lang::limits;
use crate::source::{Diagnostic, Span};
use crate::value::term::{DETAIL, NAME, View, first_part};
use crate::value::{Builtin, Type, Value};

/// Parts of a conclusion that lie deeper, or come after so many, are made by substitution in a literal.
const BUILT_DEPTH: usize = 16;
const BUILT_PARTS: usize = 256;

/// The indices of the arguments, if they are distinct variables of the `depth` binders around them.
fn distinct_bound(arguments: &[Value], depth: usize) -> Option<Vec<usize>> {
    let bound = |argument: &Value| argument.contracted().filter(|index| *index < depth);
    let indices: Vec<usize> = arguments.iter().map(bound).collect::<Option<_>>()?;
    (0..indices.len()).all(|at| !indices[..at].contains(&indices[at])).then_some(indices)
}

/// Looking at the tags of such a term is quicker than comparing it with a literal.
fn is_tiny(term: &Value) -> bool {
    let is_word = |part: &Value| matches!(part.view(), View::Constant([]));
    matches!(term.view(), View::Constant(parts) if parts.len() <= 2 && parts.iter().all(is_word))
}

/// For each variable, whether matching the premises gives it a value.
pub fn strict_variables(rule: &Clause) -> Checked<Vec<bool>> {
    let mut is_strict = vec![false; rule.variables.len()];
    let mut pending: Vec<(&Value, usize)> =
        rule.premises.iter().flat_map(|atom| &atom.arguments).map(|term| (term, 0)).collect();
    for _ in 0..=limits::BODY_CONDITIONS {
        let Some((term, depth)) = pending.pop() else { return Ok(is_strict) };
        match term.view() {
            _ if term.reach() <= depth => {}
            View::Variable(index, arguments) if index >= depth => {
                is_strict[index - depth] |= distinct_bound(arguments, depth).is_some()
            }
            View::Lambda(body) => pending.push((body, depth + 1)),
            View::Variable(_, parts) | View::Constant(parts) => {
                pending.extend(parts.iter().map(|part| (part, depth)))
            }
            View::Name(_) => {}
        }
    }
    let message =
        format!("the patterns of this rule have more than {} parts", limits::BODY_CONDITIONS);
    Err(Diagnostic::error(rule.span, message)
        .note("a term without variables of the rule is one part"))
}

pub struct Patterns<'a> {
    pub rule: Rule,
    clause: &'a Clause,
    term: Type,
    /// For each variable of the clause, the one that holds its value.
    values: Vec<Option<VariableId>>,
    /// What is compared once all variables have values: a term, its pattern, and the binders around them.
    postponed: Vec<(VariableId, Value, usize)>,
}

impl<'a> Patterns<'a> {
    pub fn new(rule: Rule, clause: &'a Clause, term: Type) -> Self {
        Self {
            rule,
            clause,
            term,
            values: vec![None; clause.variables.len()],
            postponed: Vec::new(),
        }
    }

    fn span(&self) -> Span {
        self.rule.span
    }

    fn int(&self, int: i64) -> Expr {
        Expr::literal(Value::Int(int), Type::Int, self.span())
    }

    pub fn equality(&self, variable: VariableId, value: Expr) -> Condition {
        Condition::Test(Expr::compare(
            Comparison::Equal,
            self.rule.read(variable),
            value,
            self.span(),
        ))
    }

    fn require(&mut self, variable: VariableId, value: Expr) {
        self.rule.body.conditions.push(self.equality(variable, value));
    }

    pub fn bind(&mut self, value: Expr) -> VariableId {
        value.as_variable().unwrap_or_else(|| {
            let variable = self.rule.add_variable(value.ty.clone());
            self.rule.body.conditions.push(Condition::Let(variable, value));
            variable
        })
    }

    fn give_value(&mut self, number: usize, variable: VariableId) {
        match self.values[number] {
            Some(earlier) => self.require(variable, self.rule.read(earlier)),
            None => {
                self.rule.variables[variable.0].name =
                    Some(self.clause.variables[number].name.clone());
                self.values[number] = Some(variable);
            }
        }
    }

    /// Matches a term that lies under so many binders.
    pub fn matches(&mut self, term: VariableId, pattern: &Value, depth: usize) {
        if pattern.reach() <= depth && !is_tiny(pattern) {
            return self
                .require(term, Expr::literal(pattern.clone(), self.term.clone(), self.span()));
        }
        match (pattern.contracted().filter(|_| depth == 0), pattern.view()) {
            (Some(number), _) => self.give_value(number, term),
            (None, View::Variable(index, arguments)) if index >= depth => {
                match distinct_bound(arguments, depth) {
                    Some(indices) => {
                        let function = self.abstracted(term, indices);
                        self.give_value(index - depth, function);
                    }
                    None => self.postponed.push((term, pattern.clone(), depth)),
                }
            }
            _ => self.unpack(term, pattern, depth),
        }
    }

    /// Matches the head of a pattern, and then its parts.
    pub fn unpack(&mut self, term: VariableId, pattern: &Value, depth: usize) {
        let (tag, items) = (pattern.tag(), pattern.as_block());
        let field =
            |position: usize| self.rule.add_variable(self.term.item(tag as u64, position).clone());
        let parts: Vec<VariableId> = (1..items.len()).map(field).collect();
        self.rule.body.conditions.push(Condition::Unpack {
            value: term,
            tag: Some(tag),
            parts: parts.clone(),
        });
        if let View::Variable(index, _) = pattern.view() {
            self.require(parts[DETAIL - 1], self.int(index as i64));
        }
        let depth = depth + usize::from(matches!(pattern.view(), View::Lambda(_)));
        for position in first_part(tag)..items.len() {
            self.matches(parts[position - 1], &items[position], depth);
        }
    }

    /// The function of these bound variables that gives the term. There is no match if it has others.
    fn abstracted(&mut self, term: VariableId, indices: Vec<usize>) -> VariableId {
        let indices =
            Value::list(indices.into_iter().map(|index| Value::Int(index as i64)).collect());
        let operands =
            vec![self.rule.read(term), Expr::literal(indices, Type::list(Type::Int), self.span())];
        let (op, list) =
            (Op::Builtin(Builtin::AbstractTerm, self.term.clone()), Type::list(self.term.clone()));
        let value = self.bind(Expr::new(op, operands, list.clone(), self.span()));
        let parts = vec![self.rule.add_variable(self.term.clone()), self.rule.add_variable(list)];
        self.rule.body.conditions.push(Condition::Unpack {
            value,
            tag: None,
            parts: parts.clone(),
        });
        parts[0]
    }

    /// Follows the matching of the last premise.
    pub fn compare_postponed(&mut self) {
        for (term, pattern, depth) in std::mem::take(&mut self.postponed) {
            let closed =
                if depth == 0 { term } else { self.abstracted(term, (0..depth).rev().collect()) };
            self.require(closed, self.build(&under_lambdas(pattern, depth)));
        }
    }

    pub fn fresh_node(&mut self) -> VariableId {
        let node = self.rule.add_variable(Type::NODE);
        self.rule.head.push(Statement::Fresh(node));
        node
    }

    pub fn make_fresh_names(&mut self) {
        for number in
            (0..self.values.len()).filter(|number| self.clause.variables[*number].is_fresh)
        {
            let (node, name) = (self.fresh_node(), self.rule.add_variable(self.term.clone()));
            self.rule
                .head
                .push(Statement::Let(name, self.closed(NAME, vec![self.rule.read(node)])));
            self.give_value(number, name);
        }
    }

    fn closed(&self, tag: i64, fields: Vec<Expr>) -> Expr {
        let items = [self.int(tag), self.int(0)].into_iter().chain(fields).collect();
        Expr::new(Op::Struct, items, self.term.clone(), self.span())
    }

    /// The term with the values of the rule's variables in their places.
    pub fn build(&self, term: &Value) -> Expr {
        let mut parts_left = BUILT_PARTS;
        self.build_within(term, BUILT_DEPTH, &mut parts_left)
    }

    fn build_within(&self, term: &Value, room: usize, parts_left: &mut usize) -> Expr {
        *parts_left = parts_left.saturating_sub(1);
        let has_room = room > 0 && *parts_left > 0;
        let literal = |term: Value| Expr::literal(term, self.term.clone(), self.span());
        // A name that is not made yet does not occur.
        let value = |number: usize| {
            self.values[number]
                .map_or_else(|| literal(Sequence::start()), |held| self.rule.read(held))
        };
        let mut all = |parts: &[Value]| {
            parts.iter().map(|part| self.build_within(part, room - 1, parts_left)).collect()
        };
        match (term.contracted(), term.view()) {
            _ if term.reach() == 0 => literal(term.clone()),
            (Some(number), _) => value(number),
            (None, View::Constant(parts)) if has_room => self.closed(term.tag(), all(parts)),
            (None, View::Variable(number, parts)) if has_room => {
                self.apply(value(number), all(parts))
            }
            _ => {
                let template = literal(under_lambdas(term.clone(), term.reach()));
                self.apply(template, (0..term.reach()).rev().map(value).collect())
            }
        }
    }

    fn apply(&self, function: Expr, mut arguments: Vec<Expr>) -> Expr {
        let list = Type::list(self.term.clone());
        arguments.push(Expr::literal(Value::list(Vec::new()), list.clone(), self.span()));
        let operands = vec![function, Expr::new(Op::List, arguments, list, self.span())];
        Expr::new(
            Op::Builtin(Builtin::ApplyTerm, self.term.clone()),
            operands,
            self.term.clone(),
            self.span(),
        )
    }
}
