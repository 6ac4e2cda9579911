//! Standard output and standard error: closed, full, or a terminal.

use super::COUNTER;
use crate::folder::{Finished, Folder};
use std::fs::File;
use std::process::Stdio;

const WRITES: &str = "type linear n(node, int). n(@1, 0).
    n(A, N), N < 30000 -o n(A, N + 1), write-string(A, int2str(N)).
    never big: n(_, N), N > 20000.";

fn programs() -> Folder {
    Folder::with("writes.seethe", WRITES)
        .and("main.seethe", COUNTER)
        .and("main.mclp", "?- write(hello), nl.")
        .and("main.dill", "1 + 2;")
        .and("commands", ":run\n")
}

fn closed_pipe() -> Stdio {
    std::io::pipe().unwrap().1.into()
}

fn full_disk() -> Stdio {
    File::options().write(true).open("/dev/full").unwrap().into()
}

fn with_output(folder: &Folder, arguments: &str, out: Stdio) -> Finished {
    let commands = File::open(folder.path().join("commands")).unwrap();
    folder.command(arguments).stdin(commands).stdout(out).output().unwrap().into()
}

#[test]
fn a_run_that_a_closed_pipe_ends_has_its_status() {
    let folder = programs();
    for arguments in [
        "run writes.seethe",
        "run writes.seethe --engine reference",
        "run main.mclp",
        "repl writes.seethe",
    ] {
        let Finished { status, errors, .. } = with_output(&folder, arguments, closed_pipe());
        assert_eq!((status, &*errors), (Some(141), ""), "{arguments}");
    }
    for arguments in ["run main.seethe --trace", "run main.dill --trace"] {
        let finished = folder.command(arguments).stderr(closed_pipe()).output().unwrap();
        assert_eq!(finished.status.code(), Some(141), "{arguments}");
    }
    // A run that has files to write goes on to its own verdict.
    assert_eq!(
        with_output(&folder, "run writes.seethe --output out", closed_pipe()).status,
        Some(1)
    );
    assert_eq!(folder.text("out/n.csv"), "field1,field2\n1,30000\n");
}

#[test]
fn lines_that_cannot_be_written_are_an_error() {
    let folder = programs().and("writes.seethe", WRITES.replace("30000", "3"));
    for arguments in [
        "run writes.seethe --quiet",
        "run writes.seethe --output out",
        "run main.mclp",
        "repl writes.seethe",
    ] {
        with_output(&folder, arguments, full_disk()).assert_refused("No space left");
    }
    assert_eq!(folder.text("out/n.csv"), "field1,field2\n1,3\n");
    folder.seethe("run main.seethe --log run.log").success();
    for arguments in [
        "run main.seethe --trace",
        "run main.seethe --stats",
        "run main.seethe --why-not main.seethe:2",
        "replay main.seethe run.log --trace",
    ] {
        assert_eq!(folder.seethe(arguments).status, Some(0), "{arguments}");
        let finished = folder.command(arguments).stderr(full_disk()).output().unwrap();
        assert_eq!(finished.status.code(), Some(2), "{arguments}");
    }
}

#[test]
fn a_terminal_is_shown_control_and_direction_characters() {
    const TEXT: &str = "<\u{1b}[2J\u{9b}\u{202e}>";
    let source = "type linear s(node, string). type linear t(node, string).
        say: s(A, S) -o t(A, S), write-string(A, S).
        late: t(A, S), S = \"\" -o 1.";
    let folder = Folder::with("main.seethe", source)
        .and("failing.seethe", format!("{source} never any: t(_, S), S <> \"\"."))
        .and("s.jsonl", r#"[1, "<\u001b[2J\u009b\u202e>"]"#)
        .and("numbers.seethe", "type s(node, int).")
        .and("main.mclp", format!("?- write('{TEXT}'), nl."));
    for arguments in [
        "run main.seethe --input s=s.jsonl",
        "run main.seethe --input s=s.jsonl --format csv",
        "run main.seethe --input s=s.jsonl --format meld",
        "run main.seethe --input s=s.jsonl --format jsonl",
        "run main.seethe --input s=s.jsonl --trace --why-not late",
        "run failing.seethe --input s=s.jsonl",
        "stress failing.seethe --input s=s.jsonl",
        "explore failing.seethe --input s=s.jsonl --dot /dev/stdout",
        "run numbers.seethe --input s=s.jsonl",
        "run main.mclp",
    ] {
        let mut command = folder.command(arguments);
        command.env("NO_COLOR", "1").env("TERM", "dumb");
        let options = rexpect::reader::Options::new().timeout_ms(Some(120_000));
        let screen = rexpect::spawn_with_options(command, options.strip_ansi_escape_codes(false));
        let shown = screen.unwrap().exp_eof().unwrap();
        // Each byte comes as a character.
        let bytes = |text: &str| text.bytes().map(char::from).collect::<String>();
        let is_raw =
            ["\u{1b}", "\u{9b}", "\u{202e}"].iter().any(|mark| shown.contains(&bytes(mark)));
        assert!(shown.contains("202e") && !is_raw, "{arguments}: {shown:?}");
    }
    let piped = folder.seethe("run main.seethe --input s=s.jsonl --quiet --report page").success();
    assert_eq!(piped, format!("{TEXT}\n"));
    assert!(!folder.text("page").contains('\u{202e}'));
}
