//! Takes mail and newborn nodes to the processes that they are for, in *waves* of one exchange each.
//!
//! The first letter to each process says whether the sender has more, and in the first wave has its news and
//! emigrants. Each other is a *packet*, with what one lane has sent to the lanes of that process.

use super::peers::{Letter, Peers};
use crate::engine::EngineContext;
use crate::engine::exec::{Stop, Team, Worker};
use crate::engine::sched::{Lane, Lockstep, News, Outgoing};
use crate::engine::snapshot::{FactReader, FactWriter};
use crate::engine::work::{dequeue, enqueue};
use crate::sync::Mutex;
use crate::value::{Decoder, Encoder, Word, word};

pub fn has_many_pins(context: &EngineContext) -> bool {
    context.store.has_many_pins(context.settings.tuning.spare_pins)
}

/// How many of these senders have their turn in the next wave.
fn wave_length(context: &EngineContext, unsent: &[(usize, Outgoing)]) -> usize {
    let settings = &context.settings;
    let most = settings.tuning.wave_bytes * settings.threads;
    let mut bytes = 0;
    let has_room = |(_, sent): &&(usize, Outgoing)| {
        let before = bytes;
        bytes += size_of_val(&*sent.words);
        before < most
    };
    unsent.iter().take_while(has_room).count()
}

impl Outgoing {
    /// Takes out what is for other processes, and returns a packet for each.
    fn pack(&mut self, context: &EngineContext, peers: &Peers, sender: usize) -> Vec<Letter> {
        let store = &context.store;
        let owner = |node: &Word| store.owner(word::node_partition(*node));
        let mut processes: Vec<usize> = self.receivers().map(|lane| store.owner(lane)).collect();
        processes.sort_unstable();
        processes.dedup();
        processes.retain(|process| *process != peers.division.process);
        let packet = |process: usize| {
            let mut out = Encoder::default();
            out.size(sender);
            let mut writer = FactWriter::new(store, &mut out);
            let parcels = self.parcels.iter().filter(|(lane, _)| store.owner(*lane) == process);
            // SAFETY: each collection marks what has been sent.
            let facts =
                unsafe { writer.messages(parcels.map(|(_, range)| &self.words[range.clone()])) };
            peers.sent_facts.take(facts);
            let strays: Vec<Word> =
                self.strays.iter().copied().filter(|node| owner(node) == process).collect();
            writer.nodes(&strays);
            strays.into_iter().for_each(dequeue);
            (process, out.bytes)
        };
        let packets: Vec<Letter> = processes.into_iter().map(packet).collect();
        if !packets.is_empty() {
            self.strays.retain(|node| store.owns(*node));
            self.keep_parcels(|lane| store.own_partitions().contains(&lane));
        }
        packets
    }

    /// Frees the whole buffer, so that the packets for this process can take its place.
    fn keep_parcels(&mut self, is_kept: impl Fn(usize) -> bool) {
        self.parcels.retain(|(lane, _)| is_kept(*lane));
        let mut kept = Vec::with_capacity(self.parcels.iter().map(|(_, range)| range.len()).sum());
        for (_, range) in &mut self.parcels {
            let start = kept.len();
            kept.extend_from_slice(&self.words[range.clone()]);
            *range = start..kept.len();
        }
        self.words = kept;
    }
}

impl Worker {
    /// Runs `read` on a letter.
    pub fn open<T>(
        &mut self,
        context: &EngineContext,
        input: Decoder,
        read: impl FnOnce(&mut FactReader) -> Option<T>,
    ) -> Option<T> {
        let mut completer = (&context.code, &mut *self.frame);
        // SAFETY: the frame is of the store, and letters are read while no worker fires or collects.
        read(&mut unsafe { context.reader(&mut completer, input) })
    }

    /// Also returns its sender.
    fn unpack(
        &mut self,
        context: &EngineContext,
        mut input: Decoder,
        senders: usize,
    ) -> Option<(usize, Outgoing)> {
        let (sender, own) = (input.below(senders)?, context.store.own_partitions());
        let outgoing = self.open(context, input, |reader| {
            Some(Outgoing::new(context, &reader.messages()?, reader.nodes()?))
        })?;
        outgoing.receivers().all(|lane| own.contains(&lane)).then_some(())?;
        outgoing.strays.iter().try_for_each(|node| enqueue(*node))?;
        Some((sender, outgoing))
    }

    /// Writes the facts of those emigrants that are for a process, and makes proxies of them.
    fn write_emigrants(
        &mut self,
        context: &EngineContext,
        all: &[Word],
        process: usize,
        out: &mut Encoder,
    ) {
        let is_going = |node: &&Word| context.store.owner(word::node_partition(**node)) == process;
        out.size(all.iter().filter(is_going).count());
        let mut writer = FactWriter::new(&context.store, out);
        // SAFETY: each collection marks the emigrants, and no lane is running.
        unsafe {
            for node in all.iter().filter(is_going) {
                writer.node(*node);
                writer.node_facts(*node, context.priority_table.as_deref());
                context.store.write_progress(*node, context.groups.ranges(), writer.out);
            }
            all.iter().filter(is_going).for_each(|node| self.frame.workspace.vacate(*node));
        }
    }

    fn read_immigrants(&mut self, context: &EngineContext, input: Decoder) -> Option<()> {
        self.open(context, input, |reader| {
            (0..reader.input.count()?).try_for_each(|_| reader.immigrant(context.groups.ranges()))
        })
    }
}

impl Lockstep {
    /// Whether the other processes need hear nothing of this.
    pub fn stays_here(&self, sent: &[(usize, Outgoing)], news: &News) -> bool {
        let mut receivers = sent.iter().flat_map(|(_, sent)| sent.receivers());
        let has_emigrants =
            |lane: &Mutex<Lane>| !lane.lock().fresh_node_allocator().emigrants.is_empty();
        !news.has_many_pins
            && receivers.all(|lane| self.own.contains(&lane))
            && !self.lanes[self.own.clone()].iter().any(has_emigrants)
    }

    fn take_emigrants(&self) -> Vec<Word> {
        let lanes = self.lanes[self.own.clone()].iter();
        lanes
            .flat_map(|lane| std::mem::take(&mut lane.lock().fresh_node_allocator().emigrants))
            .collect()
    }

    /// Ahead of their mail, so that a checkpoint has their facts with the process that owns them.
    pub fn ship_emigrants(&self, team: &mut Team, peers: &Peers) -> Result<(), Stop> {
        let (Team { context, first, .. }, emigrants) = (team, self.take_emigrants());
        let letters = peers
            .tell_all(|process, out| first.write_emigrants(context, &emigrants, process, out))?;
        peers.read_all(&letters, |_, input| first.read_immigrants(context, input))
    }

    /// Leaves in `sent` what all senders have for this process, and wakes the lanes of the others.
    pub fn ship(
        &mut self,
        team: &mut Team,
        peers: &Peers,
        sent: &mut Vec<(usize, Outgoing)>,
        news: &mut News,
    ) -> Result<(), Stop> {
        let (context, count) = (team.context, self.count());
        let mut has_mail = vec![false; count];
        sent.iter().flat_map(|(_, sent)| sent.receivers()).for_each(|lane| has_mail[lane] = true);
        self.awake = (0..count).filter(|lane| has_mail[*lane]).collect();
        self.mail.fill_with(Vec::new);
        let (mut emigrants, mut unsent) = (Some(self.take_emigrants()), &mut sent[..]);
        let (mut received, mut has_more) = (Vec::new(), true);
        while has_more {
            let (wave, rest) = unsent.split_at_mut(wave_length(context, unsent));
            (has_more, unsent) = (!rest.is_empty(), rest);
            let emigrants = emigrants.take();
            let first_letter = |process: usize| {
                let mut out = Encoder::default();
                out.tag(has_more.into());
                if let Some(emigrants) = &emigrants {
                    self.write_news(news, &mut out);
                    team.first.write_emigrants(context, emigrants, process, &mut out);
                }
                (process, out.bytes)
            };
            let mut letters: Vec<Letter> = peers.division.others().map(first_letter).collect();
            letters.extend(Self::pack_all(team, peers, wave));

            let (mut packets, mut last_sender) = (peers.exchange(letters)?, None);
            let is_first = |(sender, _): &mut Letter| last_sender.replace(*sender) != Some(*sender);
            let first_letters: Vec<Letter> = packets.extract_if(.., is_first).collect();
            peers.read_all(&first_letters, |_, mut input| {
                has_more |= input.flag()?;
                if emigrants.is_some() {
                    self.read_news(news, &mut input)?;
                    team.first.read_immigrants(context, input)?;
                }
                Some(())
            })?;
            received.extend(self.unpack_all(team, peers, packets)?);
        }
        news.busy.sort_unstable();
        // A follower's first worker sends nothing but axioms, to its own lanes.
        sent.retain(|(_, sent)| sent.receivers().next().is_some());
        sent.extend(received);
        sent.sort_by_key(|(sender, _)| *sender);
        if sent.is_sorted_by(|a, b| a.0 < b.0) { Ok(()) } else { Err(peers.refuse(0)) }
    }

    fn write_news(&self, news: &News, out: &mut Encoder) {
        for lanes in [&self.awake, &news.busy] {
            out.many(lanes, |out, lane| out.size(*lane));
        }
        out.tag(news.has_stop.into())
            .tag(news.has_many_pins.into())
            .tag(news.has_light_lane.into());
    }

    fn read_news(&mut self, news: &mut News, input: &mut Decoder) -> Option<()> {
        let count = self.count();
        for lanes in [&mut self.awake, &mut news.busy] {
            lanes.extend(input.many(|input| input.below(count))?);
        }
        news.has_stop |= input.flag()?;
        news.has_many_pins |= input.flag()?;
        news.has_light_lane |= input.flag()?;
        Some(())
    }

    fn pack_all(team: &mut Team, peers: &Peers, sent: &mut [(usize, Outgoing)]) -> Vec<Letter> {
        let Team { context, first, helpers } = team;
        let bytes: usize = sent.iter().map(|(_, sent)| size_of_val(&*sent.words)).sum();
        let is_large = bytes >= context.settings.tuning.large_mail_bytes;
        let (tasks, packets): (Vec<_>, Mutex<Vec<Letter>>) =
            (sent.iter_mut().map(Mutex::new).collect(), Mutex::default());
        helpers.each(context, first, (tasks.len(), is_large), |_, task| {
            let (sender, outgoing) = &mut **tasks[task].lock();
            let packed = outgoing.pack(context, peers, *sender);
            packets.lock().extend(packed);
        });
        std::mem::take(&mut *packets.lock())
    }

    fn unpack_all(
        &self,
        Team { context, first, helpers }: &mut Team,
        peers: &Peers,
        packets: Vec<Letter>,
    ) -> Result<Vec<(usize, Outgoing)>, Stop> {
        let bytes: usize = packets.iter().map(|(_, bytes)| bytes.len()).sum();
        let is_large = bytes >= context.settings.tuning.large_mail_bytes;
        let (tasks, unpacked): (Vec<_>, Mutex<Vec<_>>) =
            (packets.into_iter().map(Mutex::new).collect(), Mutex::default());
        helpers.each(context, first, (tasks.len(), is_large), |worker, task| {
            let (process, bytes) = std::mem::take(&mut *tasks[task].lock());
            let packet = worker.unpack(context, Decoder(&bytes), self.mail.len());
            unpacked.lock().push(packet.ok_or_else(|| peers.refuse(process)));
        });
        std::mem::take(&mut *unpacked.lock()).into_iter().collect()
    }
}
