//! The shapes of node records, tables and indexes, in bytes.

use super::shared::Variable;
use super::variables::VariableLayout;
use crate::ir::PredicateId;
use crate::plan::{Action, Plan};
use crate::value::word::WORD_BYTES;
use crate::value::{Type, Word};

pub const LINE_BYTES: usize = 64;

/// A node's record: its id, these fields, perhaps a guard, and a slot for each private predicate.
/// A slot holds a count, or the address of a table. When there are no facts it is null, or negative: the
/// complement of the address of an empty table that is *parked* there until it is needed or collected.
pub mod record {
    /// A byte that is not zero while the node is queued for a turn or has one.
    pub const QUEUED: usize = 8;
    /// A byte that is not zero while the node is on a list of suspended ones.
    pub const SUSPENDED: usize = 9;
    /// The node's partition, as a `u16`.
    pub const PARTITION: usize = 10;
    /// A `u32` for each group of rules, with a bit for each rule that may be enabled.
    pub const ALERTS: usize = 12;
}

/// A table: these `u32` fields, the addresses of its indexes, and rows. A row is named by its
/// offset from the start of the table.
pub mod table {
    /// The offset just past the last row.
    pub const END: usize = 0;
    /// The number of rows that are not dead.
    pub const LIVE: usize = 4;
    /// The offset at which the table is full.
    pub const LIMIT: usize = 8;
    pub const CLASS: usize = 12;
    pub const CURSORS: usize = 16;
    /// A table with no more rows than this is scanned, and has no index.
    pub const SMALL_ROWS: usize = 8;
}

/// A linear row starts with these `u32` fields, and so does the place after the last row.
pub mod row {
    /// Zero if the row is live, and else a distance in bytes that passes only dead rows.
    pub const SKIP: usize = 0;
    /// Not zero while a comprehension must not match the row again.
    pub const HIDDEN: usize = 4;
}

/// An index: these `u32` fields, a first and a last row for each bucket, and the links from each
/// row to the next in its bucket.
pub mod index {
    /// The offset in the table up to which rows are linked.
    pub const COVERED: usize = 0;
    /// How far right a hash is shifted to give a bucket.
    pub const SHIFT: usize = 4;
    /// The offset of the links.
    pub const LINKS: usize = 8;
    pub const CLASS: usize = 12;
    pub const BUCKETS: usize = 16;
    /// The end of a chain, which lies past every row.
    pub const NO_ROW: u32 = u32::MAX;
}

/// A [`Standing`](crate::ir::Standing) in a record. The node's ticket in a priority queue follows it.
pub const STANDING_WORDS: usize = 3;

/// A message is a predicate's number, a node and the fields.
pub const MESSAGE_HEADER_WORDS: usize = 2;
/// In a logged run, a fact that is in flight has the label of its parcel above that number.
pub const PARCEL_SHIFT: u32 = 32;

/// A message with no fields that has a node look at its sensitive rules. Its number comes after
/// those of the predicates.
#[derive(Clone, Copy)]
pub enum Notice {
    /// It also ends a visit.
    Farewell,
    Nudge,
}

pub struct TableLayout {
    pub predicate: PredicateId,
    pub is_private: bool,
    /// The offset of a private predicate's slot in a record.
    pub slot: usize,
    pub is_linear: bool,
    pub is_counter: bool,
    pub has_lots: bool,
    pub is_numbered: bool,
    /// The columns after the node.
    pub fields: Vec<Type>,
    /// How many of them are not computed.
    pub given: usize,
    pub cursors: usize,
    /// The fields in the key of each index.
    pub indexes: Vec<Vec<usize>>,
    /// The index that makes a persistent table a set.
    pub unique: usize,
    pub first_row: usize,
    pub stride: usize,
}

impl TableLayout {
    /// Whether its slots hold the addresses of tables.
    pub fn has_tables(&self) -> bool {
        self.is_private && !self.is_counter
    }

    /// How many of the fields the program can see.
    pub fn written(&self) -> usize {
        self.given - usize::from(self.has_lots) - usize::from(self.is_numbered)
    }

    pub fn cursor(&self, cursor: usize) -> usize {
        table::CURSORS + cursor * size_of::<u32>()
    }

    pub fn index(&self, index: usize) -> usize {
        self.cursor(self.cursors).next_multiple_of(WORD_BYTES) + index * WORD_BYTES
    }

    /// The offset of a field in its row.
    pub fn field(&self, field: usize) -> usize {
        (usize::from(self.is_linear) + field) * WORD_BYTES
    }

    /// The greatest end of a table that is small.
    pub fn small_end(&self) -> usize {
        self.first_row + table::SMALL_ROWS * self.stride
    }

    /// A row's offset, shifted right by this, is the position of its link.
    pub fn link_shift(&self) -> u32 {
        self.stride.ilog2()
    }
}

pub struct Layout {
    pub tables: Vec<TableLayout>,
    pub record_bytes: usize,
    /// The groups of rules, for each of which a record has alerts.
    pub groups: usize,
    /// The offset of the guard in a record, if spanning rules visit nodes.
    pub guard: Option<usize>,
    /// The offset from which a record has only the slots of an instance's predicates.
    pub anchored_slots: usize,
    /// The offset of the standing, if the program steers or senses the scheduler. It keeps no node alive.
    pub standing: Option<usize>,
    pub has_instances: bool,
    pub variables: Option<VariableLayout>,
    /// The type at which the node of a message is marked.
    pub addressee: Type,
}

impl Layout {
    pub fn new(plan: &Plan, groups: usize) -> Self {
        let mut bytes = (record::ALERTS + groups * size_of::<u32>()).next_multiple_of(WORD_BYTES);
        let guard = plan.has_visits().then_some(bytes);
        bytes += guard.map_or(0, |_| WORD_BYTES);
        let mut slots = vec![0; plan.relations.len()];
        let is_anchored = |id: &PredicateId| plan.program.predicates[*id].columns[0].is_instance();
        let (anchored, others): (Vec<PredicateId>, Vec<PredicateId>) =
            plan.program.predicate_ids().partition(is_anchored);
        let mut give_slots = |ids: Vec<PredicateId>, mut bytes: usize| {
            for id in ids.into_iter().filter(|id| plan.relations[id.0].is_private) {
                slots[id.0] = bytes;
                bytes += WORD_BYTES;
            }
            bytes
        };
        let (program, bytes) = (&plan.program, give_slots(others, bytes));
        let variables = program.agents.as_ref().map(|agents| VariableLayout::new(agents, bytes));
        let past = |cells: usize| bytes + variables.as_ref().map_or(0, |_| cells * WORD_BYTES);
        let (anchored_slots, bytes) =
            (past(Variable::CLAIM), give_slots(anchored, past(Variable::CELLS)));
        let has_command = |action: &Action| matches!(action, Action::Add(add) if program.predicates[add.predicate].command().is_some());
        let is_steered = program.senses
            || program.has_thread_facts()
            || plan.rules.iter().any(|rule| Action::any(&rule.actions, has_command));
        let standing = is_steered.then_some(bytes);
        let bytes = bytes + standing.map_or(0, |_| (STANDING_WORDS + 1) * WORD_BYTES);
        let has_instances = plan.program.predicate_ids().any(|id| is_anchored(&id));
        let table = |id: PredicateId| {
            let (predicate, relation) = (&plan.program.predicates[id], &plan.relations[id.0]);
            let mut layout = TableLayout {
                predicate: id,
                is_private: relation.is_private,
                slot: slots[id.0],
                is_linear: predicate.linear,
                is_counter: relation.is_counter,
                has_lots: relation.has_lots,
                is_numbered: relation.is_numbered,
                fields: predicate.columns[1..]
                    .iter()
                    .cloned()
                    .chain(relation.computed.iter().map(|_| Type::Int))
                    .collect(),
                given: predicate.columns.len() - 1,
                unique: relation
                    .indexes
                    .iter()
                    .position(|key| key.iter().copied().eq(1..predicate.columns.len()))
                    .unwrap_or(0),
                cursors: relation.cursors,
                indexes: relation
                    .indexes
                    .iter()
                    .map(|key| key.iter().map(|column| column - 1).collect())
                    .collect(),
                first_row: 0,
                stride: 0,
            };
            layout.first_row = layout.index(layout.indexes.len());
            layout.stride = layout.field(layout.fields.len()).max(WORD_BYTES);
            layout
        };
        let tables: Vec<TableLayout> = plan.program.predicate_ids().map(table).collect();
        Self {
            tables,
            groups,
            record_bytes: bytes.next_multiple_of(2 * WORD_BYTES),
            guard,
            anchored_slots,
            standing,
            has_instances,
            variables,
            addressee: if has_instances { Type::instance() } else { Type::NODE },
        }
    }

    pub fn notice(&self, notice: Notice) -> usize {
        self.tables.len() + notice as usize
    }

    /// Cuts whole messages apart.
    #[inline]
    pub fn messages<'a>(&'a self, mut words: &'a [Word]) -> impl Iterator<Item = &'a [Word]> {
        std::iter::from_fn(move || {
            words.split_off(
                ..MESSAGE_HEADER_WORDS + self.message_fields(*words.first()? as usize).len(),
            )
        })
    }

    /// The types of the fields in a message that starts with this word.
    #[inline]
    pub fn message_fields(&self, first: usize) -> &[Type] {
        self.tables.get(first as u32 as usize).map_or(&[], |table| &table.fields[..table.given])
    }
}
