//! Processes that die, fall silent or are interrupted.

use super::{Running, Site};
use crate::determinism::edges;
use crate::folder::Folder;
use std::io::{BufRead, BufReader};
use std::time::{Duration, Instant};

/// A coin at each node takes random steps for ever. It says when it has begun.
const WALK: &str = "type edge(node, node). type linear coin(node, list int). type linear step(node).
    type linear held(node, list int). type linear time(int).
    coin(A, []). time(0).
    [:random B | step(A), coin(A, L), !edge(A, B)] -o held(B, ltake([random(9) | L], 3)).
    step(_) -o 1.
    quiet, time(T)
       -o time(T + 1), {A, L | held(A, L) | coin(A, L), step(A)}, {A | $coin(A, _), T = 0 | step(A)},
          (if T = 1 then write-string(@0, \"running\") end).";
const START: &str = "main.seethe --input edge=edges.txt -j 1";

fn walk() -> Folder {
    let ring: String =
        (0..3000).map(|node| format!("{} {}\n", node * 3, (node + 1) % 3000 * 3)).collect();
    Folder::with("main.seethe", WALK).and("edges.txt", ring + &edges(3000, 9000))
}

fn await_firing(first: &mut Running) {
    let mut line = String::new();
    let output = first.child().stdout.as_mut().unwrap();
    BufReader::with_capacity(1, output).read_line(&mut line).unwrap();
    assert_eq!(line, "running\n");
}

fn start_all(site: &Site, options: &str) -> Vec<Running> {
    let start = |process| site.start(process, &format!("{START} {options}"));
    let mut all: Vec<Running> = (0..site.hosts.len()).map(start).collect();
    await_firing(&mut all[0]);
    all
}

fn await_condition(is_so: impl Fn() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < Duration::from_secs(100));
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// The checkpoint goes on to the state that one process has some steps later.
#[track_caller]
fn assert_goes_on(folder: &Folder, processes: usize) {
    let resume =
        format!("run main.seethe --resume saved --processes {processes} --max-steps 20000");
    let resumed = folder.seethe(&format!("{resume} --stats"));
    assert_eq!(resumed.status, Some(3), "{}", resumed.errors);
    let earlier = resumed
        .errors
        .lines()
        .find_map(|line| line.strip_prefix("firings before the checkpoint: "));
    let steps = 20_000 + earlier.unwrap().parse::<u64>().unwrap();
    let whole = folder.seethe(&format!("run {START} --deterministic --max-steps {steps}"));
    let facts = |output: &str| output.trim_start_matches("running\n").to_owned();
    assert!(
        whole.output.lines().count() > 10_000 && facts(&whole.output) == facts(&resumed.output)
    );
}

#[test]
fn a_killed_process_ends_the_others_and_the_checkpoint_goes_on() {
    for trial in 0..6 {
        let (site, victim) = (Site::new(walk(), 3), trial % 3);
        let mut all = start_all(&site, "--checkpoint saved --checkpoint-every 0.01");
        await_condition(|| site.folder.has("saved"));
        std::thread::sleep(Duration::from_micros(trial as u64 * 7703));
        all.remove(victim).signal(libc::SIGKILL);
        for survivor in all {
            survivor.finish().assert_lost(&format!("process {victim} at {}", site.hosts[victim]));
        }
        assert_goes_on(&site.folder, [2, 4][trial % 2]);
    }
}

#[test]
fn a_silent_process_ends_the_others() {
    for victim in [0, 2] {
        let site = Site::new(walk(), 3);
        let mut all = start_all(&site, "--peer-timeout 4");
        let mut sleeper = all.remove(victim);
        sleeper.signal(libc::SIGSTOP);
        for survivor in all {
            survivor
                .finish()
                .assert_lost(&format!("{} has been silent for 4 s", site.hosts[victim]));
        }
        sleeper.signal(libc::SIGCONT);
        assert_eq!(sleeper.finish().status, Some(4));
    }
}

#[test]
fn a_signal_to_any_process_saves_the_run() {
    for victim in [0, 1] {
        let site = Site::new(walk(), 2);
        let mut all = start_all(&site, "--checkpoint saved --quiet");
        all[victim].signal(libc::SIGTERM);
        for finished in all.into_iter().map(Running::finish) {
            assert_eq!(finished.status, Some(3), "{}", finished.errors);
            assert!(finished.errors.contains("the run was interrupted"), "{}", finished.errors);
        }
        assert_goes_on(&site.folder, 3);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn local_processes_end_together() {
    // One that has ended has no folder, even if nobody has waited for it.
    let is_alive = |id: &i32| std::fs::read_link(format!("/proc/{id}/cwd")).is_ok();
    for kills_the_first in [true, false] {
        let folder = walk();
        let mut first = Running::start(&mut folder.command(&format!("run {START} --processes 3")));
        await_firing(&mut first);
        let threads = std::fs::read_dir(format!("/proc/{}/task", first.child().id())).unwrap();
        let lists = threads.filter_map(|thread| {
            std::fs::read_to_string(thread.ok()?.path().join("children")).ok()
        });
        let children: Vec<i32> =
            lists.collect::<String>().split_whitespace().map(|id| id.parse().unwrap()).collect();
        assert!(children.len() == 2 && children.iter().all(is_alive));
        if kills_the_first {
            first.signal(libc::SIGKILL);
        } else {
            // SAFETY: it is a child of our child, which has not waited for it.
            assert_eq!(unsafe { libc::kill(children[1], libc::SIGKILL) }, 0);
            first.finish().assert_lost("process 2 at 127.0.0.1:");
        }
        await_condition(|| !children.iter().any(is_alive));
    }
}

const SLOW: &str = "fun fib(int N) : int = if N < 2 then N else fib(N - 1) + fib(N - 2) end.";

#[test]
fn a_limit_in_a_process_without_work_stops_the_others() {
    let in_first = "type linear n(int). type linear x(node). x(@1). x(@2). n(0). n(N) -o n(N + 1).";
    let in_second =
        format!("{SLOW} type linear n(node, int). n(@1, 0). n(@2, 90). n(A, 90) -o n(A, fib(90)).");
    for (source, limited, limit, reason) in [
        (in_first, 1, "--timeout 0.5", "the timeout passed"),
        (in_first, 1, "--max-memory 1M", "the memory limit was reached"),
        (&in_second, 0, "--timeout 0.5", "the timeout passed"),
    ] {
        let site = Site::new(Folder::with("main.seethe", source), 2);
        let limit = |process| if process == limited { limit } else { "" };
        let both =
            [0, 1].map(|process| site.start(process, &format!("main.seethe {}", limit(process))));
        for finished in both.map(Running::finish) {
            assert_eq!(finished.status, Some(3), "{}", finished.errors);
            assert!(finished.errors.contains(reason), "{}", finished.errors);
        }
    }
}

#[test]
fn a_limit_in_a_constant_is_no_loss() {
    let folder = Folder::with(
        "main.seethe",
        format!("{SLOW} type n(node, int). !n(@1, fib(90)). !n(@2, 0)."),
    );
    let finished = folder.seethe("run main.seethe --processes 2 --timeout 0.5");
    assert_eq!(finished.status, Some(3), "{}", finished.errors);
    assert!(finished.errors.contains("the timeout passed during the evaluation of a constant"));
}
