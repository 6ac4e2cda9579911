//! The Datalog example in the `ascent` crate, with the same rules and the same input.

use crate::Result;
use crate::plain::random_pairs;
use ::ascent::{ascent, ascent_par, ascent_source};
use rayon::ThreadPoolBuilder;
use std::mem::ManuallyDrop;
use std::num::NonZeroUsize;

ascent_source! { closure_rules:
    relation edge(u32, u32);
    relation path(u32, u32);
    path(a, b) <-- edge(a, b);
    path(a, c) <-- path(a, b), edge(b, c);
}

ascent! {
    struct Closure;
    include_source!(closure_rules);
}

ascent_par! {
    struct ParallelClosure;
    include_source!(closure_rules);
}

/// Without `threads`, the sequential form. The relations are left for the process's end to free,
/// so that taking them apart is not timed.
pub fn closure(size: usize, edges: usize, threads: Option<NonZeroUsize>) -> Result<()> {
    let paths = match threads {
        None => {
            let mut program = ManuallyDrop::new(Closure::default());
            program.edge = random_pairs(size, edges).collect();
            program.run();
            program.path.len()
        }
        // Its indexes take their number of shards from the pool that they are made in.
        Some(threads) => {
            ThreadPoolBuilder::new().num_threads(threads.get()).build()?.install(|| {
                let mut program = ManuallyDrop::new(ParallelClosure::default());
                program.edge = random_pairs(size, edges).collect();
                program.run();
                program.path.len()
            })
        }
    };
    println!("paths({paths}).");
    Ok(())
}
