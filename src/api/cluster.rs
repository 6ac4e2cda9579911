//! The processes of a run, and what they cannot run.

use super::{Engine, Error, ErrorKind, Options, Program, Recording};
use crate::engine::{Network, Workspace};
use crate::run::Division;
use crate::source::Diagnostic;
use std::fmt;
use std::sync::Arc;

/// One process's place among those of a run, which a `Listener` gives it. Put it in [`Options::cluster`], for one
/// run. If the last clone is dropped before that has ended, the run fails in all processes.
#[derive(Clone)]
pub struct Cluster(pub(super) Option<Arc<dyn Network>>);

impl Cluster {
    /// The most processes that a run can have.
    pub const MAX_PROCESSES: usize = Division::MOST_PROCESSES;

    /// The number of this process, from 0.
    pub fn process(&self) -> usize {
        self.division().process
    }

    /// How many there are.
    pub fn processes(&self) -> usize {
        self.division().processes
    }

    /// Why the run has failed, if a process has been lost.
    pub fn failure(&self) -> Option<Error> {
        Some(Error::plain(ErrorKind::Cluster, self.0.as_ref()?.failure()?))
    }

    pub(super) fn division(&self) -> Division {
        self.0.as_ref().map(|network| network.division()).unwrap_or_default()
    }

    /// Follows an exchange that has failed.
    pub(super) fn loss(&self) -> Error {
        self.failure().unwrap_or_else(|| Error::input("a cluster serves for only one run"))
    }

    /// Refuses what cannot be done in several processes. One alone refuses the same.
    pub(super) fn check(
        &self,
        program: &Program,
        options: &Options,
        recording: &Recording,
    ) -> Result<(), Error> {
        let (core, workers) = (&*program.core, options.threads.saturating_mul(self.processes()));
        let unfit = [
            (core.sequence.is_some(), "an ordered program"),
            (core.agents.is_some(), "an agent"),
            (core.senses_standings, "a program that reads the priority or the pin of a node"),
            (options.engine == Engine::Reference, "the reference engine"),
            (
                recording.log.is_some() || recording.trace.is_some(),
                "a run that is logged or traced",
            ),
            (options.keep_history, "a run with a report"),
        ];
        if let Some((_, what)) = unfit.into_iter().find(|(is_so, _)| *is_so) {
            return Err(Error::input(format!("{what} cannot be spread over processes")));
        } else if workers > Workspace::MOST_WORKERS {
            let message = format!(
                "all processes together can have {} threads, not {workers}",
                Workspace::MOST_WORKERS
            );
            return Err(Error::input(message));
        }
        let mut claiming: Vec<_> = (core.rules.iter().filter(|rule| rule.is_spanning()))
            .filter(|rule| rule.atoms().any(|atom| core.predicates[atom.predicate].has_node()))
            .map(|rule| (rule.span, &rule.name))
            .collect();
        claiming.sort();
        claiming.dedup();
        let refusal = |(span, name)| {
            Diagnostic::error(span, format!("rule `{name}` would need a claim across processes"))
                .note("it matches a fact at a node together with one that may be elsewhere")
                .help("send what it needs to one node as a fact and match it there, or make the rule `quiet`")
        };
        let senses = core.senses_threads.map(|span| {
            Diagnostic::error(span, "a program that senses threads cannot be spread over processes")
        });
        let errors = senses.into_iter().chain(claiming.into_iter().map(refusal));
        let errors: Vec<String> = errors.map(|error| error.render(&core.sources)).collect();
        if errors.is_empty() {
            Ok(())
        } else {
            Err(Error::new(ErrorKind::Input, errors.join("\n\n")))
        }
    }
}

impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Cluster").field(&self.division()).finish()
    }
}
