//! Tables: CSV, TSV and whitespace edge lists.

mod header;
mod layout;
mod sample;
mod vocabulary;

pub use layout::Layout;

use super::ambiguities::Ambiguity;
use super::builder::{Builder, Part};
use super::problem::{Problem, Result, counted};
use super::records::{self, Cell, Record, Records, Separator};
use super::schema::Schema;
use super::spelling;
use crate::value::Type;
use std::borrow::Cow;

struct Rows<'a> {
    schema: &'a Schema<'a>,
    layout: &'a Layout,
    builder: Builder<'a>,
    cells: Vec<Cell>,
}

pub fn parse(schema: &Schema<'_>, layout: &Layout, mut records: Records<'_>) -> Result<Part> {
    let mut rows = Rows { schema, layout, builder: Builder::new(schema), cells: Vec::new() };
    let is_fast = rows.builder.takes_plain_rows() && !layout.is_tagged;
    let mut numbers = vec![0; layout.width];
    loop {
        while is_fast && let Some(length) = records.peek_numbers(b"", &mut numbers) {
            rows.builder.push_plain_row(|field| numbers[layout.columns[field]]);
            records.skip_line(length);
        }
        match records.next() {
            Some(record) => rows.read(&record)?,
            None => return Ok(rows.builder.finish()),
        }
    }
}

/// How many cells there are, but for blank ones at the end.
fn filled(cells: &[Cell]) -> usize {
    cells.iter().rposition(|cell| !cell.is_blank()).map_or(0, |last| last + 1)
}

/// Whether a row has `width` cells, give or take trailing separators.
fn has_width(cells: &[Cell], width: usize) -> bool {
    (filled(cells)..=cells.len()).contains(&width)
}

/// Empty strings make a row only if they are in quotes. pandas writes a lone NaN so too.
fn is_blank(cells: &[Cell], schema: &Schema<'_>) -> bool {
    let all_are = |wanted: Type| schema.types.iter().all(|ty| *ty == wanted);
    let is_quoted = || cells.iter().any(|cell| cell.is_quoted);
    let is_nan = || if cells.len() > 1 { schema.options.empty_as_nan } else { is_quoted() };
    filled(cells) == 0
        && !(all_are(Type::String) && is_quoted() || all_are(Type::Float) && is_nan())
}

/// Whether a line starts with a mark, and not with a spreadsheet's error.
fn may_be_comment(record: &Record<'_>) -> bool {
    let first = || record.trimmed().split([' ', '\t', ',', ';', '|']).next().unwrap_or_default();
    records::is_marked(record.text.as_bytes()) && !spelling::is_error_cell(first())
}

impl Rows<'_> {
    fn read(&mut self, record: &Record<'_>) -> Result<()> {
        let Self { schema, layout, .. } = *self;
        let split = record.split(layout.separator, &mut self.cells);
        if may_be_comment(record) && self.is_comment(record, split.is_ok()) {
            return Ok(());
        }
        if schema.is_graph_file {
            let is_word = |cell: &str| !sample::is_numeric(cell) && !spelling::is_error_cell(cell);
            // `#NOTE!` has the shape of a spreadsheet's error.
            if record.trimmed().starts_with('#')
                && self.cells.iter().any(|cell| is_word(record.raw(cell)))
            {
                return Ok(());
            }
            self.cells.truncate(layout.width);
        }
        split?;
        if is_blank(&self.cells, schema) {
            return Ok(());
        }
        if layout.header.as_deref() == Some(record.trimmed()) {
            self.builder.ambiguities.raise_at(Ambiguity::RepeatedHeader, || record.whole());
            return Ok(());
        }
        if layout.is_tagged && spelling::without_guard(&record.cell(&self.cells[0])) != schema.name
        {
            if self.cells[0].is_blank() {
                return Err(record.place(0..0).problem("this row does not name its predicate"));
            }
            self.builder.ambiguities.raise_at(Ambiguity::OtherPredicate, || record.whole());
            return Ok(());
        }
        if !has_width(&self.cells, layout.width) {
            return Err(self.ragged(record));
        }
        self.builder.ambiguities.note_letters(record);
        let first = &self.cells[0];
        let has_sums = || !layout.is_tagged && schema.types.iter().any(Type::is_number);
        if !first.is_quoted && spelling::is_total(record.raw(first)) && has_sums() {
            self.builder.ambiguities.raise_at(Ambiguity::Total, || record.whole());
        }
        for (field, column) in layout.columns.iter().enumerate() {
            let cell = &self.cells[*column];
            let text: Cow<str> = record.cell(cell);
            let text = match layout.separator {
                Separator::Blanks => &text,
                Separator::Mark(_) => spelling::without_guard(&text),
            };
            let place = || record.place(cell.range.clone());
            self.builder
                .push(field, place, |builder, ty| builder.value(text, cell.is_quoted, ty))?;
        }
        self.builder.end_row();
        Ok(())
    }

    /// Judges a line that starts with `#` or `%`.
    fn is_comment(&mut self, record: &Record<'_>, is_split: bool) -> bool {
        let layout = self.layout;
        let is_shaped = is_split && has_width(&self.cells, layout.width);
        let is_remark = records::is_remark(record.text.as_bytes());
        let is_delimited = layout.separator != Separator::Blanks;
        if is_delimited && !is_remark {
            let is_bare = self.cells.first().is_some_and(|cell| cell.range.len() == 1);
            return (!is_shaped || is_bare) && !layout.starts_with_text;
        }
        if !is_shaped || !layout.starts_with_text || is_remark && !is_delimited {
            return true;
        }
        let mut scratch = Builder::new(self.schema);
        let mut fields = layout.columns.iter().enumerate();
        let fits = fields.all(|(field, at)| scratch.fits(field, record.raw(&self.cells[*at])));
        let is_heading = self.cells.iter().all(|cell| vocabulary::is_heading(record.raw(cell)));
        let is_above = record.line < layout.first_row;
        if is_heading || is_above && !fits {
            return true;
        }
        let is_row = is_delimited && fits && !is_above;
        let ambiguity = if is_row { Ambiguity::RowLikeComment } else { Ambiguity::CommentLikeRow };
        self.builder.ambiguities.raise_at(ambiguity, || record.whole());
        !is_row
    }

    fn ragged(&self, record: &Record<'_>) -> Problem {
        let Layout { width, separator, is_tagged, .. } = *self.layout;
        let tag = usize::from(is_tagged);
        let wanted = if width == self.schema.arity() + tag {
            self.schema.describe()
        } else {
            format!("the table has {}", counted(width, "column"))
        };
        let (found, place) = match self
            .cells
            .get(width..)
            .and_then(|extra| extra.iter().find(|cell| !cell.is_blank()))
        {
            Some(extra) => (filled(&self.cells), record.place(extra.range.clone())),
            None => (self.cells.len(), record.end()),
        };
        let message = format!("this row has {}, but {wanted}", counted(found - tag, "cell"));
        let mut help = format!("cells are separated by {}, outside quotes", separator.name());
        if !self.schema.is_graph_file && !is_tagged {
            help +=
                "; `--separator` names another mark, and `--skip N` leaves out lines at the top";
        }
        place.problem(message).help(help)
    }
}
