//! How partitions and mail pass between workers.
//!
//! What one node sends to another arrives in order, although a fact for a held partition is stored
//! at once and any other goes by mail. Two rules see to that: a worker posts its outboxes before it
//! gains or loses a partition, and it takes all its mail before the first turn after a gain.

use crate::engine::EngineContext;
use crate::engine::exec::{Job, Worker};
use crate::engine::sched::POLL_WORK;
use crate::engine::store::Workspace;
use crate::engine::work::Waiting;
use crate::sync::{Claim, Crew, Mutex};
use crate::value::{Word, word};
use std::sync::Arc;
use std::time::{Duration, Instant};

const MAX_PATIENCE: u64 = 255;
/// A worker that makes nodes tries to hold this many partitions, so that it can give some away.
const NURSERY_PARTITIONS: usize = 16;
/// A split is chosen from about this many of the waiting nodes.
const SAMPLE: usize = 1024;

/// A worker that finds more words than this in a mailbox waits for them to be taken, for a time.
const CONGESTION: usize = 1 << 18;
/// An empty mailbox keeps room for no more words than this.
const KEPT_MAIL: usize = 1 << 14;
const LONGEST_STALL: Duration = Duration::from_millis(20);
const STALL_NAP: Duration = Duration::from_micros(100);
/// A worker that is behind does some work for each word of mail before it takes more. The amount
/// doubles while it stays behind, up to this.
const MOST_WORK_PER_WORD: u64 = 256;

/// Some partitions, with their nodes that wait for a turn.
#[derive(Default)]
pub struct Share {
    claims: Vec<Claim>,
    waiting: Waiting,
    /// Whether a bundle of spanning work goes with it.
    has_bundle: bool,
}

pub enum Offer {
    Share(Share),
    ParallelLoop(Arc<Job>),
    /// A share for each worker. One takes its own if it can, whose nodes its cache may still hold.
    Deal(Arc<Mutex<Vec<Option<Share>>>>),
}

#[derive(Default)]
pub struct Holding {
    claims: Vec<Claim>,
    mail: Vec<Word>,
    /// The work to do before more mail is taken, while the worker is behind.
    digestion: u64,
    work_per_word: u64,
    has_gained: bool,
    /// Whether facts go by mail even to the partitions that are held.
    mails_everything: bool,
    /// The words posted since a mailbox was last checked for congestion.
    posted: usize,
    polls_since_handover: u64,
    /// How many it kept.
    nodes_at_handover: u64,
    pub handovers: u64,
    pub last_handover: Option<Instant>,
}

impl Offer {
    /// What a worker gets of an offer that is not a parallel loop.
    pub fn into_share(self, worker: usize) -> Option<Share> {
        match self {
            Self::Share(share) => Some(share),
            Self::Deal(shares) => {
                let mut shares = shares.lock();
                shares[worker].take().or_else(|| shares.iter_mut().find_map(Option::take))
            }
            Self::ParallelLoop(_) => None,
        }
    }
}

impl EngineContext {
    /// With little parallel work, handovers become rare, and one worker runs alone.
    pub fn learn_from_stint(&self, length: Duration) {
        let patience = self.patience.get();
        let is_worthwhile = length >= self.settings.tuning.worthwhile_stint;
        self.patience.set(if is_worthwhile {
            patience / 4
        } else {
            (2 * patience + 1).min(MAX_PATIENCE)
        });
    }
}

impl Worker {
    fn hold(&mut self, claim: Claim) {
        self.frame.workspace.holds[claim.partition()] = !self.holding.mails_everything;
        self.frame.workspace.nursery.push(claim.partition());
        self.holding.claims.push(claim);
        self.holding.has_gained = true;
    }

    /// Takes out the claims from this position on.
    fn unhold(&mut self, first: usize) -> Vec<Claim> {
        let claims = self.holding.claims.split_off(first);
        let workspace = &mut self.frame.workspace;
        claims.iter().for_each(|claim| workspace.holds[claim.partition()] = false);
        workspace.nursery.clear();
        workspace.nursery.extend(self.holding.claims.iter().map(Claim::partition));
        claims
    }

    /// Claims free partitions until the worker has this many.
    fn claim_up_to(&mut self, context: &EngineContext, wanted: usize) {
        let missing = wanted.saturating_sub(self.holding.claims.len());
        let free = (0..context.partitions.count())
            .filter_map(|partition| context.partitions.claim(partition));
        free.take(missing).for_each(|claim| self.hold(claim));
    }

    pub fn claim_everything(&mut self, context: &EngineContext) {
        self.claim_up_to(context, usize::MAX);
    }

    pub fn adopt(&mut self, context: &EngineContext, share: Share) {
        self.post(context);
        share.claims.into_iter().for_each(|claim| self.hold(claim));
        self.agenda.add(&mut self.frame.workspace, share.waiting);
        if share.has_bundle {
            self.take_offered_work(context);
        }
    }

    /// Offers about half of the worker's work to an idle one.
    pub fn share_work(&mut self, context: &EngineContext, crew: &Crew<Offer>) {
        let Some(share) = self.spare_share(context) else { return };
        self.choose_claim_mode(context, false);
        match crew.try_offer(Offer::Share(share)) {
            Err(Offer::Share(share)) => self.adopt(context, share),
            _ => {
                self.holding.handovers += 1;
                self.holding.last_handover = Some(Instant::now());
            }
        }
    }

    /// Gives each worker a stretch of the partitions with an equal part of the mail. This one holds all.
    pub fn deal_out_partitions(&mut self, context: &EngineContext, crew: &Crew<Offer>) {
        self.post(context);
        let mut total = 0;
        let mail_before: Vec<usize> = (0..context.partitions.count())
            .map(|partition| {
                let before = total;
                total += 1 + context.partitions.backlog(partition);
                before
            })
            .collect();
        let first = |worker: usize| {
            mail_before.partition_point(|before| *before < worker * total / crew.size())
        };
        let stretches = (0..crew.size()).rev().map(|worker| Some(self.split_off(first(worker))));
        let mut shares: Vec<Option<Share>> = stretches.collect();
        shares.reverse();
        let own = shares[self.number].take();
        self.adopt(context, own.unwrap_or_default());
        self.choose_claim_mode(context, false);
        self.holding.handovers += crew.size() as u64 - 1;
        let shares = Arc::new(Mutex::new(shares));
        (1..crew.size()).for_each(|_| crew.offer(Offer::Deal(Arc::clone(&shares))));
    }

    pub fn post(&mut self, context: &EngineContext) {
        while let Some(partition) = self.frame.workspace.addressed.pop() {
            let outbox = &mut self.frame.workspace.outboxes[partition];
            let claim = context.partitions.post(partition, outbox.words());
            if !self.holding.mails_everything || !self.frame.workspace.nursery.contains(&partition)
            {
                self.traffic.batches += 1;
                self.traffic.mailed_words += outbox.len() as u64;
            }
            outbox.close();
            claim.into_iter().for_each(|claim| self.hold(claim));
        }
    }

    /// A fact that is stored at once waits for its node's memory. Those in the mail wait together.
    pub fn choose_way_of_sending(&mut self, context: &EngineContext) {
        let is_worthwhile = self.frame.workspace.is_scattered
            && context.priority_table.is_none()
            && self.perturber.is_none()
            && !self.agenda.has_suspended()
            && self.agenda.len(&self.frame.workspace) >= context.settings.tuning.ample_nodes;
        self.mail_everything(context, is_worthwhile);
    }

    /// To stop doing so is like gaining the partitions.
    pub fn mail_everything(&mut self, context: &EngineContext, does: bool) {
        if self.holding.mails_everything != does {
            self.post(context);
            (self.holding.mails_everything, self.holding.has_gained) = (does, true);
            let holds = &mut self.frame.workspace.holds;
            self.holding.claims.iter().for_each(|claim| holds[claim.partition()] = !does);
        }
    }

    /// Like `exchange`, but keeps a producer from flooding a consumer on another worker: one that
    /// is behind leaves its mail for a while, and one that finds mail piling up stalls.
    pub fn exchange_at_pace(&mut self, context: &EngineContext, work: u64) {
        let Workspace { addressed, outboxes, .. } = &self.frame.workspace;
        let busiest = addressed.iter().copied().max_by_key(|partition| outboxes[*partition].len());
        self.holding.posted += busiest.map_or(0, |partition| outboxes[partition].len());
        self.post(context);
        self.holding.digestion = self.holding.digestion.saturating_sub(work);
        let is_behind = self.agenda.has_suspended();
        if self.holding.digestion == 0 || self.holding.has_gained || !is_behind {
            let slower = (2 * self.holding.work_per_word + 1).min(MOST_WORK_PER_WORD);
            self.holding.work_per_word = if is_behind { slower } else { 0 };
            self.exchange(context);
        }
        let Some(partition) = busiest.filter(|_| self.holding.posted > CONGESTION) else { return };
        let start = Instant::now();
        while context.partitions.backlog(partition) > CONGESTION {
            if start.elapsed() > LONGEST_STALL
                || context.signal.is_pausing()
                || context.signal.is_stopping()
            {
                return;
            }
            std::thread::sleep(STALL_NAP);
        }
        self.holding.posted = context.partitions.backlog(partition);
    }

    /// Posts the outboxes, and delivers the mail of every held partition.
    pub fn exchange(&mut self, context: &EngineContext) {
        self.post(context);
        if context.store.makes_nodes() && self.agenda.len(&self.frame.workspace) > 0 {
            self.claim_up_to(context, NURSERY_PARTITIONS);
        }
        let Holding { claims, mail, digestion, work_per_word, has_gained, .. } = &mut self.holding;
        (*digestion, *has_gained) = (0, false);
        for claim in claims {
            context.partitions.take_mail(claim, mail);
            if !mail.is_empty() {
                // SAFETY: the mail is for a held partition, and collections mark mailboxes.
                unsafe { context.code.deliver(&mut self.frame, mail) };
                *digestion += mail.len() as u64 * *work_per_word;
                mail.clear();
                mail.shrink_to(KEPT_MAIL);
            }
        }
        self.commit_delivered();
    }

    /// Lets go of the partitions that have no mail. Returns whether that was all of them.
    pub fn release_everything(&mut self, context: &EngineContext) -> bool {
        for claim in self.unhold(0) {
            if let Err(kept) = context.partitions.release(claim) {
                self.hold(kept);
            }
        }
        self.holding.claims.is_empty()
    }

    fn spare_share(&mut self, context: &EngineContext) -> Option<Share> {
        self.holding.polls_since_handover += 1;
        // Where each split goes through many nodes, splits must be rare.
        let cost = self.holding.nodes_at_handover / POLL_WORK;
        if self.holding.polls_since_handover <= context.patience.get() + cost {
            return None;
        }
        let (nodes, has_bundle) = (self.spare_nodes(), self.spare_spanning_work(context));
        let share = nodes.or_else(|| has_bundle.then(Share::default))?;
        self.holding.polls_since_handover = 0;
        self.holding.nodes_at_handover = self.agenda.len(&self.frame.workspace) as u64;
        Some(Share { has_bundle, ..share })
    }

    /// About half of the waiting nodes, with a stretch of partitions that holds them.
    fn spare_nodes(&mut self) -> Option<Share> {
        let waiting =
            Some(self.agenda.len(&self.frame.workspace)).filter(|waiting| *waiting > 1)?;
        let nodes = self.agenda.waiting(&self.frame.workspace).into_iter();
        let sample = nodes.flat_map(|nodes| nodes.iter().step_by(waiting.div_ceil(SAMPLE)));
        let mut partitions: Vec<usize> = sample.map(|node| word::node_partition(*node)).collect();
        partitions.sort_unstable();
        let middle = partitions.len() / 2;
        let cuts = (1..partitions.len()).filter(|at| partitions[at - 1] != partitions[*at]);
        let cut = cuts.min_by_key(|at| at.abs_diff(middle))?;
        let first_given = (partitions[cut - 1] + partitions[cut]).div_ceil(2);
        Some(self.split_off(first_given))
    }

    /// Everything that the worker holds.
    pub fn give_up(&mut self, context: &EngineContext) -> Share {
        self.post(context);
        self.split_off(0)
    }

    fn split_off(&mut self, first_partition: usize) -> Share {
        self.holding.claims.sort_unstable_by_key(Claim::partition);
        let claims = self.unhold(
            self.holding.claims.partition_point(|claim| claim.partition() < first_partition),
        );
        let goes = |node: Word| word::node_partition(node) >= first_partition;
        Share {
            claims,
            waiting: self.agenda.split_off(&mut self.frame.workspace, goes),
            has_bundle: false,
        }
    }
}
