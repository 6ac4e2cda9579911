//! The entries of a Matrix Market or DIMACS file: edges between nodes that are numbered from 1.

use super::ambiguities::{Ambiguities, Ambiguity};
use super::builder::{Builder, Part};
use super::chunks::Start;
use super::problem::{Place, Problem, Result, counted};
use super::records::{self, Record, Records, Separator};
use super::schema::Schema;
use super::spelling::is_error_cell;
use super::{dimacs, numbers};
use crate::data::NodeKey;
use crate::lang::limits;
use crate::sync::Counter;
use crate::value::Value;
use std::cmp::Ordering;
use std::ops::Range;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Symmetry {
    General,
    Symmetric,
    Skew,
}

/// What the top of the file declares.
pub struct Declared {
    /// The line with the sizes.
    pub place: Place,
    /// The greatest number of each end of an edge.
    pub sizes: [u64; 2],
    pub entries: u64,
    /// What starts the line of each entry, with a space, or nothing.
    pub prefix: &'static str,
    pub has_weights: bool,
    pub symmetry: Symmetry,
    pub separator: Separator,
    pub start: Start,
}

pub struct Graph<'a> {
    schema: &'a Schema<'a>,
    pub declared: Declared,
    entries_read: Box<Counter>,
}

/// What separates the words of a line, whichever it uses.
pub fn words<'a>(record: &'a Record<'_>) -> impl Iterator<Item = &'a str> {
    record
        .trimmed()
        .split(|mark: char| mark.is_whitespace() || mark == ',')
        .filter(|word| !word.is_empty())
}

/// Whether a line is blank, or a comment of either format.
pub fn is_ignored(record: &Record<'_>) -> bool {
    let first = words(record).next();
    first.is_none_or(|word| {
        word == "c" || records::is_marked(record.text.as_bytes()) && !is_error_cell(word)
    })
}

impl<'a> Graph<'a> {
    pub fn new(
        schema: &'a Schema<'a>,
        declared: Declared,
        warnings: &mut Vec<Problem>,
    ) -> Result<Self> {
        let complain = |message: String| declared.place.clone().problem(message);
        if !(2..=3).contains(&schema.arity()) {
            let message = format!("this file holds edges, but {}", schema.describe());
            return Err(complain(message).help("an edge has two ends, and perhaps a weight"));
        }
        let named = declared.entries.saturating_mul(2);
        let most = named.saturating_add(limits::EMPTY_NODES).min(NodeKey::GREATEST);
        let has_nodes = schema.types[..2].iter().any(|ty| ty.is_node());
        if declared
            .sizes
            .iter()
            .any(|size| *size > if has_nodes { most } else { NodeKey::GREATEST })
        {
            let limit = limits::EMPTY_NODES;
            return Err(complain(format!("this declares more than {limit} nodes without edges")));
        }
        if declared.has_weights && schema.arity() == 2 && !schema.is_graph_file {
            warnings.push(complain(format!("{}, so the weights were ignored", schema.describe())));
        }
        Ok(Self { schema, declared, entries_read: Box::default() })
    }

    /// Those that exist even if they have no edges.
    pub fn nodes(&self) -> Range<u64> {
        let sizes = self.declared.sizes.iter().zip(self.schema.types);
        let greatest = sizes.filter(|(_, ty)| ty.is_node()).map(|(size, _)| *size).max();
        greatest.map_or(0..0, |greatest| 1..greatest + 1)
    }

    pub fn parse(&self, mut records: Records<'_>) -> Result<Part> {
        let Declared { sizes, prefix, has_weights, symmetry, .. } = self.declared;
        let mut builder = Builder::new(self.schema);
        let is_fast = builder.takes_plain_rows() && symmetry != Symmetry::Skew;
        let (mut entries, mut row) = (0, [0, 0, 1]);
        loop {
            while is_fast
                && let Some(length) = records
                    .peek_numbers(prefix.as_bytes(), &mut row[..2 + usize::from(has_weights)])
                && (0..2).all(|end| (1..=sizes[end]).contains(&row[end]))
                && self.side(row[0], row[1]).is_none_or(|side| builder.ambiguities.has(side))
            {
                builder.push_plain_row(|field| row[field]);
                if self.side(row[0], row[1]).is_some() {
                    builder.push_plain_row(|field| [row[1], row[0], row[2]][field]);
                }
                records.skip_line(length);
                entries += 1;
            }
            let Some(record) = records.next() else { break };
            if !dimacs::has_no_edge(&record, prefix) {
                self.push_entry(&record, &mut builder)?;
                entries += 1;
            }
        }
        self.entries_read.take(entries);
        Ok(builder.finish())
    }

    /// The side of the diagonal, for an entry that stands for its mirror image too.
    #[inline]
    fn side(&self, from: u64, to: u64) -> Option<Ambiguity> {
        match from.cmp(&to) {
            _ if self.declared.symmetry == Symmetry::General => None,
            Ordering::Less => Some(Ambiguity::AboveDiagonal),
            Ordering::Equal => None,
            Ordering::Greater => Some(Ambiguity::BelowDiagonal),
        }
    }

    fn push_entry(&self, record: &Record<'_>, builder: &mut Builder<'_>) -> Result<()> {
        let Declared { prefix, has_weights, symmetry, separator, .. } = self.declared;
        let separates =
            |mark| mark == ' ' || mark == '\t' || mark == ',' && separator != Separator::Blanks;
        let mut words = record.trimmed().split(separates).filter(|word| !word.is_empty());
        let is_tagged = prefix.is_empty() || words.next() == Some(prefix.trim_end());
        let cells =
            [words.next(), words.next(), if has_weights { words.next() } else { Some("1") }];
        let (true, [Some(from), Some(to), Some(weight)], None) = (is_tagged, cells, words.next())
        else {
            let form = format!("{prefix}FROM TO{}", if has_weights { " WEIGHT" } else { "" });
            return Err(record.whole().problem(format!("this line is not of the form `{form}`")));
        };
        let ends = [(self.end(record, from, 0)?, from), (self.end(record, to, 1)?, to)];
        let side = self.side(ends[0].0, ends[1].0);
        let weight_place = || if has_weights { record.place_of(weight) } else { record.whole() };
        for mirrored in 0..1 + usize::from(side.is_some()) {
            for field in 0..2 {
                let (number, word) = ends[field ^ mirrored];
                builder.push(
                    field,
                    || record.place_of(word),
                    |builder, ty| builder.value(itoa::Buffer::new().format(number), false, ty),
                )?;
            }
            if self.schema.arity() == 3 {
                builder.push(2, weight_place, |builder, ty| {
                    let value = builder.value(weight, false, ty)?;
                    if mirrored == 1 && symmetry == Symmetry::Skew {
                        negate(value)
                    } else {
                        Ok(value)
                    }
                })?;
            }
            builder.end_row();
        }
        side.into_iter().for_each(|side| builder.ambiguities.raise_at(side, || record.whole()));
        Ok(())
    }

    fn end(&self, record: &Record<'_>, word: &str, end: usize) -> Result<u64> {
        let size = self.declared.sizes[end];
        let number = word.parse().ok().or_else(|| match numbers::int(word) {
            Ok((int, numbers::Shown::Nothing | numbers::Shown::Surely(_))) => int.try_into().ok(),
            _ => None,
        });
        number.filter(|number| (1..=size).contains(number)).ok_or_else(|| {
            let place = record.place_of(word);
            let message = format!("{} is not a number from 1 to {size}", place.excerpt);
            place
                .problem(message)
                .help(format!("line {} sets that bound", self.declared.place.line))
        })
    }

    /// Checks the whole against what was declared.
    pub fn finish(self, ambiguities: &Ambiguities, warnings: &mut Vec<Problem>) -> Result<()> {
        let (declared, found) = (self.declared.entries, self.entries_read.get());
        // Benchmarks of colouring differ on whether an edge counts once or in each direction.
        let is_doubled = declared == 2 * found || found == declared.saturating_mul(2);
        if declared != found && !(is_doubled && self.declared.prefix == dimacs::EDGE) {
            let declared = counted(declared as usize, "edge");
            let message = format!("this line declares {declared}, but the file has {found}");
            return Err(self.declared.place.problem(message));
        }
        if let (Some(above), Some(below)) = (
            ambiguities.place(Ambiguity::AboveDiagonal),
            ambiguities.place(Ambiguity::BelowDiagonal),
        ) {
            let message = "this symmetric matrix has entries on both sides of its diagonal, \
                and each was mirrored";
            let later = if above.line > below.line { above } else { below };
            warnings
                .push(later.problem(message).help("if it lists all entries, call it `general`"));
        }
        Ok(())
    }
}

fn negate(weight: Value) -> Result<Value> {
    match weight {
        Value::Float(float) => Ok(Value::Float(-float)),
        Value::Int(int) if int != i64::MIN => Ok(Value::Int(-int)),
        _ => Err(Problem::new("the matrix is skew-symmetric, and this weight has no negative")),
    }
}
