//! Output of a state that fills the memory: its order, and that it stays within the limit.

use crate::folder::{Finished, Folder};
use std::process::Stdio;

const LIMIT_MB: f64 = 80.0;

#[track_caller]
fn assert_within_limit(source: &str, all_options: &[&str]) {
    for options in all_options {
        let folder = Folder::with("main.seethe", source);
        let mut command = folder
            .command(&format!("run main.seethe -j 1 --max-memory {LIMIT_MB}M --stats {options}"));
        let Finished { errors, .. } = command.stdout(Stdio::null()).output().unwrap().into();
        assert!(errors.contains("the memory limit was reached\n"), "{options}: {errors}");
        let peak =
            errors.lines().find_map(|line| line.strip_prefix("peak memory: ")?.strip_suffix(" MB"));
        let peak: f64 = peak.unwrap().parse().unwrap();
        assert!(peak <= 1.25 * LIMIT_MB, "{options}: {peak} MB");
    }
}

#[test]
fn many_shared_facts_stay_within_the_limit() {
    let source = r#"type linear n(int). type linear litter(int, string). n(0).
        n(N) -o n(N + 1), litter(N, "x")."#;
    assert_within_limit(
        source,
        &["", "--format meld", "--output out --report page", "--engine reference --format jsonl"],
    );
}

#[test]
fn many_facts_at_a_node_stay_within_the_limit() {
    let source = "type linear n(node, int). type linear litter(node, list int). n(@1, 0).
        n(A, N) -o n(A, N + 1), litter(A, [N, N, N, N, N, N, N, N]).";
    assert_within_limit(
        source,
        &["--format csv", if cfg!(feature = "cluster") { "--processes 2" } else { "" }],
    );
}

#[test]
fn one_vast_value_stays_within_the_limit() {
    let list =
        "type linear all(node, list int). all(@1, []). all(A, L) -o all(A, [1000000000 | L]).";
    assert_within_limit(
        list,
        &["--report page", "--format csv", "--format jsonl", "--format meld"],
    );
    let deep = "type nat = z | s(nat). type linear n(nat). n(z). n(N) -o n(s(N)).";
    assert_within_limit(deep, &["--format jsonl"]);
}

#[test]
fn the_facts_of_large_tables_come_in_order() {
    const COUNT: u64 = 150_000;
    let source = format!(
        "type linear at(node, int). type linear nowhere(int).
        {{I | I in 0..{COUNT} | at(@1, I * 7919 % 100003), nowhere(I * 7919 % 100003)}}."
    );
    let folder = Folder::with("main.seethe", source);
    let mut numbers: Vec<u64> = (0..COUNT).map(|number| number * 7919 % 100_003).collect();
    let lines = |numbers: &[u64], start: &str, end: &str| -> String {
        numbers.iter().map(|number| format!("{start}{number}{end}\n")).collect()
    };
    numbers.sort_unstable();
    let facts = lines(&numbers, "at(@1, ", ").") + &lines(&numbers, "nowhere(", ").");
    for options in ["-j 2", if cfg!(feature = "cluster") { "--processes 2" } else { "-j 1" }] {
        assert!(folder.seethe(&format!("run main.seethe {options}")).success() == facts);
    }
    numbers.sort_by_cached_key(u64::to_string);
    let dump = lines(&numbers, "nowhere(", ")") + "0\n" + &lines(&numbers, "at(", ")");
    assert!(folder.seethe("run main.seethe --format meld").success() == dump);
}
