//! Room on the stack for deep recursion.

/// Runs a job that recurses over a program, whose nesting is limited, whatever the stack of the caller's thread.
pub fn on_ample_stack<T>(job: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(4 << 20, 16 << 20, job)
}

/// Runs a step of a recursion over a value, on more stack if need be: a datatype has any depth.
#[inline]
pub fn deeper<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(64 << 10, 4 << 20, step)
}
