//! Built-in functions on arrays and sets. A set is an array in ascending order.

use super::lists::{gather, sorted_distinct};
use super::{Outcome, Realm, checked_index, checked_length};

pub fn init<R: Realm>(realm: &mut R, args: &[R::Value]) -> Outcome<R> {
    let length = checked_length(R::int(&args[0]))?;
    realm.reserve(length)?;
    Ok(realm.make_block(length, |_| args[1].clone()))
}

pub fn from_list<R: Realm>(realm: &mut R, args: &[R::Value]) -> Outcome<R> {
    let items = gather::<R>(&args[0]);
    realm.reserve(items.len())?;
    Ok(realm.make_block(items.len(), |at| items[at].clone()))
}

pub fn get<R: Realm>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    let items = R::block(&args[0]);
    Ok(items[checked_index(R::int(&args[1]), items.len())?].clone())
}

pub fn set<R: Realm>(realm: &mut R, args: &[R::Value]) -> Outcome<R> {
    let items = R::block(&args[0]);
    let changed = checked_index(R::int(&args[1]), items.len())?;
    realm.reserve(items.len())?;
    let replacement = args[2].clone();
    Ok(realm.make_block(items.len(), |at| {
        let item = items[at].clone();
        if at == changed { replacement.clone() } else { item }
    }))
}

fn insert<R: Realm>(
    realm: &mut R,
    items: &[R::Value],
    place: usize,
    item: &R::Value,
) -> Outcome<R> {
    realm.reserve(items.len())?;
    Ok(realm.make_block(items.len() + 1, |at| {
        if at == place { item.clone() } else { items[at - usize::from(at > place)].clone() }
    }))
}

pub fn add<R: Realm>(realm: &mut R, args: &[R::Value]) -> Outcome<R> {
    let items = R::block(&args[0]);
    insert(realm, items, items.len(), &args[1])
}

pub fn size<R: Realm>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(R::from_int(R::block(&args[0]).len() as i64))
}

pub fn contains<R: Realm>(realm: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(R::from_bool(R::block(&args[0]).iter().any(|item| realm.equal(item, &args[1]))))
}

pub fn set_from_list<R: Realm>(realm: &mut R, args: &[R::Value]) -> Outcome<R> {
    let items = sorted_distinct(realm, &args[0]);
    realm.reserve(items.len())?;
    Ok(realm.make_block(items.len(), |at| items[at].clone()))
}

fn search<R: Realm>(realm: &R, set: &R::Value, wanted: &R::Value) -> Result<usize, usize> {
    R::block(set).binary_search_by(|item| realm.compare(item, wanted))
}

pub fn set_add<R: Realm>(realm: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(match search(realm, &args[0], &args[1]) {
        Ok(_) => args[0].clone(),
        Err(place) => insert(realm, R::block(&args[0]), place, &args[1])?,
    })
}

pub fn set_contains<R: Realm>(realm: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(R::from_bool(search(realm, &args[0], &args[1]).is_ok()))
}
