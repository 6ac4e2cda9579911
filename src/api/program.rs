//! A checked program.

use super::input::{self, Reading};
use super::language::Syntax;
use super::{Error, ErrorKind, Input, Options};
use crate::ir::{self, Meaning, Origin, Predicate, PredicateId};
use crate::lang::ordered::Script;
use crate::lang::{Edition, Given, Loaded};
use crate::plan::{self, Plan};
use crate::run::{Bound, Division, Environment, Failure, Limit, Limits, supervise};
use crate::source::{Diagnostic, Severity};
use crate::sync::Signal;
use crate::value::{Fault, on_ample_stack};
use std::fmt;
use std::path::Path;
use std::sync::Arc;

/// A program that has been parsed and checked. Clones share it, and any number of [runtimes](crate::Runtime)
/// can run it.
#[derive(Clone)]
pub struct Program {
    pub(crate) core: Arc<ir::Program>,
    pub(super) constants: Arc<[(String, String)]>,
    pub(super) edition: Edition,
    /// If it is a Meld program that can still be given nodes and facts.
    pub(super) syntax: Option<Arc<Syntax>>,
    pub(super) inputs: Inputs,
    /// If it has read its input files for one of several processes.
    pub(super) share: Option<Share>,
    pub(super) warnings: Arc<[String]>,
    /// The whole file, if this is a directive of an ordered program.
    pub(super) script: Option<Arc<Script>>,
}

/// What a program has of input files.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Inputs {
    None,
    Read,
    /// Only their nodes, from a checkpoint.
    Saved,
}

#[derive(Clone, Copy)]
pub(super) struct Share {
    pub division: Division,
    /// Of the initial facts of all processes.
    pub digest: u64,
}

/// One rule of a program.
#[derive(Clone, Debug)]
pub struct Label(pub(super) String);

/// Some of a program's predicates, to be written out.
#[derive(Clone, Debug)]
pub struct Selection {
    /// In order.
    names: Vec<String>,
    pub(super) has_private: bool,
}

/// Whether a user can pick a predicate by its name.
fn is_named(program: &ir::Program, id: PredicateId) -> bool {
    match &program.agents {
        Some(agents) => matches!(agents.meaning(id), Some(Meaning::Token { .. })),
        None => program.predicates[id].origin == Origin::Declared,
    }
}

impl Selection {
    /// These predicates, and also the facts of module instances and the nested rules that wait.
    /// After a run that ended in quiescence, instances that are garbage are left out.
    #[must_use]
    pub fn with_private(self) -> Self {
        Self { has_private: true, ..self }
    }

    /// Each declared predicate among these, by name, as a selection of its own.
    pub fn each(&self) -> impl Iterator<Item = (&str, Self)> {
        self.names
            .iter()
            .map(|name| (&**name, Self { names: vec![name.clone()], has_private: false }))
    }

    pub(super) fn resolve(&self, program: &ir::Program) -> Vec<PredicateId> {
        let is_chosen = |id: &PredicateId| {
            let Predicate { name, origin, .. } = &program.predicates[*id];
            match (&program.agents, origin) {
                _ if is_named(program, *id) => self.names.binary_search(name).is_ok(),
                (Some(agents), _) if agents.meaning(*id).is_none() => {
                    agents.variable_predicates().contains(id)
                }
                (_, Origin::Generated) => false,
                _ => self.has_private,
            }
        };
        let mut chosen: Vec<PredicateId> = program.predicate_ids().filter(is_chosen).collect();
        chosen.sort_by_key(|id| &program.predicates[*id].name);
        chosen
    }
}

impl Program {
    /// Reads the program in a `.meld`, `.seethe`, `.olf`, `.lolf` or `.lcc` file. Each of `constants` is a name,
    /// and the source text that replaces the value of that constant.
    ///
    /// ```
    /// let program = seethe::Program::from_file("examples/queens.meld", &[("size", "6")])?;
    /// # Ok::<(), seethe::Error>(())
    /// ```
    pub fn from_file(path: impl AsRef<Path>, constants: &[(&str, &str)]) -> Result<Self, Error> {
        on_ample_stack(|| Self::read(path.as_ref(), None, constants))
    }

    /// Like [`Program::from_file`], for a file at `path` that would hold `source`. The path tells the language, names
    /// the source in errors, and says where its includes are.
    ///
    /// ```
    /// let error = seethe::Program::from_source("typo.seethe", "type linear a(int). a(true).", &[]);
    /// assert!(error.unwrap_err().to_string().contains("typo.seethe:1:23"));
    /// ```
    pub fn from_source(
        path: impl AsRef<Path>,
        source: &str,
        constants: &[(&str, &str)],
    ) -> Result<Self, Error> {
        on_ample_stack(|| Self::read(path.as_ref(), Some(source), constants))
    }

    fn read(path: &Path, source: Option<&str>, constants: &[(&str, &str)]) -> Result<Self, Error> {
        let constants: Vec<(String, String)> =
            constants.iter().map(|&(name, value)| (name.to_owned(), value.to_owned())).collect();
        let syntax = Syntax::read(path, source, &constants)?;
        let program = Self::checked(&syntax, &constants, None)?;
        Ok(Self { syntax: matches!(syntax, Syntax::Meld(_)).then(|| Arc::new(syntax)), ..program })
    }

    /// Like [`Program::from_file`], with further initial facts. They are read on the threads, and under the
    /// memory limit and the watch, of `options`. If those have a cluster, only this process's share is kept.
    #[doc(hidden)]
    pub fn with_inputs(
        path: impl AsRef<Path>,
        constants: &[(String, String)],
        inputs: Vec<Input>,
        options: &Options,
    ) -> Result<Self, Error> {
        Self::of_edition(Edition::Current, path, constants, inputs, options)
    }

    /// The same, with the meaning that a stored run needs.
    #[doc(hidden)]
    pub fn of_edition(
        edition: Edition,
        path: impl AsRef<Path>,
        constants: &[(String, String)],
        inputs: Vec<Input>,
        options: &Options,
    ) -> Result<Self, Error> {
        let syntax = Syntax::read_as(edition, path.as_ref(), None, constants)?;
        Self::given(&syntax, constants, inputs, options)
    }

    pub(super) fn given(
        syntax: &Syntax,
        constants: &[(String, String)],
        inputs: Vec<Input>,
        options: &Options,
    ) -> Result<Self, Error> {
        let bare = Self::checked(syntax, constants, None)?;
        if inputs.is_empty() {
            return Ok(bare);
        }
        if !matches!(syntax, Syntax::Meld(_)) {
            let kind = if bare.script.is_some() { "an ordered program" } else { "an agent" };
            return Err(Error::input(format!("{kind} takes no input files")));
        }
        let Reading { given, remarks, share } = input::read(&bare, inputs, options)?;
        let program = Self::checked(syntax, constants, Some(given))?;
        Ok(Self {
            inputs: Inputs::Read,
            share,
            warnings: program.warnings.iter().cloned().chain(remarks).collect(),
            ..program
        })
    }

    pub(super) fn checked(
        syntax: &Syntax,
        constants: &[(String, String)],
        given: Option<Given>,
    ) -> Result<Self, Error> {
        let Loaded { sources, program, report } = syntax.check(given);
        match program {
            Some(core) => Ok(Self {
                core: Arc::new(core),
                constants: constants.into(),
                edition: syntax.edition(),
                warnings: report.render(Severity::Warning, &sources).into(),
                syntax: None,
                inputs: Inputs::None,
                share: None,
                script: if let Syntax::Ordered(script, ..) = syntax {
                    Some(Arc::clone(script))
                } else {
                    None
                },
            }),
            None => Err(Error::reported(&report, &sources)),
        }
    }

    /// Makes it the program of one run, which can be given facts between its stretches.
    pub(super) fn open(&mut self) {
        let core = Arc::make_mut(&mut self.core);
        core.nodes = Arc::new(core.nodes.opened());
    }

    /// What is allowed but likely a mistake, each as it would be shown to a person.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Evaluates the constants and axioms that need no arguments and take little time, to find their
    /// errors before a run.
    #[doc(hidden)]
    pub fn check(&self) -> Result<(), Error> {
        self.rehearse().map(drop)
    }

    /// How each predicate is stored, and how each rule is matched and applied.
    #[doc(hidden)]
    pub fn explain(&self) -> Result<String, Error> {
        Ok(Plan::new(&self.rehearse()?, plan::Options::default(), None).to_string())
    }

    fn rehearse(&self) -> Result<ir::Program, Error> {
        let environment = Environment {
            threads: Options::default().threads,
            rehearsal: true,
            ..Environment::default()
        };
        self.core.settle(&environment, &Signal::default()).map_err(|failure| self.error(&failure))
    }

    pub(super) fn error(&self, failure: &Failure) -> Error {
        let kind = if failure.rule.is_some() { ErrorKind::Rule } else { ErrorKind::Input };
        Error::new(kind, failure.diagnostic(&self.core).render(&self.core.sources))
    }

    fn named(&self) -> impl Iterator<Item = PredicateId> {
        self.core.predicate_ids().filter(|id| is_named(&self.core, *id))
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.named().map(|id| &*self.core.predicates[id].name)
    }

    /// The name may have its `!`.
    pub(super) fn declared(&self, name: &str) -> Result<PredicateId, Error> {
        let name = name.trim().trim_start_matches('!');
        self.named().find(|id| self.core.predicates[*id].name == name).ok_or_else(|| {
            let error = Diagnostic::placeless(format!("the program has no predicate `{name}`"))
                .suggest(name, self.names());
            Error::new(ErrorKind::Input, error.render(&self.core.sources))
        })
    }

    /// The same, if it can be given facts.
    pub(super) fn suppliable(&self, name: &str) -> Result<PredicateId, Error> {
        let id = self.declared(name)?;
        self.core
            .inlets_of(id)
            .next()
            .map(|_| id)
            .ok_or_else(|| Error::input(format!("only the engine makes facts of `{name}`")))
    }

    /// The rule with this label, or at this place, such as `bank.seethe:12`.
    #[doc(hidden)]
    pub fn label(&self, name: &str) -> Result<Label, Error> {
        let names =
            || self.core.rules.iter().filter(|rule| rule.role.is_counted()).map(|rule| &*rule.name);
        if names().any(|known| known == name) {
            return Ok(Label(name.to_owned()));
        }
        let error = Diagnostic::placeless(format!("the program has no rule `{name}`"))
            .suggest(name, names());
        Err(Error::new(ErrorKind::Input, error.render(&self.core.sources)))
    }

    /// Evaluates the constants, unless a limit comes first.
    pub(super) fn bind(
        &self,
        environment: &Environment,
        signal: &Signal,
        limits: &Limits,
    ) -> Result<Result<Bound, Limit>, Error> {
        match supervise(signal, limits, || self.core.bind(environment, signal))
            .map_err(Error::system)?
        {
            (Ok(bound), _) => Ok(Ok(bound)),
            (Err(Failure { fault: Fault::Interrupted, .. }), Some(limit)) => Ok(Err(limit)),
            (Err(failure), _) => Err(self.error(&failure)),
        }
    }

    /// Every predicate that is declared outside a module.
    #[doc(hidden)]
    pub fn select_all(&self) -> Selection {
        let mut names: Vec<String> = self.names().map(str::to_owned).collect();
        names.sort();
        names.dedup();
        Selection { names, has_private: false }
    }

    /// The predicates with these names, which may have their `!`. An ordered program refuses.
    #[doc(hidden)]
    pub fn select(&self, names: &[impl AsRef<str>]) -> Result<Selection, Error> {
        if self.core.sequence.is_some() {
            let message =
                "predicates cannot be picked from an ordered program, whose state is one sequence";
            return Err(Error::input(message));
        }
        let name_of = |id: PredicateId| self.core.predicates[id].name.clone();
        let declared = names.iter().map(|name| self.declared(name.as_ref()).map(name_of));
        let mut names: Vec<String> = declared.collect::<Result<_, Error>>()?;
        names.sort();
        names.dedup();
        Ok(Selection { names, has_private: false })
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let predicates: Vec<&str> = self.names().collect();
        f.debug_struct("Program").field("predicates", &predicates).finish_non_exhaustive()
    }
}
