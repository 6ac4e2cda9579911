//! The rows of a fact file, as they are read: typed, in columns, and with nodes as the file names them.

use crate::value::{NodeId, Type, Value};
use std::ops::Range;

/// Words, each in four bytes for as long as all of them fit.
#[derive(Clone, Debug)]
pub enum Cells {
    Narrow(Vec<u32>),
    Wide(Vec<u64>),
}

#[derive(Clone, Debug)]
pub enum Column {
    /// The bits of ints, floats or bools, or [`NodeKey`]s of nodes.
    Cells(Cells),
    /// Boxed values. The id of a node inside one is a [`NodeKey`], and a set may be in any order.
    Values(Vec<Value>),
}

/// A node as a file names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NodeKey {
    Number(u64),
    /// Any other label, by its number in the [`Dictionary`](super::Dictionary).
    Label(usize),
}

/// Consecutive rows.
#[derive(Clone, Debug, Default)]
pub struct Batch {
    pub rows: usize,
    /// One for each argument that the user writes.
    pub columns: Vec<Column>,
}

#[derive(Debug, Default)]
pub struct Columns {
    /// In the order of the file.
    pub batches: Vec<Batch>,
    /// The numbers of the nodes that the file declares, which exist even if no row names them.
    pub nodes: Range<u64>,
}

impl Default for Cells {
    fn default() -> Self {
        Self::Narrow(Vec::new())
    }
}

impl Cells {
    #[inline]
    pub fn push(&mut self, word: u64) {
        match (&mut *self, u32::try_from(word)) {
            (Self::Narrow(cells), Ok(cell)) => cells.push(cell),
            (Self::Wide(cells), _) => cells.push(word),
            (Self::Narrow(cells), Err(_)) => {
                *self = Self::Wide(cells.iter().map(|cell| (*cell).into()).chain([word]).collect())
            }
        }
    }

    #[inline]
    pub fn get(&self, row: usize) -> u64 {
        match self {
            Self::Narrow(cells) => cells[row].into(),
            Self::Wide(cells) => cells[row],
        }
    }
}

impl Column {
    pub fn new(ty: &Type) -> Self {
        if ty.is_boxed() { Self::Values(Vec::new()) } else { Self::Cells(Cells::default()) }
    }

    /// The value has the column's type, and mentions for its nodes.
    #[inline]
    pub fn push(&mut self, value: Value) {
        match (self, value) {
            (Self::Cells(cells), Value::Int(int)) => cells.push(int as u64),
            (Self::Cells(cells), Value::Float(float)) => cells.push(float.to_bits()),
            (Self::Cells(cells), Value::Bool(truth)) => cells.push(truth.into()),
            (Self::Cells(cells), Value::Node(NodeId(word))) => cells.push(word),
            (Self::Cells(_), _) => unreachable!("a boxed type has a column of values"),
            (Self::Values(values), value) => values.push(value),
        }
    }
}

impl Batch {
    /// Gives `visit` the row and the word of each [`NodeKey`] in the columns that `types` are given for.
    #[inline]
    pub fn visit_mentions(&self, types: &[Type], mut visit: impl FnMut(usize, u64)) {
        for (column, ty) in self.columns.iter().zip(types) {
            match column {
                Column::Cells(cells) if ty.is_node() => {
                    (0..self.rows).for_each(|row| visit(row, cells.get(row)))
                }
                Column::Cells(_) => {}
                Column::Values(values) => {
                    for (row, value) in values.iter().enumerate() {
                        value.visit_nodes(&mut |node| visit(row, node.0));
                    }
                }
            }
        }
    }
}

impl NodeKey {
    /// The greatest number of a node.
    pub const GREATEST: u64 = 1 << 62;

    #[inline]
    pub fn number(self) -> Option<u64> {
        if let Self::Number(number) = self { Some(number) } else { None }
    }

    #[inline]
    pub fn word(self) -> u64 {
        match self {
            Self::Number(number) => number << 1,
            Self::Label(position) => (position as u64) << 1 | 1,
        }
    }

    #[inline]
    pub fn of(word: u64) -> Self {
        if word & 1 == 0 { Self::Number(word >> 1) } else { Self::Label((word >> 1) as usize) }
    }
}
