//! Facts as CSV and as JSON Lines, in the forms that [`input`](super::input) reads back.

use super::input::spelling::{self, NodeCell, PREDICATE_KEY};
use super::output::each_row;
use crate::ir::{NodeLabel, Nodes, PredicateId, Program, State};
use crate::value::{Notation, Printer, Type, Value};
use std::borrow::Cow;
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
    let mut line = CsvLine { bytes: Vec::new(), header: &header, nodes: &program.nodes };
    shown.iter().try_for_each(|&id| {
        let predicate = &program.predicates[id];
        let types = &predicate.columns[predicate.first_written()..];
        each_row(program, state, id, &mut |row| {
            line.bytes.clear();
            if is_tagged {
                line.push_text(&predicate.name);
                line.bytes.push(b',');
            }
            for (value, ty) in row[predicate.first_written()..].iter().zip(types) {
                line.push_value(value, ty)?;
                line.bytes.push(b',');
            }
            line.bytes.pop();
            let padding = header.len() - usize::from(is_tagged) - types.len();
            line.bytes.extend(std::iter::repeat_n(b',', padding).chain([b'\n']));
            out.write_all(&line.bytes)
        })
    })
}

struct CsvLine<'a> {
    bytes: Vec<u8>,
    header: &'a [String],
    nodes: &'a Nodes,
}

impl CsvLine<'_> {
    fn push_value(&mut self, value: &Value, ty: &Type) -> io::Result<()> {
        match value {
            Value::Int(int) => push_integer(&mut self.bytes, *int),
            Value::Float(float) => self.bytes.write_all(float_text(*float).as_bytes())?,
            Value::Bool(truth) => write!(self.bytes, "{truth}")?,
            Value::Node(id) => match self.nodes.label(*id) {
                NodeLabel::Number(number) => push_integer(&mut self.bytes, number),
                label => self.push_text(&node_text(&label)),
            },
            Value::String(text) => self.push_text(text),
            Value::List(_) | Value::Block(_) => self.push_text(&source_text(self.nodes, value, ty)),
        }
        Ok(())
    }

    fn push_text(&mut self, text: &str) {
        let is_quoted = self.needs_quotes(text);
        self.bytes.extend(is_quoted.then_some(b'"'));
        self.bytes.extend(spelling::needs_guard(text).then_some(b'\''));
        for part in text.split_inclusive('"') {
            self.bytes.extend_from_slice(part.as_bytes());
            self.bytes.extend(part.ends_with('"').then_some(b'"'));
        }
        self.bytes.extend(is_quoted.then_some(b'"'));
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
    let mut line = Vec::new();
    shown.iter().try_for_each(|&id| {
        let predicate = &program.predicates[id];
        let start = format!("{{{}:{}", quoted(PREDICATE_KEY), quoted(&predicate.name));
        let names = spelling::field_names(predicate);
        let keys: Vec<String> = names.iter().map(|name| format!(",{}:", quoted(name))).collect();
        each_row(program, state, id, &mut |row| {
            line.clear();
            line.extend_from_slice(start.as_bytes());
            let fields = row.iter().zip(&predicate.columns).skip(predicate.first_written());
            for (key, (value, ty)) in keys.iter().zip(fields) {
                line.extend_from_slice(key.as_bytes());
                push_json(&mut line, &program.nodes, value, ty)?;
            }
            line.extend_from_slice(b"}\n");
            out.write_all(&line)
        })
    })
}

/// A datatype's value is a string, since it may be deeper than readers of JSON allow.
fn push_json(line: &mut Vec<u8>, nodes: &Nodes, value: &Value, ty: &Type) -> io::Result<()> {
    match value {
        Value::Int(int) => push_integer(line, *int),
        Value::Float(float) if float.is_finite() => write!(line, "{float:?}")?,
        Value::Float(float) => serde_json::to_writer(line, &*float_text(*float))?,
        Value::Bool(truth) => write!(line, "{truth}")?,
        Value::Node(id) => match nodes.label(*id) {
            NodeLabel::Number(number) => push_integer(line, number),
            label => serde_json::to_writer(line, &*node_text(&label))?,
        },
        Value::String(text) => serde_json::to_writer(line, text.as_str())?,
        _ if matches!(ty, Type::Data(_)) => {
            serde_json::to_writer(line, &source_text(nodes, value, ty))?;
        }
        Value::List(_) | Value::Block(_) => {
            line.push(b'[');
            for (position, (item, ty)) in value.typed_items(ty).enumerate() {
                line.extend((position > 0).then_some(b','));
                push_json(line, nodes, item, ty)?;
            }
            line.push(b']');
        }
    }
    Ok(())
}

fn push_integer(line: &mut Vec<u8>, integer: impl itoa::Integer) {
    line.extend_from_slice(itoa::Buffer::new().format(integer).as_bytes());
}

fn float_text(float: f64) -> String {
    if float.is_nan() { "nan".to_owned() } else { format!("{float:?}") }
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

fn source_text(nodes: &Nodes, value: &Value, ty: &Type) -> String {
    let mut text = String::new();
    let node = |id, out: &mut String| nodes.write_label(id, out);
    Printer { notation: Notation::Source, node: &node }.write(&mut text, value, ty);
    text
}
