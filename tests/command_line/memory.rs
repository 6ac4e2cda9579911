//! Memory that a run must give back, and single firings that the limit must stop.

use crate::folder::{Finished, Folder};

fn peak_mb(errors: &str) -> f64 {
    let peak =
        errors.lines().find_map(|line| line.strip_prefix("peak memory: ")?.strip_suffix(" MB"));
    peak.unwrap().parse().unwrap()
}

/// The program has a constant `n`, and few live facts whatever that is.
#[track_caller]
fn assert_constant_memory(source: &str, options: &str, rounds: u64) {
    let folder = Folder::with("main.seethe", source);
    let peak = |n: u64| {
        let run = folder.seethe(&format!("run main.seethe --set n={n} --quiet --stats {options}"));
        assert_eq!(run.status, Some(0), "{}", run.errors);
        peak_mb(&run.errors)
    };
    let (short, long) = (peak(rounds / 4), peak(rounds));
    assert!(long < short + 8.0, "{options}: {short} MB, and then {long} MB");
}

#[test]
fn the_matches_of_facts_that_are_gone_are_forgotten() {
    let spanning =
        "const n = 1. type linear r(int). type linear block(int). type linear go(int). r(0).
        $r(X), [count | block(X)] = 0 -o go(X).
        go(X), r(X), X < n -o r(X + 1).";
    for options in ["-j 2", "--deterministic"] {
        assert_constant_memory(spanning, options, 1_000_000);
    }
    assert_constant_memory(spanning, "--engine reference", 200_000);
    let local = "const n = 1. type linear r(node, int). type linear block(node). type linear go(node). r(@1, 0).
        $r(A, _), [count | block(A)] = 0 -o go(A).
        go(A), r(A, X), X < n -o r(A, X + 1).";
    assert_constant_memory(local, "-j 1", 2_000_000);
    let quiet = "const n = 1. type linear r(node, int). type linear go(node). r(@1, 0).
        quiet, $r(A, _) -o go(A).
        go(A), r(A, X), X < n -o r(A, X + 1).";
    assert_constant_memory(quiet, "-j 1", 600_000);
}

fn instances(declaration: &str, rule: &str) -> String {
    format!(
        "const n = 1000. type linear t(int). {declaration} t(0).
        module m(I: int)
            local a. provide in done(int). a.
            {rule}
        end
        t(I), I < n -o M as m(I). ((M.done(_) -o t(I + 1)))."
    )
}

#[test]
fn an_instance_is_freed_though_its_rule_reads_outside() {
    let frozen = instances("type rate(int). !rate(2).", "$a, !rate(R) -o done(R).");
    let changing =
        instances("type linear rate(int). rate(2).", "a, rate(R) -o done(R), rate(R + 1).");
    for source in [frozen, changing] {
        assert_constant_memory(&source, "-j 1", 2_400_000);
    }
}

#[test]
fn hidden_facts_that_grow_are_named_by_their_rule_or_module() {
    let blame = |source: &str| {
        let options = "run main.seethe -j 1 --set n=100000000 --max-memory 70M --quiet";
        Folder::with("main.seethe", source).seethe(options).errors
    };
    let rule = "a, $rate(R), R > 5 -o 1. done(0).";
    let errors = blame(&instances("type linear rate(int). rate(2). rate(7) -o rate(8).", rule));
    assert!(errors.contains("`a` in the instances of `module m` grew"), "{errors}");
    let errors = blame(
        "const n = 1. type linear r(node). type linear block(node). type linear go(node, int). go(@1, 0).
        watch: $r(A), I in 0..20, [count | block(A)] = 0 -o 1.
        go(A, K), K < n -o exists B. (r(B), go(B, K + 1)).",
    );
    assert!(errors.contains("the record of the matches of rule `watch` grew"), "{errors}");
}

#[test]
fn one_vast_value_is_never_made() {
    let doubling = |ty: &str, start: &str, twice: &str| {
        format!("type linear v(node, {ty}). v(@1, {start}). v(A, X) -o v(A, {twice}(X, X)).")
    };
    let sources = [
        "type linear go. type linear r(int). go. go -o r(array_size(array_init(200000000, 1)))."
            .to_owned(),
        "const n = array_size(array_init(200000000, 1)). type linear r(int). r(n).".to_owned(),
        doubling("string", "\"ab\"", "concatenate"),
        doubling("list int", "[1]", "lappend"),
    ];
    for (source, engine) in sources.iter().flat_map(|it| [(it, "native"), (it, "reference")]) {
        let options =
            format!("run main.seethe --max-memory 100M --quiet --stats --engine {engine}");
        let Finished { status, errors, .. } = Folder::with("main.seethe", source).seethe(&options);
        assert!(status == Some(3) && errors.contains("the memory limit was reached"), "{errors}");
        assert!(peak_mb(&errors) <= 125.0, "{source} on {engine}: {errors}");
    }
}

#[test]
fn a_firing_that_is_abandoned_leaves_a_checkpoint() {
    let source = "type linear n(node, int). type linear x(node, int). n(@1, 0).
        n(A, N), N < 300000000 -o n(A, N + 1).
        n(A, _) -o {I | I in 0..2000000000 | x(A, I)}.";
    for options in ["", "--deterministic"] {
        let folder = Folder::with("main.seethe", source);
        let first = folder
            .seethe(&format!("run main.seethe --max-memory 100M --checkpoint saved {options}"));
        assert!(first.errors.contains("go on with `--resume saved`"), "{}", first.errors);
        let resumed = folder.seethe("run main.seethe --resume saved --max-steps 0").output;
        assert!(resumed.starts_with("n(@1, ") && resumed != "n(@1, 0).\n", "{resumed}");
    }
}
