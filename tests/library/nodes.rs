//! The nodes that inserted facts name.

use super::{assert_refused, at, schedules, settle, start};
use seethe::{Format, Node, Options, Program, Runtime};

fn named(name: &str) -> Node {
    Node::Name(name.to_owned())
}

#[test]
fn new_nodes_get_their_axioms_and_take_their_place_in_order() {
    let source = "type linear poke(node). type linear count(node, int). type linear world(int).
        count(A, 0). world(@world). poke(@5).
        poke(A), count(A, N) -o count(A, N + 1).";
    for options in schedules() {
        let mut runtime = start(source, &options);
        runtime.insert("poke", (named("m"),)).unwrap();
        runtime.run().unwrap();
        for node in [named("z"), at(9), named("m"), at(2), named("a"), at(6), at(9), at(1 << 62)] {
            runtime.insert("poke", (node,)).unwrap();
        }
        assert_eq!(
            settle(&mut runtime, &[]),
            "count(@2, 1). count(@5, 1). count(@6, 1). count(@9, 2). count(@4611686018427387904, 1). \
             count(@\"a\", 1). count(@\"m\", 2). count(@\"z\", 1). world(2)."
        );
        assert_eq!(runtime.query_at::<(Node, i64)>("count", &at(6)).unwrap(), [(at(6), 1)]);
        assert_eq!(runtime.query_at::<(Node, i64)>("count", &at(7)).unwrap(), []);
        assert_refused(runtime.insert("poke", (at(u64::MAX),)), "is greater than");
    }
}

#[test]
fn a_late_node_keeps_its_number_beside_fresh_ones() {
    let source = "type linear ask(node). type linear is(node, int). type linear kid(node).
        ask(@1). ask(A) -o is(A, node2int(A)), exists B. (kid(B)).";
    for options in schedules() {
        let mut runtime = start(source, &options);
        runtime.run().unwrap();
        [2, 3, 70_000].into_iter().for_each(|number| runtime.insert("ask", (at(number),)).unwrap());
        assert_eq!(
            settle(&mut runtime, &["is"]),
            "is(@1, 1). is(@2, 2). is(@3, 3). is(@70000, 70000)."
        );
        let kids: Vec<(Node,)> = runtime.query("kid").unwrap();
        assert!(
            kids.len() == 4 && kids.iter().all(|(kid,)| matches!(kid, Node::Fresh(_))),
            "{kids:?}"
        );
    }
}

#[test]
fn a_renumbered_program_is_told_its_nodes_as_they_are_written() {
    let source = "type linear n(node, int). n(@70, 1). n(@1, 2). n(A, X), n(A, Y) -o n(A, X + Y). n(_, -1) -o 1.";
    let program = Program::from_source("test.meld", source, &[]).unwrap();
    let mut runtime = Runtime::new(&program, &Options::default()).unwrap();
    runtime.run().unwrap();
    [0, 1, 70].into_iter().for_each(|number| runtime.insert("n", (at(number), 10)).unwrap());
    assert_eq!(settle(&mut runtime, &[]), "n(@0, 10). n(@1, 12). n(@70, 11).");
    runtime.insert("n", (at(5), -1)).unwrap();
    runtime.run().unwrap();
    let mut dump = Vec::new();
    runtime.write(&mut dump, Format::Meld, &[]).unwrap();
    assert!(dump.ends_with(b"\n2\nn(10)\n3\n"));
}

#[test]
fn a_node_gets_the_axioms_of_a_kind_once() {
    let source = "node town. type linear fund(town, int). type linear visit(node, list town).
        fund(A, 100). visit(@1, [@2]).";
    for options in schedules() {
        let mut runtime = start(source, &options);
        assert_eq!(settle(&mut runtime, &["fund"]), "fund(@2, 100).");
        runtime.insert("visit", (at(4), vec![at(1), at(2), at(3), at(3)])).unwrap();
        assert_eq!(settle(&mut runtime, &["fund"]), "fund(@1, 100). fund(@2, 100). fund(@3, 100).");
    }
}

#[test]
fn a_quiet_rule_sees_late_nodes_through_collections() {
    let source = "type linear tick. type linear words(node, list string). type linear seen(int).
        quiet, tick -o seen([count | $words(_, _)]), {A, L | words(A, L) | words(A, [int2str(llength(L)) | L])}.";
    for options in schedules() {
        let mut runtime = start(source, &options);
        for round in 0..5 {
            for number in 0..300 {
                runtime.insert("words", (at(300 * round + number), vec!["x"])).unwrap();
            }
            runtime.insert("tick", ()).unwrap();
            runtime.run().unwrap();
        }
        assert_eq!(
            settle(&mut runtime, &["seen"]),
            "seen(300). seen(600). seen(900). seen(1200). seen(1500)."
        );
        let first: Vec<(Node, Vec<String>)> = runtime.query_at("words", &at(300)).unwrap();
        assert_eq!(first[0].1, ["4", "3", "2", "1", "x"]);
    }
}

#[test]
fn a_fresh_node_can_be_named_while_it_lives() {
    let source = "type linear make(int). type linear cell(node, int). type linear add(node, int).
        make(N) -o exists B. (cell(B, N)).
        cell(A, X), add(A, Y), Y > 0 -o cell(A, X + Y). cell(A, _), add(A, 0) -o 1.
        make(1). make(2). type linear waste(node). waste(_) -o 1. exists B. (waste(B)).";
    for options in schedules() {
        let mut runtime = start(source, &options);
        runtime.run().unwrap();
        let cells: Vec<(Node, i64)> = runtime.query("cell").unwrap();
        let kept = cells.iter().find(|(_, value)| *value == 2).unwrap().0.clone();
        for (node, value) in &cells {
            runtime.insert("add", (node.clone(), 40 * (value - 1))).unwrap();
        }
        let lives = |number| cells.iter().any(|(node, _)| *node == Node::Fresh(number));
        for number in (0..4).chain([1 << 62]).filter(|number| !lives(*number)) {
            assert_refused(runtime.insert("add", (Node::Fresh(number), 1)), "the run has no node");
        }
        assert_eq!(settle(&mut runtime, &["cell"]), format!("cell({kept}, 42)."));
        assert_eq!(runtime.query_at::<(Node, i64)>("cell", &kept).unwrap(), [(kept, 42)]);
    }
}

/// A host can guess the label of an instance, whose facts must survive that.
#[test]
fn an_instance_that_is_named_as_a_node_keeps_its_facts() {
    let source = "include #std/cell
        type linear ask. type linear answer(int). type linear near(node, node). type linear churn(int).
        C as cell(7). ((ask -o C.get), (C.got(V) -o answer(V))).
        churn(N), N > 0 -o C as cell(N). (churn(N - 1)).";
    for options in schedules() {
        let mut runtime = start(source, &options);
        runtime.run().unwrap();
        let named = |number| runtime.insert("near", (at(1), Node::Fresh(number))).is_ok();
        assert_eq!((0..4).map(named).filter(|is_named| *is_named).count(), 1);
        runtime.insert("churn", (20_000,)).unwrap();
        runtime.run().unwrap();
        runtime.insert("ask", ()).unwrap();
        assert_eq!(settle(&mut runtime, &["answer"]), "answer(7).");
    }
}
