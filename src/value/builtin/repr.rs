//! The two representations that built-in functions run on.

use crate::sync::Signal;
use crate::value::heap::Allocator;
use crate::value::{Fault, List, NodeId, Random, RandomSource, Type, Value, Word, word};
use std::cmp::Ordering;

/// Reads and makes values. A reader is only given a value of the type that it reads.
pub trait ValueRepr {
    type Value: Clone;
    /// The size of a cell of a list, in values.
    const CELL_VALUES: usize = 2;

    fn int(value: &Self::Value) -> i64;
    fn float(value: &Self::Value) -> f64;
    fn node(value: &Self::Value) -> NodeId;
    fn text(value: &Self::Value) -> &str;
    fn list(value: &Self::Value) -> impl Iterator<Item = &Self::Value>;
    fn block(value: &Self::Value) -> &[Self::Value];

    fn from_int(int: i64) -> Self::Value;
    fn from_float(float: f64) -> Self::Value;
    fn from_bool(truth: bool) -> Self::Value;
    fn make_text(&mut self, text: &str) -> Self::Value;
    fn make_block(&mut self, length: usize, item: impl FnMut(usize) -> Self::Value) -> Self::Value;
    fn nil() -> Self::Value;
    fn prepend(
        &mut self,
        items: impl DoubleEndedIterator<Item = Self::Value>,
        tail: Self::Value,
    ) -> Self::Value;

    /// Orders two values of the signature's `Any` type.
    fn compare(&self, a: &Self::Value, b: &Self::Value) -> Ordering;
    fn below(&mut self, bound: u64) -> u64;
    fn uniform(&mut self) -> f64;
    fn signal(&self) -> &Signal;

    /// Comes before making so many values' worth of something at once, which the memory limit may forbid.
    #[inline]
    fn reserve(&self, values: usize) -> Result<(), Fault> {
        let has_room = self.signal().has_room(values * size_of::<Self::Value>());
        if has_room { Ok(()) } else { Err(Fault::Interrupted) }
    }

    fn equal(&self, a: &Self::Value, b: &Self::Value) -> bool {
        self.compare(a, b).is_eq()
    }

    fn make_list(&mut self, items: impl DoubleEndedIterator<Item = Self::Value>) -> Self::Value {
        self.prepend(items, Self::nil())
    }
}

pub struct OwnedRepr<'a> {
    pub random_source: &'a mut RandomSource,
    pub signal: &'a Signal,
}

impl ValueRepr for OwnedRepr<'_> {
    type Value = Value;
    const CELL_VALUES: usize = 3;

    fn int(value: &Value) -> i64 {
        value.as_int()
    }

    fn float(value: &Value) -> f64 {
        value.as_float()
    }

    fn node(value: &Value) -> NodeId {
        value.as_node()
    }

    fn text(value: &Value) -> &str {
        value.as_str()
    }

    fn list(value: &Value) -> impl Iterator<Item = &Value> {
        value.as_list().iter()
    }

    fn block(value: &Value) -> &[Value] {
        value.as_block()
    }

    fn from_int(int: i64) -> Value {
        Value::Int(int)
    }

    fn from_float(float: f64) -> Value {
        Value::Float(float)
    }

    fn from_bool(truth: bool) -> Value {
        Value::Bool(truth)
    }

    fn make_text(&mut self, text: &str) -> Value {
        Value::string(text)
    }

    fn make_block(&mut self, length: usize, item: impl FnMut(usize) -> Value) -> Value {
        Value::block((0..length).map(item).collect())
    }

    fn nil() -> Value {
        Value::List(List::default())
    }

    fn prepend(&mut self, items: impl DoubleEndedIterator<Item = Value>, tail: Value) -> Value {
        Value::List(tail.as_list().clone().prepend(items))
    }

    fn compare(&self, a: &Value, b: &Value) -> Ordering {
        a.cmp(b)
    }

    fn below(&mut self, bound: u64) -> u64 {
        self.random_source.below(bound)
    }

    fn uniform(&mut self) -> f64 {
        self.random_source.uniform()
    }

    fn signal(&self) -> &Signal {
        self.signal
    }
}

/// The repr of words. Its readers are sound only inside a built-in that was given such a repr:
/// whoever makes one promises that the arguments are live and have the signature's types, and no
/// collection runs during a call.
pub struct WordRepr<'a> {
    allocator: &'a mut Allocator,
    random: &'a mut Random,
    signal: &'a Signal,
    any: &'a Type,
}

impl<'a> WordRepr<'a> {
    /// # Safety
    /// See the type.
    pub unsafe fn new(
        allocator: &'a mut Allocator,
        random: &'a mut Random,
        signal: &'a Signal,
        any: &'a Type,
    ) -> Self {
        Self { allocator, random, signal, any }
    }
}

impl ValueRepr for WordRepr<'_> {
    type Value = Word;

    fn int(value: &Word) -> i64 {
        *value as i64
    }

    fn float(value: &Word) -> f64 {
        f64::from_bits(*value)
    }

    fn node(value: &Word) -> NodeId {
        // SAFETY: the promise of `new`.
        unsafe { word::node_id(*value) }
    }

    fn text(value: &Word) -> &str {
        // SAFETY: the promise of `new`.
        unsafe { word::text(*value) }
    }

    fn list(value: &Word) -> impl Iterator<Item = &Word> {
        // SAFETY: the promise of `new`.
        unsafe { word::list_items(*value) }
    }

    fn block(value: &Word) -> &[Word] {
        // SAFETY: the promise of `new`.
        unsafe { word::block_items(*value) }
    }

    fn from_int(int: i64) -> Word {
        int as Word
    }

    fn from_float(float: f64) -> Word {
        float.to_bits()
    }

    fn from_bool(truth: bool) -> Word {
        truth.into()
    }

    fn make_text(&mut self, text: &str) -> Word {
        word::make_string(self.allocator, text)
    }

    #[inline]
    fn make_block(&mut self, length: usize, item: impl FnMut(usize) -> Word) -> Word {
        word::make_block(self.allocator, length, item)
    }

    fn nil() -> Word {
        word::NIL
    }

    #[inline]
    fn prepend(&mut self, items: impl DoubleEndedIterator<Item = Word>, tail: Word) -> Word {
        word::make_list(self.allocator, items, tail)
    }

    fn compare(&self, a: &Word, b: &Word) -> Ordering {
        // SAFETY: the promise of `new`.
        unsafe { word::compare(*a, *b, self.any) }
    }

    #[inline]
    fn equal(&self, a: &Word, b: &Word) -> bool {
        // SAFETY: the promise of `new`.
        unsafe { word::equal(*a, *b, self.any) }
    }

    fn below(&mut self, bound: u64) -> u64 {
        self.random.below(bound)
    }

    fn uniform(&mut self) -> f64 {
        self.random.uniform()
    }

    fn signal(&self) -> &Signal {
        self.signal
    }
}
