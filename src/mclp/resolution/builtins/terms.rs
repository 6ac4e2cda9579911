//! Takes terms apart and puts them together.

use crate::mclp::resolution::copy::Bag;
use crate::mclp::resolution::heap::Heap;
use crate::mclp::resolution::{Cell, Solved};
use rustc_hash::FxHashSet;
use std::cmp::Ordering;

pub fn compare(heap: &mut Heap, order: Cell, left: Cell, right: Cell) -> Solved {
    let sign = match heap.compare(left, right)? {
        Ordering::Less => "<",
        Ordering::Equal => "=",
        Ordering::Greater => ">",
    };
    heap.unify_atom(order, sign)
}

fn head_of(term: Cell) -> Cell {
    match term {
        Cell::Compound { name, .. } => Cell::atom(name),
        _ => term,
    }
}

fn assemble(heap: &mut Heap, term: Cell, head: Cell, arguments: &[Cell]) -> Solved {
    let built = match head {
        Cell::Compound { name, arity: 0, .. } => heap.compound(name, arguments),
        Cell::Int(_) | Cell::Float(_) | Cell::Module(_) if arguments.is_empty() => head,
        _ => return Err(heap.expected("an atom", head)),
    };
    heap.unify(term, built)
}

pub fn functor(heap: &mut Heap, term: Cell, name: Cell, arity: Cell) -> Solved {
    if !term.is_variable() {
        let count = Cell::Int(term.arguments().len() as i64);
        return Ok(heap.unify(name, head_of(term))? && heap.unify(arity, count)?);
    }
    let count = heap.natural(arity)?;
    heap.afford(count.saturating_mul(3 * size_of::<Cell>()).saturating_add(heap.bytes()))?;
    let arguments: Vec<Cell> = (0..count).map(|_| heap.variable()).collect();
    assemble(heap, term, name, &arguments)
}

/// The argument of a term at a position from one.
pub fn nth_argument(heap: &Heap, term: Cell, position: usize) -> Solved<Option<Cell>> {
    if term.arguments().is_empty() {
        return Err(heap.expected("a compound term", term));
    }
    Ok(position
        .checked_sub(1)
        .and_then(|skipped| term.arguments().nth(skipped))
        .map(|at| heap.get(at)))
}

pub fn argument(heap: &mut Heap, position: Cell, term: Cell, result: Cell) -> Solved {
    let found = nth_argument(heap, term, heap.integer(position)?.max(0) as usize)?;
    found.map_or(Ok(false), |found| heap.unify(result, found))
}

pub fn univ(heap: &mut Heap, term: Cell, list: Cell) -> Solved {
    if !term.is_variable() {
        let arguments = term.arguments().map(|at| heap.get(at));
        let parts: Vec<Cell> = [head_of(term)].into_iter().chain(arguments).collect();
        return heap.unify_list(list, &parts);
    }
    match heap.items(list)?.split_first() {
        Some((head, arguments)) => assemble(heap, term, *head, arguments),
        None => Err(heap.expected("a list that starts with a name", list)),
    }
}

pub fn copy(heap: &mut Heap, term: Cell, result: Cell) -> Solved {
    if heap.is_ground(term) {
        return heap.unify(result, term);
    }
    let mut bag = Bag::default();
    bag.add(heap, term)?;
    let copies = bag.empty(heap);
    heap.unify(result, copies[0])
}

pub fn variables(heap: &mut Heap, term: Cell, result: Cell) -> Solved {
    let (mut pending, mut seen, mut found) = (vec![term], FxHashSet::default(), Vec::new());
    while let Some(part) = pending.pop() {
        heap.heed()?;
        match part {
            Cell::Variable { at, .. } if seen.insert(at) => found.push(part),
            _ if part.is_known_ground() => {}
            _ => pending.extend(part.arguments().rev().map(|at| heap.get(at))),
        }
    }
    heap.unify_list(result, &found)
}
