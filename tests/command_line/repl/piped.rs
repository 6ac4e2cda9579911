//! The commands for rule programs.

use crate::folder::{Finished, Folder};

const ROADS: &str = "type road(node, node, int). type linear best(node, int). type linear offer(node, int).
    !road(@1, @2, 4). best(A, 1000).
    better: offer(A, New), best(A, Old), New < Old -o best(A, New), {B, W | !road(A, B, W) | offer(B, New + W)}.
    worse: offer(A, _) -o 1.";

fn typed(name: &str, source: &str, lines: &[&str]) -> Finished {
    Folder::with(name, source).seethe_reading(&format!("repl {name}"), lines.join("\n"))
}

#[track_caller]
fn assert_tells(finished: &Finished, output: &str, complaints: &[&str]) {
    assert_eq!((finished.status, &*finished.output), (Some(0), output), "{}", finished.errors);
    assert_eq!(finished.errors.matches("error:").count(), complaints.len(), "{}", finished.errors);
    for complaint in complaints {
        assert!(finished.errors.contains(complaint), "no {complaint:?} in:\n{}", finished.errors);
    }
}

#[test]
fn new_nodes_get_their_axioms_and_old_ones_keep_their_facts() {
    for name in ["main.seethe", "main.meld"] {
        let lines = [
            "offer(@1, 0).",
            ":run",
            "!road(@2, @0, 1), !road(@0,",
            "@\"far\", 2). // two",
            "offer(@2, 3).",
            ":run",
            ":facts best",
        ];
        let expected = "no rule can fire, after 2 firings\nno rule can fire, after 3 firings
best(@0, 4).\nbest(@1, 0).\nbest(@2, 3).\nbest(@\"far\", 6).\n";
        assert_eq!(typed(name, ROADS, &lines).success(), expected);
    }
}

#[test]
fn only_what_priorities_allow_is_listed() {
    let lines = [
        "offer(@1, 5), offer(@1, 7), offer(@1, 7), offer(@2, 2000).",
        ":enabled",
        ":fire 2",
        ":fire 1",
        ":enabled worse",
        ":step 9",
    ];
    let expected = "\
[1] better: offer(@1, 5), best(@1, 1000), !road(@1, @2, 4) -o offer(@2, 9), best(@1, 5)
[2] better: offer(@1, 7), best(@1, 1000), !road(@1, @2, 4) -o offer(@2, 11), best(@1, 7)
[3] worse: offer(@2, 2000) -o 1
1. better: offer(@1, 7), best(@1, 1000), !road(@1, @2, 4) -o offer(@2, 11), best(@1, 7)
rule `worse` cannot fire
2. better: offer(@2, 11), best(@2, 1000) -o best(@2, 11)
3. worse: offer(@2, 2000) -o 1
4. better: offer(@1, 5), best(@1, 7), !road(@1, @2, 4) -o offer(@2, 9), best(@1, 5)
5. worse: offer(@1, 7) -o 1
6. better: offer(@2, 9), best(@2, 11) -o best(@2, 9)
no rule can fire, after 5 firings
";
    assert_tells(&typed("main.seethe", ROADS, &lines), expected, &["no firing has been listed"]);
}

#[test]
fn a_quiet_rule_waits_and_remembers_its_matches() {
    let source = "type linear a. type b(int). type linear c(int). a. !b(1).
        first: a -o 1. last: quiet, !b(X) -o c(X).";
    let lines =
        [":enabled", ":fire 1", ":enabled", ":fire 1", "{X | X in 2..3 | !b(X)}.", ":enabled"];
    let output = typed("main.seethe", source, &lines).success();
    let listed: Vec<&str> = output.lines().filter(|line| line.starts_with('[')).collect();
    assert_eq!(listed, ["[1] first: a -o 1", "[1] last: !b(1) -o c(1)", "[1] last: !b(2) -o c(2)"]);
}

#[test]
fn a_chosen_firing_draws_what_was_listed() {
    let source = "type linear go(int). type linear got(node, int). go(1). go(2).
        draw: go(_) -o exists N. (got(N, random(1000000))).";
    let output = typed("main.seethe", source, &[":enabled", ":fire 2"]).success();
    let lines: Vec<&str> = output.lines().collect();
    assert_eq!(lines[1].strip_prefix("[2] ").unwrap(), lines[2].strip_prefix("1. ").unwrap());
}

#[test]
fn a_firing_that_fails_is_taken_back() {
    let source =
        "type linear n(int). type seen(int). type linear item(int). type linear share(int).
        n(2). n(0). item(10).
        deal: n(N) -o !seen(N), {X | $item(X) | share(X / N)}.";
    let lines = [":run", ":facts", ":enabled", ":fire 1", "!seen(0).", ":facts n, seen"];
    let expected = "item(10).\nn(0).\n!seen(2).\nshare(5).
[1] deal: n(0), $item(10) -o 1   // fails: division by zero\nn(0).\n!seen(0).\n!seen(2).\n";
    let complaints =
        ["as they were before that, after 1 firing", "as they were before that, after 0 firings"];
    assert_tells(&typed("main.seethe", source, &lines), expected, &complaints);
}

#[test]
fn what_is_refused_changes_nothing() {
    let (lines, complaints): (Vec<&str>, Vec<&str>) = [
        ("offer(@9, 1). offer(@1, true).", "expected `int`, found `bool`"),
        ("offer(@9, 1). ofer(@1, 1).", "did you mean `offer`?"),
        ("offer(@9, 1). offer(@1, 1 / 0).", "division by zero"),
        ("offer(@9, 1). {X | X in 0..2 | offer(@1, 1 / (1 - X))}.", "division by zero"),
        ("offer(A, 1).", "an axiom for every node"),
        ("best(A, _) -o 1.", "this would change the rules"),
        ("type linear other(int).", "only facts can be added"),
        ("offer(@_9, 1).", "the run has made no such node"),
        (":load absent.seethe", "cannot read `absent.seethe`"),
        (":facts bets", "did you mean `best`?"),
        (":step many", "expected a number from 1 up"),
        (":f", "`:f` may be `:fire` or `:facts`"),
        (":undo", "there is no command `:undo`"),
        (":run 5", "`:run` takes no argument"),
    ]
    .into_iter()
    .unzip();
    let finished =
        typed("main.seethe", ROADS, &[&lines[..], &["offer(@8, 1).", ":facts"]].concat());
    let expected =
        "best(@1, 1000).\nbest(@2, 1000).\nbest(@8, 1000).\noffer(@8, 1).\n!road(@1, @2, 4).\n";
    assert_tells(&finished, expected, &complaints);
}

#[test]
fn fresh_nodes_keep_their_names() {
    let source = "type linear go(node). type linear at(node, int). type linear number(int). type linear ask(node).
        go(@1). go(A) -o exists B. (at(B, 1)). ask(A) -o number(node2int(A)).";
    let lines = [":run", "at(@_2, 2), at(@2, 3), go(@40), ask(@40).", ":run", ":facts"];
    let output = typed("main.seethe", source, &lines).success();
    assert!(
        output.ends_with("at(@2, 3).\nat(@_2, 1).\nat(@_2, 2).\nat(@_3, 1).\nnumber(40).\n"),
        "{output}"
    );
}

#[test]
fn a_broken_property_is_told() {
    let source = "type linear n(int). n(0). n(X), X < 5 -o n(X + 1). never three: n(3).";
    let finished = typed("main.seethe", source, &[":step 3", ":run"]);
    assert!(finished.errors.contains("property `three` does not hold"), "{finished:?}");
    assert!(finished.output.ends_with("no rule can fire, after 2 firings\n"), "{finished:?}");
}

#[test]
fn aggregate_fields_follow_added_facts_and_input_files() {
    let source = "type route edge(node, node, int). type far(node, min int).
        const start = 0. !far(@1, start). !far(A, D), !edge(A, B, W) -o !far(B, D + W).";
    let folder = Folder::with("main.meld", source).and("edges.csv", "1,2,5\n2,3,5\n");
    let lines = ":run\n!edge(@1, @3, 1). !edge(@3, @4, 1).\n:run\n:facts far";
    let output = folder
        .seethe_reading("repl main.meld --input edge=edges.csv --set start=10", lines)
        .success();
    assert!(
        output.ends_with("!far(@1, 10).\n!far(@2, 15).\n!far(@3, 11).\n!far(@4, 12).\n"),
        "{output}"
    );
}

#[test]
fn instances_are_made_and_shown() {
    let source = "include #std/queue
        type linear go(int). type linear got(int).
        go(X) -o Q as queue. (Q.enq(X), Q.deq-req, (Q.deq(Y) -o got(Y))).";
    let output =
        typed("main.seethe", source, &["go(1).", ":run", "go(2).", ":run", ":facts", ":all"])
            .success();
    assert!(output.contains("got(1).\ngot(2).\n") && output.contains("@_"), "{output}");
}

#[test]
fn agents_and_ordered_programs_are_stepped() {
    let agent = "coin || coin => X = 1 || coin => X = 2.";
    let finished = typed("main.lcc", agent, &[":enabled", ":fire 2", "coin.", ":facts"]);
    assert!(
        finished.output.ends_with("X = 1\n")
            && finished.errors.contains("only to a .meld or .seethe"),
        "{finished:?}"
    );
    let ordered = "turn : a • b ->> b • a.\n%exec * a • b • b.";
    let output = typed("main.olf", ordered, &[":step", ":facts", ":run", ":facts"]).success();
    assert!(output.contains("\nb • a • b\n") && output.ends_with("\nb • b • a\n"), "{output}");
}

#[test]
fn a_file_that_cannot_be_loaded_ends_the_command() {
    typed("main.seethe", "oops", &[]).assert_refused("main.seethe:1");
    typed("main.mclp", "a.", &[]).assert_refused("can only be run or checked");
}

#[test]
fn priorities_and_pins_last_from_one_command_to_the_next() {
    let source = "type linear job(node). type linear go(node). type linear pinned(node, bool).
        priority @no_initial_priorities. go(@0). set-static(@2).
        go(_) -o job(@1), job(@2), job(@3), set-priority(@1, 1.0), set-priority(@2, 3.0), set-priority(@3, 2.0).
        job(A) -o pinned(A, is-static(A)).";
    let output = typed("main.seethe", source, &[":step", ":step", ":step", ":step"]).success();
    let products: Vec<&str> =
        output.lines().skip(1).filter_map(|line| Some(line.split_once("-o ")?.1)).collect();
    assert_eq!(products, ["pinned(@2, true)", "pinned(@3, false)", "pinned(@1, false)"]);
}

#[test]
fn a_body_that_fails_keeps_back_no_axiom_and_no_other_firing() {
    let source = "type linear a(node, int). type linear m(node).
        a(@1, 0). a(@1, 2). a(@2, 5). m(A). r: a(_, N), 10 / N > 1 -o 1.";
    let expected = "m(@1).\nm(@2).\nm(@3).
[1] r: a(@1, 0) -o 1   // fails: division by zero\n[2] r: a(@1, 2) -o 1\n[3] r: a(@2, 5) -o 1\n[4] r: a(@3, 5) -o 1
1. r: a(@1, 2) -o 1\n";
    assert_eq!(
        typed("main.seethe", source, &["a(@3, 5).", ":facts m", ":enabled", ":fire 2"]).success(),
        expected
    );
}

#[test]
fn axioms_write_and_stop() {
    let source =
        "type linear a(node, int). a(@1, 0). write-string(@1, \"hello\"). stop-program(@1).
        a(A, N), N < 6 -o a(A, N + 1).";
    let expected =
        "hello\nthe program stopped itself, after 0 firings\nno rule can fire, after 6 firings\n";
    assert_eq!(typed("main.seethe", source, &[":run", ":run"]).success(), expected);
}

#[test]
fn an_entry_ends_outside_comments_and_strings() {
    let lines = [
        "s(\"a\"). /* x. */",
        r#"s("b\"// ."). // c"#,
        "/* d.",
        "*/ s(\"e\").",
        "s(\"f\")",
        ":facts",
    ];
    let finished = typed("main.seethe", "type linear s(string).", &lines);
    assert_tells(&finished, "s(\"a\").\ns(\"b\\\"// .\").\ns(\"e\").\n", &["expected"]);
}

#[test]
fn a_load_that_fails_leaves_the_program_and_its_options() {
    let folder = Folder::with("main.seethe", "type linear a(int). const n = 1. a(n).")
        .and("bad.dill", "1 / 0;");
    let lines =
        "a(2).\n:load bad.dill\n:facts\n:load ./main.seethe\n:load absent.seethe\n:load\n:facts";
    let finished = folder.seethe_reading("repl main.seethe --set n=7", lines);
    assert_tells(&finished, "a(2).\na(7).\na(7).\n", &["division by zero", "cannot read"]);
}
