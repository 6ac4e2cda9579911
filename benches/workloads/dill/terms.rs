//! The terms. A linear one needs `!` only to recur, and the others have it on every argument.

use std::fmt;

type Text = &'static str;

pub enum Term {
    Int(i64),
    Variable(Text),
    /// The variable has a `!` before it if it is not linear. It comes with its type.
    Lambda(Text, Text, Box<Term>),
    Fix(Text, Text, Box<Term>),
    Apply(Box<Term>, Box<Term>),
    Bang(Box<Term>),
    If(Box<Term>, Box<Term>, Box<Term>),
    /// One of `+`, `-` and `<`.
    Operate(Box<Term>, char, Box<Term>),
}

/// Its name, what it does, and the term.
pub type Workload = (Text, Text, fn() -> Term);

pub const TERMS: [Workload; 6] = [
    ("linear-combinators", "B, C and I, 4 million times", combinators),
    ("linear-composition", "a function composed 8 million times", composition),
    ("linear-continuations", "fib 31 with continuations", continuations),
    ("shared-fibonacci", "fib 35", fibonacci),
    ("shared-takeuchi", "tak 30 20 11", takeuchi),
    ("shared-church", "a Church numeral of 16 million", church),
];

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Int(number) => write!(f, "{number}"),
            Self::Variable(name) => write!(f, "{name}"),
            Self::Lambda(name, ty, body) => write!(f, "(\\{name}:{ty}. {body})"),
            Self::Fix(name, ty, body) => write!(f, "(fix {name}:{ty}. {body})"),
            Self::Apply(function, argument) => write!(f, "({function} {argument})"),
            Self::Bang(body) => write!(f, "!{body}"),
            Self::If(test, then, otherwise) => {
                write!(f, "(if {test} then {then} else {otherwise})")
            }
            Self::Operate(left, symbol, right) => write!(f, "({left} {symbol} {right})"),
        }
    }
}

impl From<Text> for Term {
    fn from(name: Text) -> Self {
        Self::Variable(name)
    }
}

impl From<i64> for Term {
    fn from(number: i64) -> Self {
        Self::Int(number)
    }
}

fn lambda<const N: usize>(parameters: [(Text, Text); N], body: impl Into<Term>) -> Term {
    parameters
        .into_iter()
        .rfold(body.into(), |body, (name, ty)| Term::Lambda(name, ty, body.into()))
}

fn apply<const N: usize>(function: impl Into<Term>, arguments: [Term; N]) -> Term {
    arguments
        .into_iter()
        .fold(function.into(), |function, next| Term::Apply(function.into(), next.into()))
}

fn bang(body: impl Into<Term>) -> Term {
    Term::Bang(body.into().into())
}

fn operate(left: impl Into<Term>, symbol: char, right: impl Into<Term>) -> Term {
    Term::Operate(left.into().into(), symbol, right.into().into())
}

fn if_less(
    left: Text,
    right: impl Into<Term>,
    then: impl Into<Term>,
    otherwise: impl Into<Term>,
) -> Term {
    Term::If(operate(left, '<', right).into(), then.into().into(), otherwise.into().into())
}

fn fix(ty: Text, body: Term) -> Term {
    Term::Fix("f", ty, body.into())
}

fn less(name: Text, by: i64) -> Term {
    bang(operate(name, '-', by))
}

const UNARY: Text = "Int -o Int";

fn compose() -> Term {
    lambda([("g", UNARY), ("h", UNARY), ("x", "Int")], apply("g", [apply("h", ["x".into()])]))
}

fn successor() -> Term {
    lambda([("x", "Int")], operate("x", '+', 1))
}

/// The sum of 2 to the `depth` copies of a term in `n`.
fn repeated(depth: i64, leaf: Term) -> Term {
    let half = || apply("f", [less("n", 1)]);
    let body = if_less("n", 1, leaf, operate(half(), '+', half()));
    apply(fix("Int -> Int", lambda([("!n", "Int")], body)), [bang(depth)])
}

fn combinators() -> Term {
    let parameters = [("g", "Int -o Int -o Int"), ("x", "Int"), ("y", "Int")];
    let flip = lambda(parameters, apply("g", ["y".into(), "x".into()]));
    let subtract = lambda([("x", "Int"), ("y", "Int")], operate("x", '-', "y"));
    let inner = apply(compose(), [lambda([("x", "Int")], "x"), successor()]);
    repeated(22, apply(compose(), [apply(flip, [subtract, 3.into()]), inner, "n".into()]))
}

fn composition() -> Term {
    let half = || apply("f", [less("n", 1)]);
    let body = if_less("n", 1, successor(), apply(compose(), [half(), half()]));
    repeated(
        13,
        apply(fix("Int -> Int -o Int", lambda([("!n", "Int")], body)), [bang(10), 0.into()]),
    )
}

fn continuations() -> Term {
    let sum = lambda([("b", "Int")], apply("k", [operate("a", '+', "b")]));
    let second = lambda([("a", "Int")], apply("f", [less("n", 2), sum]));
    let body = if_less("n", 2, apply("k", ["n".into()]), apply("f", [less("n", 1), second]));
    let function = fix("Int -> (Int -o Int) -o Int", lambda([("!n", "Int"), ("k", UNARY)], body));
    apply(function, [bang(31), lambda([("x", "Int")], "x")])
}

fn fibonacci() -> Term {
    let sum = operate(apply("f", [less("n", 1)]), '+', apply("f", [less("n", 2)]));
    apply(fix("Int -> Int", lambda([("!n", "Int")], if_less("n", 2, "n", sum))), [bang(35)])
}

fn takeuchi() -> Term {
    let call = |x, y, z| bang(apply("f", [less(x, 1), bang(y), bang(z)]));
    let calls = apply("f", [call("x", "y", "z"), call("y", "z", "x"), call("z", "x", "y")]);
    let function =
        lambda([("!x", "Int"), ("!y", "Int"), ("!z", "Int")], if_less("y", "x", calls, "z"));
    apply(fix("Int -> Int -> Int -> Int", function), [30, 20, 11].map(bang))
}

fn church() -> Term {
    let twice = || {
        lambda([("!g", "Int -> Int"), ("!x", "Int")], apply("g", [bang(apply("g", [bang("x")]))]))
    };
    let step = lambda([("!x", "Int")], operate("x", '+', 1));
    let function = (0..10).fold(step, |function, _| apply(twice(), [bang(function)]));
    repeated(14, apply(function, [bang("n")]))
}
