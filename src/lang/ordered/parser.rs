//! Reads declarations. Terms and propositions share one grammar, and the checker tells them apart.

use super::lexer::Token;
use crate::source::{Diagnostic, Report, Span};
use crate::value::deeper;

/// A position in [`File::nodes`]. Nodes do not own each other, so a term of any depth is dropped without recursion.
pub type NodeId = usize;

pub enum Node {
    Word,
    Unit,
    Apply(NodeId, Vec<NodeId>),
    /// [`Token::Lambda`], [`Token::ForAll`] or [`Token::Exists`], the variable and the body.
    Binder(Token, Span, NodeId),
    /// [`Token::Persistent`], [`Token::Mobile`] or [`Token::Not`].
    Marked(Token, NodeId),
    Fuse(Vec<NodeId>),
    Arrow(Token, NodeId, NodeId),
}

#[derive(Clone, Copy)]
pub enum Heading {
    Rule(Span),
    Directive { is_traced: bool, limit: Option<u64> },
}

pub struct Declaration {
    pub heading: Heading,
    pub body: NodeId,
    pub span: Span,
}

#[derive(Default)]
pub struct File {
    pub nodes: Vec<(Node, Span)>,
    pub declarations: Vec<Declaration>,
}

struct Parser<'a> {
    text: &'a str,
    tokens: &'a [(Token, Span)],
    at: usize,
    file: File,
}

type Parsed<T> = Result<T, Diagnostic>;

pub fn parse(text: &str, tokens: &[(Token, Span)], report: &mut Report) -> File {
    let mut parser = Parser { text, tokens, at: 0, file: File::default() };
    while parser.peek() != Token::End {
        let start = parser.at;
        match parser.declaration() {
            Ok(declaration) => parser.file.declarations.push(declaration),
            Err(error) => {
                report.add(error);
                parser.at = parser.at.max(start + 1);
                while !parser.starts_declaration() {
                    parser.at += 1;
                }
            }
        }
    }
    parser.file
}

impl Parser<'_> {
    fn peek(&self) -> Token {
        self.tokens[self.at].0
    }

    fn span(&self) -> Span {
        self.tokens[self.at].1
    }

    fn slice(&self) -> &str {
        &self.text[self.span().start as usize..self.span().end as usize]
    }

    fn starts_declaration(&self) -> bool {
        matches!(
            self.tokens[self.at..],
            [(Token::End | Token::Percent, _), ..] | [(Token::Word, _), (Token::Colon, _), ..]
        )
    }

    fn eat(&mut self, token: Token) -> bool {
        let is_there = self.peek() == token;
        // Not `+= usize::from(is_there)`, which Rust 1.95 miscompiles in a release build.
        if is_there {
            self.at += 1;
        }
        is_there
    }

    fn unexpected(&self, wanted: &str) -> Diagnostic {
        let found = match self.peek() {
            Token::End => "the end of the file".to_owned(),
            _ => format!("`{}`", self.slice()),
        };
        let error = Diagnostic::error(self.span(), format!("expected {wanted}, found {found}"));
        match self.slice() {
            "," | "⊗" | "∧" => {
                error.help("facts are joined by `•` or `*`, and arguments by spaces")
            }
            "-o" | "->" | "→" | "⊸" => error.help("a rule is written with `->>`"),
            _ => error,
        }
    }

    fn expect(&mut self, token: Token, wanted: &str) -> Parsed<Span> {
        let span = self.span();
        if self.eat(token) { Ok(span) } else { Err(self.unexpected(wanted)) }
    }

    fn add(&mut self, node: Node, start: Span) -> NodeId {
        self.file.nodes.push((node, start.to(self.tokens[self.at - 1].1)));
        self.file.nodes.len() - 1
    }

    fn declaration(&mut self) -> Parsed<Declaration> {
        let start = self.span();
        let heading = if self.eat(Token::Percent) {
            self.directive()?
        } else {
            let name = self.expect(Token::Word, "the name of a rule, `%trace` or `%exec`")?;
            self.expect(Token::Colon, "`:` after the name of the rule")?;
            Heading::Rule(name)
        };
        let body = self.expression()?;
        Ok(Declaration { heading, body, span: start.to(self.expect(Token::Dot, "`.`")?) })
    }

    fn directive(&mut self) -> Parsed<Heading> {
        let is_traced = match self.slice() {
            "trace" => true,
            "exec" => false,
            _ => return Err(self.unexpected("`trace` or `exec`")),
        };
        self.at += 1;
        let limit = match self.slice().parse::<i64>() {
            _ if self.slice() == "*" => None,
            Ok(limit @ 0..) => Some(limit as u64),
            _ => return Err(self.unexpected("a number of steps or `*`")),
        };
        self.at += 1;
        Ok(Heading::Directive { is_traced, limit })
    }

    fn expression(&mut self) -> Parsed<NodeId> {
        deeper(|| {
            let (start, mut parts) = (self.span(), vec![self.marked()?]);
            while self.eat(Token::Fuse) {
                parts.push(self.marked()?);
            }
            let left =
                if let [only] = parts[..] { only } else { self.add(Node::Fuse(parts), start) };
            let arrow = self.peek();
            if !self.eat(Token::RightArrow) && !self.eat(Token::LeftArrow) {
                return Ok(left);
            }
            let right = self.expression()?;
            Ok(self.add(Node::Arrow(arrow, left, right), start))
        })
    }

    fn marked(&mut self) -> Parsed<NodeId> {
        let (mark, start) = self.tokens[self.at];
        if !(self.eat(Token::Persistent) || self.eat(Token::Mobile) || self.eat(Token::Not)) {
            return self.application();
        }
        let atom = self.application()?;
        Ok(self.add(Node::Marked(mark, atom), start))
    }

    fn application(&mut self) -> Parsed<NodeId> {
        let start = self.span();
        let head = self.operand()?.ok_or_else(|| self.unexpected("a fact or a term"))?;
        let mut arguments = Vec::new();
        while let Some(argument) = self.operand()? {
            arguments.push(argument);
        }
        Ok(if arguments.is_empty() { head } else { self.add(Node::Apply(head, arguments), start) })
    }

    /// A binder reaches as far as it can.
    fn operand(&mut self) -> Parsed<Option<NodeId>> {
        let (token, start) = self.tokens[self.at];
        let node = match token {
            // A full stop is missing before this.
            Token::Word if self.starts_declaration() => return Ok(None),
            Token::Word | Token::Unit => {
                self.at += 1;
                if token == Token::Word { Node::Word } else { Node::Unit }
            }
            Token::Open => {
                self.at += 1;
                let inner = self.expression()?;
                self.expect(Token::Close, "`)`")
                    .map_err(|error| error.also(start, "to close this"))?;
                return Ok(Some(inner));
            }
            Token::Lambda | Token::ForAll | Token::Exists => {
                self.at += 1;
                let variable = self.expect(Token::Word, "a variable")?;
                self.expect(Token::Dot, "`.` after the variable")?;
                Node::Binder(token, variable, self.expression()?)
            }
            _ => return Ok(None),
        };
        Ok(Some(self.add(node, start)))
    }
}
