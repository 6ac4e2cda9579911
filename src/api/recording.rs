//! Writes down what happens in a run.

use super::Error;
use crate::io::log::{Closing, Header, Writer};
use crate::ir::{self, Event, Listener};
use crate::run::LineWriter;
use crate::sync::Mutex;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::sync::Arc;

type Sink = Box<dyn Write + Send>;

/// Where a run writes as it goes. A log or a trace has the firings in a serial order, and slows the run a
/// good deal. Start from [`Recording::default`].
#[derive(Default)]
#[non_exhaustive]
pub struct Recording {
    /// For a [`Log`](super::Log). If writing fails, so does the run.
    pub log: Option<Sink>,
    /// For a line of text for each firing. If writing fails, the run goes on without it.
    pub trace: Option<Sink>,
    /// For the lines of `write-string` and the states of a `%trace`. If writing fails, the run goes on without them.
    pub output: Option<Sink>,
    /// For a line whenever a checkpoint cannot be saved and the run goes on.
    pub notices: Option<Sink>,
}

pub struct Tracer<W> {
    program: Arc<ir::Program>,
    out: Option<W>,
    /// How many have been numbered.
    pub firings: u64,
}

impl<W: Write> Tracer<W> {
    pub fn new(program: &Arc<ir::Program>, out: Option<W>) -> Self {
        Self { program: Arc::clone(program), out, firings: 0 }
    }

    pub fn trace(&mut self, events: &[Event]) {
        let Some(out) = &mut self.out else { return };
        let line = |event: &Event| {
            let Event::Firing(firing) = event else { return None };
            let line = self.program.show_firing(firing)?;
            self.firings += 1;
            Some(format!("{}. {line}\n", self.firings))
        };
        let lines: String = events.iter().filter_map(line).collect();
        if out.write_all(lines.as_bytes()).and_then(|()| out.flush()).is_err() {
            self.out = None;
        }
    }
}

/// The writer of a log, or the error that ended it.
#[derive(Clone)]
pub struct Recorder(Arc<Mutex<io::Result<Option<Writer<Sink>>>>>);

fn unwritten(error: &io::Error) -> Error {
    Error::system(format!("cannot write the log: {error}"))
}

impl Recording {
    pub(super) fn take_writer(&mut self) -> Option<LineWriter> {
        let out = Mutex::new(self.output.take()?);
        Some(Arc::new(move |line| _ = out.lock().write_all(format!("{line}\n").as_bytes())))
    }

    /// Nothing if there is nothing to write. A log needs the header.
    pub(super) fn start(
        self,
        program: &Arc<ir::Program>,
        header: Option<&Header>,
    ) -> Result<Option<(Recorder, Listener)>, Error> {
        if self.log.is_none() && self.trace.is_none() {
            return Ok(None);
        }
        let writer = self
            .log
            .zip(header)
            .map(|(out, header)| Writer::new(out, header))
            .transpose()
            .map_err(|error| unwritten(&error))?;
        let recorder = Recorder(Arc::new(Mutex::new(Ok(writer))));
        let (Recorder(log), mut tracer) = (recorder.clone(), Tracer::new(program, self.trace));
        let listener = move |events: Vec<Event>| {
            tracer.trace(&events);
            let log = &mut *log.lock();
            if let Ok(Some(writer)) = log
                && let Err(error) = events.iter().try_for_each(|event| writer.write(event))
            {
                *log = Err(error);
            }
            if log.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        Ok(Some((recorder, Box::new(listener))))
    }
}

impl Recorder {
    pub fn close(&self, closing: impl FnOnce() -> Closing) -> Result<(), Error> {
        match self.0.lock().as_mut().map_err(|error| unwritten(error))?.take() {
            Some(writer) => writer.close(&closing()).map_err(|error| unwritten(&error)),
            None => Ok(()),
        }
    }
}
