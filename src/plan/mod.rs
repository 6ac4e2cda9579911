//! Decides how each rule is matched and applied, and what each predicate's tables need for that.
//!
//! Matching starts from the facts that are new. For a local rule, each atom that can get new facts
//! has a *cursor* in its table, and no match is left among the rows before the cursors. The rule has
//! a search for each such atom, which tries the rows from its cursor on. A spanning rule likewise
//! has a search for each atom that is a *trigger*, which starts from one fact that has arrived.

mod actions;
mod contests;
mod explain;
mod fresh;
mod instrument;
mod loops;
mod lots;
mod once;
mod ordering;
mod relations;
mod saving;
mod screen;
mod search;
mod shape;
mod sharing;

pub use relations::{Computed, Relation, Watcher};
pub use screen::{Needs, ScreenPlan};
pub use shape::*;
pub use sharing::{SharedIndex, Sharing};

use crate::ir::{Expr, PredicateId, Program, Role, Rule, RuleId, VariableId};
use crate::run::Schema;
use rustc_hash::FxHashSet;

type Known = FxHashSet<VariableId>;

#[derive(Clone, Copy, Default)]
pub struct Options {
    /// Whether the code looks for a step limit before each firing.
    pub exact_steps: bool,
    /// Whether the run can stop between the matches of a new fact under a rule of persistent atoms.
    pub splits_matches: bool,
    /// Whether what fires next must follow from the order of the facts, and not from where they lie.
    pub is_deterministic: bool,
    /// Whether firings and deliveries are reported to a journal.
    pub takes_notes: bool,
    /// Whether any rule may have a fact that several want, as in a stress test.
    pub ignores_precedence: bool,
    /// Whether a rule takes a random match where it would take the first.
    pub shuffles: bool,
    /// Whether atoms are visited in the written order, to test what must not depend on that.
    pub joins_as_written: bool,
}

pub struct Plan {
    pub options: Options,
    /// The program after the rewriting in `once`. Its rules are in `rules`.
    pub program: Program,
    /// One for each predicate.
    pub relations: Vec<Relation>,
    /// The local rules and then the others, each in order of priority.
    pub rules: Vec<RulePlan>,
}

/// A rule to plan, and the one of the source that it stands for.
#[derive(Clone)]
pub struct Staged {
    pub rule: Rule,
    pub origin: RuleId,
    /// Whether it counts as a firing of that rule.
    pub counted: bool,
    /// Whether it uses nothing up, and relies on the engine to find each match just once.
    pub exhausts: bool,
    /// If such a rule spans nodes and goes on from a checkpoint, the triggers that it had there.
    pub saved_triggers: Vec<usize>,
    pub contest: contests::Contest,
}

/// Plans one rule.
struct Planner<'a> {
    options: Options,
    program: &'a Program,
    staged: &'a [Staged],
    relations: &'a mut [Relation],
    position: usize,
    /// The rule, with the variables that planning adds.
    rule: Rule,
    rows: Vec<Slot>,
    /// The variables that some expression of the rule reads.
    read: Known,
    parallel_loops: usize,
}

impl Plan {
    /// If it is to go on from a checkpoint, it tells the matches that have fired in the way that was `saved`.
    pub fn new(program: &Program, options: Options, saved: Option<&Schema>) -> Self {
        let rewritten = once::rewrite(program, options, saved);
        let mut relations = relations::describe(&rewritten, options);
        let once::Rewritten { program, staged, .. } = rewritten;
        // Each rule adds to what the relations must offer, and its plan depends on what they do.
        // Nothing is ever taken back, so this ends.
        let rules = loop {
            let before = relations.clone();
            let plan = |position: usize| {
                let mut rule = staged[position].rule.clone();
                let mut read = Known::from_iter(rule.inputs());
                read.extend(staged[position].contest.is_at_risk.iter().flat_map(Expr::inputs));
                read.extend(
                    rule.atoms().filter(|_| rule.home.is_none()).map(|atom| atom.arguments[0]),
                );
                read.extend(
                    rule.atoms().skip(rule.body.atoms.len()).flat_map(|atom| &atom.arguments),
                );
                let (program, staged, relations) = (&program, &staged, &mut relations);
                Planner {
                    options,
                    program,
                    staged,
                    relations,
                    position,
                    rule,
                    rows: Vec::new(),
                    read,
                    parallel_loops: 0,
                }
                .plan()
            };
            let rules: Vec<RulePlan> = (0..staged.len()).map(plan).collect();
            if relations == before {
                break rules;
            }
        };
        Self { options, program, relations, rules }
    }

    pub fn makes_nodes(&self) -> bool {
        self.rules
            .iter()
            .any(|rule| Action::any(&rule.actions, |action| matches!(action, Action::Fresh(_))))
    }

    pub fn local_rules(&self) -> &[RulePlan] {
        &self.rules[..self.rules.partition_point(|plan| plan.staged.rule.home.is_some())]
    }

    /// The positions of the rules with this role that are not local.
    pub fn rules_in(&self, role: Role) -> impl Iterator<Item = usize> {
        (self.local_rules().len()..self.rules.len())
            .filter(move |at| self.rules[*at].staged.rule.role == role)
    }

    /// The local rules that a spanning or exclusive firing can enable without storing a private fact.
    pub fn sensitive_rules(&self) -> Vec<usize> {
        let of = |relation: &Relation| {
            if relation.is_guarded() { relation.woken_rules() } else { relation.observers.clone() }
        };
        relations::sorted(self.relations.iter().flat_map(of))
    }

    /// Whether a spanning rule changes what a local one reads, while that may be running.
    pub fn has_visits(&self) -> bool {
        let spanning = self.rules.iter().filter(|plan| plan.staged.rule.is_spanning());
        !self.options.is_deterministic
            && spanning.into_iter().any(|plan| {
                Action::any(&plan.actions, |action| {
                    matches!(action, Action::Announce(_) | Action::Add(Add { announces: true, .. }))
                })
            })
    }
}

impl Planner<'_> {
    fn plan(mut self) -> RulePlan {
        let staged = &self.staged[self.position];
        let rule = &staged.rule;
        self.add_rows(&rule.body);
        let mut needs: Vec<(PredicateId, usize)> = Vec::new();
        for &Slot { predicate, .. } in
            self.rows.iter().filter(|slot| self.is_local() && !slot.is_shared)
        {
            match needs.iter_mut().find(|(known, _)| *known == predicate) {
                Some((_, count)) => {
                    *count += usize::from(self.program.predicates[predicate].is_scarce())
                }
                None => needs.push((predicate, 1)),
            }
        }
        // Linear facts come and go, so they are the likelier to be missing.
        needs.sort_by_key(|(predicate, _)| !self.program.predicates[*predicate].linear);

        let (body, late_bindings) = search::split_late_bindings(rule);
        let actions = self.actions(rule, late_bindings);
        let mut restart = self.position;
        Action::walk(&actions, &mut |action| {
            let wakes = match action {
                Action::Update(Update { wakes, .. })
                | Action::Add(Add {
                    wakes,
                    route: Route::Home | Route::Deferred | Route::Thread,
                    ..
                }) => wakes,
                Action::Remove(row) => &self.relations[self.rows[*row].predicate.0].observers,
                _ => return,
            };
            restart = wakes.iter().copied().fold(restart, usize::min);
        });
        let searches = if self.is_local() {
            self.local_searches(&body, &actions, restart)
        } else {
            self.global_searches(&body, &actions)
        };
        let staged = Staged { rule: self.rule, ..staged.clone() };
        RulePlan { staged, rows: self.rows, needs, searches, actions, restart }
    }

    /// Whether adding or removing a fact that the body does not match can enable it. To remember a match only
    /// ever disables it.
    fn observes(&self, body: &crate::ir::Body) -> bool {
        body.observed().any(|atom| self.relations[atom.predicate.0].matches.is_none())
    }

    fn is_local(&self) -> bool {
        self.rule.home.is_some()
    }

    /// Whether the rule finds the facts of a predicate in its shared table.
    fn reads_shared(&self, predicate: PredicateId) -> bool {
        let relation = &self.relations[predicate.0];
        relation.sharing.is_some() && !(relation.is_private && self.is_local())
    }

    /// Gives each atom a row, and returns the first.
    fn add_rows(&mut self, body: &crate::ir::Body) -> RowId {
        for atom in &body.atoms {
            let (predicate, node) = (atom.predicate, atom.arguments[0]);
            self.rows.push(Slot { predicate, node, is_shared: self.reads_shared(predicate) });
        }
        self.rows.len() - body.atoms.len()
    }
}
