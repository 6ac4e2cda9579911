//! How to run a program.

use super::{Cluster, Error, ErrorKind, Program, Value, Watch};
use crate::ir::{Diagnostic, Division, Environment, Extern, Host};
use crate::runtime::Limits;
use crate::value;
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
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// What runs the rules.
    pub engine: Engine,
    /// The number of workers, from 1 to [`Options::MAX_THREADS`]. The default is one for each core.
    pub threads: usize,
    /// The values of `@arg1`, `@arg2` and so on.
    pub arguments: Vec<String>,
    /// The seed of random numbers.
    pub seed: u64,
    /// Make the result depend on the program, its input and the seed alone.
    pub deterministic: bool,
    /// Save the run in this file when it ends, unless a rule has failed.
    pub checkpoint: Option<PathBuf>,
    /// Also save it whenever it has run so long since it was last saved.
    pub checkpoint_every: Option<Duration>,
    /// Count the facts now and then, for [`Runtime::write_report`](crate::Runtime::write_report).
    pub keep_history: bool,
    /// Stop before the firing that would pass this number.
    pub max_steps: Option<u64>,
    /// Stop when this long has passed since the runtime was made.
    pub timeout: Option<Duration>,
    /// Stop when the process has more resident bytes than this.
    pub max_memory: Option<u64>,
    /// Shows the run to other threads, and lets them stop it.
    pub watch: Watch,
    /// Count the firings of each rule, at a small cost.
    pub count_by_rule: bool,
    /// Collect garbage and move work between threads as often as possible. This is slow, and is
    /// for testing the engine.
    pub restless: bool,
    /// Obey the priority and placement facts of the program. This is the default.
    pub priorities: bool,
    /// Share the run with other processes, each of which has the same program and settings. That makes it
    /// deterministic. The threads and the memory limit are each process's own.
    pub cluster: Option<Cluster>,
    host: Host,
}

impl Options {
    /// The most workers that a runtime can have.
    pub const MAX_THREADS: usize = 1024;

    /// Supplies a function that programs declare as `extern`. Any worker may call it, also for a match
    /// that then does not fire. An error, a panic or a result of the wrong type fails the rule.
    ///
    /// ```
    /// use seethe::{Format, Options, Program, Runtime, Value};
    ///
    /// let source = "extern float root(float). type linear side(float). side(root(2.25)).";
    /// let program = Program::from_source("square.seethe", source, &[])?;
    /// let mut options = Options::default();
    /// options.define("root", |arguments| match arguments {
    ///     [Value::Float(area)] if *area >= 0.0 => Ok(Value::Float(area.sqrt())),
    ///     _ => Err("the area is negative".to_owned()),
    /// });
    /// let (mut runtime, mut facts) = (Runtime::new(&program, &options)?, Vec::new());
    /// runtime.run()?;
    /// runtime.write(&mut facts, Format::Facts, &program.select_all())?;
    /// assert_eq!(facts, b"side(1.5).\n");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn define(
        &mut self,
        name: &str,
        function: impl Fn(&[Value]) -> Result<Value, String> + Send + Sync + 'static,
    ) {
        let typed = move |declared: &Extern, arguments: &[value::Value]| {
            let arguments: Vec<Value> = arguments
                .iter()
                .zip(&declared.parameters)
                .map(|(value, ty)| Value::of(value, ty))
                .collect();
            function(&arguments)?
                .as_type(&declared.result)
                .ok_or_else(|| format!("its result is not of type `{}`", declared.result))
        };
        self.host.functions.insert(name.to_owned(), Arc::new(typed));
    }

    pub(super) fn workers(&self) -> Result<usize, Error> {
        let (threads, most) = (self.threads, Self::MAX_THREADS);
        if (1..=most).contains(&threads) {
            return Ok(threads);
        }
        let message = format!("the number of threads must be from 1 to {most}, not {threads}");
        Err(Error::plain(ErrorKind::Input, message))
    }

    /// The time counts from now.
    pub(super) fn limits(&self) -> Limits {
        Limits {
            max_memory: self.max_memory,
            gauges: Arc::clone(&self.watch.0),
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
            return Err(Error::plain(ErrorKind::Input, message));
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
            host: self.host.clone(),
            division,
        })
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            engine: Engine::default(),
            threads: std::thread::available_parallelism()
                .map_or(1, usize::from)
                .min(Self::MAX_THREADS),
            arguments: Vec::new(),
            seed: 0,
            deterministic: false,
            checkpoint: None,
            checkpoint_every: None,
            keep_history: false,
            max_steps: None,
            timeout: None,
            max_memory: None,
            watch: Watch::default(),
            count_by_rule: false,
            restless: false,
            priorities: true,
            cluster: None,
            host: Host::default(),
        }
    }
}
