//! Compares every answer to the programs in `prolog` with SWI-Prolog's.

use crate::folder::Folder;
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::process::Command;

/// If this is set, a missing `swipl` is a failure.
const REQUIRED: &str = "SEETHE_REQUIRE_SWIPL";
const HERE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/command_line/clauses");

/// There is none without `swipl`.
fn oracle(program: &Path) -> Option<String> {
    let mut command = Command::new("swipl");
    command
        .args(["-q", "-f", "none"])
        .arg(Path::new(HERE).join("answers.pl"))
        .arg("--")
        .arg(program);
    match command.output() {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            assert!(std::env::var_os(REQUIRED).is_none(), "there is no `swipl` on PATH");
            // The test harness would hide what `eprintln!` writes.
            _ = writeln!(std::io::stderr(), "skipped: there is no `swipl` on PATH");
            None
        }
        finished => {
            let finished = finished.unwrap();
            assert_eq!(String::from_utf8_lossy(&finished.stderr), "", "{}", program.display());
            Some(String::from_utf8(finished.stdout).unwrap())
        }
    }
}

#[test]
fn answers_equal_those_of_swi_prolog() {
    let mut compared = 0;
    for entry in std::fs::read_dir(Path::new(HERE).join("prolog")).unwrap() {
        let program = entry.unwrap().path();
        let Some(expected) = oracle(&program) else { return };
        let folder = Folder::with("main.mclp", std::fs::read(&program).unwrap());
        let found = folder.seethe("run main.mclp --all --timeout 60").success();
        assert_eq!(folder.seethe("run main.mclp --all --timeout 60 --restless").success(), found);
        for (found, expected) in found.lines().zip(expected.lines()) {
            // Answers are spaced in their own way. What a program writes must be the same to the byte.
            match expected.strip_prefix("answer: ") {
                Some(answer) => {
                    assert_eq!(found.replace(' ', ""), answer.replace(' ', ""), "{program:?}")
                }
                None => assert_eq!(found, expected, "{program:?}"),
            }
            compared += 1;
        }
        assert_eq!(found.lines().count(), expected.lines().count(), "{program:?}");
    }
    assert!(compared > 500, "only {compared} lines were compared");
}
