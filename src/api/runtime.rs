//! A program that a host gives facts, runs and asks, again and again.

use super::machine::Machine;
use super::pending_facts::{Doorkeeper, PendingFacts};
use super::{
    Error, ErrorKind, Execution, Format, Node, Options, Outcome, Program, Recording, Value, Watch,
};
use crate::data::NodeLabel;
use crate::io::input::LoadOptions;
use crate::ir::PredicateId;
use crate::run::Inserter;
use crate::value::{self, on_ample_stack};
use std::fmt::{self, Display};
use std::io::Write;
use std::path::Path;

/// A program with its facts. It is given facts, run and queried, as often as need be.
///
/// Runtimes are independent of each other. Each has its own threads, which sleep between runs. To drop it ends
/// them, and frees its memory and its machine code. A runtime can be sent to another thread, but not shared.
pub struct Runtime {
    program: Program,
    options: Options,
    pending_facts: PendingFacts,
    stage: Stage,
}

enum Stage {
    New,
    /// There is an inserter once a run has left facts.
    Begun(Box<Execution>, Option<Box<Inserter>>),
    /// It could not begin.
    Failed(Error),
}

impl Runtime {
    /// Makes a runtime that holds the program's axioms. The rules are compiled by the first [run](Self::run).
    pub fn new(program: &Program, options: &Options) -> Result<Self, Error> {
        options.environment(program)?;
        let mut options = options.clone();
        options.watch = Watch::default();
        Ok(Self {
            program: program.clone(),
            options,
            pending_facts: PendingFacts::default(),
            stage: Stage::New,
        })
    }

    /// Adds a fact for the next run. `fields` is a tuple, or a `Vec<Value>`, with the node first if the predicate has
    /// one. A node that is new gets the axioms that every node gets. After an error, nothing has been added.
    ///
    /// Only a `.meld` or `.seethe` program takes facts.
    ///
    /// ```
    /// use seethe::{Node, Options, Program, Runtime};
    ///
    /// let source = "type linear coin(node, int). coin(A, X), coin(A, Y) -o coin(A, X + Y).";
    /// let program = Program::from_source("coins.seethe", source, &[])?;
    /// let (mut runtime, purse) = (Runtime::new(&program, &Options::default())?, Node::Number(1));
    /// for (coin, total) in [(2, 2), (5, 7), (10, 17)] {
    ///     runtime.insert("coin", (purse.clone(), coin))?;
    ///     runtime.run()?;
    ///     assert_eq!(runtime.query::<(Node, i64)>("coin")?, [(purse.clone(), total)]);
    /// }
    /// assert!(runtime.insert("coin", (purse, "ten")).is_err());
    /// # Ok::<(), seethe::Error>(())
    /// ```
    pub fn insert(&mut self, predicate: &str, fields: impl Into<Value>) -> Result<(), Error> {
        self.take_facts(|pending_facts, (program, _), doorkeeper| {
            pending_facts.insert(program, predicate, &fields.into(), doorkeeper)
        })
    }

    /// Like [`insert`](Self::insert), for each fact in a file: CSV, an edge list, Matrix Market, DIMACS or JSON Lines,
    /// perhaps gzipped. Returns what is doubtful in the file, each as it would be shown to a person.
    ///
    /// ```
    /// use seethe::{Node, Options, Program, Runtime};
    ///
    /// let program = Program::from_file("examples/graphs/shortest-paths.seethe", &[])?;
    /// let mut runtime = Runtime::new(&program, &Options::default())?;
    /// let warnings = runtime.load("road", "examples/graphs/parts/roads.csv")?;
    /// runtime.run()?;
    /// assert!(warnings.is_empty());
    /// assert_eq!(runtime.query::<(Node, i64)>("distance")?[1], (Node::Number(1), 13));
    /// # Ok::<(), seethe::Error>(())
    /// ```
    pub fn load(&mut self, predicate: &str, path: impl AsRef<Path>) -> Result<Vec<String>, Error> {
        self.load_with(predicate, path, &LoadOptions::default())
    }

    /// Like [`load`](Self::load), for a file that is read as `options` say.
    ///
    /// ```
    /// use seethe::{LoadOptions, Node, Options, Program, Runtime};
    ///
    /// let program = Program::from_source("roads.seethe", "type road(node, node, int).", &[])?;
    /// let mut runtime = Runtime::new(&program, &Options::default())?;
    /// let mut options = LoadOptions::default();
    /// (options.header, options.undirected) = (Some(true), true);
    /// runtime.load_with("road", "examples/graphs/parts/roads.csv", &options)?;
    /// runtime.run()?;
    /// let roads: Vec<(Node, Node, i64)> = runtime.query("road")?;
    /// let (from, to, length) = roads[0].clone();
    /// assert!(roads.contains(&(to, from, length)));
    /// # Ok::<(), seethe::Error>(())
    /// ```
    pub fn load_with(
        &mut self,
        predicate: &str,
        path: impl AsRef<Path>,
        options: &LoadOptions,
    ) -> Result<Vec<String>, Error> {
        let loaded = self.take_facts(|pending_facts, context, doorkeeper| {
            pending_facts.load(context, predicate, (path.as_ref(), options), doorkeeper)
        });
        if loaded.as_ref().is_err_and(|error| error.kind() == ErrorKind::Stopped) {
            self.options.watch.forget_interrupts();
        }
        loaded
    }

    fn take_facts<T>(
        &mut self,
        take: impl FnOnce(&mut PendingFacts, (&Program, &Options), Doorkeeper) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let context = (&self.program, &self.options);
        if self.program.syntax.is_none() {
            return Err(Error::input("facts can be added only to a .meld or .seethe program"));
        } else if let Stage::New = self.stage {
            return take(&mut self.pending_facts, context, &mut |_| Ok(()));
        }
        let (machine, inserter) = self.stage.paused().ok_or_else(has_ended)?;
        take(&mut self.pending_facts, context, &mut |label| match (label, inserter.made(label)) {
            (NodeLabel::Fresh(number), Some(id))
                if inserter.id(label).is_none() || !machine.invite(id) =>
            {
                Err(format!("the run has no node @_{number}, or no fact names it any longer"))
            }
            _ => Ok(()),
        })
    }

    /// Fires rules until none can fire or a limit is reached, and then checks the properties. The limits of the
    /// [`Options`] count anew for each run.
    ///
    /// A later run goes on from there, with the facts that have been added. It takes the time of its own firings,
    /// and not that of the facts that are already there, but for what `quiet` rules and properties look at.
    ///
    /// There is no going on after an error, which is then returned again, or once the program has
    /// [halted](Outcome::Halted) or a firing was [abandoned](Outcome::Abandoned). Nor is there for an ordered program
    /// or an agent.
    ///
    /// ```
    /// use seethe::{Options, Outcome, Program, Runtime};
    ///
    /// let source = "type linear n(int). n(0). n(N), N < 25 -o n(N + 1).";
    /// let (program, mut options) = (Program::from_source("count.seethe", source, &[])?, Options::default());
    /// options.max_steps = Some(10);
    /// let mut runtime = Runtime::new(&program, &options)?;
    /// for (outcome, n) in [(Outcome::StepLimit, 10), (Outcome::StepLimit, 20), (Outcome::Quiescent, 25)] {
    ///     assert_eq!(runtime.run()?, outcome);
    ///     assert_eq!(runtime.query::<(i64,)>("n")?, [(n,)]);
    /// }
    /// assert_eq!(runtime.firings(), 25);
    /// # Ok::<(), seethe::Error>(())
    /// ```
    pub fn run(&mut self) -> Result<Outcome, Error> {
        let outcome = on_ample_stack(|| self.run_on());
        self.options.watch.forget_interrupts();
        outcome
    }

    /// Takes `max_steps`, `timeout` and `max_memory` from `options`, for the runs to come.
    ///
    /// If the first run had no step limit, a rule of persistent facts fires on all matches of one new fact together,
    /// which can take a later run past its limit.
    ///
    /// ```
    /// use seethe::{Options, Outcome, Program, Runtime};
    ///
    /// let program = Program::from_file("examples/queens.meld", &[("size", "6")])?;
    /// let (mut runtime, mut options) = (Runtime::new(&program, &Options::default())?, Options::default());
    /// options.max_steps = Some(10);
    /// runtime.set_limits(&options);
    /// assert_eq!(runtime.run()?, Outcome::StepLimit);
    /// runtime.set_limits(&Options::default());
    /// assert_eq!(runtime.run()?, Outcome::Quiescent);
    /// # Ok::<(), seethe::Error>(())
    /// ```
    pub fn set_limits(&mut self, options: &Options) {
        let Options { max_steps, timeout, max_memory, .. } = &mut self.options;
        (*max_steps, *timeout, *max_memory) =
            (options.max_steps, options.timeout, options.max_memory);
    }

    fn run_on(&mut self) -> Result<Outcome, Error> {
        let pending_facts = std::mem::take(&mut self.pending_facts);
        let (execution, inserter) = match &mut self.stage {
            Stage::New => return self.begin(pending_facts),
            Stage::Failed(error) => return Err(error.clone()),
            Stage::Begun(execution, inserter) => (execution, inserter),
        };
        let last = execution.run()?;
        let is_over = matches!(
            last,
            Outcome::Quiescent | Outcome::Halted | Outcome::Violated { is_quiescent: true, .. }
        );
        if is_over && pending_facts.is_empty() {
            return Ok(last);
        } else if execution.ended().is_some_and(Machine::has_halted) {
            return Ok(if let Outcome::Violated { .. } = last { last } else { Outcome::Halted });
        }
        let (machine, inserter) =
            execution.paused().zip(inserter.as_mut()).ok_or_else(has_ended)?;
        let insert_batch = pending_facts.into_insert_batch(&machine.bound, inserter);
        execution.go_on(&insert_batch, &self.options)
    }

    fn begin(&mut self, pending_facts: PendingFacts) -> Result<Outcome, Error> {
        let execution = pending_facts
            .into_program(&self.program, &self.options)
            .and_then(|program| Execution::new(program, &self.options, Recording::default()));
        let mut execution =
            execution.inspect_err(|error| self.stage = Stage::Failed(error.clone()))?;
        let outcome = execution.run();
        let inserter = execution
            .ended()
            .map(|machine| Box::new(Inserter::new(&machine.bound.nodes, machine.makes_nodes())));
        self.stage = Stage::Begun(Box::new(execution), inserter);
        outcome
    }

    /// The facts of a predicate that the last run ended with, in order of value. Each is converted from a
    /// [`Value::Struct`] of its fields, so `T` may be a tuple, `Vec<Value>`, or a type of your own.
    ///
    /// It fails before the first run, after an error or an abandoned firing, and for an ordered program or an agent,
    /// whose state can only be [written](Self::write).
    pub fn query<T>(&self, predicate: &str) -> Result<Vec<T>, Error>
    where
        T: TryFrom<Value, Error: Display>,
    {
        let (machine, id) = self.askable(predicate)?;
        let mut facts = Vec::new();
        for part in machine.state().parts(id) {
            convert(machine, id, &part, &mut facts)?;
        }
        Ok(facts)
    }

    /// Like [`query`](Self::query), for the facts at one node. It looks at no others, unless a spanning rule reads the
    /// predicate or the node is fresh.
    ///
    /// ```
    /// use seethe::{Node, Options, Program, Runtime};
    ///
    /// let source = r#"type likes(node, string). !likes(@1, "tea"). !likes(@2, "figs")."#;
    /// let program = Program::from_source("likes.seethe", source, &[])?;
    /// let mut runtime = Runtime::new(&program, &Options::default())?;
    /// runtime.run()?;
    /// let likes: Vec<(Node, String)> = runtime.query_at("likes", &Node::Number(2))?;
    /// assert_eq!(likes, [(Node::Number(2), "figs".to_owned())]);
    /// # Ok::<(), seethe::Error>(())
    /// ```
    pub fn query_at<T>(&self, predicate: &str, node: &Node) -> Result<Vec<T>, Error>
    where
        T: TryFrom<Value, Error: Display>,
    {
        let ((machine, id), mut facts) = (self.askable(predicate)?, Vec::new());
        let declared = &machine.bound.predicates[id];
        if !declared.has_node() {
            return Err(Error::input(format!("the facts of `{predicate}` are at no node")));
        }
        if let Stage::Begun(_, Some(inserter)) = &self.stage
            && let Some(node) = inserter.id(&node.label().map_err(Error::input)?)
        {
            let rows = machine.state().rows_at(id, declared.columns.len(), node);
            convert(machine, id, &rows, &mut facts)?;
        }
        Ok(facts)
    }

    fn askable(&self, predicate: &str) -> Result<(&Machine, PredicateId), Error> {
        let core = &self.program.core;
        if core.sequence.is_some() || core.agents.is_some() {
            return Err(Error::input(
                "the state of an ordered program or an agent can only be written",
            ));
        }
        let id = self.program.declared(predicate)?;
        Ok((self.stage.ended()?.1, id))
    }

    /// Writes the facts that the last run ended with: those of the named predicates, or all if none is named.
    ///
    /// ```
    /// use seethe::{Format, Options, Program, Runtime};
    ///
    /// let program = Program::from_file("examples/lcc/fibonacci.lcc", &[])?;
    /// let (mut runtime, mut out) = (Runtime::new(&program, &Options::default())?, Vec::new());
    /// runtime.run()?;
    /// runtime.write(&mut out, Format::Facts, &[])?;
    /// assert_eq!(out, b"R = 610\n");
    /// # Ok::<(), seethe::Error>(())
    /// ```
    pub fn write(
        &self,
        mut out: impl Write,
        format: Format,
        predicates: &[&str],
    ) -> Result<(), Error> {
        let selection = match predicates {
            [] => self.program.select_all(),
            names => self.program.select(names)?,
        };
        let written = self.stage.ended()?.0.write(&mut out, format, &selection);
        written.and_then(|()| out.flush()).map_err(|error| match error.kind() {
            std::io::ErrorKind::Unsupported => Error::input(error),
            _ => Error::system(format!("cannot write the facts: {error}")),
        })
    }

    /// How often rules have fired, in all runs so far.
    pub fn firings(&self) -> u64 {
        if let Stage::Begun(execution, _) = &self.stage {
            execution.statistics().firings
        } else {
            0
        }
    }

    /// For another thread to follow the runs of this runtime, and to stop them.
    ///
    /// ```
    /// use seethe::{Options, Outcome, Program, Runtime};
    ///
    /// let source = "type linear n(int). n(0). n(N) -o n(N + 1).";
    /// let program = Program::from_source("endless.seethe", source, &[])?;
    /// let mut runtime = Runtime::new(&program, &Options::default())?;
    /// let watch = runtime.watch();
    /// std::thread::spawn(move || {
    ///     while watch.progress().firings < 1000 {
    ///         std::thread::yield_now();
    ///     }
    ///     watch.interrupt();
    /// });
    /// assert_eq!(runtime.run()?, Outcome::Interrupted);
    /// # Ok::<(), seethe::Error>(())
    /// ```
    pub fn watch(&self) -> Watch {
        self.options.watch.clone()
    }
}

impl Stage {
    fn paused(&mut self) -> Option<(&mut Machine, &Inserter)> {
        let Self::Begun(execution, Some(inserter)) = self else { return None };
        Some((execution.paused()?, inserter))
    }

    fn ended(&self) -> Result<(&Execution, &Machine), Error> {
        match self {
            Self::New => Err(Error::input("there are no facts to read before the first run")),
            Self::Begun(execution, _) if let Some(machine) = execution.ended() => {
                Ok((execution, machine))
            }
            _ => Err(Error::input(
                "there are no facts to read, since the run failed or was abandoned",
            )),
        }
    }
}

fn has_ended() -> Error {
    Error::input(
        "the run cannot go on: it has halted, failed or been abandoned, or is of an ordered program or an agent",
    )
}

fn convert<T: TryFrom<Value, Error: Display>>(
    Machine { bound, .. }: &Machine,
    predicate: PredicateId,
    rows: &[value::Value],
    facts: &mut Vec<T>,
) -> Result<(), Error> {
    let predicate = &bound.predicates[predicate];
    for row in bound.nodes.in_order(rows.chunks_exact(predicate.columns.len()), &predicate.columns)
    {
        let typed = row[predicate.first_written()..].iter().zip(predicate.written());
        let fields: Result<_, String> =
            typed.map(|(field, ty)| Value::of(field, ty, &bound.nodes)).collect();
        let fact = fields
            .and_then(|fields| T::try_from(Value::Struct(fields)).map_err(|why| why.to_string()));
        facts.push(fact.map_err(|why| {
            Error::input(format!("cannot convert a fact of `{}`: {why}", predicate.name))
        })?);
    }
    Ok(())
}

impl fmt::Debug for Runtime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Runtime").field("program", &self.program).finish_non_exhaustive()
    }
}
