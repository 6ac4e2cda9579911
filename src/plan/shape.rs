//! What the plan of a rule is made of: searches of steps, and actions.

use super::Staged;
use crate::ir::{Accumulator, Body, Condition, Expr, PredicateId, VariableId};

pub struct RulePlan {
    pub staged: Staged,
    /// The rows that the rule holds. Those of the body's atoms come first.
    pub rows: Vec<Slot>,
    /// How many private facts of each predicate a local rule needs at least.
    pub needs: Vec<(PredicateId, usize)>,
    pub searches: Vec<Search>,
    pub actions: Vec<Action>,
    /// The earliest rule that a firing can enable at its own node, or else this one.
    pub restart: usize,
}

/// A position in [`RulePlan::rows`].
pub type RowId = usize;

/// The place for the row that one atom matches.
#[derive(Clone, Copy)]
pub struct Slot {
    pub predicate: PredicateId,
    /// The atom's first argument.
    pub node: VariableId,
    pub is_shared: bool,
}

pub struct Search {
    /// If the atom of this row has no facts before its cursor, the search has nothing to find.
    pub needs_old: Option<(RowId, usize)>,
    /// In a spanning rule, the atom whose fact has arrived. Without one, the search is a *look* at
    /// all the facts.
    pub trigger: Option<usize>,
    pub steps: Vec<Step>,
    pub after_match: AfterMatch,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AfterMatch {
    /// Fire, and look again from the earliest rule that may be enabled.
    Restart,
    /// Fire, and go on from the row in hand: the innermost of a local rule, which the firing has
    /// removed, or the outermost that a spanning rule looks for.
    Resume,
    /// Fire on every match of the new row, and never come back to it.
    Exhaust,
    /// Remember the best match, and fire on it when there are no more.
    Select,
}

pub enum Step {
    Visit(Visit),
    /// A loop over the ints from `from` and below `to`.
    Count {
        variable: VariableId,
        from: VariableId,
        to: VariableId,
    },
    Check(Check),
    /// All else holds, so raises the fault of a tentative check if there was one.
    Confirm,
}

pub struct Check {
    pub condition: Condition,
    /// The plan of an aggregate.
    pub fold: Option<Box<Loop>>,
    /// A fault is deferred, for the match and for what the check binds.
    pub tentative: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rows {
    All,
    /// From this cursor on. The cursor moves past each row that leads to no match.
    New(usize),
    /// Before this cursor.
    Old(usize),
    /// The one that has arrived.
    Trigger,
    /// Those stamped before the trigger, and perhaps the trigger itself.
    Earlier {
        or_same: bool,
    },
}

/// A loop over the facts of one atom.
pub struct Visit {
    pub row: RowId,
    /// The atom's position in its body.
    pub atom: usize,
    pub rows: Rows,
    pub index: Option<usize>,
    /// One for each column of the predicate. A private table whose node has no key is visited at
    /// every node.
    pub fields: Vec<Field>,
    /// A computed column, and the variable whose digest it must hold. It only narrows the search.
    pub computed_key: Option<(usize, VariableId)>,
    pub distinct_from: Vec<RowId>,
    pub skips_hidden: bool,
    /// The commit must validate that there were no other such facts.
    pub is_strict: bool,
    /// If the first fact that it takes leads to no match, no other would.
    pub tries_one: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Field {
    /// The variable that the field must equal.
    pub key: Option<VariableId>,
    pub binds: Option<VariableId>,
    /// The match does not depend on the field, so it is read only for the head.
    pub late: bool,
}

pub enum Action {
    Let(VariableId, Expr),
    If {
        test: Expr,
        then: Vec<Action>,
        otherwise: Vec<Action>,
    },
    Fresh(VariableId),
    /// Of a counter, takes one.
    Remove(RowId),
    /// Has the commit validate that a shared fact is still there.
    Validate(RowId),
    /// Frees the table if it has become empty.
    Release(PredicateId),
    /// Keeps a row from the rest of the innermost loop.
    Hide(RowId),
    /// Keeps a shared row that will be consumed from the rest of the firing.
    Withhold(RowId),
    /// Tells a node's local rules of a change that a rule which is not local makes there.
    Announce(VariableId),
    Update(Update),
    Add(Add),
    Loop(Loop),
    /// Adds the facts that a local rule deferred.
    Flush,
}

/// Turns a consumed fact into its successor, in place.
pub struct Update {
    pub row: RowId,
    pub changes: Vec<(usize, Expr)>,
    /// The cursors that must come back to the row, and the local rules that must look again.
    pub rewinds: Vec<usize>,
    pub wakes: Vec<usize>,
    /// A spanning rule must try the row again.
    pub arrives: bool,
    /// An index has a changed column in its key.
    pub rekeys: bool,
    pub keeps_place: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Route {
    Home,
    /// As a message that waits: for the loops over its table in a local rule, and for the commit in
    /// any other.
    Deferred,
    /// To a node that this firing made.
    Newborn,
    Anywhere,
    /// To the shared table, at the commit.
    Shared,
    /// Both `Shared` and `Deferred`, for a predicate that has tables of both kinds.
    Mirrored,
    /// To the worker's hand, from which it is stored only if no rule takes it.
    Hand,
    /// For the thread of the turn, in a shared table.
    Thread,
}

pub struct Add {
    pub predicate: PredicateId,
    pub arguments: Vec<Expr>,
    pub route: Route,
    pub wakes: Vec<usize>,
    /// Whether it comes with an [`Action::Announce`] of its node.
    pub announces: bool,
    /// Whether the language has it in flight for a while.
    pub is_sent: bool,
}

pub struct Loop {
    pub body: Body,
    pub steps: Vec<Step>,
    pub actions: Vec<Action>,
    pub accumulators: Vec<Accumulator>,
    /// The outermost row that a match uses up. The loop goes on with the one after it.
    pub uses_up: Option<RowId>,
    pub parallel_loop: Option<ParallelLoop>,
}

/// How a loop is cut into pieces, along its first visit or count, that workers run in parallel.
pub struct ParallelLoop {
    /// Its position among the parallel loops of its rule.
    pub number: usize,
    /// What is bound outside.
    pub variables: Vec<VariableId>,
    pub rows: Vec<RowId>,
    /// For each accumulator, a variable for the total of a piece, and the step that takes it in.
    pub merges: Vec<(VariableId, Expr)>,
    /// Whether it goes over nodes, and each match reads the private facts of its node alone.
    pub is_local: bool,
}

impl Update {
    /// Whether the row may have to move to the end of its table.
    pub fn may_move(&self) -> bool {
        !self.rewinds.is_empty() || self.rekeys || !self.keeps_place
    }
}

impl Action {
    /// Visits each action, and then those inside it.
    pub fn walk<'a>(actions: &'a [Self], visit: &mut impl FnMut(&'a Self)) {
        for action in actions {
            visit(action);
            match action {
                Self::If { then, otherwise, .. } => {
                    Self::walk(then, visit);
                    Self::walk(otherwise, visit);
                }
                Self::Loop(each) => Self::walk(&each.actions, visit),
                _ => {}
            }
        }
    }

    pub fn any(actions: &[Self], test: impl Fn(&Self) -> bool) -> bool {
        let mut found = false;
        Self::walk(actions, &mut |action| found |= test(action));
        found
    }
}

impl Step {
    pub fn as_visit(&self) -> Option<&Visit> {
        if let Self::Visit(visit) = self { Some(visit) } else { None }
    }

    pub fn as_fold(&self) -> Option<&Loop> {
        if let Self::Check(check) = self { check.fold.as_deref() } else { None }
    }

    pub fn is_loop(&self) -> bool {
        matches!(self, Self::Visit(_) | Self::Count { .. })
    }
}

impl Visit {
    /// The columns by which the facts are looked up, with their keys.
    pub fn keys(&self) -> impl Iterator<Item = (usize, VariableId)> {
        let written =
            self.fields.iter().enumerate().filter_map(|(column, field)| Some((column, field.key?)));
        // A variable that stands twice in an atom has no value before the lookup.
        written
            .filter(|(_, key)| self.fields.iter().all(|field| field.binds != Some(*key)))
            .chain(self.computed_key)
    }
}

impl Loop {
    /// This loop, and all inside it.
    pub fn with_inner(&self) -> Vec<&Self> {
        std::iter::once(self).chain(loops_in(&self.steps, &self.actions)).collect()
    }

    /// Its own, and those of the loops inside it.
    pub fn visits(&self) -> impl Iterator<Item = &Visit> {
        self.with_inner().into_iter().flat_map(|each| each.steps.iter().filter_map(Step::as_visit))
    }
}

fn loops_in<'a>(steps: &'a [Step], actions: &'a [Action]) -> Vec<&'a Loop> {
    let mut loops: Vec<&Loop> =
        steps.iter().filter_map(Step::as_fold).flat_map(Loop::with_inner).collect();
    Action::walk(actions, &mut |action| {
        if let Action::Loop(each) = action {
            loops.push(each);
            loops.extend(loops_in(&each.steps, &[]));
        }
    });
    loops
}

impl RulePlan {
    /// Whether all the matches of a new fact are fired with nothing in between.
    pub fn fires_together(&self) -> bool {
        self.staged.exhausts && self.staged.rule.body.has_many_matches()
    }

    /// Every comprehension and aggregate.
    pub fn loops(&self) -> Vec<&Loop> {
        let in_searches = self.searches.iter().flat_map(|search| loops_in(&search.steps, &[]));
        in_searches.chain(loops_in(&[], &self.actions)).collect()
    }
}
