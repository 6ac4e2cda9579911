//! What is left of a runtime once it has been dropped. This counts the whole process, so it is the only test here.

#![cfg(target_os = "linux")]

use seethe::{Node, Options, Program, Runtime};

const SOURCE: &str = "include #std/queue
    type tree = leaf | fork(tree, tree).
    fun grow(int N) : tree = if N = 0 then leaf else fork(grow(N - 1), grow(N - 1)) end.
    type linear seed(node, int). type linear wood(tree).
    seed(A, N) -o wood(grow(N)).";

fn use_a_runtime() {
    let mut options = Options::default();
    options.threads = 3;
    let program = Program::from_source("trees.seethe", SOURCE, &[]).unwrap();
    let mut runtime = Runtime::new(&program, &options).unwrap();
    for number in 0..2 {
        runtime.insert("seed", (Node::Number(number), 12)).unwrap();
        runtime.run().unwrap();
    }
    assert_eq!(runtime.firings(), 2);
}

/// The threads, and the mappings that hold machine code.
fn threads_and_code() -> (usize, usize) {
    let is_worker = |task: &std::fs::DirEntry| {
        let stat = std::fs::read_to_string(task.path().join("stat")).unwrap_or_default();
        // A thread that has been joined may be listed for a moment, with the flag of one that is exiting.
        let flags = stat.split(' ').nth(8).and_then(|flags| flags.parse::<u32>().ok());
        flags.is_some_and(|flags| flags & 4 == 0)
    };
    let tasks = std::fs::read_dir("/proc/self/task").unwrap().map(Result::unwrap);
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    (tasks.filter(is_worker).count(), maps.lines().filter(|line| line.contains(" r-xp ")).count())
}

fn resident_bytes() -> usize {
    memory_stats::memory_stats().unwrap().physical_mem
}

#[test]
fn dropping_a_runtime_frees_its_threads_code_and_memory() {
    let before = threads_and_code();
    (0..20).for_each(|_| use_a_runtime());
    let warm = resident_bytes();
    for _ in 0..100 {
        use_a_runtime();
        assert_eq!(threads_and_code(), before);
    }
    // Between them they have made some 40 MB of trees.
    let growth = resident_bytes().saturating_sub(warm);
    assert!(growth < 4 << 20, "{growth} bytes");
}
