//! The one switch between real primitives and loom's.

#[cfg(all(test, feature = "loom"))]
pub use modelled::*;
#[cfg(not(all(test, feature = "loom")))]
pub use real::*;
pub use std::sync::atomic::Ordering;

#[cfg(not(all(test, feature = "loom")))]
mod real {
    pub use parking_lot::{Mutex, MutexGuard};
    pub use std::sync::atomic::{AtomicU32, AtomicU64, fence};
    use std::time::{Duration, Instant};

    /// About what it costs to put a thread to sleep and wake it again.
    const SPIN_TIME: Duration = Duration::from_micros(50);

    #[derive(Default)]
    pub struct Condvar(parking_lot::Condvar);

    impl Condvar {
        pub fn wait<'a, T>(&self, mut guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> {
            self.0.wait(&mut guard);
            guard
        }

        pub fn notify_one(&self) {
            self.0.notify_one();
        }

        pub fn notify_all(&self) {
            self.0.notify_all();
        }
    }

    /// Waits for another worker, twice as long at each try. At length it yields, since the other may
    /// have been descheduled.
    pub fn relax(tries: &mut u32) {
        *tries += 1;
        if *tries > 6 {
            std::thread::yield_now();
        } else {
            (0..1 << *tries).for_each(|_| std::hint::spin_loop());
        }
    }

    /// Waits a moment for `ready`, in the hope of saving a sleep. Correctness never rests on it.
    /// It does not yield: of two workers on one core, the one that yields would hardly ever run.
    pub fn spin_until(ready: impl Fn() -> bool) {
        let start = Instant::now();
        while start.elapsed() < SPIN_TIME {
            for _ in 0..64 {
                if ready() {
                    return;
                }
                std::hint::spin_loop();
            }
        }
    }
}

#[cfg(all(test, feature = "loom"))]
mod modelled {
    pub use loom::sync::MutexGuard;
    pub use loom::sync::atomic::{AtomicU32, AtomicU64, fence};

    #[derive(Default)]
    pub struct Mutex<T>(loom::sync::Mutex<T>);

    impl<T> Mutex<T> {
        pub fn new(value: T) -> Self {
            Self(loom::sync::Mutex::new(value))
        }

        pub fn lock(&self) -> MutexGuard<'_, T> {
            self.0.lock().expect("a model thread panicked")
        }
    }

    #[derive(Default)]
    pub struct Condvar(loom::sync::Condvar);

    impl Condvar {
        pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> {
            self.0.wait(guard).expect("a model thread panicked")
        }

        pub fn notify_one(&self) {
            self.0.notify_one();
        }

        pub fn notify_all(&self) {
            self.0.notify_all();
        }
    }

    pub fn spin_until(_ready: impl Fn() -> bool) {}

    pub fn relax(_tries: &mut u32) {
        loom::thread::yield_now();
    }
}
