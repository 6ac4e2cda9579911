//! The Rust functions that generated code calls for what is rare or long.
//!
//! The code runs only at nodes whose partitions its worker holds, and passes live words, with
//! layouts and types that it keeps alive. Each `unsafe` block here rests on that.

use super::Frame;
use crate::store::{Table, TableLayout, WordBuffer};
use crate::value::word::{self, WORD_BYTES};
use crate::value::{Type, Word};

pub extern "C" fn allocate(frame: &mut Frame, bytes: usize) -> *mut u8 {
    frame.workspace.allocator.allocate(bytes)
}

pub extern "C" fn fresh_node(frame: &mut Frame) -> Word {
    frame.workspace.fresh_node()
}

/// The buffer may lie in the frame, which is therefore not borrowed.
pub extern "C" fn reserve(_: *mut Frame, buffer: &mut WordBuffer, words: usize) {
    buffer.reserve(words);
}

pub extern "C" fn open_outbox(frame: &mut Frame, partition: usize, words: usize) {
    frame.workspace.open_outbox(partition, words);
}

/// Shows the rows that were hidden after the list of them had this many bytes.
pub unsafe extern "C" fn unhide(frame: &mut Frame, bytes: usize) {
    // SAFETY: see the module; no table moves while a comprehension hides its rows.
    unsafe { frame.workspace.unhide(bytes / WORD_BYTES) };
}

pub unsafe extern "C" fn make_room(
    frame: &mut Frame,
    record: usize,
    layout: &TableLayout,
) -> usize {
    // SAFETY: see the module.
    unsafe { frame.workspace.make_room(record, layout) }.address()
}

pub unsafe extern "C" fn release_table(frame: &mut Frame, table: usize, layout: &TableLayout) {
    // SAFETY: see the module.
    frame.workspace.release_table(unsafe { Table::at(table, layout) });
}

pub unsafe extern "C" fn move_to_back(
    frame: &mut Frame,
    record: usize,
    layout: &TableLayout,
    row: usize,
) {
    // SAFETY: see the module.
    unsafe { frame.workspace.move_to_back(record, layout, row) };
}

pub unsafe extern "C" fn insert_persistent(
    frame: &mut Frame,
    record: usize,
    layout: &TableLayout,
    fields: *const Word,
) -> u64 {
    // SAFETY: see the module; the code has put the fields in a stack slot.
    unsafe {
        let fields = std::slice::from_raw_parts(fields, layout.fields.len());
        frame.workspace.insert_persistent(record, layout, fields).into()
    }
}

pub unsafe extern "C" fn update_index(
    frame: &mut Frame,
    table: usize,
    layout: &TableLayout,
    number: usize,
) -> usize {
    // SAFETY: see the module.
    frame.workspace.index(unsafe { Table::at(table, layout) }, number).address
}

pub unsafe extern "C" fn equal(a: Word, b: Word, ty: &Type) -> u64 {
    // SAFETY: see the module.
    unsafe { word::equal(a, b, ty) }.into()
}

pub unsafe extern "C" fn compare(a: Word, b: Word, ty: &Type) -> i64 {
    // SAFETY: see the module.
    unsafe { word::compare(a, b, ty) as i64 }
}

pub unsafe extern "C" fn digest(value: Word, ty: &Type) -> u64 {
    // SAFETY: see the module.
    unsafe { word::digest(value, ty) }
}
