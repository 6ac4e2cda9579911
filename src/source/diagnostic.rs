//! Errors and warnings, and how they are shown.

use super::{Sources, Span};
use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
    Note,
}

#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub severity: Severity,
    message: String,
    /// Marked places with their labels. The first is the place of the fault.
    places: Vec<(Span, String)>,
    notes: Vec<String>,
    help: Option<String>,
}

/// A line longer than this is named and not quoted.
const LONGEST_QUOTED_LINE: usize = 4000;
const LONGEST_MESSAGE: usize = 1000;

impl Diagnostic {
    pub fn placeless(message: impl Into<String>) -> Self {
        let mut message: String = message.into();
        if message.len() > LONGEST_MESSAGE {
            message.replace_range(message.floor_char_boundary(LONGEST_MESSAGE).., "...");
        }
        Self { severity: Severity::Error, message, places: vec![], notes: vec![], help: None }
    }

    pub fn error(span: Span, message: impl Into<String>) -> Self {
        Self::placeless(message).also(span, "")
    }

    pub fn at(place: Option<Span>, message: String) -> Self {
        match place {
            Some(span) => Self::error(span, message),
            None => Self::placeless(message),
        }
    }

    pub fn warning(span: Span, message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(span, message) }
    }

    pub fn remark(span: Span, message: impl Into<String>) -> Self {
        Self { severity: Severity::Note, ..Self::error(span, message) }
    }

    /// Marks a further place.
    pub fn also(mut self, span: Span, label: impl Into<String>) -> Self {
        self.places.push((span, label.into()));
        self
    }

    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// Suggests the candidate nearest to a misspelt name, if one is near.
    pub fn suggest<'a>(self, name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Self {
        let reach = (name.len() / 3).clamp(1, 8);
        let comparable =
            |other: &&str| name.len() <= 100 && other.len().abs_diff(name.len()) <= reach;
        let distance =
            |other: &str| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase());
        let ranked =
            candidates.into_iter().filter(comparable).map(|other| (distance(other), other));
        match ranked.min() {
            Some((distance, nearest)) if distance <= reach && distance < name.len() => {
                self.help(format!("did you mean `{nearest}`?"))
            }
            _ => self,
        }
    }

    pub fn span(&self) -> Option<Span> {
        self.places.first().map(|(span, _)| *span)
    }

    pub fn render(&self, sources: &Sources) -> String {
        let level = match self.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
            Severity::Note => Level::NOTE,
        };
        let mut group = Group::with_title(level.primary_title(&self.message));
        let same_file =
            |a: &(Span, _), b: &(Span, _)| sources.file(a.0).start == sources.file(b.0).start;
        let mut kind = AnnotationKind::Primary;
        for places in self.places.chunk_by(same_file) {
            group = quote(group, sources, places, kind);
            kind = AnnotationKind::Context;
        }
        group = group.elements(self.notes.iter().map(|note| Level::NOTE.message(note)));
        group = group.elements(self.help.iter().map(|help| Level::HELP.message(help)));
        Renderer::plain().render(&[group])
    }
}

/// Adds the lines of some places in one file. The first place is of `kind`.
fn quote<'a>(
    group: Group<'a>,
    sources: &'a Sources,
    places: &'a [(Span, String)],
    mut kind: AnnotationKind,
) -> Group<'a> {
    let file = sources.file(places[0].0);
    let line_end = |at: usize| file.text[at..].find('\n').map_or(file.text.len(), |rest| at + rest);
    let first_line_of = |span: Span| {
        let range = file.range(span);
        range.start..range.end.min(line_end(range.start))
    };
    let ranges: Vec<_> = places.iter().map(|(span, _)| first_line_of(*span)).collect();
    let too_long = |at: usize| line_end(at) - file.line(at).1 > LONGEST_QUOTED_LINE;
    if ranges.iter().any(|range| too_long(range.start)) {
        let (line, start) = file.line(ranges[0].start);
        let column = file.text[start..ranges[0].start].chars().count() + 1;
        return group.element(Origin::path(&file.name).line(line).char_column(column));
    }
    let starts = || ranges.iter().map(|range| range.start);
    let (first_line, from) = file.line(starts().min().unwrap_or_default());
    let text = &file.text[from..line_end(starts().max().unwrap_or_default())];
    let mut snippet = Snippet::source(text).path(&file.name).line_start(first_line);
    for (range, (_, label)) in ranges.iter().zip(places) {
        let mark = kind.span(range.start - from..range.end - from);
        snippet = snippet.annotation(if label.is_empty() { mark } else { mark.label(label) });
        kind = AnnotationKind::Context;
    }
    group.element(snippet)
}
