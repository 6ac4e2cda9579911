//! Values on their way into a run and out of it.

use super::{assert_refused, at, settle, start};
use seethe::{Node, Options, Value};

const TYPES: &str = "type shape = dot | ring(float, list shape).
    type all(node, int, float, bool, string, list int, array float, set node, :(int, string), shape).";

fn fields() -> Vec<Value> {
    let dot = Value::Data("dot".into(), Vec::new());
    vec![
        at(1).into(),
        i64::MIN.into(),
        (-0.5).into(),
        true.into(),
        "é\"".into(),
        vec![1, 2].into(),
        Value::Array(vec![2.5.into()]),
        Value::Set(vec![at(3).into(), at(8).into()]),
        (4, "four").into(),
        Value::Data("ring".into(), vec![1.5.into(), vec![dot].into()]),
    ]
}

#[test]
fn every_type_comes_back_as_it_went_in() {
    for has_run in [false, true] {
        let (mut runtime, mut loose) = (start(TYPES, &Options::default()), fields());
        has_run.then(|| runtime.run().unwrap());
        (loose[6], loose[7]) = (vec![2.5].into(), vec![at(8), at(3), at(8)].into());
        runtime.insert("all", fields()).unwrap();
        runtime.insert("!all", loose).unwrap();
        assert_eq!(
            settle(&mut runtime, &[]),
            "!all(@1, -9223372036854775808, -0.5, true, \"é\\\"\", [1, 2], #[2.5], \
             {@3, @8}, :(4, \"four\"), ring(1.5, [dot]))."
        );
        assert_eq!(runtime.query::<Vec<Value>>("all").unwrap(), [fields()]);
    }
}

#[test]
fn a_fact_of_another_type_is_refused_whole() {
    let source = format!("{TYPES} type linear here(node). here(A). type linear on(thread, int).");
    let mut runtime = start(&source, &Options::default());
    for _ in 0..2 {
        for (field, value, complaint) in [
            (0, 1.into(), "field 1 of `all`: expected `node`, found the int 1"),
            (2, 1.into(), "field 3 of `all`: expected `float`, found the int 1"),
            (5, vec![1.0].into(), "expected `int`, found the float 1.0"),
            (8, (1,).into(), "expected `:(int, string)`, found a tuple of 1"),
            (9, Value::Data("ring".into(), Vec::new()), "no constructor `ring` of arity 0"),
        ] {
            let mut fields = fields();
            fields[field] = value;
            assert_refused(runtime.insert("all", fields), complaint);
        }
        assert_refused(
            runtime.insert("all", (at(1), 2)),
            "expected a tuple of 10, found a tuple of 2",
        );
        assert_refused(runtime.insert("here", at(1)), "expected a tuple of 1, found the node @1");
        assert_refused(runtime.insert("on", (Value::Thread(0), 1)), "only a run makes a `thread`");
        assert_refused(runtime.insert("hear", (at(1),)), "no predicate `hear`");
        assert_eq!(settle(&mut runtime, &[]), "");
    }
}

#[test]
fn a_query_of_another_type_is_refused() {
    let mut runtime = start("type n(node, int). !n(@1, 2).", &Options::default());
    runtime.run().unwrap();
    assert_refused(runtime.query::<(Node, f64)>("n"), "`n`: expected a float, found the int 2");
    assert_refused(runtime.query::<(i64,)>("n"), "expected a tuple of 1, found a tuple of 2");
}

#[test]
fn a_value_too_deep_for_the_host_is_refused() {
    let source =
        "type nat = z | s(nat). type linear n(int, nat). n(K, N), K > 0 -o n(K - 1, s(N)).";
    for (depth, is_refused) in [(999, false), (100_000, true)] {
        let mut runtime = start(source, &Options::default());
        runtime.insert("n", (depth, Value::Data("z".into(), Vec::new()))).unwrap();
        runtime.run().unwrap();
        let facts = runtime.query::<(i64, Value)>("n").map(|facts| facts.len());
        if is_refused {
            assert_refused(facts, "nested more than 1000 deep");
        } else {
            assert_eq!(facts.unwrap(), 1);
        }
    }
}

#[test]
fn a_function_is_given_nodes_and_datatypes() {
    let source = "type answer = no | yes(string). extern answer greet(node, answer).
        type linear meet(node). type linear said(answer). meet(A) -o said(greet(A, no)).";
    let mut options = Options::default();
    options.define("greet", |arguments| match arguments {
        [Value::Node(node), Value::Data(name, _)] => {
            Ok(Value::Data("yes".into(), vec![format!("{name} {node}").into()]))
        }
        _ => Err(format!("{arguments:?}").into()),
    });
    let mut runtime = start(source, &options);
    runtime.run().unwrap();
    runtime.insert("meet", (Node::Name("Ada".into()),)).unwrap();
    assert_eq!(settle(&mut runtime, &[]), r#"said(yes("no @\"Ada\""))."#);
}

/// Notes the memory of the process when the first fact has been read out, and takes nothing.
struct Probe(Option<usize>);

impl std::io::Write for Probe {
    fn write(&mut self, _: &[u8]) -> std::io::Result<usize> {
        self.0 = self.0.or(memory_stats::memory_stats().map(|memory| memory.physical_mem));
        Err(std::io::ErrorKind::StorageFull.into())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[test]
fn what_facts_share_is_not_copied_for_each_when_they_are_written() {
    // The copies of either would take over 3 GB.
    let source = "type linear go. type linear text(string). type linear path(list int). go.
        fun doubled(string S, int N) : string = if N = 0 then S else doubled(concatenate(S, S), N - 1) end.
        fun upto(int N) : list int = if N = 0 then [] else [N | upto(N - 1)] end.
        go, S = doubled(\"x\", 16), L = upto(2000) -o {I | I in 0..50000 | text(S), path([I | L])}.";
    let mut runtime = start(source, &Options::default());
    runtime.run().unwrap();
    for name in ["text", "path"] {
        let mut probe = Probe(None);
        let error = runtime.write(&mut probe, seethe::Format::Facts, &[name]).unwrap_err();
        assert_eq!(error.kind(), seethe::ErrorKind::System);
        assert!(probe.0.unwrap() < 2 << 30, "{name}: {:?} bytes", probe.0);
    }
}

#[test]
fn values_that_share_parts_come_back_whole() {
    let source =
        "type linear grow(list list int, int). type linear path(int, list list int). grow([], 0).
        fun upto(int N) : list int = if N = 0 then [] else [N | upto(N - 1)] end.
        grow([], 0) -o grow([upto(100)], 1).
        grow([H | L], N), N < 90 -o path(N, [H | L]), grow([[N | H], H | L], N + 1).";
    let mut runtime = start(source, &Options::default());
    runtime.run().unwrap();
    let mut lists: Vec<Vec<i64>> = vec![(1..=100).rev().collect()];
    let paths = (1..90).map(|step| {
        let path = (step, lists.clone());
        lists.insert(0, [&[step], &lists[0][..]].concat());
        path
    });
    assert_eq!(runtime.query::<(i64, Vec<Vec<i64>>)>("path").unwrap(), paths.collect::<Vec<_>>());
}
