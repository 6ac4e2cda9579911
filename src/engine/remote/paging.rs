//! Brings the conductor the [`Pages`](super::pages::Pages) that an exclusive rule wants, and has the facts
//! that it consumes from them removed.

use super::pages::{Removal, Wanted};
use super::peers::{Order, Peers};
use crate::engine::Shared;
use crate::engine::exec::{Stop, Team};
use crate::engine::jit::Frame;
use crate::engine::sched::Lockstep;
use crate::engine::snapshot::{Restorer, Scribe};
use crate::engine::store::layout::TableLayout;
use crate::value::{Decoder, Encoder, Word, word};

/// For a scan, a follower goes on to its next page while it has written less than this.
const SCAN_BYTES: usize = 1 << 16;

fn read_page(restorer: &mut Restorer, layout: &TableLayout) -> Option<Vec<Word>> {
    let (mut page, mut fields) = (Vec::new(), Vec::new());
    while let Some(offset) = restorer.input.below(usize::MAX)?.checked_sub(1) {
        let node = restorer.node()?;
        restorer.fields(layout.predicate.0, &mut fields)?;
        layout.push_to_page(&mut page, node, offset, &fields);
        fields.clear();
    }
    Some(page)
}

/// Brings the tables of all processes up to date with the pages.
pub fn remove_consumed(shared: &Shared, peers: &Peers, frame: &mut Frame) -> Result<(), Stop> {
    let (store, mut removals) =
        (&shared.store, std::mem::take(&mut frame.workspace.pages.removals));
    for removal in removals.extract_if(.., |removal| store.owns(removal.node)) {
        // SAFETY: the firing is exclusive, and no collection has run since the page was filled.
        unsafe { store.remove(removal) }.ok_or_else(|| peers.refuse(0))?;
    }
    if removals.is_empty() {
        return Ok(());
    }
    peers.order(Order::Remove, |follower, out| {
        let mut scribe = Scribe::new(store, out);
        let is_there =
            |removal: &&Removal| store.owner(word::node_partition(removal.node)) == follower;
        for Removal { predicate, node, offset } in removals.iter().filter(is_there) {
            scribe.out.size(*predicate);
            scribe.node(*node);
            scribe.out.size(*offset);
        }
    })?;
    peers.hear(|_, _| None)
}

impl Lockstep {
    pub fn fetch(
        &self,
        shared: &Shared,
        peers: &Peers,
        frame: &mut Frame,
        wanted: Wanted,
    ) -> Result<(), Stop> {
        let Wanted { predicate, lane, is_scan } = wanted;
        let (store, layout) = (&shared.store, &shared.store.layout.tables[predicate]);
        remove_consumed(shared, peers, frame)?;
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
        peers.order(Order::Fetch, |_, out| {
            [predicate, lane, is_scan.into()].into_iter().for_each(|number| out.size(number))
        })?;
        let (mut completer, mut next) = ((&shared.code, frame), lane);
        peers.hear(|_, input| {
            // SAFETY: the frame is of the store, and the one firing waits for this.
            let restorer = &mut unsafe { shared.restorer(&mut completer, input) };
            while !restorer.input.0.is_empty() {
                let page = read_page(restorer, layout)?;
                restorer.workspace().pages.add(predicate, next, page);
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
        let store = &team.shared.store;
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
        let mut scribe = Scribe::new(store, out);
        for lane in first..self.own.end {
            // SAFETY: a follower obeys one order at a time, and the fields of live rows are live.
            unsafe {
                store.each_fact(self.roll.of(lane), layout, |node, offset, fields| {
                    scribe.out.size(1 + offset);
                    scribe.node(node);
                    scribe.fields(layout.predicate.0, fields.iter().copied());
                });
            }
            scribe.out.number(0);
            if !is_scan || scribe.out.bytes.len() >= SCAN_BYTES {
                break;
            }
        }
        Some(())
    }

    pub fn obey_removals(
        &self,
        Team { shared, first, .. }: &mut Team,
        input: Decoder,
    ) -> Option<()> {
        first.open(shared, input, |restorer| {
            while !restorer.input.0.is_empty() {
                let (predicate, node) = (restorer.input.below(usize::MAX)?, restorer.node()?);
                let removal =
                    Removal { predicate, node, offset: restorer.input.below(usize::MAX)? };
                // SAFETY: a follower obeys one order at a time, and the node has just been named.
                unsafe { shared.store.remove(removal) }?;
            }
            Some(())
        })
    }
}
