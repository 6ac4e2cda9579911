//! Which checkpoint a run may replace, and that a resumed run spares the files of the first.

use super::COUNTER;
use crate::folder::Folder;
use std::fs::File;

const ITEMS: &str =
    "type linear item(int). type linear sum(int). sum(0). item(X), sum(S) -o sum(S + X).";
const STOP: &str = "run main.seethe --checkpoint saved --max-steps 2";

fn stopped(options: &str) -> Folder {
    let folder = Folder::with("main.seethe", COUNTER).and("other.seethe", ITEMS);
    assert_eq!(folder.seethe(&format!("{STOP} {options}")).status, Some(3));
    folder
}

#[test]
fn an_unfinished_run_is_replaced_only_by_its_sequel_or_on_demand() {
    for options in ["", if cfg!(feature = "cluster") { "--processes 2" } else { "--deterministic" }]
    {
        let folder = stopped(options);
        let (first, run) =
            (folder.read("saved"), |more: &str| folder.seethe(&format!("{STOP} {options} {more}")));
        run("").assert_refused("an unfinished run; `--resume` goes on from it, and `--overwrite`");
        assert_eq!(folder.read("saved"), first);
        assert_eq!(run("--resume saved").output, "n(@1, 4).\n");
        std::fs::write(folder.path().join("earlier"), first).unwrap();
        run("--resume earlier").assert_refused("an unfinished run");
        assert_eq!(run("--resume saved").output, "n(@1, 6).\n");
        assert_eq!(run("--overwrite").output, "n(@1, 2).\n");
        assert_eq!(run("--resume saved").output, "n(@1, 4).\n");
    }
}

#[test]
fn a_finished_run_is_replaced_only_by_one_of_its_program() {
    let folder = stopped("");
    folder.seethe("run main.seethe --resume saved --checkpoint saved").success();
    folder.seethe("run main.seethe --checkpoint saved --set limit=3").success();
    folder.seethe("run other.seethe --checkpoint saved").assert_refused("a run of another program");
    assert_eq!(folder.seethe("run main.seethe --resume saved").success(), "n(@1, 3).\n");
    folder.seethe("run other.seethe --checkpoint saved --overwrite").success();
}

#[test]
fn a_damaged_one_is_kept_and_no_other_file_is_ever_replaced() {
    let folder = stopped("");
    let saved = folder.read("saved");
    let folder = folder.and("saved", &saved[..saved.len() - 1]).and("notes", "mine");
    folder.seethe(STOP).assert_refused("a run that cannot be read");
    folder
        .seethe("run main.seethe --checkpoint notes --overwrite")
        .assert_refused("other than a checkpoint");
    assert_eq!(folder.text("notes"), "mine");
}

#[test]
fn a_resumed_run_spares_the_input_of_the_first() {
    for input in ["item.csv", "-"] {
        let folder = Folder::with("main.seethe", ITEMS).and("item.csv", "1\n2\n3\n4\n5\n");
        let mut first = folder.command(&format!("{STOP} --input item={input}"));
        let first = first.stdin(File::open(folder.path().join("item.csv")).unwrap()).output();
        assert_eq!(first.unwrap().status.code(), Some(3));
        assert_eq!(folder.seethe(&format!("{STOP} --resume saved")).status, Some(3));
        let finish = "run main.seethe --resume saved --output";
        for options in [".", ". --overwrite"] {
            folder
                .seethe(&format!("{finish} {options}"))
                .assert_refused("`./item.csv`, which is an input");
        }
        assert_eq!(folder.text("item.csv"), "1\n2\n3\n4\n5\n");
        folder.seethe(&format!("{finish} out")).success();
        assert_eq!(folder.text("out/sum.csv"), "field1\n15\n");
    }
}

#[test]
fn it_spares_it_in_a_copy_of_the_folder() {
    let folder = Folder::with("main.seethe", ITEMS).and("item.csv", "1\n2\n3\n");
    assert_eq!(folder.seethe(&format!("{STOP} --input item=item.csv")).status, Some(3));
    let copy = Folder::with("main.seethe", ITEMS)
        .and("item.csv", "1\n2\n3\n")
        .and("saved", folder.read("saved"));
    copy.seethe("run main.seethe --resume saved --output .").assert_refused("is an input");
}

#[test]
fn a_checkpoint_that_names_no_inputs_spares_every_file() {
    let folder = Folder::with("main.seethe", include_str!("../stored/saved.seethe"))
        .and("saved", include_bytes!("../stored/v1-free.checkpoint"))
        .and("edge.csv", include_str!("../stored/saved.csv"));
    let resume = |options: &str| {
        folder.seethe(&format!("run main.seethe --resume saved --output {options}"))
    };
    resume(".").assert_refused("`./edge.csv`, which may be an input");
    resume("out").success();
    resume("out --overwrite").success();
}
