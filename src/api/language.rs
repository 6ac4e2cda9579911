//! Reads a file in the language that its name tells.

use super::Error;
use crate::io::input::GraphFiles;
use crate::lang::ordered::Script;
use crate::lang::{Edition, Given, Loaded, lcc, meld};
use crate::source::Report;
use std::path::Path;
use std::sync::Arc;

/// The constants of an ordered program. The first counts from one.
pub const DIRECTIVE: &str = "directive";
pub const STEPWISE: &str = "stepwise";

/// The language of a file, which its name tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Language {
    /// Linear Meld, and Seethe's extension of it.
    Meld,
    /// An ordered logic program.
    Ordered,
    /// The same, with only the lines that start with `>` as code.
    LiterateOrdered,
    /// An agent of linear concurrent constraints.
    Agents,
    /// Modular clauses, which [`Clauses`](crate::internal::Clauses) runs.
    Clauses,
    /// The linear lambda calculus, which [`Dill`](crate::internal::Dill) evaluates.
    Dill,
}

const EXTENSIONS: &[(&str, Language)] = &[
    ("meld", Language::Meld),
    ("seethe", Language::Meld),
    ("olf", Language::Ordered),
    ("lolf", Language::LiterateOrdered),
    ("lcc", Language::Agents),
    ("mclp", Language::Clauses),
    ("dill", Language::Dill),
];

impl Language {
    /// There is none unless the path has the name of a program.
    pub fn of(path: impl AsRef<Path>) -> Option<Self> {
        let extension = path.as_ref().extension()?;
        EXTENSIONS
            .iter()
            .find(|(known, _)| extension.eq_ignore_ascii_case(known))
            .map(|(_, language)| *language)
    }
}

fn unknown_language(path: &Path) -> Error {
    let mut endings: Vec<String> =
        EXTENSIONS.iter().map(|(known, _)| format!(".{known}")).collect();
    let (path, last, others) =
        (path.display(), endings.pop().unwrap_or_default(), endings.join(", "));
    let message =
        format!("cannot tell the language of `{path}`: its name must end in {others} or {last}");
    Error::input(message)
}

pub enum Syntax {
    Meld(Box<meld::Syntax>),
    Ordered(Arc<Script>, Report, Choice),
    Agents(Box<Loaded>),
}

/// Which of an ordered program's lowerings is meant.
#[derive(Clone, Copy, Default)]
pub struct Choice {
    pub directive: usize,
    pub is_stepwise: bool,
}

impl Choice {
    pub fn of(constants: &[(String, String)], directives: usize) -> Result<Self, Error> {
        let mut choice = Self::default();
        for (name, value) in constants {
            let problem = match (&**name, value.parse::<usize>(), value.parse::<bool>()) {
                (DIRECTIVE, Ok(number), _) if (1..=directives).contains(&number) => {
                    choice.directive = number - 1;
                    continue;
                }
                (STEPWISE, _, Ok(is_stepwise)) => {
                    choice.is_stepwise = is_stepwise;
                    continue;
                }
                (DIRECTIVE, ..) => {
                    format!("the program has {directives} directives, and none is number {value}")
                }
                (STEPWISE, ..) => format!("`{STEPWISE}` is `true` or `false`, not `{value}`"),
                _ => format!(
                    "an ordered program has the constants `{DIRECTIVE}` and `{STEPWISE}`, and no `{name}`"
                ),
            };
            return Err(Error::input(problem));
        }
        Ok(choice)
    }
}

impl Syntax {
    pub fn read(
        path: &Path,
        source: Option<&str>,
        constants: &[(String, String)],
    ) -> Result<Self, Error> {
        Self::read_as(Edition::Current, path, source, constants)
    }

    pub fn read_as(
        edition: Edition,
        path: &Path,
        source: Option<&str>,
        constants: &[(String, String)],
    ) -> Result<Self, Error> {
        match Language::of(path).ok_or_else(|| unknown_language(path))? {
            Language::Meld => Ok(Self::Meld(Box::new(meld::Syntax::read(
                edition,
                path,
                source,
                constants,
                &GraphFiles(edition),
            )))),
            language @ (Language::Ordered | Language::LiterateOrdered) => {
                let (script, sources, report) =
                    Script::read(path, source, language != Language::Ordered);
                let script = script.ok_or_else(|| Error::reported(&report, &sources))?;
                let choice = Choice::of(constants, script.directives())?;
                Ok(Self::Ordered(Arc::new(script), report, choice))
            }
            Language::Agents => match constants {
                [] => Ok(Self::Agents(Box::new(lcc::load(path, source)))),
                [(name, _), ..] => {
                    let message = format!("an agent has no constants, and so no `{name}`");
                    Err(Error::input(message))
                }
            },
            language @ (Language::Clauses | Language::Dill) => {
                let what = match language {
                    Language::Dill => "holds lambda terms and no rules or facts",
                    _ => "is a sequential search without rules or facts",
                };
                let message =
                    format!("`{}` {what}, so it can only be run or checked", path.display());
                Err(Error::input(message))
            }
        }
    }

    /// The other languages have only one.
    pub fn edition(&self) -> Edition {
        if let Self::Meld(syntax) = self { syntax.edition } else { Edition::Current }
    }

    /// Only a Meld program is given anything.
    pub fn check(&self, given: Option<Given>) -> Loaded {
        match self {
            Self::Meld(syntax) => syntax.check(given),
            Self::Agents(loaded) => Loaded::clone(loaded),
            Self::Ordered(script, report, choice) => {
                let program = script.lower(choice.directive, choice.is_stepwise);
                Loaded {
                    sources: Arc::clone(&program.sources),
                    program: Some(program),
                    report: report.clone(),
                }
            }
        }
    }
}
