//! Built-in functions on lists.

use super::{Outcome, ValueRepr};
use crate::value::Fault;
use smallvec::SmallVec;

pub(super) type Items<R> = SmallVec<[<R as ValueRepr>::Value; 32]>;

pub(super) fn gather<R: ValueRepr>(list: &R::Value) -> Items<R> {
    R::list(list).cloned().collect()
}

/// The items in ascending order, each once.
pub(super) fn sorted_distinct<R: ValueRepr>(repr: &R, list: &R::Value) -> Items<R> {
    let mut items = gather::<R>(list);
    items.sort_by(|a, b| repr.compare(a, b));
    items.dedup_by(|a, b| repr.equal(a, b));
    items
}

/// Puts items before a tail, if there is room for their cells.
fn prepend<R: ValueRepr>(repr: &mut R, items: Items<R>, tail: R::Value) -> Outcome<R> {
    repr.reserve(R::CELL_VALUES * items.len())?;
    Ok(repr.prepend(items.into_iter(), tail))
}

fn has<R: ValueRepr>(repr: &R, list: &R::Value, wanted: &R::Value) -> bool {
    R::list(list).any(|item| repr.equal(item, wanted))
}

fn count_or_zero<R: ValueRepr>(count: &R::Value) -> usize {
    usize::try_from(R::int(count)).unwrap_or(0)
}

pub fn length<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(R::from_int(R::list(&args[0]).count() as i64))
}

pub fn nth<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    let index = R::int(&args[1]);
    let item = usize::try_from(index).ok().and_then(|at| R::list(&args[0]).nth(at));
    item.cloned().ok_or_else(|| Fault::IndexOutOfRange { index, length: R::list(&args[0]).count() })
}

pub fn last<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    R::list(&args[0])
        .last()
        .cloned()
        .ok_or_else(|| Fault::invalid("an empty list has no last item"))
}

pub fn reverse<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let mut items = R::list(&args[0]).enumerate();
    items.try_fold(R::nil(), |tail, (count, item)| {
        // The length is not known beforehand, so room is asked for as it doubles.
        repr.reserve(if count.is_power_of_two() { R::CELL_VALUES * count } else { 0 })?;
        Ok(repr.prepend(std::iter::once(item.clone()), tail))
    })
}

pub fn append<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let mut items = Items::<R>::new();
    for item in R::list(&args[0]) {
        // The length is not known beforehand, so room is asked for as it doubles.
        repr.reserve(if items.len() == items.capacity() { 2 * items.len() } else { 0 })?;
        items.push(item.clone());
    }
    prepend(repr, items, args[1].clone())
}

pub fn contains<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(R::from_bool(has(repr, &args[0], &args[1])))
}

pub fn intersects<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    const SHORT: usize = 16;
    let mut candidates = R::list(&args[0]);
    Ok(R::from_bool(if R::list(&args[1]).nth(SHORT).is_none() {
        candidates.any(|item| has(repr, &args[1], item))
    } else {
        let others = sorted_distinct(repr, &args[1]);
        candidates.any(|item| others.binary_search_by(|other| repr.compare(other, item)).is_ok())
    }))
}

pub fn count<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let copies = R::list(&args[0]).filter(|item| repr.equal(item, &args[1]));
    Ok(R::from_int(copies.count() as i64))
}

pub fn remove<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let mut items = gather::<R>(&args[0]);
    items.retain(|item| !repr.equal(item, &args[1]));
    prepend(repr, items, R::nil())
}

pub fn sort<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let mut items = gather::<R>(&args[0]);
    items.sort_by(|a, b| repr.compare(a, b));
    prepend(repr, items, R::nil())
}

pub fn distinct<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let items = sorted_distinct(repr, &args[0]);
    prepend(repr, items, R::nil())
}

pub fn take<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let items: Items<R> = R::list(&args[0]).take(count_or_zero::<R>(&args[1])).cloned().collect();
    prepend(repr, items, R::nil())
}

pub fn difference<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let unwanted = sorted_distinct(repr, &args[1]);
    let mut items = gather::<R>(&args[0]);
    items.retain(|item| unwanted.binary_search_by(|other| repr.compare(other, item)).is_err());
    prepend(repr, items, R::nil())
}

pub fn slice<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let (from, before) = (count_or_zero::<R>(&args[1]), count_or_zero::<R>(&args[2]));
    let items: Items<R> = R::list(&args[0]).take(before).skip(from).cloned().collect();
    prepend(repr, items, R::nil())
}

pub fn same<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let same = R::list(&args[0]).count() == R::list(&args[1]).count()
        && R::list(&args[0]).zip(R::list(&args[1])).all(|(a, b)| repr.equal(a, b));
    Ok(R::from_int(same.into()))
}
