//! What the rules as a whole need of each predicate, and which of them a change can enable.

use super::once::Rewritten;
use super::{Options, Planner, Sharing, Staged, sharing};
use crate::ir::{Condition, Expr, PredicateId, Program, Statement, Usage, Variable, VariableId};
use crate::run::Matches;
use crate::value::Value;

#[derive(Clone, Default, PartialEq)]
pub struct Relation {
    /// Each node has a table of it, which only the node's holder touches. A persistent predicate
    /// that both local and spanning rules read is private and shared: it is *mirrored*.
    pub is_private: bool,
    pub sharing: Option<Sharing>,
    /// The facts have no fields and no identity, so a node holds just their number.
    pub is_counter: bool,
    /// The engine fills in the last columns: first a lot, and then a serial number.
    pub has_lots: bool,
    pub is_numbered: bool,
    /// What its facts stand for, if planning has added it.
    pub matches: Option<Matches>,
    /// Some rule produces it, or it is open.
    pub is_derived: bool,
    /// It can be given facts between runs.
    pub is_open: bool,
    /// Some rule that fires once for each match watches it, so a changed fact must be a new row.
    pub is_tracked: bool,
    /// An exclusive rule consumes it, and leaves behind the tables that it empties.
    pub is_drained: bool,
    pub is_read_locally: bool,
    pub is_of_thread: bool,
    /// Further columns, after those of the predicate.
    pub computed: Vec<Computed>,
    /// The columns of each hash index of a private table.
    pub indexes: Vec<Vec<usize>>,
    pub watchers: Vec<Watcher>,
    /// The local rules that have an aggregate over it in their bodies. Any change may enable them.
    pub observers: Vec<usize>,
    pub cursors: usize,
}

/// A body atom that a new fact may match.
#[derive(Clone, PartialEq)]
pub struct Watcher {
    /// A position in [`Plan::rules`](super::Plan::rules).
    pub rule: usize,
    pub atom: usize,
    pub cursor: Option<usize>,
    /// In a spanning rule, whether a firing can make a fact that is new to the atom.
    pub is_renewed: bool,
    searches_everything: bool,
    /// One for each column. They are worked out once, since each head asks each watcher.
    demands: Vec<Demand>,
}

/// What a body asks of one column of an atom.
#[derive(Clone, PartialEq)]
struct Demand {
    is_tested: bool,
    /// It must equal each.
    literals: Vec<Value>,
}

impl Watcher {
    pub(super) fn new(program: &Program, (rule, staged): (usize, &Staged), atom: usize) -> Self {
        let (body, searches_everything) = (&staged.rule.body, staged.searches_everything(program));
        let demand = |(column, variable): (usize, &VariableId)| Demand {
            is_tested: body.constrains(atom, column),
            literals: body.equals(*variable).filter_map(Expr::as_literal).cloned().collect(),
        };
        let demands = body.atoms[atom].arguments.iter().enumerate().map(demand).collect();
        Self { rule, atom, cursor: None, is_renewed: true, searches_everything, demands }
    }

    /// Whether a fact with these arguments is not sure to miss the atom.
    pub(super) fn may_match(&self, arguments: &[Expr]) -> bool {
        arguments.iter().zip(&self.demands).all(|(argument, Demand { literals, .. })| {
            argument.as_literal().is_none_or(|value| literals.iter().all(|wanted| wanted == value))
        })
    }

    /// Whether a change in these columns can make a fact match where it did not.
    pub(super) fn notices(&self, columns: &[usize]) -> bool {
        self.searches_everything || columns.iter().any(|column| self.demands[*column].is_tested)
    }
}

/// A column that holds the digest of an expression over the others, so that a fact can be looked
/// up by the value of that expression.
#[derive(Clone)]
pub struct Computed {
    /// The rule's position, and the variables and the value that it is for.
    pub rule: usize,
    pub variables: Vec<Variable>,
    pub arguments: Vec<VariableId>,
    /// These come first. If one does not hold, the column is zero.
    pub conditions: Vec<Condition>,
    pub value: Expr,
    /// The columns that it depends on.
    pub inputs: Vec<usize>,
}

impl PartialEq for Computed {
    fn eq(&self, other: &Self) -> bool {
        (self.rule, &self.arguments) == (other.rule, &other.arguments)
            && self.value.same_as(&other.value)
    }
}

pub fn sorted(rules: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut rules: Vec<usize> = rules.collect();
    rules.sort_unstable();
    rules.dedup();
    rules
}

impl Staged {
    /// Whether each look at the rule must try every match, since an old failure says nothing of the
    /// next attempt, or a new match must be weighed against the old ones.
    pub(super) fn searches_everything(&self, program: &Program) -> bool {
        !self.exhausts
            && (self.rule.selector.is_some() || self.rule.body.is_impure(&program.functions))
    }

    /// Whether a local rule can tell its new matches by cursors.
    pub(super) fn has_cursors(&self, program: &Program, relations: &[Relation]) -> bool {
        let body = &self.rule.body;
        self.rule.home.is_some()
            && !self.searches_everything(program)
            && body.aggregates().next().is_none()
            && body.atoms.iter().all(|atom| relations[atom.predicate.0].is_private)
    }
}

pub fn describe(rewritten: &Rewritten, options: Options) -> Vec<Relation> {
    let Rewritten { program, staged, with_lots, numbered, matches } = rewritten;
    let first_added = program.predicates.len() - matches.len();
    let is_shared = sharing::shared_predicates(program, staged.iter().map(|staged| &staged.rule));
    let start = |id: PredicateId| {
        let predicate = &program.predicates[id];
        Relation {
            is_private: !is_shared[id.0],
            sharing: is_shared[id.0].then(|| Sharing::new(predicate)),
            is_of_thread: predicate.is_of_thread(),
            is_counter: !is_shared[id.0] && predicate.is_scarce() && predicate.columns.len() == 1,
            has_lots: with_lots.contains(&id),
            is_numbered: numbered.contains(&id),
            matches: id.0.checked_sub(first_added).map(|at| matches[at].clone()),
            ..Relation::default()
        }
    };
    let mut relations: Vec<Relation> = program.predicate_ids().map(start).collect();
    for id in program.open_predicates() {
        (relations[id.0].is_open, relations[id.0].is_derived) = (true, true);
    }
    for Staged { rule, .. } in staged {
        for emit in Statement::emits(&rule.head) {
            relations[emit.predicate.0].is_derived = true;
        }
        let is_tracking = rule.body.only_reads() && !rule.role.is_property();
        for (position, atom) in rule.atoms().enumerate() {
            let (relation, is_outer) =
                (&mut relations[atom.predicate.0], position < rule.body.atoms.len());
            relation.is_counter &= is_outer && rule.home.is_some() && !is_tracking;
            relation.is_tracked |= is_outer && is_tracking;
            relation.is_drained |= rule.role.is_exclusive() && atom.usage == Usage::Consumed;
            relation.is_read_locally |= rule.home.is_some();
            relation.is_private |= rule.home.is_some()
                && !relation.is_of_thread
                && !program.predicates[atom.predicate].linear;
        }
    }
    for (position, staged) in
        staged.iter().enumerate().filter(|(_, staged)| staged.rule.home.is_some())
    {
        let has_cursors = staged.has_cursors(program, &relations);
        let (body, mut triggers) = (&staged.rule.body, Vec::new());
        for (at, atom) in body.atoms.iter().enumerate() {
            let relation = &mut relations[atom.predicate.0];
            let changes = relation.is_derived || program.predicates[atom.predicate].linear;
            // Its search would repeat its twin's, unless that is the first, whose old facts have precedence.
            let is_repeat =
                !staged.exhausts && triggers.iter().skip(1).any(|twin| body.are_twins(*twin, at));
            let has_cursor =
                has_cursors && !relation.is_counter && (changes || staged.exhausts) && !is_repeat;
            triggers.extend(has_cursor.then_some(at));
            let cursor = has_cursor.then_some(relation.cursors);
            relation
                .watchers
                .push(Watcher { cursor, ..Watcher::new(program, (position, staged), at) });
            relation.cursors += usize::from(has_cursor);
        }
        for atom in staged.rule.body.observed() {
            let observers = &mut relations[atom.predicate.0].observers;
            observers.extend((observers.last() != Some(&position)).then_some(position));
        }
    }
    for (relation, predicate) in relations.iter_mut().zip(&program.predicates) {
        if !predicate.linear
            && relation.is_private
            && (relation.is_derived || relation.sharing.is_some())
        {
            relation.index_on((1..predicate.columns.len()).collect());
        }
    }
    sharing::describe(program, options, staged, &mut relations);
    relations
}

impl Relation {
    /// How many of the last columns the program cannot see.
    pub fn hidden_columns(&self) -> usize {
        usize::from(self.has_lots) + usize::from(self.is_numbered)
    }

    /// The local rules whose atoms it matches.
    pub fn watching_rules(&self) -> Vec<usize> {
        sorted(self.watchers.iter().map(|watcher| watcher.rule))
    }

    /// The local rules that any new fact may enable.
    pub fn woken_rules(&self) -> Vec<usize> {
        self.rules_woken_by(self.watchers.iter())
    }

    pub(super) fn rules_woken_by<'a>(
        &self,
        watchers: impl Iterator<Item = &'a Watcher>,
    ) -> Vec<usize> {
        sorted(watchers.map(|watcher| watcher.rule).chain(self.observers.iter().copied()))
    }

    /// Whether local rules read it from the shared table, under their node's guard.
    pub fn is_guarded(&self) -> bool {
        self.is_read_locally && !self.is_private && !self.is_of_thread
    }

    /// Whether only generated code can store a fact of it.
    pub fn is_loaded_by_message(&self) -> bool {
        self.sharing.is_some() || !self.computed.is_empty()
    }

    pub(super) fn index_on(&mut self, columns: Vec<usize>) -> usize {
        self.indexes.iter().position(|known| *known == columns).unwrap_or_else(|| {
            self.indexes.push(columns);
            self.indexes.len() - 1
        })
    }
}

impl Planner<'_> {
    pub(super) fn cursor(&self, atom: usize) -> Option<usize> {
        let watchers = &self.relations[self.rule.body.atoms[atom].predicate.0].watchers;
        watchers
            .iter()
            .find(|watcher| (watcher.rule, watcher.atom) == (self.position, atom))?
            .cursor
    }
}
