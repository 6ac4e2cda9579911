//! What one process tells another of how a run is going, and of how it has ended.

use super::peers::Peers;
use crate::engine::EngineContext;
use crate::engine::exec::Team;
use crate::ir::{RuleId, VariableId};
use crate::run::{Ending, Failure, Limit, Limits};
use crate::source::Span;
use crate::value::{Decoder, Encoder, Fault};
use std::time::Instant;

const LIMITS: [Limit; 3] = [Limit::Time, Limit::Memory, Limit::Interrupt];

/// How a run has ended, in all processes together.
#[derive(Clone)]
pub struct Verdict {
    pub ending: Ending,
    /// The first that it came to.
    pub limit: Option<Limit>,
    pub firings: u64,
}

impl Encoder {
    /// A fault that nothing tells from others is sent as its text.
    fn failure(&mut self, Failure { fault, span, rule, bindings }: &Failure) {
        match fault {
            Fault::Violation => self.number(0),
            Fault::Interrupted => self.number(1),
            other => self.tag(2).text(&other.to_string()),
        }
        [span.start, span.end].into_iter().for_each(|place| self.number(place.into()));
        self.size(rule.map_or(0, |rule| 1 + rule.0));
        self.many(bindings, |out, (variable, value)| {
            out.size(variable.0);
            out.value(value);
        });
    }

    pub fn ending(&mut self, ending: Option<&Ending>) {
        match ending {
            None => self.number(0),
            Some(Ending::Quiescent) => self.number(1),
            Some(Ending::Halted) => self.number(2),
            Some(Ending::OutOfSteps) => self.number(3),
            Some(Ending::Stopped) => self.number(4),
            Some(Ending::Torn(rule)) => self.tag(5).size(rule.0),
            Some(Ending::Failed(failure)) => self.tag(6).failure(failure),
            Some(Ending::Violated { violations, is_quiescent }) => {
                self.tag(7).tag((*is_quiescent).into()).many(violations, Self::failure)
            }
        }
    }

    fn limit(&mut self, limit: Option<Limit>) {
        self.size(limit.map_or(0, |limit| 1 + limit as usize));
    }

    pub(super) fn verdict(&mut self, verdict: &Verdict) {
        self.ending(Some(&verdict.ending));
        self.limit(verdict.limit);
        self.number(verdict.firings);
    }
}

impl Decoder<'_> {
    fn failure(&mut self) -> Option<Failure> {
        let fault = match self.below(3)? {
            0 => Fault::Violation,
            1 => Fault::Interrupted,
            _ => Fault::invalid(self.text()?),
        };
        let mut place = || u32::try_from(self.number()?).ok();
        Some(Failure {
            fault,
            span: Span { start: place()?, end: place()? },
            rule: self.below(usize::MAX)?.checked_sub(1).map(RuleId),
            bindings: self
                .many(|input| Some((VariableId(input.below(usize::MAX)?), input.value()?)))?,
        })
    }

    pub fn ending(&mut self) -> Option<Option<Ending>> {
        Some(Some(match self.below(8)? {
            0 => return Some(None),
            1 => Ending::Quiescent,
            2 => Ending::Halted,
            3 => Ending::OutOfSteps,
            4 => Ending::Stopped,
            5 => Ending::Torn(RuleId(self.below(usize::MAX)?)),
            6 => Ending::Failed(self.failure()?),
            _ => Ending::Violated {
                is_quiescent: self.flag()?,
                violations: self.many(Self::failure)?,
            },
        }))
    }

    fn limit(&mut self) -> Option<Option<Limit>> {
        Some(self.below(1 + LIMITS.len())?.checked_sub(1).map(|limit| LIMITS[limit]))
    }

    pub(super) fn verdict(&mut self) -> Option<Verdict> {
        Some(Verdict { ending: self.ending()??, limit: self.limit()?, firings: self.number()? })
    }
}

impl Team<'_, '_> {
    /// What a follower says whenever it has run code.
    pub(super) fn write_status_report(&mut self, limits: &Limits, out: &mut Encoder) {
        let (context, firings) = (self.context, self.workers().map(|worker| worker.firings).sum());
        let ending = context.ending.lock().take();
        // Only the memory can have gone back under its limit.
        let limit = || limits.reached(Instant::now()).map_or(Limit::Memory, |(limit, _)| limit);
        out.ending(ending.as_ref());
        out.limit((ending.is_none() && context.signal.is_stopping()).then(limit));
        out.tag(context.signal.is_aborting().into()).number(firings);
        let lines =
            context.priority_table.as_ref().map(|priority_table| priority_table.take_lines());
        out.many(&lines.unwrap_or_default(), |out, line| out.text(line));
    }
}

impl EngineContext {
    /// Does as if it had all happened in this process.
    pub fn read_status_report(
        &self,
        peers: &Peers,
        follower: usize,
        input: &mut Decoder,
    ) -> Option<()> {
        input.ending()?.into_iter().for_each(|ending| self.end(ending));
        if let Some(limit) = input.limit()? {
            peers.limit.lock().get_or_insert(limit);
            self.signal.stop();
        }
        if input.flag()? {
            self.signal.abort();
        }
        let (firings, known) = (input.number()?, &peers.firings[follower]);
        self.settings.progress_counters.firings.take(firings.checked_sub(known.get())?);
        known.set(firings);
        for line in input.many(Decoder::text)? {
            self.priority_table.as_ref()?.write(line);
        }
        Some(())
    }
}
