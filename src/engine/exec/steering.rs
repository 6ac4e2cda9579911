//! The turns of a program that steers or senses the scheduler.

use super::worker::{Stop, Worker};
use crate::engine::EngineContext;
use crate::engine::sched::Offer;
use crate::engine::sched::POLL_WORK;
use crate::engine::store::Store;
use crate::engine::store::layout::Notice;
use crate::engine::work::PriorityState;
use crate::run::Ending;
use crate::sync::Crew;
use crate::value::Word;

/// What it counts for to find a thread's facts in use. Their user may be waiting for this worker to poll.
const REBUFF_WORK: u64 = POLL_WORK / 16;

impl Worker {
    fn steering(&mut self) -> &mut PriorityState {
        self.frame.workspace.steering.as_mut().expect("the program is steered")
    }

    #[inline(never)]
    pub(super) fn steered_turn(
        &mut self,
        context: &EngineContext,
        crew: &Crew<Offer>,
        node: Word,
    ) -> Result<(), Stop> {
        let waiting = self.agenda.len(&self.frame.workspace);
        if !self.steering().begin_turn(node, waiting) {
            self.agenda.end_turn(node, false);
            self.work_since_poll += REBUFF_WORK;
            return Ok(());
        }
        if !context.thread_alerts.iter().all(|bits| *bits == 0) {
            // SAFETY: the worker holds the node, whose record has a word for each group.
            unsafe { Store::alert(node, &context.thread_alerts) };
        }
        let (thread, mut is_cut_short) = (self.steering().turn.thread, false);
        let result = self.take_turn(context, crew, node, |worker, is_finished| {
            is_cut_short = !is_finished;
            worker.end_steered_turn(node, is_finished);
        });
        self.steering().end_turn(false);
        // The node may go on under another thread, and leave a rule of this one enabled.
        if let Some(node) = context.store.thread_node(thread).filter(|_| is_cut_short) {
            let nudge = context.store.layout.notice(Notice::Nudge) as Word;
            self.frame.workspace.deferred.extend([nudge, node]);
            self.dispatch_deferred(context);
        }
        result.and_then(|()| self.heed_halt(context))
    }

    pub fn end_steered_turn(&mut self, node: Word, is_finished: bool) {
        self.steering().end_turn(is_finished);
        // A node whose turn is cut short keeps its priority.
        if !is_finished && self.steering().priority_table.urgency(node) > 1 {
            self.agenda.resume_last(&mut self.frame.workspace);
        }
    }

    #[inline]
    pub fn has_halted(&self) -> bool {
        self.frame.workspace.steering.as_ref().is_some_and(|steering| steering.has_halted)
    }

    pub(super) fn heed_halt(&mut self, context: &EngineContext) -> Result<(), Stop> {
        if !self.has_halted() {
            return Ok(());
        }
        context.end(Ending::Halted);
        Err(Stop)
    }
}
