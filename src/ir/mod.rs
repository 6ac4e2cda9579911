//! The core that every language lowers to: predicates and flat, typed rules with source spans.

mod agents;
mod choice;
mod event;
mod expr;
mod precedence;
mod print;
mod program;
mod question;
mod rule;
mod sequence;
mod steering;
mod succession;

pub use agents::{Agents, Meaning};
pub use event::{AtomShape, Choice, Event, Fact, Firing, Listener, Matched, Note, Remark, Used};
pub use expr::{Arithmetic, Comparison, Expr, Op};
pub use precedence::{Precedence, taken};
pub use print::Scope;
pub use program::{Birth, Constant, Function, Inlet, Nature, Origin, Predicate, Program};
pub use question::{Extern, Question};
pub use rule::{
    Accumulator, Atom, Body, Condition, Emit, ForEach, Preference, Replacement, Role, Rule,
    Selector, Statement, Usage, Variable,
};
pub use sequence::{FreshNames, Sequence, StepRule};
pub use steering::{Command, Directives, Sensor, Sight, Standing, Turn};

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
