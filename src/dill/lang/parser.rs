//! Reads statements.

use super::scanner::{Parsed, Scanner};
use super::types::{BASE_NAMES, Connective, Form, Type, Types};
use crate::dill::xlin::code::{Operator, Side};
use crate::ir::{Arithmetic, Comparison};
use crate::source::{Diagnostic, Report, Span};
use crate::value::deeper;

/// A position in [`File::terms`]. Terms do not own each other, so one of any depth is dropped without recursion.
pub type TermId = usize;

#[derive(Clone, Copy)]
pub enum Pattern {
    Linear(Span),
    Bang(Span),
    Unit,
    Pair(Span, Span),
}

/// A variable with its type.
#[derive(Clone, Copy)]
pub struct Parameter(pub Span, pub Type);

#[derive(Clone, Copy)]
pub enum Term {
    Int(i64),
    Bool(bool),
    Unit,
    Name,
    Lambda(Parameter, TermId),
    LambdaBang(Parameter, TermId),
    Fix(Parameter, TermId),
    Apply(TermId, TermId),
    Bang(TermId),
    Pair(TermId, TermId),
    Inject(Side, TermId),
    Let(Pattern, TermId, TermId),
    Case(TermId, [(Span, TermId); 2]),
    If(TermId, [TermId; 2]),
    Operate(TermId, Operator, TermId),
    Annotated(TermId, Type),
}

pub struct Statement {
    /// If it is a definition: the name, and the type if that is written.
    pub defines: Option<(Span, Option<Type>)>,
    pub term: TermId,
}

#[derive(Default)]
pub struct File {
    pub terms: Vec<(Term, Span)>,
    pub statements: Vec<Statement>,
}

/// No symbol comes after one that it starts with.
const COMPARISONS: [(&str, Comparison); 8] = [
    ("==", Comparison::Equal),
    ("=", Comparison::Equal),
    ("!=", Comparison::NotEqual),
    ("<>", Comparison::NotEqual),
    ("<=", Comparison::LessOrEqual),
    ("<", Comparison::Less),
    (">=", Comparison::GreaterOrEqual),
    (">", Comparison::Greater),
];
const SUMS: &[Arithmetic] = &[Arithmetic::Add, Arithmetic::Subtract];
const PRODUCTS: &[Arithmetic] = &[Arithmetic::Multiply, Arithmetic::Divide, Arithmetic::Remainder];
/// What an operand can start with, but for a name or a number.
const STARTS: [&str; 12] =
    ["(", "!", "\\", "λ", "case", "false", "fix", "if", "inl", "inr", "let", "true"];

struct Parser<'a> {
    scanner: Scanner<'a>,
    types: &'a mut Types,
    file: File,
}

pub fn parse(text: &str, whole: Span, types: &mut Types, report: &mut Report) -> File {
    let mut parser = Parser { scanner: Scanner::new(text, whole), types, file: File::default() };
    while !parser.scanner.is_at_end() {
        match parser.statement() {
            Ok(statement) => parser.file.statements.push(statement),
            Err(error) => {
                report.add(*error);
                parser.scanner.skip_statement();
            }
        }
    }
    parser.file
}

impl Parser<'_> {
    fn statement(&mut self) -> Parsed<Statement> {
        let mut defines = None;
        if self.scanner.eat("def") {
            defines = Some((self.scanner.name()?, self.annotation()?));
            self.scanner.expect("=")?;
        }
        let term = self.term()?;
        self.scanner.expect(";")?;
        Ok(Statement { defines, term })
    }

    fn annotation(&mut self) -> Parsed<Option<Type>> {
        self.scanner.eat(":").then(|| self.ty(Connective::Function)).transpose()
    }

    /// A type with no looser connective than this outside brackets.
    fn ty(&mut self, loosest: Connective) -> Parsed<Type> {
        let (mut left, symbol) = match loosest {
            Connective::Function => (self.ty(Connective::Sum)?, "-o"),
            Connective::Sum => (self.ty(Connective::Tensor)?, "+"),
            Connective::Tensor => (self.simple_type()?, "*"),
        };
        if loosest == Connective::Function && self.scanner.eat("->") {
            left = self.types.add(Form::Bang(left));
        } else if !self.scanner.eat(symbol) {
            return Ok(left);
        }
        let right = deeper(|| self.ty(loosest))?;
        Ok(self.types.add(Form::Binary(loosest, left, right)))
    }

    fn simple_type(&mut self) -> Parsed<Type> {
        if self.scanner.eat("!") {
            let inner = deeper(|| self.simple_type())?;
            return Ok(self.types.add(Form::Bang(inner)));
        } else if self.scanner.eat("(") {
            let inner = deeper(|| self.ty(Connective::Function))?;
            return self.scanner.expect(")").map(|()| inner);
        }
        let base = BASE_NAMES.into_iter().find(|(name, _)| self.scanner.eat(name));
        base.map(|(_, ty)| ty).ok_or_else(|| {
            let names = BASE_NAMES.map(|(name, _)| name);
            self.scanner.expected("a type").suggest(self.scanner.word(), names).into()
        })
    }

    /// A term that reaches from `start` to the last token.
    fn add(&mut self, term: Term, start: Span) -> TermId {
        self.file.terms.push((term, start.to(self.scanner.last)));
        self.file.terms.len() - 1
    }

    fn term(&mut self) -> Parsed<TermId> {
        let (start, left) = (self.scanner.here(), self.operations(SUMS)?);
        let Some((_, comparison)) = COMPARISONS.iter().find(|(symbol, _)| self.scanner.eat(symbol))
        else {
            return Ok(left);
        };
        let right = self.operations(SUMS)?;
        Ok(self.add(Term::Operate(left, Operator::Comparison(*comparison), right), start))
    }

    fn operations(&mut self, operators: &[Arithmetic]) -> Parsed<TermId> {
        let operand = |parser: &mut Self| {
            if operators == SUMS { parser.operations(PRODUCTS) } else { parser.application() }
        };
        let (start, mut left) = (self.scanner.here(), operand(self)?);
        while let Some(operator) = operators.iter().find(|known| self.scanner.eat(known.symbol())) {
            let right = operand(self)?;
            left = self.add(Term::Operate(left, Operator::Arithmetic(*operator), right), start);
        }
        Ok(left)
    }

    fn application(&mut self) -> Parsed<TermId> {
        let (start, mut function) = (self.scanner.here(), self.operand()?);
        while self.scanner.sees_name()
            || self.scanner.sees_integer(true)
            || (STARTS.iter().any(|start| self.scanner.sees(start)) && !self.scanner.sees("!="))
        {
            let argument = self.operand()?;
            function = self.add(Term::Apply(function, argument), start);
        }
        Ok(function)
    }

    fn operand(&mut self) -> Parsed<TermId> {
        deeper(|| {
            let start = self.scanner.here();
            let term = match STARTS.into_iter().find(|start| self.scanner.eat(start)) {
                Some("(") => return self.bracketed(start),
                Some("!") => Term::Bang(self.operand()?),
                Some("\\" | "λ") if self.scanner.eat("!") => {
                    Term::LambdaBang(self.parameter()?, self.term()?)
                }
                Some("\\" | "λ") => Term::Lambda(self.parameter()?, self.term()?),
                Some("fix") => Term::Fix(self.parameter()?, self.term()?),
                Some("let") => Term::Let(self.pattern()?, self.after("=")?, self.after("in")?),
                Some("if") => Term::If(self.term()?, [self.after("then")?, self.after("else")?]),
                Some("case") => Term::Case(self.term()?, self.branches()?),
                Some("inl") => Term::Inject(Side::Left, self.operand()?),
                Some("inr") => Term::Inject(Side::Right, self.operand()?),
                Some(truth) => Term::Bool(truth == "true"),
                None if self.scanner.sees_integer(false) => Term::Int(self.scanner.integer()?),
                None if self.scanner.sees_name() => self.scanner.name().map(|_| Term::Name)?,
                None if self.scanner.eat("-") => {
                    let subtract = Operator::Arithmetic(Arithmetic::Subtract);
                    Term::Operate(self.add(Term::Int(0), start), subtract, self.application()?)
                }
                None => return Err(self.scanner.expected("a term")),
            };
            Ok(self.add(term, start))
        })
    }

    fn after(&mut self, token: &str) -> Parsed<TermId> {
        self.scanner.expect(token).and_then(|()| self.term())
    }

    fn bracketed(&mut self, start: Span) -> Parsed<TermId> {
        if self.scanner.eat(")") {
            return Ok(self.add(Term::Unit, start));
        }
        let (first, open) = (self.term()?, Span { end: start.start + 1, ..start });
        let whole = match self.annotation()? {
            Some(ty) => Some(Term::Annotated(first, ty)),
            None if self.scanner.eat(",") => Some(Term::Pair(first, self.term()?)),
            None => None,
        };
        self.scanner.expect(")").map_err(|error| error.also(open, "to close this"))?;
        Ok(whole.map_or(first, |whole| self.add(whole, start)))
    }

    fn parameter(&mut self) -> Parsed<Parameter> {
        let name = self.scanner.name()?;
        let ty = self.annotation()?.ok_or_else(|| self.scanner.expected("`:` and a type"))?;
        self.scanner.expect(".").map(|()| Parameter(name, ty))
    }

    fn pattern(&mut self) -> Parsed<Pattern> {
        if self.scanner.eat("!") {
            return self.scanner.name().map(Pattern::Bang);
        } else if !self.scanner.eat("(") {
            return self.scanner.name().map(Pattern::Linear);
        } else if self.scanner.eat(")") {
            return Ok(Pattern::Unit);
        }
        let first = self.scanner.name()?;
        let second = self.scanner.expect(",").and_then(|()| self.scanner.name())?;
        self.scanner.expect(")").map(|()| Pattern::Pair(first, second))
    }

    /// They may be written in either order.
    fn branches(&mut self) -> Parsed<[(Span, TermId); 2]> {
        self.scanner.expect("of")?;
        self.scanner.eat("|");
        let [first, second] =
            if self.scanner.sees("inr") { ["inr", "inl"] } else { ["inl", "inr"] };
        let branch = |parser: &mut Self, side| -> Parsed<(Span, TermId)> {
            parser.scanner.expect(side)?;
            Ok((parser.scanner.name()?, parser.after("->")?))
        };
        let one = branch(self, first)?;
        let both = |error: Box<Diagnostic>| error.note("a `case` has a branch for each side");
        self.scanner.expect("|").map_err(both)?;
        let other = branch(self, second)?;
        Ok(if first == "inl" { [one, other] } else { [other, one] })
    }
}
