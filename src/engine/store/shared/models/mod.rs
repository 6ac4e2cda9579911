//! loom models of the hazards in `docs/concurrency.md`. They run the shipped commit, and
//! [`Model::find`] and [`Model::scan`] make the loads that generated code makes.

mod variables;

use super::SharedTables;
use super::commit::{Committer, Verdict};
use super::shape::{Reuse, Shape};
use super::table::SharedTable;
use super::transaction::Fate;
use crate::plan::SharedIndex;
use crate::sync::models::{in_parallel, lend, model};
use crate::sync::{ClaimMode, Clock, Guard, Link, Partitions, Row};
use crate::value::Type;
use std::cell::Cell;
use std::sync::Arc;

/// The predicates, each of a key and two more ints.
const A: usize = 0;
const B: usize = 1;

/// A row, and the claim word that was seen.
type Found = (Row, u64);

fn linear() -> Shape {
    let indexes = vec![SharedIndex { columns: vec![1], is_dormant: false }];
    Shape {
        is_linear: true,
        columns: vec![Type::Int; 3],
        indexes,
        reuse: Reuse::InChain,
        is_tried: true,
        ..Shape::default()
    }
}

fn strict() -> Shape {
    Shape { stripe_key: Some(vec![1]), ..linear() }
}

fn persistent() -> Shape {
    Shape { is_linear: false, reuse: Reuse::Never, is_stamped: true, ..linear() }
}

/// One worker.
struct Model<'a> {
    tables: &'a SharedTables,
    committer: Committer,
}

impl<'a> Model<'a> {
    fn new(tables: &'a Arc<SharedTables>, worker: usize, claim_mode: ClaimMode) -> Self {
        let mut committer = Committer::new(Arc::clone(tables), worker, 0);
        committer.set_claim_mode(claim_mode, claim_mode != ClaimMode::Alone);
        // As after any search, no fence is owed.
        committer.prepare_to_search();
        Self { tables, committer }
    }

    fn table(&self, predicate: usize) -> &'a SharedTable {
        self.tables.get(predicate).unwrap()
    }

    /// The facts with a key. Dead rows on the way are pruned.
    fn find_all(&self, predicate: usize, key: u64) -> Vec<Found> {
        let (index, mut found) = (self.table(predicate).index(0), Vec::new());
        // SAFETY: the key is an int.
        let mut before = index.chains.head(unsafe { index.chain_of(|_| key) });
        let mut next = before.target();
        while let Some(row) = next {
            let (seen, link) = (row.observe(), Link::of(row, index.link));
            found.extend(seen.filter(|_| row.get(1) == key).map(|seen| (row, seen)));
            next = link.target();
            if seen.is_some()
                || next.is_none()
                || !index.prune(before, row, self.committer.spanning_queue.claimant)
            {
                before = link;
            }
        }
        found
    }

    fn find(&self, predicate: usize, key: u64) -> Option<Found> {
        self.find_all(predicate, key).first().copied()
    }

    fn scan(&self, predicate: usize) -> Vec<Row> {
        self.table(predicate).rows().collect()
    }

    fn add(&mut self, predicate: usize, columns: [u64; 3]) -> &mut Self {
        let table = self.table(predicate).tagged(0);
        self.committer.transaction.inserts.extend([table].into_iter().chain(columns));
        self
    }

    fn claim(&mut self, predicate: usize, (row, seen): Found, fate: Fate) -> &mut Self {
        let table = self.table(predicate).tagged(fate as u64);
        self.committer.transaction.claims.extend([row.address(), seen, table]);
        self
    }

    fn consume(&mut self, predicate: usize, found: Found) -> &mut Self {
        self.claim(predicate, found, Fate::Consumed)
    }

    fn write(&mut self, (row, _): Found, cell: usize, value: u64) -> &mut Self {
        self.committer.transaction.writes.extend([row.after(cell).address(), value]);
        self
    }

    fn keep(&mut self, (row, seen): Found) -> &mut Self {
        self.committer.transaction.reads.extend([row.address(), seen]);
        self
    }

    fn watch(&mut self, predicate: usize) {
        self.committer.watch(self.table(predicate), None);
    }

    fn commits(&mut self) -> bool {
        // SAFETY: the transaction holds rows of these tables, and ints.
        let verdict = unsafe { self.committer.commit() };
        self.committer.transaction.abandon();
        verdict == Verdict::Committed
    }

    fn must_commit(&mut self) {
        assert!(self.commits());
    }
}

/// Runs `work` on two workers, after `start` on one. `check` gets what each returned.
fn race<T: Copy + Default + 'static>(
    shape: fn() -> Shape,
    claim_mode: ClaimMode,
    start: fn(&mut Model),
    work: fn(&mut Model, usize) -> T,
    check: fn(&Model, [T; 2]),
) {
    model(move || {
        let shapes = [A, B].into_iter().map(|predicate| Some(Shape { predicate, ..shape() }));
        let tables = Arc::new(SharedTables::new(shapes, 2, Arc::default()));
        lend((tables, [Cell::default(), Cell::default()]), |(tables, results)| {
            let mut first = Model::new(tables, 0, ClaimMode::Alone);
            start(&mut first);
            first.must_commit();
            in_parallel(2, move |worker| {
                results[worker].set(work(&mut Model::new(tables, worker, claim_mode), worker))
            });
            check(&first, [results[0].get(), results[1].get()]);
        });
    });
}

fn one_of_each(model: &mut Model) {
    model.add(A, [0, 5, 5]).add(B, [0, 5, 5]);
}

fn none(_: &mut Model) {}

#[test]
fn a_fact_is_consumed_once() {
    // Both are in one block, so that their order is the same in each execution.
    let two = |model: &mut Model| _ = model.add(A, [0, 0, 0]).add(A, [1, 0, 0]);
    let take_both = |model: &mut Model, worker: usize| {
        let [Some(own), Some(other)] = [worker, 1 - worker].map(|key| model.find(A, key as u64))
        else {
            return false;
        };
        model.consume(A, own).consume(A, other).commits()
    };
    // Exactly one, since claims are taken in one order.
    for claim_mode in [ClaimMode::Open, ClaimMode::Biased] {
        race(linear, claim_mode, two, take_both, |_, [first, second]| assert!(first != second));
    }
}

#[test]
fn a_row_is_not_taken_from_its_owner() {
    let add_one = |model: &mut Model, _| {
        let mut commits = 0;
        for _ in 0..2 {
            let found = model.find(A, 0).unwrap();
            commits += u64::from(
                model.write(found, 2, found.0.get(2) + 1).claim(A, found, Fate::Updated).commits(),
            );
        }
        commits
    };
    race(linear, ClaimMode::Biased, one_of_each, add_one, |model, [first, second]| {
        assert_eq!(model.scan(A)[0].get(2), 5 + first + second);
    });
}

#[test]
fn pruning_and_reviving_lose_no_fact() {
    let one_dead = |model: &mut Model| {
        model.add(A, [0, 0, 0]).must_commit();
        model.consume(A, model.find(A, 0).unwrap());
    };
    let add_and_look = |model: &mut Model, worker: usize| {
        model.add(A, [0, worker as u64, 0]).must_commit();
        assert!(model.find_all(A, 0).iter().any(|(row, _)| row.get(2) == worker as u64));
    };
    race(linear, ClaimMode::Open, one_dead, add_and_look, |model, _| {
        assert_eq!((model.find_all(A, 0).len(), model.scan(A).len()), (2, 2));
    });
}

#[test]
fn pruning_loses_no_ask_that_is_put_before_it() {
    let dated = || Shape { is_dated: true, reuse: Reuse::Never, ..linear() };
    let first_is_dead = |model: &mut Model| {
        model.add(A, [0, 1, 0]).add(A, [0, 2, 0]).must_commit();
        model.consume(A, model.find(A, 0).unwrap());
    };
    let add_or_look = |model: &mut Model, worker: usize| match worker {
        0 => model.add(A, [0, 3, 0]).must_commit(),
        _ => assert!(!model.find_all(A, 0).is_empty()),
    };
    race(dated, ClaimMode::Open, first_is_dead, add_or_look, |model, _| {
        let found: Vec<u64> = model.find_all(A, 0).iter().map(|(row, _)| row.get(2)).collect();
        assert_eq!(found, [3, 1]);
    });
}

#[test]
fn hazard_1_of_two_facts_made_at_once_one_sees_the_other() {
    fn add_and_search(model: &mut Model, worker: usize) {
        model.add(worker, [0, 0, 0]).must_commit();
        model.committer.prepare_to_search();
    }
    let by_key = |model: &mut Model, worker: usize| {
        add_and_search(model, worker);
        model.find(1 - worker, 0).is_some()
    };
    let by_scan = |model: &mut Model, worker: usize| {
        add_and_search(model, worker);
        !model.scan(1 - worker).is_empty()
    };
    let both_dead = |model: &mut Model| {
        one_of_each(model);
        model.must_commit();
        [A, B]
            .into_iter()
            .for_each(|predicate| _ = model.consume(predicate, model.find(predicate, 0).unwrap()));
    };
    let either = |_: &Model, [first, second]: [bool; 2]| assert!(first || second);
    race(linear, ClaimMode::Open, none, by_key, either);
    race(linear, ClaimMode::Open, none, by_scan, either);
    race(linear, ClaimMode::Biased, both_dead, by_key, either);
}

#[test]
fn hazard_2_a_claim_that_is_released_hides_nothing() {
    let work = |model: &mut Model, worker: usize| {
        if worker == 0 {
            // It has read a version of B that is not there, so it claims A and then lets go.
            let (row, seen) = model.find(B, 0).unwrap();
            if let Some(found) = model.find(A, 0) {
                assert!(!model.consume(A, found).keep((row, !seen)).commits());
            }
            return;
        }
        while model.find(A, 0).is_some_and(|found| !model.consume(A, found).commits()) {
            loom::thread::yield_now();
        }
    };
    race(linear, ClaimMode::Open, one_of_each, work, |model, _| assert!(model.scan(A).is_empty()));
}

#[test]
fn hazard_3_two_firings_do_not_each_keep_what_the_other_consumes() {
    let work = |model: &mut Model, worker: usize| {
        let (Some(own), Some(other)) = (model.find(worker, 0), model.find(1 - worker, 0)) else {
            return false;
        };
        model.consume(worker, own).keep(other).commits()
    };
    for claim_mode in [ClaimMode::Open, ClaimMode::Biased] {
        race(linear, claim_mode, one_of_each, work, |_, [first, second]| {
            assert!(!(first && second))
        });
    }
}

#[test]
fn hazard_4_a_row_that_changes_under_a_reader_is_not_trusted() {
    fn read(model: &mut Model) {
        let Some(found) = model.find(A, 0) else { return };
        let sum = found.0.get(2) + found.0.get(3);
        assert!(!model.keep(found).commits() || sum == 10);
    }
    let update = |model: &mut Model, worker: usize| match worker {
        0 => {
            let found = model.find(A, 0).unwrap();
            model
                .write(found, 2, 1)
                .write(found, 3, 9)
                .claim(A, found, Fate::Updated)
                .must_commit();
        }
        _ => read(model),
    };
    let reuse = |model: &mut Model, worker: usize| match worker {
        0 => model.consume(A, model.find(A, 0).unwrap()).add(A, [0, 1, 9]).must_commit(),
        _ => read(model),
    };
    // The worker owns the row from its first change on, so it makes two.
    let twice = |model: &mut Model, worker: usize| match worker {
        0 => (1..3).for_each(|value| {
            let found = model.find(A, 0).unwrap();
            model
                .write(found, 2, value)
                .write(found, 3, 10 - value)
                .claim(A, found, Fate::Updated)
                .must_commit();
        }),
        _ => read(model),
    };
    let one_row = |model: &Model, _| assert_eq!(model.table(A).pieces(1).len(), 2, "one block");
    race(linear, ClaimMode::Open, one_of_each, update, one_row);
    race(linear, ClaimMode::Open, one_of_each, reuse, one_row);
    race(linear, ClaimMode::Biased, one_of_each, twice, one_row);
}

#[test]
fn hazard_5_an_aggregate_sees_all_of_a_firing_or_none() {
    let move_or_count = |model: &mut Model, worker: usize| {
        if worker == 0 {
            return model.consume(A, model.find(A, 0).unwrap()).add(A, [1, 0, 0]).must_commit();
        }
        model.watch(A);
        let count = model.scan(A).len();
        assert!(!model.commits() || count == 1);
    };
    race(strict, ClaimMode::Open, one_of_each, move_or_count, |model, _| {
        assert_eq!(model.scan(A).len(), 1)
    });
    let add_if_absent = |model: &mut Model, worker: usize| {
        model.watch(1 - worker);
        model.find(1 - worker, 0).is_none() && model.add(worker, [0, 0, 0]).commits()
    };
    race(strict, ClaimMode::Open, none, add_if_absent, |_, [first, second]| {
        assert!(!(first && second))
    });
}

#[test]
fn hazard_6_a_persistent_fact_arrives_once_and_a_match_fires_once() {
    let derive = |model: &mut Model, _| {
        model.add(A, [0, 0, 0]).must_commit();
        model.committer.spanning_queue.unstamped.len()
    };
    race(persistent, ClaimMode::Open, none, derive, |model, [first, second]| {
        assert_eq!((first + second, model.scan(A).len()), (1, 1));
    });
    let fires = |model: &mut Model, worker: usize| {
        model.add(worker, [0, 0, 0]).must_commit();
        model.committer.spanning_queue.stamp();
        let (own, position) =
            (model.committer.spanning_queue.arrivals[0].row, model.table(A).shape.stamp());
        model
            .find(1 - worker, 0)
            .is_some_and(|(other, _)| Clock::read(other, position) < own.get(position))
    };
    race(persistent, ClaimMode::Open, none, fires, |_, [first, second]| assert!(first != second));
}

/// A is a fact that the node's later rule consumes, and B one that enables its earlier rule. The
/// spanning firing keeps A and adds B, so if it commits it comes first, and the later rule must not fire.
#[test]
fn hazard_8_a_local_rule_does_not_overtake_a_fact_that_enables_an_earlier_one() {
    model(|| {
        let shapes = [A, B].into_iter().map(|predicate| Some(Shape { predicate, ..linear() }));
        let tables = Arc::new(SharedTables::new(shapes, 2, Arc::default()));
        lend((tables, Guard::default(), Partitions::new(1)), |(tables, guard, partitions)| {
            Model::new(tables, 0, ClaimMode::Alone).add(A, [0, 0, 0]).must_commit();
            let claim = partitions.claim(0).unwrap();
            let visitor = loom::thread::spawn(move || {
                let mut model = Model::new(tables, 1, ClaimMode::Open);
                let Some(found) = model.find(A, 0) else { return false };
                model.committer.transaction.visits.push(std::ptr::from_ref(guard) as u64);
                let has_fired = model.keep(found).add(B, [0, 0, 0]).commits();
                model
                    .committer
                    .transaction
                    .open_visits()
                    .for_each(|node| assert!(partitions.post(0, &[node]).is_none()));
                has_fired
            });
            let mut model = Model::new(tables, 0, ClaimMode::Open);
            while !guard.begin_turn() {
                let mut mail = Vec::new();
                loom::thread::yield_now();
                partitions.take_mail(&claim, &mut mail);
                mail.iter().for_each(|_| guard.end_visit());
            }
            let fires_later_rule = model.find(B, 0).is_none();
            if fires_later_rule {
                model.consume(A, model.find(A, 0).unwrap()).must_commit();
            }
            guard.end_turn();
            assert!(!(visitor.join().unwrap() && fires_later_rule));
        });
    });
}
