//! Measures and sorts lists.

use super::terms::nth_argument;
use crate::mclp::resolution::heap::Heap;
use crate::mclp::resolution::{Cell, Solved};

/// Gives the number of items that a list has so far, and what follows them.
pub fn skip(heap: &mut Heap, list: Cell, length: Cell, rest: Cell) -> Solved {
    let mut count = 0;
    let end = heap.walk_list(list, |_| count += 1);
    Ok(heap.unify(length, Cell::Int(count))? && heap.unify(rest, end)?)
}

/// Sorts by the argument at a position, or by the whole if that is 0. A strict order drops duplicates.
pub fn sort(heap: &mut Heap, position: Cell, order: Cell, list: Cell, result: Cell) -> Solved {
    let (is_descending, is_strict) = match heap.excerpt(order).as_str() {
        "@<" => (false, true),
        "@=<" => (false, false),
        "@>" => (true, true),
        "@>=" => (true, false),
        _ => return Err(heap.expected("`@<`, `@=<`, `@>` or `@>=`", order)),
    };
    let position = heap.natural(position)?;
    let with_key = |item: Cell| {
        let key = if position == 0 { Some(item) } else { nth_argument(heap, item, position)? };
        let missing = || heap.expected(&format!("a term with {position} arguments or more"), item);
        Ok((key.ok_or_else(missing)?, item))
    };
    let pairs = heap.items(list)?.into_iter().map(with_key).collect::<Solved<_>>()?;
    let (mut items, mut last_key) = (Vec::new(), None);
    for (key, item) in heap.sort(pairs, is_descending)? {
        match last_key.replace(key) {
            Some(last) if is_strict && heap.compare(last, key)?.is_eq() => {}
            _ => items.push(item),
        }
    }
    heap.unify_list(result, &items)
}
