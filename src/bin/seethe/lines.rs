//! The lines that a run writes as it goes: those of `write-string`, of a trace, and of a search.

use crate::console::{Status, exit, refuse};
use crate::progress::Above;
use seethe::internal::Escaping;
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

/// A write that takes so long has a reader that does not read.
const STALL: Duration = Duration::from_secs(1);

static HAS_LOST_LINES: AtomicBool = AtomicBool::new(false);
/// How many writes that can end the process have begun, and how many have returned.
static WRITES: [AtomicU64; 2] = [AtomicU64::new(0), AtomicU64::new(0)];

/// What follows a write that fails.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnFailure {
    Exit,
    /// The command has files to write, or nothing more to do. It goes on without the lines.
    GoOn,
}

/// It deals with its own errors, which an engine has no way to report.
pub struct Lines<W> {
    /// Until a write fails.
    out: Option<Above<Escaping<W>>>,
    on_failure: OnFailure,
}

impl<W: Write + IsTerminal> Lines<W> {
    pub fn new(out: W, on_failure: OnFailure) -> Self {
        Self { out: Some(Above(Escaping::new(out))), on_failure }
    }
}

impl<W: Write> Lines<W> {
    fn attempt(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        let Some(out) = &mut self.out else { return };
        let exits = self.on_failure == OnFailure::Exit;
        WRITES[0].fetch_add(exits.into(), Relaxed);
        let written = write(out);
        WRITES[1].fetch_add(exits.into(), Relaxed);
        let Err(error) = written else { return };
        self.out = None;
        let status = if error.kind() == io::ErrorKind::BrokenPipe {
            Status::Closed
        } else {
            HAS_LOST_LINES.store(true, Relaxed);
            refuse(format_args!("cannot write the lines of the run: {error}"))
        };
        if exits {
            exit(status);
        }
    }
}

impl<W: Write> Write for Lines<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|out| out.write_all(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(|out| out.flush());
        Ok(())
    }
}

/// Whether some were lost that a reader wanted.
pub fn has_lost_any() -> bool {
    HAS_LOST_LINES.load(Relaxed)
}

/// Returns once a run that has nothing to save is held up by a write.
pub fn await_stall() {
    loop {
        let begun = WRITES[0].load(Relaxed);
        std::thread::sleep(STALL);
        if WRITES[1].load(Relaxed) < begun {
            return;
        }
    }
}
