//! The built-in predicates that the library cannot write in clauses.

mod format;
mod lists;
mod terms;
mod text;

use super::heap::Heap;
use super::machine::Machine;
use super::printer::{PLAIN, QUOTED};
use super::{Cell, Solved, Stop};
use crate::value::logic::Style;
use std::cmp::Ordering;

/// It is given its arguments, followed, and succeeds at most once.
pub type Test = fn(&mut Machine, &[Cell]) -> Solved;

#[derive(Clone, Copy)]
pub enum Builtin {
    Test(Test),
    /// `call`, with any further arguments.
    Call,
    /// `Module:Goal`.
    Qualified,
    Clause,
}

const MOST_ARGUMENTS: usize = 4;

/// A name that ends in `_` is for the library alone.
const TESTS: &[(&str, usize, Test)] = &[
    ("var", 1, |_, a| Ok(a[0].is_variable())),
    ("nonvar", 1, |_, a| Ok(!a[0].is_variable())),
    ("atom", 1, |_, a| Ok(matches!(a[0], Cell::Compound { arity: 0, .. }))),
    ("number", 1, |_, a| Ok(a[0].number().is_some())),
    ("integer", 1, |_, a| Ok(matches!(a[0], Cell::Int(_)))),
    ("float", 1, |_, a| Ok(matches!(a[0], Cell::Float(_)))),
    ("atomic", 1, |_, a| Ok(!a[0].is_variable() && a[0].arguments().is_empty())),
    ("compound", 1, |_, a| Ok(!a[0].arguments().is_empty())),
    ("callable", 1, |_, a| Ok(matches!(a[0], Cell::Compound { .. }))),
    ("is_list", 1, |m, a| Ok(m.heap.walk_list(a[0], drop).is_nil())),
    ("ground", 1, |m, a| Ok(m.heap.is_ground(a[0]))),
    ("==", 2, |m, a| m.heap.compare(a[0], a[1]).map(Ordering::is_eq)),
    ("\\==", 2, |m, a| m.heap.compare(a[0], a[1]).map(Ordering::is_ne)),
    ("@<", 2, |m, a| m.heap.compare(a[0], a[1]).map(Ordering::is_lt)),
    ("@>", 2, |m, a| m.heap.compare(a[0], a[1]).map(Ordering::is_gt)),
    ("@=<", 2, |m, a| m.heap.compare(a[0], a[1]).map(Ordering::is_le)),
    ("@>=", 2, |m, a| m.heap.compare(a[0], a[1]).map(Ordering::is_ge)),
    ("compare", 3, |m, a| terms::compare(&mut m.heap, a[0], a[1], a[2])),
    ("functor", 3, |m, a| terms::functor(&mut m.heap, a[0], a[1], a[2])),
    ("arg_", 3, |m, a| terms::argument(&mut m.heap, a[0], a[1], a[2])),
    ("=..", 2, |m, a| terms::univ(&mut m.heap, a[0], a[1])),
    ("copy_term", 2, |m, a| terms::copy(&mut m.heap, a[0], a[1])),
    ("term_variables", 2, |m, a| terms::variables(&mut m.heap, a[0], a[1])),
    ("skip_list_", 3, |m, a| lists::skip(&mut m.heap, a[0], a[1], a[2])),
    ("sort", 4, |m, a| lists::sort(&mut m.heap, a[0], a[1], a[2], a[3])),
    ("atom_codes", 2, |m, a| text::spell(&mut m.heap, a[0], a[1], text::code)),
    ("atom_chars", 2, |m, a| text::spell(&mut m.heap, a[0], a[1], text::character)),
    ("atom_number", 2, |m, a| text::number(&mut m.heap, a[0], a[1])),
    ("atomic_list_concat", 3, |m, a| text::join(&mut m.heap, a[0], a[1], a[2])),
    ("write", 1, |m, a| m.write(a[0], PLAIN)),
    ("writeq", 1, |m, a| m.write(a[0], QUOTED)),
    ("nl", 0, |m, _| m.printer.print("\n").map(|()| true)),
    ("format", 2, |m, a| m.printer.print(&format::format(&m.heap, a[0], a[1])?).map(|()| true)),
    ("halt", 0, |_, _| Err(Stop::Halted)),
    ("expected_", 2, |m, a| Err(m.heap.expected(&m.heap.text(a[0], PLAIN)?, a[1]))),
    ("cut_", 1, |m, a| m.heap.natural(a[0]).map(|height| m.cut(height)).map(|()| true)),
];

impl Builtin {
    /// With their names and arities.
    pub fn all() -> impl Iterator<Item = (&'static str, usize, Self)> {
        let tests = TESTS.iter().map(|(name, arity, test)| (*name, *arity, Self::Test(*test)));
        let calls = (1..=8).map(|arity| ("call", arity, Self::Call));
        tests.chain(calls).chain([(":", 2, Self::Qualified), ("clause", 2, Self::Clause)])
    }
}

impl Machine<'_> {
    #[inline]
    pub(super) fn test(&mut self, test: Test) -> Solved {
        let mut arguments = [Cell::NIL; MOST_ARGUMENTS];
        for (followed, argument) in arguments.iter_mut().zip(&self.arguments) {
            *followed = self.heap.follow(*argument);
        }
        test(self, &arguments)
    }

    fn write(&mut self, term: Cell, style: Style) -> Solved {
        self.printer.print(&self.heap.text(term, style)?).map(|()| true)
    }
}

impl Heap<'_> {
    fn integer(&self, term: Cell) -> Solved<i64> {
        match term {
            Cell::Int(int) => Ok(int),
            _ => Err(self.expected("an integer", term)),
        }
    }

    fn natural(&self, term: Cell) -> Solved<usize> {
        self.integer(term)?.try_into().map_err(|_| self.expected("an integer from 0 up", term))
    }

    fn items(&self, list: Cell) -> Solved<Vec<Cell>> {
        let mut items = Vec::new();
        match self.walk_list(list, |item| items.push(item)) {
            end if end.is_nil() => Ok(items),
            end if end.is_variable() && !items.is_empty() => {
                Err(self.expected("the end of a list", end))
            }
            _ => Err(self.expected("a list", list)),
        }
    }

    fn unify_list(&mut self, term: Cell, items: &[Cell]) -> Solved {
        let list = self.list(items);
        self.unify(term, list)
    }

    fn unify_atom(&mut self, term: Cell, text: &str) -> Solved {
        let atom = self.atom(text)?;
        self.unify(term, atom)
    }

    /// The text of an atom or a number.
    fn spelling(&self, term: Cell) -> Solved<String> {
        match (term, term.number()) {
            (Cell::Compound { name, arity: 0, .. }, _) => Ok(self.names.text(name).to_owned()),
            (_, Some(number)) => Ok(number.to_string()),
            _ => Err(self.expected("an atom or a number", term)),
        }
    }
}
