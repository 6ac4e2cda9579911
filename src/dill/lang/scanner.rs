//! Takes tokens as the parser asks for them, since `-o` and a sign are tokens only in some places.

use crate::source::{Diagnostic, Span};

const KEYWORDS: [&str; 13] =
    ["case", "def", "else", "false", "fix", "if", "in", "inl", "inr", "let", "of", "then", "true"];

pub type Parsed<T> = Result<T, Box<Diagnostic>>;

pub struct Scanner<'a> {
    /// From the next token on.
    rest: &'a str,
    /// The offset of the end of the text.
    end: u32,
    /// The last token that was taken.
    pub last: Span,
}

fn is_in_word(character: char) -> bool {
    (character.is_alphanumeric() && character != 'λ') || matches!(character, '_' | '\'')
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str, whole: Span) -> Self {
        let mut scanner = Self { rest: text, end: whole.end, last: whole };
        scanner.take(0);
        scanner
    }

    pub fn is_at_end(&self) -> bool {
        self.rest.is_empty()
    }

    fn take(&mut self, length: usize) -> Span {
        self.last = self.ahead(length);
        self.rest = self.rest[length..].trim_start();
        while self.rest.starts_with("--") {
            self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest.trim_start());
        }
        self.last
    }

    fn ahead(&self, length: usize) -> Span {
        let start = self.end - self.rest.len() as u32;
        Span { start, end: start + length as u32 }
    }

    /// Where the next token starts.
    pub fn here(&self) -> Span {
        self.ahead(0)
    }

    /// The letters and digits that come next.
    pub fn word(&self) -> &'a str {
        &self.rest[..self.rest.find(|next| !is_in_word(next)).unwrap_or(self.rest.len())]
    }

    /// A keyword must be a whole word.
    pub fn sees(&self, token: &str) -> bool {
        match token.starts_with(is_in_word) {
            true => self.word() == token,
            false => self.rest.starts_with(token),
        }
    }

    pub fn eat(&mut self, token: &str) -> bool {
        self.sees(token).then(|| self.take(token.len())).is_some()
    }

    pub fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    pub fn expected(&self, what: &str) -> Box<Diagnostic> {
        let Some(first) = self.rest.chars().next() else {
            let end = Span { start: self.last.end, ..self.last };
            return Diagnostic::error(end, format!("expected {what}, but the text ends")).into();
        };
        let found = &self.rest[..self.word().len().max(first.len_utf8())];
        let shown = if first.is_control() { format!("{first:?}") } else { format!("`{found}`") };
        Diagnostic::error(self.ahead(found.len()), format!("expected {what}, found {shown}")).into()
    }

    pub fn sees_name(&self) -> bool {
        let word = self.word();
        word.starts_with(|first: char| !first.is_numeric()) && !KEYWORDS.contains(&word)
    }

    pub fn name(&mut self) -> Parsed<Span> {
        if self.sees_name() {
            Ok(self.take(self.word().len()))
        } else {
            Err(self.expected("a name"))
        }
    }

    /// After an operand, only a `-` with a space before it and none after it is a sign.
    pub fn sees_integer(&self, follows_operand: bool) -> bool {
        let digits = match self.rest.split_at_checked(1) {
            Some(("-" | "+", digits)) if !follows_operand => digits,
            Some(("-", digits)) if self.here().start > self.last.end => digits,
            _ => self.rest,
        };
        digits.starts_with(|first: char| first.is_ascii_digit())
    }

    pub fn integer(&mut self) -> Parsed<i64> {
        let is_past = |next: char| !is_in_word(next) && next != '.';
        let text = &self.rest[..self.rest[1..].find(is_past).map_or(self.rest.len(), |at| at + 1)];
        let span = self.take(text.len());
        text.parse().map_err(|_| {
            Diagnostic::error(span, format!("`{text}` is not an integer of 64 bits")).into()
        })
    }

    pub fn skip_statement(&mut self) {
        while let Some(next) = self.rest.chars().next().filter(|_| !self.eat(";")) {
            self.take(next.len_utf8());
        }
    }
}
