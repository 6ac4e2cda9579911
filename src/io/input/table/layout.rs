//! Finds the separator of a table, and which column fills which field.

use super::header::{self, Top};
use super::sample::{Row, Sample, is_numeric};
use crate::io::input::builder::Builder;
use crate::io::input::chunks::Start;
use crate::io::input::problem::{Problem, Result, counted, excerpt};
use crate::io::input::records::{Records, Separator};
use crate::io::input::schema::Schema;
use crate::io::input::spelling::PREDICATE_KEY;
use crate::value::Type;
use std::ops::Range;

const COMMA: Separator = Separator::Mark(b',');
const SEMICOLON: Separator = Separator::Mark(b';');
const TAB: Separator = Separator::Mark(b'\t');
/// In order of preference. A file with semicolons may well have commas in its numbers.
const SEPARATORS: [Separator; 5] =
    [TAB, SEMICOLON, COMMA, Separator::Mark(b'|'), Separator::Blanks];

pub struct Layout {
    pub separator: Separator,
    /// The number of cells in a row.
    pub width: usize,
    /// The column of each field.
    pub columns: Vec<usize>,
    /// Whether the first column names the predicate of each row.
    pub is_tagged: bool,
    /// Whether the header is one that Seethe writes.
    pub is_own: bool,
    pub header: Option<String>,
    /// Whether the first column holds strings or names, which may start as a comment does.
    pub starts_with_text: bool,
    pub start: Start,
    /// The line of the first row that is plainly one.
    pub first_row: u64,
}

/// The table as one separator would have it.
struct Reading<'a> {
    sample: Sample<'a>,
    top: Top,
    width: usize,
    columns: Vec<usize>,
    is_named: bool,
    /// Why the header gives some field no column.
    clash: Option<Problem>,
    /// How many rows have that width, and how many of those have values of the right types.
    shaped: usize,
    fitting: usize,
}

impl Layout {
    pub fn new(
        mut records: Records<'_>,
        extension: &str,
        schema: &Schema<'_>,
        warnings: &mut Vec<Problem>,
    ) -> Result<Self> {
        if schema.is_graph_file {
            return Ok(Self::plain(&records, 0..schema.arity()));
        }
        let stated = schema.options.separator()?.or(stated_separator(&mut records));
        let separators = stated.as_ref().map_or(&SEPARATORS[..], std::slice::from_ref);
        let split_by = |separator: &Separator| Records { separator: *separator, ..records };
        let mut tagged = [COMMA].iter().chain(separators);
        if let Some(layout) = tagged.find_map(|mark| Self::tagged(split_by(mark), schema)) {
            return Ok(layout);
        }
        if schema.arity() == 0 {
            let message = format!("`{}` has no fields, so each row must name it", schema.name);
            return Err(
                Problem::new(message).help(format!("start the file with `{PREDICATE_KEY}`"))
            );
        }
        let is_delimited = matches!(extension, "csv" | "tsv" | "tab");
        let is_own =
            records.clone().next().is_some_and(|first| first.text == schema.names.join(","));
        // A single column of floats may have decimal commas.
        let is_comma_sure = is_own && stated.is_none() && schema.types != [Type::Float];
        let separators = if is_comma_sure { &[COMMA] } else { separators };
        let read = |separator: &Separator| Reading::new(split_by(separator), schema, is_delimited);
        let mut readings: Vec<Reading> = separators.iter().map(read).collect();
        if readings.len() > 1 {
            readings.retain(|reading| reading.is_plausible(extension, schema));
        }
        readings.sort_by_key(|reading| std::cmp::Reverse(reading.rank(is_delimited, schema)));
        let mut best = readings.remove(0);
        best.clash.take().map_or(Ok(()), Err)?;
        warnings.append(&mut best.top.warnings);
        warnings.extend(readings.iter().find_map(|rival| best.ambiguity(rival, schema)));
        warnings.extend(best.unused_columns(schema));
        warnings.extend(best.doubtful_order(schema));
        Ok(best.into_layout(is_own, schema))
    }

    /// That of a file with the facts of several predicates.
    fn tagged(mut records: Records<'_>, schema: &Schema<'_>) -> Option<Self> {
        let header = records.find(|record| !record.trimmed().is_empty())?;
        let mut cells = Vec::new();
        header.split(records.separator, &mut cells).ok()?;
        (header.raw(cells.first()?) == PREDICATE_KEY).then(|| Self {
            is_tagged: true,
            is_own: true,
            header: Some(header.trimmed().to_owned()),
            ..Self::plain(&records, 1..schema.arity() + 1)
        })
    }

    /// That of rows which start at once, and have their fields in these columns.
    fn plain(records: &Records<'_>, columns: Range<usize>) -> Self {
        Self {
            separator: records.separator,
            width: columns.end,
            columns: columns.collect(),
            is_tagged: false,
            is_own: false,
            header: None,
            starts_with_text: false,
            start: Start::at(records),
            first_row: records.line,
        }
    }
}

/// Takes Excel's first line, such as `sep=;`, if there is one.
fn stated_separator(records: &mut Records<'_>) -> Option<Separator> {
    let mut rest = records.clone();
    let first = rest.next()?;
    let (key, value) = first.text.trim_matches('"').split_once('=')?;
    let separator =
        Separator::of(value.parse().ok()?).filter(|_| key.eq_ignore_ascii_case("sep"))?;
    *records = rest;
    Some(separator)
}

impl<'a> Reading<'a> {
    fn new(records: Records<'a>, schema: &Schema<'_>, is_delimited: bool) -> Self {
        let expects_header = is_delimited || records.separator != Separator::Blanks;
        let sample = Sample::new(records, schema);
        let top = header::find(&sample, schema, expects_header);
        let headings = top.header.map(|at| sample.rows[at].headings()).unwrap_or_default();
        let width =
            if headings.is_empty() { sample.width } else { headings.len().max(schema.arity()) };
        // Data frames are saved with their index, in a first column without a name.
        let first = usize::from(width > schema.arity() && headings.first() == Some(&""));
        let is_named = schema.columns_named(&headings).is_some();
        let (columns, clash) = match schema.columns(&headings, first) {
            Ok(columns) => (columns, None),
            Err(clash) => ((first..first + schema.arity()).collect(), Some(clash)),
        };
        let clash = clash.zip(top.header).map(|(clash, at)| {
            let header = &sample.rows[at].record;
            let help = format!(
                "name the fields as the columns are named, or take the columns in their order with `--skip {}`",
                header.line
            );
            clash.at(header.whole()).help(help)
        });
        let mut reading =
            Self { sample, top, width, columns, is_named, clash, shaped: 0, fitting: 0 };
        let mut scratch = Builder::new(schema);
        let shaped: Vec<_> = reading.rows().iter().filter(|row| reading.is_shaped(row)).collect();
        let fits = |row: &&&Row<'_>| {
            let mut fields = reading.columns.iter().enumerate();
            fields.all(|(field, column)| scratch.fits(field, &row.record.cell(&row.cells[*column])))
        };
        let header = usize::from(reading.header().is_some_and(|row| reading.is_shaped(row)));
        (reading.shaped, reading.fitting) =
            (shaped.len() + header, shaped.iter().filter(fits).count() + header);
        reading
    }

    fn header(&self) -> Option<&Row<'a>> {
        self.top.header.map(|at| &self.sample.rows[at])
    }

    fn rows(&self) -> &[Row<'a>] {
        &self.sample.rows[self.top.first_row..]
    }

    /// Nearly any line has some spaces, so they do not count where it has another separator too.
    fn is_shaped(&self, row: &Row<'_>) -> bool {
        let is_unsplit = |column: &usize| {
            let cell = row.cell(*column);
            !row.cells[*column].is_quoted
                && cell.contains([',', ';'])
                && (!is_numeric(cell) || cell.ends_with(','))
        };
        row.has_width(self.width)
            && !(self.sample.separator == Separator::Blanks && self.columns.iter().any(is_unsplit))
    }

    /// A single column is not read by a separator that is merely absent from it.
    fn is_plausible(&self, extension: &str, schema: &Schema<'_>) -> bool {
        match self.sample.separator {
            _ if self.width > 1 => true,
            COMMA | Separator::Blanks => true,
            TAB => extension != "csv",
            SEMICOLON => schema.types == [Type::Float],
            Separator::Mark(_) => false,
        }
    }

    /// The greatest is taken: that which most rows fit, and among equals the most telling separator.
    fn rank(&self, is_delimited: bool, schema: &Schema<'_>) -> impl Ord + use<> {
        let separator = self.sample.separator;
        let is_blanks = separator == Separator::Blanks;
        let splits_text = is_blanks && (is_delimited || schema.types == [Type::String]);
        let split_rows = self.sample.rows.iter().filter(|row| row.cells.len() > 1).count();
        let is_numbers = |row: &Row<'_>| (0..row.cells.len()).all(|at| is_numeric(row.cell(at)));
        // Such a list may mix tabs and spaces further down.
        let is_edge_list = is_blanks && !is_delimited && self.rows().iter().all(is_numbers);
        let is_exact = self.width == schema.arity();
        let is_present = split_rows > 0 && !splits_text && (self.width > 1 || self.shaped == 0);
        let evidence = (self.is_named && self.width > 1, self.fitting, self.shaped);
        let is_tabbed = is_present && separator == TAB;
        (evidence, is_present, is_edge_list, is_tabbed, is_exact, split_rows > 0 && !is_blanks)
    }

    /// A warning, if another separator would do as well.
    fn ambiguity(&self, rival: &Self, schema: &Schema<'_>) -> Option<Problem> {
        let (own, other) = (self.sample.separator, rival.sample.separator);
        let is_decimal = other == COMMA && schema.types.contains(&Type::Float);
        let is_as_good = rival.fitting >= self.fitting.max(1) && rival.width == schema.arity();
        let is_close = is_as_good && rival.width > 1 && other != Separator::Blanks && !is_decimal;
        let first =
            self.rows().first().filter(|_| is_close && own != Separator::Blanks && own != TAB)?;
        let message =
            format!("cells were split at {}, though {} fits too", own.name(), other.name());
        Some(first.record.whole().problem(message).help("`--separator` says which"))
    }

    fn unused_columns(&self, schema: &Schema<'_>) -> Option<Problem> {
        let unused: Vec<usize> = (0..self.width).filter(|at| !self.columns.contains(at)).collect();
        let row = self.header().or(self.rows().first())?;
        let place = row.place(*unused.first()?);
        let name = |column: &usize| match self.header().map(|header| header.cell(*column)) {
            None | Some("") => (column + 1).to_string(),
            Some(heading) => excerpt(heading),
        };
        let mut names: Vec<String> = unused.iter().take(8).map(name).collect();
        names.extend((unused.len() > names.len()).then(|| "...".to_owned()));
        let message = format!(
            "this file has {}, and {}; ignored: column {}",
            counted(self.width, "column"),
            schema.describe(),
            names.join(", ")
        );
        let warning = place.problem(message);
        Some(if self.sample.separator == COMMA && schema.types == [Type::Float] {
            warning.help("if the commas are decimal marks, give `--separator ';'`")
        } else if self.sample.has_row_names {
            warning
                .help("it holds the names of the rows; if not, leave out the header with `--skip`")
        } else {
            warning
        })
    }

    fn doubtful_order(&self, schema: &Schema<'_>) -> Option<Problem> {
        let header = self.header().filter(|_| !self.is_named)?;
        let taken: Vec<&str> = self.columns.iter().map(|column| header.heading(*column)).collect();
        schema.seems_reversed(&taken).then(|| {
            let message =
                "the columns were taken in this order, though their names suggest another";
            let help = "to take them by name, name all fields in the declaration as these columns";
            header.record.whole().problem(message).help(help)
        })
    }

    fn into_layout(self, is_own: bool, schema: &Schema<'_>) -> Layout {
        let first_field = self.columns.iter().position(|column| *column == 0);
        let starts_with_text = match first_field.map(|field| &schema.types[field]) {
            Some(Type::String | Type::Array(_)) => true,
            Some(Type::Node(_)) | None => !header::holds_numbers(&self.sample, 0),
            Some(_) => false,
        };
        let above = self.top.first_row.checked_sub(1).map(|at| &self.sample.rows[at]);
        let first_row = self.header().or(self.rows().first());
        let is_own = is_own && self.top.header == Some(0);
        Layout {
            separator: self.sample.separator,
            width: self.width,
            is_tagged: false,
            is_own,
            // A header of numbers may come again as a row.
            header: (self.header().filter(|header| !header.texts().all(is_numeric)))
                .map(|header| header.record.trimmed().to_owned()),
            starts_with_text,
            start: above.map_or(self.sample.start, |row| row.end),
            first_row: first_row.map_or(u64::MAX, |row| row.record.line),
            columns: self.columns,
        }
    }
}
