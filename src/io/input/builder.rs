//! Gives the cells of a chunk their types, and collects them in columns.

use super::ambiguities::{Ambiguities, Ambiguity};
use super::literal;
use super::numbers::{self, Mark, Shown};
use super::problem::{Place, Problem, Result, excerpt};
use super::schema::Schema;
use super::spelling::{self, NodeCell};
use crate::data::{Batch, Cells, Column, NodeKey, NodeLabel};
use crate::lang::meld::unquote;
use crate::value::{NodeId, Type, Value};

/// What a chunk holds.
pub struct Part {
    pub batch: Batch,
    pub ambiguities: Ambiguities,
}

pub struct Builder<'a> {
    schema: &'a Schema<'a>,
    batch: Batch,
    /// Rows that came by the fast path.
    plain_rows: u64,
    pub ambiguities: Ambiguities,
}

impl<'a> Builder<'a> {
    pub fn new(schema: &'a Schema<'a>) -> Self {
        let columns = schema.types.iter().map(Column::new).collect();
        Self {
            schema,
            batch: Batch { columns, ..Batch::default() },
            plain_rows: 0,
            ambiguities: Ambiguities::default(),
        }
    }

    /// Whether [`Builder::push_plain_row`] may be used.
    pub fn takes_plain_rows(&self) -> bool {
        self.schema.types.iter().all(|ty| ty.is_number() || ty.is_node())
    }

    /// `number` gives that of each field, which is at most [`NodeKey::GREATEST`].
    #[inline]
    pub fn push_plain_row(&mut self, number: impl Fn(usize) -> u64) {
        let columns = self.batch.columns.iter_mut().zip(self.schema.types);
        for (field, (column, ty)) in columns.enumerate() {
            let Column::Cells(cells) = column else { unreachable!("a number is not boxed") };
            cells.push(match ty {
                Type::Int => number(field),
                Type::Float => (number(field) as f64).to_bits(),
                _ => NodeKey::Number(number(field)).word(),
            });
        }
        self.plain_rows += 1;
    }

    /// Gives a field of the current row the value that `read` makes of its type.
    #[inline]
    pub fn push(
        &mut self,
        field: usize,
        place: impl Fn() -> Place,
        read: impl FnOnce(&mut Self, &Type) -> Result<Value>,
    ) -> Result<()> {
        let Schema { name, types, .. } = self.schema;
        let value = read(self, &types[field]).map_err(|problem| {
            let help = format!("field {} of `{name}` is of type `{}`", field + 1, types[field]);
            problem.at(place()).or_help(help)
        })?;
        self.ambiguities.locate(place);
        self.batch.columns[field].push(value);
        Ok(())
    }

    pub fn end_row(&mut self) {
        self.batch.rows += 1;
    }

    pub fn finish(mut self) -> Part {
        let nodes = self.schema.types.iter().filter(|ty| ty.is_node()).count();
        self.ambiguities.numbers += self.plain_rows * nodes as u64;
        self.batch.rows += self.plain_rows as usize;
        for column in &mut self.batch.columns {
            match column {
                Column::Cells(Cells::Narrow(cells)) => cells.shrink_to_fit(),
                Column::Cells(Cells::Wide(cells)) => cells.shrink_to_fit(),
                Column::Values(values) => values.shrink_to_fit(),
            }
        }
        Part { batch: self.batch, ambiguities: self.ambiguities }
    }

    /// Whether a cell is certainly a value of a field.
    pub fn fits(&mut self, field: usize, cell: &str) -> bool {
        match &self.schema.types[field] {
            Type::String => true,
            Type::Node(_) => {
                !matches!(NodeCell::of(cell), NodeCell::NearNumber | NodeCell::Invalid)
            }
            ty => self.value(cell, false, ty).is_ok(),
        }
    }

    /// Quotes change nothing, but they show that a word is meant as the name of a node.
    #[inline]
    pub fn value(&mut self, cell: &str, is_quoted: bool, ty: &Type) -> Result<Value> {
        let bare = spelling::trim(cell);
        let wrong = |cause: &str| Problem::new(format!("{} {cause}", excerpt(bare)));
        match ty {
            Type::String => Ok(Value::string(cell)),
            Type::Float if is_gap(bare) => self.gap(bare),
            _ if bare.is_empty() => Err(Problem::new("this cell is empty")),
            Type::Node(_) if self.schema.is_graph_file => {
                let number = bare.parse().ok().filter(|number| *number <= NodeKey::GREATEST);
                let number = number.or_else(|| NodeCell::of(bare).number());
                let mention = number
                    .map(NodeKey::Number)
                    .ok_or_else(|| wrong("is not the number of a node"))?;
                Ok(Value::Node(NodeId(mention.word())))
            }
            Type::Node(_) => self.node(cell, is_quoted).ok_or_else(|| wrong("is not a node")),
            Type::Int => {
                let (int, shown) = numbers::int(bare).map_err(wrong)?;
                self.note_mark(shown, Ambiguity::IntWithPoint, Ambiguity::IntWithComma);
                Ok(Value::Int(int))
            }
            Type::Float => {
                let (float, shown) = numbers::float(bare).map_err(wrong)?;
                if self.schema.is_graph_file && !float.is_finite() {
                    return Err(wrong("is not a weight"));
                }
                self.note_mark(shown, Ambiguity::UnsurePoint, Ambiguity::UnsureComma);
                Ok(Value::Float(float))
            }
            Type::Bool => {
                let is_among =
                    |words: [&str; 3]| words.iter().any(|w| w.eq_ignore_ascii_case(bare));
                match (is_among(["true", "yes", "1"]), is_among(["false", "no", "0"])) {
                    (false, false) => Err(wrong("is neither `true` nor `false`")),
                    (truth, _) => Ok(Value::Bool(truth)),
                }
            }
            _ => literal::parse(bare, ty, self),
        }
    }

    /// The value of a float that is left out.
    pub fn gap(&self, cell: &str) -> Result<Value> {
        if self.schema.options.empty_as_nan {
            return Ok(Value::Float(f64::NAN));
        }
        let problem = Problem::new(match cell {
            "" => "this cell is empty".to_owned(),
            _ => format!("{} is not a number", excerpt(cell)),
        });
        let help = "`--empty-as-nan` reads empty cells, `NA` and `null` as NaN";
        Err(if self.schema.is_graph_file { problem } else { problem.help(help) })
    }

    fn note_mark(&mut self, shown: Shown, unsure_point: Ambiguity, unsure_comma: Ambiguity) {
        match shown {
            Shown::Nothing => {}
            Shown::Surely(Mark::Point) => self.ambiguities.raise(Ambiguity::SurePoint),
            Shown::Surely(Mark::Comma) => self.ambiguities.raise(Ambiguity::SureComma),
            Shown::Perhaps(Mark::Point) => self.ambiguities.raise(unsure_point),
            Shown::Perhaps(Mark::Comma) => self.ambiguities.raise(unsure_comma),
        }
    }

    fn node(&mut self, cell: &str, is_quoted: bool) -> Option<Value> {
        let mention = match NodeCell::of(cell) {
            NodeCell::Number(number) => {
                self.ambiguities.numbers += 1;
                NodeKey::Number(number)
            }
            NodeCell::Fresh(number) => self.schema.dictionary.mention(&NodeLabel::Fresh(number)),
            NodeCell::Literal(literal) => self.schema.dictionary.name(&unquote(literal)),
            NodeCell::NearNumber => {
                self.ambiguities.raise(Ambiguity::NearNumber);
                self.schema.dictionary.name(cell)
            }
            NodeCell::Name => {
                if !spelling::is_digits(cell.strip_prefix('-').unwrap_or(cell)) {
                    self.ambiguities.words += 1;
                    if !is_quoted {
                        self.ambiguities.raise(ambiguity_about_word(cell));
                    }
                }
                self.schema.dictionary.name(cell)
            }
            NodeCell::Invalid => return None,
        };
        Some(Value::Node(NodeId(mention.word())))
    }
}

/// Whether a cell says that there is no number.
#[inline]
fn is_gap(cell: &str) -> bool {
    !cell.ends_with(|last: char| last.is_ascii_digit())
        && (cell.is_empty() || cell == "#N/A" || spelling::is_missing_value(cell))
        && !cell.eq_ignore_ascii_case("nan")
}

fn ambiguity_about_word(name: &str) -> Ambiguity {
    if spelling::is_missing_value(name) {
        Ambiguity::MissingNode
    } else if name.bytes().any(|byte| byte.is_ascii_digit()) {
        Ambiguity::WordWithDigits
    } else {
        Ambiguity::Word
    }
}

/// A list, array, set or struct.
pub fn sequence(mut items: Vec<Value>, ty: &Type) -> Result<Value> {
    match ty {
        Type::List(_) => return Ok(Value::list(items)),
        Type::Set(_) => {
            items.sort();
            items.dedup();
        }
        Type::Struct(fields) if fields.len() != items.len() => {
            let message = format!("`{ty}` has {} fields, and not {}", fields.len(), items.len());
            return Err(Problem::new(message));
        }
        _ => {}
    }
    Ok(Value::block(items))
}
