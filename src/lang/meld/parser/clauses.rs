//! Axioms and rules.

use super::{Parsed, Parser};
use crate::ir::Preference;
use crate::lang::meld::ast::{
    Clause, ExprKind, Item, ItemKind, Loop, Mark, Name, Operation, Property,
};
use crate::lang::meld::lexer::Token;
use crate::source::Diagnostic;

impl Parser<'_> {
    pub(super) fn clause(&mut self) -> Parsed<Clause> {
        let start = self.span();
        let clause = self.open_clause()?;
        self.expect(
            Token::Dot,
            if clause.body.is_some() { "`,` or `.`" } else { "`,`, `-o` or `.`" },
        )?;
        Ok(Clause { span: self.since(start), ..clause })
    }

    /// A clause up to what ends it.
    fn open_clause(&mut self) -> Parsed<Clause> {
        let start = self.span();
        let label = self.label();
        let mut selector = None;
        let first = if (self.peek(), self.ahead(1).0) == (Token::OpenBracket, Token::Colon) {
            selector = Some(self.selector()?);
            let body = self.items()?;
            self.expect(Token::CloseBracket, "`,` or `]`")?;
            body
        } else {
            // An axiom may be written `:- head.`
            self.eat(Token::Turnstile);
            self.items()?
        };
        let (body, head) = if self.eat(Token::Lolli) {
            (Some(first), self.optional_items()?)
        } else if selector.is_some() {
            return self.unexpected("`-o`");
        } else if self.eat(Token::Turnstile) {
            (Some(self.items()?), first)
        } else {
            (None, first)
        };
        Ok(Clause { label, selector, body, head, span: self.since(start) })
    }

    /// Whether the bracket at this distance holds a rule.
    fn is_nested_rule(&self, distance: usize) -> bool {
        let is_arrow = |at: usize| matches!(self.ahead(at).0, Token::Lolli | Token::Turnstile);
        self.ahead(distance).0 == Token::OpenParen
            && self.word(distance + 1) != "if"
            && self.bracketed(distance).any(is_arrow)
    }

    fn nested_rule(&mut self) -> Parsed<ItemKind> {
        let is_reusable = self.eat(Token::Bang);
        self.advance();
        let clause = Box::new(self.open_clause()?);
        if clause.body.is_none() {
            return self.unexpected("`,` or `-o`");
        }
        self.expect(Token::CloseParen, "`,` or `)`")?;
        Ok(ItemKind::Nested { clause, is_reusable })
    }

    fn instance(&mut self) -> Parsed<ItemKind> {
        let name = self.advance();
        self.advance();
        if !matches!(self.peek(), Token::Name | Token::Variable) {
            return self.unexpected("a module");
        }
        let module = Box::new(self.expression()?);
        self.expect(Token::Dot, "`.` and a head in brackets")?;
        self.instances.push(self.slice(name));
        let head = self.bracketed_head()?;
        self.instances.pop();
        Ok(ItemKind::Instance { name, module, head })
    }

    fn bracketed_head(&mut self) -> Parsed<Vec<Item>> {
        self.expect(Token::OpenParen, "`(`")?;
        let head = self.items()?;
        if self.peek() == Token::Lolli {
            return self.fail(
                Diagnostic::error(self.span(), "a nested rule needs brackets of its own")
                    .help("write `((body -o head))`"),
            );
        }
        self.expect(Token::CloseParen, "`,` or `)`")?;
        Ok(head)
    }

    fn label(&mut self) -> Option<Name> {
        let label = ((self.peek(), self.ahead(1).0) == (Token::Name, Token::Colon))
            .then(|| self.advance())?;
        self.advance();
        Some(label)
    }

    pub(super) fn property(&mut self) -> Parsed<()> {
        let (keyword, start) = (self.word(0), self.advance());
        let label = self.label();
        let breach = if keyword == "never" {
            self.items()?
        } else {
            let (first, claim) = (self.span(), self.expression()?);
            let denial = self.make(ExprKind::Not, vec![claim], first)?;
            vec![Item { span: denial.span, kind: ItemKind::Term(Mark::None, denial) }]
        };
        self.expect(Token::Dot, "`.`")?;
        self.file.properties.push(Property {
            label,
            is_final: keyword == "finally",
            breach,
            span: self.since(start),
        });
        Ok(())
    }

    fn selector(&mut self) -> Parsed<(Preference, Name)> {
        self.advance();
        self.advance();
        let preference = match self.word(0) {
            "min" => Preference::Least,
            "max" => Preference::Greatest,
            "random" => Preference::Random,
            _ => return self.unexpected("`min`, `max` or `random`"),
        };
        self.advance();
        let variable = self.variable()?;
        self.expect(Token::Bar, "`|`")?;
        Ok((preference, variable))
    }

    /// Items with commas between. The unit, `1`, is left out.
    fn items(&mut self) -> Parsed<Vec<Item>> {
        let items = self.separated(|parser| {
            if parser.ends_item(1) && parser.slice(parser.span()) == "1" {
                parser.advance();
                return Ok(None);
            }
            parser.nested(Self::item).map(Some)
        })?;
        let mut items: Vec<Item> = items.into_iter().flatten().collect();
        items.shrink_to_fit();
        Ok(items)
    }

    fn closes(&self, distance: usize) -> bool {
        use Token::{Bar, CloseBrace, CloseBracket, CloseParen, Dot};
        matches!(self.ahead(distance).0, Dot | Bar | CloseParen | CloseBracket | CloseBrace)
    }

    fn ends_item(&self, distance: usize) -> bool {
        matches!(self.word(distance), "otherwise" | "end")
            || self.closes(distance)
            || matches!(self.ahead(distance).0, Token::Comma | Token::Lolli | Token::Turnstile)
    }

    fn optional_items(&mut self) -> Parsed<Vec<Item>> {
        if self.closes(0) { Ok(Vec::new()) } else { self.items() }
    }

    fn item(&mut self) -> Parsed<Item> {
        let start = self.span();
        self.item_start = self.at;
        let kind = match (self.peek(), self.word(1)) {
            (Token::Variable, "as") => self.instance()?,
            (token, _) if self.is_nested_rule(usize::from(token == Token::Bang)) => {
                self.nested_rule()?
            }
            (Token::OpenBrace, _) => self.comprehension()?,
            _ if self.is_aggregate(0) && self.ends_item(self.bracketed(0).count()) => {
                ItemKind::Loop(self.aggregate()?)
            }
            (Token::OpenParen, "if") if self.has_otherwise() => self.conditional()?,
            _ if self.word(0) == "exists" && self.ahead(1).0 == Token::Variable => self.exists()?,
            _ => self.term()?,
        };
        Ok(Item { kind, span: self.since(start) })
    }

    fn term(&mut self) -> Parsed<ItemKind> {
        let mark = match self.peek() {
            Token::Bang => Mark::Persistent,
            Token::Dollar => Mark::Kept,
            _ => Mark::None,
        };
        if matches!(self.peek(), Token::Bang | Token::Dollar | Token::Question) {
            self.advance();
            self.item_start = self.at;
        }
        let expr = self.expression()?;
        if self.peek() == Token::Delay {
            let span = self.advance();
            self.report
                .add(Diagnostic::warning(span, "delays are ignored: the fact is sent at once"));
        }
        Ok(ItemKind::Term(mark, expr))
    }

    /// Whether the `(if` that comes next is a head's conditional rather than an expression.
    fn has_otherwise(&self) -> bool {
        let mut open = 0;
        for distance in 2.. {
            match (self.ahead(distance).0, self.word(distance)) {
                (Token::End, _) => break,
                (Token::Dot, _)
                    if self.starts_line((self.at + distance + 1).min(self.tokens.len() - 1))
                        && self.ahead(distance + 1).0 != Token::OpenParen =>
                {
                    break;
                }
                (_, "else") if open == 0 => break,
                (_, "otherwise" | "end") if open == 0 => return true,
                (_, "if" | "let") => open += 1,
                (_, "end") => open -= 1,
                _ => {}
            }
        }
        false
    }

    fn conditional(&mut self) -> Parsed<ItemKind> {
        self.advance();
        self.advance();
        let test = Box::new(self.expression()?);
        self.expect_word("then")?;
        let then = self.items()?;
        let otherwise = if self.eat_word("otherwise") { self.items()? } else { Vec::new() };
        self.expect_word("end")?;
        self.expect(Token::CloseParen, "`)`")?;
        Ok(ItemKind::Conditional { test, then, otherwise })
    }

    fn exists(&mut self) -> Parsed<ItemKind> {
        self.advance();
        let typed = |parser: &mut Self| {
            Ok((
                parser.variable()?,
                parser.eat(Token::Colon).then(|| parser.type_expr()).transpose()?,
            ))
        };
        let variables = self.separated(typed)?;
        self.expect(Token::Dot, "`,` or `.`")?;
        Ok(ItemKind::Exists { variables, head: self.bracketed_head()? })
    }

    /// The list of variables and the bar after it, if that is what comes next.
    fn listed_variables(&mut self) -> Parsed<Option<Vec<Name>>> {
        let variables = match (self.peek(), self.ahead(1).0) {
            (Token::Bar, _) => Vec::new(),
            (Token::Dot, _) => {
                self.advance();
                Vec::new()
            }
            (Token::Variable | Token::Wildcard, Token::Comma | Token::Bar) => {
                let one = |parser: &mut Self| {
                    if parser.eat(Token::Wildcard) { Ok(None) } else { parser.variable().map(Some) }
                };
                self.separated(one)?.into_iter().flatten().collect()
            }
            _ => return Ok(None),
        };
        self.expect(Token::Bar, "`,` or `|`")?;
        Ok(Some(variables))
    }

    fn comprehension(&mut self) -> Parsed<ItemKind> {
        self.advance();
        let Some(variables) = self.listed_variables()? else {
            return self.unexpected("the comprehension's variables, or `.` for none");
        };
        let body = self.items()?;
        self.expect(Token::Bar, "`,` or `|`")?;
        let each = self.optional_items()?;
        self.expect(Token::CloseBrace, "`,` or `}`")?;
        Ok(ItemKind::Loop(Box::new(Loop {
            operations: vec![],
            variables,
            body,
            each,
            last: vec![],
        })))
    }

    pub(super) fn aggregate(&mut self) -> Parsed<Box<Loop>> {
        self.advance();
        let operations = self.separated(Self::operation)?;
        self.expect(Token::Bar, "`,` or `|`")?;
        let variables = self.listed_variables()?.unwrap_or_default();
        let body = self.items()?;
        let (mut each, mut last) = (Vec::new(), Vec::new());
        for _ in 0..2 {
            if self.eat(Token::Bar) {
                each = std::mem::replace(&mut last, self.optional_items()?);
            }
        }
        self.expect(Token::CloseBracket, "`,`, `|` or `]`")?;
        Ok(Box::new(Loop { operations, variables, body, each, last }))
    }

    fn operation(&mut self) -> Parsed<Operation> {
        let name = self.name("an operation such as `sum`")?;
        let mut custom = None;
        if self.slice(name) == "custom" {
            custom = Some((self.name("the name of a function")?, self.expression()?));
        }
        if self.slice(name) == "count" && self.peek() == Token::Bar {
            return Ok(Operation { name, custom, variable: name });
        }
        self.expect(Token::Arrow, "`=>`")?;
        let variable = self.variable()?;
        if !matches!(self.peek(), Token::Comma | Token::Bar) {
            return self.unexpected(
                "`,` or `|`; to aggregate an expression, bind it to a variable in the body",
            );
        }
        Ok(Operation { name, custom, variable })
    }
}
