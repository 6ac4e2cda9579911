//! Unification with the occurs check, over any way of holding terms and their bindings.

use super::Number;
use smallvec::SmallVec;

/// The top of a term. Two terms can be made equal only if one is a variable or their shapes are the same.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// With a number that no other variable has.
    Variable(u64),
    Number(Number),
    /// An atom has no arguments.
    Compound {
        functor: u64,
        arity: usize,
    },
}

pub trait Terms {
    type Term: Clone;

    /// The term itself, unless it is a variable that has been bound.
    fn follow(&mut self, term: Self::Term) -> Self::Term;
    fn shape(&self, term: &Self::Term) -> Shape;
    fn argument(&self, compound: &Self::Term, position: usize) -> Self::Term;
    /// Whether it is known at a glance to hold no variable.
    fn is_ground(&self, term: &Self::Term) -> bool;
    /// Whether a variable is known to occur in no term that it can be unified with now.
    fn is_unseen(&self, _variable: u64) -> bool {
        false
    }
    /// Of two variables it may bind either.
    fn bind(&mut self, variable: Self::Term, value: Self::Term);
    /// Terms share their parts, so going through one can take far longer than making it did.
    fn is_interrupted(&self) -> bool;
}

pub enum Mismatch<T> {
    /// The parts that cannot be made equal. One may be a variable that occurs in the other.
    Clash(T, T),
    Interrupted,
}

/// After a mismatch, the caller undoes the bindings that were made.
#[inline]
pub fn unify<T: Terms>(
    terms: &mut T,
    left: T::Term,
    right: T::Term,
) -> Result<(), Mismatch<T::Term>> {
    let (mut next, mut later) = (Some((left, right)), SmallVec::<[_; 8]>::new());
    while let Some((left, right)) = next {
        let (left, right) = (terms.follow(left), terms.follow(right));
        match (terms.shape(&left), terms.shape(&right)) {
            (shape @ Shape::Compound { arity, .. }, other) if shape == other => {
                if terms.is_interrupted() {
                    return Err(Mismatch::Interrupted);
                }
                let pair = |at: usize| (terms.argument(&left, at), terms.argument(&right, at));
                later.extend((0..arity).rev().map(pair));
            }
            (shape, other) if shape == other => {}
            (_, Shape::Variable(variable)) if !occurs(terms, variable, &left)? => {
                terms.bind(right, left)
            }
            (Shape::Variable(variable), _) if !occurs(terms, variable, &right)? => {
                terms.bind(left, right)
            }
            _ => return Err(Mismatch::Clash(left, right)),
        }
        next = later.pop();
    }
    Ok(())
}

/// Whether a variable lies inside a term that has been followed.
#[inline]
fn occurs<T: Terms>(
    terms: &mut T,
    variable: u64,
    whole: &T::Term,
) -> Result<bool, Mismatch<T::Term>> {
    if terms.is_unseen(variable) {
        return Ok(false);
    }
    let (mut next, mut later) = (Some(whole.clone()), SmallVec::<[_; 8]>::new());
    while let Some(term) = next {
        match terms.shape(&term) {
            Shape::Variable(found) if found == variable => return Ok(true),
            Shape::Compound { arity, .. } if !terms.is_ground(&term) => {
                if terms.is_interrupted() {
                    return Err(Mismatch::Interrupted);
                }
                later.extend((0..arity).rev().map(|at| terms.argument(&term, at)));
            }
            _ => {}
        }
        next = later.pop().map(|part| terms.follow(part));
    }
    Ok(false)
}
