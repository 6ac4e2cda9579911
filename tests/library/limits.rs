//! Runs that end early, and whether they can go on.

use super::{assert_refused, at, schedules, settle, start};
use seethe::{ErrorKind, Node, Options, Outcome, Runtime, Value, Watch};
use std::sync::{Arc, Mutex};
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

#[test]
fn a_chain_of_spanning_firings_goes_on_after_a_limit() {
    let source =
        "type linear a(int). type linear b(int). a(10). a(N), N > 0 -o b(N). b(N) -o a(N - 1).";
    for mut options in schedules() {
        options.max_steps = Some(3);
        let mut runtime = start(source, &options);
        (0..6).for_each(|_| assert_eq!(runtime.run().unwrap(), Outcome::StepLimit));
        assert_eq!((settle(&mut runtime, &[]).as_str(), runtime.firings()), ("a(0).", 20));
    }
}

#[test]
fn limits_can_be_set_after_the_first_run() {
    for mut options in schedules() {
        let mut runtime =
            start("type linear n(node, int). n(A, N), N > 0 -o n(A, N - 1).", &options);
        runtime.run().unwrap();
        runtime.insert("n", (at(1), i64::MAX)).unwrap();
        options.max_steps = Some(7);
        runtime.set_limits(&options);
        assert_eq!((runtime.run().unwrap(), runtime.firings()), (Outcome::StepLimit, 7));
        (options.max_steps, options.max_memory) = (None, Some(1));
        runtime.set_limits(&options);
        let outcome = runtime.run().unwrap();
        assert_eq!(outcome.suspects()[0].to_string(), "`n` grew from 0 to 1 fact");
    }
}

/// A runtime whose function `gate`, when it is first given 3, interrupts the run twice and waits for that to be seen.
fn cut_short(rules: &str, mut options: Options) -> Runtime {
    let watch = Arc::new(Mutex::new(None::<Watch>));
    let given = Arc::clone(&watch);
    options.define("gate", move |arguments| {
        if let Some(watch) = given.lock().unwrap().take_if(|_| arguments == [Value::Int(3)]) {
            (0..2).for_each(|_| watch.interrupt());
            std::thread::sleep(Duration::from_millis(200));
        }
        Ok(arguments[0].clone())
    });
    let source = format!(
        "extern int gate(int). fun depth(int N) : int = if N = 0 then 0 else 1 + depth(N - 1) end.
        type go(node). type linear out(node, int). {rules}"
    );
    let mut runtime = start(&source, &options);
    *watch.lock().unwrap() = Some(runtime.watch());
    runtime.insert("go", (at(2),)).unwrap();
    runtime
}

#[test]
fn a_search_that_is_cut_short_neither_loses_a_firing_nor_repeats_one() {
    let all = "out(@1, 1). out(@1, 2). out(@1, 3). out(@1, 4).";
    for options in schedules() {
        let rules = "type linear item(node, int). {I | I in 1..5 | item(@1, I)}.
            $item(A, X) -o out(A, depth(gate(X))).";
        let mut runtime = cut_short(rules, options.clone());
        runtime.run().unwrap();
        assert_eq!(settle(&mut runtime, &["out"]), all);

        let rules = "type item(node, int). {I | I in 1..5 | !item(@1, I)}. !go(@2) -o !go(@1).
            !go(A), !item(A, X), depth(gate(X)) > 0 -o out(A, X).";
        let mut runtime = cut_short(rules, options);
        match runtime.run().unwrap() {
            Outcome::Abandoned { .. } => assert_refused(runtime.run(), "cannot go on"),
            _ => assert_eq!(settle(&mut runtime, &["out"]), all),
        }
    }
}

#[test]
fn a_stop_does_not_skip_the_axioms_of_nodes() {
    let source = "type linear job(node). type linear go(node). type linear total(int).
        job(A). total([count | job(_)]). go(_) -o total([count | job(_)]).";
    for options in schedules() {
        let mut runtime = start(source, &options);
        for node in 1..=10 {
            runtime.insert("go", (at(node),)).unwrap();
            runtime.watch().interrupt();
            runtime.run().unwrap();
            runtime.run().unwrap();
        }
        let totals: Vec<(i64,)> = runtime.query("total").unwrap();
        assert_eq!(totals, [1].into_iter().chain(1..=10).map(|total| (total,)).collect::<Vec<_>>());
    }
}

#[test]
fn a_halt_outlasts_a_limit_and_a_property() {
    let rules = "type linear n(node, int). n(@1, 3). n(A, 3) -o n(A, 4), stop-program(A). n(A, 4) -o n(A, 5).";
    for mut options in schedules() {
        let mut runtime = start(&format!("{rules} never n(_, N), N > 3."), &options);
        for _ in 0..2 {
            assert!(matches!(runtime.run().unwrap(), Outcome::Violated { .. }));
            assert_refused(runtime.insert("n", (at(2), 1)), "cannot go on");
        }
        options.max_steps = Some(1);
        let mut runtime = start(rules, &options);
        runtime.run().unwrap();
        assert_eq!(runtime.run().unwrap(), Outcome::Halted);
    }
}

#[test]
fn an_abort_while_facts_are_taken_in_loses_none() {
    let source = "type linear n(node, int). n(A, 1) -o n(A, 2).";
    for options in schedules() {
        let mut runtime = start(source, &options);
        runtime.run().unwrap();
        (0..100_000).for_each(|node| runtime.insert("n", (at(node), 1)).unwrap());
        (0..2).for_each(|_| runtime.watch().interrupt());
        runtime.run().unwrap();
        assert_eq!((runtime.run().unwrap(), runtime.firings()), (Outcome::Quiescent, 100_000));
    }
}

#[test]
fn a_caller_in_a_rayon_pool_runs_none_of_its_jobs_meanwhile() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let order = Mutex::new(Vec::new());
    pool.scope(|scope| {
        scope.spawn(|_| order.lock().unwrap().push("the other job".to_owned()));
        let facts =
            settle(&mut start("type linear n(int). n(1). n(1) -o n(2).", &Options::default()), &[]);
        order.lock().unwrap().push(facts);
    });
    assert_eq!(order.into_inner().unwrap(), ["n(2).", "the other job"]);
}
