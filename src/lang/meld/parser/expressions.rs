//! Expressions, by precedence climbing.

use super::{Parsed, Parser};
use crate::data::NodeLabel;
use crate::ir::{Arithmetic, Comparison};
use crate::lang::limits;
use crate::lang::meld::ast::{Binary, Expr, ExprKind, Ground};
use crate::lang::meld::lexer::Token;
use crate::lang::meld::unquote;
use crate::source::{Diagnostic, Span};
use crate::value::{List, Value};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Or,
    And,
    Comparison,
    Range,
    Sum,
    Product,
    Operand,
}

/// The depth from which a call without variables starts its own count of nesting.
const GROUND_DEPTH: usize = 64;

impl Level {
    fn tighter(self) -> Self {
        match self {
            Self::Or => Self::And,
            Self::And => Self::Comparison,
            Self::Comparison => Self::Range,
            Self::Range => Self::Sum,
            Self::Sum => Self::Product,
            Self::Product | Self::Operand => Self::Operand,
        }
    }
}

/// What the word `in` is where it follows an operand.
#[derive(Clone, Copy, PartialEq, Eq)]
enum In {
    Membership,
    EndOfLet,
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parsed<Expr> {
        self.binary(Level::Or, In::Membership)
    }

    pub(super) fn make(
        &mut self,
        kind: ExprKind,
        mut operands: Vec<Expr>,
        start: Span,
    ) -> Parsed<Expr> {
        let height = operands.iter().map(|operand| operand.height + 1).max().unwrap_or(0);
        if usize::from(height) > limits::NESTING {
            return self.too_deep(start);
        }
        operands.shrink_to_fit();
        Ok(Expr { kind, operands, span: self.since(start), height })
    }

    fn operator(&self, word_in: In) -> Option<(Binary, Level)> {
        let compare = |comparison| (Binary::Compare(comparison), Level::Comparison);
        Some(match (self.peek(), self.word(0)) {
            (Token::Or, _) => (Binary::Or, Level::Or),
            (Token::And, _) => (Binary::And, Level::And),
            (Token::Equal, _) => compare(Comparison::Equal),
            (Token::NotEqual, _) => compare(Comparison::NotEqual),
            (Token::Less, _) => compare(Comparison::Less),
            (Token::LessOrEqual, _) => compare(Comparison::LessOrEqual),
            (Token::Greater, _) => compare(Comparison::Greater),
            (Token::GreaterOrEqual, _) => compare(Comparison::GreaterOrEqual),
            (_, "in") if word_in == In::Membership => (Binary::In, Level::Comparison),
            (_, "ins") => (Binary::Intersects, Level::Comparison),
            (Token::DotDot, _) => (Binary::Range, Level::Range),
            (Token::Plus, _) => (Binary::Arithmetic(Arithmetic::Add), Level::Sum),
            (Token::Minus, _) => (Binary::Arithmetic(Arithmetic::Subtract), Level::Sum),
            (Token::PlusPlus, _) => (Binary::Append, Level::Sum),
            (Token::Star, _) => (Binary::Arithmetic(Arithmetic::Multiply), Level::Product),
            (Token::Slash, _) => (Binary::Arithmetic(Arithmetic::Divide), Level::Product),
            (Token::Percent, _) => (Binary::Arithmetic(Arithmetic::Remainder), Level::Product),
            _ => return None,
        })
    }

    fn binary(&mut self, loosest: Level, word_in: In) -> Parsed<Expr> {
        let start = self.span();
        let mut left = self.nested(|parser| parser.operand(word_in))?;
        while let Some((operator, level)) =
            self.operator(word_in).filter(|(_, level)| *level >= loosest)
        {
            self.advance();
            // Comparisons group to the right, so that `B = X < Y` binds a truth value.
            let inner = if level == Level::Comparison { level } else { level.tighter() };
            let right = self.nested(|parser| parser.binary(inner, word_in))?;
            left = self.make(ExprKind::Binary(operator), vec![left, right], start)?;
        }
        Ok(left)
    }

    fn operand(&mut self, word_in: In) -> Parsed<Expr> {
        let (token, start) = self.ahead(0);
        if self.is_aggregate(0) {
            let aggregate = self.aggregate()?;
            return self.make(ExprKind::Aggregate(aggregate), Vec::new(), start);
        }
        let text = self.slice(start);
        let starts_operand = matches!(
            token,
            Token::Number
                | Token::String
                | Token::Variable
                | Token::Wildcard
                | Token::AtWord
                | Token::At
                | Token::Minus
                | Token::Tilde
                | Token::OpenParen
                | Token::OpenBracket
                | Token::OpenStruct
                | Token::OpenArray
                | Token::OpenBrace
                | Token::Name
        );
        if !starts_operand || matches!(self.word(0), "then" | "else" | "otherwise" | "end") {
            return self.unexpected("an expression");
        }
        // Elsewhere a variable and a dot may end a clause, with the next right after it.
        let is_member = self.is_dotted(0)
            && (self.at == self.item_start || self.instances.contains(&text) || self.is_argument());
        self.advance();
        let leaf = |kind| (kind, Vec::new());
        let (kind, operands) = match token {
            Token::Number => leaf(self.number("", start)?),
            Token::Minus if self.peek() == Token::Number => {
                let digits = self.advance();
                leaf(self.number("-", digits)?)
            }
            Token::Minus => (ExprKind::Negate, vec![self.binary(Level::Operand, word_in)?]),
            Token::Tilde => (ExprKind::Not, vec![self.binary(Level::Comparison, word_in)?]),
            Token::String => leaf(ExprKind::Literal(Value::string(unquote(text)))),
            Token::Variable if is_member => {
                self.advance();
                let kind = ExprKind::Member { instance: start, name: self.advance() };
                (
                    kind,
                    if self.eat(Token::OpenParen) {
                        self.enclosed(Token::CloseParen, Self::expression)?
                    } else {
                        Vec::new()
                    },
                )
            }
            Token::Variable if self.eat(Token::OpenParen) => {
                (ExprKind::Apply(start), self.enclosed(Token::CloseParen, Self::expression)?)
            }
            Token::Variable => leaf(ExprKind::Variable),
            Token::Wildcard => leaf(ExprKind::Wildcard),
            Token::AtWord if text.as_bytes()[1].is_ascii_lowercase() => leaf(ExprKind::AtWord),
            Token::AtWord | Token::At => leaf(self.node(&text[1..], start)?),
            Token::OpenParen => {
                let inner = self.expression()?;
                self.expect(Token::CloseParen, "`)`")?;
                return Ok(inner);
            }
            Token::OpenBracket => self.list()?,
            Token::OpenStruct if self.peek() == Token::CloseParen => {
                return self.unexpected("an expression");
            }
            Token::OpenStruct => {
                (ExprKind::Struct, self.enclosed(Token::CloseParen, Self::expression)?)
            }
            Token::OpenArray => {
                (ExprKind::Array, self.enclosed(Token::CloseBracket, Self::expression)?)
            }
            Token::OpenBrace => {
                (ExprKind::Set, self.enclosed(Token::CloseBrace, Self::expression)?)
            }
            _ => self.named(start)?,
        };
        self.make(kind, operands, start)
    }

    /// Whether the next token starts an argument.
    fn is_argument(&self) -> bool {
        self.at > 0 && matches!(self.tokens[self.at - 1].0, Token::OpenParen | Token::Comma)
    }

    fn number(&mut self, sign: &str, span: Span) -> Parsed<ExprKind> {
        let digits = self.slice(span);
        let value = if digits.bytes().all(|byte| byte.is_ascii_digit()) {
            let size = digits.parse::<u64>().ok().map(i128::from);
            size.and_then(|size| i64::try_from(if sign.is_empty() { size } else { -size }).ok())
                .map(Value::Int)
        } else {
            let size = digits.parse::<f64>().ok().filter(|size| size.is_finite());
            size.map(|size| Value::Float(if sign.is_empty() { size } else { -size }))
        };
        match value {
            Some(value) => Ok(ExprKind::Literal(value)),
            None => self.fail(Diagnostic::error(span, "this number does not fit in 64 bits")),
        }
    }

    /// `suffix` is what the first token has after its `@`.
    fn node(&mut self, suffix: &str, start: Span) -> Parsed<ExprKind> {
        let number =
            |digits: &str| digits.parse().ok().filter(|number| *number <= limits::NODE_NUMBER);
        let label = match (suffix, self.peek()) {
            ("", Token::String) => {
                let name = self.advance();
                Some(NodeLabel::Name(unquote(self.slice(name)).into()))
            }
            ("", _) => {
                let digits = self.expect(Token::Number, "the number of a node")?;
                number(self.slice(digits)).map(NodeLabel::Number)
            }
            _ => match suffix.strip_prefix('_') {
                Some(digits) => number(digits).map(NodeLabel::Fresh),
                None => number(suffix).map(NodeLabel::Number),
            },
        };
        let span = self.since(start);
        let Some(label) = label else {
            return self
                .fail(Diagnostic::error(span, "a node's number is a whole number up to 2^62"));
        };
        self.file.nodes.push((label.clone(), span));
        Ok(ExprKind::Node(label))
    }

    fn list(&mut self) -> Parsed<(ExprKind, Vec<Expr>)> {
        if self.eat(Token::CloseBracket) {
            return Ok((ExprKind::Literal(Value::List(List::default())), Vec::new()));
        }
        let mut items = self.separated(Self::expression)?;
        let has_tail = self.eat(Token::Bar);
        if has_tail {
            items.push(self.expression()?);
        }
        self.expect(Token::CloseBracket, if has_tail { "`]`" } else { "`,`, `|` or `]`" })?;
        Ok((ExprKind::List { has_tail }, items))
    }

    fn starts_deep_ground_call(&self) -> bool {
        let is_ground = || {
            self.bracketed(0)
                .all(|at| !matches!(self.ahead(at).0, Token::Variable | Token::Wildcard))
        };
        self.depth >= GROUND_DEPTH
            && self.peek() == Token::OpenParen
            && (self.is_ground || is_ground())
    }

    fn ground_call(&mut self, name: Span) -> Parsed<ExprKind> {
        let outer = (std::mem::take(&mut self.depth), std::mem::replace(&mut self.is_ground, true));
        self.advance();
        let operands = Ground::with_room(|| self.enclosed(Token::CloseParen, Self::expression))?;
        (self.depth, self.is_ground) = outer;
        Ok(ExprKind::Ground(Ground::new(self.make(ExprKind::Call(name), operands, name)?)))
    }

    fn named(&mut self, name: Span) -> Parsed<(ExprKind, Vec<Expr>)> {
        Ok(match self.slice(name) {
            "true" => (ExprKind::Literal(Value::Bool(true)), vec![]),
            "false" => (ExprKind::Literal(Value::Bool(false)), vec![]),
            "if" => {
                let test = self.expression()?;
                self.expect_word("then")?;
                let then = self.expression()?;
                self.expect_word("else")?;
                let otherwise = self.expression()?;
                self.expect_word("end")?;
                (ExprKind::If, vec![test, then, otherwise])
            }
            "let" => {
                let variable = self.variable()?;
                self.expect(Token::Equal, "`=`")?;
                let value = self.binary(Level::Or, In::EndOfLet)?;
                self.expect_word("in")?;
                let result = self.expression()?;
                self.expect_word("end")?;
                (ExprKind::Let(variable), vec![value, result])
            }
            _ if self.starts_deep_ground_call() => (self.ground_call(name)?, vec![]),
            _ if self.eat(Token::OpenParen) => {
                (ExprKind::Call(name), self.enclosed(Token::CloseParen, Self::expression)?)
            }
            "nil" => (ExprKind::Literal(Value::List(List::default())), vec![]),
            _ => (ExprKind::Name, vec![]),
        })
    }
}
