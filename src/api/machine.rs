//! A bound program in an engine: how it is set up, and how it is run and saved.

use super::pace::SavingPace;
use super::program::Inputs;
use super::recording::Recorder;
use super::saver::Saver;
use super::{Checkpoint, Engine, Error, ErrorKind, Options, Program, Recording};
use crate::engine::{self, Unassembled, Verdict};
use crate::io::checkpoint;
use crate::io::log::{self, Closing, Header};
use crate::ir::{self, Listener, Role};
use crate::reference;
use crate::run::{
    Bound, Ending, Environment, InsertBatch, Limit, Limits, Load, Sample, State, Subject, Tally,
    supervise,
};
use crate::source::Diagnostic;
use crate::sync::Signal;
use crate::value::NodeId;
use std::io::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

enum Running {
    Native(Box<engine::Engine>),
    Reference(Option<Listener>, Box<reference::Facts>),
}

pub struct Machine {
    pub bound: Bound,
    pub environment: Environment,
    engine: Running,
    recorder: Option<Recorder>,
    saver: Option<Saver>,
    notices: Option<Box<dyn Write + Send>>,
    /// Whether it was restored from a run that had stopped itself.
    has_halted: bool,
    assembly_time: Duration,
    /// The facts of each predicate when it had been loaded, if there can be a memory limit.
    pub first_counts: Vec<u64>,
    /// How the last checkpoint went, if the run has come to one.
    pub saved: Option<Result<(), Error>>,
    /// Once it has run.
    verdict: Option<Verdict>,
}

fn is_traced(program: &ir::Program) -> bool {
    program.sequence.as_ref().is_some_and(|sequence| sequence.is_traced)
}

/// Refuses what cannot be done together.
pub fn check_options(
    program: &Program,
    options: &Options,
    recording: &Recording,
    resumed: Option<&Checkpoint>,
) -> Result<(), Error> {
    if let Some(cluster) = &options.cluster {
        cluster.check(program, options, recording)?;
        resumed.into_iter().try_for_each(Checkpoint::check_for_cluster)?;
    }
    let resumes = resumed.is_some();
    let refuse = |message: &str| Err(Error::input(message));
    let is_saved = resumes || options.checkpoint.is_some();
    if let Some(span) = program.core.senses_threads.filter(|_| options.deterministic) {
        let error = Diagnostic::error(
            span,
            "a program that senses threads cannot run deterministically",
        )
        .note("what this gives depends on how many threads there are, or on which one runs a node");
        Err(Error::new(ErrorKind::Input, error.render(&program.core.sources)))
    } else if program.core.sequence.is_some() && is_saved {
        refuse("an ordered program cannot be saved or resumed")
    } else if is_traced(&program.core) && (recording.log.is_some() || recording.trace.is_some()) {
        refuse(
            "a `%trace` cannot be logged or traced; with `--set stepwise=true` it runs as an `%exec`",
        )
    } else if is_saved && options.engine == Engine::Reference {
        refuse("only the native engine can save or resume a run")
    } else if is_saved && (recording.log.is_some() || recording.trace.is_some()) {
        refuse("a run that is saved or resumed cannot be logged or traced")
    } else if !resumes && program.inputs == Inputs::Saved {
        refuse(
            "the program was loaded for a checkpoint, without its input files, so it can only be resumed",
        )
    } else {
        Ok(())
    }
}

/// What a checkpoint or a log says of the run. It takes a look at every initial fact.
fn describe(
    program: &Program,
    bound: &Bound,
    environment: &Environment,
    options: &Options,
) -> Result<Header, Error> {
    let own = log::axiom_digests(bound, environment.division);
    let all = match &options.cluster {
        Some(cluster) => cluster.add_up(own)?,
        None => own,
    };
    Ok(Header::with_axioms(bound, &all, &program.constants, environment))
}

impl Machine {
    /// The program gives up the facts of its input files, which `bound` has too. There is no machine if a
    /// limit comes during a long compilation.
    pub fn new(
        program: &mut Program,
        (mut bound, environment): (Bound, Environment),
        options: &Options,
        oversight: (&Arc<Signal>, &Limits),
        mut recording: Recording,
        resumed: Option<Checkpoint>,
    ) -> Result<Result<Self, Limit>, Error> {
        let start = Instant::now();
        if program.inputs == Inputs::Read {
            Arc::make_mut(&mut program.core).take_slabs();
        }
        let (division, cluster) = (environment.division, options.cluster.as_ref());
        cluster
            .iter()
            .try_for_each(|cluster| cluster.agree_on_run(program, options, resumed.as_ref()))?;
        let earlier = resumed.as_ref().map(Checkpoint::header);
        let is_described = match earlier {
            Some(_) => program.inputs == Inputs::Read,
            None => options.checkpoint.is_some() || recording.log.is_some(),
        };
        let header =
            is_described.then(|| describe(program, &bound, &environment, options)).transpose()?;
        let fingerprint = header.as_ref().map(|header| header.fingerprint);
        resumed.iter().try_for_each(|checkpoint| checkpoint.check(program, fingerprint))?;
        let notices = recording.notices.take();
        let (recorder, listener) = recording.start(&program.core, header.as_ref())?.unzip();
        let first_header = header.map(|run| checkpoint::Header {
            run,
            is_deterministic: options.deterministic,
            has_halted: false,
            is_finished: false,
            has_inputs: program.inputs != Inputs::None,
            firings: 0,
            processes: division.processes,
            files_read: None,
        });
        let path = options.checkpoint.as_ref().filter(|_| division.is_coordinator());
        let saver = path.zip(earlier.cloned().or(first_header)).map(|(path, header)| {
            Saver::new(
                path,
                options,
                checkpoint::Header { processes: division.processes, ..header },
            )
        });
        let (saver, has_halted) =
            (saver.transpose()?, earlier.is_some_and(|earlier| earlier.has_halted));
        let as_written =
            || program.core.fold(&environment, oversight.0).map_err(|it| program.error(&it));
        let prepare =
            |checkpoint: Checkpoint| checkpoint.prepare(as_written).map(|how| (checkpoint, how));
        let resumed = resumed.map(prepare).transpose()?;
        let settings = engine::Settings {
            // A function of the host may wait for something other than a core.
            threads: if bound.externs.is_empty() {
                options.busy_workers()?
            } else {
                options.threads
            },
            seen_threads: environment.threads,
            seed: options.seed,
            max_steps: options.max_steps,
            // A deterministic run has one plan, whatever its limits.
            splits_matches: options.max_steps.is_some() && !options.deterministic,
            joins_as_written: options.joins_as_written,
            is_deterministic: options.deterministic,
            saves: options.checkpoint.is_some(),
            resumes: resumed.as_ref().map(|(_, how)| Arc::new(how.schema.clone())),
            counts_by_rule: options.count_by_rule,
            keeps_history: options.keep_history,
            progress_counters: Arc::clone(&options.watch.0),
            tuning: if options.restless { engine::Tuning::RESTLESS } else { Default::default() },
            perturbation: None,
            network: cluster.and_then(|cluster| cluster.0.clone()),
        };
        let engine = match options.engine {
            _ if is_traced(&bound) => Running::Reference(None, Box::default()),
            Engine::Reference => Running::Reference(listener, Box::default()),
            Engine::Native => {
                let engine = engine::Engine::new(
                    &mut bound,
                    settings,
                    &environment.host,
                    oversight,
                    listener,
                );
                let mut engine = match engine {
                    Ok(engine) => Box::new(engine),
                    Err(Unassembled::Failed(reason)) => return Err(Error::system(reason)),
                    Err(Unassembled::Misfit) => {
                        return Err(resumed.expect("only a saved schema can misfit").0.malformed());
                    }
                    Err(Unassembled::Stopped(limit)) => {
                        recorder
                            .iter()
                            .try_for_each(|recorder| recorder.close(|| Closing::Abandoned))?;
                        return Ok(Err(limit));
                    }
                };
                let outline = engine.outline().to_string();
                cluster.iter().try_for_each(|cluster| {
                    cluster.agree("is another build of Seethe", &outline)
                })?;
                if let Some((checkpoint, how)) = &resumed {
                    checkpoint.restore(how, &mut engine, division)?;
                }
                Running::Native(engine)
            }
        };
        let first_counts = match &engine {
            _ if options.max_memory.is_none() && !bound.nodes.is_open() => Vec::new(),
            Running::Native(engine) => engine.counts(),
            Running::Reference(..) => {
                bound.predicate_ids().map(|id| bound.axiom_rows(id).count() as u64).collect()
            }
        };
        Ok(Ok(Self {
            bound,
            environment,
            engine,
            recorder,
            saver,
            notices,
            has_halted,
            assembly_time: start.elapsed(),
            first_counts,
            saved: None,
            verdict: None,
        }))
    }

    /// What each of the [counts](Self::counts) is of.
    pub fn subjects(&self) -> Vec<Subject> {
        match &self.engine {
            Running::Native(engine) => {
                engine.schema().relations.iter().map(|it| it.subject.clone()).collect()
            }
            Running::Reference(..) => self.bound.predicate_ids().map(Subject::Facts).collect(),
        }
    }

    pub fn state(&self) -> &dyn State {
        match &self.engine {
            Running::Native(engine) => &**engine,
            Running::Reference(_, facts) => &**facts,
        }
    }

    pub fn can_go_on(&self) -> bool {
        match (&self.engine, &self.verdict) {
            (Running::Native(engine), Some(verdict)) => engine.can_go_on(&verdict.ending),
            _ => false,
        }
    }

    pub fn has_halted(&self) -> bool {
        matches!(&self.engine, Running::Native(engine) if engine.has_halted())
    }

    pub fn makes_nodes(&self) -> bool {
        matches!(&self.engine, Running::Native(engine) if engine.makes_nodes())
    }

    /// See [`engine::Engine::invite`].
    pub fn invite(&mut self, node: NodeId) -> bool {
        match &mut self.engine {
            Running::Native(engine) => engine.invite(node),
            Running::Reference(..) => false,
        }
    }

    /// See [`engine::Engine::admit`].
    pub fn admit(&mut self, insert_batch: &InsertBatch, steps: Option<u64>) {
        self.native().admit(insert_batch, steps);
    }

    fn native(&mut self) -> &mut engine::Engine {
        let Running::Native(engine) = &mut self.engine else {
            unreachable!("the caller has looked")
        };
        engine
    }

    /// The facts of each predicate, however the run has ended.
    pub fn counts(&self) -> Vec<u64> {
        match &self.engine {
            Running::Native(engine) => engine.counts(),
            Running::Reference(_, facts) => {
                self.bound.predicate_ids().map(|id| facts.count(id)).collect()
            }
        }
    }

    /// Also returns the first limit that the run came to.
    pub fn run(
        &mut self,
        program: &Program,
        options: &Options,
        signal: &Signal,
        limits: &Limits,
    ) -> Result<(Ending, Tally, Option<Limit>), Error> {
        let (ending, tally, limit) = match &mut self.engine {
            Running::Native(engine) if !self.environment.division.is_coordinator() => {
                let verdict = engine.follow(limits).map_err(Error::system)?;
                let stopped = Verdict { ending: Ending::Stopped, limit: None, firings: 0 };
                let Verdict { ending, limit, firings } = verdict.unwrap_or(stopped);
                (ending, Tally { firings, ..engine.tally() }, limit)
            }
            Running::Native(_) => {
                self.run_native(program, options, signal, limits).map_err(Error::system)?
            }
            Running::Reference(listener, facts) => {
                let start = Instant::now();
                let (program, environment) = (&self.bound, &self.environment);
                let run = || {
                    if is_traced(program) {
                        reference::trace(program, environment, signal, options.max_steps)
                    } else {
                        reference::run(
                            program,
                            environment,
                            signal,
                            options.max_steps,
                            listener.take(),
                        )
                    }
                };
                let ((ending, mut tally, left), limit) =
                    supervise(signal, limits, run).map_err(Error::system)?;
                **facts = left;
                let (time, firings) = (start.elapsed(), tally.firings);
                tally.loads.push(Load { firings, conflicts: 0, busy: time });
                tally.history.push(Sample { time, counts: self.counts(), ..Sample::default() });
                (ending, tally, limit)
            }
        };
        self.verdict = Some(Verdict { ending: ending.clone(), limit, firings: tally.firings });
        if let Some(recorder) = &self.recorder {
            recorder.close(|| Closing::new(&self.bound, &ending, self.state()))?;
        }
        Ok((ending, tally, limit))
    }

    /// Lets the other processes go, if this one has conducted their run.
    pub fn dismiss(&self) {
        if let (Running::Native(engine), Some(verdict)) = (&self.engine, &self.verdict) {
            engine.dismiss(verdict);
        }
    }

    fn run_native(
        &mut self,
        program: &Program,
        options: &Options,
        signal: &Signal,
        limits: &Limits,
    ) -> std::io::Result<(Ending, Tally, Option<Limit>)> {
        let Running::Native(engine) = &mut self.engine else {
            unreachable!("the caller has looked")
        };
        let (early, mut limit) = supervise(signal, limits, || engine.start())?;
        let axioms = self.bound.rules_where(|rule| matches!(rule.role, Role::Setup | Role::Start));
        let mut early = match (early, axioms.first()) {
            // Without all its axioms, a program has no state.
            (Some(Ending::Stopped), Some(axiom)) => Some(Ending::Torn(*axiom)),
            (early, _) => early.or(self.has_halted.then_some(Ending::Halted)),
        };
        let mut pace = SavingPace::new(options, self.assembly_time);
        let ending = loop {
            let next_save = self.saver.as_ref().and_then(|_| pace.next());
            let advance = || early.take().unwrap_or_else(|| engine.advance());
            let (ending, reached) =
                supervise(signal, &Limits { next_save, ..limits.clone() }, advance)?;
            limit = limit.or(reached).or(engine.limit_elsewhere());
            let Some(saver) = &mut self.saver else { break ending };
            let is_over = limit.is_some() || options.loss().is_err() || next_save.is_none();
            match ending {
                Ending::Failed(_) => saver.give_up(),
                Ending::Stopped if !is_over => {
                    let start = Instant::now();
                    if options.checkpoint_every.is_none() {
                        saver.keep(program, engine, &ending);
                    } else if let (Err(error), Some(notices)) =
                        (saver.save(program, engine, &ending), &mut self.notices)
                        // A run that has lost a process is about to end, and says so.
                        && error.kind() != ErrorKind::Cluster
                    {
                        // The run is worth more than the notice.
                        let _ = notices.write_all(format!("{error}; the run goes on\n").as_bytes());
                    }
                    pace.follow_save(start.elapsed());
                    continue;
                }
                _ => self.saved = Some(saver.save(program, engine, &ending)),
            }
            break ending;
        };
        let (ending, reached) = supervise(signal, limits, || engine.conclude(ending))?;
        let mut tally = engine.tally();
        if options.cluster.is_none() {
            tally.loads.resize_with(options.threads.max(tally.loads.len()), Load::default);
        }
        Ok((ending, tally, limit.or(reached).or(engine.limit_elsewhere())))
    }
}
