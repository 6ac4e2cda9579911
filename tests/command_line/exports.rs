//! `--format csv`, `--format jsonl` and `--output`: what they write, and that it loads again.

use crate::folder::Folder;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

const SMALL: &str = r#"type linear account(node Owner, float Balance, string). type linear open.
    type linear tags(list string, set node).
    account(@1, -2.5, "=1+1"). account(@"a,b", 1.0 / 0, ""). open. tags(["x"], {@1})."#;

/// Loads what a program prints, from one stream and from a folder, in both formats.
#[track_caller]
fn assert_round_trip(declarations: &str, clauses: &str, predicates: &[&str]) {
    let mut folder = Folder::with("full.seethe", [declarations, clauses].join("\n"))
        .and("bare.seethe", declarations);
    let facts = folder.seethe("run full.seethe").success();
    assert!(!facts.is_empty());
    for format in ["csv", "jsonl"] {
        let stream = folder.seethe(&format!("run full.seethe --format {format}")).success();
        folder = folder.and("stream", &stream);
        folder.seethe(&format!("run full.seethe --format {format} --output out")).success();
        for file in ["stream".to_owned(), format!("out/*.{format}")] {
            let input = |name: &&str| format!(" --input {name}={}", file.replace('*', name));
            let inputs: String = predicates.iter().map(input).collect();
            let loaded = folder.seethe(&format!("run bare.seethe{inputs}")).success();
            assert!(loaded == facts, "from {file} of\n{stream}came\n{loaded}");
        }
    }
}

#[test]
fn csv_of_one_predicate_is_a_plain_table() {
    assert_eq!(
        Folder::with("main.seethe", SMALL)
            .seethe("run main.seethe --format csv --show account")
            .success(),
        "Owner,Balance,field3\n1,-2.5,'=1+1\n\"a,b\",inf,\"\"\n"
    );
}

#[test]
fn csv_of_several_predicates_names_each() {
    assert_eq!(
        Folder::with("main.seethe", SMALL).seethe("run main.seethe --format csv").success(),
        "_predicate,field1,field2,field3\naccount,1,-2.5,'=1+1\naccount,\"a,b\",inf,\"\"\n\
        open,,,\ntags,\"[\"\"x\"\"]\",{@1},\n"
    );
}

#[test]
fn json_lines_describe_themselves() {
    assert_eq!(
        Folder::with("main.seethe", SMALL).seethe("run main.seethe --format jsonl").success(),
        r#"{"_predicate":"account","Owner":1,"Balance":-2.5,"field3":"=1+1"}
{"_predicate":"account","Owner":"a,b","Balance":"inf","field3":""}
{"_predicate":"open"}
{"_predicate":"tags","field1":["x"],"field2":[1]}
"#
    );
}

#[test]
fn no_cell_passes_for_a_formula() {
    let source = r#"type s(int, string). type n(node).
        !s(-1, "+a"). !s(2, "-1"). !s(3, "@a"). !s(4, "\ta"). !s(5, "\ra"). !s(6, "'=a").
        !s(7, "'a"). !s(8, "a;=b"). !n(@"=a"). !n(@"12")."#;
    let folder = Folder::with("main.seethe", source);
    assert_eq!(
        folder.seethe("run main.seethe --format csv --show s").success(),
        "field1,field2\n-1,'+a\n2,'-1\n3,'@a\n4,\"'\ta\"\n5,\"'\ra\"\n6,''=a\n7,'a\n8,\"a;=b\"\n"
    );
    assert_eq!(
        folder.seethe("run main.seethe --format csv --show n").success(),
        "field1\n\"'@\"\"12\"\"\"\n'=a\n"
    );
}

#[test]
fn nor_does_one_that_a_spreadsheet_trims() {
    let (declarations, clauses) = (
        "type s(int, string).",
        r#"!s(1, " =a"). !s(2, "\n=a"). !s(3, "\u{A0}@a"). !s(4, "' =a")."#,
    );
    let folder = Folder::with("main.seethe", [declarations, clauses].concat());
    assert_eq!(
        folder.seethe("run main.seethe --format csv").success(),
        "field1,field2\n1,\"' =a\"\n2,\"'\n=a\"\n3,\"'\u{A0}@a\"\n4,'' =a\n"
    );
    assert_round_trip(declarations, clauses, &["s"]);
}

#[test]
fn awkward_texts_load_again_as_strings_and_as_names() {
    let texts = [
        "",
        " ",
        " a ",
        "a,b",
        "a;b",
        "a|b",
        "a b",
        r"a\tb",
        r#"\""#,
        r#"a\"b"#,
        r"a\nb",
        r"\r\n",
        r"\r",
        r"\\",
        "'",
        "'a",
        "=a",
        "'=a",
        "''=a",
        "-5",
        "#",
        "# a",
        "#a",
        "#N/A",
        "%a",
        "//",
        r"\u{FEFF}a",
        r"a\u{A0}",
        r"\u{0}",
        r"\u{1A}",
        "é𝄞",
        "12",
        " 12",
        "007",
        "1.0",
        "1 2",
        "@12",
        "@_7",
        r#"@\"a\""#,
        "NA",
        "A",
        "field1",
        "_predicate",
        "sep=;",
        "[1]",
        "p sp 1 1",
        "c",
    ];
    let facts = |text: &&str| {
        format!(
            r#"one("{text}"). two("{text}", "{text}"). at(@"{text}", [@"{text}"], ["{text}"])."#
        )
    };
    let declarations = "type linear one(string). type linear two(string A, string B).
        type linear at(node, list node, list string).";
    let clauses: Vec<String> = texts.iter().map(facts).collect();
    let numbered = clauses.join("\n") + "at(@12, [@7], []).";
    assert_round_trip(declarations, &numbered, &["one", "two", "at"]);
    for alone in [r#"one("")."#, r#"one("field1")."#, r#"one("p sp 1 1")."#] {
        assert_round_trip("type linear one(string).", alone, &["one"]);
    }
}

#[test]
fn numbers_load_again_bit_for_bit() {
    let floats = "0.1 + 0.2, -0.0, 1e300, 5e-324, 1.0 / 0, -1.0 / 0, 0.0 / 0, 1.125, 100.0";
    let each: String = floats.split(", ").map(|float| format!("f({float}).\n")).collect();
    assert_round_trip(
        "type linear f(float). type linear all(int, bool, list float). type linear g(float).",
        &format!(
            "{each} g(1.125).
            all(-9223372036854775807 - 1, true, [{floats}]). all(9223372036854775807, false, [])."
        ),
        &["f", "all", "g"],
    );
}

#[test]
fn structures_fresh_nodes_and_duplicates_load_again() {
    assert_round_trip(
        "type tree = leaf | fork(tree, :(node, string), list tree).
        type linear t(tree). type linear flag. type linear link(node, node).
        type linear boxes(array set int, set node, :(float, list list bool)).
        type linear same(int X, int X).",
        r#"exists A. (link(A, @1), link(@1, A), link(@1, A), t(fork(leaf, :(A, "a)"), [leaf]))).
        flag. flag. t(leaf). same(1, 2).
        boxes(#[{2, 1}, {}], {@"b", @1}, :(0.5, [[], [true]]))."#,
        &["t", "flag", "link", "boxes", "same"],
    );
}

#[test]
fn a_deep_value_loads_again() {
    let deep = format!("n({}z{}).", "s(".repeat(100_000), ")".repeat(100_000));
    assert_round_trip("type nat = z | s(nat). type linear n(nat).", &deep, &["n"]);
}

#[test]
fn long_texts_load_again() {
    let items = vec![r#""a\"""#; 20_000].join(", ");
    let clauses = format!(
        r#"fun grow(string S, int N) : string = if N = 0 then S else grow(S ++ S, N - 1) end.
        s(grow("=é\"\n,", 15), [{items}])."#
    );
    assert_round_trip("type linear s(string, list string).", &clauses, &["s"]);
}

#[test]
fn a_predicate_without_facts_loads_again() {
    let folder = Folder::with("main.seethe", "type linear p(string). type linear q(int). q(1).");
    folder.seethe("run main.seethe --format csv --output out").success();
    assert_eq!(folder.read("out/p.csv"), b"field1\n");
    assert_eq!(folder.seethe("run main.seethe --input p=out/p.csv").success(), "q(1).\n");
}

#[test]
fn a_stream_without_the_predicate_is_remarked_on() {
    let folder = Folder::with("main.seethe", "type linear p(int). type linear q(int). q(1).");
    ["csv", "jsonl"].into_iter().fold(folder, |folder, format| {
        let stream = folder.seethe(&format!("run main.seethe --format {format}")).success();
        let folder = folder.and("stream", stream);
        let finished = folder.seethe("run main.seethe --input p=stream");
        assert_eq!(finished.output, "q(1).\n");
        assert!(finished.errors.contains("no rows of `p`, but only of other"), "{finished:?}");
        folder
    });
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::with("main.seethe", "type linear n(int). {I | I in 0..200000 | n(I)}.");
    for (format, first) in [("csv", "field1"), ("jsonl", r#"{"_predicate":"n","field1":0}"#)] {
        let mut command = folder.command(&format!("run main.seethe --format {format}"));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next();
        let result = child.wait_with_output().unwrap();
        assert_eq!(line.unwrap().unwrap(), first);
        assert_eq!((result.status.code(), result.stderr), (Some(0), vec![]));
    }
}
