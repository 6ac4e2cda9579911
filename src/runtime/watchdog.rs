//! Keeps time for a run, so that its workers need not.

use crate::sync::Signal;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_millis(2);
/// How long after the deadline a firing may still finish.
const GRACE: Duration = Duration::from_millis(250);

/// Runs `job`, while another thread ticks the signal and stops it at the deadline.
pub fn supervise<T>(
    signal: &Signal,
    deadline: Option<Instant>,
    job: impl FnOnce() -> T,
) -> std::io::Result<T> {
    let (running, finished) = mpsc::channel::<()>();
    let watch = move || {
        // The deadline may have passed before the job began.
        let deadline = deadline.map(|deadline| deadline.max(Instant::now()));
        loop {
            match deadline.and_then(|deadline| Instant::now().checked_duration_since(deadline)) {
                Some(late) if late >= GRACE => signal.abort(),
                Some(_) => signal.stop(),
                None => signal.tick(),
            }
            if finished.recv_timeout(TICK) != Err(RecvTimeoutError::Timeout) {
                break;
            }
        }
    };
    std::thread::scope(|scope| {
        let _running = running;
        std::thread::Builder::new().name("seethe-watchdog".into()).spawn_scoped(scope, watch)?;
        Ok(job())
    })
}
