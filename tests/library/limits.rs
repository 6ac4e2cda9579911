//! Runs that end early, and whether they can go on.

use super::{assert_refused, at, schedules, settle, start};
use seethe::{ErrorKind, Node, Options, Outcome, Runtime, Value};
use std::time::Duration;

/// Local, spanning and quiet rules, whose searches call a function that an interrupt can cut short.
const WORK: &str = "
    fun depth(int N) : int = if N = 0 then 0 else 1 + depth(N - 1) end.
    type linear left(node, int). type linear coin(int). type linear total(int). type linear laps(int).
    {I | I in 0..3 | coin(0)}. total(0). laps(0). left(@0, 0). left(@1, 0). left(@2, 0). left(@3, 0).
    left(A, N), depth(N) > 0 -o left(A, N - 1), coin(1).
    total(T), coin(C), depth(300) > 0 -o total(T + C).
    quiet, laps(L), depth(L) < 30 -o laps(L + 1), {A | left(A, 0) | left(A, 250)}.";

fn finish(runtime: &mut Runtime, stop: &Outcome) -> Option<usize> {
    for stops in 0.. {
        match runtime.run().unwrap() {
            Outcome::Quiescent => {
                assert_eq!(runtime.query::<(i64,)>("total").unwrap(), [(30 * 4 * 250,)]);
                return Some(stops);
            }
            Outcome::Abandoned { .. } => break,
            outcome => assert_eq!(outcome, *stop),
        }
    }
    assert_refused(runtime.run(), "cannot go on");
    None
}

#[test]
fn runs_that_time_out_add_up_to_one() {
    for mut options in schedules() {
        options.timeout = Some(Duration::from_millis(1));
        assert!(finish(&mut start(WORK, &options), &Outcome::Timeout) > Some(0));
    }
}

#[test]
fn interrupted_runs_add_up_to_one() {
    for (options, calls) in schedules().flat_map(|options| [(options.clone(), 1), (options, 2)]) {
        let mut runtime = start(WORK, &options);
        let (watch, (running, finished)) = (runtime.watch(), std::sync::mpsc::channel::<()>());
        let mut seen = 0;
        let interrupter = std::thread::spawn(move || {
            while finished.try_recv() == Err(std::sync::mpsc::TryRecvError::Empty) {
                let firings = watch.progress().firings;
                if std::mem::replace(&mut seen, firings) < firings {
                    (0..calls).for_each(|_| watch.interrupt());
                }
                std::thread::sleep(Duration::from_millis(1));
            }
        });
        finish(&mut runtime, &Outcome::Interrupted);
        drop(running);
        interrupter.join().unwrap();
    }
}

#[test]
fn an_interrupt_stops_one_run_of_one_runtime() {
    let (source, mut options) = ("type linear n(int). n(0). n(N) -o n(N + 1).", Options::default());
    options.timeout = Some(Duration::from_millis(50));
    let [mut first, mut second] = [(); 2].map(|()| start(source, &options));
    first.watch().interrupt();
    assert_eq!(second.run().unwrap(), Outcome::Timeout);
    assert_eq!(first.run().unwrap(), Outcome::Interrupted);
    assert_eq!(first.run().unwrap(), Outcome::Timeout);
}

#[test]
fn a_halted_run_keeps_its_facts_and_takes_no_more() {
    let source = "type linear n(node, int). n(A, 3) -o n(A, 4), stop-program(A).";
    for options in schedules() {
        let mut runtime = start(source, &options);
        assert_eq!(settle(&mut runtime, &[]), "");
        runtime.insert("n", (at(1), 3)).unwrap();
        assert_eq!(
            [runtime.run().unwrap(), runtime.run().unwrap()],
            [Outcome::Halted, Outcome::Halted]
        );
        assert_refused(runtime.insert("n", (at(1), 3)), "cannot go on");
        assert_eq!(runtime.query::<(Node, i64)>("n").unwrap(), [(at(1), 4)]);
    }
}

#[test]
fn a_failure_stays() {
    let source =
        "extern int risky(int). type linear n(node, int). n(A, N), N > 0 -o n(A, risky(N)).";
    for mut options in schedules() {
        options.define("risky", |arguments| match arguments {
            [Value::Int(1)] => Ok(Value::Int(0)),
            _ => panic!("too large: {arguments:?}"),
        });
        let mut runtime = start(source, &options);
        runtime.insert("n", (at(1), 1)).unwrap();
        assert_eq!(settle(&mut runtime, &[]), "n(@1, 0).");
        runtime.insert("n", (Node::Name("late".into()), 2)).unwrap();
        for _ in 0..2 {
            let error = runtime.run().unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Rule);
            assert!(
                error.to_string().contains("`risky` panicked (too large: [Int(2)])"),
                "{error}"
            );
            assert!(error.to_string().contains("A = @\"late\""), "{error}");
        }
        assert_refused(runtime.query::<(Node, i64)>("n"), "the run failed");
        assert_refused(runtime.insert("n", (at(1), 1)), "cannot go on");
    }
    let mut runtime = start("const bad = 1 / 0. type linear n(int). n(bad).", &Options::default());
    (0..2).for_each(|_| assert_refused(runtime.run(), "division by zero"));
}

#[test]
fn a_listener_that_panics_loses_only_its_line() {
    let mut options = Options::default();
    options.on_line(|line| panic!("cannot take {line}"));
    let source = "type linear n(node, int). n(@1, 1). n(A, 1) -o write-string(A, \"hi\"), n(A, 2).";
    assert_eq!(settle(&mut start(source, &options), &[]), "n(@1, 2).");
}

#[test]
fn deep_nesting_needs_no_large_stack() {
    let sum = format!("{}N{}", "1 + (".repeat(120), ")".repeat(120));
    let source = format!("type linear n(int). type linear m(int). n(1). n(N) -o m({sum}).");
    let job = move || settle(&mut start(&source, &Options::default()), &[]);
    let thread = std::thread::Builder::new().stack_size(128 << 10).spawn(job).unwrap();
    assert_eq!(thread.join().unwrap(), "m(121).");
}
