//! Turns words into owned values.

use super::word::{self, NIL, WORD_BYTES};
use super::{List, Type, Value, Word, deeper};
use rustc_hash::FxHashMap;

/// A value of more words is remembered. Most are smaller, and cost no entry.
const LARGEST_COPIED: usize = 64;

/// What the words share, the values share too, unless it is small. Otherwise they could take far more
/// memory than the heap.
#[derive(Default)]
pub struct Exporter {
    known: FxHashMap<Word, Value>,
    /// The words made so far, with a value that is known counted as one.
    made: usize,
    /// Those that `made` leaves out.
    remembered: usize,
}

impl Exporter {
    /// About how many it has copied.
    pub fn words(&self) -> usize {
        self.made + self.remembered
    }

    /// # Safety
    /// `word` is live at `ty`, and no collection has come since this exporter's first use.
    pub unsafe fn export(&mut self, word: Word, ty: &Type) -> Value {
        let before = self.made;
        self.made += 1;
        // SAFETY: each arm reads the word as the type that it has, and its items are live too.
        let value = unsafe {
            match ty {
                Type::Nothing | Type::Int | Type::Thread => return Value::Int(word as i64),
                Type::Float => return Value::Float(f64::from_bits(word)),
                Type::Bool => return Value::Bool(word != 0),
                Type::Node(_) => return Value::Node(word::node_id(word)),
                _ if let Some(value) = self.known.get(&word) => return value.clone(),
                Type::List(element) => return Value::List(self.list(word, element)),
                Type::String => {
                    self.made += word::text(word).len() / WORD_BYTES;
                    Value::string(word::text(word))
                }
                Type::Array(_) | Type::Set(_) | Type::Struct(_) | Type::Data(_) => {
                    let items = word::typed_items(word, ty).map(|(item, ty)| self.export(item, ty));
                    Value::block(deeper(|| items.collect()))
                }
            }
        };
        self.remember(word, || value.clone(), before);
        value
    }

    /// Lists share their tails, so a long one is remembered at intervals.
    ///
    /// # Safety
    /// `first` is a live list of this element type.
    unsafe fn list(&mut self, first: Word, element: &Type) -> List {
        let (mut cells, mut cell) = (Vec::new(), first);
        while cell != NIL && !self.known.contains_key(&cell) {
            // SAFETY: a live list that is not empty is a head and a live tail.
            let [head, tail] = unsafe { (cell as *const [Word; 2]).read() };
            cells.push((cell, head));
            cell = tail;
        }
        let rest = self.known.get(&cell).map(|rest| rest.as_list().clone()).unwrap_or_default();
        let before = self.made;
        cells.into_iter().rfold(rest, |tail, (cell, head)| {
            // SAFETY: the items of a live list are live.
            let list = List::cons(unsafe { self.export(head, element) }, tail);
            self.remember(cell, || Value::List(list.clone()), before);
            list
        })
    }

    fn remember(&mut self, word: Word, value: impl FnOnce() -> Value, before: usize) {
        if self.made - before > LARGEST_COPIED {
            self.known.insert(word, value());
            self.remembered += self.made - (before + 1);
            self.made = before + 1;
        }
    }
}

/// The owned form of one word.
///
/// # Safety
/// `word` is live at `ty`.
pub unsafe fn export(word: Word, ty: &Type) -> Value {
    // SAFETY: the caller's promise, and the exporter is new.
    unsafe { Exporter::default().export(word, ty) }
}
