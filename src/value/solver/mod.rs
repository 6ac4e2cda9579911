//! What a head can do with [logic variables](super::unknowns), in either representation.
//!
//! A [`Solver`] changes only its firing's [`Draft`], which the engine commits with the firing's facts. Binding a
//! variable settles the constraints that wait for it, and all that follows from those, in the same firing.

mod constraints;
mod draft;

pub use draft::{Cell, Draft, Touched};

use super::builtin::ValueRepr;
use super::builtin::unknowns::{is_open, make_compound, node, parts, shape, tag, view};
use super::logic::{Mismatch, Shape, Style, Terms, unify, write_term};
use super::unknowns::{DETAIL, UNBOUND};
use super::{Datatype, Fault, deeper};
use constraints::inconsistent;
use smallvec::SmallVec;

/// The marks of an unbound variable. Some fact may watch it.
const WATCHED: i64 = 1;
/// A disequation that waits for it can fail when another variable is bound to it.
const APART: i64 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// Of a term and a depth: the term with the bindings put in, down to that depth.
    Resolve,
    /// The same, and the unbound variables down to there are watched.
    Expose,
    /// An array of the nodes of those that have been exposed since the last time.
    Watched,
    /// Of a new variable that only one side of the next unification leads to, the same side for all such. That
    /// spares it the occurs check, which would go through all the rest of a stream.
    Introduce,
    Unify,
    /// Of a [relation](super::unknowns::Relation) between two terms.
    Impose,
    /// Of an expression and a new variable: the value, or else the variable, which will be bound to it.
    Evaluate,
    Fail,
    /// An array of the nodes of the watched variables that have been bound. Every head that has one of these
    /// operations has this one after all the others, and the engine then takes the draft.
    Settle,
}

pub struct Solver<'a, R: ValueRepr, F> {
    pub repr: &'a mut R,
    pub draft: &'a mut Draft<R::Value>,
    /// The version and the cell of the variable with some node, as the store has them.
    pub read: F,
    pub terms: Datatype,
}

#[inline]
fn number_of<R: ValueRepr>(term: &R::Value) -> Option<u64> {
    if let Shape::Variable(number) = shape::<R>(term) { Some(number) } else { None }
}

/// Follows bindings from a term. If that ends at a variable, also returns its position in the draft.
#[inline(always)]
fn locate<R: ValueRepr>(
    draft: &mut Draft<R::Value>,
    read: &impl Fn(&R::Value) -> (u64, Cell<R::Value>),
    mut term: R::Value,
) -> (R::Value, Option<usize>) {
    let binding =
        |cell: &Cell<R::Value>| cell.state.clone().filter(|state| tag::<R>(state) != UNBOUND);
    while let Some(node) = node::<R>(&term) {
        let id = R::node(node);
        term = match draft.position(id) {
            Some(position) => match binding(&draft.touched[position].cell) {
                Some(value) => value,
                None => return (term, Some(position)),
            },
            None => {
                let (version, cell) = read(node);
                match binding(&cell) {
                    Some(value) => value,
                    None => {
                        let position = draft.touch(id, node.clone(), version, cell);
                        return (term, Some(position));
                    }
                }
            }
        };
    }
    (term, None)
}

impl<R: ValueRepr, F: Fn(&R::Value) -> (u64, Cell<R::Value>)> Solver<'_, R, F> {
    /// One that has no result gives zero.
    #[inline(always)]
    pub fn apply(
        &mut self,
        operation: Operation,
        operands: &[R::Value],
    ) -> Result<R::Value, Fault> {
        match operation {
            Operation::Resolve | Operation::Expose => {
                let (term, depth) = (&operands[0], R::int(&operands[1]));
                let resolved = self.resolve(term, depth, operation == Operation::Expose)?;
                return Ok(resolved.unwrap_or_else(|| term.clone()));
            }
            Operation::Watched => return Ok(self.take_watched()),
            Operation::Evaluate => return self.evaluate(&operands[0], &operands[1]),
            Operation::Settle => {
                let woken = &self.draft.woken;
                return Ok(self.repr.make_block(woken.len(), |at| woken[at].clone()));
            }
            Operation::Fail => return Err(inconsistent("`false` is told".to_owned())),
            Operation::Introduce => self.draft.unseen.extend(number_of::<R>(&operands[0])),
            Operation::Unify => {
                self.equate(&operands[0], &operands[1], None)?;
                self.draft.unseen.clear();
            }
            Operation::Impose => self.impose(&operands[0])?,
        }
        while let Some(constraint) = self.draft.pending.pop() {
            self.impose(&constraint)?;
        }
        Ok(R::from_int(0))
    }

    #[inline(always)]
    fn locate(&mut self, term: R::Value) -> (R::Value, Option<usize>) {
        locate::<R>(self.draft, &self.read, term)
    }

    /// Returns nothing if the term stays as it is.
    fn resolve(
        &mut self,
        term: &R::Value,
        depth: i64,
        watches: bool,
    ) -> Result<Option<R::Value>, Fault> {
        if depth == 0 || !is_open::<R>(term) {
            return Ok(None);
        }
        let (value, position) = self.locate(term.clone());
        if let Some(position) = position.filter(|_| watches) {
            self.mark(position, 0, WATCHED);
            let is_listed = std::mem::replace(&mut self.draft.touched[position].is_listed, true);
            self.draft.watched.extend((!is_listed).then_some(position));
        }
        if depth > 1 && position.is_none() && is_open::<R>(&value) {
            if self.is_interrupted() {
                return Err(Fault::Interrupted);
            }
            let (mut parts, mut is_new) = (SmallVec::<[_; 4]>::from(parts::<R>(&value)), false);
            for part in &mut parts {
                if let Some(resolved) = deeper(|| self.resolve(part, depth - 1, watches))? {
                    (*part, is_new) = (resolved, true);
                }
            }
            if is_new {
                return Ok(Some(make_compound(self.repr, tag::<R>(&value), &parts)));
            }
        }
        Ok((shape::<R>(&value) != shape::<R>(term)).then_some(value))
    }

    fn take_watched(&mut self) -> R::Value {
        let Draft { watched, touched, .. } = self.draft;
        let nodes = self.repr.make_block(watched.len(), |at| touched[watched[at]].node.clone());
        watched.drain(..).for_each(|position| touched[position].is_listed = false);
        nodes
    }

    /// The rank and the marks of the unbound variable at some position of the draft.
    #[inline]
    fn standing(&self, position: usize) -> [i64; 2] {
        let state = self.draft.touched[position].cell.state.as_ref();
        state.map_or([0; 2], |state| [0, 1].map(|at| R::int(&R::block(state)[DETAIL + at])))
    }

    /// Raises its rank to at least this, and adds to its marks.
    fn mark(&mut self, position: usize, rank: i64, marks: i64) {
        let old = self.standing(position);
        let new = [old[0].max(rank), old[1] | marks];
        if new != old {
            let items = [UNBOUND, 0, new[0], new[1]];
            let state = self.repr.make_block(items.len(), |at| R::from_int(items[at]));
            self.draft.change(position).state = Some(state);
        }
    }

    #[inline]
    fn wake_constraints(&mut self, position: usize) {
        let waiters = std::mem::replace(&mut self.draft.change(position).waiters, R::nil());
        self.draft.pending.extend(R::list(&waiters).cloned());
    }

    #[inline]
    fn assign(&mut self, position: usize, value: R::Value) {
        if self.standing(position)[1] & WATCHED != 0 {
            self.draft.woken.push(self.draft.touched[position].node.clone());
        }
        self.wake_constraints(position);
        self.draft.change(position).state = Some(value);
    }

    /// `cause` is the constraint that asks for it, if one does.
    #[inline]
    fn equate(
        &mut self,
        left: &R::Value,
        right: &R::Value,
        cause: Option<&R::Value>,
    ) -> Result<(), Fault> {
        if !is_open::<R>(right)
            && let (_, Some(position)) = self.locate(left.clone())
        {
            self.assign(position, right.clone());
            return Ok(());
        }
        match unify(self, left.clone(), right.clone()) {
            Ok(()) => Ok(()),
            Err(Mismatch::Interrupted) => Err(Fault::Interrupted),
            Err(Mismatch::Clash(one, other)) => {
                Err(self.clash([&one, &other], [left, right], cause))
            }
        }
    }

    #[cold]
    fn clash(
        &mut self,
        parts: [&R::Value; 2],
        wholes: [&R::Value; 2],
        cause: Option<&R::Value>,
    ) -> Fault {
        let [one, other] = parts.map(|part| self.show(part));
        let [left, right] = wholes.map(|whole| self.show(whole));
        let mut why = format!("`{one}` and `{other}` clash");
        match cause {
            Some(cause) => why += &format!(" in `{}`", self.show(cause)),
            None if (&left, &right) != (&one, &other) => why += &format!(" in `{left} = {right}`"),
            None => {}
        }
        if parts.iter().any(|part| node::<R>(part).is_some()) {
            why += ", since a variable cannot occur in its own value";
        }
        inconsistent(why)
    }

    #[cold]
    fn show(&mut self, term: &R::Value) -> String {
        let (mut text, terms) = (String::new(), self.terms);
        write_term(&mut text, term.clone(), BRIEF, |term| {
            view::<R>(terms, &self.follow(term.clone()), |node| terms.name_variable(node))
        });
        text
    }
}

/// How a term is written in a message.
pub const BRIEF: Style = Style { is_quoted: true, is_spaced: true, priority: 999, limit: 200 };

impl<R: ValueRepr, F: Fn(&R::Value) -> (u64, Cell<R::Value>)> Terms for Solver<'_, R, F> {
    type Term = R::Value;

    #[inline]
    fn follow(&mut self, term: R::Value) -> R::Value {
        self.locate(term).0
    }

    #[inline]
    fn shape(&self, term: &R::Value) -> Shape {
        shape::<R>(term)
    }

    #[inline]
    fn argument(&self, compound: &R::Value, position: usize) -> R::Value {
        parts::<R>(compound)[position].clone()
    }

    #[inline]
    fn is_ground(&self, term: &R::Value) -> bool {
        !is_open::<R>(term)
    }

    #[inline]
    fn is_unseen(&self, variable: u64) -> bool {
        self.draft.unseen.contains(&variable)
    }

    /// Of two variables, that of the lower rank is bound, which keeps the chains of bindings short.
    #[inline]
    fn bind(&mut self, variable: R::Value, value: R::Value) {
        let ((variable, position), (mut value, other)) =
            (self.locate(variable), self.locate(value));
        let mut position = position.expect("the variable is not bound");
        if !self.draft.unseen.is_empty() {
            let ends = [&variable, &value].map(number_of::<R>);
            // The other side now leads to whatever an older variable is bound to.
            if other.is_none()
                && is_open::<R>(&value)
                && !ends[0].is_some_and(|end| self.is_unseen(end))
            {
                self.draft.unseen.clear();
            }
            self.draft.unseen.retain(|new| !ends.contains(&Some(*new)));
        }
        if let Some(mut kept) = other {
            if self.standing(position)[0] > self.standing(kept)[0] {
                (position, kept, value) = (kept, position, variable);
            }
            self.mark(kept, self.standing(position)[0].saturating_add(1), 0);
            if self.standing(kept)[1] & APART != 0 {
                self.wake_constraints(kept);
            }
        }
        self.assign(position, value);
    }

    #[inline]
    fn is_interrupted(&self) -> bool {
        self.repr.signal().is_aborting()
    }
}
