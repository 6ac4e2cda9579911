//! How the store of a concurrent constraint program lies in the core.
//!
//! A token is a fact, and so is an ask, with the values that it has captured. A logic variable is an instance. Bodies
//! match the terms as they are stored, which is sound since bindings only add to what is entailed. So that nothing is
//! missed, a fact *watches* the variables that bodies look at, and is told anew when one is bound.

use super::PredicateId;
use crate::source::Span;
use crate::value::Datatype;

#[derive(Clone, Debug)]
pub struct Agents {
    pub terms: Datatype,
    /// Each fact is a variable's node and its [`Cell::state`](crate::value::solver::Cell::state).
    pub states: PredicateId,
    /// The same for its waiters, if it has any.
    pub waiters: PredicateId,
    /// The watched variables that have been bound.
    pub bound: PredicateId,
    /// For each predicate that stands for something of the program's.
    pub meanings: Vec<Option<Meaning>>,
}

#[derive(Clone, Debug)]
pub enum Meaning {
    /// The fields start with the module, if there is one, and the arguments.
    Token { functor: i64, has_module: bool, is_persistent: bool },
    Ask {
        span: Span,
        is_single_use: bool,
        /// The column of each captured variable that has a name.
        names: Vec<(usize, String)>,
    },
}

impl Agents {
    /// No body matches these.
    pub fn variable_predicates(&self) -> [PredicateId; 2] {
        [self.states, self.waiters]
    }

    pub fn meaning(&self, predicate: PredicateId) -> Option<&Meaning> {
        self.meanings.get(predicate.0)?.as_ref()
    }

    /// A terminal state without such a fact is a success.
    pub fn is_single_use_ask(&self, predicate: PredicateId) -> bool {
        matches!(self.meaning(predicate), Some(Meaning::Ask { is_single_use: true, .. }))
    }
}
