//! How a run has ended.

use super::{Error, ErrorKind, Growth, Program};
use crate::ir::{Role, Rule, RuleId};
use crate::run::{Ending, Failure, Limit};
use crate::value::Fault;
use std::fmt;

/// Why a run ended. It displays as that reason, in words.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// No rule can fire, and no fact is in flight.
    Quiescent,
    /// A rule produced `stop-program`, or a directive has taken the steps that it asks for.
    Halted,
    /// A rule could have fired once more than [`Options::max_steps`](crate::Options::max_steps) allows.
    StepLimit,
    /// [`Options::timeout`](crate::Options::timeout) passed.
    Timeout,
    /// [`Watch::interrupt`](crate::Watch::interrupt) was called.
    Interrupted,
    /// The process passed [`Options::max_memory`](crate::Options::max_memory).
    #[non_exhaustive]
    MemoryLimit {
        /// The predicates that may be to blame, the likeliest first.
        suspects: Vec<Growth>,
    },
    /// The state that the run ended in breaks a property.
    #[non_exhaustive]
    Violated {
        /// The label or place of each that it breaks.
        properties: Vec<String>,
        /// If not, a limit or `stop-program` ended the run.
        is_quiescent: bool,
        /// The errors, as they would be shown to a person.
        report: String,
    },
    /// A limit came halfway through something that would not end, so there is no state to write.
    #[non_exhaustive]
    Abandoned {
        /// The outcome that it would otherwise have had.
        limit: Box<Outcome>,
        /// What was going on, in words.
        during: String,
    },
}

impl Outcome {
    /// It names no suspects.
    pub(crate) fn of_limit(limit: Option<Limit>) -> Self {
        match limit {
            Some(Limit::Memory) => Self::MemoryLimit { suspects: Vec::new() },
            Some(Limit::Time) => Self::Timeout,
            Some(Limit::Interrupt) | None => Self::Interrupted,
        }
    }

    /// `stopped` is the outcome if a limit other than that on steps has ended the run.
    pub(super) fn of(ending: Ending, program: &Program, stopped: Self) -> Result<Self, Error> {
        match ending {
            Ending::Quiescent => Ok(Self::Quiescent),
            Ending::Halted => Ok(Self::Halted),
            Ending::OutOfSteps => Ok(Self::StepLimit),
            Ending::Stopped => Ok(stopped),
            Ending::Torn(rule) => {
                let Rule { name, role, .. } = &program.core.rules[rule];
                let during = match role {
                    Role::Setup | Role::Start => "the placing of the axioms".to_owned(),
                    _ if role.is_property() => format!("the check of property `{name}`"),
                    _ => format!("a firing of rule `{name}`"),
                };
                Ok(Self::Abandoned { limit: Box::new(stopped), during })
            }
            Ending::Failed(Failure { fault: fault @ Fault::TableTooLarge, .. }) => {
                Err(Error::plain(ErrorKind::Rule, fault))
            }
            Ending::Violated { violations, is_quiescent } => {
                let name = |rule: RuleId| program.core.rules[rule].name.clone();
                let reports: Vec<String> = violations
                    .iter()
                    .map(|violation| program.error(violation).to_string())
                    .collect();
                let properties =
                    violations.iter().filter_map(|violation| violation.rule).map(name).collect();
                Ok(Self::Violated { properties, is_quiescent, report: reports.join("\n\n") })
            }
            Ending::Failed(failure) => Err(program.error(&failure)),
        }
    }

    /// The predicates to blame, if it came of the memory limit.
    pub fn suspects(&self) -> &[Growth] {
        match self {
            Self::MemoryLimit { suspects } => suspects,
            Self::Abandoned { limit, .. } => limit.suspects(),
            _ => &[],
        }
    }
}

impl Program {
    /// The warning for a run that ends before quiescence, if the program has `finally` properties.
    #[doc(hidden)]
    pub fn unchecked_properties(&self) -> Option<String> {
        let mut finals: Vec<&Rule> =
            self.core.rules.iter().filter(|rule| rule.role == Role::Final).collect();
        finals.sort_by_key(|rule| rule.span);
        let mut names: Vec<String> = finals.iter().map(|rule| format!("`{}`", rule.name)).collect();
        names.dedup();
        let (noun, verb) = match names.len() {
            0 => return None,
            1 => ("property", "was"),
            _ => ("properties", "were"),
        };
        Some(format!(
            "warning: the `finally` {noun} {} {verb} not checked, since the run ended before quiescence",
            names.join(", ")
        ))
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Quiescent => "no rule could fire",
            Self::Halted => "the program stopped itself",
            Self::StepLimit => "the step limit was reached",
            Self::Timeout => "the timeout passed",
            Self::Interrupted => "the run was interrupted",
            Self::MemoryLimit { .. } => "the memory limit was reached",
            Self::Violated { .. } => "a property does not hold",
            Self::Abandoned { limit, during } => {
                return write!(f, "{limit} during {during}, so there is no state to print");
            }
        })
    }
}
