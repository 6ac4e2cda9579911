//! The parallel loops of a deterministic run. One is cut into *parts* by the facts alone, and their results are joined
//! in order. A part of a local parallel loop has the random numbers and the fresh names of its lane, and runs in the
//! process that has that. Any other has those of a desk.

use super::Lockstep;
use super::lane::Lane;
use crate::engine::EngineContext;
use crate::engine::exec::{Helpers, Stop, Tasks, Team, Worker};
use crate::engine::jit::{Extent, Frame, ParallelLoopRequest, Routine, Status};
use crate::engine::remote::{Pages, PeerCommand, Peers, remove_consumed};
use crate::engine::snapshot::FactWriter;
use crate::engine::store::shared::Transaction;
use crate::ir::PredicateId;
use crate::run::Ending;
use crate::sync::Mutex;
use crate::value::{Decoder, Encoder, Fault, Word};
use std::mem::swap;

/// The nodes, rows or ints for which a loop takes one more part.
const PART_ITEMS: u64 = 1024;
/// The fresh nodes of a loop with fewer parts than this are spread over the lanes.
const FEW_PARTS: usize = 12;

/// What one part has found.
#[derive(Default)]
struct Part {
    transaction: Transaction,
    totals: Vec<Word>,
    failure: Option<Ending>,
}

struct ParallelLoop<'a> {
    context: &'a EngineContext,
    routine: Routine,
    environment: usize,
    /// For each part, the starts and ends of its pieces, and its lane or desk.
    pieces: &'a [Vec<Word>],
    seats: &'a [Mutex<Lane>],
    /// How many nodes, rows or ints all have. It is zero if the first worker must run them alone.
    items: u64,
}

fn lanes_for(items: u64, lanes: usize) -> u64 {
    items.div_ceil(PART_ITEMS).clamp(1, lanes as u64)
}

/// Gives each of some lanes an equal number of a table's facts. Also returns how many there are.
fn cut_rows(
    context: &EngineContext,
    predicate: PredicateId,
    lanes: usize,
) -> (Vec<Vec<Word>>, u64) {
    let table = context.store.shared.get(predicate.0).expect("the predicate is shared");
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

fn cut_ints(request: &ParallelLoopRequest, lanes: usize) -> (Vec<Vec<Word>>, u64) {
    let ints = &request.ints;
    let count = if ints.is_empty() { 0 } else { ints.end.abs_diff(ints.start) };
    let share = count.div_ceil(lanes_for(count, lanes)).max(1);
    let piece = |start: i64| {
        vec![start as Word, start.saturating_add_unsigned(share).min(ints.end) as Word]
    };
    (ints.clone().step_by(share as usize).map(piece).collect(), count)
}

impl ParallelLoop<'_> {
    fn run_parts(
        &self,
        frame: &mut Frame,
        parts: &[Mutex<Part>],
        tasks: impl Iterator<Item = usize>,
    ) {
        frame.environment = self.environment;
        for number in tasks.filter(|number| !self.pieces[*number].is_empty()) {
            let (lane, part) = (&mut *self.seats[number].lock(), &mut *parts[number].lock());
            // A loop with few matches may make a large structure in its head.
            lane.fresh_node_allocator().staying =
                if self.pieces.len() < FEW_PARTS { 0 } else { u64::MAX };
            lane.exchange_chances(frame);
            for piece in self.pieces[number].as_chunks().0 {
                // SAFETY: the firing is exclusive and waits for its helpers, and the plan has made sure that
                // pieces do not touch each other's facts.
                if unsafe { self.context.code.run(frame, self.routine, *piece) } == Status::Fault {
                    // SAFETY: the code has just returned with a fault.
                    part.failure = Some(Ending::Failed(unsafe { frame.take_rule_fault() }.failure));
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

    /// `nodes` are for the loops further in.
    fn run(&self, helpers: &mut Helpers, frame: &mut Frame, nodes: &[Word]) -> Vec<Part> {
        let (context, count) = (self.context, self.pieces.len());
        let parts: Vec<Mutex<Part>> = (0..count).map(|_| Mutex::default()).collect();
        // What the firing has done so far belongs to no part.
        let transaction = std::mem::take(&mut frame.workspace.committer.transaction);
        let deferred = std::mem::take(&mut frame.workspace.deferred);
        let tuning = &context.settings.tuning;
        if self.items >= (tuning.least_pieces * tuning.piece) as u64 {
            let help = |worker: &mut Worker, tasks: &Tasks, hand: usize| {
                worker.frame.workspace.census.adopt(nodes);
                self.run_parts(&mut worker.frame, &parts, tasks.of(hand));
            };
            helpers.divide(
                context,
                count,
                |tasks| self.run_parts(frame, &parts, tasks.of(0)),
                help,
            );
        } else {
            self.run_parts(frame, &parts, 0..count);
        }
        (frame.workspace.committer.transaction, frame.workspace.deferred) = (transaction, deferred);
        parts.iter().map(|part| std::mem::take(&mut *part.lock())).collect()
    }
}

/// Has the followers begin a local parallel loop. Returns its environment for this process, in which a row that the
/// firing has in hand is the one in its table, or zero if that is elsewhere.
fn order_parallel_loop(
    context: &EngineContext,
    peers: &Peers,
    request: &ParallelLoopRequest,
) -> Result<Vec<Word>, Stop> {
    let (site, mut details) = (request.site, Encoder::default());
    [site.rule, site.number].into_iter().for_each(|number| details.size(number));
    let mut writer = FactWriter::new(&context.store, &mut details);
    // SAFETY: the code has laid the environment out as its site says, and has these rows in hand.
    let environment = unsafe {
        let start = request.environment as *const Word;
        let rows = writer.variables((site.rule, site.number), request.environment);
        let mut environment =
            std::slice::from_raw_parts(start, rows.offset_from_unsigned(start)).to_vec();
        writer.out.size(site.rows.len());
        for (predicate, row) in
            site.rows.iter().zip(std::slice::from_raw_parts(rows, site.rows.len()))
        {
            writer.out.size(predicate.map_or(0, |predicate| 1 + predicate.0));
            let address = predicate.and_then(|predicate| {
                let (node, offset) = Pages::origin(*row as usize);
                writer.node(node);
                writer.out.size(offset);
                context.store.row_address(predicate.0, node, offset)
            });
            environment.push(address.unwrap_or(0) as Word);
        }
        environment
    };
    peers.command(PeerCommand::ParallelLoop, |_, out| out.bytes.extend(&details.bytes))?;
    Ok(environment)
}

fn hear_parts(
    context: &EngineContext,
    peers: &Peers,
    frame: &mut Frame,
    parts: &mut [Part],
) -> Result<(), Stop> {
    let mut completer = (&context.code, frame);
    peers.hear(|follower, input| {
        // SAFETY: the frame is of the store, and the one firing waits for this.
        let reader = &mut unsafe { context.reader(&mut completer, input) };
        let division = crate::run::Division { process: follower, ..peers.division };
        for part in &mut parts[division.partitions(context.store.partitions())] {
            (part.totals, part.failure) =
                (reader.input.many(Decoder::word)?, reader.input.ending()?);
            part.transaction.inserts.append(&reader.inserts()?);
        }
        context.read_status_report(peers, follower, &mut reader.input)
    })
}

impl Lockstep {
    /// Returns how many parts it had, and whether none failed.
    pub(super) fn parallel_loop(
        &self,
        context: &EngineContext,
        helpers: &mut Helpers,
        frame: &mut Frame,
        request: &ParallelLoopRequest,
    ) -> (usize, bool) {
        let parts = match context.followers() {
            Some(peers) if request.site.is_local => {
                self.parallel_loop_everywhere(context, peers, helpers, frame, request)
            }
            _ => Ok(self.parallel_loop_here(context, helpers, frame, request)),
        };
        let Ok(parts) = parts else { return (0, false) };
        let (count, mut failure) = (parts.len(), None);
        for mut part in parts {
            frame.workspace.committer.transaction.absorb(&mut part.transaction);
            frame.parts.append(&part.totals);
            failure = failure.or(part.failure);
        }
        let has_finished = failure.is_none();
        let is_interruption = |ending: &Ending| matches!(ending, Ending::Failed(failure) if failure.fault == Fault::Interrupted);
        context.end_at(failure.filter(|ending| !is_interruption(ending)));
        (count, has_finished)
    }

    fn node_count(&self, context: &EngineContext) -> u64 {
        let stretches = self.roll.all.as_chunks::<2>().0.iter();
        stretches.map(|[start, end]| end - start).sum::<u64>()
            / context.store.layout.record_bytes as u64
    }

    fn parallel_loop_here(
        &self,
        context: &EngineContext,
        helpers: &mut Helpers,
        frame: &mut Frame,
        request: &ParallelLoopRequest,
    ) -> Vec<Part> {
        let (site, count) = (request.site, self.count());
        let is_paged = context.peers.is_some() && site.reads_private_facts && !site.is_local;
        let (cut, items) = match site.extent {
            Extent::Nodes if is_paged => {
                ((0..count as Word).map(|lane| vec![lane, lane + 1]).collect(), 0)
            }
            Extent::Nodes => (Vec::new(), self.node_count(context)),
            Extent::Rows(predicate) => cut_rows(context, predicate, count),
            Extent::Ints => cut_ints(request, count),
        };
        let parallel_loop = ParallelLoop {
            context,
            routine: context.code.piece(site.rule, site.number),
            environment: request.environment,
            pieces: if matches!(site.extent, Extent::Nodes) && !is_paged {
                &self.roll.lanes
            } else {
                &cut
            },
            seats: &self.lanes[if site.is_local { 0 } else { count }..],
            // Only the first worker has pages.
            items: if is_paged { 0 } else { items },
        };
        parallel_loop.run(helpers, frame, &self.roll.all)
    }

    fn parallel_loop_everywhere(
        &self,
        context: &EngineContext,
        peers: &Peers,
        helpers: &mut Helpers,
        frame: &mut Frame,
        request: &ParallelLoopRequest,
    ) -> Result<Vec<Part>, Stop> {
        remove_consumed(context, peers, frame)?;
        let (site, environment) = (request.site, order_parallel_loop(context, peers, request)?);
        let own =
            ParallelLoopRequest { site, environment: environment.as_ptr() as usize, ints: 0..0 };
        let mut parts = self.parallel_loop_here(context, helpers, frame, &own);
        if site.consumes {
            frame.workspace.pages.outdate();
        }
        hear_parts(context, peers, frame, &mut parts)?;
        Ok(parts)
    }

    /// Writes what the parts of this process have found.
    pub fn obey_parallel_loop(
        &mut self,
        team: &mut Team,
        mut input: Decoder,
        out: &mut Encoder,
    ) -> Option<()> {
        let (context, site) = (team.context, (input.below(usize::MAX)?, input.below(usize::MAX)?));
        self.call_roll(team);
        let environment = team.first.open(context, input, |reader| {
            let mut environment = reader.variables(site)?;
            for _ in 0..reader.input.count()? {
                let mut address = None;
                if let Some(predicate) = reader.input.below(usize::MAX)?.checked_sub(1) {
                    let (node, offset) = (reader.node()?, reader.input.below(usize::MAX)?);
                    // SAFETY: a follower obeys one command at a time, and the node has just been named.
                    address = unsafe { context.store.row_address(predicate, node, offset) };
                }
                environment.push(address.unwrap_or(0) as Word);
            }
            Some(environment)
        })?;
        let parallel_loop = ParallelLoop {
            context,
            routine: context.code.piece(site.0, site.1),
            environment: environment.as_ptr() as usize,
            pieces: &self.roll.lanes,
            seats: &self.lanes,
            items: self.node_count(context),
        };
        let parts = parallel_loop.run(team.helpers, &mut team.first.frame, &self.roll.all);
        let mut writer = FactWriter::new(&context.store, out);
        for part in parts.get(self.own.clone())? {
            writer.out.many(&part.totals, |out, total| out.word(*total));
            writer.out.ending(part.failure.as_ref());
            // SAFETY: the part has just made them.
            unsafe { writer.inserts(part.transaction.inserts.words()) };
        }
        self.wake_all();
        Some(())
    }
}
