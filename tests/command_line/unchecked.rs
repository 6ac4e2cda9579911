//! A run that ends before quiescence says which properties it has not checked.

use crate::folder::Folder;

const WARNING: &str = "the `finally` properties `all-paid`, `few` were not checked";

fn paying(head: &str) -> Folder {
    let source = format!(
        "type linear pay(node, int). pay(@1, 1). pay(@1, 2).
        pay(A, N) -o {head}.
        finally all-paid: [count | pay(_, _)] = 0.
        finally few: [count | pay(_, _)] < 9."
    );
    Folder::with("main.seethe", source)
}

#[test]
fn however_it_ends() {
    let spread = cfg!(feature = "cluster").then_some("--processes 2");
    for (head, limit, status) in [
        ("stop-program(A)", "", 0),
        ("1", "--max-steps 1", 3),
        ("pay(A, N)", "--timeout 0.1", 3),
        ("pay(A, 1 / (N - N))", "", 1),
    ] {
        for options in ["", "--engine reference"].into_iter().chain(spread) {
            let finished = paying(head).seethe(&format!("run main.seethe {limit} {options}"));
            assert_eq!(
                (finished.status, finished.errors.matches(WARNING).count()),
                (Some(status), 1),
                "{finished:?}"
            );
        }
    }
    assert_eq!(paying("1").seethe("run main.seethe").success(), "");
}

#[test]
fn so_do_its_report_its_replay_and_the_repl() {
    let folder = paying("stop-program(A)");
    folder.seethe("run main.seethe --report page --log run.log");
    assert!(String::from_utf8(folder.read("page")).unwrap().contains(WARNING));
    assert!(folder.seethe("replay main.seethe run.log").errors.contains(WARNING));
    assert!(folder.seethe_reading("repl main.seethe", ":run\n").errors.contains(WARNING));
}
