//! The spelling of atoms.

use crate::mclp::resolution::heap::Heap;
use crate::mclp::resolution::{Cell, Solved};

pub fn code(_: &mut Heap, character: char) -> Solved<Cell> {
    Ok(Cell::Int(u32::from(character).into()))
}

pub fn character(heap: &mut Heap, character: char) -> Solved<Cell> {
    heap.atom(character.encode_utf8(&mut [0; 4]))
}

/// The text of a list of codes or of characters.
pub fn spelt(heap: &Heap, list: Cell) -> Solved<String> {
    let letter = |item: Cell| {
        let letter = match item {
            Cell::Int(code) => u32::try_from(code).ok().and_then(char::from_u32),
            Cell::Compound { name, arity: 0, .. } => heap.names.text(name).parse().ok(),
            _ => None,
        };
        letter.ok_or_else(|| heap.expected("a character or its code", item))
    };
    heap.items(list)?.into_iter().map(letter).collect()
}

pub fn spell(
    heap: &mut Heap,
    atom: Cell,
    list: Cell,
    item: fn(&mut Heap, char) -> Solved<Cell>,
) -> Solved {
    if atom.is_variable() {
        return heap.unify_atom(atom, &spelt(heap, list)?);
    }
    let text = heap.spelling(atom)?;
    heap.afford(text.len() * 3 * size_of::<Cell>())?;
    let items = text.chars().map(|letter| item(heap, letter)).collect::<Solved<Vec<_>>>()?;
    heap.unify_list(list, &items)
}

/// Fails unless the atom is a number in decimal notation.
pub fn number(heap: &mut Heap, atom: Cell, number: Cell) -> Solved {
    if atom.is_variable() && number.number().is_some() {
        return heap.unify_atom(atom, &heap.spelling(number)?);
    }
    let text = heap.spelling(atom)?;
    let digits = text.strip_prefix(['-', '+']).unwrap_or(&text);
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let mantissa = digits.split(['e', 'E']).next().unwrap_or_default();
    let value = if is_digits(digits) {
        Cell::Int(text.parse().map_err(|_| heap.expected("an integer of 64 bits", atom))?)
    } else {
        match text.parse::<f64>() {
            Ok(float) if float.is_finite() && mantissa.split('.').all(is_digits) => {
                Cell::Float(float)
            }
            _ => return Ok(false),
        }
    };
    heap.unify(number, value)
}

/// Joins the parts, or splits the whole if they are not known.
pub fn join(heap: &mut Heap, parts: Cell, separator: Cell, whole: Cell) -> Solved {
    let separator = heap.spelling(separator)?;
    if !heap.is_ground(parts) && !whole.is_variable() && !separator.is_empty() {
        let text = heap.spelling(whole)?;
        let atoms =
            text.split(&separator).map(|part| heap.atom(part)).collect::<Solved<Vec<_>>>()?;
        return heap.unify_list(parts, &atoms);
    }
    let mut text = String::new();
    for (position, part) in heap.items(parts)?.into_iter().enumerate() {
        text.extend([if position == 0 { "" } else { &separator }, &heap.spelling(part)?]);
        heap.afford(text.len())?;
    }
    heap.unify_atom(whole, &text)
}
