//! Models of two workers on the same logic variables. They run the shipped solver and commit.

use super::{A, B, Model, linear};
use crate::engine::store::shared::SharedTables;
use crate::engine::store::shared::shape::Shape;
use crate::engine::store::shared::variable::Variable;
use crate::sync::models::{in_parallel, lend, model};
use crate::sync::{Cells, ClaimMode, Row, Signal, cells};
use crate::value::builtin::WordRepr;
use crate::value::heap::{Allocator, Heap};
use crate::value::logic::{Function, Number};
use crate::value::solver::{Operation, Solver};
use crate::value::unknowns::{self, FIRST_FUNCTOR, Relation, function_tag};
use crate::value::{self, Datatype, NodeId, Random, Type, Value, Word, word};
use std::cell::{Cell, RefCell};
use std::sync::Arc;

/// The predicate that the claims of variables count for. `A` has the watches, and `B` the variables that are bound.
const STATES: usize = 2;

/// Under loom a cell is no plain word, so these lie beside the number of their node.
#[repr(C)]
struct Record {
    id: u64,
    cells: Row,
}

struct World {
    tables: Arc<SharedTables>,
    records: [Record; 2],
    /// Those of both, so that their order is the same in each execution.
    _cells: Cells,
    signal: Arc<Signal>,
    /// For each worker, and one for the check.
    allocators: [RefCell<Allocator>; 3],
}

struct Worker {
    model: Model<'static>,
    world: &'static World,
    pub number: usize,
}

fn x() -> Value {
    unknowns::variable(NodeId(0))
}

fn y() -> Value {
    unknowns::variable(NodeId(1))
}

fn int(int: i64) -> Value {
    unknowns::number(Number::Int(int))
}

fn f(part: Value) -> Value {
    unknowns::compound(FIRST_FUNCTOR, vec![part])
}

fn terms() -> Datatype {
    Datatype::with_unknowns(0, &[("f".to_owned(), 1)], Vec::new())
}

fn variable_of(node: Word) -> Variable {
    // SAFETY: each node is the address of one of the world's records, which outlive its workers.
    Variable(unsafe { (*(node as *const Record)).cells })
}

impl Worker {
    /// Returns nothing if the store would be inconsistent.
    fn solve(&mut self, operation: Operation, operands: &[Value]) -> Option<Word> {
        let (world, term, random) = (self.world, Type::Data(terms()), &mut Random(0));
        let allocator = &mut *world.allocators[self.number].borrow_mut();
        let node = |id: NodeId| std::ptr::from_ref(&world.records[id.0 as usize]) as Word;
        let operands: Vec<Word> =
            operands.iter().map(|operand| word::import(allocator, operand, &node)).collect();
        // SAFETY: the operands have just been made, and nothing is ever collected.
        let repr = &mut unsafe { WordRepr::new(allocator, random, &world.signal, &term) };
        let draft = &mut self.model.committer.transaction.draft;
        let read = |node: &Word| variable_of(*node).read();
        Solver { repr, draft, read, terms: terms() }.apply(operation, &operands).ok()
    }

    /// Ends a head. Returns whether it was committed, with a fact if it has woken a variable.
    fn commits(&mut self) -> bool {
        let woken = self.solve(Operation::Settle, &[]).unwrap();
        // SAFETY: the result is an array.
        if !unsafe { word::block_items(woken) }.is_empty() {
            self.model.add(B, [0; 3]);
        }
        let states = self.model.table(STATES);
        self.model.committer.transaction.settle(states, variable_of);
        self.model.commits()
    }

    fn tells(&mut self, equations: &[[Value; 2]]) -> bool {
        if equations.iter().all(|sides| self.solve(Operation::Unify, sides).is_some()) {
            return self.commits();
        }
        self.model.committer.transaction.abandon();
        false
    }

    fn value(&mut self, operation: Operation, term: Value, depth: i64) -> Value {
        let resolved = self.solve(operation, &[term, Value::Int(depth)]).unwrap();
        // SAFETY: the result is a term.
        unsafe { value::export(resolved, &Type::Data(terms())) }
    }

    fn top(&mut self, term: Value) -> Value {
        self.value(Operation::Resolve, term, 1)
    }
}

/// Runs `work` on two workers. `check` gets what each returned.
fn race<T: Copy + Default + 'static>(work: fn(&mut Worker) -> T, check: fn(&mut Worker, [T; 2])) {
    for claim_mode in [ClaimMode::Open, ClaimMode::Biased] {
        model(move || {
            let shape = |predicate| match predicate {
                STATES => Some(Shape { predicate, is_linear: true, ..Shape::default() }),
                _ => Some(Shape { predicate, ..linear() }),
            };
            let signal = Arc::new(Signal::default());
            let heap = || Arc::new(Heap::new(Arc::clone(&signal), 16, usize::MAX));
            let cells = cells(2 * Variable::CELLS);
            // SAFETY: the world keeps the cells.
            let first = unsafe { Row::at(cells.as_ptr() as u64) };
            let world = World {
                tables: Arc::new(SharedTables::new(
                    [A, B, STATES].into_iter().map(shape),
                    2,
                    Arc::default(),
                )),
                records: [0, 1]
                    .map(|id| Record { id, cells: first.after(id as usize * Variable::CELLS) }),
                _cells: cells,
                allocators: [(); 3].map(|()| RefCell::new(Allocator::new(heap()))),
                signal,
            };
            lend((world, [Cell::default(), Cell::default()]), |(world, results)| {
                let worker = |number, claim_mode| Worker {
                    model: Model::new(&world.tables, number, claim_mode),
                    world,
                    number,
                };
                in_parallel(2, move |number| {
                    results[number].set(work(&mut worker(number, claim_mode)))
                });
                check(&mut worker(2, ClaimMode::Alone), [results[0].get(), results[1].get()]);
            });
        });
    }
}

#[test]
fn of_two_that_bind_the_same_variables_in_either_order_one_binds_both() {
    let bind = |worker: &mut Worker| {
        let mut equations = [x(), y()].map(|variable| [variable, int(worker.number as i64)]);
        equations.rotate_left(worker.number);
        worker.tells(&equations)
    };
    race(bind, |checker, [first, second]| {
        assert!(first != second);
        assert_eq!([checker.top(x()), checker.top(y())], [int(second.into()), int(second.into())]);
    });
}

#[test]
fn two_variables_are_never_bound_to_each_other() {
    let join =
        |worker: &mut Worker| worker.tells(&[[[x(), y()], [y(), x()]][worker.number].clone()]);
    race(join, |checker, [first, second]| {
        let is_bound = |record: &&Record| {
            let state = variable_of(std::ptr::from_ref(*record) as Word).read().1.state;
            // SAFETY: a state is a block that starts with a tag.
            state.is_some_and(
                |state| unsafe { word::block_items(state) }[0] != unknowns::UNBOUND as Word,
            )
        };
        assert!(first || second);
        assert_eq!(checker.world.records.iter().filter(is_bound).count(), 1);
    });
}

#[test]
fn two_bindings_never_pass_the_occurs_check_together() {
    let nest = |worker: &mut Worker| {
        worker.tells(&[[[x(), f(y())], [y(), f(x())]][worker.number].clone()])
    };
    race(nest, |_, [first, second]| assert!(!(first && second)));
}

#[test]
fn an_ask_that_goes_to_sleep_sees_the_binding_or_is_woken() {
    // Each returns whether it was committed, and whether it knows of the other.
    let work = |worker: &mut Worker| {
        let (own, other) = [(A, B), (B, A)][worker.number];
        let has_committed = if own == B {
            worker.tells(&[[x(), int(1)]])
        } else if worker.value(Operation::Expose, x(), 1) == int(1) {
            return (worker.commits(), true);
        } else {
            worker.model.add(A, [0; 3]);
            worker.commits()
        };
        worker.model.committer.prepare_to_search();
        let has_own = worker.model.find(own, 0).is_some();
        (has_committed, has_own && worker.model.find(other, 0).is_some())
    };
    race(work, |_, [(has_asked, has_seen), (has_bound, has_woken)]| {
        assert!(has_asked || has_bound);
        assert!(!(has_asked && has_bound) || has_seen || has_woken);
    });
}

#[test]
fn a_constraint_that_goes_to_sleep_sees_the_binding_or_is_woken() {
    let work = |worker: &mut Worker| {
        if worker.number == 1 {
            return worker.tells(&[[x(), int(1)]]);
        }
        let sum = unknowns::compound(function_tag(Function::Add), vec![x(), int(1)]);
        worker.solve(Operation::Impose, &[unknowns::compound(Relation::Is.tag(), vec![y(), sum])]);
        worker.commits()
    };
    race(work, |checker, [has_told, has_bound]| {
        assert!(has_told || has_bound);
        assert_eq!(checker.top(y()), if has_told && has_bound { int(2) } else { y() });
    });
}
