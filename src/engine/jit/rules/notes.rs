//! Reports firings and deliveries to the journal of a logged run.

use super::facts::Fact;
use crate::engine::jit::abi::Frame;
use crate::engine::jit::asm::Assembler;
use crate::engine::store::layout::PARCEL_SHIFT;
use crate::engine::store::shared::Entry;
use crate::ir::{self, Expr, PredicateId, Remark};
use crate::value::{self, Type, Word};
use cranelift_codegen::ir::{InstBuilder, Value};
use smallvec::SmallVec;

/// A place in the code that reports some words, and their types.
struct Site<T>(T, Vec<Type>);

impl<T> Site<T> {
    /// # Safety
    /// `words` has a live word for each type.
    unsafe fn values(&self, words: *const Word) -> impl Iterator<Item = value::Value> {
        // SAFETY: the caller's promise.
        self.1.iter().enumerate().map(move |(at, ty)| unsafe { value::export(*words.add(at), ty) })
    }
}

/// # Safety
/// `words` points to a live word for each of the site's operands.
unsafe extern "C" fn note(frame: &mut Frame, site: &Site<Remark>, words: *const Word) {
    let committer = &mut frame.workspace.committer;
    let journal = committer.journal.as_mut().expect("the run is logged");
    // SAFETY: the code has put the site's operands in a stack slot.
    let values: SmallVec<[value::Value; 16]> = unsafe { site.values(words) }.collect();
    journal.weigh(&values);
    committer.transaction.entries.push(journal.entry(&site.0, values.into_iter()));
}

/// # Safety
/// `words` points to a live word for each of the site's operands.
unsafe extern "C" fn note_delivery(
    frame: &mut Frame,
    site: &Site<PredicateId>,
    words: *const Word,
    label: Word,
) {
    if let parcel @ 1.. = (label >> PARCEL_SHIFT) as u32 {
        // SAFETY: the code has put the fact's columns in a stack slot.
        let fact = ir::Fact { predicate: site.0, fields: unsafe { site.values(words) }.collect() };
        frame.workspace.committer.transaction.entries.push(Entry::Delivery(parcel, fact));
    }
}

extern "C" fn parcel_label(frame: &mut Frame) -> Word {
    Word::from(frame.workspace.committer.journal.as_ref().expect("the run is logged").parcel)
        << PARCEL_SHIFT
}

impl Assembler<'_> {
    pub fn note(&mut self, remark: &Remark, operands: &[Expr]) -> Value {
        let site = self.keep(Site(
            remark.clone(),
            operands.iter().map(|operand| operand.ty.clone()).collect(),
        ));
        let words = self.exprs(operands);
        let words = self.spill(&words);
        self.call_with_frame(note as _, &[site, words]);
        self.word(0)
    }

    /// The label of what the firing in hand sends, in its place in the first word of a message.
    pub fn parcel_label(&mut self) -> Value {
        self.call_with_frame(parcel_label as _, &[])
    }

    /// Reports that a fact has reached its node, if it has a label.
    pub fn note_delivery(&mut self, node: Value, fact: Fact) {
        let Some(label) = fact.label else { return };
        let mut types = self.target.plan.program.predicates[fact.predicate].columns.clone();
        types.truncate(1 + self.layout(fact.predicate).written());
        let words = self.spill(&[&[node], fact.fields].concat());
        let site = self.keep(Site(fact.predicate, types));
        self.call_with_frame(note_delivery as _, &[site, words, label]);
    }

    /// The first word of a fact's message.
    pub fn heading(&mut self, fact: Fact) -> Value {
        let number = self.size(fact.predicate.0);
        fact.label.map_or(number, |label| self.ins().bor(number, label))
    }
}
