//! Goes through the facts of a predicate, for output.

use super::State;
use crate::ir::{Fact, PredicateId, Program};
use crate::value::{Field, Value};
use std::io;

/// In which order rows are visited.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    ByValue,
    Any,
}

/// It gets each row, which starts with the fact's place. An error ends the visit.
pub type Visitor<'a> = &'a mut dyn FnMut(&[Field]) -> io::Result<()>;

impl dyn State + '_ {
    /// Like [`State::visit`], for a visitor that cannot fail.
    pub fn for_each_row(
        &self,
        program: &Program,
        predicate: PredicateId,
        order: Order,
        mut visit: impl FnMut(&[Field]),
    ) {
        let visited = self.visit(program, predicate, order, &mut |row| {
            visit(row);
            Ok(())
        });
        visited.expect("only a visitor can fail");
    }
}

impl Program {
    pub fn fields_of<'a>(&'a self, fact: &'a Fact) -> Vec<Field<'a>> {
        Field::row(&fact.fields, &self.predicates[fact.predicate].columns).collect()
    }

    /// Visits some rows of a predicate.
    pub fn visit_rows<'a>(
        &self,
        predicate: PredicateId,
        order: Order,
        mut rows: impl Iterator<Item = &'a [Value]>,
        visit: Visitor,
    ) -> io::Result<()> {
        let (columns, mut fields) = (&self.predicates[predicate].columns, Vec::new());
        let visit_one = |row| {
            fields.clear();
            fields.extend(Field::row(row, columns));
            visit(&fields)
        };
        match order {
            Order::ByValue => {
                self.nodes.in_order(rows, columns).into_iter().try_for_each(visit_one)
            }
            Order::Any => rows.try_for_each(visit_one),
        }
    }

    /// The same for rows that lie one after another.
    pub fn visit_part(
        &self,
        predicate: PredicateId,
        order: Order,
        part: &[Value],
        visit: Visitor,
    ) -> io::Result<()> {
        self.visit_rows(
            predicate,
            order,
            part.chunks_exact(self.predicates[predicate].columns.len()),
            visit,
        )
    }
}
