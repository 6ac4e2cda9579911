//! The folder of `--output` has the results of one run.

use super::COUNTER;
use crate::folder::Folder;

/// Only `b` grows with the size, and only at the last node.
const UNEVEN: &str = "const size = 1. type a(node, int). type b(node, int). type c(node, int).
    {I | I in 0..size | !b(@600, 1000000 + I)}. !a(A, size). !c(A, size).";

fn uneven() -> Folder {
    let nodes: String = (0..600).map(|node| format!("!c(@{node}, 0).")).collect();
    Folder::with("main.seethe", format!("{UNEVEN}{nodes}"))
}

fn contents(folder: &Folder) -> Vec<(String, Vec<u8>)> {
    let file = |name: String| (name.clone(), folder.read(&format!("out/{name}")));
    folder.names("out").into_iter().map(file).collect()
}

#[test]
fn a_full_disk_leaves_all_of_the_last_run() {
    let spread = cfg!(feature = "cluster").then_some("--processes 3");
    for options in ["--report out/page.html", "--format jsonl"].into_iter().chain(spread) {
        let (folder, run) = (uneven(), format!("run main.seethe --output out {options}"));
        folder.seethe(&run).success();
        let last = contents(&folder);
        folder
            .seethe_on_a_full_disk(&format!("{run} --set size=20000"))
            .assert_refused("cannot write `out/b.");
        assert!(contents(&folder) == last, "{options}: {:?}", folder.names("out"));
    }
}

#[cfg(feature = "cluster")]
#[test]
fn the_parts_of_another_number_of_processes_go() {
    let folder =
        Folder::with("main.seethe", COUNTER).and("mine.0-of-3.csv", "").and("n.0-of-3.jsonl", "");
    for (processes, parts) in [
        (3, &["n.0-of-3.csv", "n.1-of-3.csv", "n.2-of-3.csv"][..]),
        (2, &["n.0-of-2.csv", "n.1-of-2.csv"]),
        (1, &["n.csv"]),
        (2, &["n.0-of-2.csv", "n.1-of-2.csv"]),
    ] {
        folder.seethe(&format!("run main.seethe --output . --processes {processes}")).success();
        let mut expected = [&["main.seethe", "mine.0-of-3.csv", "n.0-of-3.jsonl"], parts].concat();
        expected.sort_unstable();
        assert_eq!(folder.names("."), expected);
    }
}

#[cfg(feature = "cluster")]
#[test]
fn a_part_that_was_read_stays() {
    let folder = Folder::with("main.seethe", COUNTER).and("n.csv", "2,3\n");
    let finished = folder.seethe("run main.seethe --input n=n.csv --output . --processes 2");
    assert!(
        finished.status == Some(0) && finished.errors.contains("`./n.csv` is kept"),
        "{finished:?}"
    );
    assert_eq!(folder.text("n.csv"), "2,3\n");
}

#[test]
fn partial_results_replace_only_partial_ones_unasked() {
    let folder = Folder::with("main.seethe", COUNTER);
    let run = |options: &str| {
        let errors = folder.seethe(&format!("run main.seethe --output out {options}")).errors;
        (
            folder.text("out/n.csv").replace("field1,field2\n1,", ""),
            errors.contains("`out/partial`"),
        )
    };
    assert_eq!(run("--max-steps 2"), ("2\n".into(), false));
    assert_eq!(run("--max-steps 3"), ("3\n".into(), false));
    assert_eq!(run(""), ("9\n".into(), false));
    assert_eq!(folder.names("out"), ["n.csv"]);
    assert_eq!(run("--max-steps 4"), ("9\n".into(), true));
    assert_eq!(folder.text("out/partial/n.csv"), "field1,field2\n1,4\n");
    assert_eq!(run("--max-steps 5 --overwrite"), ("5\n".into(), false));
    assert_eq!(run("--max-steps 6"), ("6\n".into(), false));
}

#[cfg(feature = "cluster")]
#[test]
fn nor_do_those_of_several_processes() {
    let folder = Folder::with("main.seethe", COUNTER);
    let run = |options: &str| folder.seethe(&format!("run main.seethe --output out {options}"));
    assert_eq!(run("--processes 3 --max-steps 2").status, Some(3));
    assert_eq!(run("--processes 2 --max-steps 2").status, Some(3));
    run("").success();
    assert_eq!(folder.names("out"), ["n.csv"]);
    assert_eq!(run("--processes 2 --max-steps 2").status, Some(3));
    assert_eq!(folder.names("out"), ["n.csv", "partial"]);
    assert!(folder.has("out/partial/n.1-of-2.csv"));
}
