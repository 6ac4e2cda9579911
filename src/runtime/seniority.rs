//! Gives a fact to the youngest of the asks that match it, where they are of several rules. Within one rule, a
//! search comes to the youngest first.

use super::Shared;
use super::attempts::Attempt;
use super::spanning::Setback;
use super::worker::Worker;
use crate::codegen::Status;
use crate::ir::PredicateId;
use crate::value::Word;

/// The searches of a predicate's arrivals, each of which is told whether it has later rivals.
pub fn with_rivals(predicate: PredicateId, mut attempts: Vec<Attempt>) -> Vec<Attempt> {
    let last = attempts.iter().rposition(|attempt| attempt.is_ranked).unwrap_or(0);
    for (attempt, next) in attempts[..last].iter_mut().zip(1..) {
        attempt.rivals = attempt.is_ranked.then_some((predicate.0 as u32, next));
    }
    attempts
}

impl Worker {
    /// Returns whether the search or a rival has fired. If none has, the search has no match.
    #[inline(never)]
    pub(super) fn attempt_youngest(
        &mut self,
        shared: &Shared,
        own: &Attempt,
        (predicate, first): (u32, u32),
        trigger: [Word; 2],
    ) -> Result<bool, Setback> {
        let place = self.frame.place;
        let rivals = &shared.attempts.on_arrival[predicate as usize][first as usize..];
        loop {
            let Some(mut date) = self.probe(shared, own, place, trigger) else { return Ok(false) };
            let mut youngest = None;
            for rival in rivals.iter().filter(|rival| rival.is_ranked) {
                if let Some(later) = self.probe(shared, rival, 0, trigger).filter(|at| *at > date) {
                    (youngest, date) = (Some(rival), later);
                }
            }
            let Some(rival) = youngest else {
                self.frame.place = place;
                return self.attempt_as_is(shared, own, trigger);
            };
            self.frame.place = 0;
            let result = self.attempt_as_is(shared, rival, trigger);
            self.frame.place = place;
            // Otherwise another worker has just taken the rival's match.
            if result != Ok(false) {
                return result;
            }
        }
    }

    /// The date of the ask in a search's first match. A search that fails is the youngest, so that it is made.
    fn probe(
        &mut self,
        shared: &Shared,
        attempt: &Attempt,
        place: u64,
        trigger: [Word; 2],
    ) -> Option<u64> {
        (self.frame.place, self.frame.probes, self.frame.date) = (place, 1, u64::MAX);
        // SAFETY: the row is the hand or that of an arrival, which each upkeep has forwarded.
        let status = unsafe { shared.code.run(&mut self.frame, attempt.routine, trigger) };
        self.frame.probes = 0;
        self.frame.dismiss_mishap();
        self.frame.workspace.committer.transaction.clear();
        (status != Status::Proceed).then_some(self.frame.date)
    }
}
