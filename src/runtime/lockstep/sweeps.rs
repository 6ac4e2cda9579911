//! The quiet rules of a deterministic run. A sweep is cut into a part for each lane, by the facts alone.
//! Each part has its lane's random numbers and fresh names, and their results are joined in order.

use super::lane::Lane;
use super::{Lockstep, Team};
use crate::codegen::{Extent, Frame, Routine, Status, SweepRequest};
use crate::ir::{Ending, PredicateId};
use crate::runtime::Shared;
use crate::runtime::sweeps::{LEAST_PIECES, PIECE};
use crate::runtime::team::{Helpers, Tasks};
use crate::runtime::worker::{Stop, Worker};
use crate::store::shared::Transaction;
use crate::sync::Mutex;
use crate::value::{Fault, Word};
use std::cell::RefCell;
use std::mem::swap;

/// The nodes, lane by lane.
#[derive(Default)]
pub struct Roll {
    /// The births and collections before it was taken.
    taken_at: Option<(u64, u64)>,
    /// For each lane, the starts and ends of stretches of records.
    lanes: Vec<Vec<Word>>,
    all: Vec<Word>,
}

/// What one lane's part has found.
#[derive(Default)]
struct Part {
    transaction: Transaction,
    totals: Vec<Word>,
    failure: Option<Ending>,
}

struct Sweep<'a> {
    shared: &'a Shared,
    routine: Routine,
    environment: usize,
    /// For each lane, the starts and ends of its pieces.
    pieces: &'a [Vec<Word>],
    lanes: &'a [Mutex<Lane>],
    parts: Vec<Mutex<Part>>,
}

fn lanes_for(items: u64, lanes: usize) -> u64 {
    items.div_ceil(PIECE as u64).clamp(1, lanes as u64)
}

/// Gives each of some lanes an equal number of a table's facts. Also returns how many there are.
fn cut_rows(shared: &Shared, predicate: PredicateId, lanes: usize) -> (Vec<Vec<Word>>, u64) {
    let table = shared.store.shared.get(predicate.0).expect("the predicate is shared");
    let (facts, stride) = (table.rows().count() as u64, table.shape.stride());
    let share = facts.div_ceil(lanes_for(facts, lanes));
    let (mut pieces, mut room): (Vec<Vec<Word>>, u64) = (Vec::new(), 0);
    let mut blocks = table.blocks().into_iter().peekable();
    let mut is_cut = true;
    for row in table.rows() {
        while blocks.next_if(|block| !block.contains(&row)).is_some() {
            is_cut = true;
        }
        if room == 0 {
            pieces.push(Vec::new());
            (room, is_cut) = (share, true);
        }
        room -= 1;
        let own = pieces.last_mut().expect("one has been begun");
        if std::mem::take(&mut is_cut) {
            own.extend([row.address(); 2]);
        }
        *own.last_mut().expect("a piece has been begun") = row.after(stride).address();
    }
    (pieces, facts)
}

fn cut_ints(request: &SweepRequest, lanes: usize) -> (Vec<Vec<Word>>, u64) {
    let ints = &request.ints;
    let count = if ints.is_empty() { 0 } else { ints.end.abs_diff(ints.start) };
    let share = count.div_ceil(lanes_for(count, lanes)).max(1);
    let piece = |start: i64| {
        vec![start as Word, start.saturating_add_unsigned(share).min(ints.end) as Word]
    };
    (ints.clone().step_by(share as usize).map(piece).collect(), count)
}

impl Sweep<'_> {
    fn run(&self, frame: &mut Frame, tasks: impl Iterator<Item = usize>) {
        frame.environment = self.environment;
        for number in tasks.filter(|number| !self.pieces[*number].is_empty()) {
            let (lane, part) = (&mut *self.lanes[number].lock(), &mut *self.parts[number].lock());
            // A loop with few matches may make a large structure in its head.
            lane.cradle().staying = if self.pieces.len() < LEAST_PIECES { 0 } else { u64::MAX };
            lane.exchange_chances(frame);
            for piece in self.pieces[number].as_chunks().0 {
                // SAFETY: the firing is exclusive and waits for its helpers, and the plan has made sure that
                // pieces do not touch each other's facts.
                if unsafe { self.shared.code.run(frame, self.routine, *piece) } == Status::Fault {
                    // SAFETY: the code has just returned with a fault.
                    part.failure = Some(Ending::Failed(unsafe { frame.take_mishap() }.failure));
                    break;
                }
            }
            lane.exchange_chances(frame);
            frame.workspace.address_deferred();
            lane.outgoing.take_from(&mut frame.workspace);
            swap(&mut part.transaction, &mut frame.workspace.committer.transaction);
            part.totals.extend(frame.parts.words());
            frame.parts.clear();
        }
    }
}

impl Lockstep {
    /// Fires the first quiet rule that can fire, and returns whether there was one.
    pub(super) fn fire_quiet(&mut self, team: &mut Team) -> Result<bool, Stop> {
        let shared = team.shared;
        if shared.exclusives.quiet.is_empty() {
            return Ok(false);
        }
        self.heed_signal(team)?;
        self.grant_steps(team)?;
        self.call_roll(team);
        let between_sweeps =
            RefCell::new((&mut *team.helpers, std::mem::take(&mut self.outgoing), 0));
        let sweeper = |frame: &mut Frame, request: SweepRequest| {
            let (helpers, outgoing, swept) = &mut *between_sweeps.borrow_mut();
            outgoing.take_from(&mut frame.workspace);
            let (lanes, has_finished) = self.sweep(shared, helpers, frame, &request);
            *swept = lanes.max(*swept);
            has_finished
        };
        let result = team.first.fire_first_quiet(shared, &sweeper);
        let (_, outgoing, swept) = between_sweeps.into_inner();
        (self.outgoing, self.awake) = (outgoing, (0..swept).collect());
        result
    }

    /// Gives the first worker the nodes, in an order that does not depend on where they lie.
    pub fn call_roll(&mut self, Team { shared, first, .. }: &mut Team) {
        let workspace = &mut first.frame.workspace;
        if !shared.exclusives.visit_nodes {
            return;
        }
        let now = if shared.store.makes_nodes() {
            let births = self.lanes.iter().map(|lane| lane.lock().cradle().births);
            let births: u64 =
                births.chain(workspace.cradle.as_ref().map(|cradle| cradle.births)).sum();
            (births, shared.collections.get())
        } else {
            (0, 0)
        };
        if self.roll.taken_at.replace(now) == Some(now) {
            return workspace.census.keep();
        }
        // SAFETY: the helpers have no job.
        self.roll.lanes = unsafe { shared.store.records_by_partition() };
        self.roll.all = self.roll.lanes.concat();
        workspace.census.adopt(&self.roll.all);
    }

    /// Returns how many lanes had a part, and whether none failed.
    fn sweep(
        &self,
        shared: &Shared,
        helpers: &mut Helpers,
        frame: &mut Frame,
        request: &SweepRequest,
    ) -> (usize, bool) {
        let (cut, items) = match request.site.extent {
            Extent::Nodes => {
                let stretches = self.roll.all.as_chunks::<2>().0.iter();
                (
                    None,
                    stretches.map(|[start, end]| end - start).sum::<u64>()
                        / shared.store.layout.record_bytes as u64,
                )
            }
            Extent::Rows(predicate) => {
                let (pieces, rows) = cut_rows(shared, predicate, self.lanes.len());
                (Some(pieces), rows)
            }
            Extent::Ints => {
                let (pieces, ints) = cut_ints(request, self.lanes.len());
                (Some(pieces), ints)
            }
        };
        let pieces = cut.as_ref().unwrap_or(&self.roll.lanes);
        let sweep = Sweep {
            shared,
            routine: shared.code.piece(request.site.rule, request.site.number),
            environment: request.environment,
            pieces,
            lanes: &self.lanes,
            parts: pieces.iter().map(|_| Mutex::default()).collect(),
        };
        // What the firing has done so far belongs to no lane.
        let mut transaction = std::mem::take(&mut frame.workspace.committer.transaction);
        let deferred = std::mem::take(&mut frame.workspace.deferred);
        if shared.settings.restless || items >= (LEAST_PIECES * PIECE) as u64 {
            let help = |worker: &mut Worker, tasks: &Tasks, hand: usize| {
                worker.frame.workspace.census.adopt(&self.roll.all);
                sweep.run(&mut worker.frame, tasks.of(hand));
            };
            helpers.divide(shared, pieces.len(), |tasks| sweep.run(frame, tasks.of(0)), help);
        } else {
            sweep.run(frame, 0..pieces.len());
        }
        frame.workspace.deferred = deferred;
        let mut failure = None;
        for part in &sweep.parts {
            let part = &mut *part.lock();
            transaction.absorb(&mut part.transaction);
            frame.parts.append(&part.totals);
            failure = failure.or(part.failure.take());
        }
        frame.workspace.committer.transaction = transaction;
        let has_finished = failure.is_none();
        failure.filter(|ending| !matches!(ending, Ending::Failed(failure) if failure.fault == Fault::Interrupted)).into_iter().for_each(|ending| shared.end(ending));
        (pieces.len(), has_finished)
    }
}
