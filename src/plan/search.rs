//! The searches of a rule: where each starts, and what follows a match.

use super::ordering::Goal;
use super::sharing::sharing_of;
use super::{Action, AfterMatch, Field, Known, Planner, Route, Rows, Search, Step};
use crate::ir::{Body, Condition, Expr, Nature, Rule, VariableId};

/// Takes the bindings that no test depends on out of a rule's body. They can wait for the head.
pub fn split_late_bindings(rule: &Rule) -> (Body, Vec<(VariableId, Expr)>) {
    let mut needed: Known = Known::default();
    let (mut conditions, mut late) = (Vec::new(), Vec::new());
    for condition in rule.body.conditions.iter().rev().cloned() {
        match condition {
            Condition::Let(variable, value)
                if rule.selector.is_none() && !needed.contains(&variable) =>
            {
                late.insert(0, (variable, value));
            }
            _ => {
                needed.extend(condition.inputs());
                conditions.insert(0, condition);
            }
        }
    }
    (Body { atoms: rule.body.atoms.clone(), conditions }, late)
}

impl Planner<'_> {
    fn body_steps(&mut self, body: &Body, rows: Vec<Rows>) -> Vec<Step> {
        let staged = &self.staged[self.position];

        let in_written_order =
            staged.searches_everything(self.program) && self.rule.selector.is_none();
        let known = Known::from_iter(self.rule.home);
        self.steps(&Goal {
            body,
            known: &known,
            first_row: 0,
            rows,
            taken: &[],
            hidden: &[],
            in_written_order,
            is_inner: false,
            is_order_free: self.rule.role.is_property(),
        })
    }

    pub(super) fn local_searches(
        &mut self,
        body: &Body,
        actions: &[Action],
        restart: usize,
    ) -> Vec<Search> {
        let staged = &self.staged[self.position];
        let cursors: Vec<Option<usize>> =
            (0..body.atoms.len()).map(|atom| self.cursor(atom)).collect();
        let mut triggers: Vec<Option<usize>> =
            (0..cursors.len()).filter(|atom| cursors[*atom].is_some()).map(Some).collect();
        // New facts meet the old ones of the first atom before its own new ones are tried, which
        // keeps its oldest facts first.
        let primary = triggers.first().copied().flatten();
        match primary {
            Some(_) => triggers.rotate_left(1),
            None => triggers.push(None),
        }
        let may_resume =
            restart == self.position && staged.has_cursors(self.program, self.relations);
        let search = |trigger: Option<usize>| {
            let is_old = |atom: usize| staged.exhausts || Some(atom) == primary;
            let rows = |(atom, cursor): (usize, &Option<usize>)| match *cursor {
                Some(cursor) if Some(atom) == trigger => Rows::New(cursor),
                Some(cursor) if is_old(atom) => Rows::Old(cursor),
                _ => Rows::All,
            };
            let rows: Vec<Rows> = cursors.iter().enumerate().map(rows).collect();
            let needs_old = rows.iter().enumerate().find_map(|(atom, rows)| match rows {
                Rows::Old(cursor) => Some((atom, *cursor)),
                _ => None,
            });
            // Passing over the new rows would pass over their random numbers too.
            let needs_old = needs_old.filter(|_| !body.is_impure(&self.program.functions));
            let mut steps = self.body_steps(body, rows);
            let after_match = self.after_match(may_resume && self.can_resume(&steps, actions));
            if after_match != AfterMatch::Resume {
                self.pass_over_copies(body, &mut steps);
                self.pass_over_equals(body, &mut steps);
            }
            Search { needs_old, trigger: None, steps, after_match }
        };
        triggers.into_iter().map(search).collect()
    }

    /// The searches of a rule that is not local: one for each trigger, and last perhaps a look.
    pub(super) fn global_searches(&mut self, body: &Body, actions: &[Action]) -> Vec<Search> {
        let staged = &self.staged[self.position];
        let is_spanning = self.rule.is_spanning();
        let triggers = if is_spanning { self.triggers() } else { Vec::new() };
        let is_stamped =
            |atom: usize| staged.exhausts && triggers.len() > 1 && triggers.contains(&atom);
        for atom in (0..body.atoms.len()).filter(|atom| is_stamped(*atom)) {
            sharing_of(self.relations, body.atoms[atom].predicate).is_stamped = true;
        }
        let is_repeatable = !staged.searches_everything(self.program);
        let looks = triggers.is_empty() || !is_repeatable || self.observes(body);
        let search = |trigger: Option<usize>| {
            let rows = |atom: usize| match trigger {
                Some(trigger) if atom == trigger => Rows::Trigger,
                Some(trigger) if is_stamped(atom) => Rows::Earlier { or_same: atom > trigger },
                _ => Rows::All,
            };
            let mut steps = self.body_steps(body, (0..body.atoms.len()).map(rows).collect());
            self.pass_over_copies(body, &mut steps);
            let scans = steps
                .iter()
                .filter_map(Step::as_visit)
                .any(|visit| visit.rows != Rows::Trigger && visit.index.is_none());
            // A fact that finds no partner from the hand is stored and tried again.
            for (_, atom) in
                body.atoms.iter().enumerate().filter(|(at, _)| scans && trigger == Some(*at))
            {
                sharing_of(self.relations, atom.predicate).must_be_stored();
            }
            let resumes = is_spanning
                && is_repeatable
                && (!self.options.is_deterministic || self.resumes_as_it_restarts(&steps, actions));
            Search { needs_old: None, trigger, steps, after_match: self.after_match(resumes) }
        };
        triggers.iter().copied().map(Some).chain(looks.then_some(None)).map(search).collect()
    }

    /// Whether no firing can make a match that lies before its own, so that it does not matter to a spanning
    /// search when it forgets its place.
    fn resumes_as_it_restarts(&self, steps: &[Step], actions: &[Action]) -> bool {
        let is_trigger =
            |step: &Step| step.as_visit().is_some_and(|visit| visit.rows == Rows::Trigger);
        let loops = steps.iter().filter(|step| step.is_loop() && !is_trigger(step)).count();
        let makes_match = |action: &Action| match action {
            Action::Add(add) => {
                self.rule.body.atoms.iter().any(|atom| atom.predicate == add.predicate)
            }
            Action::Update(update) => update.arrives,
            _ => false,
        };
        // A new ask comes first in its chain.
        let visits_asks = steps.iter().filter_map(Step::as_visit).any(|visit| {
            let predicate = &self.program.predicates[self.rows[visit.row].predicate];
            visit.rows != Rows::Trigger && predicate.nature == Nature::Dated
        });
        !self.observes(&self.rule.body)
            && !visits_asks
            && (loops < 2 || !Action::any(actions, makes_match))
    }

    /// Where an atom spells out its fact, one copy is as good as another. Trying each would take
    /// factorial time where the atom is repeated.
    fn pass_over_copies(&self, body: &Body, steps: &mut [Step]) {
        if self.staged[self.position].exhausts || !body.treats_copies_alike(&self.program.functions)
        {
            return;
        }
        // A later visit of only some rows may need just the copy that was taken.
        let mut is_free = true;
        for step in steps.iter_mut().rev() {
            let Step::Visit(visit) = step else { continue };
            let (atom, is_placed) = (&body.atoms[visit.atom], self.rule.home.is_some());
            let predicate = &self.program.predicates[atom.predicate];
            let mut fields = atom
                .arguments
                .iter()
                .zip(&visit.fields)
                .skip(predicate.first_written().max(is_placed.into()));
            visit.tries_one = is_free
                && predicate.linear
                && matches!(visit.rows, Rows::All | Rows::Old(_))
                && fields.all(|(variable, field)| {
                    field.key.is_some() && body.literal_of(*variable).is_some()
                });
            is_free &= visit.rows == Rows::All;
        }
    }

    /// Where nothing tests what an atom binds, one of its facts is as good as another, if later atoms of its
    /// predicate are its twins and take any that is left.
    fn pass_over_equals(&self, body: &Body, steps: &mut [Step]) {
        if self.staged[self.position].exhausts
            || !body.treats_copies_alike(&self.program.functions)
            || self.rule.selector.is_some()
            || body.aggregates().next().is_some()
        {
            return;
        }
        let mut later: Vec<(usize, Rows)> = Vec::new();
        for step in steps.iter_mut().rev() {
            let Step::Visit(visit) = step else { continue };
            let is_untested = |field: &Field| field.late || field.binds.is_none();
            let is_indifferent = |&(atom, rows): &(usize, Rows)| {
                body.atoms[atom].predicate != body.atoms[visit.atom].predicate
                    || (rows == Rows::All && body.are_twins(visit.atom, atom))
            };
            visit.tries_one |= matches!(visit.rows, Rows::All | Rows::Old(_))
                && visit.fields.iter().all(is_untested)
                && later.iter().all(is_indifferent);
            later.push((visit.atom, visit.rows));
        }
    }

    fn after_match(&self, resumes: bool) -> AfterMatch {
        if self.staged[self.position].exhausts {
            AfterMatch::Exhaust
        } else if self.rule.selector.is_some() {
            AfterMatch::Select
        } else if resumes {
            AfterMatch::Resume
        } else {
            AfterMatch::Restart
        }
    }

    /// Whether a firing leaves the outer rows as good as they were, and starting again would repeat
    /// the tests that inner rows have failed.
    fn can_resume(&self, steps: &[Step], actions: &[Action]) -> bool {
        let Some(last) = steps.iter().rposition(Step::is_loop) else {
            return false;
        };
        let innermost = steps[last]
            .as_visit()
            .filter(|visit| !matches!(visit.rows, Rows::New(_)))
            .map(|visit| visit.row);
        let in_body =
            |predicate| self.rule.body.atoms.iter().any(|atom| atom.predicate == predicate);
        let disturbs = |action: &Action| match action {
            Action::Remove(row) => Some(*row) != innermost,
            Action::Update(update) => {
                update.may_move()
                    || update
                        .changes
                        .iter()
                        .any(|(column, _)| self.rule.body.constrains(update.row, *column))
            }
            Action::Add(add) => {
                matches!(add.route, Route::Home | Route::Deferred) && in_body(add.predicate)
            }
            Action::Loop(_) => true,
            _ => false,
        };
        last + 1 < steps.len()
            && Action::any(actions, |action| matches!(action, Action::Remove(_)))
            && !Action::any(actions, disturbs)
    }
}
