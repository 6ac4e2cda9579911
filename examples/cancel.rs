//! Runs a search that never ends, stops it from another thread, and lets it go on.
//!
//!     cargo run --release --example cancel

use seethe::{Error, Options, Outcome, Program, Runtime};
use std::time::Duration;

/// Looks for the numbers that take the longest to get to 1 by the steps of Collatz.
const RULES: &str = "
    type linear walk(node, int Start, int Now, int Steps). type linear record(node, int Start, int Steps).
    walk(@0, 1, 1, 0). record(@0, 1, 0).

    walk(A, S, 1, K), record(A, _, Best), K > Best -o record(A, S, K), walk(A, S + 1, S + 1, 0).
    walk(A, S, 1, _) -o walk(A, S + 1, S + 1, 0).
    walk(A, S, N, K) -o walk(A, S, if N % 2 = 0 then N / 2 else 3 * N + 1 end, K + 1).
";

/// The record after each of three runs of at least so many firings: its start, and its steps.
fn records(firings: u64) -> Result<Vec<(i64, i64)>, Error> {
    let program = Program::from_source("collatz.seethe", RULES, &[])?;
    let (mut runtime, mut records) = (Runtime::new(&program, &Options::default())?, Vec::new());
    for _ in 0..3 {
        let (watch, goal) = (runtime.watch(), runtime.firings() + firings);
        std::thread::spawn(move || {
            while watch.progress().firings < goal {
                std::thread::sleep(Duration::from_millis(5));
            }
            watch.interrupt();
        });
        assert_eq!(runtime.run()?, Outcome::Interrupted);
        let facts: Vec<(seethe::Node, i64, i64)> = runtime.query("record")?;
        records.extend(facts.into_iter().map(|(_, start, steps)| (start, steps)));
    }
    Ok(records)
}

fn main() -> Result<(), Error> {
    for (start, steps) in records(50_000_000)? {
        println!("so far the record is {start}, with {steps} steps");
    }
    Ok(())
}

#[test]
fn the_records_are_right_and_rise() {
    let step = |&now: &i64| (now > 1).then(|| if now % 2 == 0 { now / 2 } else { 3 * now + 1 });
    let records = records(10_000).unwrap();
    assert!(records.len() == 3 && records.is_sorted() && records[0].1 >= 111, "{records:?}");
    for (start, steps) in records {
        assert_eq!(std::iter::successors(Some(start), step).count() as i64, steps + 1);
    }
}
