//! A shared table finds its facts by a scan and by their key, through reuse of rows, growth and compaction.

use super::{Committer, Fate, Reuse, Shape, SharedTable, SharedTables, Verdict};
use crate::plan::SharedIndex;
use crate::sync::{ClaimMode, Link, Row};
use crate::value::{Type, Word};
use proptest::prelude::*;
use proptest::sample::Index;
use std::collections::HashMap;
use std::sync::Arc;

const KEYS: Word = 40;

#[derive(Clone, Debug)]
enum Step {
    /// Adds so many facts with a key, with values from the last on.
    Insert(Word, Word, Word),
    /// Consumes facts with a key, from one of them on.
    Consume(Word, Index),
    Compact,
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        5 => (0..KEYS, 1..12 as Word, 0..20 as Word).prop_map(|(a, b, c)| Step::Insert(a, b, c)),
        5 => (0..KEYS, any::<Index>()).prop_map(|(key, first)| Step::Consume(key, first)),
        1 => Just(Step::Compact),
    ]
}

/// The live rows with a key, as generated code finds them.
fn look_up(table: &SharedTable, key: Word) -> Vec<Row> {
    let index = table.index(0);
    // SAFETY: the key is an int.
    let first = index.chains.head(unsafe { index.chain_of(|_| key) }).target();
    let chain = std::iter::successors(first, |row| Link::of(*row, index.link).target());
    chain.filter(|row| row.observe().is_some() && row.get(1) == key).collect()
}

fn sorted(values: impl IntoIterator<Item = Word>) -> Vec<Word> {
    let mut values = Vec::from_iter(values);
    values.sort_unstable();
    values
}

fn check(is_linear: bool, steps: Vec<Step>) {
    let index = |columns| SharedIndex { columns, is_dormant: false };
    let shape = Shape {
        is_linear,
        columns: vec![Type::Int; 2],
        indexes: vec![index(vec![1])],
        reuse: if is_linear { Reuse::InChain } else { Reuse::Never },
        ..Shape::default()
    };
    let tables = Arc::new(SharedTables::new([Some(shape)].into_iter(), 1, Arc::default()));
    let (table, mut committer) =
        (tables.get(0).unwrap(), Committer::new(Arc::clone(&tables), 0, 0));
    committer.set_claim_mode(ClaimMode::Alone, false);
    let mut model: HashMap<Word, Vec<Word>> = HashMap::new();
    for step in steps {
        match step {
            Step::Insert(key, count, first) => {
                let values = model.entry(key).or_default();
                for value in first..first + count {
                    committer.transaction.inserts.extend([table.tagged(0), key, value]);
                    // The first index of a persistent table says which facts are the same.
                    values.extend((is_linear || values.is_empty()).then_some(value));
                }
            }
            Step::Consume(key, first) if is_linear => {
                let (rows, values) = (look_up(table, key), model.entry(key).or_default());
                for row in &rows[first.index(rows.len() + 1)..] {
                    let (seen, fate) =
                        (row.observe().unwrap(), table.tagged(Fate::Consumed as Word));
                    committer.transaction.claims.extend([row.address(), seen, fate]);
                    values.remove(values.iter().position(|it| *it == row.get(2)).unwrap());
                }
            }
            Step::Consume(..) | Step::Compact => {
                // SAFETY: no transaction is open, and no rule is tried on these facts, so none arrives.
                unsafe { tables.begin_compaction() };
                tables.finish_compaction();
                committer.catch_up();
            }
        }
        // SAFETY: the transaction holds live rows of the table, and ints.
        assert!(unsafe { committer.commit() } == Verdict::Committed);
        assert_eq!(table.rows().count(), model.values().map(Vec::len).sum::<usize>());
        for (key, values) in &model {
            let found = look_up(table, *key).into_iter().map(|row| row.get(2));
            assert_eq!(sorted(found), sorted(values.iter().copied()));
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn a_shared_table_is_a_map(is_linear: bool, steps in prop::collection::vec(step(), 0..600)) {
        check(is_linear, steps);
    }
}
