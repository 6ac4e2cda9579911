//! Reads, makes and tests [terms with logic variables](crate::value::unknowns), in either representation.

use super::{Outcome, ValueRepr};
use crate::sync::Signal;
use crate::value::logic::{Mismatch, Number, Shape, Terms, View, unify};
use crate::value::unknowns::{
    DETAIL, FIRST_RELATION, FLOAT, INT, OPEN, Relation, VARIABLE, function_of,
};
use crate::value::{Datatype, Fault, NodeId};
use rustc_hash::FxHashMap;

#[inline]
pub fn tag<R: ValueRepr>(term: &R::Value) -> i64 {
    R::int(&R::block(term)[0])
}

#[inline]
pub fn is_open<R: ValueRepr>(term: &R::Value) -> bool {
    R::int(&R::block(term)[OPEN]) != 0
}

/// Whether a term from outside says truly if it is open. The occurs check and the printer trust that.
pub fn has_true_flag<R: ValueRepr>(term: &R::Value) -> bool {
    let has_variable = node::<R>(term).is_some() || parts::<R>(term).iter().any(is_open::<R>);
    R::int(&R::block(term)[OPEN]) == i64::from(has_variable)
}

#[inline]
pub fn parts<R: ValueRepr>(term: &R::Value) -> &[R::Value] {
    if tag::<R>(term) < FIRST_RELATION { &[] } else { &R::block(term)[DETAIL..] }
}

/// That of a variable.
#[inline]
pub fn node<R: ValueRepr>(term: &R::Value) -> Option<&R::Value> {
    (tag::<R>(term) == VARIABLE).then(|| &R::block(term)[DETAIL])
}

#[inline]
pub fn number<R: ValueRepr>(term: &R::Value) -> Option<Number> {
    match tag::<R>(term) {
        INT => Some(Number::Int(R::int(&R::block(term)[DETAIL]))),
        FLOAT => Some(Number::Float(R::float(&R::block(term)[DETAIL]))),
        _ => None,
    }
}

#[inline]
pub fn shape<R: ValueRepr>(term: &R::Value) -> Shape {
    match (node::<R>(term), number::<R>(term)) {
        (Some(node), _) => Shape::Variable(R::node(node).0),
        (_, Some(number)) => Shape::Number(number),
        _ => Shape::Compound { functor: tag::<R>(term) as u64, arity: parts::<R>(term).len() },
    }
}

#[inline]
pub fn make_number<R: ValueRepr>(repr: &mut R, number: Number) -> R::Value {
    let (tag, detail) = match number {
        Number::Int(int) => (INT, R::from_int(int)),
        Number::Float(float) => (FLOAT, R::from_float(float)),
    };
    let items = [R::from_int(tag), R::from_int(0), detail];
    repr.make_block(items.len(), |position| items[position].clone())
}

pub fn make_compound<R: ValueRepr>(repr: &mut R, tag: i64, parts: &[R::Value]) -> R::Value {
    let start = [tag, parts.iter().any(is_open::<R>).into()];
    repr.make_block(DETAIL + parts.len(), |position| match position.checked_sub(DETAIL) {
        Some(part) => parts[part].clone(),
        None => R::from_int(start[position]),
    })
}

/// The top of a term, for writing it.
pub fn view<R: ValueRepr>(
    terms: Datatype,
    term: &R::Value,
    name: impl FnOnce(NodeId) -> String,
) -> View<'static, R::Value> {
    match shape::<R>(term) {
        Shape::Variable(node) => View::Variable(name(NodeId(node))),
        Shape::Number(number) => View::Number(number),
        Shape::Compound { functor, .. } => {
            View::Compound(&terms.constructors()[functor as usize].name, parts::<R>(term).to_vec())
        }
    }
}

/// Whether two terms can be made equal.
pub enum Likeness<T> {
    Never,
    Same,
    /// Not before this variable is bound, or made one with another.
    Open {
        variable: T,
        is_for_variable: bool,
    },
}

/// A unification whose bindings are then forgotten.
struct Trial<'a, R: ValueRepr, F> {
    follow: F,
    signal: &'a Signal,
    bindings: FxHashMap<NodeId, R::Value>,
    likeness: Likeness<R::Value>,
}

impl<R: ValueRepr, F: FnMut(R::Value) -> R::Value> Terms for Trial<'_, R, F> {
    type Term = R::Value;

    fn follow(&mut self, term: R::Value) -> R::Value {
        let mut term = (self.follow)(term);
        while let Some(value) = node::<R>(&term).and_then(|node| self.bindings.get(&R::node(node)))
        {
            term = value.clone();
        }
        term
    }

    fn shape(&self, term: &R::Value) -> Shape {
        shape::<R>(term)
    }

    fn argument(&self, compound: &R::Value, position: usize) -> R::Value {
        parts::<R>(compound)[position].clone()
    }

    fn is_ground(&self, term: &R::Value) -> bool {
        !is_open::<R>(term)
    }

    fn bind(&mut self, variable: R::Value, value: R::Value) {
        let is_for_variable = tag::<R>(&value) == VARIABLE;
        self.bindings.insert(R::node(&R::block(&variable)[DETAIL]), value);
        if matches!(self.likeness, Likeness::Same) {
            self.likeness = Likeness::Open { variable, is_for_variable };
        }
    }

    fn is_interrupted(&self) -> bool {
        self.signal.is_aborting()
    }
}

pub fn likeness<R: ValueRepr>(
    [left, right]: [R::Value; 2],
    signal: &Signal,
    follow: impl FnMut(R::Value) -> R::Value,
) -> Result<Likeness<R::Value>, Fault> {
    let bindings = FxHashMap::default();
    let mut trial = Trial::<R, _> { follow, signal, bindings, likeness: Likeness::Same };
    match unify(&mut trial, left, right) {
        Ok(()) => Ok(trial.likeness),
        Err(Mismatch::Clash(..)) => Ok(Likeness::Never),
        Err(Mismatch::Interrupted) => Err(Fault::Interrupted),
    }
}

/// Applies the function with some tag to two numbers, or to the first.
#[inline]
pub fn calculate<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let function = function_of(R::int(&args[0])).expect("the tag is that of a function");
    let (Some(left), Some(right)) = (number::<R>(&args[1]), number::<R>(&args[2])) else {
        return Err(Fault::invalid(format!("an operand of `{}` is no number", function.name())));
    };
    Ok(make_number(repr, function.apply(left, right)?))
}

/// Whether two terms are numbers in the relation with some tag.
#[inline]
pub fn relate<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    let relation = Relation::of(R::int(&args[0])).expect("the tag is that of a relation");
    let numbers = number::<R>(&args[1]).zip(number::<R>(&args[2]));
    Ok(R::from_bool(numbers.is_some_and(|(left, right)| relation.admits(left.compare(right)))))
}

/// Whether two terms differ, whatever their variables stand for.
pub fn are_apart<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let likeness = likeness::<R>([args[0].clone(), args[1].clone()], repr.signal(), |term| term)?;
    Ok(R::from_bool(matches!(likeness, Likeness::Never)))
}
