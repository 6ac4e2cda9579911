//! Tells the titles and the header at the top of a table from its data.

use super::sample::{Row, Sample, is_numeric};
use super::{may_be_comment, vocabulary};
use crate::io::input::builder::Builder;
use crate::io::input::problem::Problem;
use crate::io::input::records::Separator;
use crate::io::input::schema::Schema;
use crate::io::input::spelling;
use crate::value::Type;
use rustc_hash::{FxHashMap, FxHashSet};

/// How far down a header is looked for.
const MOST_TITLES: usize = 30;
/// Rows that could be data, and may yet stand above a header.
const MOST_FULL_TITLES: usize = 2;

const SAY_WHICH: &str = "`--header yes` or `--header no` says which";

pub struct Top {
    /// Positions in the sample's rows.
    pub header: Option<usize>,
    pub first_row: usize,
    pub warnings: Vec<Problem>,
}

/// What a column holds, and so how much it says that a cell in it is a word.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Content {
    /// Its type has no words.
    Typed,
    /// It could hold words, but the rows have numbers.
    Numbers,
    Text,
}

struct Judge<'a> {
    sample: &'a Sample<'a>,
    schema: &'a Schema<'a>,
    contents: Vec<Content>,
    /// The stem of each cell in a full row, and that row, unless several different ones have it.
    stems: FxHashMap<String, Option<&'a str>>,
}

/// Whether a column of the sample is numbers, once the first number has come.
pub fn holds_numbers(sample: &Sample<'_>, column: usize) -> bool {
    let rows = sample.rows.iter().filter(|row| row.has_width(sample.width));
    let numbers: Vec<bool> = rows.map(|row| is_numeric(row.cell(column))).collect();
    let count = numbers.iter().filter(|is_number| **is_number).count();
    numbers
        .iter()
        .position(|is_number| *is_number)
        .is_some_and(|first| first <= MOST_TITLES && 10 * count >= 9 * (numbers.len() - first))
}

/// `expects_header` is false for an edge list, where a header is rare.
pub fn find(sample: &Sample<'_>, schema: &Schema<'_>, expects_header: bool) -> Top {
    if let Some(has_header) = schema.options.header.or(sample.has_row_names.then_some(true)) {
        let header = (has_header && !sample.rows.is_empty()).then_some(0);
        return Top { header, first_row: header.map_or(0, |at| at + 1), warnings: Vec::new() };
    }
    let content = |column: usize| match schema.types.get(column) {
        Some(ty) if !ty.is_node() && *ty != Type::String => Content::Typed,
        _ if holds_numbers(sample, column) => Content::Numbers,
        _ => Content::Text,
    };
    let mut stems = FxHashMap::default();
    for row in sample.rows.iter().filter(|row| row.filled == sample.width) {
        let text = row.record.trimmed();
        for stem in row.texts().map(vocabulary::stem) {
            let owner = stems.entry(stem).or_insert(Some(text));
            *owner = owner.filter(|owner| std::ptr::eq(*owner, text) || *owner == text);
        }
    }
    let judge = Judge { sample, schema, contents: (0..sample.width).map(content).collect(), stems };
    let reach = judge.reach();
    let header = (0..reach).find_map(|at| judge.by_names(at)).or_else(|| {
        let by_words = || (0..reach).rev().find_map(|at| judge.by_words(at));
        // Any word may be the first of a list of words.
        let is_list = sample.width == 1 && !judge.has_evidence();
        if is_list { None } else { by_words().or_else(|| judge.by_contents(reach)) }
    });
    match header {
        Some((at, is_sure)) => judge.with_header(at, is_sure),
        None => judge.without_header(reach, expects_header),
    }
}

/// The position of a header, and whether the evidence is clear.
type Found = Option<(usize, bool)>;

impl Judge<'_> {
    fn has_evidence(&self) -> bool {
        self.contents.iter().any(|content| *content != Content::Text)
    }

    fn is_full(&self, row: &Row<'_>) -> bool {
        row.filled == self.sample.width
    }

    fn is_value(&self, row: &Row<'_>, column: usize) -> bool {
        let cell = row.cell(column);
        match self.contents[column] {
            Content::Typed => Builder::new(self.schema).fits(column, &cell.replace("\"\"", "\"")),
            Content::Numbers => is_numeric(cell),
            Content::Text => true,
        }
    }

    fn is_clean(&self, row: &Row<'_>) -> bool {
        row.has_width(self.sample.width) && (0..self.sample.width).all(|at| self.is_value(row, at))
    }

    /// Whether a name in a row comes again further down, in a row that is no copy of it.
    fn recurs(&self, at: usize) -> bool {
        let row = &self.sample.rows[at];
        let names: FxHashSet<&str> = row.texts().filter(|name| !name.is_empty()).collect();
        self.sample.rows[at + 1..].iter().any(|other| {
            other.record.trimmed() != row.record.trimmed()
                && other.texts().any(|cell| names.contains(cell))
        })
    }

    /// The number of rows among which a header may stand.
    fn reach(&self) -> usize {
        let rows = &self.sample.rows[..self.sample.rows.len().min(MOST_TITLES)];
        if self.has_evidence() {
            // A year in a title or a count in a note may make it look clean, so look past a gap.
            let is_note = |at: usize| {
                let gap =
                    rows[at..].iter().take(MOST_FULL_TITLES + 2).position(|row| row.precedes_gap);
                let next = gap.map(|gap| at + gap + 1).filter(|next| *next < rows.len());
                !rows[at].starts_with_number()
                    && next
                        .is_some_and(|next| self.by_names(next).or(self.by_words(next)).is_some())
            };
            let first = (0..rows.len()).find(|at| self.is_clean(&rows[*at]) && !is_note(*at));
            return first.unwrap_or(rows.len());
        }
        let most = if self.sample.width > 1 { MOST_FULL_TITLES } else { 0 };
        let full = (0..rows.len()).filter(|at| self.is_full(&rows[*at]) && !rows[*at].precedes_gap);
        let last = full.enumerate().find(|(above, at)| *above == most || self.recurs(*at));
        last.map_or(rows.len(), |(_, at)| at + 1)
    }

    /// A header in a delimited file may have another width than the rows, which are then wrong.
    fn is_wide_enough(&self, row: &Row<'_>) -> bool {
        self.is_full(row) || self.sample.separator != Separator::Blanks && row.filled > 1
    }

    /// A row that names all fields.
    fn by_names(&self, at: usize) -> Found {
        let row = &self.sample.rows[at];
        let headings = row.headings();
        let columns = self.schema.columns_named(&headings).filter(|_| self.is_wide_enough(row))?;
        let names = || columns.iter().map(|column| headings[*column]);
        let is_unlike_data = self.has_evidence() || names().any(|name| name.len() > 1);
        if self.contents.contains(&Content::Typed) || is_unlike_data && !self.recurs(at) {
            return Some((at, true));
        }
        // `a,b` is as likely to be an edge as to name the fields `A` and `B`.
        let is_exact = names().eq(&self.schema.names);
        let is_echoed = self.sample.rows[at + 1..].iter().any(|other| {
            let mut plain = other.cells.iter().filter(|cell| !cell.is_quoted);
            other.record.trimmed() != row.record.trimmed()
                && plain.any(|cell| names().any(|name| name == other.record.raw(cell)))
        });
        (is_exact || !self.recurs(at)).then_some((at, is_exact && !is_echoed))
    }

    /// Whether a cell is a usual heading, and unlike the data. `node1` above `node2` is data.
    fn is_heading(&self, at: usize, column: usize) -> bool {
        let row = &self.sample.rows[at];
        let is_unique = || {
            let owner = self.stems.get(&vocabulary::stem(row.cell(column)));
            owner.is_none_or(|owner| owner.is_some() && self.is_full(row))
        };
        (vocabulary::is_heading(row.cell(column)) || self.schema.has_field(row.cell(column)))
            && (self.contents.get(column) == Some(&Content::Typed) || is_unique())
    }

    fn headings(&self, at: usize) -> usize {
        (0..self.sample.rows[at].filled).filter(|column| self.is_heading(at, *column)).count()
    }

    /// A row of usual headings.
    fn by_words(&self, at: usize) -> Found {
        let row = &self.sample.rows[at];
        let is_sure =
            || self.has_evidence() || vocabulary::is_sure_pair([row.cell(0), row.cell(1)]);
        (self.is_wide_enough(row) && self.headings(at) == row.filled).then(|| (at, is_sure()))
    }

    /// Whether a row has words wherever the data has none. A first column may have no name.
    fn is_wordy(&self, row: &Row<'_>) -> bool {
        let is_word = |column: usize| {
            let cell = row.heading(column);
            let is_gap =
                spelling::is_missing_value(cell) || spelling::is_error_cell(row.cell(column));
            let is_index =
                column == 0 && cell.is_empty() && self.sample.width > self.schema.arity();
            is_index
                || cell.starts_with(|first: char| first.is_alphabetic() || "_:".contains(first))
                    && !is_gap
                    && !self.is_value(row, column)
        };
        self.is_full(row)
            && (0..self.sample.width).all(|at| self.contents[at] == Content::Text || is_word(at))
    }

    /// A row that is unlike the data.
    fn by_contents(&self, reach: usize) -> Found {
        let rows = &self.sample.rows[..reach];
        if !self.has_evidence() {
            let at = rows.iter().position(|row| self.is_full(row))?;
            return (self.headings(at) > 0 && !self.recurs(at)).then_some((at, false));
        }
        let wordy = || (0..reach).filter(|at| self.is_wordy(&rows[*at]));
        let is_title = |at: &usize| rows[*at].precedes_gap || may_be_comment(&rows[*at].record);
        let at = wordy().find(|at| !is_title(at)).or(wordy().next_back())?;
        let has = |content| self.contents.contains(&content);
        if self.recurs(at) && self.headings(at) == 0 {
            return None;
        }
        let has_digits = rows[at].record.text.contains(|digit: char| digit.is_ascii_digit());
        let is_clear = !has(Content::Text) || has(Content::Typed) && !has_digits;
        let has_rival = !has(Content::Typed) && wordy().any(|other| other > at);
        Some((at, (is_clear || self.headings(at) > 0) && !has_rival))
    }

    fn with_header(&self, at: usize, is_sure: bool) -> Top {
        let rows = &self.sample.rows;
        // A row of numbers is never a title. As data, it or the header below it is in error.
        if rows[..at].iter().any(|row| self.is_full(row) && row.starts_with_number()) {
            return self.without_header(at, true);
        }
        let mut warnings = Vec::new();
        let is_plain_title = |row: &&Row<'_>| {
            may_be_comment(&row.record) && self.contents[0] != Content::Text
                || is_sure && !self.is_full(row) && !row.starts_with_number()
        };
        if let Some(title) = rows[..at].iter().find(|row| !is_plain_title(row)) {
            let line = rows[at].record.line;
            let message = format!("what stands above the header on line {line} was skipped");
            let help = format!("`--skip {}` says so, and `--header no` that all is data", line - 1);
            warnings.push(title.record.whole().problem(message).help(help));
        }
        if !is_sure {
            let message = "this row could be data, and was read as a header";
            warnings.push(rows[at].record.whole().problem(message).help(SAY_WHICH));
        }
        Top { header: Some(at), first_row: at + 1, warnings }
    }

    fn without_header(&self, reach: usize, expects_header: bool) -> Top {
        let rows = &self.sample.rows;
        let is_comment =
            |row: &Row<'_>| may_be_comment(&row.record) && self.contents[0] != Content::Text;
        let is_title = |row: &Row<'_>| {
            let is_prose = row.precedes_gap
                || may_be_comment(&row.record)
                || row.record.trimmed().contains(' ') && !row.starts_with_number();
            let is_unlike = row.filled == 1 && !self.is_clean(row)
                || !row.has_width(self.sample.width) && self.sample.separator == Separator::Blanks;
            is_prose && is_unlike && !row.starts_with_number()
        };
        let is_skipped =
            |row: &&Row<'_>| is_comment(row) && !row.has_width(self.sample.width) || is_title(row);
        let skipped = rows[..reach].iter().take_while(is_skipped).count();
        // Without a table below them, they are rows that are wrong.
        let has_table = rows[skipped..].iter().any(|row| self.is_clean(row));
        let first_row = if has_table { skipped } else { 0 };
        let mut warnings = Vec::new();
        if let Some(title) = rows[..first_row].iter().find(|row| !is_comment(row)) {
            let line = rows[first_row].record.line;
            let message = format!("what stands above line {line} was skipped as a title");
            let help = format!("`--skip {}` says so, and `--header no` that it is data", line - 1);
            warnings.push(title.record.whole().problem(message).help(help));
        }
        warnings.extend(self.doubtful_row(first_row, expects_header).map(|row| {
            let message = "this row could be a header, and was read as data";
            row.record.whole().problem(message).help(SAY_WHICH)
        }));
        Top { header: None, first_row, warnings }
    }

    /// A row that is read as data, though it may be a header.
    fn doubtful_row(&self, first_row: usize, expects_header: bool) -> Option<&Row<'_>> {
        let rows = &self.sample.rows;
        let first = rows.get(first_row)?;
        let is_named = |row: &Row<'_>| self.schema.columns_named(&row.headings()).is_some();
        let is_like_header = |at: &usize| {
            let row = &rows[*at];
            (row.filled > 1 || *at == 0 && self.sample.width == 1)
                && (is_named(row) && !self.recurs(*at) || self.by_words(*at).is_some())
        };
        if let Some(at) = (first_row..rows.len().min(MOST_TITLES)).find(is_like_header) {
            return Some(&rows[at]);
        }
        let is_numbered = (0..first.filled).any(|column| {
            let (cell, stem) = (first.cell(column), vocabulary::stem(first.cell(column)));
            let mut below = rows[first_row + 1..].iter().map(|row| row.cell(column));
            is_numeric(cell) || below.any(|other| vocabulary::stem(other) == stem)
        });
        let is_open = !self.has_evidence() && !self.recurs(first_row) && !is_numbered;
        (expects_header && is_open).then_some(first)
    }
}
