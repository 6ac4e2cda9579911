//! The line that shows on a terminal how a run is getting on.

use crossbeam_channel::{RecvTimeoutError, Sender};
use indicatif::{HumanBytes, HumanCount, ProgressBar, ProgressDrawTarget, ProgressStyle};
use seethe::{Progress, Watch};
use std::io::{self, IsTerminal, Write};
use std::sync::LazyLock;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// A run that is over sooner shows nothing.
const INTERVAL: Duration = Duration::from_millis(250);

/// Hidden until there is something to show.
static LINE: LazyLock<ProgressBar> = LazyLock::new(ProgressBar::hidden);

/// Keeps the line up to date, and takes it away when it is dropped.
pub struct Ticker(Option<(Sender<()>, JoinHandle<()>)>);

/// Writes whole lines above the progress line.
pub struct Above<W>(pub W);

impl Ticker {
    /// It does nothing unless standard error is a terminal.
    pub fn start(watch: &Watch) -> Self {
        let (watch, (running, finished)) = (watch.clone(), crossbeam_channel::bounded(0));
        let tick = move || {
            let (start, mut last) = (Instant::now(), (Instant::now(), watch.progress()));
            while finished.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                let now = (Instant::now(), watch.progress());
                if LINE.is_hidden() {
                    LINE.set_style(
                        ProgressStyle::with_template("{wide_msg}")
                            .expect("the template is well formed"),
                    );
                    LINE.set_draw_target(ProgressDrawTarget::stderr());
                }
                let rate = (now.1.firings - last.1.firings) as f64 / (now.0 - last.0).as_secs_f64();
                LINE.set_message(describe(start.elapsed(), &now.1, rate));
                last = now;
            }
            LINE.finish_and_clear();
        };
        let thread =
            io::stderr().is_terminal().then(|| std::thread::Builder::new().spawn(tick).ok());
        Self(thread.flatten().map(|thread| (running, thread)))
    }
}

impl Drop for Ticker {
    fn drop(&mut self) {
        if let Some((running, thread)) = self.0.take() {
            drop(running);
            // The line is all that it could have failed at.
            let _ = thread.join();
        }
    }
}

fn describe(time: Duration, progress: &Progress, rate: f64) -> String {
    let mut parts = vec![format!("{} s", time.as_secs())];
    match (progress.firings, progress.rows_read) {
        (0, 0) => parts.push("loading".to_owned()),
        (0, rows) => parts.push(format!("loading, {} rows", HumanCount(rows))),
        (firings, _) => {
            parts.push(format!("{} firings", HumanCount(firings)));
            parts.push(format!("{} firings/s", HumanCount(rate as u64)));
        }
    }
    parts.extend(progress.facts.map(|facts| format!("{} facts", HumanCount(facts))));
    parts.extend(progress.memory.map(|bytes| HumanBytes(bytes).to_string()));
    parts.join(" | ")
}

impl<W: Write> Write for Above<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        LINE.suspend(|| self.0.write_all(bytes)).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
