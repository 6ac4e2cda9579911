//! The facts that were read from files: packed in columns, and grouped by their nodes.

use super::{Batch, Cells, Column, NodeIndex, Nodes};
use crate::value::{NodeId, Type, Value, deeper};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

/// The nodes are cut into at most so many ranges, each of which is sorted on its own, in the cache.
const RANGES: usize = 256;

/// The facts of consecutive nodes, or some facts that have no node. A node in [`Cells`] is its position.
#[derive(Debug)]
pub struct Slab {
    /// The positions of the nodes.
    nodes: Range<usize>,
    /// For each node, the row after its last. It has its facts in the order in which they were read.
    ends: Cells,
    /// Those after the place.
    pub columns: Vec<Column>,
}

impl Cells {
    fn mapped(&self, rows: impl ExactSizeIterator<Item = usize>, map: impl Fn(u64) -> u64) -> Self {
        let mut cells = Self::Narrow(Vec::with_capacity(rows.len()));
        rows.for_each(|row| cells.push(map(self.get(row))));
        cells
    }
}

impl Column {
    fn cells(&self) -> &Cells {
        let Self::Cells(cells) = self else { unreachable!("nodes are not boxed") };
        cells
    }

    fn pick(&self, rows: &[usize]) -> Self {
        match self {
            Self::Cells(cells) => Self::Cells(cells.mapped(rows.iter().copied(), |word| word)),
            Self::Values(values) => {
                Self::Values(rows.iter().map(|row| values[*row].clone()).collect())
            }
        }
    }

    fn extend(&mut self, from: &Self, rows: Range<usize>) {
        match (self, from) {
            (Self::Cells(Cells::Narrow(to)), Self::Cells(Cells::Narrow(from))) => {
                to.extend(&from[rows])
            }
            (Self::Cells(to), Self::Cells(from)) => rows.for_each(|row| to.push(from.get(row))),
            (Self::Values(to), Self::Values(from)) => to.extend_from_slice(&from[rows]),
            _ => unreachable!("the columns have one type"),
        }
    }

    /// `node` is told the word of a node that is in a cell.
    fn value(&self, row: usize, ty: &Type, node: impl Fn(u64) -> NodeId) -> Value {
        match (self, ty) {
            (Self::Values(values), _) => values[row].clone(),
            (Self::Cells(cells), Type::Node(_)) => Value::Node(node(cells.get(row))),
            (Self::Cells(cells), Type::Float) => Value::Float(f64::from_bits(cells.get(row))),
            (Self::Cells(cells), Type::Bool) => Value::Bool(cells.get(row) != 0),
            (Self::Cells(cells), _) => Value::Int(cells.get(row) as i64),
        }
    }
}

impl Batch {
    /// The written fields of a row, which have these types. `id` is told the word of each mention.
    pub fn fields(
        &self,
        row: usize,
        types: &[Type],
        id: &impl Fn(NodeId) -> NodeId,
    ) -> impl Iterator<Item = Value> {
        let field =
            move |(column, ty): (&Column, _)| settle(&column.value(row, ty, NodeId), ty, id);
        self.columns.iter().zip(types).map(field)
    }

    /// Those rows for which `is_kept` holds.
    pub fn sifted(&self, is_kept: &[bool]) -> Self {
        let rows: Vec<usize> = (0..self.rows).filter(|row| is_kept[*row]).collect();
        Self {
            rows: rows.len(),
            columns: self.columns.iter().map(|column| column.pick(&rows)).collect(),
        }
    }
}

/// The value with the ids of its nodes, and so with its sets in order.
fn settle(value: &Value, ty: &Type, id: &impl Fn(NodeId) -> NodeId) -> Value {
    let items = || -> Vec<Value> {
        deeper(|| value.typed_items(ty).map(|(item, ty)| settle(item, ty, id)).collect())
    };
    match (value, ty) {
        (Value::Node(mention), _) => Value::Node(id(*mention)),
        (Value::List(_), _) => Value::list(items()),
        (Value::Block(_), Type::Set(_)) => {
            let mut items = items();
            items.sort();
            items.dedup();
            Value::block(items)
        }
        (Value::Block(_), _) => Value::block(items()),
        (plain, _) => plain.clone(),
    }
}

/// The columns of a batch, with the nodes that its keys stand for.
fn locate(batch: Batch, types: &[Type], node_index: &NodeIndex) -> Vec<Column> {
    let position = |mention: u64| node_index.position(mention);
    let id = |mention: NodeId| node_index.nodes.id(position(mention.0));
    let located = |(column, ty): (Column, &Type)| match column {
        Column::Cells(cells) if ty.is_node() => {
            Column::Cells(cells.mapped(0..batch.rows, |mention| position(mention) as u64))
        }
        Column::Values(values) if *ty != Type::String => {
            Column::Values(values.iter().map(|value| settle(value, ty, &id)).collect())
        }
        plain => plain,
    };
    batch.columns.into_iter().zip(types).map(located).collect()
}

/// A stable order of the rows by their keys, which are below `keys`, and where each key's rows start.
/// The last start is the end.
fn order(rows: usize, keys: usize, key: impl Fn(usize) -> usize) -> (Vec<usize>, Vec<usize>) {
    let mut starts = vec![0; keys + 2];
    (0..rows).for_each(|row| starts[key(row) + 2] += 1);
    (2..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
    let mut order = vec![0; rows];
    for row in 0..rows {
        let next = &mut starts[key(row) + 1];
        order[*next] = row;
        *next += 1;
    }
    starts.pop();
    (order, starts)
}

impl Slab {
    /// Packs the facts of a predicate with these columns, in parallel.
    pub fn pack(batches: Vec<Batch>, columns: &[Type], node_index: &NodeIndex) -> Vec<Arc<Self>> {
        let has_node = columns[0].is_node();
        let types = &columns[usize::from(!has_node)..];
        let located = batches.into_par_iter().filter(|batch| batch.rows > 0);
        let located = located.map(|batch| (batch.rows, locate(batch, types, node_index)));
        if !has_node {
            let slab = |(rows, columns): (usize, _)| {
                Arc::new(Self { nodes: 0..1, ends: Cells::Wide(vec![rows as u64]), columns })
            };
            return located.map(slab).collect();
        }
        let count = node_index.nodes.own();
        let shift = count.div_ceil(RANGES).next_power_of_two().ilog2();
        let by_range = |(rows, columns): (usize, Vec<Column>)| {
            let homes = columns[0].cells();
            let (order, starts) = order(rows, RANGES, |row| homes.get(row) as usize >> shift);
            (columns.iter().map(|column| column.pick(&order)).collect(), starts)
        };
        let batches: Vec<(Vec<Column>, Vec<usize>)> = located.map(by_range).collect();
        let slab = |range: usize| {
            let (mut columns, mut rows): (Vec<Column>, _) =
                (types.iter().map(Column::new).collect(), 0);
            for (from, starts) in &batches {
                let part = starts[range]..starts[range + 1];
                rows += part.len();
                columns.iter_mut().zip(from).for_each(|(to, from)| to.extend(from, part.clone()));
            }
            let nodes = range << shift..count.min((range + 1) << shift);
            (rows > 0).then(|| Arc::new(Self::sorted(nodes, rows, &columns)))
        };
        (0..RANGES).into_par_iter().filter_map(slab).collect()
    }

    /// The first column has the nodes.
    fn sorted(nodes: Range<usize>, rows: usize, columns: &[Column]) -> Self {
        let homes = columns[0].cells();
        let (order, starts) = order(rows, nodes.len(), |row| homes.get(row) as usize - nodes.start);
        let mut ends = Cells::Narrow(Vec::with_capacity(nodes.len()));
        starts[1..].iter().for_each(|end| ends.push(*end as u64));
        Self {
            nodes,
            ends,
            columns: columns[1..].iter().map(|column| column.pick(&order)).collect(),
        }
    }

    /// The position of each node that has facts, with their rows.
    pub fn shards(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let mut start = 0;
        let shard = move |(at, position): (usize, usize)| {
            let end = self.ends.get(at) as usize;
            (position, std::mem::replace(&mut start, end)..end)
        };
        self.nodes.clone().enumerate().map(shard).filter(|(_, rows)| !rows.is_empty())
    }

    /// Each fact, with its place first. `types` are those of all its columns.
    pub fn rows<'a>(
        &'a self,
        types: &'a [Type],
        nodes: &'a Nodes,
    ) -> impl Iterator<Item = Vec<Value>> + 'a {
        self.shards().flat_map(move |(position, rows)| {
            let place =
                if types[0].is_node() { Value::Node(nodes.id(position)) } else { Value::Int(0) };
            rows.map(move |row| {
                let fields = self.columns.iter().zip(&types[1..]);
                let fields =
                    fields.map(|(column, ty)| column.value(row, ty, |at| nodes.id(at as usize)));
                std::iter::once(place.clone()).chain(fields).collect()
            })
        })
    }
}
