//! Checks a guard: its tokens become patterns, and its constraints tests in an order that gives each its inputs.

use super::check::{conjuncts, token_sort};
use super::operands::{Scopes, comparison, is_arithmetic, split};
use super::script::{Checked, Formula, Operand, Slot, Step, Token};
use crate::lang::limits;
use crate::lang::prolog::{Kind, Term};
use crate::source::{Diagnostic, Span};
use crate::value::logic::{CONS, NIL};
use crate::value::unknowns::Relation;

/// What waits for its variables to have terms.
enum Demand<'t> {
    Constraint(&'t Term),
    /// A part of a token must be the value of some arithmetic.
    Value(Operand, &'t Term),
}

struct Guard<'s, 't> {
    scopes: &'s mut Scopes<'t>,
    demands: Vec<Demand<'t>>,
}

fn is_constraint(term: &Term) -> bool {
    match split(term) {
        Some(("true" | "false" | "fail", []) | ("nonvar" | "ground", [_])) => true,
        Some((name, [_, _])) => {
            ["=", "==", "is", "\\="].contains(&name) || comparison(name).is_some()
        }
        _ => false,
    }
}

fn too_large(span: Span) -> Diagnostic {
    Diagnostic::error(span, format!("this guard has more than {} parts", limits::BODY_CONDITIONS))
        .note("a term without variables is one part")
}

/// Returns the patterns, and leaves the tests in the frame.
pub fn check<'t>(
    scopes: &mut Scopes<'t>,
    whole: &'t Term,
    module: Option<&Operand>,
) -> Checked<Vec<Token<Slot>>> {
    let (constraints, tokens): (Vec<&Term>, Vec<&Term>) =
        conjuncts(whole, &[","]).partition(|term| is_constraint(term));
    if tokens.len() >= limits::BODY_ATOMS {
        let message = format!("this guard has more than {} tokens", limits::BODY_ATOMS - 1);
        return Err(Diagnostic::error(whole.span, message));
    }
    let mut guard =
        Guard { scopes, demands: constraints.into_iter().map(Demand::Constraint).collect() };
    let patterns =
        tokens.into_iter().map(|token| guard.pattern(token, module)).collect::<Checked<_>>()?;
    loop {
        if guard.demands.len() + guard.scopes.frame().steps.len() > limits::BODY_CONDITIONS {
            return Err(too_large(whole.span));
        } else if guard.demands.is_empty() {
            return Ok(patterns);
        }
        // If none is ready, the first reports what it lacks.
        let next = guard.demands.iter().position(|demand| guard.is_ready(demand)).unwrap_or(0);
        match guard.demands.remove(next) {
            Demand::Constraint(constraint) => guard.test(constraint)?,
            Demand::Value(value, term) => guard.compare(value, term)?,
        }
    }
}

impl<'t> Guard<'_, 't> {
    fn pattern(&mut self, term: &'t Term, module: Option<&Operand>) -> Checked<Token<Slot>> {
        let (token, is_persistent) = match split(term) {
            Some(("!", [token])) => (token, true),
            _ => (term, false),
        };
        let problem = match split(token) {
            Some((":", [_, _])) => Some((
                "an ask sees only the tokens of its own module",
                "put the ask inside `Module{...}`",
            )),
            Some(("\\==", [_, _])) => Some((
                "`\\==` is no constraint, since a binding can make it false",
                "`\\=` holds once its sides cannot become equal",
            )),
            _ if matches!(token.kind, Kind::Block(..) | Kind::Binder(..)) => Some((
                "a guard holds only tokens and constraints",
                "bracket an ask that stands after a comma, as in `a, (b -> c)`",
            )),
            _ => None,
        };
        if let Some((message, help)) = problem {
            return Err(Diagnostic::error(token.span, message).help(help));
        }
        let (sort, arguments) = token_sort(self.scopes, token, module.is_some())?;
        let mut columns = Vec::new();
        if let Some(module) = module {
            self.scopes.capture(module);
            columns.push(self.scopes.slot());
            self.scopes.push(Step::Equal(Operand::Slot(columns[0]), module.clone()), token.span);
        }
        for argument in arguments {
            let column = self.scopes.slot();
            columns.push(column);
            self.matches(Operand::Slot(column), argument)?;
        }
        Ok(Token { sort, is_persistent, columns, span: term.span })
    }

    /// Whether some variable in a term has a name that passes a test.
    fn has_variable(term: &Term, test: impl Fn(&str) -> bool) -> bool {
        let mut pending = vec![term];
        while let Some(term) = pending.pop() {
            match &term.kind {
                Kind::Variable(name) if test(name) => return true,
                Kind::Compound(_, parts) => pending.extend(parts),
                Kind::List(items, tail) => pending.extend(items.iter().chain(tail.as_deref())),
                _ => {}
            }
        }
        false
    }

    fn is_known(&self, term: &Term) -> bool {
        !Self::has_variable(term, |name| self.scopes.is_pending(name))
    }

    fn is_ready(&self, demand: &Demand) -> bool {
        match demand {
            Demand::Constraint(term) => match split(term) {
                Some(("=" | "==", [left, right])) => self.is_known(left) || self.is_known(right),
                Some(("is", [_, right])) => self.is_known(right),
                _ => self.is_known(term),
            },
            Demand::Value(_, term) => self.is_known(term),
        }
    }

    fn compare(&mut self, value: Operand, term: &'t Term) -> Checked<()> {
        let other = self.scopes.operand(term)?;
        self.scopes.push(Step::Equal(value, other), term.span);
        Ok(())
    }

    fn unpack(
        &mut self,
        value: Operand,
        name: &'t str,
        arity: usize,
        span: Span,
    ) -> Checked<Vec<Operand>> {
        if self.scopes.frame().steps.len() > limits::BODY_CONDITIONS {
            return Err(too_large(span));
        }
        let tag = self.scopes.functor(name, arity, span)?;
        let parts: Vec<Slot> = (0..arity).map(|_| self.scopes.slot()).collect();
        self.scopes.push(Step::Unpack(value, tag, parts.clone()), span);
        Ok(parts.into_iter().map(Operand::Slot).collect())
    }

    fn matches(&mut self, mut value: Operand, pattern: &'t Term) -> Checked<()> {
        match &pattern.kind {
            Kind::Variable(name) if name == "_" => {}
            Kind::Variable(name) if self.scopes.is_pending(name) => self.scopes.define(name, value),
            _ if is_arithmetic(pattern) => self.demands.push(Demand::Value(value, pattern)),
            _ if !Self::has_variable(pattern, |_| true) => self.compare(value, pattern)?,
            Kind::Compound(name, arguments) => {
                let parts = self.unpack(value, name, arguments.len(), pattern.span)?;
                parts
                    .into_iter()
                    .zip(arguments)
                    .try_for_each(|(part, argument)| self.matches(part, argument))?;
            }
            Kind::List(items, tail) => {
                for item in items {
                    let mut cell = self.unpack(value, CONS, 2, pattern.span)?;
                    value = cell.swap_remove(1);
                    self.matches(cell.swap_remove(0), item)?;
                }
                match tail {
                    Some(tail) => self.matches(value, tail)?,
                    None => _ = self.unpack(value, NIL, 0, pattern.span)?,
                }
            }
            _ => self.compare(value, pattern)?,
        }
        Ok(())
    }

    fn test(&mut self, constraint: &'t Term) -> Checked<()> {
        let (name, sides) = split(constraint).expect("a constraint has a name");
        let step = match (name, sides) {
            ("true", _) => return Ok(()),
            ("is", [pattern, known]) => {
                let formula = self.scopes.formula(known)?;
                let value = self.scopes.computed(formula, known.span);
                return self.matches(value, pattern);
            }
            ("=" | "==", [left, right]) => {
                let is_plain = matches!(right.kind, Kind::Variable(_)) && self.is_known(right);
                let (known, pattern) =
                    if is_plain || !self.is_known(left) { (right, left) } else { (left, right) };
                let value = self.scopes.operand(known)?;
                return self.matches(value, pattern);
            }
            ("nonvar", [term]) => Step::IsBound(self.scopes.operand(term)?),
            ("ground", [term]) => Step::IsGround(self.scopes.operand(term)?),
            (_, [left, right]) => self.scopes.relation(name, left, right)?,
            _ => Step::Fail,
        };
        self.scopes.push(step, constraint.span);
        Ok(())
    }
}

impl<'t> Scopes<'t> {
    /// A comparison, or else a disequation.
    pub fn relation(&mut self, name: &str, left: &'t Term, right: &'t Term) -> Checked<Step> {
        Ok(match comparison(name) {
            Some(relation) => Step::Relate(relation, self.formula(left)?, self.formula(right)?),
            None => {
                let sides = [self.operand(left)?, self.operand(right)?];
                let [left, right] = sides.map(Formula::Operand);
                Step::Relate(Relation::Apart, left, right)
            }
        })
    }
}
