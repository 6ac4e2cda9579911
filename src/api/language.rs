//! Reads a file in the language that its name tells.

use super::{Error, ErrorKind};
use crate::lang::ordered::Script;
use crate::lang::{Given, Loaded, Report, meld};
use std::path::Path;
use std::sync::Arc;

/// The constants of an ordered program. The first counts from one.
pub const DIRECTIVE: &str = "directive";
pub const STEPWISE: &str = "stepwise";

pub enum Syntax {
    Meld(Box<meld::Syntax>),
    Ordered(Arc<Script>, Report, Choice),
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
            return Err(Error::plain(ErrorKind::Input, problem));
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
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        if extension == "meld" || extension == "seethe" {
            return Ok(Self::Meld(Box::new(meld::Syntax::read(path, source, constants))));
        }
        if extension != "olf" && extension != "lolf" {
            let message = format!(
                "cannot tell the language of `{}`: its name must end in .meld, .seethe, .olf or .lolf",
                path.display()
            );
            return Err(Error::plain(ErrorKind::Input, message));
        }
        let (script, sources, report) = Script::read(path, source, extension == "lolf");
        let script = script.ok_or_else(|| Error::reported(&report, &sources))?;
        let choice = Choice::of(constants, script.directives())?;
        Ok(Self::Ordered(Arc::new(script), report, choice))
    }

    /// An ordered program is given nothing.
    pub fn check(&self, given: Option<Given>) -> Loaded {
        match self {
            Self::Meld(syntax) => syntax.check(given),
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
