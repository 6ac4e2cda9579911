//! Keeps a rule from using up a fact on which an earlier one can fire. [`Precedence`] says which those are.
//!
//! Before such a firing, the worker makes the earlier spanning rules' searches from each fact that it would use
//! up. An earlier local rule cannot be tried from outside its node, so the firing waits while that is alerted.

use super::attempts::Attempt;
use super::spanning::AttemptError;
use super::worker::Worker;
use crate::engine::EngineContext;
use crate::engine::jit::{Groups, Status};
use crate::engine::sched::POLL_WORK;
use crate::engine::store::Store;
use crate::engine::store::layout::Notice;
use crate::engine::store::shared::{Arrival, Transaction};
use crate::engine::work::WordBuffer;
use crate::ir::RuleId;
use crate::plan::Plan;
use crate::sync::Row;
use crate::value::{Random, Word};

/// The local rules that have shared facts before some later spanning rule.
pub struct LocalClaims {
    /// For each predicate, in order: the rule of the source, its group, and its bit there.
    by_predicate: Vec<Vec<(RuleId, usize, u32)>>,
    /// For each group, the bits of all.
    all: Vec<u32>,
}

impl LocalClaims {
    /// There are none in most programs.
    pub fn new(plan: &Plan, groups: &Groups) -> Option<Self> {
        let (mut all, mut by_predicate) =
            (vec![0; groups.count()], vec![Vec::new(); plan.relations.len()]);
        for (group, rules) in groups.ranges().iter().enumerate() {
            for (rule, bit) in plan.rules[rules.clone()].iter().zip((0..).map(|at| 1 << at)) {
                for predicate in &rule.staged.contest.precedes {
                    by_predicate[predicate.0].push((rule.staged.origin, group, bit));
                    all[group] |= bit;
                }
            }
        }
        all.iter().any(|bits| *bits != 0).then_some(Self { by_predicate, all })
    }
}

/// What a search has left of a firing, while other searches are made.
#[derive(Default)]
pub struct SetAside {
    transaction: Transaction,
    deferred: WordBuffer,
    /// The facts that it uses up, each with its predicate.
    facts: Vec<(usize, Row)>,
}

/// Why a firing must not go ahead.
enum Objection<'a> {
    /// This search may fire on the fact.
    Rival(&'a Attempt, Arrival),
    Alerted,
}

impl Worker {
    /// Commits what a search has found, unless an earlier rule wants one of its facts. Then that fires instead,
    /// or there is an attempt error. `place` and `random` are as they were before the search.
    #[inline(never)]
    pub(super) fn commit_or_yield(
        &mut self,
        context: &EngineContext,
        attempt: &Attempt,
        trigger: Word,
        (place, random): (u64, Random),
    ) -> Result<bool, AttemptError> {
        let Some(objection) = self.objection(context, attempt, trigger) else {
            return self.conclude_attempt(context, attempt, Status::Matched, random);
        };
        let attempt_error = self.give_up_attempt(context, AttemptError::Waiting, random);
        // Any firing takes the fact in hand for its own.
        self.store_hand();
        let result = match objection {
            Objection::Alerted => Err(attempt_error),
            Objection::Rival(rival, fact) => fact.observe().map_or(Ok(true), |word| {
                (self.frame.place, self.is_trigger_new) = (0, true);
                self.attempt::<true>(context, rival, [fact.row.address(), word]).map(|_| true)
            }),
        };
        (self.frame.place, self.is_trigger_new) = (place, false);
        result
    }

    fn objection<'a>(
        &mut self,
        context: &'a EngineContext,
        own: &Attempt,
        trigger: Word,
    ) -> Option<Objection<'a>> {
        let mut aside = self.set_aside.take().unwrap_or_default();
        aside.facts.clear();
        // SAFETY: the search has just filled the transaction.
        aside.facts.extend(unsafe { self.frame.workspace.committer.transaction.claimed() });
        let is_alerted =
            |(predicate, row): &(usize, Row)| self.is_alerted(context, own.rule, *predicate, *row);
        let objection = if aside.facts.iter().any(is_alerted) {
            Some(Objection::Alerted)
        } else {
            // The earlier searches have just been made from a new trigger.
            aside.facts.retain(|(_, row)| !self.is_trigger_new || row.address() != trigger);
            self.with_firing_aside(&mut aside, |this, facts| this.rival(context, own.rule, facts))
        };
        self.set_aside = Some(aside);
        objection
    }

    /// Whether a local rule before `rule` may be enabled at the node of a fact.
    fn is_alerted(
        &self,
        context: &EngineContext,
        rule: RuleId,
        predicate: usize,
        row: Row,
    ) -> bool {
        let Some(claims) = &context.local_claims else { return false };
        let mut earlier =
            claims.by_predicate[predicate].iter().take_while(|it| it.0 < rule).peekable();
        if earlier.peek().is_none() {
            return false;
        }
        let (node, committer) = (row.get(1), &self.frame.workspace.committer);
        // SAFETY: a predicate that local rules read has a node, which lasts until the next pause. A change that
        // has not yet alerted the node's rules has a visit open.
        unsafe {
            context.store.layout.guard.is_some_and(|_| !committer.guard(node).is_idle())
                || earlier.any(|(_, group, bit)| Store::peek_alerts(node, *group) & bit != 0)
        }
    }

    fn with_firing_aside<T>(
        &mut self,
        aside: &mut SetAside,
        job: impl FnOnce(&mut Self, &[(usize, Row)]) -> T,
    ) -> T {
        let SetAside { transaction, deferred, facts } = aside;
        let mut exchange = |this: &mut Self| {
            std::mem::swap(transaction, &mut this.frame.workspace.committer.transaction);
            std::mem::swap(deferred, &mut this.frame.workspace.deferred);
        };
        let (place, held) = (self.frame.place, self.spanning_queue().hand.next_predicate);
        exchange(self);
        let result = job(self, facts);
        exchange(self);
        (self.frame.place, self.spanning_queue().hand.next_predicate) = (place, held);
        result
    }

    /// The first search of a rule before `rule` that does not come to nothing on one of the facts. No firing is
    /// in hand.
    fn rival<'a>(
        &mut self,
        context: &'a EngineContext,
        rule: RuleId,
        facts: &[(usize, Row)],
    ) -> Option<Objection<'a>> {
        for &(predicate, row) in facts {
            let table = context.store.shared.get(predicate).expect("the fact is shared");
            let mut fact = Arrival::new(table, row, row.incarnation_of_age(0));
            while let Some(word) = fact.observe() {
                fact.searched = self.screened(context, predicate, row, fact.searched);
                let Some(rival) = context.attempts.next_for(&fact).filter(|it| it.rule < rule)
                else {
                    break;
                };
                if rival.precedes && self.finds_anything(context, rival, [row.address(), word]) {
                    return Some(Objection::Rival(
                        rival,
                        Arrival { end: fact.searched + 1, ..fact },
                    ));
                }
                fact.searched += 1;
            }
        }
        None
    }

    fn finds_anything(
        &mut self,
        context: &EngineContext,
        attempt: &Attempt,
        trigger: [Word; 2],
    ) -> bool {
        let random = self.frame.random.clone();
        self.frame.place = 0;
        // SAFETY: a search has found the row since the last pause.
        let status = unsafe { context.code.run(&mut self.frame, attempt.routine, trigger) };
        self.discard_attempt(random);
        status != Status::Proceed
    }

    /// Follows a match. It is false where that is quickly seen, as in most firings of most programs.
    #[inline(always)]
    pub(super) fn may_have_rival(
        &mut self,
        context: &EngineContext,
        attempt: &Attempt,
        trigger: Word,
    ) -> bool {
        // The rivals have just failed on this fact, so they would need another like it.
        let is_only = |predicate: u32| {
            context
                .store
                .shared
                .get(predicate as usize)
                .is_some_and(|table| table.has_only(trigger))
        };
        self.frame.contest.is_at_risk != 0
            && !(self.is_trigger_new
                && (attempt.token.is_some_and(is_only) || self.has_nothing_untried(context)))
    }

    /// Whether no earlier rule can be enabled, since no other fact waits to be tried anywhere.
    fn has_nothing_untried(&mut self, context: &EngineContext) -> bool {
        let is_simple = self.is_alone && !self.is_searching();
        let spanning_queue = self.spanning_queue();
        is_simple
            && spanning_queue.arrivals.is_empty()
            && spanning_queue.looks.is_empty()
            && spanning_queue.unstamped.is_empty()
            && !context.settings.is_deterministic
            && context.local_claims.is_none()
    }

    /// Follows a local rule that has come back with a match. Returns whether it must leave its facts to an
    /// earlier spanning rule, which is then the next to be tried. Otherwise it may fire on them.
    #[cold]
    pub(super) fn yields_match(&mut self, context: &EngineContext) -> bool {
        let (rule, facts) = self.frame.contest.pending();
        let Some(Objection::Rival(_, fact)) = self.rival(context, rule, &facts) else {
            self.frame.contest.allow();
            return false;
        };
        self.spanning_queue().arrivals.push(fact);
        self.work_since_poll += POLL_WORK;
        true
    }

    /// Follows a spanning firing of a run without guards. Its notices go by mail, and a later firing must not
    /// take the nodes for idle until then.
    pub(super) fn alert_ahead(&mut self, context: &EngineContext, claims: &LocalClaims) {
        let (layout, messages) = (&context.store.layout, self.frame.workspace.deferred.words());
        for message in
            layout.messages(messages).filter(|it| it[0] == layout.notice(Notice::Nudge) as Word)
        {
            // SAFETY: such a run is deterministic and in one process, and no lane runs beside a spanning rule.
            unsafe { Store::alert(message[1], &claims.all) };
        }
    }
}
