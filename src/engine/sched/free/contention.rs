//! How workers share spanning work, and keep out of each other's way.
//!
//! After a conflict a worker waits a little and tries again. If that fails often enough, it makes
//! the attempt in a pause, where it cannot fail. A worker that meets many conflicts gives its work
//! back, and none is shared out for a while, since one worker alone is then the faster.

use super::sharing::Offer;
use crate::engine::EngineContext;
use crate::engine::exec::{AttemptError, Stop, Worker};
use crate::engine::store::shared::{Arrival, Moves, Verdict};
use crate::sync::{ClaimMode, Counter, Crew, Mutex, relax};
use std::time::{Duration, Instant};

/// The failures in a row after which an attempt is made alone.
const MOST_TRIES: u32 = 10;
/// A worker gives its work back if so many conflicts come within too few firings.
const TOO_MANY_CONFLICTS: u64 = 64;
/// The shortest and longest time for which sharing, or bias, is then given up.
const LULL: std::ops::RangeInclusive<Duration> =
    Duration::from_millis(4)..=Duration::from_millis(512);
/// Bias is given up when the pauses for foreign rows have taken this long, and a share of the time.
const BIAS_ALLOWANCE: Duration = Duration::from_micros(200);
const BIAS_SHARE: u32 = 16;

/// Spanning work that no worker has.
#[derive(Default)]
pub struct Bundle {
    arrivals: Vec<Arrival>,
    unstamped: Vec<Arrival>,
    looks: Vec<usize>,
}

/// A time for which something is not tried. It doubles if the next try soon fails too.
struct Lull {
    end: Instant,
    length: Duration,
}

impl Lull {
    fn new() -> Self {
        Self { end: Instant::now(), length: Duration::ZERO }
    }

    fn is_over(&self) -> bool {
        self.end <= Instant::now()
    }

    fn begin(&mut self) {
        if self.is_over() {
            let length =
                if self.end.elapsed() < self.length { 2 * self.length } else { self.length / 2 };
            self.length = length.clamp(*LULL.start(), *LULL.end());
            self.end = Instant::now() + self.length;
        }
    }
}

struct Commons {
    /// One for each offer that says so.
    offered: Vec<Bundle>,
    /// For any worker to take.
    returned: Vec<Bundle>,
    sharing: Lull,
    bias: Lull,
    /// The time spent in pauses for foreign rows since bias was last turned on.
    bias_cost: Duration,
}

pub struct Contention {
    commons: Mutex<Commons>,
    /// A hint.
    returned: Counter,
    may_bias: bool,
    /// Changes only in a pause.
    is_biased: Counter,
}

/// One worker's recent conflicts.
#[derive(Default)]
pub struct ConflictStats {
    pub conflicts: u64,
    /// The failures in a row, and the worker's firings at the last of them.
    tries: u32,
    firings_at_failure: u64,
    firings_at_review: u64,
    /// Until then, the worker takes no returned work.
    shy_until: Option<Instant>,
}

impl Contention {
    pub fn new(may_bias: bool) -> Self {
        let commons = Commons {
            offered: Vec::new(),
            returned: Vec::new(),
            sharing: Lull::new(),
            bias: Lull::new(),
            bias_cost: Duration::ZERO,
        };
        Self {
            commons: Mutex::new(commons),
            returned: Counter::default(),
            may_bias,
            is_biased: Counter::new(may_bias.into()),
        }
    }

    pub fn claim_mode(&self) -> ClaimMode {
        if self.is_biased.get() != 0 { ClaimMode::Biased } else { ClaimMode::Open }
    }

    /// Whether a pause would turn bias on again.
    pub fn wants_bias(&self) -> bool {
        self.may_bias && self.claim_mode() == ClaimMode::Open && self.commons.lock().bias.is_over()
    }

    pub fn charge_bias(&self, cost: Duration) {
        self.commons.lock().bias_cost += cost;
    }

    /// Shows the arrivals that no worker has.
    pub fn inspect(&self, mut look: impl FnMut(&[Arrival])) {
        let commons = self.commons.lock();
        commons
            .offered
            .iter()
            .chain(&commons.returned)
            .flat_map(|bundle| [&bundle.arrivals, &bundle.unstamped])
            .for_each(|arrivals| look(arrivals));
    }

    /// Runs once in each pause.
    pub fn review(&self, moves: &Moves) {
        let commons = &mut *self.commons.lock();
        for bundle in
            commons.offered.iter_mut().chain(&mut commons.returned).filter(|_| moves.any())
        {
            bundle.arrivals.retain_mut(|arrival| moves.forward(arrival));
            bundle.unstamped.retain_mut(|arrival| moves.forward(arrival));
        }
        if commons.bias_cost > BIAS_ALLOWANCE + commons.bias.end.elapsed() / BIAS_SHARE {
            commons.bias.begin();
            commons.bias_cost = Duration::ZERO;
        }
        self.is_biased.set((self.may_bias && commons.bias.is_over()).into());
    }
}

impl Worker {
    /// Deals with what kept a spanning rule from firing.
    #[cold]
    pub fn recover(
        &mut self,
        context: &EngineContext,
        crew: &Crew<Offer>,
        attempt_error: AttemptError,
    ) -> Result<(), Stop> {
        let verdict = match attempt_error {
            AttemptError::Stop => return Err(Stop),
            AttemptError::Waiting => {
                self.switch_to(self.frame.random.0.wrapping_add(self.firings) as usize);
                return Ok(());
            }
            AttemptError::Refused(verdict @ (Verdict::Conflict | Verdict::Barred)) => verdict,
            AttemptError::Fault | AttemptError::Refused(_) => {
                return self.attempt_alone(context, crew);
            }
        };
        let conflict_stats = &mut self.conflict_stats;
        conflict_stats.conflicts += 1;
        if std::mem::replace(&mut conflict_stats.firings_at_failure, self.firings) != self.firings {
            conflict_stats.tries = 0;
        }
        relax(&mut conflict_stats.tries);
        if conflict_stats.conflicts.is_multiple_of(TOO_MANY_CONFLICTS) {
            let fired = self.firings
                - std::mem::replace(&mut conflict_stats.firings_at_review, self.firings);
            if fired < context.settings.tuning.too_few_firings && !self.is_alone {
                conflict_stats.shy_until = Some(Instant::now() + *LULL.start());
                context.contention.commons.lock().sharing.begin();
                self.return_spanning_work(context);
                return Ok(());
            }
        }
        if verdict == Verdict::Barred {
            // Only the node's holder can help, once it has this worker's mail.
            let position = conflict_stats.conflicts as usize;
            self.switch_to(position);
        } else if conflict_stats.tries >= MOST_TRIES {
            conflict_stats.tries = 0;
            return self.attempt_alone(context, crew);
        }
        Ok(())
    }

    pub fn return_spanning_work(&mut self, context: &EngineContext) {
        if self.has_spanning_work() {
            self.shelve();
            let spanning_queue = self.spanning_queue();
            let bundle = Bundle {
                arrivals: spanning_queue.arrivals.drain(..).collect(),
                unstamped: spanning_queue.unstamped.drain(..).collect(),
                looks: spanning_queue.looks.drain(..).collect(),
            };
            let mut commons = context.contention.commons.lock();
            commons.returned.push(bundle);
            context.contention.returned.set(1);
        }
    }

    fn take_bundles(&mut self, bundles: Vec<Bundle>) {
        for Bundle { arrivals, unstamped, looks } in bundles {
            let spanning_queue = self.spanning_queue();
            spanning_queue.arrivals.splice(..0, arrivals);
            spanning_queue.unstamped.extend(unstamped);
            looks.into_iter().for_each(|rule| spanning_queue.look(rule));
            self.frame.workspace.committer.adopt_changes();
        }
    }

    pub fn take_returned_work(&mut self, context: &EngineContext) {
        if context.contention.returned.get() != 0
            && (self.is_alone
                || self.conflict_stats.shy_until.is_none_or(|end| end <= Instant::now()))
        {
            let mut commons = context.contention.commons.lock();
            context.contention.returned.set(0);
            self.take_bundles(std::mem::take(&mut commons.returned));
        }
    }

    pub(super) fn take_offered_work(&mut self, context: &EngineContext) {
        let bundle = context.contention.commons.lock().offered.pop();
        self.take_bundles(bundle.into_iter().collect());
    }

    /// Sets aside the older half of the arrivals for an offer. Returns whether there were any.
    pub(super) fn spare_spanning_work(&mut self, context: &EngineContext) -> bool {
        let (is_busy, is_perturbed) = (self.is_searching(), self.perturber.is_some());
        let spanning_queue = self.spanning_queue();
        // Two workers that look at the same rules only race, which is what a stress test wants.
        let looks: Vec<usize> =
            spanning_queue.looks.iter().copied().filter(|_| is_perturbed).collect();
        if spanning_queue.arrivals.len()
            + spanning_queue.unstamped.len()
            + looks.len()
            + usize::from(is_busy)
            < 2
            || !context.contention.commons.lock().sharing.is_over()
        {
            return false;
        }
        let half = (spanning_queue.arrivals.len() + usize::from(is_busy)) / 2;
        let arrivals: Vec<Arrival> = spanning_queue
            .arrivals
            .drain(..half)
            .filter(|arrival| arrival.observe().is_some())
            .collect();
        let unstamped: Vec<Arrival> =
            spanning_queue.unstamped.drain(..spanning_queue.unstamped.len() / 2).collect();
        let has_any = !(arrivals.is_empty() && unstamped.is_empty() && looks.is_empty());
        if has_any {
            context.contention.commons.lock().offered.push(Bundle { arrivals, unstamped, looks });
        }
        has_any
    }
}
