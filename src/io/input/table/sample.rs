//! The first rows of a table, as one separator would split them.

use super::{filled, is_blank, may_be_comment, vocabulary};
use crate::io::input::chunks::Start;
use crate::io::input::problem::Place;
use crate::io::input::records::{self, Cell, Record, Records, Separator};
use crate::io::input::schema::Schema;
use crate::io::input::spelling;
use rustc_hash::FxHashSet;

const SAMPLED_ROWS: usize = 400;

pub struct Row<'a> {
    pub record: Record<'a>,
    /// There are none if its quotes are wrong.
    pub cells: Vec<Cell>,
    /// How many cells it has, but for blank ones at the end.
    pub filled: usize,
    /// The start of the next line.
    pub end: Start,
    pub precedes_gap: bool,
}

pub struct Sample<'a> {
    /// Without blank rows and plain comments.
    pub rows: Vec<Row<'a>>,
    pub separator: Separator,
    /// The number of cells that most rows have.
    pub width: usize,
    pub start: Start,
    /// Whether the first row is a header that lacked a cell above the names of the rows.
    pub has_row_names: bool,
}

impl Row<'_> {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| self.record.raw(cell))
    }

    pub fn place(&self, column: usize) -> Place {
        let cell = self.cells.get(column);
        cell.map_or_else(|| self.record.end(), |cell| self.record.place(cell.range.clone()))
    }

    pub fn texts(&self) -> impl Iterator<Item = &str> {
        (0..self.filled).map(|column| self.cell(column))
    }

    pub fn has_width(&self, width: usize) -> bool {
        (self.filled..=self.cells.len()).contains(&width)
    }

    /// A cell as the name of its column. A comment's mark is no part of that.
    pub fn heading(&self, column: usize) -> &str {
        self.cell(column).trim_start_matches(['#', '%']).trim()
    }

    pub fn headings(&self) -> Vec<&str> {
        (0..self.filled).map(|column| self.heading(column)).collect()
    }

    pub fn starts_with_number(&self) -> bool {
        let first = self.record.trimmed().split([' ', '\t', ',', ';', '|']).next();
        first.is_some_and(|first| is_numeric(first.trim_matches('"')))
    }
}

/// Whether it is a number in some spelling, or close to one.
pub fn is_numeric(cell: &str) -> bool {
    let digits = spelling::without_guard(cell.trim()).trim_start_matches(['-', '+', '.']);
    digits.starts_with(|first: char| first.is_ascii_digit())
        && digits.chars().all(|mark| mark.is_ascii_digit() || ".,eE+-".contains(mark))
}

impl<'a> Sample<'a> {
    pub fn new(mut records: Records<'a>, schema: &Schema<'_>) -> Self {
        let (separator, start) = (records.separator, Start::at(&records));
        let mut rows: Vec<Row> = Vec::new();
        while rows.len() < SAMPLED_ROWS
            && let Some(record) = records.next()
        {
            let mut cells = Vec::new();
            let is_split = record.split(separator, &mut cells).is_ok();
            let heads_index =
                cells.len() > schema.arity() && rows.is_empty() && record.text.starts_with("#\t");
            let is_remark = records::is_remark(record.text.as_bytes()) && !heads_index;
            let is_plain = separator == Separator::Blanks || is_remark;
            if is_plain && may_be_comment(&record) {
                continue;
            }
            if is_split && is_blank(&cells, schema) {
                rows.last_mut().into_iter().for_each(|last| last.precedes_gap = true);
            } else {
                cells.retain(|_| is_split);
                let (filled, end) = (filled(&cells), Start::at(&records));
                rows.push(Row { record, cells, filled, end, precedes_gap: false });
            }
        }
        let has_row_names =
            schema.options.header != Some(false) && has_row_names(&rows, separator, schema);
        if has_row_names {
            rows[0].cells.insert(0, Cell { range: 0..0, is_quoted: false });
            rows[0].filled += 1;
        }
        let width = usual_width(&rows, schema.arity());
        // `#` heads the numbers of the rows only if the table is as wide.
        rows.retain(|row| row.filled == width || !records::is_remark(row.record.text.as_bytes()));
        Self { rows, separator, width, start, has_row_names }
    }
}

/// R and pandas write no heading above the names of the rows, so their header is one cell short. So may
/// a title be, or a header above decimal commas.
fn has_row_names(rows: &[Row<'_>], separator: Separator, schema: &Schema<'_>) -> bool {
    let [header, rows @ ..] = rows else { return false };
    let (Some(first), width) = (rows.first(), header.filled + 1) else { return false };
    let mut names = FxHashSet::default();
    let is_shaped = width > schema.arity()
        && header.cells.len() < width
        && !(header.precedes_gap || may_be_comment(&header.record))
        && rows.iter().any(|row| row.filled == width)
        && rows.iter().all(|row| row.has_width(width) && names.insert(row.cell(0)));
    let is_stated = schema.options.header == Some(true);
    if !is_shaped || !is_stated && header.texts().any(is_numeric) {
        return false;
    }
    let from = usize::from(first.cell(0) != "0");
    let counts = rows.iter().zip(from..).all(|(row, number)| row.cell(0).parse() == Ok(number));
    let is_heading = |cell| vocabulary::is_heading(cell) || schema.has_field(cell);
    let is_header = is_stated || counts || width > 2 && header.texts().any(is_heading);
    rows.iter().all(|row| row.cells[0].is_quoted) || is_header && separator != Separator::Mark(b',')
}

/// At least `arity`.
fn usual_width(rows: &[Row<'_>], arity: usize) -> usize {
    let mut widths: Vec<usize> = rows.iter().map(|row| row.filled.max(arity)).collect();
    widths.sort_unstable();
    widths.dedup();
    let votes = |width: &usize| {
        let voters = || rows.iter().filter(|row| row.has_width(*width));
        (voters().filter(|row| !may_be_comment(&row.record)).count(), voters().count())
    };
    widths.into_iter().rev().max_by_key(votes).unwrap_or(arity)
}
