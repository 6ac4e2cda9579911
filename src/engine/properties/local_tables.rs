//! A node's table keeps its facts in order through growth and compaction, with its cursors and indexes.

use crate::engine::store::layout::TableLayout;
use crate::engine::store::{Store, Table, Workspace};
use crate::value::{Word, word};
use proptest::prelude::*;
use proptest::sample::Index;
use std::collections::HashSet;

/// `job` has cursors and an index on its first field, and `seen` is a set.
const SOURCE: &str =
    "type linear job(node, int, int). type seen(node, int, int). type linear key(node, int).
    job(A, X, Y), key(A, X) -o !seen(A, X, Y), job(A, Y, X), key(A, Y).";
const KEYS: Word = 12;

type Fields = [Word; 2];

#[derive(Clone, Debug)]
enum Step {
    Push(Fields),
    Consume(Index),
    MoveToBack(Index),
    Shrink(Index),
    /// Puts the first cursor at a fact.
    Pass(Index),
    Find(Word),
}

fn fields() -> impl Strategy<Value = Fields> {
    [0..KEYS, 0..KEYS]
}

/// Stretches in which the table mostly grows, or mostly shrinks.
fn steps() -> impl Strategy<Value = Vec<Step>> {
    let stretch = (1..20u32).prop_flat_map(|pushes| {
        let step = prop_oneof![
            pushes => fields().prop_map(Step::Push),
            8 => any::<Index>().prop_map(Step::Consume),
            2 => any::<Index>().prop_map(Step::MoveToBack),
            1 => any::<Index>().prop_map(Step::Shrink),
            1 => any::<Index>().prop_map(Step::Pass),
            3 => (0..KEYS).prop_map(Step::Find),
        ];
        prop::collection::vec(step, 0..200)
    });
    prop::collection::vec(stretch, 1..5).prop_map(|stretches| stretches.concat())
}

/// Gives `test` an empty table of the first predicate that has two fields, and is linear or not.
fn with_table(is_linear: bool, test: impl FnOnce(&mut Workspace, usize, &TableLayout)) {
    // The layout is borrowed from a store of its own, so that the workspace is free to change.
    let (other, mut workspace) = (super::workspace(SOURCE), super::workspace(SOURCE));
    let Store { layout, .. } = other.store();
    let is_it = |it: &&TableLayout| it.is_linear == is_linear && it.fields.len() == 2;
    let record = word::node_record(workspace.fresh_node(None)) as usize;
    let layout = layout.tables.iter().find(is_it).unwrap();
    // SAFETY: the node is this worker's alone.
    unsafe { workspace.make_room(record, layout) };
    test(&mut workspace, record, layout);
}

fn facts(table: Table, rows: impl Iterator<Item = usize>) -> Vec<Fields> {
    rows.map(|row| table.fields(row).try_into().unwrap()).collect()
}

/// # Safety
/// The record has a table of this layout, and the caller has the only access to it.
unsafe fn check_linear(
    workspace: &mut Workspace,
    record: usize,
    layout: &TableLayout,
    steps: Vec<Step>,
) {
    let number = layout.indexes.iter().position(|key| key[..] == [0]).unwrap();
    assert!(layout.cursors > 0);
    // The facts, and how many of them the cursor has passed.
    let (mut model, mut passed) = (Vec::<Fields>::new(), 0);
    // SAFETY: the caller's promise. Each row that is passed on has just been found live.
    unsafe {
        let current = || Table::of(record, layout).unwrap();
        for step in steps {
            let (table, count) = (current(), model.len());
            let pick = |it: &Index| (it.index(count), table.rows().nth(it.index(count)).unwrap());
            match &step {
                Step::Push(fields) => {
                    workspace.make_room(record, layout).push(*fields);
                    model.push(*fields);
                }
                Step::Find(key) => {
                    let wanted = [*key, 0];
                    let rows = workspace.index(table, number).candidates(&wanted);
                    let rows = rows.filter(|row| table.is_live(*row));
                    let has_key = |fact: &Fields| fact[0] == *key;
                    let found = facts(table, rows).into_iter().filter(has_key);
                    assert!(found.eq(model.iter().copied().filter(has_key)));
                }
                _ if count == 0 => {}
                Step::Consume(which) => {
                    let (position, row) = pick(which);
                    table.remove(row);
                    model.remove(position);
                    passed -= usize::from(position < passed);
                }
                Step::MoveToBack(which) => {
                    let (position, row) = pick(which);
                    workspace.move_to_back(record, layout, row);
                    model[position..].rotate_left(1);
                    passed -= usize::from(position < passed);
                }
                Step::Shrink(which) => {
                    let (position, row) = pick(which);
                    let row = workspace.shrink_if_few(record, layout, row);
                    assert_eq!(current().rows().nth(position), Some(row));
                }
                Step::Pass(which) => {
                    let row;
                    (passed, row) = pick(which);
                    table.set_rows_before(0, (0..row).filter(|at| table.has_row_at(*at)).count());
                }
            }
            let table = current();
            assert_eq!((&facts(table, table.rows()), table.live()), (&model, model.len()));
            assert_eq!(table.facts_before(0), passed);
        }
    }
}

proptest! {
    #[test]
    fn a_linear_table_is_a_vec(steps in steps()) {
        // SAFETY: `with_table` has made the table.
        with_table(true, |workspace, record, layout| unsafe {
            check_linear(workspace, record, layout, steps)
        });
    }

    /// After each batch, the facts with one key are dropped.
    #[test]
    fn a_persistent_table_is_an_ordered_set(
        batches in prop::collection::vec((prop::collection::vec(fields(), 0..120), 0..KEYS), 1..5),
    ) {
        let (mut set, mut order) = (HashSet::new(), Vec::new());
        // SAFETY: `with_table` has made the table, and the fields are ints.
        with_table(false, |workspace, record, layout| unsafe {
            for (batch, dropped) in batches {
                for fields in batch {
                    let is_new = set.insert(fields);
                    assert_eq!(workspace.insert_persistent(record, layout, &fields), is_new);
                    order.extend(is_new.then_some(fields));
                }
                let table = Table::of(record, layout).unwrap();
                table.retain(|fields| fields[0] != dropped);
                set.retain(|fields| fields[0] != dropped);
                order.retain(|fields| fields[0] != dropped);
                assert_eq!((&facts(table, table.rows()), table.live()), (&order, order.len()));
            }
        });
    }
}
