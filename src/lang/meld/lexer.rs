//! Tokens.

use crate::source::{Diagnostic, Report, Span};
use logos::{FilterResult, Lexer, Logos};

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[\s\u{FEFF}\u{200B}\x1A]+")]
#[logos(skip(r"//[^\n]*", allow_greedy = true))]
pub enum Token {
    #[regex(r"[a-z][A-Za-z0-9_?\-]*|'[A-Za-z0-9_]+")]
    Name,
    #[regex(r"[A-Z][A-Za-z0-9_]*|_[A-Za-z0-9_]+")]
    Variable,
    #[token("_")]
    Wildcard,
    #[regex(r"[0-9]+", number)]
    Number,
    #[regex(r#""([^"\\\n]|\\[^\n])*""#)]
    String,
    /// `@7`, `@_7`, `@world` and the like.
    #[regex(r"@[a-z0-9_]+")]
    AtWord,
    #[regex(r"@\+[0-9]+m?s")]
    Delay,
    #[token("@")]
    At,
    /// The rest of the line after `#`.
    #[regex(r"#[^\[\n][^\n]*", allow_greedy = true)]
    Path,
    #[token("/*", block_comment)]
    UnclosedComment,
    #[token("-o", lolli)]
    Lolli,
    #[token(":-")]
    Turnstile,
    #[token("=>")]
    Arrow,
    #[token(":(")]
    OpenStruct,
    #[token("#[")]
    OpenArray,
    #[token("(")]
    OpenParen,
    #[token(")")]
    CloseParen,
    #[token("[")]
    OpenBracket,
    #[token("]")]
    CloseBracket,
    #[token("{")]
    OpenBrace,
    #[token("}")]
    CloseBrace,
    #[token(",")]
    Comma,
    #[token(".")]
    Dot,
    #[token("..")]
    DotDot,
    #[token(":")]
    Colon,
    #[token("|")]
    Bar,
    #[token("!")]
    Bang,
    #[token("$")]
    Dollar,
    #[token("?")]
    Question,
    #[token("~")]
    Tilde,
    #[token("+")]
    Plus,
    #[token("++")]
    PlusPlus,
    #[token("-")]
    Minus,
    #[token("*")]
    Star,
    #[token("/")]
    Slash,
    #[token("%")]
    Percent,
    #[token("=")]
    Equal,
    #[token("<>")]
    NotEqual,
    #[token("<")]
    Less,
    #[token("<=")]
    LessOrEqual,
    #[token(">")]
    Greater,
    #[token(">=")]
    GreaterOrEqual,
    #[token("&&")]
    And,
    #[token("||")]
    Or,
    /// Text that is no token, and has been reported.
    Invalid,
    End,
}

/// Takes a fraction and an exponent only if digits follow, since a full stop also ends a clause.
fn number(lexer: &mut Lexer<Token>) {
    for marks in [&["."][..], &["e+", "e-", "E+", "E-", "e", "E"]] {
        let rest = lexer.remainder();
        let Some(after) = marks.iter().find_map(|mark| rest.strip_prefix(mark)) else { continue };
        let digits = after.bytes().take_while(u8::is_ascii_digit).count();
        if digits > 0 {
            lexer.bump(rest.len() - after.len() + digits);
        }
    }
}

/// `X -offset` is a subtraction. The lexer has gone too far by then, so `tokens` restarts it.
fn lolli(lexer: &mut Lexer<Token>) -> Token {
    let in_name = lexer.remainder().starts_with(|next: char| next.is_ascii_alphabetic());
    if in_name { Token::Minus } else { Token::Lolli }
}

/// Ends at the first `*/`, or at a later one on that line which no `/*` has opened.
fn block_comment(lexer: &mut Lexer<Token>) -> FilterResult<(), ()> {
    let rest = lexer.remainder();
    let Some(mut end) = rest.find("*/").map(|close| close + 2) else {
        lexer.bump(rest.len());
        return FilterResult::Emit(());
    };
    let mut at = end;
    loop {
        match rest.as_bytes()[at..] {
            [] | [b'\n' | b'"', ..] | [b'/', b'*' | b'/', ..] => break,
            [b'*', b'/', ..] => (at, end) = (at + 2, at + 2),
            _ => at += 1,
        }
    }
    lexer.bump(end);
    FilterResult::Skip
}

/// The tokens of `text`, which starts at offset `base`. The last is [`Token::End`].
pub fn tokens(text: &str, base: u32, report: &mut Report) -> Vec<(Token, Span)> {
    let span =
        |start: usize, end: usize| Span { start: base + start as u32, end: base + end as u32 };
    let mut tokens: Vec<(Token, Span)> = Vec::new();
    let mut lexer = Token::lexer(text);
    while let Some(token) = lexer.next() {
        let std::ops::Range { start, mut end } = lexer.span();
        let first = text[start..].chars().next().unwrap_or_default();
        let problem = match token {
            Ok(Token::UnclosedComment) => Some("this comment is never closed".to_owned()),
            Ok(Token::Minus) if end - start > 1 => {
                end = start + 1;
                lexer = Token::lexer(text);
                lexer.bump(end);
                None
            }
            Ok(_) => None,
            Err(()) if first == '"' => Some("this string is not closed on its line".to_owned()),
            Err(()) if first == '\'' => Some("a string is written in double quotes".to_owned()),
            Err(()) => Some(format!("unexpected character {first:?}")),
        };
        let follows_invalid = matches!(tokens.last(), Some((Token::Invalid, _)));
        match (problem, token) {
            (None, Ok(token)) => tokens.push((token, span(start, end))),
            (Some(message), _) if !follows_invalid => {
                let place = span(start, start + first.len_utf8());
                report.add(Diagnostic::error(place, message));
                tokens.push((Token::Invalid, place));
            }
            _ => {}
        }
    }
    let end = tokens.last().map_or(base, |(_, last)| last.end);
    tokens.push((Token::End, Span { start: end, end }));
    tokens
}

/// The text of a string literal. A backslash that starts no escape stands for itself, as in Meld.
pub fn unquote(literal: &str) -> String {
    let mut text = String::new();
    let mut rest = &literal[1..literal.len() - 1];
    while let Some((plain, after)) = rest.split_once('\\') {
        text.push_str(plain);
        let (character, length) = escape(after).unwrap_or(('\\', 0));
        text.push(character);
        rest = &after[length..];
    }
    text + rest
}

fn escape(text: &str) -> Option<(char, usize)> {
    match text.chars().next()? {
        'n' => Some(('\n', 1)),
        'r' => Some(('\r', 1)),
        't' => Some(('\t', 1)),
        same @ ('"' | '\\') => Some((same, 1)),
        _ => {
            let inside = text.strip_prefix("u{")?;
            let digits = inside.bytes().take(7).position(|byte| byte == b'}')?;
            Some((char::from_u32(u32::from_str_radix(&inside[..digits], 16).ok()?)?, digits + 3))
        }
    }
}
