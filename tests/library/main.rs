//! The library, through the interface that it promises.

mod limits;
mod nodes;
mod values;

use seethe::{Error, ErrorKind, Format, Node, Options, Outcome, Program, Runtime};

fn start(source: &str, options: &Options) -> Runtime {
    Runtime::new(&Program::from_source("test.seethe", source, &[]).unwrap(), options).unwrap()
}

/// Free and deterministic, on one thread and on several that collect garbage at every chance.
fn schedules() -> impl Iterator<Item = Options> {
    [(1, false), (3, false), (1, true), (3, true)].into_iter().map(|(threads, deterministic)| {
        let mut options = Options::default();
        (options.threads, options.deterministic) = (threads, deterministic);
        options.restless = threads > 1;
        options
    })
}

/// Runs to quiescence, and gives the facts on one line.
#[track_caller]
fn settle(runtime: &mut Runtime, shown: &[&str]) -> String {
    assert_eq!(runtime.run().unwrap(), Outcome::Quiescent);
    let mut facts = Vec::new();
    runtime.write(&mut facts, Format::Facts, shown).unwrap();
    String::from_utf8(facts).unwrap().trim_end().replace('\n', " ")
}

fn at(number: u64) -> Node {
    Node::Number(number)
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, Error>, complaint: &str) {
    let error = result.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Input, "{error}");
    assert!(error.to_string().contains(complaint), "no {complaint:?} in:\n{error}");
}

const SUMS: &str = "type linear n(node, int). n(A, X), n(A, Y) -o n(A, X + Y).";

#[test]
fn runtimes_share_a_program_and_nothing_else() {
    let (program, options) =
        (Program::from_source("sums.seethe", SUMS, &[]).unwrap(), Options::default());
    std::thread::scope(|scope| {
        for number in 1..=6 {
            let mut runtime = Runtime::new(&program, &options).unwrap();
            scope.spawn(move || {
                for round in 1..=20 {
                    runtime.insert("n", (at(number), round)).unwrap();
                    runtime.insert("n", (Node::Name("all".into()), number as i64)).unwrap();
                    runtime.run().unwrap();
                }
                let expected = format!("n(@{number}, 210). n(@\"all\", {}).", 20 * number);
                assert_eq!(settle(&mut runtime, &[]), expected);
            });
        }
    });
}

#[test]
fn constants_are_replaced() {
    let source = "const size = 1. const name = \"a\". type linear n(int, string). n(size, name).";
    let load = |constants| Program::from_source("test.seethe", source, constants);
    let program = load(&[("size", "6 * 7"), ("name", "b c")]).unwrap();
    let mut runtime = Runtime::new(&program, &Options::default()).unwrap();
    assert_eq!(settle(&mut runtime, &[]), "n(42, \"b c\").");
    assert_refused(load(&[("sise", "2")]), "did you mean `size`?");
}

#[test]
fn a_later_run_fires_only_what_the_change_causes() {
    for options in schedules() {
        let program = Program::from_file("examples/graphs/shortest-paths.seethe", &[]).unwrap();
        let mut runtime = Runtime::new(&program, &options).unwrap();
        (0..500).for_each(|from| runtime.insert("road", (at(from), at(from + 1), 2)).unwrap());
        runtime.run().unwrap();
        let before = runtime.firings();
        runtime.insert("road", (at(497), at(500), 1)).unwrap();
        runtime.insert("road", (at(1), at(2), 2)).unwrap();
        runtime.run().unwrap();
        assert_eq!(runtime.firings() - before, 2);
        assert_eq!(
            runtime.query_at::<(Node, i64)>("distance", &at(500)).unwrap(),
            [(at(500), 995)]
        );
    }
}

#[test]
fn a_late_route_is_seen_from_both_ends() {
    let source =
        "type route edge(node, node). type linear ask(node). type linear heard(node, node).
        !edge(@1, @2).
        ask(A) -o {B | !edge(B, A) | heard(A, B)}.";
    for options in schedules() {
        let mut runtime = start(source, &options);
        runtime.run().unwrap();
        runtime.insert("edge", (at(3), at(2))).unwrap();
        runtime.insert("ask", (at(2),)).unwrap();
        assert_eq!(settle(&mut runtime, &["heard"]), "heard(@2, @1). heard(@2, @3).");
    }
}

#[test]
fn properties_are_checked_after_each_run() {
    let source = "type linear owns(int, int). never twice: owns(A, X), owns(B, X), A < B.
        type linear drop(int). drop(A), owns(A, _) -o 1.";
    for options in schedules() {
        let mut runtime = start(source, &options);
        (0..50).for_each(|owner| runtime.insert("owns", (owner, owner)).unwrap());
        assert_eq!(runtime.run().unwrap(), Outcome::Quiescent);
        runtime.insert("owns", (77, 7)).unwrap();
        let outcome = runtime.run().unwrap();
        assert!(matches!(outcome, Outcome::Violated { properties, .. } if properties == ["twice"]));
        runtime.insert("drop", (7,)).unwrap();
        assert_eq!(runtime.run().unwrap(), Outcome::Quiescent);
    }
}

#[test]
fn files_are_loaded_before_and_after_a_run() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, text: &str| {
        std::fs::write(folder.path().join(name), text).unwrap();
        folder.path().join(name)
    };
    let mut runtime = start(SUMS, &Options::default());
    runtime.insert("n", (at(1), 1)).unwrap();
    assert!(runtime.load("n", file("first.csv", "1,10\n2,20\n")).unwrap().is_empty());
    assert_eq!(settle(&mut runtime, &[]), "n(@1, 11). n(@2, 20).");
    assert_refused(runtime.load("n", file("bad.csv", "1,5\n2,6\n3,x\n")), "bad.csv:3:3");
    assert_refused(runtime.load("n", file("fresh.csv", "1,5\n@_9,6\n")), "no node @_9");
    assert_refused(runtime.load("n", folder.path().join("absent.csv")), "cannot read");
    assert!(runtime.load("n", file("empty.csv", "")).unwrap()[0].contains("this file is empty"));
    runtime.load("n", file("second.jsonl", "[2, 3]\n[\"x\", 4]\n")).unwrap();
    assert_eq!(settle(&mut runtime, &[]), "n(@1, 11). n(@2, 23). n(@\"x\", 4).");
}

#[test]
fn what_cannot_be_asked_is_refused() {
    let mut runtime =
        start("type linear n(node, int). type linear total(int).", &Options::default());
    assert_refused(runtime.query::<(Node, i64)>("n"), "before the first run");
    runtime.run().unwrap();
    assert_refused(runtime.query::<(i64,)>("totl"), "did you mean `total`?");
    assert_refused(runtime.query_at::<(i64,)>("total", &at(1)), "at no node");
    assert_refused(runtime.write(Vec::new(), Format::Csv, &["m"]), "no predicate `m`");
    runtime.insert("total", (1,)).unwrap();
    runtime.run().unwrap();
    let full: &mut [u8] = &mut [];
    assert_eq!(runtime.write(full, Format::Facts, &[]).unwrap_err().kind(), ErrorKind::System);

    let agent = Program::from_file("examples/lcc/fibonacci.lcc", &[]).unwrap();
    let mut runtime = Runtime::new(&agent, &Options::default()).unwrap();
    assert_refused(runtime.insert("fib", (1, 2)), "only to a .meld or .seethe program");
    assert_eq!(settle(&mut runtime, &[]), "R = 610");
    assert_refused(runtime.query::<(i64, i64)>("fib"), "can only be written");
    assert_refused(runtime.write(Vec::new(), Format::Csv, &[]), "only as facts or counts");

    let mut options = Options::default();
    options.threads = 0;
    assert_refused(Runtime::new(&agent, &options), "the number of threads");
    assert_refused(Program::from_source("a.txt", "", &[]), "cannot tell the language");
}
