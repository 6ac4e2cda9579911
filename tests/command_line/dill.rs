//! Lambda terms that are too large to write out.

use crate::folder::{Finished, Folder};
use crate::{join, nest};

const DEPTH: usize = 100_000;

fn run(source: String) -> Finished {
    Folder::with("main.dill", source).seethe("run main.dill")
}

#[test]
fn terms_are_nested_to_any_depth() {
    for (term, value) in [
        (nest("(", "1", ")", DEPTH), 1),
        (nest("1 + (", "0", ")", DEPTH), DEPTH),
        (join(DEPTH, " + ", |_| "1".to_owned()), DEPTH),
        (nest("(\\x:Int. x + 1) (", "0", ")", DEPTH), DEPTH),
        (format!("let x = 0 in {}", nest("let x = x + 1 in ", "x", "", DEPTH)), DEPTH),
        (format!("let !x = !0 in {}", nest("let !x = !(x + 1) in ", "x", "", DEPTH)), DEPTH),
        (format!("let x = 7 in {}", nest("if false then x else ", "x", "", DEPTH)), 7),
        (nest("let !x = !(", "3", ") in x", DEPTH), 3),
        (nest("- ", "5", "", DEPTH), 5),
        (format!("({} : {})", 1, nest("(", "Int", ")", DEPTH)), 1),
    ] {
        assert_eq!(run(format!("{term};")).success(), format!("{value} :: Int\n"), "{term:.40}");
    }
    run(nest("(", "1", "", DEPTH)).assert_refused("expected `)`, but the text ends");
}

#[test]
fn a_huge_type_is_refused() {
    let complaint = "the type of this has more than 10000 parts";
    run(nest("!", "1;", "", DEPTH)).assert_refused(complaint);
    let doubled = join(60, "", |at| format!("let !x{} = !(x{at}, x{at}) in ", at + 1));
    run(format!("let !x0 = !1 in {doubled} x60;")).assert_refused(complaint);
    run(format!("let !x0 = !1 in {doubled} x60 + 1;")).assert_refused("expected `Int`, found `(((");
}

#[test]
fn runaway_recursion_is_an_error() {
    let finished = run("(fix f:Int -> Int. \\!n:Int. 1 + (1 + (1 + (1 + f !0)))) !0;".to_owned());
    assert_eq!(finished.status, Some(1));
    assert!(finished.errors.contains("runaway recursion"), "{finished:?}");
}
