use super::{Dialect, Kind, Term, read};
use crate::source::{Report, Severity, decode};
use crate::value::logic::{CONS, NIL, Style, View, write_term};

fn terms(text: &str, dialect: Dialect) -> Result<Vec<Term>, String> {
    let (mut sources, mut report) = (Default::default(), Report::default());
    let whole = decode::add_source("test".as_ref(), Some(text), None, &mut sources, &mut report);
    let terms = read(&sources, whole.expect("the text is small"), dialect, &mut report);
    let errors = report.render(Severity::Error, &sources);
    if errors.is_empty() { Ok(terms) } else { Err(errors.join("\n")) }
}

/// With every operator before its operands.
fn structure(term: &Term) -> String {
    let all = |terms: &[Term]| terms.iter().map(structure).collect::<Vec<_>>().join(" ");
    match &term.kind {
        Kind::Variable(name) => name.clone(),
        Kind::Number(number) => number.to_string(),
        Kind::Compound(name, arguments) if arguments.is_empty() => name.clone(),
        Kind::Compound(name, arguments) => format!("({name} {})", all(arguments)),
        Kind::List(items, tail) => {
            format!("[{}|{}]", all(items), tail.as_deref().map_or(NIL.into(), structure))
        }
        Kind::Block(head, body) => format!("{}{{{}}}", structure(head), all(body)),
        Kind::Binder(quantifier, variables, body) => {
            format!("({quantifier:?} {} {})", all(variables), structure(body))
        }
    }
}

/// A term, or the rest of a list from some item on, or the end of one.
type Part<'a> = Option<(&'a Term, usize)>;

fn view<'a>(part: &Part<'a>) -> View<'a, Part<'a>> {
    let Some((term, from)) = *part else { return View::Compound(NIL, Vec::new()) };
    let whole = |term| Some((term, 0));
    match &term.kind {
        Kind::Variable(name) => View::Variable(name.clone()),
        Kind::Number(number) => View::Number(*number),
        Kind::Compound(name, arguments) => {
            View::Compound(name, arguments.iter().map(whole).collect())
        }
        Kind::List(items, tail) if from == items.len() => view(&tail.as_deref().and_then(whole)),
        Kind::List(items, _) => {
            View::Compound(CONS, vec![whole(&items[from]), Some((term, from + 1))])
        }
        Kind::Block(..) | Kind::Binder(..) => panic!("only terms are written"),
    }
}

fn rewritten(text: &str, is_spaced: bool, limit: usize) -> String {
    let (terms, mut out) = (terms(&format!("{text} ."), Dialect::Clauses).unwrap(), String::new());
    let style = Style { is_quoted: true, is_spaced, priority: 1200, limit };
    write_term(&mut out, Some((&terms[0], 0)), style, view);
    out
}

#[test]
fn terms_have_the_structure_that_priorities_give() {
    let agents = [
        (
            "forall N, F(f(N), N < 2 => F = N) || !p",
            "(|| (Forall N F (=> (, (f N) (< N 2)) (= F N))) (! p))",
        ),
        (
            "exists M (M {p(1)} || M:q(2), t(1){a -> b})",
            "(Exists M (|| M{(p 1)} (, (: M (q 2)) (t 1){(-> a b)})))",
        ),
        ("M:!p, !M:q, forall(a)", "(, (: M (! p)) (, (! (: M q)) (forall a)))"),
    ];
    let clauses = [
        ("a - 1 - -2 - - 3", "(- (- (- a 1) -2) (- 3))"),
        ("X = \\+ a, - = b", "(, (= X (\\+ a)) (= - b))"),
        ("f(a :- b, [c, d|T], \"x y\")", "(f (:- a b) [c d|T] x y)"),
        (
            "[0'a, 0''', 0xff, 2'11, 1_000, 1e3, -9223372036854775808]",
            "[97 39 255 3 1000 1000.0 -9223372036854775808|[]]",
        ),
        (":- module(m, []) { a. /* . */ b :- !.}", "(:- (module m []){a (:- b !)})"),
        ("'it''s \\x41\\\\u00e9'", "it's Aé"),
    ];
    for (dialect, cases) in [(Dialect::Agents, &agents[..]), (Dialect::Clauses, &clauses)] {
        for (text, expected) in cases {
            assert_eq!(structure(&terms(&format!("{text}."), dialect).unwrap()[0]), *expected);
        }
    }
}

#[test]
fn what_is_written_reads_back() {
    let texts = "- 1 § - -1 § -a § - (a+b) § 1- -1 § (- 1)^2 § a:-b,c;d->e § \\+ (a,b) § f(+,(a:-b)) § [a,(b,c)|T] \
        § - (-) § a mod b § (a+b)mod(c+d) § {a,b} § 'a b'('',',','\\n\\'') § 1.0e+15*1.0e-5/0.001 § a-(b-c) § é+'É'";
    for text in texts.split(" § ") {
        assert_eq!(rewritten(text, false, usize::MAX), text);
    }
    assert_eq!(rewritten("f(X=a+b*c,[m:p,-1])", true, usize::MAX), "f(X = a + b*c, [m:p, -1])");
    assert_eq!(rewritten("[100,200,300,400]", false, 6), "[100,200...");
}

#[test]
fn errors_name_their_cause() {
    for (text, cause) in [
        ("a :- b\nc.", "is a full stop or a comma missing"),
        ("a :- f(b.", "to close this"),
        ("a :- b).", "closes nothing"),
        ("a = b = c.", "cannot follow `=`"),
        ("a :- f (b).", "no space may stand"),
        ("a :- X <= 1.", "`=<` is less"),
        ("a('b).", "not closed on its line"),
        ("a('\\q').", "no character"),
        ("a(9223372036854775808).", "64 bits"),
        ("a(1e999).", "too large"),
        ("a /* b.", "never closed"),
        ("m { a. b }.", "expected a full stop"),
        ("a(,).", "expected a term"),
    ] {
        let error = terms(text, Dialect::Clauses).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn chains_have_any_length_and_other_nesting_is_limited() {
    for link in ["a, ", "a || ", "a, b ; "] {
        assert_eq!(terms(&(link.repeat(300_000) + "a."), Dialect::Agents).unwrap().len(), 1);
    }
    for link in ["(", "f(", "[", "- ", "a + ", "a ^ ", "m{", "a -> "] {
        for dialect in [Dialect::Agents, Dialect::Clauses] {
            let error = terms(&(link.repeat(20_000) + "a."), dialect).unwrap_err();
            assert!(error.contains("nested more than"), "{link}");
        }
    }
}
