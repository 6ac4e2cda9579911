//! A rule program that is run by hand.

mod addition;

use super::language::Syntax;
use super::recording::Tracer;
use super::{
    Error, ErrorKind, Format, Input, Label, Options, Outcome, Program, Recording, Selection,
};
use crate::ir::{Event, Fact, FreshNames, Listener, Rule};
use crate::reference::{Offer, Situation, Stretch};
use crate::run::{Bound, Ending, Environment, State, supervise};
use crate::sync::Signal;
use addition::Additions;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::Path;

/// A rule program on the reference engine, which is given facts and fires a little at a time.
///
/// After an error, a limit or an interrupt, it has the facts that its last whole firing left. Each method heeds
/// the limits and the watch of its options, which count from the call.
///
/// ```
/// use seethe::Options;
/// use seethe::internal::{Recording, Session};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("coins.seethe");
/// std::fs::write(&path, "type linear coin(int). halve: coin(X), X > 1 -o coin(X / 2), coin(X - X / 2).")?;
/// let options = Options::default();
/// let mut session = Session::open(&path, &[], Vec::new(), &options, Recording::default())?;
/// session.add("coin(2). coin(3).", &options, Recording::default())?;
/// assert_eq!(session.enabled(None, 10, &options)?[1], "halve: coin(3) -o coin(1), coin(2)");
/// session.fire(1, &options, Recording::default())?;
///
/// let mut facts = Vec::new();
/// session.write(&mut facts, &session.program().select_all())?;
/// assert_eq!(facts, b"coin(1).\ncoin(2).\ncoin(2).\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Session {
    program: Program,
    bound: Bound,
    environment: Environment,
    situation: Situation,
    /// Those that were last listed, until the facts change.
    offers: Vec<Offer>,
    /// Only a Meld program can be given facts.
    additions: Option<Additions>,
}

fn bind(program: &Program, environment: &Environment, options: &Options) -> Result<Bound, Error> {
    let bound = program.bind(environment, &Signal::default(), &options.limits())?;
    bound.map_err(|limit| stopped(&Outcome::of_limit(Some(limit))))
}

fn stopped(limit: &Outcome) -> Error {
    Error::plain(ErrorKind::Stopped, format!("{limit}, so nothing was done"))
}

impl Session {
    /// Reads a program as [`Program::with_inputs`] does, and places its axioms. It sees one thread.
    pub fn open(
        path: impl AsRef<Path>,
        constants: &[(String, String)],
        inputs: Vec<Input>,
        options: &Options,
        recording: Recording,
    ) -> Result<Self, Error> {
        let syntax = Syntax::read(path.as_ref(), None, constants)?;
        let program = Program::given(&syntax, constants, inputs, options)?;
        let environment = Environment { threads: 1, ..options.environment(&program)? };
        let bound = bind(&program, &environment, options)?;
        let mut situation = Situation::new(bound.nodes.first_fresh(), options.seed);
        bound.axiom_facts().for_each(|fact| situation.facts.insert(&bound, fact));
        let mut session =
            Self { program, bound, environment, situation, offers: Vec::new(), additions: None };
        if let Syntax::Meld(syntax) = syntax {
            session.allow_additions(*syntax, options)?;
        }
        session.place_axioms(options, recording).map(|()| session)
    }

    /// The program that it runs.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// How often rules have fired.
    pub fn firings(&self) -> u64 {
        self.situation.firings
    }

    /// Fires rules on one fair schedule, and checks the properties on the state that it comes to. There is no log.
    pub fn run(&mut self, options: &Options, recording: Recording) -> Result<Outcome, Error> {
        self.advance(Stretch::Steps(options.max_steps), options, recording)
    }

    /// A line for each of the first so many firings that can come next, of one rule or of any.
    pub fn enabled(
        &mut self,
        rule: Option<&Label>,
        most: usize,
        options: &Options,
    ) -> Result<Vec<String>, Error> {
        let (signal, program) = (Signal::default(), &self.bound);
        let is_wanted = |other: &Rule| rule.is_none_or(|Label(name)| other.name == *name);
        let list = || self.situation.offers((program, &self.environment, &signal), is_wanted, most);
        self.offers = match supervise(&signal, &options.limits(), list).map_err(Error::system)? {
            (offers, None) => offers,
            (_, limit) => return Err(stopped(&Outcome::of_limit(limit))),
        };
        let line = |Offer { firing, failure, .. }: &Offer| {
            let shown = program.show_firing(firing).filter(|_| !firing.notes.is_empty());
            let shown = shown.unwrap_or_else(|| program.rules[firing.rule].name.clone());
            match failure {
                Some(failure) => format!("{shown}   // fails: {}", failure.fault),
                None => shown,
            }
        };
        Ok(self.offers.iter().map(line).collect())
    }

    /// Takes the firing at a position, from zero, in what [`Session::enabled`] has returned since the facts last changed.
    pub fn fire(
        &mut self,
        position: usize,
        options: &Options,
        recording: Recording,
    ) -> Result<Outcome, Error> {
        match self.offers.len() {
            0 => {
                return Err(Error::input("no firing has been listed since the facts last changed"));
            }
            listed if position >= listed => {
                return Err(Error::input(format!("the list of firings ends at {listed}")));
            }
            _ => {}
        }
        let chosen = Stretch::Chosen(Box::new(self.offers.swap_remove(position)));
        self.advance(chosen, options, recording)
    }

    fn advance(
        &mut self,
        stretch: Stretch,
        options: &Options,
        recording: Recording,
    ) -> Result<Outcome, Error> {
        let (ending, stopped) = self.stretch(stretch, options, recording)?;
        match ending {
            Ending::Torn(_) => Ok(stopped),
            _ => Outcome::of(ending, &self.program, stopped),
        }
    }

    /// Also returns the outcome of the limit that has stopped it, if one has.
    fn stretch(
        &mut self,
        stretch: Stretch,
        options: &Options,
        mut recording: Recording,
    ) -> Result<(Ending, Outcome), Error> {
        if recording.log.is_some() {
            return Err(Error::input("a run by hand cannot be logged"));
        }
        self.offers.clear();
        self.environment.host.writer = recording.take_writer();
        let listener = recording.trace.map(|out| -> Listener {
            let mut tracer = Tracer::new(&self.program.core, Some(out));
            tracer.firings = self.situation.firings;
            Box::new(move |events: Vec<Event>| {
                tracer.trace(&events);
                ControlFlow::Continue(())
            })
        });
        let signal = Signal::default();
        let setting = (&self.bound, &self.environment, &signal);
        let advance = || self.situation.advance(setting, stretch, listener);
        let (ending, limit) =
            supervise(&signal, &options.limits(), advance).map_err(Error::system)?;
        Ok((ending, Outcome::of_limit(limit)))
    }

    fn place_axioms(&mut self, options: &Options, recording: Recording) -> Result<(), Error> {
        match self.stretch(Stretch::Axioms, options, recording)? {
            (Ending::Torn(_), limit) => Err(stopped(&limit)),
            (Ending::Failed(failure), _) => Err(self.program.error(&failure)),
            _ => Ok(()),
        }
    }

    /// Writes the facts as [`Format::Facts`] does, or the state of an ordered program.
    pub fn write(&self, out: &mut dyn Write, selection: &Selection) -> io::Result<()> {
        let (program, state) = (&self.bound, &self.situation.facts);
        let Some(sequence) = &program.sequence else {
            return Format::Facts.write(out, program, state, selection, false);
        };
        let facts: Vec<Fact> =
            program.predicate_ids().flat_map(|id| state.facts_of(program, id)).collect();
        writeln!(out, "{}", sequence.show_state(program, &facts, &mut FreshNames::default()))
    }
}
