//! What a schedule owes to work beside a loop, and to a machine with fewer cores than workers.

use crate::determinism::firings;
use crate::folder::Folder;

/// The loop ends when its neighbour has taken 20,000 steps.
#[test]
fn a_loop_does_not_starve_its_neighbour_in_a_deterministic_run() {
    let loops = [
        "type linear spin(int). spin(0). stop(_), spin(_) -o 1. spin(N) -o spin(N + 1).",
        "type linear spin(int). type linear halt. spin(0). stop(_) -o halt.
            halt, spin(_) -o 1. spin(N), N >= 0 -o spin(N + 1).",
        "type linear spin(node, int). spin(@0, 0). stop(A), spin(A, _) -o 1. spin(A, N) -o spin(A, N + 1).",
    ];
    let neighbours = [
        "type linear work(int). work(0). work(N), N < k -o work(N + 1). work(k) -o stop(@0).",
        "type linear work(int). type seen(int). work(0). !seen(0).
            !seen(N), N < k -o !seen(N + 1). !seen(k) -o stop(@0).",
        "type linear work(node, node, int). work(@1, @2, 0).
            work(A, B, N), N < k -o work(B, A, N + 1). work(_, _, k) -o stop(@0).",
    ];
    for (looping, neighbour) in loops.iter().flat_map(|it| neighbours.map(|other| (it, other))) {
        let source = format!("const k = 20000. type linear stop(node). {looping} {neighbour}");
        let run = Folder::with("main.seethe", &source)
            .seethe("run main.seethe --deterministic --quiet --stats --max-steps 10000000");
        assert_eq!(run.status, Some(0), "{source}: {} firings", firings(&run.errors));
    }
}

#[test]
fn workers_beyond_the_cores_stay_idle_and_keep_their_threads() {
    let source =
        "type linear job(node, int). type linear tally(thread, int). type linear total(int, int).
        tally(T, 0).
        {I | I in 0..20000 | exists B. (job(B, 3), set-cpu(B, thread(I)))}.
        job(A, X), X > 0, tally(T, N) -o tally(T, N + 1), job(A, X - 1), set-cpu(A, thread(N)).
        quiet -o total([sum => N | tally(_, N)], [count | tally(_, _)]).";
    let cores = std::thread::available_parallelism().unwrap().get();
    let (threads, folder) = ((32 * cores).min(1024), Folder::with("main.seethe", source));
    let run =
        folder.seethe(&format!("run main.seethe -j {threads} --show total --stats --timeout 60"));
    assert_eq!(run.output, format!("total(60000, {threads}).\n"), "{}", run.errors);
    let busiest =
        run.errors.lines().find_map(|it| it.strip_prefix("firings of the busiest worker: "));
    assert!(busiest.unwrap().parse::<usize>().unwrap() >= 60_000 / cores, "{}", run.errors);
}

#[test]
fn many_nodes_leave_their_facts_to_an_earlier_rule_in_a_deterministic_run() {
    let source = "type linear job(node). type linear budget(int). type linear refused(node).
        budget(100000). {I | I in 0..100000 | exists A. (job(A))}.
        job(_), budget(B), B > 0 -o budget(B - 1).
        job(A) -o refused(A).";
    let run = Folder::with("main.seethe", source)
        .seethe("run main.seethe --deterministic --max-memory 200M");
    assert_eq!(run.success(), "budget(0).\n");
}

/// The first loop ends in a full round, and the second shows how long its lane then rests.
#[test]
fn a_checkpoint_does_not_shorten_the_rest_of_a_loop() {
    let source = "type linear burn(node, int, int). type linear work(node, node, int).
        type linear mark(node). type linear at(node, int).
        work(@2, @3, 0). burn(@1, 65530, 0).
        burn(A, N, K), N > 0 -o burn(A, N - 1, K).
        burn(_, 0, 1) -o mark(@2).
        mark(A), $work(A, _, N) -o at(A, N).
        work(A, B, 1001) -o work(B, A, 1002), burn(@1, 5000, 1).
        work(A, B, N), N < 3000 -o work(B, A, N + 1).";
    let folder = Folder::with("main.seethe", source);
    let whole = folder.seethe("run main.seethe --deterministic").success();
    folder.seethe("run main.seethe --deterministic --max-steps 66000 --checkpoint saved");
    assert_eq!(folder.seethe("run main.seethe --resume saved").success(), whole);
}
