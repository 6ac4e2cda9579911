//! Ordered programs that are too large or too long for a file under `tests/programs`.

use crate::folder::Folder;

const MILLION: usize = 1_000_000;

fn nested(open: &str, core: &str) -> String {
    format!("{}{core}{}", open.repeat(MILLION), ")".repeat(MILLION))
}

#[test]
fn the_busy_beaver_halts() {
    let folder = Folder::with("main.olf", include_str!("../../examples/ordered/busy-beaver.olf"));
    let output = folder.seethe("run main.olf --set directive=2").success();
    let (heading, state) = output.split_once('\n').unwrap();
    assert_eq!(heading, "-- After 47176870 steps:");
    assert_eq!(state.split(" • ").filter(|cell| *cell == "1").count(), 4098);
}

#[test]
fn a_term_a_million_deep_is_read_substituted_compared_and_written() {
    let source = format!(
        "put  : function (λx. F x) ->> !made (F z) • applied (F z).
         same : applied X • wanted X • !made X ->> same.
         %exec * function (λx. {}) • wanted ({}).",
        nested("s (", "x"),
        nested("s (", "z")
    );
    let folder = Folder::with("main.olf", source);
    let expected = format!("-- After 2 steps:\n-- !made({}) • same\n", nested("s(", "z"));
    for options in ["-j 1", "-j 2 --restless", "--engine reference"] {
        assert!(
            folder.seethe(&format!("run main.olf {options}")).success() == expected,
            "{options}"
        );
    }
}

#[test]
fn a_million_binders_are_traced() {
    let source = format!(
        "open : p (lam λx. F x) ->> q (F c). %trace * p (lam λouter. {}).",
        nested("(lam λy. ", "outer")
    );
    let output = Folder::with("main.olf", source).seethe("run main.olf").success();
    let lines: Vec<&str> = output.lines().collect();
    assert!(lines[1].starts_with("-- q(lam(λy. lam(λy1. ") && lines[1].contains("λy999999. c)"));
    assert_eq!(lines[2..], ["-- Total of 1 steps"]);
}

#[test]
fn a_long_first_state_keeps_its_order_and_its_fresh_names() {
    let source = format!(
        "eat : head X • cell X ->> head X. %exec * ∃a. ∃b. head a • {}cell b • ¡kept b a.",
        "cell a • ".repeat(100_000)
    );
    let output = Folder::with("main.olf", source).seethe("run main.olf -j 2").success();
    assert_eq!(output, "-- After 100000 steps:\n-- ¡kept d2 d1 • head(d1) • cell(d2)\n");
}

#[test]
fn an_endless_trace_stops_at_the_timeout() {
    let folder = Folder::with("main.olf", "grow : !n X ->> !n (s X). %trace * !n z.");
    let finished = folder.seethe("run main.olf --timeout 0.2");
    assert!(
        finished.status == Some(3) && finished.errors.contains("the timeout passed"),
        "{finished:?}"
    );
}

#[test]
fn a_file_from_windows_reads_the_same() {
    let source = "Text\r\n> r : a • ¡b ->> c.\r\n> %exec * a • ¡b.\r\n";
    let wide: Vec<u8> =
        format!("\u{feff}{source}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let folder = Folder::with("narrow.lolf", format!("\u{feff}{source}")).and("WIDE.LOLF", wide);
    for name in ["narrow.lolf", "WIDE.LOLF"] {
        assert_eq!(folder.seethe(&format!("run {name}")).success(), "-- After 1 steps:\n-- c\n");
    }
}
