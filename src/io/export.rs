//! Facts as CSV and as JSON Lines, in the forms that [`input`](super::input) reads back.

use super::input::spelling::{self, NodeCell, PREDICATE_KEY};
use crate::data::{NodeLabel, Nodes};
use crate::ir::{PredicateId, Program};
use crate::run::{Order, State};
use crate::value::{Contents, Field, Notation, Pieces, Printer, Sink, Type};
use std::borrow::Cow;
use std::fmt::Write as _;
use std::io::{self, Write};

/// One predicate is a plain table. Otherwise, or if it has no fields, a first column names the
/// predicate of each row, and short rows are padded.
pub fn write_csv(
    out: &mut dyn Write,
    program: &Program,
    state: &dyn State,
    shown: &[PredicateId],
) -> io::Result<()> {
    let names = |id: &PredicateId| spelling::field_names(&program.predicates[*id]);
    let (is_tagged, header) = match shown {
        [only] if !program.predicates[*only].is_bare() => (false, names(only)),
        _ => {
            let widest = shown.iter().map(|id| names(id).len()).max().unwrap_or(0);
            let fields = (0..widest).map(spelling::numbered_field);
            (true, [PREDICATE_KEY.to_owned()].into_iter().chain(fields).collect())
        }
    };
    writeln!(out, "{}", header.join(","))?;
    let mut lines = Pieces::new(|text| out.write_all(text.as_bytes()));
    let cells = CsvCells { header: &header, nodes: &program.nodes };
    for &id in shown {
        let predicate = &program.predicates[id];
        state.visit(program, id, Order::ByValue, &mut |row| {
            let fields = &row[predicate.first_written()..];
            if is_tagged {
                cells.push_text(&mut lines, &predicate.name);
            }
            for (position, field) in fields.iter().enumerate() {
                lines.text.extend((is_tagged || position > 0).then_some(','));
                cells.push_field(&mut lines, *field);
            }
            let padding = header.len() - usize::from(is_tagged) - fields.len();
            lines.text.extend(std::iter::repeat_n(',', padding));
            lines.end_line()
        })?;
    }
    lines.finish()
}

struct CsvCells<'a> {
    header: &'a [String],
    nodes: &'a Nodes,
}

/// `start` is the first piece of the cell's text.
fn open_cell(out: &mut impl Sink, start: &str, is_quoted: bool) {
    out.text().extend(is_quoted.then_some('"'));
    out.text().extend(spelling::needs_guard(start).then_some('\''));
}

fn double_quotes(out: &mut String, text: &str) {
    for part in text.split_inclusive('"') {
        out.push_str(part);
        out.extend(part.ends_with('"').then_some('"'));
    }
}

impl CsvCells<'_> {
    fn push_field(&self, out: &mut impl Sink, field: Field) {
        match field.contents() {
            Contents::Int(int) => push_integer(out, int),
            Contents::Float(float) => push_float(out, float),
            Contents::Bool(truth) => push_bool(out, truth),
            Contents::Node(id) => match self.nodes.label(id) {
                NodeLabel::Number(number) => push_integer(out, number),
                label => self.push_text(out, &node_text(&label)),
            },
            Contents::String(text) => self.push_text(out, text),
            Contents::Items => {
                // A text that comes in pieces is quoted, whatever the later ones hold.
                let mut is_open = false;
                let rest = source_text(out, self.nodes, field, |out, piece| {
                    if !std::mem::replace(&mut is_open, true) {
                        open_cell(out, piece, true);
                    }
                    out.push_with(piece, double_quotes);
                });
                if is_open {
                    out.push_with(&rest, double_quotes);
                    out.text().push('"');
                } else {
                    self.push_text(out, &rest);
                }
            }
        }
    }

    fn push_text(&self, out: &mut impl Sink, text: &str) {
        let is_quoted = self.needs_quotes(text);
        open_cell(out, text, is_quoted);
        out.push_with(text, double_quotes);
        out.text().extend(is_quoted.then_some('"'));
    }

    /// Beyond what CSV demands, quotes keep a text from being trimmed, from being split by a
    /// spreadsheet that expects semicolons, and from passing for a comment, a header, a gap or a total.
    fn needs_quotes(&self, text: &str) -> bool {
        text.is_empty()
            || text.bytes().any(|byte| matches!(byte, b',' | b';' | b'"') || byte < b' ')
            || text.starts_with(['#', '%'])
            || text.starts_with(spelling::is_padding)
            || text.ends_with(spelling::is_padding)
            || spelling::is_missing_value(text)
            || spelling::is_total(text)
            || self.header.iter().any(|name| name.eq_ignore_ascii_case(text))
    }
}

/// An object a line, with the name of the predicate and then the fields.
pub fn write_json_lines(
    out: &mut dyn Write,
    program: &Program,
    state: &dyn State,
    shown: &[PredicateId],
) -> io::Result<()> {
    let quoted = |text: &str| serde_json::Value::from(text).to_string();
    let mut lines = Pieces::new(|text| out.write_all(text.as_bytes()));
    for &id in shown {
        let predicate = &program.predicates[id];
        let start = format!("{{{}:{}", quoted(PREDICATE_KEY), quoted(&predicate.name));
        let names = spelling::field_names(predicate);
        let keys: Vec<String> = names.iter().map(|name| format!(",{}:", quoted(name))).collect();
        state.visit(program, id, Order::ByValue, &mut |row| {
            lines.text.push_str(&start);
            for (key, field) in keys.iter().zip(&row[predicate.first_written()..]) {
                lines.text.push_str(key);
                push_json(&mut lines, &program.nodes, *field);
            }
            lines.text.push('}');
            lines.end_line()
        })?;
    }
    lines.finish()
}

/// A datatype's value is a string, since it may be deeper than readers of JSON allow.
fn push_json<S: Sink>(out: &mut S, nodes: &Nodes, field: Field) {
    let in_quotes = |out: &mut S, push: &dyn Fn(&mut S)| {
        out.text().push('"');
        push(out);
        out.text().push('"');
    };
    match field.contents() {
        Contents::Int(int) => push_integer(out, int),
        Contents::Float(float) if float.is_finite() => push_float(out, float),
        Contents::Float(float) => in_quotes(out, &|out| push_float(out, float)),
        Contents::Bool(truth) => push_bool(out, truth),
        Contents::Node(id) => match nodes.label(id) {
            NodeLabel::Number(number) => push_integer(out, number),
            label => in_quotes(out, &|out| push_escaped(out, &node_text(&label))),
        },
        Contents::String(text) => in_quotes(out, &|out| push_escaped(out, text)),
        Contents::Items if matches!(field.ty(), Type::Data(_)) => in_quotes(out, &|out| {
            let rest = source_text(out, nodes, field, push_escaped);
            push_escaped(out, &rest);
        }),
        Contents::Items => {
            out.text().push('[');
            for (position, item) in field.items().enumerate() {
                out.text().extend((position > 0).then_some(','));
                push_json(out, nodes, item);
                out.spill();
                if out.has_failed() {
                    return;
                }
            }
            out.text().push(']');
        }
    }
}

/// A part of a string of JSON.
fn push_escaped(out: &mut impl Sink, text: &str) {
    out.push_with(text, |out, piece| {
        if piece.bytes().any(|byte| byte < b' ' || matches!(byte, b'"' | b'\\')) {
            let quoted = serde_json::to_string(piece).expect("any text is a string of JSON");
            out.push_str(&quoted[1..quoted.len() - 1]);
        } else {
            out.push_str(piece);
        }
    });
}

fn push_integer(out: &mut impl Sink, integer: impl itoa::Integer) {
    out.text().push_str(itoa::Buffer::new().format(integer));
}

fn push_bool(out: &mut impl Sink, truth: bool) {
    out.text().push_str(if truth { "true" } else { "false" });
}

fn push_float(out: &mut impl Sink, float: f64) {
    if float.is_nan() {
        out.text().push_str("nan");
    } else {
        write!(out.text(), "{float:?}").expect("a string accepts any text");
    }
}

/// A name as it is, unless it would be read as something else.
fn node_text(label: &NodeLabel) -> Cow<'_, str> {
    match label {
        NodeLabel::Number(number) => number.to_string().into(),
        NodeLabel::Fresh(number) => format!("@_{number}").into(),
        NodeLabel::Name(name) if NodeCell::of(name) == NodeCell::Name => Cow::Borrowed(name),
        NodeLabel::Name(name) => {
            let mut text = String::from("@");
            Printer::quote(&mut text, name);
            text.into()
        }
    }
}

/// Returns the text of a value, or of a large one what is left after the pieces that `push` has added to `out`.
fn source_text<S: Sink>(
    out: &mut S,
    nodes: &Nodes,
    field: Field,
    mut push: impl FnMut(&mut S, &str),
) -> String {
    let mut pieces = Pieces::new(|piece| {
        push(out, piece);
        out.spill();
        // The cause is kept by `out`.
        if out.has_failed() { Err(io::ErrorKind::Other.into()) } else { Ok(()) }
    });
    let node = |id, out: &mut String| nodes.write_label(id, out);
    Printer { notation: Notation::Source, node: &node }.write_field(&mut pieces, field);
    pieces.text
}
