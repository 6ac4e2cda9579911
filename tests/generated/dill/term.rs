//! Terms with names, as source and as the data of the rules. No two binders have one name.

use std::fmt;
use std::rc::Rc;

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Int,
    Bool,
    Unit,
    Bang(Rc<Type>),
    Function(Rc<Type>, Rc<Type>),
    Tensor(Rc<Type>, Rc<Type>),
    Sum(Rc<Type>, Rc<Type>),
}

pub type Name = usize;

#[derive(Clone, Debug)]
pub enum Term {
    Int(i64),
    Bool(bool),
    Unit,
    Variable(Name),
    Lambda(Name, Type, Rc<Term>),
    Fix(Name, Type, Rc<Term>),
    Apply(Rc<Term>, Rc<Term>),
    Bang(Rc<Term>),
    Pair(Rc<Term>, Rc<Term>),
    /// `inl` or `inr`.
    Inject(&'static str, Rc<Term>),
    LetBang(Name, Rc<Term>, Rc<Term>),
    LetUnit(Rc<Term>, Rc<Term>),
    /// The second name is the next one.
    LetPair(Name, Rc<Term>, Rc<Term>),
    /// Both branches bind the name.
    Case(Rc<Term>, Name, Rc<Term>, Rc<Term>),
    If(Rc<Term>, Rc<Term>, Rc<Term>),
    Operate(Rc<Term>, &'static str, Rc<Term>),
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Int | Self::Bool | Self::Unit => write!(f, "{self:?}"),
            Self::Bang(inner) => write!(f, "!{inner}"),
            Self::Function(from, to) => write!(f, "({from} -o {to})"),
            Self::Tensor(left, right) => write!(f, "({left} * {right})"),
            Self::Sum(left, right) => write!(f, "({left} + {right})"),
        }
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Int(number) => write!(f, "{number}"),
            Self::Bool(truth) => write!(f, "{truth}"),
            Self::Unit => write!(f, "()"),
            Self::Variable(name) => write!(f, "x{name}"),
            Self::Lambda(name, ty, body) => write!(f, "(\\x{name}:{ty}. {body})"),
            Self::Fix(name, ty, body) => write!(f, "(fix x{name}:{ty}. {body})"),
            Self::Apply(function, argument) => write!(f, "(({function}) ({argument}))"),
            Self::Bang(body) => write!(f, "!({body})"),
            Self::Pair(first, second) => write!(f, "({first}, {second})"),
            Self::Inject(side, part) if matches!(**part, Self::Inject(..)) => {
                write!(f, "{side} ({part})")
            }
            Self::Inject(side, part) => write!(f, "{side} {part}"),
            Self::LetBang(name, first, body) => write!(f, "(let !x{name} = {first} in {body})"),
            Self::LetUnit(first, body) => write!(f, "(let () = {first} in {body})"),
            Self::LetPair(name, first, body) => {
                write!(f, "(let (x{name}, x{}) = {first} in {body})", name + 1)
            }
            Self::Case(first, name, left, right) => {
                write!(f, "(case {first} of inl x{name} -> {left} | inr x{name} -> {right})")
            }
            Self::If(test, then, otherwise) => {
                write!(f, "(if {test} then {then} else {otherwise})")
            }
            Self::Operate(left, symbol, right) => write!(f, "({left} {symbol} {right})"),
        }
    }
}

impl Term {
    /// A linear variable's name is the number of its hole.
    pub fn code(&self) -> String {
        self.code_within(&[])
    }

    fn code_within(&self, unrestricted: &[Name]) -> String {
        let code = |term: &Self| term.code_within(unrestricted);
        let under = |name, term: &Self| term.code_within(&[&[name], unrestricted].concat());
        let waits = |first, usage: String| format!("match({}, {usage})", code(first));
        match self {
            Self::Int(number) => format!("number({number})"),
            Self::Bool(truth) => format!("truth({truth})"),
            Self::Unit => "unit".to_owned(),
            Self::Variable(name) => match unrestricted.iter().position(|bound| bound == name) {
                Some(index) => format!("index({index})"),
                None => format!("hole({name})"),
            },
            Self::Lambda(name, _, body) => format!("lam({name}, {})", code(body)),
            Self::Fix(name, _, body) => format!("fix({})", under(*name, body)),
            Self::Apply(function, argument) => {
                format!("app({}, {})", code(function), code(argument))
            }
            Self::Bang(body) => format!("bang({})", code(body)),
            Self::Pair(first, second) => format!("pair({}, {})", code(first), code(second)),
            Self::Inject(side, part) => format!("{side}({})", code(part)),
            Self::LetBang(name, first, body) => {
                waits(first, format!("let-bang({})", under(*name, body)))
            }
            Self::LetUnit(first, body) => waits(first, format!("let-unit({})", code(body))),
            Self::LetPair(name, first, body) => {
                waits(first, format!("let-pair({name}, {})", code(body)))
            }
            Self::Case(first, name, left, right) => {
                waits(first, format!("case({name}, {}, {})", code(left), code(right)))
            }
            Self::If(test, then, otherwise) => {
                waits(test, format!("choose({}, {})", code(then), code(otherwise)))
            }
            Self::Operate(left, symbol, right) => {
                waits(left, format!("operate({symbol:?}, {})", code(right)))
            }
        }
    }
}
