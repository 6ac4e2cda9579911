//! A pool of threads, all of which have ended once it has been dropped.

use rayon::{ThreadPool, ThreadPoolBuilder};
use std::thread::JoinHandle;

/// The reference engine recurses over the atoms and loops of a rule. The stack is only reserved:
/// memory is used as recursion reaches it.
const STACK_BYTES: usize = 16 << 20;

pub struct Pool {
    /// To drop it only tells its threads to end, so it goes first.
    pool: ThreadPool,
    _threads: Threads,
}

struct Threads(Vec<JoinHandle<()>>);

impl Pool {
    /// Each thread has `recursion_bytes` of stack beyond the usual.
    pub fn new(count: usize, recursion_bytes: usize) -> Result<Self, String> {
        let mut threads = Threads(Vec::new());
        let pool = ThreadPoolBuilder::new().num_threads(count).spawn_handler(|thread| {
            let builder = std::thread::Builder::new().name(format!("seethe-{}", thread.index()));
            threads
                .0
                .push(builder.stack_size(STACK_BYTES + recursion_bytes).spawn(|| thread.run())?);
            Ok(())
        });
        let pool =
            pool.build().map_err(|error| format!("cannot start {count} threads: {error}"))?;
        Ok(Self { pool, _threads: threads })
    }
}

impl std::ops::Deref for Pool {
    type Target = ThreadPool;

    fn deref(&self) -> &ThreadPool {
        &self.pool
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        // A job's panic goes to whoever gave the job, so there is none to pass on.
        self.0.drain(..).for_each(|thread| _ = thread.join());
    }
}
