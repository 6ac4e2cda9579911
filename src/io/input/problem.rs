//! Errors and warnings about a fact file, and how they are shown.

use crate::source::{Diagnostic, Severity, SourceFile, Span};
use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use std::ops::Range;

/// A line longer than this is named and not quoted.
const LONGEST_QUOTED_LINE: usize = 400;
const LONGEST_EXCERPT: usize = 60;

/// A part of a line. It keeps the text, since the file is not read twice.
#[derive(Clone, Debug)]
pub struct Place {
    pub line: u64,
    column: usize,
    /// The line, and the part's range in it.
    quoted: Option<(String, Range<usize>)>,
    /// The part, as a message shows it.
    pub excerpt: String,
}

#[derive(Debug)]
pub struct Problem {
    message: String,
    place: Option<Box<Place>>,
    help: Option<String>,
}

pub type Result<T> = std::result::Result<T, Problem>;

impl Place {
    /// `text` starts at line `first_line`, and may have several.
    pub fn new(text: &str, first_line: u64, part: Range<usize>) -> Self {
        let from = text.floor_char_boundary(part.start);
        let start = text[..from].rfind(['\n', '\r']).map_or(0, |end| end + 1);
        let end = text[from..].find(['\n', '\r']).map_or(text.len(), |length| from + length);
        let to = text.ceil_char_boundary(part.end.clamp(from, end));
        Self {
            line: first_line + super::records::count_line_ends(&text.as_bytes()[..start]),
            column: text[start..from].chars().count() + 1,
            quoted: (end - start <= LONGEST_QUOTED_LINE)
                .then(|| (text[start..end].to_owned(), from - start..to - start)),
            excerpt: excerpt(&text[from..to]),
        }
    }

    /// For a line that is known only in part.
    pub fn unquoted(self) -> Self {
        Self { quoted: None, ..self }
    }

    pub fn problem(self, message: impl Into<String>) -> Problem {
        Problem { place: Some(Box::new(self)), ..Problem::new(message) }
    }
}

impl Problem {
    /// One about the file as a whole.
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), place: None, help: None }
    }

    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// Gives it this help unless it has some.
    pub fn or_help(self, help: impl Into<String>) -> Self {
        if self.help.is_some() { self } else { self.help(help) }
    }

    pub fn at(self, place: Place) -> Self {
        Self { place: Some(Box::new(place)), ..self }
    }

    /// The same, about a file that is among a program's sources.
    pub fn into_diagnostic(self, severity: Severity, source: &SourceFile) -> Diagnostic {
        let part = self.place.map_or(0..0, |place| {
            let above = source.text.split_inclusive('\n').take(place.line as usize - 1);
            let line: usize = above.map(str::len).sum();
            let before = source.text[line..].chars().take(place.column - 1);
            let start = line + before.map(char::len_utf8).sum::<usize>();
            start..start + place.quoted.map_or(0, |(_, part)| part.len())
        });
        let [start, end] = [part.start, part.end].map(|at| source.start + at as u32);
        let mut diagnostic = Diagnostic::error(Span { start, end }, self.message);
        diagnostic.severity = severity;
        self.help.into_iter().fold(diagnostic, Diagnostic::help)
    }

    pub fn render(&self, level: Level<'_>, file: &str) -> String {
        let group = Group::with_title(level.primary_title(&self.message));
        let group = match self.place.as_deref() {
            None => group.element(Origin::path(file)),
            Some(Place { line, column, quoted: None, .. }) => {
                group.element(Origin::path(file).line(*line as usize).char_column(*column))
            }
            Some(Place { line, quoted: Some((text, part)), .. }) => {
                let snippet = Snippet::source(text).path(file).line_start(*line as usize);
                group.element(snippet.annotation(AnnotationKind::Primary.span(part.clone())))
            }
        };
        let help = self.help.iter().map(|help| Level::HELP.message(help));
        Renderer::plain().render(&[group.elements(help)])
    }
}

impl From<Problem> for std::io::Error {
    fn from(Problem { message, help, .. }: Problem) -> Self {
        Self::other(help.iter().fold(message, |message, help| format!("{message}; {help}")))
    }
}

/// A text from the file, in backquotes, short and without control characters.
pub fn excerpt(text: &str) -> String {
    let mut shown = String::from("`");
    for (position, character) in text.chars().enumerate() {
        if position == LONGEST_EXCERPT {
            shown.push_str("...");
            break;
        } else if character.is_control() {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown + "`"
}

/// As in "1 cell" and "2 cells".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
