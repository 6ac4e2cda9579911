//! What a signal does, which depends on what the command is doing.

use crate::console::{Status, exit, refuse};
use crate::lines;
use parking_lot::Mutex;
use seethe::Watch;
use seethe::internal::files::discard_drafts;
use signal_hook::consts::{
    SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ,
};
use signal_hook::iterator::Signals;
use std::ffi::c_int;
use std::io::{self, Write};
use std::time::{Duration, Instant};

/// Somebody wants the process to end, and sends another if it does not.
const DEMANDS: [c_int; 2] = [SIGINT, SIGTERM];
/// A closing terminal or a batch system gives notice. These come again by themselves, so a second means nothing.
const NOTICES: [c_int; 5] = [SIGHUP, SIGXCPU, SIGUSR1, SIGUSR2, SIGALRM];
/// `timeout` and some shells send one signal to the process and another to its group.
const ECHO: Duration = Duration::from_millis(200);

#[derive(Clone)]
pub enum Phase {
    /// There is nothing to save, and a read may be waiting for ever. A signal does what it does to any process.
    Plain,
    /// The first signal stops the run between firings.
    Running(Watch),
    /// The run is over, and a signal gives up its output.
    Writing,
}

static PHASE: Mutex<Phase> = Mutex::new(Phase::Plain);

pub fn enter(phase: Phase) {
    *PHASE.lock() = phase;
}

/// Tells whether a signal is ignored, as SIGHUP is under `nohup`. Without a `/proc`, that one is taken to be.
fn ignored() -> impl Fn(c_int) -> bool {
    let mask = crate::stats::process_status("SigIgn");
    let mask = mask.and_then(|mask| u64::from_str_radix(&mask, 16).ok());
    move |signal| mask.map_or(signal == SIGHUP, |mask| mask >> (signal - 1) & 1 == 1)
}

/// It takes no lock that a blocked write could hold.
fn stop(reason: &str) -> ! {
    let _ = writeln!(io::stderr(), "stopped: {reason}");
    exit(Status::Stopped)
}

/// The signals that have come so far.
#[derive(Default)]
struct History {
    first: Option<Instant>,
    has_demand: bool,
}

impl History {
    fn heed(&mut self, signal: c_int, phase: Phase) {
        let is_demand = DEMANDS.contains(&signal);
        let insists = is_demand && self.first.is_some_and(|first| first.elapsed() > ECHO);
        match phase {
            Phase::Running(watch) if self.first.is_none() => {
                watch.interrupt();
                // Without the thread, it takes a second signal.
                let _ = std::thread::Builder::new().spawn(|| {
                    lines::await_stall();
                    stop("the run was interrupted, and nothing reads what it writes")
                });
            }
            Phase::Writing if self.first.is_none() => stop("the output was interrupted"),
            Phase::Running(_) if insists && self.has_demand => {
                stop("the run was interrupted again")
            }
            Phase::Writing if insists => stop("the run was interrupted again"),
            _ => {}
        }
        self.first.get_or_insert_with(Instant::now);
        self.has_demand |= is_demand;
    }
}

/// From here on no signal that can be caught, and is meant to end the process, leaves a draft behind.
pub fn listen() -> Result<(), Status> {
    let is_ignored = ignored();
    // A shell has a command in the background ignore SIGINT, which is still the usual way to stop a run.
    let others =
        NOTICES.into_iter().chain([SIGQUIT, SIGXFSZ]).filter(|signal| !is_ignored(*signal));
    let unable = |error| refuse(format_args!("cannot handle signals: {error}"));
    let mut signals = Signals::new(others.chain(DEMANDS)).map_err(unable)?;
    let heed = move || {
        let mut history = History::default();
        for signal in signals.forever() {
            let phase = PHASE.lock().clone();
            match (signal, phase) {
                // The write that has passed the limit on a file's size fails, and says so.
                (SIGXFSZ, _) => {}
                (_, Phase::Plain) if is_ignored(signal) => {}
                (SIGQUIT, _) | (_, Phase::Plain) => {
                    discard_drafts();
                    let _ = signal_hook::low_level::emulate_default_handler(signal);
                }
                (_, phase) => history.heed(signal, phase),
            }
        }
    };
    std::thread::Builder::new().spawn(heed).map(drop).map_err(unable)
}
