//! Runs in several processes, all on loopback.

mod encryption;
mod joining;
mod losses;
mod results;

use super::folder::{Finished, Folder};
use std::net::TcpListener;
use std::process::{Child, Stdio};

const SECRET: &str = "a secret for the tests";

/// A folder with a file `hosts`.
struct Site {
    folder: Folder,
    hosts: Vec<String>,
    /// These hold the ports at another address of the loopback, so that no other test is given them.
    _claims: Vec<TcpListener>,
}

/// A process that does not outlive its test.
struct Running(Option<Child>);

impl Site {
    fn new(folder: Folder, processes: usize) -> Self {
        let claims: Vec<_> =
            (0..processes).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()).collect();
        let host =
            |claim: &TcpListener| format!("127.0.0.2:{}", claim.local_addr().unwrap().port());
        let hosts: Vec<String> = claims.iter().map(host).collect();
        let folder = folder.and("hosts", hosts.join("\n")).and("secret", format!("{SECRET}\n"));
        Self { folder, hosts, _claims: claims }
    }

    fn start(&self, process: usize, arguments: &str) -> Running {
        let mut command =
            self.folder.command(&format!("run --hosts hosts --process-id {process} {arguments}"));
        Running::start(command.env("SEETHE_SECRET", SECRET))
    }
}

impl Running {
    fn start(command: &mut std::process::Command) -> Self {
        Self(Some(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()))
    }

    fn child(&mut self) -> &mut Child {
        self.0.as_mut().unwrap()
    }

    fn signal(&mut self, signal: libc::c_int) {
        // SAFETY: the child is ours, and has not been waited for.
        assert_eq!(unsafe { libc::kill(self.child().id() as libc::pid_t, signal) }, 0);
    }

    fn finish(mut self) -> Finished {
        self.0.take().unwrap().wait_with_output().unwrap().into()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.0.iter_mut().for_each(|child| _ = child.kill().and_then(|()| child.wait()));
    }
}

impl Finished {
    #[track_caller]
    fn assert_lost(&self, reason: &str) {
        assert_eq!((self.status, self.errors.lines().count()), (Some(4), 1), "{}", self.errors);
        assert!(self.errors.contains(reason), "no {reason:?} in:\n{}", self.errors);
    }
}
