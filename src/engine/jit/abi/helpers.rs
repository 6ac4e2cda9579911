//! The Rust functions that generated code calls for what is rare or long.
//!
//! The code runs only at nodes whose partitions its worker holds, and passes live words, with
//! layouts and types that it keeps alive. Each `unsafe` block here rests on that.

use super::frame::{Errand, Frame, ParallelLoopRequest, ParallelLoopSite};
use crate::engine::store::Table;
use crate::engine::store::layout::TableLayout;
use crate::engine::store::shared::{Index, SharedTable};
use crate::engine::work::WordBuffer;
use crate::sync::{Clock, Counter, Link, Row};
use crate::value::builtin::Caller;
use crate::value::solver::Operation;
use crate::value::word::{self, WORD_BYTES};
use crate::value::{Type, Word};

pub extern "C" fn allocate(frame: &mut Frame, bytes: usize) -> *mut u8 {
    frame.workspace.allocator.allocate(bytes)
}

/// `maker` is zero unless the rule is local.
pub extern "C" fn fresh_node(frame: &mut Frame, maker: Word) -> Word {
    frame.workspace.fresh_node(Some(maker).filter(|maker| *maker != 0))
}

/// The buffer may lie in the frame, which is therefore not borrowed.
pub extern "C" fn reserve(_: *mut Frame, buffer: &mut WordBuffer, words: usize) {
    buffer.reserve(words);
}

pub extern "C" fn open_outbox(frame: &mut Frame, partition: usize, words: usize) {
    frame.workspace.open_outbox(partition, words);
}

/// Shows the rows that were hidden after the list of them had this many bytes.
///
/// # Safety
/// See the module.
pub unsafe extern "C" fn unhide(frame: &mut Frame, bytes: usize) {
    // SAFETY: see the module; no table moves while a comprehension hides its rows.
    unsafe { frame.workspace.unhide(bytes / WORD_BYTES) };
}

/// # Safety
/// See the module.
pub unsafe extern "C" fn make_room(
    frame: &mut Frame,
    record: usize,
    layout: &TableLayout,
) -> usize {
    // SAFETY: see the module.
    unsafe { frame.workspace.make_room(record, layout) }.address()
}

/// # Safety
/// See the module.
pub unsafe extern "C" fn release_table(frame: &mut Frame, table: usize, layout: &TableLayout) {
    // SAFETY: see the module.
    frame.workspace.release_table(unsafe { Table::at(table, layout) });
}

/// # Safety
/// See the module.
pub unsafe extern "C" fn shrink_if_few(
    frame: &mut Frame,
    record: usize,
    layout: &TableLayout,
    row: usize,
) -> usize {
    // SAFETY: see the module.
    unsafe { frame.workspace.shrink_if_few(record, layout, row) }
}

/// # Safety
/// See the module.
pub unsafe extern "C" fn move_to_back(
    frame: &mut Frame,
    record: usize,
    layout: &TableLayout,
    row: usize,
) {
    // SAFETY: see the module.
    unsafe { frame.workspace.move_to_back(record, layout, row) };
}

/// # Safety
/// See the module.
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

/// # Safety
/// See the module.
pub unsafe extern "C" fn update_index(
    frame: &mut Frame,
    table: usize,
    layout: &TableLayout,
    number: usize,
) -> usize {
    // SAFETY: see the module.
    frame.workspace.index(unsafe { Table::at(table, layout) }, number).address
}

/// # Safety
/// See the module.
pub unsafe extern "C" fn equal(a: Word, b: Word, ty: &Type) -> u64 {
    // SAFETY: see the module.
    unsafe { word::equal(a, b, ty) }.into()
}

/// # Safety
/// See the module.
pub unsafe extern "C" fn compare(a: Word, b: Word, ty: &Type) -> i64 {
    // SAFETY: see the module.
    unsafe { word::compare(a, b, ty) as i64 }
}

/// # Safety
/// See the module.
pub unsafe extern "C" fn digest(value: Word, ty: &Type) -> u64 {
    // SAFETY: see the module.
    unsafe { word::digest(value, ty) }
}

/// Operands that an operation does not take are ignored.
pub fn solver(operation: Operation) -> unsafe extern "C" fn(&mut Frame, Word, Word) -> Word {
    macro_rules! entries {
        ($($operation:ident),*) => {
            match operation {$(Operation::$operation => {
                /// # Safety
                /// See the module.
                unsafe extern "C" fn entry(frame: &mut Frame, a: Word, b: Word) -> Word {
                    let Frame { workspace, random, .. } = frame;
                    // SAFETY: see the module.
                    unsafe { workspace.solve(random, Operation::$operation, [a, b]) }
                        .unwrap_or_else(|fault| {
                            frame.raise(fault);
                            0
                        })
                }
                entry
            })*}
        };
    }
    entries!(Resolve, Expose, Watched, Introduce, Unify, Impose, Evaluate, Fail, Settle)
}

/// Commits the changes of a local firing. Returns whether they wait for the pause that it asked for.
///
/// # Safety
/// See the module.
pub unsafe extern "C" fn commit(frame: &mut Frame) -> u64 {
    // SAFETY: see the module; the worker has the turn of the node at which it read shared rows.
    unsafe { frame.workspace.commit_or_pause() }.into()
}

/// # Safety
/// See the module.
pub unsafe extern "C" fn end_visit(frame: &mut Frame, node: Word) {
    // SAFETY: see the module.
    unsafe { frame.workspace.committer.guard(node) }.end_visit();
}

/// # Safety
/// See the module.
pub unsafe extern "C" fn is_outdated(frame: &mut Frame) -> u64 {
    // SAFETY: see the module.
    unsafe { !frame.workspace.committer.is_current() }.into()
}

pub extern "C" fn defer_fault(_: *mut Frame, deferred_fault: &Counter) {
    deferred_fault.set(1);
}

pub extern "C" fn watch_stripe(frame: &mut Frame, table: &SharedTable, hash: u64) {
    frame.workspace.committer.watch(table, Some(hash));
}

pub extern "C" fn watch_table(frame: &mut Frame, table: &SharedTable) {
    frame.workspace.committer.watch(table, None);
}

/// The index is in the frame's `result`.
///
/// # Safety
/// The frame's `result` is the address of the index in which the rows are linked.
pub unsafe extern "C" fn prune(frame: &mut Frame, before: Row, row: Row) -> u64 {
    // SAFETY: see the module.
    let index = unsafe { &*(frame.result as *const Index) };
    index.prune(Link::of(before, 0), row, frame.workspace.committer.spanning_queue.claimant).into()
}

pub extern "C" fn shorten(_: *mut Frame, row: Row) {
    row.shorten();
}

pub extern "C" fn read_stamp(_: *mut Frame, row: Row, position: usize) -> u64 {
    Clock::read(row, position)
}

pub extern "C" fn withhold(frame: &mut Frame, row: Row) {
    frame.workspace.committer.transaction.withhold(row);
}

pub extern "C" fn is_withheld(frame: &mut Frame, row: Row) -> u64 {
    frame.workspace.committer.transaction.is_withheld(row).into()
}

pub extern "C" fn hide_shared(frame: &mut Frame, row: Row) {
    frame.workspace.committer.transaction.hide(row);
}

pub extern "C" fn count_hidden_shared(frame: &mut Frame) -> usize {
    frame.workspace.committer.transaction.hidden_count()
}

pub extern "C" fn unhide_shared(frame: &mut Frame, kept: usize) {
    frame.workspace.committer.transaction.unhide(kept);
}

/// Returns whether a piece failed.
pub extern "C" fn parallel_loop(
    frame: &mut Frame,
    site: &ParallelLoopSite,
    environment: usize,
    from: i64,
    to: i64,
) -> u64 {
    (!frame.send_for(Errand::ParallelLoop(ParallelLoopRequest {
        site,
        environment,
        ints: from..to,
    })))
    .into()
}

/// `node` is zero unless the loop is at just that one.
pub extern "C" fn open_pages(frame: &mut Frame, row: usize, node: Word, from: usize, to: usize) {
    frame.workspace.pages.open(row, from..to, Some(node).filter(|node| *node != 0));
}

/// Returns zero at the end of the loop. If a page cannot be had, the run is lost, and the loop ends early.
///
/// # Safety
/// See the module.
pub unsafe extern "C" fn next_in_pages(
    frame: &mut Frame,
    row: usize,
    layout: &TableLayout,
) -> usize {
    loop {
        // SAFETY: no collection runs during a firing, after which the pages are given up.
        match unsafe { frame.workspace.pages.next(row, layout) } {
            Ok(address) => return address.unwrap_or(0),
            Err(wanted) if frame.send_for(Errand::Fetch(wanted)) => {}
            Err(_) => return 0,
        }
    }
}

pub extern "C" fn narrow_pages(frame: &mut Frame, row: usize, index: usize, hash: u64) {
    frame.workspace.pages.narrow(row, index, hash);
}

pub extern "C" fn choose_pages(frame: &mut Frame) {
    frame.workspace.pages.choose();
}

/// # Safety
/// See the module.
pub unsafe extern "C" fn remove_from_page(frame: &mut Frame, layout: &TableLayout, row: usize) {
    // SAFETY: the code has the row in hand, and consumes only linear facts.
    unsafe { frame.workspace.pages.remove(layout, row) };
}

/// Returns the start of a list, and leaves its end in the frame's `result`.
///
/// # Safety
/// See the module.
pub unsafe extern "C" fn nodes_with_key(
    frame: &mut Frame,
    layout: &TableLayout,
    index: usize,
    hash: u64,
) -> usize {
    // SAFETY: only exclusive rules call this, outside parallel loops, and defer the facts that they walk.
    let list = unsafe { frame.workspace.nodes_with_key(layout, index, hash) }.as_ptr_range();
    frame.result = list.end as Word;
    list.start as usize
}
