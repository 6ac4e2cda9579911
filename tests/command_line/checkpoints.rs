//! Checkpoints: stored ones, damaged ones, and those that signals and limits bring about.

use super::determinism::edges;
use super::folder::{Finished, Folder};
use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

const PROGRAM: &str = include_str!("stored/saved.seethe");
const INPUT: &str = include_str!("stored/saved.csv");
const FREE: &[u8] = include_bytes!("stored/v1-free.checkpoint");
const DETERMINISTIC: &[u8] = include_bytes!("stored/v1-deterministic.checkpoint");
/// What the release that saved it went on to.
const RESULT: &str = include_str!("stored/v1-deterministic.facts");

/// It never ends, and has a coin for each node.
const ENDLESS: &str =
    "type edge(node, node). type linear coin(node, list int). type linear hello(node).
    coin(A, []). hello(@0). hello(A) -o write-string(A, \"running\").
    [:random B | coin(A, L), !edge(A, B)] -o coin(B, ltake([random(9) | L], 3)).
    always kept: [count | coin(_, _)] = @world.";

fn stored(checkpoint: &[u8]) -> Folder {
    Folder::with("main.seethe", PROGRAM).and("edges.csv", INPUT).and("saved", checkpoint)
}

fn endless() -> Folder {
    let ring: String =
        (0..3000).map(|node| format!("{} {}\n", node * 3, (node + 1) % 3000 * 3)).collect();
    Folder::with("main.seethe", ENDLESS).and("edges.txt", ring + &edges(3000, 9000))
}

/// Returns once the rules are firing.
fn start(folder: &Folder, options: &str) -> Child {
    let mut command = folder.command(&format!("run main.seethe --input edge=edges.txt {options}"));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut line = String::new();
    BufReader::with_capacity(1, child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
    assert_eq!(line, "running\n");
    child
}

#[track_caller]
fn assert_goes_on(folder: &Folder, threads: usize) {
    let resumed = folder.seethe(&format!(
        "run main.seethe --resume saved -j {threads} --max-steps 500 --count --show coin"
    ));
    assert_eq!(
        (resumed.status, resumed.output.trim_start_matches("running\n")),
        (Some(3), "coin\t3000\n"),
        "{}",
        resumed.errors
    );
    assert!(resumed.errors.contains("after 500 firings"), "{}", resumed.errors);
}

/// Another release may draw other numbers and give other names, so each `rest` is cut down to its length.
fn without_chance(facts: &str) -> Vec<String> {
    let cut = |line: &str| match line.split_once('(') {
        Some(("rest", fields)) => format!("rest of {}", fields.matches(',').count()),
        _ => line.to_owned(),
    };
    facts.lines().map(cut).collect()
}

#[test]
fn those_of_version_1_go_on() {
    let result = stored(DETERMINISTIC).seethe("run main.seethe --resume saved").success();
    assert_eq!(without_chance(&result), without_chance(RESULT));
    for threads in [1, 4] {
        let resume = format!("run main.seethe --resume saved -j {threads}");
        assert_eq!(stored(DETERMINISTIC).seethe(&resume).success(), result);
        let counts = "edge\t5\nfork-at\t5\ngrown\t1\nhungry\t5\npair\t10\nphase\t1\npick\t5\nreach\t16\nrest\t11\n";
        assert_eq!(stored(FREE).seethe(&format!("{resume} --count")).success(), counts);
    }
}

#[test]
fn one_of_several_processes_in_version_1_goes_on() {
    let folder = stored(include_bytes!("stored/v1-spread.checkpoint"))
        .and("main.seethe", include_str!("stored/spread.seethe"));
    let resume =
        |options| folder.seethe(&format!("run main.seethe --resume saved {options}")).success();
    let (result, released) = (resume(""), include_str!("stored/v1-spread.facts"));
    assert_eq!(resume(if cfg!(feature = "cluster") { "--processes 2" } else { "-j 3" }), result);
    for predicate in ["!edge(", "grown(", "phase(2)", "rest("] {
        assert_eq!(result.matches(predicate).count(), released.matches(predicate).count());
    }
    let names: std::collections::HashSet<_> =
        result.lines().filter_map(|line| line.strip_prefix("grown(")?.rsplit(' ').next()).collect();
    assert_eq!(names.len(), result.matches("grown(").count(), "a name was given twice");
}

#[test]
fn the_same_command_may_be_given_again() {
    let again = "run main.seethe --resume saved --input edge=edges.csv --deterministic --seed 5";
    assert_eq!(
        without_chance(&stored(DETERMINISTIC).seethe(again).success()),
        without_chance(RESULT)
    );
}

#[test]
fn another_program_or_run_is_refused() {
    let resume = |folder: Folder, options: &str| {
        folder.seethe(&format!("run main.seethe --resume saved {options}"))
    };
    resume(stored(FREE).and("main.seethe", PROGRAM.replace("N < 2", "N < 3")), "")
        .assert_refused("another program");
    resume(stored(FREE).and("edges.csv", format!("{INPUT}bob,ann\n")), "--input edge=edges.csv")
        .assert_refused("started from other facts");
    resume(stored(FREE), "--seed 6").assert_refused("its run had `--seed 5`");
    resume(stored(FREE), "--deterministic").assert_refused("its run was not `--deterministic`");
    resume(stored(FREE), "--set n=1").assert_refused("did not have `--set n=1`");
    resume(stored(FREE), "--engine reference").assert_refused("only the native engine");
    resume(stored(FREE), "--trace").assert_refused("cannot be logged or traced");
    resume(stored(PROGRAM.as_bytes()), "").assert_refused("not a Seethe checkpoint");
    resume(stored(&[&FREE[..20], &[3], &FREE[21..]].concat()), "")
        .assert_refused("format version 3");
}

#[test]
fn any_damage_is_refused() {
    let resume = |bytes: &[u8]| stored(bytes).seethe("run main.seethe --resume saved");
    for position in (0..FREE.len()).step_by(29) {
        resume(&FREE[..position]).assert_refused("cannot resume from `saved`");
        let mut flipped = FREE.to_vec();
        flipped[position] ^= 1 << (position % 8);
        resume(&flipped).assert_refused("cannot resume from `saved`");
    }
    resume(&[FREE, b"\n"].concat()).assert_refused("damaged");
}

/// The file with one byte of its body changed, and its checksums made right again.
fn forged(checkpoint: &[u8], position: usize, byte: u8) -> Vec<u8> {
    let (mut frames, mut rest) = (Vec::new(), &checkpoint[24..]);
    while let Some((length, after)) = rest.split_first_chunk() {
        let (payload, after) = after.split_at(u64::from_le_bytes(*length) as usize);
        frames.push(payload.to_vec());
        rest = &after[8..];
    }
    let mut body: Vec<&mut u8> = frames[1..].iter_mut().flatten().collect();
    *body.swap_remove(position % body.len()) = byte;
    let (mut file, mut checksum) = (checkpoint[..24].to_vec(), 0);
    for payload in frames {
        checksum = xxhash_rust::xxh3::xxh3_64_with_seed(&payload, checksum);
        let length = (payload.len() as u64).to_le_bytes();
        file.extend([&length[..], &payload, &checksum.to_le_bytes()].concat());
    }
    file
}

#[test]
fn no_forgery_crashes() {
    let today = |old: &[u8]| {
        let folder = stored(old);
        folder.seethe("run main.seethe --resume saved --max-steps 9 --checkpoint saved");
        folder.read("saved")
    };
    let originals = [FREE.to_vec(), DETERMINISTIC.to_vec(), today(FREE), today(DETERMINISTIC)];
    let mut refusals = 0;
    for trial in 0..320usize {
        let checkpoint =
            forged(&originals[trial % 4], trial * 7919, [0, 1, 2, 9, 63, 200, 255][trial % 7]);
        let Finished { status, errors, .. } =
            stored(&checkpoint).seethe("run main.seethe --resume saved -j 2 --max-steps 2000");
        assert!(
            matches!(status, Some(0..=3)) && !errors.contains("panicked"),
            "trial {trial}: {status:?} {errors}"
        );
        refusals += usize::from(errors.contains("not as Seethe writes one"));
    }
    assert!((1..320).contains(&refusals));
}

#[test]
fn only_a_checkpoint_is_replaced() {
    let folder = stored(FREE);
    for path in ["main.seethe", "edges.csv", ".", "missing/saved"] {
        folder
            .seethe(&format!("run main.seethe --checkpoint {path}"))
            .assert_refused("cannot save a checkpoint");
    }
    assert_eq!(folder.read("edges.csv"), INPUT.as_bytes());
}

#[test]
fn a_run_that_fails_leaves_the_last_one() {
    let folder = Folder::with("main.seethe", "type linear n(int). n(9). n(X) -o n(X - 1 + 0 / X).");
    assert_eq!(folder.seethe("run main.seethe --checkpoint saved --max-steps 4").output, "n(5).\n");
    let saved = folder.read("saved");
    assert_eq!(folder.seethe("run main.seethe --resume saved --checkpoint saved").status, Some(1));
    assert_eq!(folder.read("saved"), saved);
}

#[test]
fn a_signal_saves_and_prints_the_state() {
    for (signal, options) in [(libc::SIGINT, "-j 2"), (libc::SIGTERM, "-j 3 --deterministic")] {
        let folder = endless();
        let child = start(&folder, &format!("--checkpoint saved --count --show coin {options}"));
        // SAFETY: the child is ours, and has not been waited for.
        assert_eq!(unsafe { libc::kill(child.id() as libc::pid_t, signal) }, 0);
        let result = child.wait_with_output().unwrap();
        let errors = String::from_utf8(result.stderr).unwrap();
        assert_eq!(
            (result.status.code(), &result.stdout[..]),
            (Some(3), &b"coin\t3000\n"[..]),
            "{errors}"
        );
        assert!(
            errors.contains("the run was interrupted") && errors.contains("--resume saved"),
            "{errors}"
        );
        assert_goes_on(&folder, 1);
    }
}

#[test]
fn the_last_one_survives_a_kill() {
    for trial in 0..12 {
        let (folder, mode) = (endless(), if trial % 2 == 0 { "" } else { "--deterministic" });
        let mut child =
            start(&folder, &format!("--checkpoint saved --checkpoint-every 0.01 {mode}"));
        let start = Instant::now();
        while !folder.has("saved") && start.elapsed() < Duration::from_secs(60) {
            std::thread::sleep(Duration::from_millis(1));
        }
        std::thread::sleep(Duration::from_micros(trial * 4703));
        child.kill().unwrap();
        child.wait().unwrap();
        child.stderr.unwrap().read_to_end(&mut Vec::new()).unwrap();
        assert_goes_on(&folder, 1 + trial as usize % 3);
    }
}

/// Unfolded, the tree would have 2^60 leaves.
#[test]
fn shared_values_stay_shared_at_any_depth() {
    let source = "type tree = leaf | fork(tree, tree). type nat = z | s(nat).
        type linear grow(int, tree). type linear count(int, nat). type linear done(int).
        grow(60, leaf). count(300000, z).
        grow(N, T), N > 0 -o grow(N - 1, fork(T, T)).
        count(N, X), N > 0 -o count(N - 1, s(X)).
        quiet, grow(N, fork(T, _)) -o grow(N - 1, T).
        quiet, grow(N, _), count(0, s(_)) -o done(N).";
    let folder = Folder::with("main.seethe", source);
    assert_eq!(
        folder.seethe("run main.seethe --checkpoint saved --max-steps 300060 --quiet").status,
        Some(3)
    );
    assert_eq!(folder.seethe("run main.seethe --resume saved").success(), "done(-60).\n");
}

/// The output of a run that stops as `first` says, and then of one that goes on from there.
#[track_caller]
fn in_two_legs(source: &str, first: &str, second: &str) -> String {
    let folder = Folder::with("main.seethe", source);
    let stopped = folder.seethe(&format!("run main.seethe --quiet --checkpoint saved {first}"));
    assert_eq!(stopped.status, Some(3), "{}", stopped.errors);
    stopped.output + &folder.seethe(&format!("run main.seethe --resume saved {second}")).success()
}

#[test]
fn facts_at_threads_go_on() {
    let source = "type linear go(node, int). type linear c(thread, int).
        c(T, 0). go(@1, 0).
        go(A, 0) -o set-cpu(A, thread(1)), go(@2, 1).
        go(A, 1) -o go(@1, 2).
        go(A, 2), c(T, 0) -o c(T, 1), set-moving(A).
        c(T, N), N > 0, N < 10 -o c(T, N + 1).";
    assert!(in_two_legs(source, "-j 2 --max-steps 4", "-j 2").contains("c(thread(1), 10)"));
}

#[test]
fn a_program_that_asked_to_stop_still_does() {
    let source = "type linear a(node, int). type linear ping(node). type linear late(node).
        a(@1, 0).
        a(A, 0) -o a(A, 1), stop-program(A).
        a(A, 1) -o a(A, 2), ping(@2).
        ping(A) -o late(A).";
    // A limit ends a free run's turn, and only interrupts a deterministic one's.
    assert_eq!(in_two_legs(source, "-j 1 --max-steps 1", "-j 1"), "a(@1, 1).\n");
    assert_eq!(in_two_legs(source, "--deterministic --max-steps 1", ""), "a(@1, 2).\nping(@2).\n");
}

#[test]
fn a_step_limit_does_not_cut_the_last_round_short() {
    let source = "type linear a(node). type linear n(node, int). a(@1). n(@2, 0).
        a(A) -o stop-program(A).
        n(A, N), N < 100 -o n(A, N + 1).";
    let whole = Folder::with("main.seethe", source).seethe("run main.seethe --deterministic");
    assert_eq!(in_two_legs(source, "--deterministic --max-steps 10", ""), whole.success());
}

#[test]
fn each_line_is_written_once() {
    let source = "type linear n(node, int). n(@1, 0).
        n(A, N), N < 3 -o n(A, N + 1), write-string(@2, \"line \" ++ int2str(N)).";
    assert_eq!(
        in_two_legs(source, "--deterministic --max-steps 2", ""),
        "line 0\nline 1\nline 2\nn(@1, 3).\n"
    );
}

/// What `probe` finds first shows the join order of the run that ends. All else has one result.
#[test]
fn a_checkpoint_resumes_under_another_join_order_and_tuning() {
    let source = "type edge(int, int). type path(int, int). type kind(int). type linear walk(int, int).
        type link(node, node, int). type level(node, int). type linear visit(node, int). type linear seen(node, int).
        type linear probe(int). type left(int). type right(int, int). type linear first(int).
        {I | I in 0..40 | !edge(I, (I * 7 + 3) % 40), !edge(I, (I + 1) % 40), !path(I, I)}.
        {K | K in 0..4 | !kind(K), !level(@1, K), !level(@2, K), !link(@1, @2, K), !link(@2, @1, K)}.
        visit(@1, 0). visit(@2, 1). !left(1). !left(2). !right(0, 1). !right(0, 2).
        !path(X, Y), !kind(K), !edge(Y, Z), K = Z % 4 -o !path(X, Z), walk(X, Z).
        visit(A, N), !level(A, L), !link(A, B, N % 4), L = N % 4, N < 900 -o seen(A, N), visit(B, N + 1).
        quiet -o probe(0).
        probe(K), !left(X), !right(K, Y), X <> Y -o first(X).";
    let folder = Folder::with("main.seethe", source);
    let (planned, other) = ("", "--join-as-written --restless");
    let whole = |how: &str| folder.seethe(&format!("run main.seethe -j 2 {how}")).success();
    assert!(whole(planned).contains("first(2).") && whole(other).contains("first(1)."));
    for (saving, resuming) in [(planned, other), (other, planned)] {
        let expected = whole(resuming);
        for (mode, steps) in
            [("", 7), ("", 2500), ("--deterministic", 7), ("--deterministic", 2500)]
        {
            let saved = format!("saved-{}-{}-{steps}", saving.len(), mode.len());
            let first = folder.seethe(&format!(
                "run main.seethe -j 2 {saving} {mode} --max-steps {steps} --checkpoint {saved}"
            ));
            assert_eq!(first.status, Some(3), "{}", first.errors);
            assert!(whole(&format!("{resuming} --resume {saved}")) == expected, "{saved}");
        }
    }
}
