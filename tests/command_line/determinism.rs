//! Runs that are large enough to have many rounds and batches give the same bytes on any threads, and
//! through any checkpoints.

use super::folder::Folder;

pub fn example(path: &str) -> Vec<u8> {
    std::fs::read(format!("{}/examples/{path}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn scramble(number: u64) -> u64 {
    (number + 1)
        .wrapping_mul(0x9E37_79B9_7F4A_7C15)
        .rotate_left(23)
        .wrapping_mul(0xBF58_476D_1CE4_E5B9)
        >> 20
}

pub fn edges(nodes: u64, count: u64) -> String {
    let node = |number| scramble(number) % nodes * 3;
    let mut seen = std::collections::HashSet::new();
    let pairs = (0..count).map(|edge| (node(2 * edge), node(2 * edge + 1)));
    pairs.filter(|pair| seen.insert(*pair)).map(|(from, to)| format!("{from} {to}\n")).collect()
}

pub fn firings(errors: &str) -> u64 {
    errors.lines().find_map(|line| line.strip_prefix("firings: ")?.parse().ok()).unwrap()
}

/// Returns the output.
#[track_caller]
fn assert_reproducible(source: impl AsRef<[u8]>, options: &str) -> String {
    let folder = Folder::with("main.seethe", source).and("edges.txt", edges(6000, 20_000));
    let start = format!("run main.seethe --deterministic --seed 7 {options}");
    let whole = folder.seethe(&format!("{start} -j 1 --stats"));
    assert_eq!(whole.status, Some(0), "{}", whole.errors);
    for threads in [2, 3, 8] {
        let output = folder.seethe(&format!("{start} -j {threads}")).success();
        assert!(output == whole.output, "{threads} threads give another result");
    }

    let total = firings(&whole.errors);
    let steps = |leg: u64| 1 + scramble(total + leg) % (total / 4);
    let first =
        folder.seethe(&format!("{start} -j 2 --quiet --checkpoint saved --max-steps {}", steps(0)));
    assert_eq!(first.status, Some(3), "{}", first.errors);
    let resume = "run main.seethe --resume saved --checkpoint saved";
    for limit in [
        format!("-j 3 --max-steps {}", steps(1)),
        "-j 8 --timeout 0.03".to_owned(),
        format!("-j 1 --max-steps {}", steps(2)),
    ] {
        let leg = folder.seethe(&format!("{resume} --quiet {limit}"));
        assert!(matches!(leg.status, Some(0 | 3)), "{}", leg.errors);
    }
    let output = folder.seethe(&format!("{resume} -j 2 --checkpoint-every 0.02")).success();
    assert!(output == whole.output, "checkpoints give another result");
    whole.output
}

#[test]
fn epidemic() {
    let output =
        assert_reproducible(example("simulations/epidemic.seethe"), "--input contact=edges.txt");
    assert!(output.matches("recovered(").count() > 1000);
}

#[test]
fn life() {
    assert_reproducible(example("simulations/life.seethe"), "--set size=120 --set steps=12");
}

#[test]
fn schelling() {
    assert_reproducible(example("simulations/schelling.seethe"), "--set size=150 --set rounds=8");
}

#[test]
fn graph_algorithms() {
    assert_reproducible(example("graphs/pagerank.seethe"), "--input edge=edges.txt --set rounds=6");
    assert_reproducible(example("graphs/components.seethe"), "--input edge=edges.txt");
    assert_reproducible(example("graphs/bfs.seethe"), "--input edge=edges.txt");
}

/// The leaves' names and the order of the sums both show the schedule.
#[test]
fn a_tree_of_fresh_nodes_with_floats() {
    let source = "type linear grow(node, node, int). type linear sum(node, node, int, float).
        type linear part(node, float). type linear lucky(node, int).
        grow(@0, @1, 17).
        grow(A, Up, 0) -o part(Up, uniform()), (if random(500) = 0 then lucky(A, node2int(A)) end).
        grow(A, Up, D) -o sum(A, Up, 2, 0.0), exists L, R. (grow(L, A, D - 1), grow(R, A, D - 1)).
        part(A, X), sum(A, Up, N, S) -o sum(A, Up, N - 1, S * 1.1 + X).
        sum(A, Up, 0, S) -o part(Up, S).";
    assert!(assert_reproducible(source, "").matches("lucky(").count() > 100);
}

#[test]
fn spanning_rules_that_compete() {
    let source =
        "type linear account(int, int). type linear pay(int, int, int). type linear audit(int).
        type linear seen(int, int). type linear receipt(node, int).
        {I | I in 0..3000 | account(I, 50), pay(I, random(3000), 40)}.
        pay(A, B, N), N > 0, account(A, P), account(B, Q), P >= 9
           -o X = random(10), account(A, P - X), account(B, Q + X), pay(B, random(3000), N - 1),
              (if X = 0 && N = 3 then audit(A) end).
        audit(A), account(A, P) -o account(A, P), seen(A, [count | pay(_, A, _)]),
           exists R. (receipt(R, P)).
        always kept: [sum => P | account(_, P)] = 150000.";
    assert!(assert_reproducible(source, "").contains("receipt("));
}

#[test]
fn priorities_and_persistent_joins() {
    assert_reproducible(example("components.meld"), "--set size=20000");
    assert_reproducible(example("closure.seethe"), "--set size=300 --set edges=600");
}

#[test]
fn the_seed_matters() {
    let folder = Folder::with("main.seethe", example("simulations/schelling.seethe"));
    let run =
        |seed| folder.seethe(&format!("run main.seethe --deterministic --seed {seed}")).success();
    assert_ne!(run(1), run(2));
}

#[test]
fn the_first_fault_is_the_same_on_any_threads() {
    let source = "type edge(node, node). type linear count(node, int). count(A, 0).
        count(A, N), N < 50 -o count(A, N + 1 + 0 / random(40000)).";
    let folder = Folder::with("main.seethe", source).and("edges.txt", edges(6000, 20_000));
    let run = |threads| {
        folder
            .seethe(&format!("run main.seethe --deterministic --input edge=edges.txt -j {threads}"))
    };
    let first = run(1);
    assert!(first.errors.contains("division by zero"), "{}", first.errors);
    [2, 3, 8].into_iter().for_each(|threads| assert_eq!(run(threads).errors, first.errors));
}

#[test]
fn a_program_that_senses_threads_is_refused() {
    for sensing in [
        "n(@1, @cpus).",
        "type linear t(thread, int).",
        "n(A, 0) -o n(A, 1 + queue-size(A)).",
        "just-moved(A) -o n(A, 1).",
    ] {
        let folder = Folder::with("main.meld", format!("type linear n(node, int).\n{sensing}"));
        let finished = folder.seethe("run main.meld --deterministic");
        finished.assert_refused("a program that senses threads cannot run deterministically");
        finished.assert_refused("main.meld:2:");
    }
    let placing = "type linear n(node, int). n(@1, 0). n(A, 0) -o n(A, 1), set-static(A), set-cpu(A, thread(3)).";
    assert_eq!(
        Folder::with("main.meld", placing).seethe("run main.meld --deterministic").success(),
        "n(@1, 1).\n"
    );
}

#[test]
fn facts_that_die_young_do_not_show_the_schedule() {
    let source = "type linear a(int). type linear b(int). type linear c(int, int).
        type linear kill(int). type linear go. go.
        go -o {I | I in 0..6000 | a(I), b(I)}, {I | I in 0..6000, I % 3 <> 0 | kill(I)}.
        kill(I), a(I) -o 1.
        $a(I), $b(I) -o c(I, randint(1000000)).";
    assert!(assert_reproducible(source, "").contains("c("));
}

#[test]
fn a_fault_in_a_match_is_met_whoever_searches() {
    let source = "type linear maker. type linear seed(int). type linear w(int).
        type linear probe(int). type linear hit(int). type linear miss(int). type linear go.
        go. seed(5). seed(0).
        go -o {J | J in 0..1 | maker}, {I | I in 1000..1004 | probe(I)}.
        $maker, seed(X) -o w(X).
        probe(K), w(I), K = 100 / I -o hit(K).
        probe(K) -o miss(K).";
    let folder = Folder::with("main.seethe", source);
    let run = |options| folder.seethe(&format!("run main.seethe --deterministic {options}"));
    let alone = run("-j 1");
    assert!(alone.errors.contains("division by zero"), "{}", alone.errors);
    assert_eq!(run("-j 2 --restless").errors, alone.errors);
}

/// Every job but the first would take hours.
#[test]
fn a_firing_that_is_only_foreseen_is_given_up() {
    let source = "type linear job(int). type linear token. type linear done(int).
        token. {I | I in 0..100 | job(I)}.
        job(N), token -o done([count | I in 0..N * 1000000000000, I % 7 = 3]).";
    let finished = Folder::with("main.seethe", source)
        .seethe("run main.seethe --deterministic -j 2 --show done");
    assert_eq!(finished.success(), "done(0).\n");
}
