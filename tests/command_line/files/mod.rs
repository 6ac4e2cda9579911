//! What a command may replace, how it does, and what it does when its output is cut short.

mod checkpoints;
mod replacing;
mod results;
mod signals;
mod streams;

use crate::folder::{Finished, Folder};
use std::os::unix::process::CommandExt;
use std::time::{Duration, Instant};

/// It ends with `n(@1, limit)`.
const COUNTER: &str = "const limit = 9. type linear n(node, int). n(@1, 0).
    n(A, N), N < limit -o n(A, N + 1).";

impl Folder {
    fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    /// Of all files in a folder within it, the hidden ones too.
    fn names(&self, folder: &str) -> Vec<String> {
        let entries = self.path().join(folder).read_dir().into_iter().flatten();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// No file can grow beyond 64 KiB.
    fn seethe_on_a_full_disk(&self, arguments: &str) -> Finished {
        let (mut command, limit) =
            (self.command(arguments), libc::rlimit { rlim_cur: 1 << 16, rlim_max: 1 << 16 });
        // SAFETY: the closure makes one system call, with a valid pointer.
        unsafe {
            command.pre_exec(move || match libc::setrlimit(libc::RLIMIT_FSIZE, &limit) {
                0 => Ok(()),
                _ => Err(std::io::Error::last_os_error()),
            })
        };
        command.output().unwrap().into()
    }

    fn make_pipe(&self, name: &str) {
        let path = std::ffi::CString::new(self.path().join(name).to_str().unwrap()).unwrap();
        // SAFETY: the path ends with a NUL.
        assert_eq!(unsafe { libc::mkfifo(path.as_ptr(), 0o600) }, 0);
    }
}

#[track_caller]
fn await_that(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(30), "it never came about");
        std::thread::sleep(Duration::from_millis(2));
    }
}
