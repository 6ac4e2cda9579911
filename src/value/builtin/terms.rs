//! Substitution and abstraction in [lambda terms](crate::value::term).

use super::{Outcome, ValueRepr};
use crate::value::term::{DETAIL, LAMBDA, REACH, first_part, hint, is_variable};
use crate::value::{Fault, deeper};
use smallvec::SmallVec;

type Parts<R> = SmallVec<[<R as ValueRepr>::Value; 6]>;

/// What becomes of the free variables of a term.
enum Change<'a, R: ValueRepr> {
    Shift(i64),
    /// The innermost become these terms, the last of them first. The others move in.
    Substitute(&'a [R::Value]),
    /// Those with these indices are bound anew, the last innermost. Any other is `Stop::Escapes`.
    Rebind(&'a [i64]),
}

pub enum Stop {
    Escapes,
    Fault(Fault),
}

pub struct Rewriter<'r, R> {
    repr: &'r mut R,
    /// How many more terms it may make.
    pub budget: u64,
}

#[inline]
fn int<R: ValueRepr>(term: &R::Value, position: usize) -> i64 {
    R::int(&R::block(term)[position])
}

impl<'r, R: ValueRepr> Rewriter<'r, R> {
    pub fn new(repr: &'r mut R, budget: u64) -> Self {
        Self { repr, budget }
    }

    /// The normal form of an application, by hereditary substitution.
    pub fn apply(&mut self, function: &R::Value, arguments: &[R::Value]) -> Result<R::Value, Stop> {
        let mut body = function;
        for _ in arguments {
            if int::<R>(body, 0) != LAMBDA {
                return Err(Stop::Fault(Fault::invalid("a term that is no function is applied")));
            }
            body = &R::block(body)[first_part(LAMBDA)];
        }
        self.rewrite(body, 0, &Change::Substitute(arguments))
    }

    /// `depth` binders lie between the term and its free variables.
    #[inline]
    fn rewrite(
        &mut self,
        term: &R::Value,
        depth: i64,
        change: &Change<R>,
    ) -> Result<R::Value, Stop> {
        if int::<R>(term, REACH) <= depth
            || matches!(change, Change::Shift(0) | Change::Substitute([]))
        {
            return Ok(term.clone());
        }
        deeper(|| self.rewrite_open(term, depth, change))
    }

    fn rewrite_open(
        &mut self,
        term: &R::Value,
        depth: i64,
        change: &Change<R>,
    ) -> Result<R::Value, Stop> {
        if self.budget == 0 || self.repr.signal().is_aborting() {
            return Err(Stop::Fault(Fault::Interrupted));
        }
        self.budget -= 1;
        let (mut items, tag) = (Parts::<R>::from(R::block(term)), int::<R>(term, 0));
        for part in &mut items[first_part(tag)..] {
            *part = self.rewrite(part, depth + i64::from(tag == LAMBDA), change)?;
        }
        if let Some(free) =
            is_variable(tag).then(|| R::int(&items[DETAIL]) - depth).filter(|free| *free >= 0)
        {
            let moved = match change {
                Change::Shift(distance) => free.saturating_add(*distance),
                Change::Substitute(values) => match values.iter().nth_back(free as usize) {
                    Some(value) => {
                        let head = self.rewrite(value, 0, &Change::Shift(depth))?;
                        return self.apply(&head, &items[first_part(tag)..]);
                    }
                    None => free - values.len() as i64,
                },
                Change::Rebind(indices) => {
                    indices.iter().rev().position(|index| *index == free).ok_or(Stop::Escapes)?
                        as i64
                }
            };
            items[DETAIL] = R::from_int(moved.saturating_add(depth));
        }
        Ok(self.make(items))
    }

    /// The items are right but for the reach.
    fn make(&mut self, mut items: Parts<R>) -> R::Value {
        let tag = R::int(&items[0]);
        let own = if is_variable(tag) { R::int(&items[DETAIL]).saturating_add(1) } else { 0 };
        let reach =
            items[first_part(tag)..].iter().map(|part| int::<R>(part, REACH)).fold(own, i64::max);
        items[REACH] = R::from_int((reach - i64::from(tag == LAMBDA)).max(0));
        self.repr.make_block(items.len(), |position| items[position].clone())
    }
}

pub fn apply<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let arguments: Parts<R> = R::list(&args[1]).cloned().collect();
    Rewriter::new(repr, u64::MAX).apply(&args[0], &arguments).map_err(|stop| match stop {
        Stop::Fault(fault) => fault,
        Stop::Escapes => unreachable!("an application binds nothing anew"),
    })
}

/// A list of the closed function that gives the term from the variables with some indices, or an empty one if
/// the term has other variables.
pub fn abstract_over<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let indices: SmallVec<[i64; 4]> = R::list(&args[1]).map(R::int).collect();
    let mut rewriter = Rewriter::new(repr, u64::MAX);
    let mut function = match rewriter.rewrite(&args[0], 0, &Change::Rebind(&indices)) {
        Ok(body) => body,
        Err(Stop::Escapes) => return Ok(R::nil()),
        Err(Stop::Fault(fault)) => return Err(fault),
    };
    for _ in &indices {
        let items = [R::from_int(LAMBDA), R::from_int(0), R::from_float(hint(0)), function];
        function = rewriter.make(items.into_iter().collect());
    }
    Ok(repr.make_list([function].into_iter()))
}
