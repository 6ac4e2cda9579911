//! Starts and ends a free run. In between, the workers schedule themselves.

use crate::engine::exec::{Executor, Stop, Team, Worker, no_errands};
use crate::engine::jit::Runner;
use crate::engine::sched::Scheduler;
use crate::run::{Counters, Ending};
use crate::sync::Crew;
use crate::value::{Random, Word};

/// Between runs, the first worker holds everything.
pub struct Free;

fn run_on(Executor { context, workers, pool }: Executor, threads: usize) -> Ending {
    context.signal.restart();
    workers[0].lock().claim_everything(context);
    let crew = Crew::new(threads, &context.signal);
    pool.broadcast(|thread| {
        if thread.index() < threads {
            workers[thread.index()].lock().work(context, &crew, thread.index() == 0);
        }
    });
    let stopped = context.signal.is_stopping().then_some(Ending::Stopped);
    let ending = context.ending.lock().take().or(stopped).unwrap_or(Ending::Quiescent);
    if matches!(ending, Ending::Quiescent | Ending::Failed(_) | Ending::Torn(_)) {
        return ending;
    }
    let (first, others) = workers.split_first().expect("there is a worker");
    let mut left: Vec<_> = others.iter().map(|worker| worker.lock().give_up(context)).collect();
    left.extend(crew.take_offers().into_iter().filter_map(|offer| offer.into_share(0)));
    pool.install(|| first.lock().take_over(context, left)).unwrap_or(ending)
}

impl Scheduler for Free {
    fn advance(&mut self, executor: Executor) -> Ending {
        match run_on(executor, executor.workers.len()) {
            // Others may have had steps in hand when one ran out. The last are taken alone.
            Ending::OutOfSteps if executor.workers.len() > 1 => run_on(executor, 1),
            ending => ending,
        }
    }

    /// A worker stops for want of steps only when it has a match.
    fn confirm_step_limit(&mut self, _: Executor) -> Ending {
        Ending::OutOfSteps
    }

    /// Each `advance` ends with that.
    fn drain(&mut self, _: &mut Team) -> Option<Ending> {
        None
    }

    fn regroup(&mut self, Team { context, first, helpers }: &mut Team) {
        first.prepare(context);
        first.choose_claim_mode(context, true);
        helpers.0.iter_mut().for_each(|helper| first.adopt(context, helper.give_up(context)));
        first.claim_everything(context);
        first.take_returned_work(context);
    }

    fn deliver_deferred(&mut self, Team { context, first, .. }: &mut Team) -> Result<(), Stop> {
        first.claim_everything(context);
        first.deliver_own(context, |frame| &mut frame.workspace.deferred);
        Ok(())
    }

    /// A worker that holds everything stores what it sends.
    fn deliver_sent(&mut self, _: &mut Team) -> Result<(), Stop> {
        Ok(())
    }

    fn waiting_nodes(&self, Team { first, .. }: &Team) -> usize {
        first.agenda.len(&first.frame.workspace)
    }

    fn set_up_nodes(&mut self, Team { context, first, .. }: &mut Team) -> Result<(), Stop> {
        first.set_up_waiting_nodes(context).map_err(|fault| context.end_at(fault))
    }

    fn finish_start(&mut self, team: &mut Team) -> Result<(), Stop> {
        team.first.put_oldest_first();
        Ok(())
    }

    fn exclusively(
        &mut self,
        Team { context, first, .. }: &mut Team,
        job: &mut dyn FnMut(&mut Worker, &Runner),
    ) -> Result<(), Stop> {
        first.list_records(context);
        job(first, &no_errands);
        Ok(())
    }

    /// # Safety
    /// See the trait.
    unsafe fn collect(&mut self, Team { context, first, helpers }: &mut Team) {
        // SAFETY: the caller's promise.
        unsafe { helpers.collect(context, first, 0, |_, _| {}, |_| {}) };
    }

    fn add_to(&self, counters: &mut Counters, team: &mut Team) {
        // The other workers may have drawn where the first has not, and must not draw the same again.
        counters.random = Random::new(counters.random, team.firings()).0;
    }

    fn resume_anew(&mut self, Team { context, first, .. }: &mut Team, messages: &[Word]) {
        first.claim_everything(context);
        first.deliver(context, messages);
        first.put_oldest_first();
    }
}
