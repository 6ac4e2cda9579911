//! The cells of a shared row: its claim word, its columns, a link for each index, and perhaps a stamp and a date.

use crate::ir::{Nature, PredicateId};
use crate::plan::{Plan, SharedIndex};
use crate::value::Type;

/// What becomes of the row of a consumed fact.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Reuse {
    /// Scans learn to pass it.
    #[default]
    Never,
    /// While it is the last of its chains, a fact with the same keys takes it.
    InChain,
    /// Nobody can look it up, so the worker keeps it for any fact.
    Freely,
}

#[derive(Default)]
pub struct Shape {
    pub predicate: usize,
    pub is_linear: bool,
    /// The predicate's column in the first cell after the claim word.
    pub first_column: usize,
    pub columns: Vec<Type>,
    /// How many of them the user wrote.
    pub written: usize,
    /// These and the next two hold cells, not columns.
    pub indexes: Vec<SharedIndex>,
    pub stripe_key: Option<Vec<usize>>,
    /// The instances of which one must be live for the fact to be.
    pub anchors: Vec<usize>,
    pub reuse: Reuse,
    pub is_stamped: bool,
    /// Each row tells when it was made, and its chains are youngest first.
    pub is_dated: bool,
    /// Some spanning rule is tried on each new fact.
    pub is_tried: bool,
    pub can_be_held: bool,
    /// The spanning rules that must look again after any change.
    pub lookers: Vec<usize>,
}

impl Shape {
    pub fn of(plan: &Plan, id: PredicateId) -> Option<Self> {
        let (predicate, relation) = (&plan.program.predicates[id], &plan.relations[id.0]);
        let (sharing, first_column) = (relation.sharing.as_ref()?, predicate.first_written());
        let computed = relation.computed.iter().map(|_| Type::Int);
        let cells =
            |columns: &Vec<usize>| columns.iter().map(|column| 1 + column - first_column).collect();
        let mut shape = Self {
            predicate: id.0,
            is_linear: predicate.linear,
            first_column,
            columns: predicate.columns[first_column..].iter().cloned().chain(computed).collect(),
            written: predicate.columns.len() - first_column - relation.hidden_columns(),
            indexes: sharing
                .indexes
                .iter()
                .map(|index| SharedIndex { columns: cells(&index.columns), ..*index })
                .collect(),
            stripe_key: sharing.stripe_key.as_ref().map(cells),
            anchors: cells(&predicate.anchors().to_vec()),
            reuse: Reuse::Never,
            is_stamped: sharing.is_stamped,
            is_dated: predicate.nature == Nature::Dated,
            is_tried: !plan.arrival_searches(id).is_empty(),
            can_be_held: relation.can_be_held(),
            lookers: sharing.lookers.clone(),
        };
        let keys: Vec<&Type> = shape
            .indexes
            .iter()
            .filter(|index| !index.is_dormant)
            .flat_map(|index| &index.columns)
            .map(|cell| shape.type_of(*cell))
            .collect();
        // The values that a dead row points to may have been freed, so its keys must be plain.
        shape.reuse = match keys[..] {
            // Rows then lie in the order of their making, whenever they are compacted.
            _ if plan.options.is_deterministic && sharing.shows_rows => Reuse::Never,
            _ if !predicate.linear || sharing.is_scanned || relation.is_tracked => Reuse::Never,
            _ if shape.is_dated => Reuse::Never,
            [] => Reuse::Freely,
            _ if keys.iter().all(|ty| ty.equals_by_bits()) => Reuse::InChain,
            _ => Reuse::Never,
        };
        Some(shape)
    }

    pub fn cell(&self, column: usize) -> usize {
        1 + column - self.first_column
    }

    pub fn type_of(&self, cell: usize) -> &Type {
        &self.columns[cell - 1]
    }

    pub fn link(&self, index: usize) -> usize {
        1 + self.columns.len() + index
    }

    pub fn stamp(&self) -> usize {
        self.link(self.indexes.len())
    }

    pub fn date(&self) -> usize {
        self.stamp() + usize::from(self.is_stamped)
    }

    /// Those of its stamp and its date, if it has them.
    pub fn age_cells(&self) -> std::ops::Range<usize> {
        self.stamp()..self.stride()
    }

    pub fn stride(&self) -> usize {
        self.date() + usize::from(self.is_dated)
    }
}
