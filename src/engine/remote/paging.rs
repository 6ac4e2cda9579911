//! Brings the coordinator the [`Pages`](super::pages::Pages) that an exclusive rule wants, and has the facts
//! that it consumes from them removed.

use super::pages::{Removal, Wanted};
use super::peers::{PeerCommand, Peers};
use crate::engine::EngineContext;
use crate::engine::exec::{Stop, Team};
use crate::engine::jit::Frame;
use crate::engine::sched::Lockstep;
use crate::engine::snapshot::{FactReader, FactWriter};
use crate::engine::store::layout::TableLayout;
use crate::value::{Decoder, Encoder, Word, word};

/// For a scan, a follower goes on to its next page while it has written less than this.
const SCAN_BYTES: usize = 1 << 16;

fn read_page(reader: &mut FactReader, layout: &TableLayout) -> Option<Vec<Word>> {
    let (mut page, mut fields) = (Vec::new(), Vec::new());
    while let Some(offset) = reader.input.below(usize::MAX)?.checked_sub(1) {
        let node = reader.node()?;
        reader.fields(layout.predicate.0, &mut fields)?;
        layout.push_to_page(&mut page, node, offset, &fields);
        fields.clear();
    }
    Some(page)
}

/// Brings the tables of all processes up to date with the pages.
pub fn remove_consumed(
    context: &EngineContext,
    peers: &Peers,
    frame: &mut Frame,
) -> Result<(), Stop> {
    let (store, mut removals) =
        (&context.store, std::mem::take(&mut frame.workspace.pages.removals));
    for removal in removals.extract_if(.., |removal| store.owns(removal.node)) {
        // SAFETY: the firing is exclusive, and no collection has run since the page was filled.
        unsafe { store.remove(removal) }.ok_or_else(|| peers.refuse(0))?;
    }
    if removals.is_empty() {
        return Ok(());
    }
    peers.command(PeerCommand::Remove, |follower, out| {
        let mut writer = FactWriter::new(store, out);
        let is_there =
            |removal: &&Removal| store.owner(word::node_partition(removal.node)) == follower;
        for Removal { predicate, node, offset } in removals.iter().filter(is_there) {
            writer.out.size(*predicate);
            writer.node(*node);
            writer.out.size(*offset);
        }
    })?;
    peers.hear(|_, _| None)
}

impl Lockstep {
    pub fn fetch(
        &self,
        context: &EngineContext,
        peers: &Peers,
        frame: &mut Frame,
        wanted: Wanted,
    ) -> Result<(), Stop> {
        let Wanted { predicate, lane, is_scan } = wanted;
        let (store, layout) = (&context.store, &context.store.layout.tables[predicate]);
        remove_consumed(context, peers, frame)?;
        if frame.workspace.hidden.is_empty() {
            frame.workspace.pages.make_room();
        }
        if self.own.contains(&lane) {
            let mut page = Vec::new();
            let push = |node, offset, fields: &[Word]| {
                layout.push_to_page(&mut page, node, offset, fields)
            };
            // SAFETY: the firing is exclusive, and the roll has been called for it.
            unsafe { store.each_fact(self.roll.of(lane), layout, push) };
            frame.workspace.pages.add(predicate, lane, page);
            return Ok(());
        }
        peers.command(PeerCommand::Fetch, |_, out| {
            [predicate, lane, is_scan.into()].into_iter().for_each(|number| out.size(number))
        })?;
        let (mut completer, mut next) = ((&context.code, frame), lane);
        peers.hear(|_, input| {
            // SAFETY: the frame is of the store, and the one firing waits for this.
            let reader = &mut unsafe { context.reader(&mut completer, input) };
            while !reader.input.0.is_empty() {
                let page = read_page(reader, layout)?;
                reader.workspace().pages.add(predicate, next, page);
                next += 1;
            }
            Some(())
        })?;
        if next > lane { Ok(()) } else { Err(peers.refuse(store.owner(lane))) }
    }

    pub fn obey_fetch(
        &mut self,
        team: &mut Team,
        mut input: Decoder,
        out: &mut Encoder,
    ) -> Option<()> {
        let store = &team.context.store;
        let layout = store
            .layout
            .tables
            .get(input.below(usize::MAX)?)
            .filter(|layout| layout.has_tables())?;
        let (first, is_scan) = (input.below(self.count())?, input.flag()?);
        if !self.own.contains(&first) {
            return Some(());
        }
        self.call_roll(team);
        let mut writer = FactWriter::new(store, out);
        for lane in first..self.own.end {
            // SAFETY: a follower obeys one command at a time, and the fields of live rows are live.
            unsafe {
                store.each_fact(self.roll.of(lane), layout, |node, offset, fields| {
                    writer.out.size(1 + offset);
                    writer.node(node);
                    writer.fields(layout.predicate.0, fields.iter().copied());
                });
            }
            writer.out.number(0);
            if !is_scan || writer.out.bytes.len() >= SCAN_BYTES {
                break;
            }
        }
        Some(())
    }

    pub fn obey_removals(
        &self,
        Team { context, first, .. }: &mut Team,
        input: Decoder,
    ) -> Option<()> {
        first.open(context, input, |reader| {
            while !reader.input.0.is_empty() {
                let (predicate, node) = (reader.input.below(usize::MAX)?, reader.node()?);
                let removal = Removal { predicate, node, offset: reader.input.below(usize::MAX)? };
                // SAFETY: a follower obeys one command at a time, and the node has just been named.
                unsafe { context.store.remove(removal) }?;
            }
            Some(())
        })
    }
}
