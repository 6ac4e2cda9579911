//! How to run a program.

use super::{Cluster, Error, ErrorKind, Node, Program, Value, Watch};
use crate::data::Nodes;
use crate::ir::Extern;
use crate::run::{Division, Environment, Host, Limits, Pool};
use crate::source::Diagnostic;
use crate::value;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// What runs the rules.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Machine code, on all threads.
    #[default]
    Native,
    /// A slow, plain interpreter on one thread, which defines what programs mean.
    Reference,
}

/// The settings of a [`Runtime`](crate::Runtime). Start from [`Options::default`].
///
/// ```
/// let mut options = seethe::Options::default();
/// options.threads = 4;
/// options.timeout = Some(std::time::Duration::from_secs(60));
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// What runs the rules.
    #[doc(hidden)]
    pub engine: Engine,
    /// The number of workers, from 1 to [`Options::MAX_THREADS`]. The default is one for each core. Those beyond
    /// the cores stay idle, unless the program has `extern` functions.
    pub threads: usize,
    /// The values of `@arg1`, `@arg2` and so on.
    pub arguments: Vec<String>,
    /// The seed of random numbers.
    pub seed: u64,
    /// Make the result depend on the program, its input and the seed alone, unless time or memory cuts a run short.
    pub deterministic: bool,
    /// Save the run in this file when it ends, unless a rule has failed.
    #[doc(hidden)]
    pub checkpoint: Option<PathBuf>,
    /// Also save it whenever it has run so long since it was last saved.
    #[doc(hidden)]
    pub checkpoint_every: Option<Duration>,
    /// Let it replace the checkpoint of an unfinished run or of another program.
    #[doc(hidden)]
    pub overwrite: bool,
    /// The input files. The checkpoint names them, so that a resumed run does not write over them.
    #[doc(hidden)]
    pub files_read: Vec<PathBuf>,
    /// Count the facts now and then, for a report.
    #[doc(hidden)]
    pub keep_history: bool,
    /// Stop each run before the firing that would pass this number.
    pub max_steps: Option<u64>,
    /// Stop each run when it has taken this long.
    pub timeout: Option<Duration>,
    /// Stop when the whole process has more resident bytes than this.
    pub max_memory: Option<u64>,
    /// Shows the run to other threads, and lets them stop it.
    #[doc(hidden)]
    pub watch: Watch,
    /// Count the firings of each rule, at a small cost.
    #[doc(hidden)]
    pub count_by_rule: bool,
    /// Collect garbage and move work between threads as often as possible. This is slow, and is
    /// for testing the engine.
    #[doc(hidden)]
    pub restless: bool,
    /// Give every worker a thread, though there are fewer cores. This is slow, and is for testing the engine.
    #[doc(hidden)]
    pub oversubscribes: bool,
    /// Join the atoms of a rule in the written order. This is slow, and is for testing the engine.
    #[doc(hidden)]
    pub joins_as_written: bool,
    /// Obey the priority and placement facts of the program. This is the default.
    pub priorities: bool,
    /// Share the run with other processes, each of which has the same program and settings. That makes it
    /// deterministic. The threads and the memory limit are each process's own.
    #[doc(hidden)]
    pub cluster: Option<Cluster>,
    host: Host,
}

impl Options {
    /// The most workers that a runtime can have.
    pub const MAX_THREADS: usize = 1024;

    /// Supplies a function that programs declare as `extern`. Any worker may call it, also for a match
    /// that then does not fire. An error, a panic or a result of the wrong type fails the rule. The result
    /// cannot hold a node.
    ///
    /// ```
    /// use seethe::{Options, Program, Runtime, Value};
    ///
    /// let source = "extern float root(float). type linear side(float). side(root(2.25)).";
    /// let program = Program::from_source("square.seethe", source, &[])?;
    /// let mut options = Options::default();
    /// options.define("root", |arguments| match arguments {
    ///     [Value::Float(area)] if *area >= 0.0 => Ok(Value::Float(area.sqrt())),
    ///     _ => Err("the area is negative".into()),
    /// });
    /// let mut runtime = Runtime::new(&program, &options)?;
    /// runtime.run()?;
    /// assert_eq!(runtime.query::<(f64,)>("side")?, [(1.5,)]);
    /// # Ok::<(), seethe::Error>(())
    /// ```
    pub fn define(
        &mut self,
        name: &str,
        function: impl Fn(&[Value]) -> Result<Value, Box<dyn std::error::Error>> + Send + Sync + 'static,
    ) {
        let typed = move |declared: &Extern, arguments: &[value::Value], nodes: &Nodes| {
            let typed = arguments.iter().zip(&declared.parameters);
            let arguments = typed.map(|(value, ty)| Value::of(value, ty, nodes));
            let result = function(&arguments.collect::<Result<Vec<_>, _>>()?);
            let result = result.map_err(|error| error.to_string())?;
            let no_node = &mut |_: &Node| Err("it cannot hold a node".to_owned());
            result
                .as_type(&declared.result, no_node)
                .map_err(|why| format!("its result is not of type `{}`: {why}", declared.result))
        };
        self.host.functions.insert(name.to_owned(), Arc::new(typed));
    }

    /// Has `listener` called with each line of a `write-string` or a `%trace`, on any worker. Without one, or if it
    /// panics, the line is dropped.
    ///
    /// ```
    /// use seethe::{Options, Program, Runtime};
    ///
    /// let program = Program::from_source("hello.seethe", r#"write-string(@1, "hello")."#, &[])?;
    /// let (mut options, (sender, lines)) = (Options::default(), std::sync::mpsc::channel());
    /// options.on_line(move |line| _ = sender.send(line.to_owned()));
    /// Runtime::new(&program, &options)?.run()?;
    /// assert_eq!(lines.try_iter().collect::<Vec<_>>(), ["hello"]);
    /// # Ok::<(), seethe::Error>(())
    /// ```
    pub fn on_line(&mut self, listener: impl Fn(&str) + Send + Sync + 'static) {
        let guarded = move |line: &str| _ = catch_unwind(AssertUnwindSafe(|| listener(line)));
        self.host.writer = Some(Arc::new(guarded));
    }

    pub(super) fn pool(&self) -> Result<Pool, Error> {
        Pool::new(self.busy_workers()?, 0).map_err(Error::system)
    }

    /// More threads than cores would only wait for each other.
    pub(super) fn busy_workers(&self) -> Result<usize, Error> {
        let most = if self.oversubscribes || self.restless { Self::MAX_THREADS } else { cores() };
        Ok(self.workers()?.min(most))
    }

    pub(super) fn workers(&self) -> Result<usize, Error> {
        let (threads, most) = (self.threads, Self::MAX_THREADS);
        if (1..=most).contains(&threads) {
            return Ok(threads);
        }
        let message = format!("the number of threads must be from 1 to {most}, not {threads}");
        Err(Error::input(message))
    }

    /// The time counts from now.
    pub(crate) fn limits(&self) -> Limits {
        Limits {
            max_memory: self.max_memory,
            progress_counters: Arc::clone(&self.watch.0),
            ..Limits::until(self.timeout.and_then(|timeout| Instant::now().checked_add(timeout)))
        }
    }

    pub(super) fn division(&self) -> Division {
        self.cluster.as_ref().map(Cluster::division).unwrap_or_default()
    }

    /// Why the run has failed, if another process has been lost.
    pub(super) fn loss(&self) -> Result<(), Error> {
        self.cluster.as_ref().and_then(Cluster::failure).map_or(Ok(()), Err)
    }

    /// For a process on its own.
    pub(super) fn environment(&self, program: &Program) -> Result<Environment, Error> {
        self.environment_in(program, Division::default())
    }

    pub(super) fn environment_in(
        &self,
        program: &Program,
        division: Division,
    ) -> Result<Environment, Error> {
        if program.share.is_some_and(|share| share.division != division) {
            let message = "the program has only one process's share of its input, so it can only run as that process";
            return Err(Error::input(message));
        }
        let mut missing = program
            .core
            .externs
            .iter()
            .filter(|function| !self.host.functions.contains_key(&function.name));
        if let Some((name, call)) =
            missing.find_map(|function| Some((&function.name, function.call?)))
        {
            let error =
                Diagnostic::error(call, format!("the extern function `{name}` is not supplied"));
            let error = error.help(
                "only a Rust program that uses the library can supply one, with `Options::define`",
            );
            return Err(Error::new(ErrorKind::Input, error.render(&program.core.sources)));
        }
        Ok(Environment {
            arguments: self.arguments.clone(),
            threads: self.workers()?,
            seed: self.seed,
            rehearsal: false,
            ignores_hints: !self.priorities,
            redraws: false,
            host: self.host.clone(),
            division,
        })
    }
}

fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from).min(Options::MAX_THREADS)
}

impl Default for Options {
    fn default() -> Self {
        Self {
            engine: Engine::default(),
            threads: cores(),
            arguments: Vec::new(),
            seed: 0,
            deterministic: false,
            checkpoint: None,
            checkpoint_every: None,
            overwrite: false,
            files_read: Vec::new(),
            keep_history: false,
            max_steps: None,
            timeout: None,
            max_memory: None,
            watch: Watch::default(),
            count_by_rule: false,
            restless: false,
            oversubscribes: false,
            joins_as_written: false,
            priorities: true,
            cluster: None,
            host: Host::default(),
        }
    }
}
