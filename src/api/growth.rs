//! Which facts are to blame when a run comes to its memory limit.

use crate::ir::{self, Origin, PredicateId, Role, Rule, Statement};
use crate::run::Subject;
use crate::value::Type;
use std::fmt;

/// Of the predicates that grew, so many are named.
const NAMED: usize = 5;

/// How the facts of one predicate have changed since the program was loaded.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Growth {
    /// The predicate's name. For facts that the program cannot see, it is that of their rule.
    pub predicate: String,
    /// How many facts it had.
    pub before: u64,
    /// How many it has.
    pub after: u64,
    /// Whether they hold lists, strings or other values, which may have grown instead.
    pub holds_values: bool,
    /// What the facts are, in words.
    description: String,
}

impl Growth {
    /// Those that have gained the most facts, and then those whose values may have grown. If there are none,
    /// the largest. There are two counts for each of the `subjects`.
    pub(super) fn suspects(
        program: &ir::Program,
        subjects: Vec<Subject>,
        before: &[u64],
        after: &[u64],
    ) -> Vec<Self> {
        let is_hidden = |subject: &Subject| match subject {
            Subject::Facts(id) => program.predicates[*id].origin == Origin::Generated,
            Subject::Matches(_) => true,
        };
        let holds_values = |subject: &Subject| subject.columns(program).iter().any(Type::is_boxed);
        let counts = before.iter().copied().zip(after.iter().copied());
        let mut all: Vec<(Subject, (u64, u64))> = subjects.into_iter().zip(counts).collect();
        all.retain(|(subject, (before, after))| {
            *after > 0 && (!is_hidden(subject) || after > before)
        });
        let is_suspect = |(subject, (before, after)): &(Subject, (u64, u64))| {
            after > before || holds_values(subject)
        };
        if all.iter().any(is_suspect) {
            all.retain(is_suspect);
        }
        all.sort_by_key(|(_, (before, after))| {
            std::cmp::Reverse((after.saturating_sub(*before), *after))
        });
        let growth = |(subject, (before, after)): (Subject, (u64, u64))| {
            let (predicate, description) = describe(program, &subject);
            Self { predicate, before, after, holds_values: holds_values(&subject), description }
        };
        all.into_iter().take(NAMED).map(growth).collect()
    }
}

/// Returns the name and the description.
fn describe(program: &ir::Program, subject: &Subject) -> (String, String) {
    let of_rule =
        |what: &str, rule: &Rule| (rule.name.clone(), format!("{what} rule `{}`", rule.name));
    let id = match subject {
        Subject::Matches(matches) => {
            return of_rule("the record of the matches of", &program.rules[matches.rule]);
        }
        Subject::Facts(id) => *id,
    };
    let ir::Predicate { name, origin, .. } = &program.predicates[id];
    let mut users = program.rules.iter().filter(|rule| uses(rule, id));
    let mut readers = users.clone().filter(|rule| rule.atoms().any(|atom| atom.predicate == id));
    let described = match origin {
        Origin::Declared | Origin::Attached { .. } => None,
        Origin::Member => users.find_map(|rule| module_of(program, rule)).map(|module| {
            (name.clone(), format!("`{name}` in the instances of `{}`", module.name))
        }),
        Origin::Waiting { .. } => readers.next().map(|rule| match module_of(program, rule) {
            Some(module) => of_rule(&format!("the instances of `{}` with", module.name), rule),
            None => of_rule("the waiting copies of", rule),
        }),
        Origin::Generated => {
            readers.next().or(users.next()).map(|rule| of_rule("the hidden facts of", rule))
        }
    };
    described.unwrap_or_else(|| (name.clone(), format!("`{name}`")))
}

fn uses(rule: &Rule, predicate: PredicateId) -> bool {
    rule.atoms().any(|atom| atom.predicate == predicate)
        || Statement::emits(&rule.head).iter().any(|emit| emit.predicate == predicate)
}

/// The rule that makes the instances of the module in which a rule is written.
fn module_of<'a>(program: &'a ir::Program, rule: &Rule) -> Option<&'a Rule> {
    let modules = program.rules.iter().filter(|module| module.role == Role::Instantiation);
    let around =
        modules.filter(|it| it.span.start <= rule.span.start && rule.span.end <= it.span.end);
    around.max_by_key(|module| module.span.start)
}

impl fmt::Display for Growth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { description, before, after, holds_values, .. } = self;
        let facts = if *after == 1 { "fact" } else { "facts" };
        if after > before {
            write!(f, "{description} grew from {before} to {after} {facts}")?;
        } else {
            write!(f, "{description} has {after} {facts}")?;
        }
        f.write_str(if *holds_values { ", whose values may be large" } else { "" })
    }
}
