//! Routes the mail between rounds. A lane gets it in the order of the senders, wherever they are.

use super::Lockstep;
use crate::engine::EngineContext;
use crate::engine::exec::{Stop, Team};
use crate::engine::remote::{PeerCommand, has_many_pins};
use crate::engine::store::Workspace;
use crate::engine::work::WordBuffer;
use crate::value::{Word, word};
use std::ops::Range;

/// A buffer for mail is given up if it has this many words more than twice what it holds.
const SPARE_WORDS: usize = 1 << 12;

/// Some messages of one sender, with the lane at their other end.
pub type Parcel = (usize, Range<usize>);

/// What has been sent in a round.
#[derive(Default)]
pub struct Outgoing {
    pub words: Vec<Word>,
    pub parcels: Vec<Parcel>,
    /// Newborn nodes of other lanes.
    pub strays: Vec<Word>,
}

/// What every process must know of all the mail.
#[derive(Default)]
pub struct News {
    /// The lanes in which nodes wait.
    pub busy: Vec<usize>,
    /// Whether the program has stopped itself.
    pub has_stop: bool,
    pub has_many_pins: bool,
    /// Whether some lane did little in the last round.
    pub has_light_lane: bool,
}

impl Outgoing {
    /// Empties the outboxes.
    pub fn take_from(&mut self, workspace: &mut Workspace) {
        let outboxes = workspace.addressed.iter().map(|partition| &workspace.outboxes[*partition]);
        self.words.reserve(outboxes.map(WordBuffer::len).sum());
        for partition in workspace.addressed.drain(..) {
            let (outbox, start) = (&mut workspace.outboxes[partition], self.words.len());
            self.words.extend_from_slice(outbox.words());
            self.parcels.push((partition, start..self.words.len()));
            outbox.close();
        }
    }

    /// With repeats.
    pub fn receivers(&self) -> impl Iterator<Item = usize> {
        let strays = self.strays.iter().map(|node| word::node_partition(*node));
        self.parcels.iter().map(|(receiver, _)| *receiver).chain(strays)
    }

    /// Cuts whole messages into parcels. The copy has no room to spare.
    pub fn new(context: &EngineContext, words: &[Word], strays: Vec<Word>) -> Self {
        let (mut parcels, mut start) = (Vec::<Parcel>::new(), 0);
        for message in context.store.layout.messages(words) {
            let (receiver, end) = (word::node_partition(message[1]), start + message.len());
            match parcels.last_mut().filter(|(last, _)| *last == receiver) {
                Some((_, range)) => range.end = end,
                None => parcels.push((receiver, start..end)),
            }
            start = end;
        }
        Self { words: words.to_vec(), parcels, strays }
    }
}

impl Lockstep {
    /// Puts all that has been sent in the inboxes, which are empty, and wakes the lanes that have work. If it
    /// `opens_round`, they get their shares. Returns whether the program has stopped itself.
    pub fn route(&mut self, team: &mut Team, opens_round: bool) -> Result<bool, Stop> {
        let context = team.context;
        let are_followers_asleep = opens_round && self.own_awake().len() == self.awake.len();
        self.outgoing.take_from(&mut team.first.frame.workspace);
        let (mut sent, mut news) = self.take_outgoing(context);
        if let Some(peers) = &context.peers {
            news.has_many_pins = has_many_pins(context);
            let is_coordinator = peers.division.is_coordinator();
            if !(is_coordinator && are_followers_asleep && self.stays_here(&sent, &news)) {
                if is_coordinator {
                    peers.command(PeerCommand::Route, |_, out| out.size(opens_round.into()))?;
                }
                self.ship(team, peers, &mut sent, &mut news)?;
            }
        }
        for (sender, mut outgoing) in sent {
            self.sort_into_inboxes(sender, &mut outgoing);
            match self.lanes.get(sender) {
                Some(lane) => lane.lock().outgoing = outgoing,
                None => self.outgoing = outgoing,
            }
        }
        self.awake.extend(&news.busy);
        self.awake.sort_unstable();
        self.awake.dedup();
        self.queue.follow_round(news.has_light_lane && !self.awake.is_empty());
        if opens_round {
            self.open_round(context, &news);
        }
        if news.has_many_pins {
            self.collect_everywhere(team)?;
        }
        Ok(news.has_stop)
    }

    /// Puts all lanes to sleep. Returns what this process has sent, by sender.
    fn take_outgoing(&mut self, context: &EngineContext) -> (Vec<(usize, Outgoing)>, News) {
        let (mut sent, mut news) = (Vec::new(), News::default());
        let desks = self.count()..self.count() + std::mem::take(&mut self.desks_used);
        for sender in self.own_awake().iter().copied().chain(desks) {
            let lane = &mut *self.lanes[sender].lock();
            lane.fresh_node_allocator().vacancies.clear();
            news.has_light_lane |= lane.review_round();
            news.busy.extend((lane.waiting > 0).then_some(sender));
            sent.push((sender, std::mem::take(&mut lane.outgoing)));
        }
        sent.push((self.lanes.len(), std::mem::take(&mut self.outgoing)));
        self.awake.clear();
        news.has_stop = self.stop.is_some_and(|stop| {
            let mut messages =
                sent.iter().flat_map(|(_, sent)| context.store.layout.messages(&sent.words));
            messages.any(|message| message[0] as u32 as Word == stop)
        });
        (sent, news)
    }

    fn sort_into_inboxes(&mut self, sender: usize, outgoing: &mut Outgoing) {
        std::mem::swap(&mut self.mail[sender], &mut outgoing.words);
        outgoing.words.clear();
        if outgoing.words.capacity() > 2 * self.mail[sender].len() + SPARE_WORDS {
            outgoing.words = Vec::new();
        }
        for (receiver, range) in outgoing.parcels.drain(..) {
            let inbox = &mut self.lanes[receiver].lock().inbox;
            self.awake.extend(inbox.is_empty().then_some(receiver));
            inbox.push((sender, range));
        }
        for node in outgoing.strays.drain(..) {
            let receiver = word::node_partition(node);
            self.lanes[receiver].lock().newborn.push(node);
            self.awake.extend((self.awake.last() != Some(&receiver)).then_some(receiver));
        }
    }
}
