//! The options that say how a file is read.

use super::{EDGE, EDGES, ROAD, load, load_with};
use crate::folder::Folder;

const FRIENDS: &str = "p(@\"ann\", @\"bob\").\np(@\"cy\", @\"di\").\n";

#[test]
fn a_header_of_numbers_is_a_row_unless_an_option_says_otherwise() {
    let text = "0,1\n1,2\n2,30\n";
    assert_eq!(load(EDGE, "e.csv", text).success(), format!("p(@0, @1).\n{EDGES}"));
    for option in ["--header", "--header yes", "--header=p=yes", "--skip 1", "--skip e.csv=1"] {
        assert_eq!(load_with(EDGE, "e.csv", text, option).success(), EDGES, "{option}");
    }
    let again = load_with(EDGE, "e.csv", "0,1\n0,1", "--header");
    assert_eq!(again.success(), "p(@0, @1).\n");
}

#[test]
fn the_option_that_a_doubt_names_settles_it() {
    for (text, option, facts) in [
        ("ann,bob\ncy,di\n", "--header no", FRIENDS),
        ("child,person\nann,bob\ncy,di\n", "--header yes", FRIENDS),
        ("child,person\n", "--header no", "p(@\"child\", @\"person\").\n"),
        ("My graph\n1,2\n2,30\n", "--skip 1", EDGES),
        ("ends,ends\nfrom,to\n1,2\n2,30\n", "--skip 1", EDGES),
    ] {
        let doubted = load(EDGE, "e.csv", text);
        assert!(doubted.errors.contains(&format!("`{option}`")), "{doubted:?}");
        assert_eq!(load_with(EDGE, "e.csv", text, option).success(), facts, "{text}");
    }
}

#[test]
fn skipped_lines_keep_their_numbers_and_may_be_many() {
    let text = format!("{}1,2\n3,x\n", "a \" note\r\n".repeat(300_000));
    load_with("int, int", "e.csv", &text, "--skip 300000")
        .assert_refused_at("e.csv:300002:3", "`x` is not an int");
    assert_eq!(load_with(EDGE, "e.csv", "1,2\n", "--skip 9").warned("is empty"), "");
    assert_eq!(load_with(EDGE, "e.jsonl", "A note\n[1,2]\n[2,30]", "--skip 1").success(), EDGES);
}

#[test]
fn a_separator_can_be_named() {
    for (mark, option) in [(":", ":"), ("=", "="), ("=", "p=="), ("\t", "tab"), ("  ", "space")] {
        let (text, option) = ("1,2\n2,30\n".replace(',', mark), format!("--separator {option}"));
        assert_eq!(load_with(EDGE, "e.csv", text, &option).success(), EDGES, "{option}");
    }
    let split = load_with("string, string", "s.csv", "a;b,c\n", "--separator , --header no");
    assert_eq!(split.success(), "p(\"a;b\", \"c\").\n");
    load_with(EDGE, "e.csv", "1x2\n", "--separator x").assert_refused("cannot separate cells");
}

#[test]
fn a_missing_float_is_refused_or_read_as_nan() {
    for (name, text) in [
        ("r.csv", "src,dst,w\n1,2,\n2,30,0.5\n"),
        ("r.txt", "1 2 NA\n2 30 0.5\n"),
        ("r.tsv", "1\t2\t#N/A\n2\t30\t0.5\n"),
        ("r.jsonl", "[1,2,null]\n[2,30,0.5]\n"),
    ] {
        load(ROAD, name, text).assert_refused("`--empty-as-nan`");
        let facts = load_with(ROAD, name, text, "--empty-as-nan").success();
        assert_eq!(facts, "p(@1, @2, 0.0 / 0.0).\np(@2, @30, 0.5).\n");
    }
    load("float", "f.csv", "w\n\"\"\n0.5\n").assert_refused("`--empty-as-nan`");
    let gaps = load_with("float, float", "f.csv", "x,y\n,\n1,2\n", "--empty-as-nan=p");
    assert_eq!(gaps.success().lines().count(), 2);
    load_with("int, int", "i.csv", "1,2\n3,\n", "--empty-as-nan").assert_refused("is empty");
}

#[test]
fn an_option_can_be_aimed_at_one_input() {
    let folder = Folder::with("main.seethe", "type linear p(int). type linear q(int).")
        .and("a.txt", "1\n2\n3\n")
        .and("b.txt", "4\n5\n6\n");
    let run = |options: &str| {
        folder.seethe(&format!(
            "run main.seethe --input p=a.txt --input q=a.txt --input q=b.txt {options}"
        ))
    };
    assert_eq!(run("--skip b.txt=2 --skip q=1 --skip 2").success(), "p(3).\nq(2).\nq(3).\nq(6).\n");
    run("--skip r=1").assert_refused("`--skip` names `r`");
    folder.seethe("run main.seethe --skip 1").assert_refused("--input");
}

#[test]
fn an_undirected_edge_is_loaded_both_ways_and_a_loop_once() {
    let both = "p(@1, @1, 2.0).\np(@1, @2, 0.5).\np(@2, @1, 0.5).\n";
    for text in [
        "1 1 2\n1 2 0.5\n",
        "[1,1,2]\n[2,1,0.5]\n",
        "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 2\n2 1 0.5\n",
    ] {
        assert_eq!(load_with(ROAD, "g", text, "--undirected p").success(), both, "{text}");
    }
    let words = load_with("string, string", "s.txt", "a b\nb b\n", "--undirected p");
    assert_eq!(words.success(), "p(\"a\", \"b\").\np(\"b\", \"a\").\np(\"b\", \"b\").\n");
    for fields in ["node", "node, int"] {
        load_with(fields, "e.txt", "1 2\n", "--undirected p")
            .assert_refused("cannot be undirected");
    }
}

#[test]
fn every_command_takes_the_options() {
    let source = "type p(node, node). type linear n(node). !p(A, _) -o n(A).";
    let folder = Folder::with("main.seethe", source).and("e.txt", "note\n0:1\n1:2\n");
    let seethe = |command: &str| {
        let options = "--input p=e.txt --skip 1 --header yes --separator : --undirected p";
        folder.seethe(&format!("{command} {options}"))
    };
    let several = if cfg!(feature = "cluster") { "--processes 2" } else { "" };
    for options in ["--log log", "--engine reference", several] {
        let finished = seethe(&format!("run main.seethe --show n {options}"));
        assert_eq!(finished.success(), "n(@1).\nn(@2).\n");
    }
    for command in ["check", "explain", "explore", "stress", "repl"] {
        let finished = seethe(&format!("{command} main.seethe"));
        assert_eq!((finished.status, &*finished.errors), (Some(0), ""), "{command}");
    }
    assert_eq!(seethe("replay main.seethe log").status, Some(0));
}
