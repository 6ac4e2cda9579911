//! Cuts a file into tokens. A word is any run of characters that are not spaces or separators.

use crate::source::{Diagnostic, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token {
    Word,
    Dot,
    Colon,
    Percent,
    Open,
    Close,
    Persistent,
    Mobile,
    Not,
    Unit,
    Fuse,
    /// `->>`, whose premise lies to the right, and `>->`.
    RightArrow,
    LeftArrow,
    Lambda,
    ForAll,
    Exists,
    /// A connective that ordered programs do not have.
    Reserved,
    End,
}

fn separator(character: char) -> Option<Token> {
    Some(match character {
        '.' => Token::Dot,
        ':' => Token::Colon,
        '%' => Token::Percent,
        '(' => Token::Open,
        ')' => Token::Close,
        '!' => Token::Persistent,
        '¡' | '$' => Token::Mobile,
        '¬' => Token::Not,
        '•' | '·' | '*' => Token::Fuse,
        '↠' => Token::RightArrow,
        '↣' => Token::LeftArrow,
        'λ' | '\\' => Token::Lambda,
        '∀' => Token::ForAll,
        '∃' => Token::Exists,
        ',' | '⊸' | '⊗' | '→' | '∧' | '{' | '}' => Token::Reserved,
        _ => return None,
    })
}

fn word(text: &str) -> Token {
    match text {
        "<1>" => Token::Unit,
        "All" => Token::ForAll,
        "Exists" => Token::Exists,
        "==" | "<>" | "-o" | "->" => Token::Reserved,
        _ => Token::Word,
    }
}

/// The text of a literate file, with spaces for all but what follows a `>` at the start of a line.
pub fn code_of(literate: &str) -> String {
    let code = |line: &str| match line.strip_prefix('>') {
        Some(code) => format!(" {code}"),
        None => " ".repeat(line.len()),
    };
    literate.split('\n').map(code).collect::<Vec<_>>().join("\n")
}

fn span(start: usize, end: usize) -> Span {
    Span { start: start as u32, end: end as u32 }
}

fn line_end(text: &str, from: usize) -> usize {
    text[from..].find('\n').map_or(text.len(), |length| from + length)
}

/// The end of the `{- -}` comment at `start`. Those nest, and a `--` in one hides the rest of its line.
fn comment_end(text: &str, start: usize) -> Result<usize, Diagnostic> {
    let (mut at, mut depth) = (start, 0);
    while let Some(length) = text[at..].find(['{', '-']) {
        at += length;
        let opens = text[at..].starts_with('{');
        let dashes =
            text[at + usize::from(opens)..].bytes().take_while(|byte| *byte == b'-').count();
        at += usize::from(opens) + dashes;
        depth += usize::from(opens && dashes > 0);
        if dashes > usize::from(opens) && text[at..].starts_with('}') {
            (at, depth) = (at + 1, depth - 1);
            if depth == 0 {
                return Ok(at);
            }
        } else if dashes > 1 && !opens {
            at = line_end(text, at);
        }
    }
    let error = Diagnostic::error(span(start, start + 2), "this comment is never closed");
    Err(error.note("`-}` closes it, unless a `--` comes before that on its line"))
}

fn heading_end(text: &str, start: usize) -> Result<usize, Diagnostic> {
    let end = text[start..].find('}').map(|length| start + length + 1);
    end.filter(|end| text[start + 2..*end].ends_with("=}")).ok_or_else(|| {
        Diagnostic::error(span(start, start + 2), "this heading does not end with `=}`")
    })
}

/// The last is [`Token::End`].
pub fn tokens(text: &str) -> Result<Vec<(Token, Span)>, Diagnostic> {
    let (mut tokens, mut at) = (Vec::new(), 0);
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let (token, end) = match first {
            _ if first.is_whitespace() => (None, at + first.len_utf8()),
            _ if rest.starts_with("--") || rest.starts_with("%%") => (None, line_end(text, at)),
            _ if rest.starts_with("{-") => (None, comment_end(text, at)?),
            _ if rest.starts_with("{=") => (None, heading_end(text, at)?),
            _ if rest.starts_with("->>") => (Some(Token::RightArrow), at + 3),
            _ if rest.starts_with(">->") && !rest.starts_with(">->>") => {
                (Some(Token::LeftArrow), at + 3)
            }
            _ if first.is_control() => {
                let message = format!("the character {first:?} cannot stand in a program");
                return Err(Diagnostic::error(span(at, at + first.len_utf8()), message));
            }
            '~' => (Some(Token::Not), at + 1),
            _ if separator(first).is_some() => (separator(first), at + first.len_utf8()),
            _ => {
                let ends = |(offset, character): &(usize, char)| {
                    character.is_whitespace()
                        || character.is_control()
                        || separator(*character).is_some()
                        || ["--", "->>"].iter().any(|start| rest[*offset..].starts_with(start))
                };
                let length =
                    rest.char_indices().find(ends).map_or(rest.len(), |(offset, _)| offset);
                (Some(word(&rest[..length])), at + length)
            }
        };
        tokens.extend(token.map(|token| (token, span(at, end))));
        at = end;
    }
    let end = tokens.last().map_or(0, |(_, last)| last.end as usize);
    tokens.push((Token::End, span(end, end)));
    Ok(tokens)
}
