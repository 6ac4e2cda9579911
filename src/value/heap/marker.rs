//! Marking what a word leads to, with an explicit stack.

use super::block::Large;
use super::{Block, SizeClass, Verifier};
use crate::value::word::{self, NIL};
use crate::value::{Type, Word};
use std::ops::Range;

pub struct Marker<'types> {
    pending: Vec<(Word, &'types Type)>,
    /// The records of initial nodes, which are not in the heap; `None` if there are no others.
    initial_nodes: Option<Range<usize>>,
    /// The records of the instances that have been marked, and whose facts have not.
    pub reached: Vec<usize>,
    verifier: &'types Verifier,
}

impl<'types> Marker<'types> {
    pub fn new(initial_nodes: Option<Range<usize>>, verifier: &'types Verifier) -> Self {
        Self { pending: Vec::new(), initial_nodes, reached: Vec::new(), verifier }
    }

    /// Whether a word of this type can lead into the heap.
    pub fn follows(&self, ty: &Type) -> bool {
        ty.is_boxed() || (ty.is_node() && self.initial_nodes.is_some())
    }

    /// Marks one object and not its contents. Returns whether it was unmarked.
    ///
    /// # Safety
    /// `object` is live, and was allocated with a size in the same class as `bytes`.
    pub unsafe fn mark_object(&self, object: usize, bytes: usize) -> bool {
        self.verifier.check_object(object, bytes);
        // SAFETY: the size class decides where an object was put, here as in `allocate`.
        unsafe {
            if SizeClass::of(bytes).is_small() { Block::mark(object) } else { Large::mark(object) }
        }
    }

    /// # Safety
    /// `record` is a cell in a block of node records.
    pub unsafe fn mark_node_record(&mut self, record: usize, may_be_instance: bool) {
        self.verifier.check_record(record);
        // SAFETY: the caller's promise.
        if unsafe { Block::mark(record) } && may_be_instance {
            self.reached.push(record);
        }
    }

    /// # Safety
    /// `record` is a cell in a block of node records.
    pub unsafe fn is_marked(record: usize) -> bool {
        // SAFETY: the caller's promise.
        unsafe { Block::is_marked(record) }
    }

    /// Marks a value and all inside it.
    ///
    /// # Safety
    /// `word` is live at `ty`.
    pub unsafe fn mark(&mut self, word: Word, ty: &'types Type) {
        let mut next = Some((word, ty));
        while let Some((word, ty)) = next {
            // SAFETY: the first word is live, and the others were inside live ones.
            unsafe { self.visit(word, ty) };
            next = self.pending.pop();
        }
    }

    /// # Safety
    /// `cell` is a live cell of a list.
    #[inline]
    unsafe fn mark_cell(&self, cell: usize) -> bool {
        self.verifier.check_object(cell, size_of::<[Word; 2]>());
        // SAFETY: the caller's promise, and such a cell is small.
        unsafe { Block::mark(cell) }
    }

    /// # Safety
    /// As for [`Marker::mark`].
    unsafe fn visit(&mut self, word: Word, ty: &'types Type) {
        // SAFETY: each arm reads the word as the type that it has.
        unsafe {
            match ty {
                Type::Node(_) => {
                    let record = word::node_record(word) as usize;
                    if self.initial_nodes.as_ref().is_some_and(|initial| !initial.contains(&record))
                    {
                        self.mark_node_record(record, ty.is_instance());
                    }
                }
                Type::String => {
                    self.mark_object(word as usize, word::string_bytes(word::text(word).len()));
                }
                Type::List(element) => {
                    let mut cell = word;
                    while cell != NIL && self.mark_cell(cell as usize) {
                        let [head, tail] = (cell as *const [Word; 2]).read();
                        if self.follows(element) {
                            self.pending.extend([(tail, ty), (head, &**element)]);
                            break;
                        }
                        cell = tail;
                    }
                }
                // Its type gives its size, so it need not be brought into the cache.
                Type::Struct(fields) if !fields.iter().any(|field| self.follows(field)) => {
                    self.mark_object(word as usize, word::block_bytes(fields.len()));
                }
                Type::Array(_) | Type::Set(_) | Type::Struct(_) | Type::Data(_) => {
                    let is_flat =
                        matches!(ty, Type::Array(item) | Type::Set(item) if !self.follows(item));
                    if self.mark_object(
                        word as usize,
                        word::block_bytes(word::block_items(word).len()),
                    ) && !is_flat
                    {
                        for (item, ty) in word::typed_items(word, ty) {
                            if self.follows(ty) {
                                self.pending.push((item, ty));
                            }
                        }
                    }
                }
                Type::Nothing | Type::Int | Type::Float | Type::Bool | Type::Thread => {}
            }
        }
    }
}
