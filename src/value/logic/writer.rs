//! Writes terms as Prolog does, however they are held.

use super::Number;
use super::operators::{self, ARGUMENT, TOP, is_in_word, is_symbol, starts_atom};
use std::borrow::Cow;

/// The names of a list's cell and of its end.
pub const CONS: &str = "[|]";
pub const NIL: &str = "[]";

/// The top of a term.
pub enum View<'a, T> {
    Variable(String),
    Number(Number),
    /// An atom has no arguments.
    Compound(&'a str, Vec<T>),
}

#[derive(Clone, Copy, Debug)]
pub struct Style {
    /// Whether atoms are quoted where they would not read back otherwise.
    pub is_quoted: bool,
    /// Whether there are spaces after commas, and round operators that bind no tighter than `+`.
    pub is_spaced: bool,
    /// A term of a higher priority is bracketed.
    pub priority: u16,
    /// After so many bytes it writes `...` and stops.
    pub limit: usize,
}

/// What is left to write.
enum Piece<'a, T> {
    Argument(T, u16),
    /// Unlike an argument, it is bracketed if it is itself the name of an operator.
    Operand(T, u16),
    /// What follows an item of a list.
    Tail(T),
    Infix(&'a str, u16),
    Text(&'static str),
}

struct Writer<'a, 'o, T> {
    out: &'o mut String,
    start: usize,
    style: Style,
    pending: Vec<Piece<'a, T>>,
    /// The prefix operator that was written last, if nothing has been since.
    prefix: Option<&'a str>,
}

/// Appends a term to `out`. `view` is called at most once for each part, in the order of the text.
pub fn write_term<'a, T>(
    out: &mut String,
    term: T,
    style: Style,
    mut view: impl FnMut(&T) -> View<'a, T>,
) {
    let pending = vec![Piece::Argument(term, style.priority)];
    let mut writer = Writer { start: out.len(), out, style, pending, prefix: None };
    while let Some(piece) = writer.pending.pop() {
        if writer.out.len() - writer.start > style.limit {
            return writer.out.push_str("...");
        }
        match piece {
            Piece::Argument(term, priority) => writer.term(view(&term), priority, false),
            Piece::Operand(term, priority) => writer.term(view(&term), priority, true),
            Piece::Tail(tail) => writer.tail(view(&tail)),
            Piece::Infix(name, priority) => writer.infix(name, priority),
            Piece::Text(text) => writer.out.push_str(text),
        }
    }
}

impl<'a, T> Writer<'a, '_, T> {
    /// Writes a token, after a space if it would read otherwise without. Tells whether it needed that.
    fn token(&mut self, text: &str) -> bool {
        let (last, prefix) = (self.out[self.start..].chars().next_back(), self.prefix.take());
        let needs_space = last.zip(text.chars().next()).is_some_and(|(last, first)| {
            (is_symbol(last) && is_symbol(first))
                || (is_in_word(last) && is_in_word(first))
                || (prefix.is_some() && matches!(first, '(' | '{'))
                || (prefix == Some("-") && first.is_ascii_digit())
        });
        if needs_space {
            self.out.push(' ');
        }
        self.out.push_str(text);
        needs_space
    }

    fn open(&mut self, opening: &str, closing: &'static str) {
        self.token(opening);
        self.pending.push(Piece::Text(closing));
    }

    fn comma(&self) -> &'static str {
        if self.style.is_spaced { ", " } else { "," }
    }

    fn infix(&mut self, name: &str, priority: u16) {
        let is_word = name.starts_with(starts_atom);
        if name == "," {
            self.out.push_str(self.comma());
        } else if self.style.is_spaced && (is_word || (priority >= 500 && name != ":")) {
            self.out.extend([" ", name, " "]);
        } else if self.token(name) && is_word {
            self.out.push(' ');
        }
    }

    fn item(&mut self, mut cell: Vec<T>) {
        self.pending.extend(cell.pop().map(Piece::Tail));
        self.pending.extend(cell.pop().map(|item| Piece::Argument(item, ARGUMENT)));
    }

    fn tail(&mut self, tail: View<'a, T>) {
        match tail {
            View::Compound(NIL, arguments) if arguments.is_empty() => {}
            View::Compound(CONS, cell) if cell.len() == 2 => {
                self.out.push_str(self.comma());
                self.item(cell);
            }
            other => {
                self.out.push('|');
                self.term(other, ARGUMENT, false);
            }
        }
    }

    fn term(&mut self, term: View<'a, T>, most: u16, is_operand: bool) {
        match term {
            View::Variable(name) => _ = self.token(&name),
            View::Number(number) => _ = self.token(&number.to_string()),
            View::Compound(name, arguments) => self.compound(name, arguments, most, is_operand),
        }
    }

    fn compound(&mut self, name: &'a str, mut arguments: Vec<T>, most: u16, is_operand: bool) {
        let operator = match arguments.len() {
            0 if is_operand => operators::infix(name).or(operators::prefix(name)),
            1 => operators::prefix(name),
            2 => operators::infix(name),
            _ => None,
        };
        if operator.is_some_and(|operator| operator.priority > most || arguments.is_empty()) {
            self.open("(", ")");
        }
        match (name, arguments.len(), operator) {
            (_, 1.., Some(operator)) => {
                self.pending
                    .extend(arguments.pop().map(|last| Piece::Operand(last, operator.right)));
                if let Some(left) = arguments.pop() {
                    self.pending.push(Piece::Infix(name, operator.priority));
                    self.pending.push(Piece::Operand(left, operator.left));
                } else {
                    self.token(name);
                    self.prefix = Some(name);
                }
            }
            (CONS, 2, _) => {
                self.open("[", "]");
                self.item(arguments);
            }
            ("{}", 1, _) => {
                self.open("{", "}");
                self.pending.extend(arguments.pop().map(|inner| Piece::Argument(inner, TOP)));
            }
            _ => {
                self.token(&if self.style.is_quoted { quoted(name) } else { name.into() });
                if !arguments.is_empty() {
                    self.open("(", ")");
                }
                while let Some(argument) = arguments.pop() {
                    self.pending.push(Piece::Argument(argument, ARGUMENT));
                    self.pending
                        .extend((!arguments.is_empty()).then_some(Piece::Text(self.comma())));
                }
            }
        }
    }
}

fn quoted(name: &str) -> Cow<'_, str> {
    let is_word = name.starts_with(starts_atom) && name.chars().all(is_in_word);
    let is_symbolic = name.chars().all(is_symbol) && !name.starts_with("/*");
    if is_word
        || matches!(name, NIL | "{}" | "!" | ";")
        || (is_symbolic && !matches!(name, "" | "."))
    {
        return name.into();
    }
    let mut text = String::from('\'');
    for character in name.chars() {
        match character {
            '\'' | '\\' => text.extend(['\\', character]),
            '\n' => text.push_str("\\n"),
            '\t' => text.push_str("\\t"),
            '\r' => text.push_str("\\r"),
            _ if character.is_control() => text += &format!("\\x{:X}\\", u32::from(character)),
            _ => text.push(character),
        }
    }
    (text + "'").into()
}
