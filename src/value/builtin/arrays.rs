//! Built-in functions on arrays and sets. A set is an array in ascending order.

use super::lists::{gather, sorted_distinct};
use super::{Outcome, ValueRepr, checked_index, checked_length};

pub fn init<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let length = checked_length(R::int(&args[0]))?;
    repr.reserve(length)?;
    Ok(repr.make_block(length, |_| args[1].clone()))
}

pub fn from_list<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let items = gather::<R>(&args[0]);
    repr.reserve(items.len())?;
    Ok(repr.make_block(items.len(), |at| items[at].clone()))
}

pub fn get<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    let items = R::block(&args[0]);
    Ok(items[checked_index(R::int(&args[1]), items.len())?].clone())
}

pub fn set<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let items = R::block(&args[0]);
    let changed = checked_index(R::int(&args[1]), items.len())?;
    repr.reserve(items.len())?;
    let replacement = args[2].clone();
    Ok(repr.make_block(items.len(), |at| {
        let item = items[at].clone();
        if at == changed { replacement.clone() } else { item }
    }))
}

fn insert<R: ValueRepr>(
    repr: &mut R,
    items: &[R::Value],
    place: usize,
    item: &R::Value,
) -> Outcome<R> {
    repr.reserve(items.len())?;
    Ok(repr.make_block(items.len() + 1, |at| {
        if at == place { item.clone() } else { items[at - usize::from(at > place)].clone() }
    }))
}

pub fn add<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let items = R::block(&args[0]);
    insert(repr, items, items.len(), &args[1])
}

pub fn size<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(R::from_int(R::block(&args[0]).len() as i64))
}

pub fn contains<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(R::from_bool(R::block(&args[0]).iter().any(|item| repr.equal(item, &args[1]))))
}

pub fn set_from_list<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let items = sorted_distinct(repr, &args[0]);
    repr.reserve(items.len())?;
    Ok(repr.make_block(items.len(), |at| items[at].clone()))
}

fn search<R: ValueRepr>(repr: &R, set: &R::Value, wanted: &R::Value) -> Result<usize, usize> {
    R::block(set).binary_search_by(|item| repr.compare(item, wanted))
}

pub fn set_add<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(match search(repr, &args[0], &args[1]) {
        Ok(_) => args[0].clone(),
        Err(place) => insert(repr, R::block(&args[0]), place, &args[1])?,
    })
}

pub fn set_contains<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(R::from_bool(search(repr, &args[0], &args[1]).is_ok()))
}
