//! What holds for every file that is written.

use super::{COUNTER, await_that};
use crate::folder::{Finished, Folder};
use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};
use std::process::Stdio;

/// Commands that write `out/n.csv`, each with how that starts.
const WRITERS: [(&str, &str); 7] = [
    ("run main.seethe --output out", "field1"),
    ("run main.seethe --checkpoint out/n.csv", "seethe checkpoint"),
    ("run main.seethe --log out/n.csv", "seethe log"),
    ("run main.seethe --report out/n.csv", "<!DOCTYPE"),
    ("explore main.seethe --dot out/n.csv", "digraph"),
    ("explore main.seethe --deadlock --log out/n.csv", "seethe log"),
    ("stress main.seethe --deadlock --log out/n.csv", "seethe log"),
];

fn with_out() -> Folder {
    let folder = Folder::with("main.seethe", COUNTER);
    fs::create_dir(folder.path().join("out")).unwrap();
    folder
}

#[test]
fn a_link_and_a_mode_are_kept() {
    for (command, start) in WRITERS {
        let folder = with_out();
        let (link, file) = (folder.path().join("out/n.csv"), folder.path().join("real"));
        symlink("../real", &link).unwrap();
        // The link leads nowhere at first.
        for mode in [None, Some(0o600), Some(0o664)] {
            if let Some(mode) = mode {
                File::create(&file).unwrap().set_permissions(Permissions::from_mode(mode)).unwrap();
            }
            let Finished { errors, .. } = folder.seethe(command);
            assert!(
                link.is_symlink() && folder.read("real").starts_with(start.as_bytes()),
                "{command}: {errors}"
            );
            assert!(
                mode.is_none_or(
                    |mode| file.metadata().unwrap().permissions().mode() & 0o777 == mode
                )
            );
            assert_eq!(folder.names("."), ["main.seethe", "out", "real"]);
        }
    }
}

#[test]
fn a_pipe_is_written_to() {
    for (command, start) in
        WRITERS.into_iter().filter(|(command, _)| !command.contains("checkpoint"))
    {
        let folder = with_out();
        folder.make_pipe("out/n.csv");
        let pipe = folder.path().join("out/n.csv");
        let reader = std::thread::spawn({
            let pipe = pipe.clone();
            move || fs::read(pipe).unwrap()
        });
        folder.seethe(command);
        assert!(pipe.metadata().unwrap().file_type().is_fifo(), "{command}");
        await_that(|| reader.is_finished());
        assert!(reader.join().unwrap().starts_with(start.as_bytes()), "{command}");
    }
}

#[test]
fn standard_output_keeps_all_that_goes_to_it() {
    let folder = Folder::with("main.seethe", COUNTER);
    let mut all = File::create(folder.path().join("all")).unwrap();
    all.write_all(b"before\n").unwrap();
    let mut command = folder.command("run main.seethe --report /dev/stdout --log /dev/null");
    assert!(command.stdout(all).status().unwrap().success());
    let all = folder.text("all");
    assert!(all.starts_with("before\n<!DOCTYPE") && all.ends_with("</html>\nn(@1, 9).\n"), "{all}");
}

#[test]
fn a_full_disk_leaves_the_last_file() {
    let source = "const limit = 9. type linear n(node, int). n(@1, 0).
        n(A, N), N >= 0, N < limit -o n(A, N + 1), n(A, -1000000000000 - N).";
    for options in ["--log last", "--checkpoint last"] {
        let folder = Folder::with("main.seethe", source);
        let run = format!("run main.seethe --quiet {options}");
        folder.seethe(&run).success();
        let last = folder.read("last");
        folder
            .seethe_on_a_full_disk(&format!("{run} --set limit=20000"))
            .assert_refused("`last`: File too large");
        assert!(folder.read("last") == last);
        assert_eq!(folder.names("."), ["last", "main.seethe"]);
    }
}

#[test]
fn two_outputs_cannot_share_a_file() {
    let folder = with_out();
    symlink("x", folder.path().join("link")).unwrap();
    for arguments in [
        "run main.seethe --report x --checkpoint x",
        "run main.seethe --report x --log ./out/../x",
        "run main.seethe --report link --checkpoint x",
        "run main.seethe --output out --checkpoint out/n.csv",
        "run main.seethe --output new --report new/n.csv",
        "explore main.seethe --dot x --log ./x",
    ] {
        folder.seethe(arguments).assert_refused("name the same file");
    }
    assert!(!folder.has("x") && folder.names("out").is_empty());
    let mut command = folder.command("run main.seethe --report x");
    let finished: Finished =
        command.stdout(File::create(folder.path().join("x")).unwrap()).output().unwrap().into();
    finished.assert_refused("where standard output or standard error goes");
}

#[test]
fn no_output_replaces_a_file_that_was_read() {
    const EDGES: &str = "1 2\n2 3\n";
    let folder = Folder::with("main.seethe", "type edge(node, node).")
        .and("data.seethe", "type edge(node, node). data stanford-snap-basic \"edge.txt\".")
        .and("including.seethe", "type edge(node, node).\ninclude #edge.facts\n")
        .and("edge.facts", "!edge(@2, @1). // Mine.\n")
        .and("edge.txt", EDGES)
        .and("edge.csv", EDGES)
        .and("empty", "");
    folder.seethe("run data.seethe --format meld --output .").assert_refused("is an input");
    folder.seethe("run including.seethe --format facts --output .").assert_refused("is an input");
    for command in ["run", "stress", "explore"] {
        let finished =
            folder.seethe(&format!("{command} main.seethe --input edge=empty --log empty"));
        finished.assert_refused("is an input");
    }

    let mut command = folder.command("run main.seethe --input edge=- --output .");
    command.stdin(File::open(folder.path().join("edge.csv")).unwrap());
    Finished::from(command.output().unwrap()).assert_refused("is an input");
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(EDGES.as_bytes()).unwrap();
    Finished::from(child.wait_with_output().unwrap()).assert_refused("holds what was piped in");
    assert_eq!([folder.text("edge.txt"), folder.text("edge.csv")], [EDGES; 2]);
}

#[test]
fn the_draft_of_a_killed_run_is_removed_by_the_next() {
    let folder = Folder::with("main.seethe", COUNTER);
    let mut child =
        folder.command("run main.seethe --log run.log --set limit=9000000000000").spawn().unwrap();
    await_that(|| folder.names(".").len() > 1);
    // A draft that is being written is not stale.
    folder.seethe("run main.seethe --log run.log").success();
    let names = folder.names(".");
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(names.len(), 3);
    folder.seethe("run main.seethe --log run.log").success();
    assert_eq!(folder.names("."), ["main.seethe", "run.log"]);
}

#[test]
fn a_suggested_command_quotes_its_paths() {
    let folder = Folder::with("a;b.seethe", COUNTER);
    let errors = folder.seethe("run a;b.seethe --max-steps 1 --checkpoint $(x)").errors;
    assert!(errors.contains("`--resume '$(x)'`"), "{errors}");
    let errors = folder.seethe("stress a;b.seethe --deadlock").errors;
    assert!(errors.contains("seethe replay 'a;b.seethe' 'a;b.failure.log'"), "{errors}");
}
