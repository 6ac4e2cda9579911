//! Signals during a run, and during its output.

use super::await_that;
use crate::folder::{Finished, Folder};
use std::io::Read;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use wait_timeout::ChildExt;

const ENDLESS: &str = "type linear go(node). type linear n(node, int). go(@1).
    go(A) -o n(A, 0), write-string(A, \"running\"). n(A, N) -o n(A, N + 1).";

/// Returns once it has begun to print. Nothing reads the rest.
fn start(mut command: Command) -> Child {
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    child
}

/// The test itself may run under `nohup`.
fn with_hangup(mut command: Command, action: libc::sighandler_t) -> Command {
    // SAFETY: the closure makes one system call, which installs no function.
    unsafe {
        command.pre_exec(move || {
            libc::signal(libc::SIGHUP, action);
            Ok(())
        })
    };
    command
}

fn send(child: &Child, signal: libc::c_int) {
    // SAFETY: the child is ours, and has not been waited for.
    assert_eq!(unsafe { libc::kill(child.id() as libc::pid_t, signal) }, 0);
}

/// Returns what it said.
#[track_caller]
fn assert_stops(mut child: Child) -> String {
    if child.wait_timeout(Duration::from_secs(30)).unwrap().is_none() {
        child.kill().unwrap();
    }
    let Finished { status, errors, .. } = child.wait_with_output().unwrap().into();
    assert_eq!(status, Some(3), "{errors}");
    errors
}

#[test]
fn a_hangup_or_a_notice_saves_the_run_however_often_it_comes() {
    for signal in [libc::SIGHUP, libc::SIGXCPU, libc::SIGUSR1, libc::SIGUSR2] {
        let folder = Folder::with("main.seethe", ENDLESS);
        // The report holds the process up after it has saved.
        folder.make_pipe("page");
        let command = folder.command("run main.seethe --checkpoint saved --report page");
        let child = start(with_hangup(command, libc::SIG_DFL));
        send(&child, signal);
        await_that(|| folder.has("saved"));
        std::thread::sleep(Duration::from_millis(300));
        send(&child, signal);
        assert!(folder.text("page").contains("the run was interrupted"));
        assert!(assert_stops(child).contains("`--resume saved`"));
        let resumed = folder.seethe("run main.seethe --resume saved --max-steps 5 --count");
        assert_eq!((resumed.status, &*resumed.output), (Some(3), "n\t1\n"));
    }
}

#[test]
fn under_nohup_a_hangup_is_ignored() {
    let folder = Folder::with("main.seethe", ENDLESS);
    let child = start(with_hangup(folder.command("run main.seethe --timeout 2"), libc::SIG_IGN));
    send(&child, libc::SIGHUP);
    assert!(assert_stops(child).contains("the timeout passed"));
}

#[test]
fn the_first_signal_stops_the_printing() {
    let folder = Folder::with("facts.seethe", "type linear n(int). {I | I in 0..100000 | n(I)}.")
        .and(
            "lines.seethe",
            "type linear n(node). n(@1). n(A) -o n(A), write-string(A, \"again\").",
        )
        .and("answers.mclp", "again. again :- again. ?- again.");
    for (arguments, signal) in [
        ("facts.seethe --log run.log", libc::SIGTERM),
        ("facts.seethe --format csv", libc::SIGINT),
        ("lines.seethe", libc::SIGTERM),
        ("answers.mclp --all", libc::SIGTERM),
    ] {
        let child = start(folder.command(&format!("run {arguments}")));
        // By then the pipe is full.
        std::thread::sleep(Duration::from_millis(500));
        send(&child, signal);
        assert_stops(child);
    }
    assert!(folder.seethe("replay facts.seethe run.log").success().contains("to quiescence"));
}

#[test]
fn a_second_signal_leaves_no_draft() {
    let folder = Folder::with("main.seethe", ENDLESS);
    // The draft of `go.csv` waits for this file, which nobody reads.
    folder.make_pipe("n.csv");
    let child = start(folder.command("run main.seethe --output ."));
    send(&child, libc::SIGTERM);
    await_that(|| folder.names(".").len() > 2);
    std::thread::sleep(Duration::from_millis(300));
    send(&child, libc::SIGTERM);
    assert!(assert_stops(child).contains("interrupted again"));
    assert_eq!(folder.names("."), ["main.seethe", "n.csv"]);
}
