//! Any number of processes gives the bytes of one, also through checkpoints.

use crate::determinism::{edges, example, firings};
use crate::folder::Folder;

/// Returns the output.
#[track_caller]
fn assert_same_in_any_number(source: impl AsRef<[u8]>, options: &str) -> String {
    let folder = Folder::with("main.seethe", source).and("edges.txt", edges(6000, 20_000));
    let start = format!("run main.seethe --seed 7 {options}");
    let whole = folder.seethe(&format!("{start} --deterministic --stats"));
    assert_eq!(whole.status, Some(0), "{}", whole.errors);
    for (processes, threads) in [(1, 2), (2, 1), (4, 2)] {
        let spread =
            folder.seethe(&format!("{start} --processes {processes} -j {threads} --stats"));
        assert_eq!(spread.status, Some(0), "{}", spread.errors);
        assert!(spread.output == whole.output, "{processes} processes give another result");
        assert_eq!(firings(&spread.errors), firings(&whole.errors));
        assert_eq!(spread.errors.contains("facts sent to other processes"), processes > 1);
    }

    let leg = format!("--quiet --checkpoint saved --max-steps {}", firings(&whole.errors) / 4);
    let resume = "run main.seethe --resume saved";
    for command in
        [format!("{start} --processes 3"), format!("{resume} --processes 5"), resume.into()]
    {
        let stopped = folder.seethe(&format!("{command} {leg}"));
        assert_eq!(stopped.status, Some(3), "{}", stopped.errors);
    }
    let last = format!("{resume} --processes 2 --checkpoint saved --checkpoint-every 0.02");
    assert!(folder.seethe(&last).success() == whole.output, "checkpoints give another result");
    whole.output
}

const SHORTEST_PATHS: &str =
    "type edge(node, node). type linear best(node, int). type linear offer(node, int).
    best(A, 1000000). offer(@0, 0).
    offer(A, New), best(A, Old), New < Old
       -o best(A, New), {B | !edge(A, B) | offer(B, New + 1 + (node2int(A) + node2int(B)) % 9)}.
    offer(A, _) -o 1.";

#[test]
fn shortest_paths() {
    let output = assert_same_in_any_number(SHORTEST_PATHS, "--input edge=edges.txt");
    assert!(output.matches(", 1000000)").count() < 1000);
    assert_same_in_any_number(example("shortest-paths.meld"), "--set size=5000");
    assert_same_in_any_number(example("graphs/bfs.seethe"), "--input edge=edges.txt");
}

#[test]
fn pagerank() {
    assert_same_in_any_number(example("graphs/pagerank.seethe"), "--input edge=edges.txt");
    assert_same_in_any_number(example("pagerank.meld"), "--set size=3000 --set rounds=5");
}

#[test]
fn components() {
    assert_same_in_any_number(example("graphs/components.seethe"), "--input edge=edges.txt");
    assert_same_in_any_number(example("components.meld"), "--set size=10000");
}

#[test]
fn epidemic() {
    let source = example("simulations/epidemic.seethe");
    let output = assert_same_in_any_number(source, "--input contact=edges.txt");
    assert!(output.matches("recovered(").count() > 1000);
}

/// Most of the nodes and values are garbage soon, some of them in cycles across processes.
#[test]
fn fresh_nodes_and_heap_values_travel() {
    let source = "type tree = leaf | fork(tree, string, node).
        type linear grow(node, node, int, tree). type linear sum(node, node, int, list float).
        type linear part(node, list float). type linear lucky(node, tree).
        grow(@0, @1, 16, leaf).
        grow(A, Up, 0, T) -o part(Up, [uniform()]), (if random(500) = 0 then lucky(A, T) end).
        grow(A, Up, D, T) -o sum(A, Up, 2, []), U = fork(T, int2str(D), A),
           exists L, R. (grow(L, A, D - 1, U), grow(R, A, D - 1, U)).
        part(A, [X | _]), sum(A, Up, N, S) -o sum(A, Up, N - 1, [X * 1.1 + N | S]).
        sum(A, Up, 0, S) -o part(Up, S).";
    assert!(assert_same_in_any_number(source, "").matches("lucky(").count() > 50);
}

#[test]
fn facts_arrive_in_order_for_each_pair_of_nodes() {
    let source =
        "type edge(node, node). type linear count(node, int). type linear note(node, node, int).
        type linear last(node, node, int). type linear disorder(node). type linear again(node).
        count(A, 1). again(A).
        note(A, B, N), last(A, B, L) -o last(A, B, N), (if N <> L + 1 then disorder(A) end).
        note(A, B, N) -o last(A, B, N), (if N <> 1 then disorder(A) end).
        again(A), count(A, N), N < 9
           -o count(A, N + 1), {B | !edge(A, B) | note(B, A, N)}, Self = A, again(Self).";
    let output = assert_same_in_any_number(source, "--input edge=edges.txt");
    assert!(output.contains("last(") && !output.contains("disorder("));
}

#[test]
fn each_process_writes_its_own_part() {
    let folder = Folder::with("main.seethe", SHORTEST_PATHS).and("edges.txt", edges(600, 2000));
    let start = "run main.seethe --input edge=edges.txt --show best --format csv";
    assert_eq!(folder.seethe(&format!("{start} --output whole")).success(), "");
    assert_eq!(folder.seethe(&format!("{start} --output parts --processes 3")).success(), "");
    let rows = |name: &str| {
        let text = String::from_utf8(folder.read(name)).unwrap();
        text.lines().skip(1).map(str::to_owned).collect::<Vec<_>>()
    };
    let parts = [0, 1, 2].map(|process| rows(&format!("parts/best.{process}-of-3.csv")));
    assert!(parts.iter().all(|part| part.len() > 150));
    assert_eq!(parts.concat(), rows("whole/best.csv"));
}

#[test]
fn the_first_fault_is_the_same_in_any_number() {
    let source = "type edge(node, node). type linear count(node, int). count(A, 0).
        count(A, N), N < 50 -o count(A, N + 1 + 0 / (node2int(A) % 5001 - 4998 + N)).";
    let folder = Folder::with("main.seethe", source).and("edges.txt", edges(6000, 20_000));
    let run = |count| {
        folder.seethe(&format!("run main.seethe --input edge=edges.txt --processes {count}"))
    };
    let (one, seven) = (run(1), run(7));
    assert!(one.errors.contains("division by zero"), "{}", one.errors);
    assert_eq!((seven.status, seven.errors), (Some(1), one.errors));
}

#[test]
fn what_cannot_be_spread_is_refused() {
    let source = "type linear coin(node). type linear pair(node, node). coin(@1). coin(@2).
        match-up: coin(A), coin(B) -o pair(A, B).";
    let refused = Folder::with("main.seethe", source).seethe("run main.seethe --processes 2");
    refused.assert_refused("rule `match-up` would need a claim across processes");
    refused.assert_refused("main.seethe:2:");
    refused.assert_refused("help: send what it needs to one node");
    assert_eq!(refused.errors.matches("error").count(), 1, "{}", refused.errors);

    let folder = Folder::with("main.seethe", SHORTEST_PATHS).and("bad.txt", "1 2\n3 4 5\n");
    let run = |options| folder.seethe(&format!("run main.seethe --processes 2 {options}"));
    run("--engine reference").assert_refused("cannot be spread over processes");
    run("--log log").assert_refused("cannot be spread over processes");
    run("--input edge=-").assert_refused("can be read only once");
    run("--input edge=bad.txt").assert_refused("bad.txt:2");
    assert_eq!(folder.seethe("run main.seethe --checkpoint saved --max-steps 0").status, Some(3));
    run("--resume saved").assert_refused("its run was not deterministic");
}
