//! A recursive-descent parser. After an error it goes on at the next clause.

mod clauses;
mod declarations;
mod expressions;
mod hints;
mod modules;

use super::ast::{Expr, File, Name};
use super::lexer::{self, Token};
use crate::data::NodeLabel;
use crate::lang::limits;
use crate::source::{Diagnostic, Report, Span};

/// The error has been reported.
struct Failed;

type Parsed<T> = Result<T, Failed>;

struct Parser<'a> {
    text: &'a str,
    base: u32,
    tokens: Vec<(Token, Span)>,
    at: usize,
    depth: usize,
    /// Inside a [`Ground`](super::ast::Ground) expression.
    is_ground: bool,
    /// The instances that `as` has named round the place being parsed.
    instances: Vec<&'a str>,
    /// The token that starts the innermost item.
    item_start: usize,
    file: File,
    report: &'a mut Report,
}

/// Parses `text`, which starts at offset `base`.
pub fn parse_file(text: &str, base: u32, report: &mut Report) -> File {
    let mut parser = Parser::new(text, base, report);
    while parser.peek() != Token::End {
        let start = parser.at;
        match parser.top_level() {
            Ok(()) => parser.note_misspellings(start),
            Err(Failed) => parser.recover(start),
        }
    }
    parser.file
}

/// Parses a text that is one expression, and returns it with its node literals.
pub fn parse_expression(
    text: &str,
    base: u32,
    report: &mut Report,
) -> Option<(Expr, Vec<(NodeLabel, Span)>)> {
    let mut parser = Parser::new(text, base, report);
    let expr = parser.expression().ok()?;
    parser.expect(Token::End, "the end of the value").ok()?;
    Some((expr, parser.file.nodes))
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, base: u32, report: &'a mut Report) -> Self {
        let tokens = lexer::tokens(text, base, report);
        Self {
            text,
            base,
            tokens,
            at: 0,
            depth: 0,
            is_ground: false,
            instances: Vec::new(),
            item_start: 0,
            file: File::default(),
            report,
        }
    }

    fn ahead(&self, distance: usize) -> (Token, Span) {
        self.tokens[(self.at + distance).min(self.tokens.len() - 1)]
    }

    fn peek(&self) -> Token {
        self.ahead(0).0
    }

    fn span(&self) -> Span {
        self.ahead(0).1
    }

    /// From `start` to the last token taken.
    fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.at.saturating_sub(1)].1)
    }

    fn slice(&self, span: Span) -> &'a str {
        &self.text[(span.start - self.base) as usize..(span.end - self.base) as usize]
    }

    /// The name at this distance, or `""` if the token is not one.
    fn word(&self, distance: usize) -> &'a str {
        match self.ahead(distance) {
            (Token::Name, span) => self.slice(span),
            _ => "",
        }
    }

    /// The tokens from the opening bracket at this distance to the one that closes it.
    fn bracketed(&self, distance: usize) -> impl Iterator<Item = usize> {
        use Token::*;
        let mut open = 0;
        (distance..).take_while(move |at| {
            let is_inside = open > 0 || *at == distance;
            open += match self.ahead(*at).0 {
                OpenParen | OpenBracket | OpenBrace | OpenStruct | OpenArray => 1,
                CloseParen | CloseBracket | CloseBrace => -1,
                End => -open,
                _ => 0,
            };
            is_inside
        })
    }

    /// Whether the tokens from this distance are a word, a dot and a name, with no spaces.
    fn is_dotted(&self, distance: usize) -> bool {
        let [(_, first), (dot, middle), (name, last)] =
            [0, 1, 2].map(|at| self.ahead(distance + at));
        (dot, name) == (Token::Dot, Token::Name)
            && first.end == middle.start
            && middle.end == last.start
    }

    fn after_brackets(&self, distance: usize) -> Token {
        self.ahead(distance + self.bracketed(distance).count()).0
    }

    /// Whether an aggregate starts at this distance.
    fn is_aggregate(&self, distance: usize) -> bool {
        self.ahead(distance).0 == Token::OpenBracket
            && matches!(
                (self.word(distance + 1), self.ahead(distance + 2).0),
                ("custom", Token::Name) | ("count", Token::Bar) | (_, Token::Arrow)
            )
    }

    fn has_aggregate(&self, distance: usize) -> bool {
        self.bracketed(distance).any(|at| self.is_aggregate(at))
    }

    fn advance(&mut self) -> Span {
        let span = self.span();
        self.at = (self.at + 1).min(self.tokens.len() - 1);
        span
    }

    fn eat(&mut self, token: Token) -> bool {
        (self.peek() == token).then(|| self.advance()).is_some()
    }

    fn eat_word(&mut self, word: &str) -> bool {
        (self.word(0) == word).then(|| self.advance()).is_some()
    }

    fn expect(&mut self, token: Token, what: &str) -> Parsed<Span> {
        if self.peek() == token { Ok(self.advance()) } else { self.unexpected(what) }
    }

    fn expect_word(&mut self, word: &str) -> Parsed<()> {
        if self.eat_word(word) { Ok(()) } else { self.unexpected(&format!("`{word}`")) }
    }

    fn name(&mut self, what: &str) -> Parsed<Name> {
        self.expect(Token::Name, what)
    }

    fn variable(&mut self) -> Parsed<Name> {
        self.expect(Token::Variable, "a variable")
    }

    fn fail<T>(&mut self, diagnostic: Diagnostic) -> Parsed<T> {
        self.report.add(diagnostic);
        Err(Failed)
    }

    fn unsupported<T>(&mut self, span: Span, what: &str) -> Parsed<T> {
        self.fail(Diagnostic::error(span, format!("{what} are not supported")))
    }

    fn unexpected<T>(&mut self, what: &str) -> Parsed<T> {
        let found = match self.peek() {
            Token::Invalid => return Err(Failed),
            Token::End => "the end of the text".to_owned(),
            _ => format!("`{}`", self.slice(self.span())),
        };
        let mut diagnostic =
            Diagnostic::error(self.span(), format!("expected {what}, found {found}"));
        if self.at > 0 && self.starts_line(self.at) {
            diagnostic = diagnostic.also(self.tokens[self.at - 1].1, "after this");
        }
        if let Some(advice) = self.foreign_syntax() {
            diagnostic = diagnostic.help(advice);
        }
        self.fail(diagnostic)
    }

    fn starts_line(&self, token: usize) -> bool {
        let (before, here) = (self.tokens[token - 1].1, self.tokens[token].1);
        self.slice(Span { start: before.end, end: here.start }).contains('\n')
    }

    /// Skips past the next full stop that ends a line.
    fn recover(&mut self, start: usize) {
        (self.depth, self.is_ground) = (0, false);
        self.instances.clear();
        while self.peek() != Token::End {
            if self.at > start
                && self.tokens[self.at - 1].0 == Token::Dot
                && self.starts_line(self.at)
            {
                return;
            }
            self.advance();
        }
    }

    fn too_deep<T>(&mut self, span: Span) -> Parsed<T> {
        self.fail(Diagnostic::error(
            span,
            format!("this is nested more than {} deep", limits::NESTING),
        ))
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == limits::NESTING {
            return self.too_deep(self.span());
        }
        self.depth += 1;
        let parsed = parse(self)?;
        self.depth -= 1;
        Ok(parsed)
    }

    /// One or more, with commas between.
    fn separated<T>(&mut self, mut parse: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = vec![parse(self)?];
        while self.eat(Token::Comma) {
            items.push(parse(self)?);
        }
        items.shrink_to_fit();
        Ok(items)
    }

    /// Any number, with commas between, and then `close`.
    fn enclosed<T>(
        &mut self,
        close: Token,
        parse: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let items = if self.peek() == close { Vec::new() } else { self.separated(parse)? };
        let what = match close {
            Token::CloseBracket => "`,` or `]`",
            Token::CloseBrace => "`,` or `}`",
            _ => "`,` or `)`",
        };
        self.expect(close, what)?;
        Ok(items)
    }
}
