//! The memory limit, the progress line, and a pipe that closes during a run.

use super::folder::{Finished, Folder};
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::os::fd::{FromRawFd, OwnedFd};
use std::process::Stdio;

const ENDLESS: &str =
    "type linear n(node, int). type kept(node). !kept(@1). n(@1, 0). n(A, X) -o n(A, X + 1).";

#[track_caller]
fn out_of_memory(source: &str, options: &str) -> String {
    let Finished { status, errors, .. } = Folder::with("main.seethe", source)
        .seethe(&format!("run main.seethe --max-memory 120M --quiet {options}"));
    assert!(status == Some(3) && errors.contains("the memory limit was reached"), "{errors}");
    errors
}

#[test]
fn the_memory_limit_names_what_grew() {
    let source =
        "type linear tick(node, int). type linear litter(node, int). type linear calm(node).
        tick(@1, 0). calm(@1). tick(A, N) -o tick(A, N + 1), litter(A, N).";
    for options in ["-j 1", "-j 2", "--deterministic", "--engine reference"] {
        let errors = out_of_memory(source, options);
        assert!(errors.contains("`litter` grew from 0 to "), "{errors}");
        assert!(!errors.contains("calm") && !errors.contains("`tick`"), "{errors}");
    }
}

#[test]
fn the_memory_limit_names_a_value_that_grew() {
    let errors = out_of_memory("type linear all(list int). all([]). all(L) -o all([1 | L]).", "");
    assert!(errors.contains("`all` ") && errors.contains("whose values may be large"), "{errors}");
}

#[test]
fn the_memory_limit_ends_a_firing_that_would_take_all() {
    let errors = out_of_memory("type linear n(int). {I | I in 0..1000000000000 | n(I)}.", "");
    assert!(
        errors.contains("no state to print") && errors.contains("`n` grew from 0 to "),
        "{errors}"
    );
}

#[test]
fn the_memory_limit_holds_in_a_function_that_loops() {
    let source = r#"type linear go(string). type linear out(string). go("a").
        fun grow(string S, int N) : string = if N = 0 then S else grow(S ++ S, N - 1) end.
        go(S) -o out(grow(S, 29))."#;
    assert!(out_of_memory(source, "").contains("stopped after 0 firings"));
}

#[test]
fn garbage_does_not_reach_the_memory_limit() {
    let source = "type linear n(int, array int). n(3000, array_init(1, 0)). n(N, _), N > 0 -o n(N - 1, array_init(50000, N)).";
    let finished =
        Folder::with("main.seethe", source).seethe("run main.seethe --max-memory 120M --count");
    assert_eq!(finished.success(), "n\t1\n");
}

#[test]
fn the_memory_limit_holds_while_files_are_read() {
    let folder = Folder::with("main.seethe", "type edge(node, node).")
        .and("edges.txt", "1 2\n".repeat(1 << 20));
    let Finished { status, errors, .. } =
        folder.seethe("run main.seethe --input edge=edges.txt --max-memory 1M");
    assert!(
        status == Some(3) && errors.contains("while `edge` was read from `edges.txt`"),
        "{errors}"
    );
}

/// The end that a test reads, and the end that is the terminal.
fn terminal() -> (File, OwnedFd) {
    let (mut reader, mut terminal) = (0, 0);
    let size = libc::winsize { ws_row: 24, ws_col: 120, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: the pointers are valid or null, and the descriptors that come back have no other owner.
    unsafe {
        assert_eq!(
            libc::openpty(
                &mut reader,
                &mut terminal,
                std::ptr::null_mut(),
                std::ptr::null(),
                &size
            ),
            0
        );
        (File::from_raw_fd(reader), OwnedFd::from_raw_fd(terminal))
    }
}

#[test]
fn a_terminal_shows_the_progress() {
    let (folder, (mut screen, terminal)) = (Folder::with("main.seethe", ENDLESS), terminal());
    let mut command = folder.command("run main.seethe --timeout 60 --quiet");
    let mut child = command.env("TERM", "xterm").stderr(terminal).spawn().unwrap();
    drop(command);
    let (mut shown, mut more) = (String::new(), [0; 256]);
    while !shown.contains("| 2 facts | ")
        && let Ok(length @ 1..) = screen.read(&mut more)
    {
        shown += &String::from_utf8_lossy(&more[..length]);
    }
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(shown.contains("firings/s | 2 facts | "), "{shown:?}");
}

#[test]
fn a_pipe_shows_none() {
    let Finished { errors, .. } =
        Folder::with("main.seethe", ENDLESS).seethe("run main.seethe --timeout 0.8 --quiet");
    assert!(errors.starts_with("stopped after") && errors.lines().count() == 1, "{errors:?}");
}

#[test]
fn a_closed_pipe_ends_a_run_that_writes() {
    let source = "type linear n(node). n(@1). n(A) -o n(A), write-string(A, \"again\").";
    let folder = Folder::with("main.meld", source);
    let mut child = folder
        .command("run main.meld --timeout 60")
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let first = BufReader::new(child.stdout.take().unwrap()).lines().next();
    assert_eq!(
        (first.unwrap().unwrap().as_str(), child.wait().unwrap().code()),
        ("again", Some(141))
    );
}
