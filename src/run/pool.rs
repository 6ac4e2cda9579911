//! A pool of threads, all of which have ended once it has been dropped.

use rayon::{BroadcastContext, ThreadPool, ThreadPoolBuilder};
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

    /// Runs `job` on one of the threads, and its parallel iterators on all.
    pub fn install<T: Send>(&self, job: impl FnOnce() -> T + Send) -> T {
        self.wait_for(|| self.pool.install(job))
    }

    pub fn broadcast(&self, job: impl Fn(BroadcastContext) + Send + Sync) {
        self.wait_for(|| self.pool.broadcast(job));
    }

    /// A thread of another pool would run that pool's jobs while it waits, perhaps one that needs a lock which
    /// our caller holds. So a plain thread waits in its place, if one can be had.
    fn wait_for<T: Send>(&self, call: impl FnOnce() -> T + Send) -> T {
        if rayon::current_thread_index().is_none() || self.pool.current_thread_index().is_some() {
            return call();
        }
        let mut call = Some(call);
        let mut make = || call.take().expect("it is made once")();
        let apart = std::thread::scope(|scope| {
            std::thread::Builder::new().spawn_scoped(scope, &mut make).map(|thread| thread.join())
        });
        match apart {
            Ok(result) => result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => make(),
        }
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        // A job's panic goes to whoever gave the job, so there is none to pass on.
        self.0.drain(..).for_each(|thread| _ = thread.join());
    }
}
