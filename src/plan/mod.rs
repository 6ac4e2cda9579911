//! Decides how each rule is matched and applied, and what each predicate's table needs for that.
//!
//! Matching starts from the facts that are new. Each atom that can get new facts has a *cursor* in
//! its table, and no match is left among the rows before the cursors. A rule has a search for each
//! such atom, which tries the rows from its cursor on.

mod actions;
mod explain;
mod once;
mod relations;
mod search;

use crate::ir::{Accumulator, Condition, Expr, PredicateId, Program, Rule, RuleId, VariableId};

#[derive(Clone, Copy, Default)]
pub struct Options {
    /// Whether a run must be able to stop after any one firing.
    pub exact_steps: bool,
}

pub struct Plan {
    pub options: Options,
    /// The program after the rewriting in `once`. Its rules are in `rules`.
    pub program: Program,
    /// One for each predicate.
    pub relations: Vec<Relation>,
    /// In order of priority.
    pub rules: Vec<RulePlan>,
}

#[derive(Clone, Debug, Default)]
pub struct Relation {
    /// The facts have no fields and no identity, so a node holds just their number.
    pub is_counter: bool,
    /// The last column is a serial number, which the engine fills in.
    pub is_numbered: bool,
    /// Some rule produces it.
    pub is_derived: bool,
    /// Some rule that fires once for each match watches it, so a changed fact must be a new row.
    pub is_tracked: bool,
    /// The columns of each hash index. The first of a derived persistent predicate has them all.
    pub indexes: Vec<Vec<usize>>,
    pub watchers: Vec<Watcher>,
    pub cursors: usize,
}

/// A body atom that a new fact may match.
#[derive(Clone, Debug)]
pub struct Watcher {
    /// A position in [`Plan::rules`].
    pub rule: usize,
    pub atom: usize,
    pub cursor: Option<usize>,
}

/// A rule to plan, and the one of the source that it stands for.
#[derive(Clone)]
pub struct Staged {
    pub rule: Rule,
    pub origin: RuleId,
    /// Whether it counts as a firing of that rule.
    pub counted: bool,
}

pub struct RulePlan {
    pub staged: Staged,
    /// The predicate of each row that the rule holds. Those of the body's atoms come first.
    pub rows: Vec<PredicateId>,
    /// How many facts of each predicate the body needs at least.
    pub needs: Vec<(PredicateId, usize)>,
    pub searches: Vec<Search>,
    pub actions: Vec<Action>,
    /// The earliest rule that a firing can enable at its own node, or else this one.
    pub restart: usize,
}

/// A position in [`RulePlan::rows`].
pub type RowId = usize;

pub struct Search {
    /// If the atom of this row has no facts before its cursor, the search has nothing to find.
    pub needs_old: Option<(RowId, usize)>,
    pub steps: Vec<Step>,
    pub after_match: AfterMatch,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AfterMatch {
    /// Fire, and look again from the earliest rule that may be enabled.
    Restart,
    /// Fire, which removes only the innermost row, and go on with the next.
    Resume,
    /// Fire on every match of the new row, and then move its cursor past it.
    Exhaust,
    /// Remember the best match, and fire on it when there are no more.
    Select,
}

pub enum Step {
    Visit(Visit),
    /// A fault in a `tentative` check only casts doubt on the match and on what the check binds.
    Check {
        condition: Condition,
        tentative: bool,
    },
    /// All else holds, so raises the fault of a tentative check if there was one.
    Confirm,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rows {
    All,
    /// From this cursor on. The cursor moves past each row that leads to no match.
    New(usize),
    /// Before this cursor.
    Old(usize),
}

/// A loop over the facts of one atom.
pub struct Visit {
    pub row: RowId,
    /// The atom's position in its body.
    pub atom: usize,
    pub rows: Rows,
    pub index: Option<usize>,
    /// One for each column after the first.
    pub fields: Vec<Field>,
    pub distinct_from: Vec<RowId>,
    pub skips_hidden: bool,
}

#[derive(Clone, Copy)]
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
    /// Frees the table if it has become empty.
    Release(PredicateId),
    /// Keeps a row from the rest of the innermost loop.
    Hide(RowId),
    Update(Update),
    Add(Add),
    Loop(Loop),
    /// Adds the facts that were deferred.
    Flush,
}

/// Turns a consumed fact into its successor, in place.
pub struct Update {
    pub row: RowId,
    pub changes: Vec<(usize, Expr)>,
    /// The cursors that must come back to the row, and the rules that must look again.
    pub rewinds: Vec<usize>,
    pub wakes: Vec<usize>,
    /// An index has a changed column in its key.
    pub rekeys: bool,
    pub keeps_place: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Route {
    Home,
    /// To the home, once no loop is going over the table.
    Deferred,
    /// To a node that this firing made.
    Newborn,
    Anywhere,
}

pub struct Add {
    pub predicate: PredicateId,
    pub arguments: Vec<Expr>,
    pub route: Route,
    pub wakes: Vec<usize>,
}

pub struct Loop {
    pub body: crate::ir::Body,
    pub steps: Vec<Step>,
    pub actions: Vec<Action>,
    pub accumulators: Vec<Accumulator>,
    /// The outermost row that a match uses up. The loop goes on with the one after it.
    pub uses_up: Option<RowId>,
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
}

/// Plans one rule.
struct Planner<'a> {
    program: &'a Program,
    staged: &'a [Staged],
    relations: &'a mut [Relation],
    position: usize,
    /// The rule, with the variables that planning adds.
    rule: Rule,
    rows: Vec<PredicateId>,
    /// The variables that some expression of the rule reads.
    read: search::Known,
}

impl Plan {
    pub fn new(program: &Program, options: Options) -> Self {
        let once::Rewritten { program, staged, numbered } = once::rewrite(program, options);
        let mut relations = relations::describe(&program, &staged, &numbered);
        let mut plan_all = || -> Vec<RulePlan> {
            let plan = |position: usize| {
                let mut rule = staged[position].rule.clone();
                let mut read = search::Known::default();
                rule.exprs_mut(&mut |expr| read.extend(expr.inputs()));
                let rows = rule.body.atoms.iter().map(|atom| atom.predicate).collect();
                Planner {
                    program: &program,
                    staged: &staged,
                    relations: &mut relations,
                    position,
                    rule,
                    rows,
                    read,
                }
                .plan()
            };
            (0..staged.len()).map(plan).collect()
        };
        // An update depends on the indexes of all rules, which the first pass finds.
        plan_all();
        let rules = plan_all();
        Self { options, program, relations, rules }
    }

    pub fn makes_nodes(&self) -> bool {
        self.rules
            .iter()
            .any(|rule| Action::any(&rule.actions, |action| matches!(action, Action::Fresh(_))))
    }
}

impl Planner<'_> {
    fn plan(mut self) -> RulePlan {
        let Staged { rule, origin, counted } = &self.staged[self.position];
        let mut needs: Vec<(PredicateId, usize)> = Vec::new();
        for atom in &rule.body.atoms {
            match needs.iter_mut().find(|(predicate, _)| *predicate == atom.predicate) {
                Some((_, count)) => {
                    *count += usize::from(self.program.predicates[atom.predicate].linear)
                }
                None => needs.push((atom.predicate, 1)),
            }
        }
        // Linear facts come and go, so they are the likelier to be missing.
        needs.sort_by_key(|(predicate, _)| !self.program.predicates[*predicate].linear);

        let (body, late_bindings) = search::split_late_bindings(rule);
        let actions = self.actions(rule, late_bindings);
        let mut restart = self.position;
        Action::walk(&actions, &mut |action| match action {
            Action::Update(Update { wakes, .. })
            | Action::Add(Add { wakes, route: Route::Home | Route::Deferred, .. }) => {
                restart = wakes.iter().copied().fold(restart, usize::min);
            }
            _ => {}
        });
        let searches = self.searches(&body, &actions, restart);
        let staged = Staged { rule: self.rule, origin: *origin, counted: *counted };
        RulePlan { staged, rows: self.rows, needs, searches, actions, restart }
    }
}
