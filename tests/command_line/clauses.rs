//! Programs of modular clauses: their errors, their limits, code protection and generated input.

mod swipl;

use crate::folder::{Finished, Folder};
use crate::{join, nest};
use std::io::{BufRead, BufReader};
use std::process::Stdio;

fn run(source: &str) -> Finished {
    Folder::with("main.mclp", source).seethe("run main.mclp")
}

#[track_caller]
fn assert_fails(source: &str, place: &str, complaint: &str) {
    let finished = run(source);
    assert_eq!(finished.status, Some(1), "{source}\n{finished:?}");
    let is_told = finished.errors.contains(complaint) && finished.errors.contains(place);
    assert!(is_told, "{source}\n{}", finished.errors);
}

#[test]
fn a_faulty_program_is_refused_before_it_runs() {
    for (source, complaint) in [
        ("p :- q\nq.", "is a full stop or a comma missing"),
        ("p :- apend(_, _, _).", "did you mean `append`?"),
        ("p(1).\np :- p(1, 2).", "there is `p/1`"),
        (":- module(m, []) { p. }.\n?- p.", "as in `Module:p`"),
        ("?- assertz(p).", "by creating a module"),
        ("?- cut_(0).", "unknown procedure `cut_/1`"),
        ("p :- true. true, true.", "`,/2` is built in"),
        ("m:p.", "between its braces"),
        ("X :- X.", "the head of a clause must be"),
        ("p :- 1.", "is no goal"),
        ("s --> [a].", "grammar rules"),
        (":- dynamic p.", "such as `edge/2`"),
        ("module(m, []) { p. }.", "write `:- module("),
        (":- modul(m, []) { p. }.", "expected `module(Name, [Variables])`"),
        (":- module(m, [p/1]) { p(1). }.", "a list of named variables"),
        (":- module(m, []) { ?- true. }.", "a query cannot stand in a module"),
        ("?- _ = module(m, []) {}.", "a goal, and no term"),
    ] {
        run(&format!(":- write(ran).\n{source}")).assert_refused(complaint);
    }
}

#[test]
fn a_variable_that_is_missing_from_an_environment_is_warned_of() {
    let finished = run("p(X) :- module(m, []) { q(X). }, m:q(X).\n?- p(1).");
    assert_eq!((finished.status, finished.output.as_str()), (Some(0), "yes\n"));
    assert!(finished.errors.contains("list it in the module's environment"), "{finished:?}");
}

#[test]
fn an_error_names_the_goal_in_the_users_text() {
    for (goal, complaint) in [
        ("_ is _ + 1", "instantiation error: expected a number"),
        ("1 < a", "type error: `a/0` is no arithmetic function"),
        ("_ is sqr(2)", "did you mean `sqrt`?"),
        ("_ is 1 / 0", "division by zero"),
        ("_ is 2 ** 64", "integer overflow"),
        ("_ is 1.5 mod 2", "`mod` needs integers, and 1.5 is a float"),
        ("_ is sqrt(-1)", "`sqrt` is undefined for -1"),
        ("call(_, a)", "instantiation error: expected a goal"),
        ("call(3, a)", "type error: expected a goal, found `3`"),
        ("maplist(fact, [1, 2], _)", "unknown procedure `fact/2`"),
        ("once((fact(_), between(1, a, _)))", "expected an integer, found `a`"),
        ("length(_, -1)", "expected an integer from 0 up"),
        ("msort([b|_], _)", "instantiation error: expected the end of a list"),
        ("keysort([a], _)", "type error"),
        ("functor(_, _, _)", "instantiation error"),
        ("functor(_, f, 1000000000000)", "the search needs more than 1024 MiB"),
        ("format('~w ~w', [a])", "too few arguments"),
        ("format('~t')", "does not know `~t`"),
        ("clause(append(_, _, _), _)", "it is built in"),
        ("list:fact(_)", "unknown procedure `fact/1`"),
        ("lists:append(_, _, _)", "did you mean `list`?"),
        ("_:fact(_)", "instantiation error: expected a module"),
        ("module(taken, []) {}", "there is a module `taken` already"),
        ("module(m(_), []) {}", "without variables"),
    ] {
        let source = format!("fact(1). :- module(taken, []) {{}}.\np :- fact(1),\n{goal}.\n?- p.");
        assert_fails(&source, "main.mclp:3:1", complaint);
    }
    assert_fails("p.\n:- p, fail.", "main.mclp:2:4", "this directive failed");
    assert_fails(
        "?- findall(M, module(M, []) { p. }, [N]),\nN:p.",
        ":2:1",
        "there is no module `<module 1>`",
    );
    assert_fails("?- module(m, []) { p. }.\n?- m:p.", ":2:4", "there is no module `m`");
}

#[test]
fn a_hidden_module_cannot_be_called_inspected_or_added_to() {
    let vault = ":- module(vault, [Inner]) {
        open(Code) :- Inner:secret(Code).
        fresh(X) :- module(M, []) { secret(5). }, M:secret(X).
        :- module(Inner, []) { secret(42). }.
    }.\n";
    assert_eq!(run(&format!("{vault}?- vault:open(42).")).success(), "yes\n");
    for goal in ["clause(secret(_), _)", "vault:clause(secret(_), _)", "clause(vault:secret(_), _)"]
    {
        assert_eq!(run(&format!("{vault}?- {goal}.")).success(), "no\n");
    }
    for (goal, complaint) in [
        ("call(secret, _)", "unknown procedure `secret/1`"),
        ("vault:secret(_)", "unknown procedure `secret/1`"),
        ("vault:findall(X, secret(X), _)", "unknown procedure `secret/1`"),
        ("Inner:secret(_)", "instantiation error"),
        ("vault:(Inner:secret(_))", "instantiation error"),
        ("'<module 2>':secret(_)", "there is no module"),
        ("2:secret(_)", "type error"),
        ("module(Inner, []) {}, Inner:secret(_)", "unknown procedure `secret/1`"),
        ("clause(vault:open(_), Inner:_), Inner:secret(_)", "`clause` may not show `open/1`"),
        ("vault:clause(open(_), _)", "`clause` may not show `open/1`"),
        ("vault:clause((fresh(_) :- _))", "`clause` may not show `fresh/1`"),
        ("module(vault, [Inner]) { leak(Inner). }", "there is a module `vault` already"),
        ("list:cut_(0)", "unknown procedure `cut_/1`"),
    ] {
        assert_fails(&format!("{vault}?- {goal}."), "main.mclp:6:", complaint);
    }
}

#[test]
fn what_does_not_apply_is_refused() {
    let folder = Folder::with("main.mclp", "?- true.");
    for command in ["explain", "explore", "stress"] {
        folder.seethe(&format!("{command} main.mclp")).assert_refused("can only be run or checked");
    }
    for options in
        ["run -j 2", "run --log a.log", "run --count", "run --engine reference", "check --set n=1"]
    {
        folder
            .seethe(&format!("{options} main.mclp"))
            .assert_refused("does not apply to an .mclp program");
    }
    assert_eq!(folder.seethe("run main.mclp -j 1 --deterministic").success(), "yes\n");
}

#[test]
fn a_timeout_stops_any_endless_work() {
    let doubled = "d(0, T, T) :- !.\nd(N, T, D) :- M is N - 1, d(M, T + T, D).\n";
    let forks = join(60, ", ", |_| "(true ; true)".into());
    for goal in [
        "repeat, fail",
        &format!("{forks}, fail"),
        "d(99, _, A), d(99, _, B), A = B",
        "d(99, 0, A), d(99, 0, B), A == B",
        "d(99, 0, A), _ is A",
        "d(99, _, A), term_variables(A, _)",
        "d(99, 0, A), write(A)",
    ] {
        let folder = Folder::with("main.mclp", format!("{doubled}?- {goal}."));
        let finished = folder.seethe("run main.mclp --timeout 0.1");
        assert_eq!(
            (finished.status, &*finished.errors),
            (Some(3), "stopped: the timeout passed\n"),
            "{goal}"
        );
    }
}

#[test]
fn output_shows_during_a_search_that_an_interrupt_then_stops() {
    let folder = Folder::with("main.mclp", "?- writeln(searching), repeat, fail.");
    let mut command = folder.command("run main.mclp --timeout 60");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    assert_eq!(
        BufReader::new(child.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap(),
        "searching"
    );
    let script = format!("kill -INT {}", child.id());
    assert!(std::process::Command::new("sh").args(["-c", &script]).status().unwrap().success());
    let ended = child.wait_with_output().unwrap();
    assert_eq!(
        (ended.status.code(), &ended.stderr[..]),
        (Some(3), &b"stopped: the run was interrupted\n"[..])
    );
}

#[test]
fn halt_ends_the_run() {
    assert_eq!(run("?- writeln(a), halt.\n?- writeln(b).").success(), "a\n");
}

#[test]
fn a_recursion_without_an_end_is_an_error() {
    let source = format!("p(X) :-\np(f({})), p(X).\n?- p(_).", join(200, ", ", |_| "X".into()));
    assert_fails(&source, "main.mclp:2:1", "look for a recursion without an end");
}

#[test]
fn long_programs_are_read_and_run() {
    let count = 50_000;
    let facts = join(count, "\n", |n| format!("next({n}, {}).", n + 1));
    let chain = join(count, ", ", |n| format!("next(X{n}, X{})", n + 1));
    let cases = join(count, " ; ", |n| format!("X = {n} -> Y = {n}"));
    let unknowns = join(count, ", ", |_| "_".into());
    let source = format!(
        "{facts}\nchain(X0, X{count}) :- {chain}.\ncase(X, Y) :- {cases}.\nlong([{unknowns}]).
        ?- chain(0, A), case(49999, B), long(_L), long(_L), length(_L, C)."
    );
    assert_eq!(run(&source).success(), "A = 50000, B = 49999, C = 50000\n");
}

#[test]
fn nesting_works_up_to_its_limit() {
    for (open, inside, close) in
        [("\\+ \\+ ", "true", ""), ("module(_, []) { :- ", "true", ". }"), ("(", "true", ", true)")]
    {
        assert_eq!(run(&format!("?- {}.", nest(open, inside, close, 120))).success(), "yes\n");
        run(&format!("?- {}.", nest(open, inside, close, 5000)))
            .assert_refused("nested more than 256 deep");
    }
    let variables = join(8000, ", ", |n| format!("X{n}"));
    let source = format!(
        "q.\np([{variables}], Y) :- {}, Y = [{variables}].",
        join(8000, ", ", |_| "q".into())
    );
    run(&source).assert_refused("too many variables over too many goals");
}
