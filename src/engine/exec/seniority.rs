//! Gives a token to the youngest of the asks that match it. Within one rule, a search from the token comes to the
//! youngest first.

use super::attempts::Attempt;
use super::spanning::AttemptError;
use super::worker::Worker;
use crate::engine::EngineContext;
use crate::engine::jit::Status;
use crate::ir::PredicateId;
use crate::sync::Row;
use crate::value::Word;

/// The searches that may find a younger ask than some search does.
#[derive(Clone, Copy)]
pub enum Rivals {
    /// It is from a token, and they are the ranked ones of its predicate from this position on.
    Later { predicate: u32, first: u32 },
    /// It is from an ask, and they are the ranked ones of the token that it takes, which has this predicate. That
    /// token may have been told long after the ask, and not have been tried yet.
    ForToken(u32),
}

/// The searches of a predicate's arrivals, each of which is told whether it has later rivals.
pub fn with_rivals(predicate: PredicateId, mut attempts: Vec<Attempt>) -> Vec<Attempt> {
    let last = attempts.iter().rposition(|attempt| attempt.is_ranked).unwrap_or(0);
    for (attempt, first) in attempts[..last].iter_mut().zip(1..).filter(|(each, _)| each.is_ranked)
    {
        attempt.rivals = Some(Rivals::Later { predicate: predicate.0 as u32, first });
    }
    attempts
}

impl Worker {
    /// Returns whether the search or a rival has fired. If none has, the search has no match.
    #[inline(never)]
    pub(super) fn attempt_youngest(
        &mut self,
        context: &EngineContext,
        own: &Attempt,
        rivals: Rivals,
        trigger: [Word; 2],
    ) -> Result<bool, AttemptError> {
        let place = self.frame.place;
        loop {
            let Some(mut date) = self.probe(context, own, place, trigger) else { return Ok(false) };
            let (predicate, first, token) = match rivals {
                Rivals::Later { predicate, first } => (predicate, first, trigger),
                // A search that has failed has no token.
                Rivals::ForToken(predicate) if date == u64::MAX => (predicate, u32::MAX, trigger),
                Rivals::ForToken(predicate) => {
                    // SAFETY: the search has just found the row, and no compaction has come since.
                    let row = unsafe { Row::at(self.frame.contested) };
                    let Some(word) = row.observe() else { continue };
                    (predicate, 0, [row.address(), word])
                }
            };
            let mut youngest = None;
            let searches =
                context.attempts.on_arrival[predicate as usize].iter().skip(first as usize);
            for rival in searches.filter(|rival| rival.is_ranked) {
                if let Some(later) = self.probe(context, rival, 0, token).filter(|at| *at > date) {
                    (youngest, date) = (Some(rival), later);
                }
            }
            let Some(rival) = youngest else {
                self.frame.place = place;
                return self.attempt_as_is(context, own, trigger);
            };
            self.frame.place = 0;
            let result = self.attempt_as_is(context, rival, token);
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
        context: &EngineContext,
        attempt: &Attempt,
        place: u64,
        trigger: [Word; 2],
    ) -> Option<u64> {
        (self.frame.place, self.frame.probes, self.frame.date) = (place, 1, u64::MAX);
        // SAFETY: the row is the hand or that of an arrival, which each compaction has forwarded.
        let status = unsafe { context.code.run(&mut self.frame, attempt.routine, trigger) };
        self.frame.probes = 0;
        self.frame.dismiss_rule_fault();
        self.frame.workspace.committer.transaction.clear();
        (status != Status::Proceed).then_some(self.frame.date)
    }
}
