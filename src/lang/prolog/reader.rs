//! Puts tokens together by the priorities of operators. Only brackets make it recurse.

use super::lexer::Token;
use super::{Dialect, Kind, Quantifier, Term};
use crate::lang::limits::NESTING;
use crate::source::{Diagnostic, Report, Sources, Span};
use crate::value::deeper;
use crate::value::logic::operators::Operator;
use crate::value::logic::{NIL, Number};

struct Reader<'a> {
    sources: &'a Sources,
    tokens: &'a [(Token, Span)],
    at: usize,
    dialect: Dialect,
    report: &'a mut Report,
    /// How many brackets are open.
    brackets: usize,
}

/// Some syntax, and how deep its terms are nested.
struct Nested<T = Term> {
    inner: T,
    depth: usize,
}

impl Nested<Vec<Term>> {
    const NONE: Self = Self { inner: Vec::new(), depth: 0 };

    fn push(&mut self, part: Nested) {
        self.depth = self.depth.max(part.depth);
        self.inner.push(part.inner);
    }
}

/// An operator that waits for its right operand.
struct Pending<'a> {
    name: &'a str,
    span: Span,
    operator: Operator,
    left: Option<Nested>,
}

/// What a comma does outside any further brackets.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Comma {
    Joins,
    Separates,
}

type Read<T = Nested> = Result<T, Diagnostic>;

pub fn read(
    sources: &Sources,
    tokens: &[(Token, Span)],
    dialect: Dialect,
    report: &mut Report,
) -> Vec<Term> {
    Reader { sources, tokens, at: 0, dialect, report, brackets: 0 }.clauses().inner
}

fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::error(span, format!("terms are nested more than {NESTING} deep"))
}

/// A term whose parts are nested so deep.
fn above(depth: usize, span: Span, kind: Kind) -> Read {
    if depth >= NESTING {
        return Err(too_deep(span));
    }
    Ok(Nested { inner: Term { span, kind }, depth: depth + 1 })
}

impl Pending<'_> {
    fn apply(self, mut right: Nested) -> Read {
        let start = self.left.as_ref().map_or(self.span, |left| left.inner.span);
        let span = start.to(right.inner.span);
        if matches!(self.name, "," | "||" | ";") {
            right.depth -= 1;
        }
        let mut operands = Nested { inner: Vec::with_capacity(2), depth: 0 };
        self.left.into_iter().chain([right]).for_each(|operand| operands.push(operand));
        above(operands.depth, span, Kind::Compound(self.name.to_owned(), operands.inner))
    }
}

impl<'a> Reader<'a> {
    fn peek(&self) -> &'a Token {
        &self.tokens[self.at].0
    }

    fn span(&self) -> Span {
        self.tokens[self.at].1
    }

    fn text(&self, position: usize) -> &'a str {
        self.sources.text(self.tokens[position].1)
    }

    fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.at - 1].1)
    }

    fn eat(&mut self, mark: char) -> bool {
        (*self.peek() == Token::Mark(mark)).then(|| self.at += 1).is_some()
    }

    /// Whether no space lies before the token at a position.
    fn is_attached(&self, position: usize) -> bool {
        self.tokens[position - 1].1.end == self.tokens[position].1.start
    }

    fn opens_arguments(&self, position: usize) -> bool {
        self.tokens[position].0 == Token::Mark('(') && self.is_attached(position)
    }

    fn unexpected(&self, wanted: &str) -> Diagnostic {
        let found = match self.peek() {
            Token::End => "the end of the file".to_owned(),
            Token::Stop => "a full stop".to_owned(),
            _ => format!("`{}`", self.text(self.at)),
        };
        Diagnostic::error(self.span(), format!("expected {wanted}, found {found}"))
    }

    /// The error for a token that cannot follow the term before it.
    fn misplaced(&self, wanted: &str) -> Diagnostic {
        let (error, (last, before)) = (self.unexpected(wanted), &self.tokens[self.at - 1]);
        let gap = self.sources.text(Span { start: before.end, end: self.span().start });
        let starts_line =
            gap.contains('\n') && !matches!(self.peek(), Token::Mark(_) | Token::Stop);
        error.help(match (self.text(self.at), last, self.dialect) {
            ("(", Token::Name, _) => "no space may stand between a name and its arguments",
            ("(", Token::Variable, _) => "the name of a term starts with a small letter",
            ("|", _, Dialect::Agents) => "agents are joined by `||`",
            ("|" | "||", _, Dialect::Clauses) => "alternatives are joined by `;`",
            ("<=", ..) => "`=<` is less than or equal",
            ("=>", ..) => "`>=` is greater than or equal, and a rule is written `Head :- Body`",
            ("!" | "<>" | "/=", ..) if !starts_line => {
                "`=\\=` tells numbers apart, and `\\=` terms"
            }
            (".", ..) if *self.peek() == Token::Name => "a space or a new line follows a full stop",
            (.., Dialect::Agents) if starts_line => "is a `||` or a comma missing before this?",
            _ if starts_line => "is a full stop or a comma missing before this?",
            (text, ..) if *self.peek() == Token::Name && !text.starts_with(char::is_alphabetic) => {
                "there is no such operator; two in a row need a space between them"
            }
            _ => return self.unexpected(wanted),
        })
    }

    /// Up to the end of the file, or of the block that is open.
    fn clauses(&mut self) -> Nested<Vec<Term>> {
        let mut clauses = Nested::NONE;
        while *self.peek() != Token::End && !self.ends_block() {
            let start = self.at;
            match self.clause() {
                Ok(clause) => clauses.push(clause),
                Err(error) => {
                    self.report.add(error);
                    self.skip_clause(start);
                }
            }
        }
        clauses
    }

    fn ends_block(&self) -> bool {
        self.brackets > 0 && *self.peek() == Token::Mark('}')
    }

    fn skip_clause(&mut self, start: usize) {
        let mut braces = 0usize;
        self.at = start;
        while *self.peek() != Token::End && (braces > 0 || !self.ends_block()) {
            let token = self.peek();
            self.at += 1;
            match token {
                Token::Stop if braces == 0 => return,
                Token::Mark('{') => braces += 1,
                Token::Mark('}') => braces = braces.saturating_sub(1),
                _ => {}
            }
        }
    }

    fn clause(&mut self) -> Read {
        let clause = self.term(Comma::Joins)?;
        match self.peek() {
            Token::Stop => self.at += 1,
            // A module that ends the file is plainly whole.
            Token::End if self.dialect == Dialect::Clauses && self.text(self.at - 1) == "}" => {}
            Token::Mark(closing @ (')' | ']' | '}')) if !self.ends_block() => {
                return Err(Diagnostic::error(
                    self.span(),
                    format!("this `{closing}` closes nothing"),
                ));
            }
            Token::End | Token::Mark('}') => return Err(self.unexpected("a full stop")),
            _ => return Err(self.misplaced("an operator or a full stop")),
        }
        Ok(clause)
    }

    fn infix_at(&self, position: usize) -> Option<Operator> {
        let is_candidate = matches!(self.tokens[position].0, Token::Name | Token::Mark(','));
        is_candidate.then(|| self.dialect.infix(self.text(position)))?
    }

    fn is_negative_number(&self) -> bool {
        self.text(self.at) == "-"
            && matches!(self.tokens[self.at + 1].0, Token::Int(_) | Token::Float(_))
            && self.is_attached(self.at + 1)
    }

    /// The next token as a prefix operator, if an operand follows it.
    fn prefix(&self) -> Option<Operator> {
        let operator =
            (*self.peek() == Token::Name).then(|| self.dialect.prefix(self.text(self.at)))??;
        let next = self.at + 1;
        let has_operand = match self.tokens[next].0 {
            Token::Mark('(') => !self.is_attached(next),
            Token::Mark(mark) => matches!(mark, '[' | '{'),
            Token::Stop | Token::End => false,
            Token::Name => {
                self.infix_at(next).is_none()
                    || self.dialect.prefix(self.text(next)).is_some()
                    || self.opens_arguments(next + 1)
            }
            _ => !self.is_negative_number(),
        };
        has_operand.then_some(operator)
    }

    fn term(&mut self, comma: Comma) -> Read {
        let mut pending: Vec<Pending> = Vec::new();
        loop {
            while let Some(mut operator) = self.prefix() {
                // As in `X = \+ a`, it reaches no further than the operator before it.
                if let Some(outer) = pending.last() {
                    operator.priority = operator.priority.min(outer.operator.right);
                    operator.right = operator.right.min(outer.operator.right);
                }
                self.shift(&mut pending, operator, None);
            }
            let mut operand = self.operand()?;
            let is_separator = comma == Comma::Separates && *self.peek() == Token::Mark(',');
            let next = self.infix_at(self.at).filter(|_| !is_separator);
            while let Some(complete) =
                pending.pop_if(|last| next.is_none_or(|next| last.operator.priority <= next.left))
            {
                operand = complete.apply(operand)?;
            }
            let Some(next) = next else { return Ok(operand) };
            if let Some(last) = pending.last().filter(|last| next.priority > last.operator.right) {
                let (first, second) = (last.name, self.text(self.at));
                let message = format!("`{second}` cannot follow `{first}` without brackets");
                let error = Diagnostic::error(self.span(), message);
                return Err(error.also(last.span, "the priorities of the two clash").help(
                    "put one in brackets, or see whether a comma or a full stop is missing",
                ));
            }
            self.shift(&mut pending, next, Some(operand));
        }
    }

    fn shift(&mut self, pending: &mut Vec<Pending<'a>>, operator: Operator, left: Option<Nested>) {
        pending.push(Pending { name: self.text(self.at), span: self.span(), operator, left });
        self.at += 1;
    }

    /// Reads what lies between the opening bracket that is next and its `closing` one.
    fn bracketed<T>(
        &mut self,
        closing: char,
        inside: impl FnOnce(&mut Self) -> Read<T>,
    ) -> Read<T> {
        let opening = self.span();
        if self.brackets >= NESTING {
            return Err(too_deep(opening));
        }
        (self.at, self.brackets) = (self.at + 1, self.brackets + 1);
        let inner = deeper(|| inside(self));
        self.brackets -= 1;
        if inner.is_err() || self.eat(closing) {
            return inner;
        }
        Err(self.misplaced(&format!("`{closing}`")).also(opening, "to close this"))
    }

    fn items(&mut self) -> Read<Nested<Vec<Term>>> {
        let mut items = Nested::NONE;
        loop {
            items.push(self.term(Comma::Separates)?);
            if !self.eat(',') {
                return Ok(items);
            }
        }
    }

    fn operand(&mut self) -> Read {
        let (start, text) = (self.span(), self.text(self.at));
        let after = self.tokens.get(self.at + 1).map(|(token, _)| token);
        let head = match (self.peek(), after) {
            (Token::Int(_) | Token::Float(_), _) => return self.number(),
            (Token::Name, _) if self.is_negative_number() => return self.number(),
            (Token::Name, Some(Token::Variable))
                if self.dialect == Dialect::Agents && matches!(text, "exists" | "forall") =>
            {
                return self.binder();
            }
            (Token::Name, _) if text != "||" => self.named(text, 1)?,
            (Token::Quoted(name), _) => self.named(name, 1)?,
            (Token::Variable, _) => self.variable()?,
            (Token::Mark('['), Some(Token::Mark(']'))) => self.named(NIL, 2)?,
            (Token::Mark('{'), Some(Token::Mark('}'))) => self.named("{}", 2)?,
            (Token::Mark('['), _) => return self.list(),
            (Token::Mark('{'), _) => {
                let Nested { inner, depth } = self.enclosed('}')?;
                return above(depth, self.since(start), Kind::Compound("{}".into(), vec![inner]));
            }
            (Token::Mark('('), _) => {
                let mut term = self.enclosed(')')?;
                term.inner.span = self.since(start);
                return Ok(term);
            }
            _ => return Err(self.unexpected("a term")),
        };
        if *self.peek() == Token::Mark('{') { self.block(head) } else { Ok(head) }
    }

    fn enclosed(&mut self, closing: char) -> Read {
        self.bracketed(closing, |reader| reader.term(Comma::Joins))
    }

    fn number(&mut self) -> Read {
        let start = self.span();
        let sign = if *self.peek() == Token::Name { -1 } else { 1 };
        self.at += if sign < 0 { 2 } else { 1 };
        let span = self.since(start);
        let number = match self.tokens[self.at - 1].0 {
            Token::Float(float) => Some(Number::Float(f64::from(sign) * float)),
            Token::Int(int) => {
                (i128::from(sign) * i128::from(int)).try_into().ok().map(Number::Int)
            }
            _ => None,
        };
        let too_large = || Diagnostic::error(span, "this integer does not fit in 64 bits");
        above(0, span, Kind::Number(number.ok_or_else(too_large)?))
    }

    fn variable(&mut self) -> Read {
        if *self.peek() != Token::Variable {
            return Err(self.unexpected("a variable"));
        }
        let variable = above(0, self.span(), Kind::Variable(self.text(self.at).to_owned()));
        self.at += 1;
        variable
    }

    /// An atom or a compound, whose name is so many tokens.
    fn named(&mut self, name: &str, tokens: usize) -> Read {
        let start = self.span();
        self.at += tokens;
        let arguments = if self.opens_arguments(self.at) {
            self.bracketed(')', Self::items)?
        } else {
            Nested::NONE
        };
        above(arguments.depth, self.since(start), Kind::Compound(name.to_owned(), arguments.inner))
    }

    fn list(&mut self) -> Read {
        let start = self.span();
        let (items, tail) = self.bracketed(']', |reader| {
            let items = reader.items()?;
            Ok((items, reader.eat('|').then(|| reader.term(Comma::Separates)).transpose()?))
        })?;
        let depth = items.depth.max(tail.as_ref().map_or(0, |tail| tail.depth));
        above(depth, self.since(start), Kind::List(items.inner, tail.map(|tail| tail.inner.into())))
    }

    fn block(&mut self, head: Nested) -> Read {
        let body = match self.dialect {
            Dialect::Agents => {
                let Nested { inner, depth } = self.enclosed('}')?;
                Nested { inner: vec![inner], depth }
            }
            Dialect::Clauses => self.bracketed('}', |reader| Ok(reader.clauses()))?,
        };
        let span = self.since(head.inner.span);
        above(head.depth.max(body.depth), span, Kind::Block(head.inner.into(), body.inner))
    }

    fn binder(&mut self) -> Read {
        let (start, word) = (self.span(), self.text(self.at));
        let quantifier = if word == "exists" { Quantifier::Exists } else { Quantifier::Forall };
        self.at += 1;
        let mut variables = vec![self.variable()?.inner];
        while self.eat(',') {
            variables.push(self.variable()?.inner);
        }
        if *self.peek() != Token::Mark('(') {
            return Err(self.unexpected("`,` or `(`").help(format!("write `{word} X, Y (...)`")));
        }
        let body = self.enclosed(')')?;
        above(body.depth, self.since(start), Kind::Binder(quantifier, variables, body.inner.into()))
    }
}
