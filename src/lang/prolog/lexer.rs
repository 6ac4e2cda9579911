//! Cuts a file into Prolog's tokens.

use crate::source::{Diagnostic, Span};
use crate::value::logic::operators::{is_in_word, is_symbol, starts_atom};

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    /// An atom without quotes, or `||`.
    Name,
    /// It is never an operator.
    Quoted(Box<str>),
    Variable,
    /// Without a sign. Too large a number is the greatest.
    Int(u64),
    Float(f64),
    /// A bracket, `,` or `|`.
    Mark(char),
    Stop,
    End,
}

struct Lexer<'a> {
    text: &'a str,
    /// Where the text starts among the sources.
    base: u32,
    at: usize,
}

type Lexed<T> = Result<T, Diagnostic>;

/// The last is [`Token::End`].
pub fn tokens(text: &str, base: u32) -> Lexed<Vec<(Token, Span)>> {
    let (mut lexer, mut tokens) = (Lexer { text, base, at: 0 }, Vec::new());
    loop {
        let end = lexer.since(lexer.at);
        lexer.skip_layout()?;
        let start = lexer.at;
        let Some(first) = lexer.next() else {
            tokens.push((Token::End, end));
            return Ok(tokens);
        };
        let token = lexer.token(first, start)?;
        tokens.push((token, lexer.since(start)));
    }
}

impl<'a> Lexer<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn since(&self, start: usize) -> Span {
        Span { start: self.base + start as u32, end: self.base + self.at as u32 }
    }

    fn next(&mut self) -> Option<char> {
        self.rest().chars().next().inspect(|character| self.at += character.len_utf8())
    }

    fn eat(&mut self, text: &str) -> bool {
        self.rest().strip_prefix(text).inspect(|_| self.at += text.len()).is_some()
    }

    /// Takes `text` only before a digit.
    fn eat_before_digit(&mut self, text: &str, radix: u32) -> bool {
        let after = self.rest().strip_prefix(text);
        after.is_some_and(|after| after.starts_with(|next: char| next.is_digit(radix)))
            && self.eat(text)
    }

    fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|character| !belongs(character)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    fn skip_layout(&mut self) -> Lexed<()> {
        loop {
            self.take_while(char::is_whitespace);
            let start = self.at;
            if self.eat("%") {
                self.take_while(|character| character != '\n');
            } else if self.eat("/*") {
                let unclosed =
                    || Diagnostic::error(self.since(start), "this comment is never closed");
                self.at += self.rest().find("*/").ok_or_else(unclosed)? + 2;
            } else {
                return Ok(());
            }
        }
    }

    fn token(&mut self, first: char, start: usize) -> Lexed<Token> {
        let ends_clause = |next: char| next.is_whitespace() || matches!(next, '%' | '}');
        Ok(match first {
            '0'..='9' => self.number(start)?,
            '\'' | '"' => self.quoted(first, start)?,
            '|' if self.eat("|") => Token::Name,
            '(' | ')' | '[' | ']' | '{' | '}' | ',' | '|' => Token::Mark(first),
            '!' | ';' => Token::Name,
            '.' if self.rest().chars().next().is_none_or(ends_clause) => Token::Stop,
            '.' if self.rest().starts_with("/*") => Token::Stop,
            _ if is_symbol(first) => {
                self.take_while(is_symbol);
                Token::Name
            }
            _ if first.is_alphabetic() || first == '_' => {
                self.take_while(is_in_word);
                if starts_atom(first) { Token::Name } else { Token::Variable }
            }
            _ => {
                let message =
                    format!("the character {first:?} can stand only in quotes or a comment");
                let error = Diagnostic::error(self.since(start), message);
                return Err(match first {
                    '`' | '‘' | '’' | '“' | '”' => error.help("text is quoted with `'`"),
                    _ => error,
                });
            }
        })
    }

    fn digits(&mut self, radix: u32) -> u64 {
        let mut value = 0u64;
        loop {
            let digits = self.take_while(|character| character.is_digit(radix));
            for digit in digits.chars().filter_map(|digit| digit.to_digit(radix)) {
                value = value.saturating_mul(radix.into()).saturating_add(digit.into());
            }
            if !self.eat_before_digit("_", radix) {
                return value;
            }
        }
    }

    fn number(&mut self, start: usize) -> Lexed<Token> {
        self.at = start;
        if self.eat("0'") {
            return self.character_code(start);
        }
        for (mark, radix) in [("0x", 16), ("0o", 8), ("0b", 2)] {
            if self.eat_before_digit(mark, radix) {
                return Ok(Token::Int(self.digits(radix)));
            }
        }
        let whole = self.digits(10);
        if (2..=36).contains(&whole) && self.eat_before_digit("'", whole as u32) {
            return Ok(Token::Int(self.digits(whole as u32)));
        }
        let whole_end = self.at;
        for marks in [&["."][..], &["e", "E", "e+", "E+", "e-", "E-"]] {
            if marks.iter().any(|mark| self.eat_before_digit(mark, 10)) {
                self.take_while(|character| character.is_ascii_digit());
            }
        }
        if self.at == whole_end {
            return Ok(Token::Int(whole));
        }
        let float = self.text[start..self.at].replace('_', "").parse::<f64>().ok();
        let too_large =
            || Diagnostic::error(self.since(start), "this number is too large for a float");
        float.filter(|float| float.is_finite()).map(Token::Float).ok_or_else(too_large)
    }

    fn character_code(&mut self, start: usize) -> Lexed<Token> {
        let character = match self.next() {
            Some('\\') => self.escape()?,
            Some('\'') => {
                self.eat("'");
                Some('\'')
            }
            other => other.filter(|character| *character != '\n'),
        };
        let missing = || Diagnostic::error(self.since(start), "expected a character after `0'`");
        Ok(Token::Int(character.ok_or_else(missing)?.into()))
    }

    fn quoted(&mut self, quote: char, start: usize) -> Lexed<Token> {
        let (opening, mut text) = (self.since(start), String::new());
        loop {
            match self.next() {
                Some('\\') => text.extend(self.escape()?),
                Some(character) if character == quote => {
                    if !self.rest().starts_with(quote) {
                        return Ok(Token::Quoted(text.into()));
                    }
                    text.extend(self.next());
                }
                Some('\n') | None => {
                    let error = Diagnostic::error(opening, "this quote is not closed on its line");
                    return Err(error.help(format!(
                        "in quotes, write `\\{quote}` for a quote and `\\n` for a new line"
                    )));
                }
                Some(character) => text.push(character),
            }
        }
    }

    /// What follows a backslash. One at the end of a line stands for nothing.
    fn escape(&mut self) -> Lexed<Option<char>> {
        let start = self.at - 1;
        let code = match self.next() {
            Some('\n') => return Ok(None),
            Some(same @ ('\\' | '\'' | '"' | '`')) => Some(same.into()),
            Some('x') => self.closed_code(16),
            Some('0'..='7') => {
                self.at -= 1;
                self.closed_code(8)
            }
            Some('u') => self.fixed_code(4),
            Some('U') => self.fixed_code(8),
            Some(letter) => {
                let codes = "abtnvfres".chars().zip([7, 8, 9, 10, 11, 12, 13, 27, 32]);
                codes.filter(|(known, _)| *known == letter).map(|(_, code)| code).next()
            }
            None => None,
        };
        code.and_then(char::from_u32).map(Some).ok_or_else(|| {
            Diagnostic::error(self.since(start), "this escape stands for no character")
                .help("a backslash is written `\\\\`")
        })
    }

    fn closed_code(&mut self, radix: u32) -> Option<u32> {
        let digits = self.take_while(|character| character.is_digit(radix));
        self.eat("\\");
        u32::from_str_radix(digits, radix).ok()
    }

    fn fixed_code(&mut self, length: usize) -> Option<u32> {
        let is_hex = |digits: &&str| digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        let digits = self.rest().get(..length).filter(is_hex)?;
        self.at += length;
        u32::from_str_radix(digits, 16).ok()
    }
}
