//! The core that every language lowers to: predicates and flat, typed rules with source spans.

mod agents;
mod anchors;
mod answer;
mod bind;
mod choice;
mod diagnostic;
mod dictionary;
mod draws;
mod evaluate;
mod event;
mod expr;
mod host;
mod nodes;
mod order;
mod outcome;
mod placement;
mod precedence;
mod print;
mod program;
mod reception;
mod roster;
mod rule;
mod schema;
mod sequence;
mod sheet;
mod slab;
mod source;
mod sparse;
mod steering;
mod succession;
mod threads;
mod visit;

pub use agents::{Agents, Meaning};
pub use bind::{Bound, Environment};
pub use diagnostic::{Diagnostic, Severity};
pub use dictionary::Dictionary;
pub use evaluate::Evaluator;
pub use event::{AtomShape, Event, Fact, Firing, Listener, Lot, Matched, Note, Remark, Used};
pub use expr::{Arithmetic, Comparison, Expr, Op};
pub use host::{Extern, Host, LineWriter, Panel, Question};
pub use nodes::{InitialNode, NodeLabel, Nodes};
pub use outcome::{Ending, Failure, Load, Sample, State, Tally, Traffic, rows_at};
pub use placement::{Division, Placement};
pub use precedence::{Precedence, taken};
pub use print::Scope;
pub use program::{Birth, Constant, Function, Inlet, Nature, Origin, Predicate, Program};
pub use reception::{Admission, Reception};
pub use roster::Roster;
pub use rule::{
    Accumulator, Atom, Body, Condition, Emit, ForEach, Preference, Replacement, Role, Rule,
    Selector, Statement, Usage, Variable,
};
pub use schema::{AtomId, Counters, MatchField, Matches, SavedRelation, Schema, Subject, record};
pub use sequence::{FreshNames, Sequence, StepRule};
pub use sheet::{Batch, Cells, Column, Mention, Sheet};
pub use slab::Slab;
pub use source::{SourceFile, Sources, Span};
pub use steering::{Command, Directives, Sensor, Sight, Standing, Turn};
pub use visit::{Order, Visitor};

/// Positions in the vectors of a [`Program`], a [`Rule`] or a [`Function`].
macro_rules! identifiers {
    ($($name:ident of $item:ty),*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub usize);

        impl std::ops::Index<$name> for Vec<$item> {
            type Output = $item;

            fn index(&self, id: $name) -> &$item {
                &self[id.0]
            }
        }
    )*};
}

identifiers!(
    PredicateId of Predicate,
    RuleId of Rule,
    VariableId of Variable,
    FunctionId of Function,
    ConstantId of Constant
);
