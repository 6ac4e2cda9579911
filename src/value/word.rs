//! Values as machine words.
//!
//! | Type | Word |
//! |---|---|
//! | `int`, `float`, `bool` | the bits |
//! | `node` | the partition in the top 16 bits, then the address of a record that starts with the node's number |
//! | `list` | zero, or the address of a head and a tail |
//! | `array`, `set`, struct | the address of a length and that many words |
//! | a datatype | the same, with the number of the constructor first |
//! | `string` | the address of a length and that many bytes |
//!
//! A word is *live* at a type if it was made at that type and no collection has missed it since.
//! That is all that the unsafe functions here ask for.

use super::heap::Allocator;
use super::owned::{compare_floats, compare_sequences};
use super::{NodeId, Type, Value, canonical_bits, deeper, term, unknowns};
use std::cmp::Ordering;

pub type Word = u64;

pub const WORD_BYTES: usize = size_of::<Word>();
pub const NIL: Word = 0;
pub const PARTITION_SHIFT: u32 = 48;
pub const ADDRESS_MASK: Word = (1 << PARTITION_SHIFT) - 1;
pub const HASH_MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;
pub const HASH_ROTATION: u32 = 26;
/// Terms share their parts, so the whole of one can be far larger than the work that made it.
const DIGESTED_TERMS: u32 = 128;

#[inline]
pub fn node(record: *mut u8, partition: usize) -> Word {
    debug_assert_eq!(record as Word & !ADDRESS_MASK, 0);
    record as Word | (partition as Word) << PARTITION_SHIFT
}

#[inline]
pub fn node_record(node: Word) -> *mut u8 {
    (node & ADDRESS_MASK) as *mut u8
}

#[inline]
pub fn node_partition(node: Word) -> usize {
    (node >> PARTITION_SHIFT) as usize
}

/// # Safety
/// `node` is a live node.
pub unsafe fn node_id(node: Word) -> NodeId {
    // SAFETY: a record starts with its number, which never changes.
    NodeId(unsafe { node_record(node).cast::<u64>().read() })
}

/// # Safety
/// `list` is a live list, and stays so for `'heap`.
pub unsafe fn list_items<'heap>(mut list: Word) -> impl Iterator<Item = &'heap Word> {
    std::iter::from_fn(move || {
        // SAFETY: a list is null or an immutable cell whose tail is a live list.
        let [head, tail] = unsafe { (list as *const [Word; 2]).as_ref() }?;
        list = *tail;
        Some(head)
    })
}

/// # Safety
/// `block` is a live array, set or struct, and stays so for `'heap`.
pub unsafe fn block_items<'heap>(block: Word) -> &'heap [Word] {
    let length = block as *const Word;
    // SAFETY: a block is its length and then that many immutable words.
    unsafe { std::slice::from_raw_parts(length.add(1), length.read() as usize) }
}

/// # Safety
/// `block` is live at `ty`, which is not a list or a string, and stays so while this is used.
pub unsafe fn typed_items(block: Word, ty: &Type) -> impl Iterator<Item = (Word, &Type)> {
    // SAFETY: the caller's promise.
    let items = unsafe { block_items(block) };
    items.iter().enumerate().map(|(position, item)| (*item, ty.item(items[0], position)))
}

/// # Safety
/// `string` is a live string, and stays so for `'heap`.
pub unsafe fn text<'heap>(string: Word) -> &'heap str {
    let length = string as *const Word;
    // SAFETY: `make_string` wrote the length and then the bytes of a `str`.
    unsafe {
        let bytes = std::slice::from_raw_parts(length.add(1).cast(), length.read() as usize);
        std::str::from_utf8_unchecked(bytes)
    }
}

pub fn block_bytes(items: usize) -> usize {
    (items + 1) * WORD_BYTES
}

pub fn string_bytes(length: usize) -> usize {
    length + WORD_BYTES
}

#[inline]
pub fn make_list(
    allocator: &mut Allocator,
    items: impl DoubleEndedIterator<Item = Word>,
    tail: Word,
) -> Word {
    items.rev().fold(tail, |tail, head| {
        let cell = allocator.allocate(2 * WORD_BYTES).cast::<[Word; 2]>();
        // SAFETY: the cell was just allocated with this size.
        unsafe { cell.write([head, tail]) };
        cell as Word
    })
}

#[inline]
pub fn make_block(
    allocator: &mut Allocator,
    length: usize,
    mut item: impl FnMut(usize) -> Word,
) -> Word {
    let block = allocator.allocate(block_bytes(length)).cast::<Word>();
    // SAFETY: the block was just allocated with room for the length and the items.
    unsafe {
        block.write(length as Word);
        for position in 0..length {
            block.add(1 + position).write(item(position));
        }
    }
    block as Word
}

pub fn make_string(allocator: &mut Allocator, text: &str) -> Word {
    let string = allocator.allocate(string_bytes(text.len()));
    // SAFETY: the string was just allocated with room for the length and the bytes.
    unsafe {
        string.cast::<Word>().write(text.len() as Word);
        string.add(WORD_BYTES).copy_from_nonoverlapping(text.as_ptr(), text.len());
    }
    string as Word
}

/// The word for an owned value. `node` gives the word of a node.
pub fn import(allocator: &mut Allocator, value: &Value, node: &impl Fn(NodeId) -> Word) -> Word {
    match value {
        Value::Int(int) => *int as Word,
        Value::Float(float) => float.to_bits(),
        Value::Bool(truth) => Word::from(*truth),
        Value::Node(id) => node(*id),
        Value::String(text) => make_string(allocator, text),
        Value::List(_) | Value::Block(_) => {
            let items: Vec<Word> =
                deeper(|| value.items().map(|item| import(allocator, item, node)).collect());
            match value {
                Value::List(_) => make_list(allocator, items.into_iter(), NIL),
                _ => make_block(allocator, items.len(), |position| items[position]),
            }
        }
    }
}

/// The order of [`Value`], on words.
///
/// # Safety
/// Both words are live at `ty`.
pub unsafe fn compare(a: Word, b: Word, ty: &Type) -> Ordering {
    if a == b {
        return Ordering::Equal;
    }
    // SAFETY: each arm reads the words as the type that they have, and their items are live too.
    unsafe {
        match ty {
            Type::Nothing | Type::Int | Type::Bool | Type::Thread => (a as i64).cmp(&(b as i64)),
            Type::Float => compare_floats(f64::from_bits(a), f64::from_bits(b)),
            Type::Node(_) => node_id(a).cmp(&node_id(b)),
            Type::String => text(a).cmp(text(b)),
            Type::List(element) => {
                compare_sequences(list_items(a), list_items(b), |a, b| compare(*a, *b, element))
            }
            // The first item is the constructor's number, which settles most comparisons.
            Type::Data(_)
                if block_items(a)[0] != block_items(b)[0] || block_items(a).len() == 1 =>
            {
                (block_items(a)[0] as i64).cmp(&(block_items(b)[0] as i64))
            }
            // Values of a datatype differ in their first items unless the others have the same types.
            Type::Array(_) | Type::Set(_) | Type::Struct(_) | Type::Data(_) => deeper(|| {
                compare_sequences(typed_items(a, ty), typed_items(b, ty), |(a, ty), (b, _)| {
                    compare(a, b, ty)
                })
            }),
        }
    }
}

/// # Safety
/// Both words are live at `ty`.
#[inline]
pub unsafe fn equal(a: Word, b: Word, ty: &Type) -> bool {
    // SAFETY: the caller's promise is the one that `compare` needs.
    a == b || (!ty.equals_by_bits() && unsafe { compare(a, b, ty) }.is_eq())
}

/// Folds a [`digest`] into a hash that starts at zero. The high bits are the good ones.
#[inline]
pub fn mix(hash: u64, digest: u64) -> u64 {
    (hash.rotate_left(HASH_ROTATION) ^ digest).wrapping_mul(HASH_MULTIPLIER)
}

/// Bits that are the same for equal values.
///
/// # Safety
/// `word` is live at `ty`.
#[inline]
pub unsafe fn digest(word: Word, ty: &Type) -> u64 {
    // SAFETY: the caller's promise is passed on.
    if ty.equals_by_bits() { word } else { unsafe { digest_contents(word, ty) } }
}

/// # Safety
/// `word` is live at `ty`.
unsafe fn digest_contents(word: Word, ty: &Type) -> u64 {
    // SAFETY: each arm reads the word as the type that it has, and its items are live too.
    unsafe {
        match ty {
            // Small floats differ only in their high bits, which a multiplication would lose.
            Type::Float => canonical_bits(f64::from_bits(word)).swap_bytes(),
            Type::String => text(word).bytes().fold(1, |hash, byte| mix(hash, byte.into())),
            Type::List(element) => {
                list_items(word).fold(1, |hash, item| mix(hash, digest(*item, element)))
            }
            Type::Data(terms) if terms.vocabulary().is_some() => {
                digest_term(word, 1, &mut { DIGESTED_TERMS })
            }
            Type::Data(terms) if terms.variables().is_some() => {
                digest_unknowns(word, 1, &mut { DIGESTED_TERMS })
            }
            Type::Data(_) => digest_constructed(word, ty),
            _ => deeper(|| {
                typed_items(word, ty).fold(1, |hash, (item, ty)| mix(hash, digest(item, ty)))
            }),
        }
    }
}

/// Follows a last field that is such a term in a loop, since that is where most terms are deep.
///
/// # Safety
/// `word` is live at `ty`, which is a datatype.
unsafe fn digest_constructed(mut word: Word, mut ty: &Type) -> u64 {
    let mut hash = 1;
    'terms: loop {
        // SAFETY: the caller's promise, and the fields of a live term are live.
        let items = unsafe { block_items(word) };
        hash = mix(hash, items[0]);
        for (position, item) in items.iter().enumerate().skip(1) {
            let field = ty.item(items[0], position);
            let is_plain = matches!(field, Type::Data(it) if it.vocabulary().is_none() && it.variables().is_none());
            if is_plain && position + 1 == items.len() {
                (word, ty) = (*item, field);
                continue 'terms;
            }
            // SAFETY: the same.
            hash = mix(hash, deeper(|| unsafe { digest(*item, field) }));
        }
        return hash;
    }
}

/// Folds in the first `room` parts of a live lambda term.
///
/// # Safety
/// `word` is a live term of that sort.
unsafe fn digest_term(word: Word, hash: u64, room: &mut u32) -> u64 {
    // SAFETY: the caller's promise, and the parts of a term are terms.
    unsafe {
        let items = block_items(word);
        let (tag, first) = (items[0] as i64, term::first_part(items[0] as i64));
        let mut hash = mix(hash, items[0]);
        if tag != term::LAMBDA && first > term::DETAIL {
            hash = mix(hash, items[term::DETAIL]);
        }
        for part in &items[first..] {
            let Some(left) = room.checked_sub(1) else { break };
            *room = left;
            hash = digest_term(*part, hash, room);
        }
        hash
    }
}

/// Folds in the first `room` parts of a live term with logic variables.
///
/// # Safety
/// `word` is a live term of that sort.
unsafe fn digest_unknowns(word: Word, hash: u64, room: &mut u32) -> u64 {
    // SAFETY: the caller's promise, and each arm reads the details as the tag has them.
    unsafe {
        let items = block_items(word);
        let (mut hash, details) = (mix(hash, items[0]), &items[unknowns::DETAIL..]);
        match items[0] as i64 {
            unknowns::FLOAT => return mix(hash, digest_contents(details[0], &Type::Float)),
            ..unknowns::FIRST_RELATION => return mix(hash, details[0]),
            _ => {}
        }
        for part in details {
            let Some(left) = room.checked_sub(1) else { break };
            *room = left;
            hash = digest_unknowns(*part, hash, room);
        }
        hash
    }
}
