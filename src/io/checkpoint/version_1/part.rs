//! Goes through the part of one process, and writes a record for all in it that the program can see.
//! `docs/checkpoint-format.md` has the grammar, whose terms name the methods here.

use super::numbering::Table;
use super::values::Copier;
use crate::io::checkpoint::Migration;
use crate::run::{Counters, Division, Placement, record};
use crate::value::{Decoder, Encoder};

/// So many ids in a row were given by one lane.
const ID_BLOCK: u64 = 1 << 14;

struct Translator<'a> {
    tables: &'a [Table],
    copier: Copier<'a>,
    counters: Counters,
    /// The most births that one lane had.
    births: u64,
}

/// It fails if the run did not have so many `lanes`.
pub fn translate(run: &Migration, saved: Division, lanes: usize, bytes: &[u8]) -> Option<Vec<u8>> {
    let (nodes, mut input) = (&run.nodes, Decoder(bytes));
    let _outline = input.word()?;
    let counters = Counters {
        quiet_firings: input.number()?,
        next_id: input.number()?,
        serials: input.number()?,
        stamps: input.number()?,
        ..Counters::default()
    };
    let fresh = input.many(|input| Some((input.number()?, input.below(usize::MAX)?)))?;
    let tables = &run.numbering.tables;
    let mut this = Translator { tables, copier: Copier::new(input), counters, births: 0 };
    let is_own = |at: &usize| saved.is_whole() || saved.partitions(lanes).contains(&fresh[*at].1);
    let own_fresh = (0..fresh.len()).filter(is_own).map(|at| nodes.count() + at);
    for node in Placement::new(nodes, lanes).positions(saved).chain(own_fresh) {
        this.record(node, run.numbering.is_steered)?;
    }
    if run.is_deterministic {
        (this.input().number()? == lanes as u64).then_some(())?;
        this.skip(1)?;
        saved.partitions(lanes).try_for_each(|_| this.lane())?;
    }
    if saved.is_coordinator() {
        this.shared_tables()?;
        this.agenda()?;
        this.arrivals()?;
        this.arrivals()?;
        this.input().many(Decoder::number)?;
        if run.is_deterministic {
            this.schedule(lanes)?;
        }
    }
    this.input().0.is_empty().then_some(())?;
    let blocks = this.births.div_ceil(ID_BLOCK).checked_mul(2 * lanes as u64 + 1)?;
    let id_bound = blocks.checked_mul(ID_BLOCK)?.checked_add(nodes.first_fresh())?;
    this.counters.next_id = this.counters.next_id.max(id_bound);
    this.out().number(record::END);

    let mut head = Encoder::default();
    this.counters.write(&mut head);
    head.many(&fresh, |out, (id, _)| out.number(*id));
    let length = (head.bytes.len() + this.out().bytes.len()) as u64;
    let mut part = this.copier.out.bytes;
    part.splice(..0, length.to_le_bytes().into_iter().chain(head.bytes));
    Some(part)
}

impl<'a> Translator<'a> {
    fn input(&mut self) -> &mut Decoder<'a> {
        &mut self.copier.input
    }

    fn out(&mut self) -> &mut Encoder {
        &mut self.copier.out
    }

    fn skip(&mut self, numbers: usize) -> Option<()> {
        (0..numbers).try_for_each(|_| self.input().number().map(drop))
    }

    fn random(&mut self) -> Option<()> {
        self.counters.random = self.counters.random.rotate_left(1) ^ self.input().word()?;
        Some(())
    }

    /// Copies the next of some tables, which end with a zero.
    fn next_table(&mut self) -> Option<Option<&'a Table>> {
        match self.copier.number()?.checked_sub(1) {
            Some(number) => self.tables.get(number as usize).map(Some),
            None => Some(None),
        }
    }

    fn record(&mut self, node: usize, is_steered: bool) -> Option<()> {
        while self.input().number()? != 0 {}
        self.out().number(record::AT_NODE);
        self.out().size(node);
        self.out().tag(is_steered.into());
        (0..if is_steered { 3 } else { 0 }).try_for_each(|_| self.copier.number().map(drop))?;
        while let Some(table) = self.next_table()? {
            // What lies at a node and has no table there is a part of its variable.
            let is_variable = !table.is_private;
            let count = if is_variable { 1 } else { self.input().tally()? };
            self.out().number(count);
            for is_kept in &table.cursors {
                let facts = self.input().number()?;
                is_kept.then(|| self.out().number(facts));
            }
            let fields = &table.columns[1..];
            (0..count)
                .take_while(|_| !fields.is_empty())
                .try_for_each(|_| self.copier.values(fields))?;
        }
        Some(())
    }

    fn fact(&mut self, table: &Table) -> Option<()> {
        self.copier.values(&table.columns[usize::from(!table.columns[0].is_node())..])
    }

    fn shared_tables(&mut self) -> Option<()> {
        for (number, table) in self.tables.iter().enumerate().filter(|(_, table)| table.is_shared) {
            self.out().number(record::SHARED);
            self.out().size(number);
            let count = self.copier.number().filter(|count| *count < u32::MAX.into())?;
            let ages = usize::from(table.saved.is_stamped) + usize::from(table.saved.is_dated);
            for _ in 0..count {
                self.fact(table)?;
                (0..ages).try_for_each(|_| self.copier.number().map(drop))?;
            }
        }
        Some(())
    }

    /// Nodes that wait for a turn: so many, or else as many as it says.
    fn nodes(&mut self, count: Option<usize>) -> Option<()> {
        let count = count.or_else(|| self.input().count())?;
        self.out().number(record::WAITING);
        self.out().size(count);
        (0..count).try_for_each(|_| self.copier.number().map(drop))
    }

    fn agenda(&mut self) -> Option<()> {
        self.random()?;
        self.counters.has_halted |= self.input().flag()?;
        (0..5).try_for_each(|_| self.nodes(None))?;
        self.skip(2)
    }

    fn messages(&mut self, tag: u64) -> Option<()> {
        self.out().number(tag);
        while let Some(number) = self.input().number()?.checked_sub(1) {
            let table = self.tables.get(number as usize);
            self.out().number(table.map_or(record::WAKE, |_| record::FIRST_RELATION + number));
            self.copier.number()?;
            table.map_or(Some(()), |table| self.copier.values(&table.columns[1..]))?;
        }
        self.out().number(0);
        Some(())
    }

    fn pending(&mut self) -> Option<()> {
        self.out().number(record::PENDING);
        while let Some(table) = self.next_table()? {
            self.fact(table)?;
        }
        Some(())
    }

    fn outgoing(&mut self) -> Option<()> {
        self.messages(record::SENT_LATER)?;
        self.nodes(None)
    }

    fn fresh_node_allocator(&mut self) -> Option<()> {
        self.births = self.births.max(self.input().tally()?);
        self.skip(2)?;
        self.input().many(Decoder::number).map(drop)
    }

    fn lane(&mut self) -> Option<()> {
        let _length = self.input().word()?;
        self.copier.begin_lane();
        self.agenda()?;
        self.fresh_node_allocator()?;
        self.skip(3)?;
        if self.input().flag()? {
            self.nodes(Some(1))?;
            self.skip(3)?;
        }
        self.messages(record::SENT_LATER)?;
        self.messages(record::SENT_EARLIER)?;
        self.outgoing()?;
        self.copier.end_lane();
        Some(())
    }

    fn arrival(&mut self) -> Option<()> {
        let tables = self.tables;
        let (number, input) = (self.input().below(tables.len())?, self.input());
        let (position, renewals) = (input.number()?, input.number()?);
        let left = input.number()?..input.number()?.wrapping_sub(1);
        let searches = (0..).zip(&tables[number].searches);
        let untried = searches.filter(|(search, _)| renewals == 0 && left.contains(search));
        for atom in untried.filter_map(|(_, atom)| *atom) {
            let numbers = [record::UNTRIED, number as u64, atom as u64, 1, position];
            numbers.into_iter().for_each(|number| self.out().number(number));
        }
        Some(())
    }

    fn arrivals(&mut self) -> Option<()> {
        (0..self.input().count()?).try_for_each(|_| self.arrival())
    }

    fn queue(&mut self) -> Option<()> {
        self.counters.random ^= self.input().number()?;
        self.skip(2)?;
        self.arrivals()?;
        if self.input().flag()? {
            self.random()?;
            self.skip(1)?;
            self.pending()?;
        }
        for _ in 0..self.input().count()? {
            if self.input().number()? == 0 {
                self.arrival()?;
            }
            self.random()?;
            self.skip(1)?;
        }
        Some(())
    }

    fn schedule(&mut self, lanes: usize) -> Option<()> {
        self.fresh_node_allocator()?;
        self.queue()?;
        self.outgoing()?;
        (0..lanes).try_for_each(|_| self.pending())?;
        (0..lanes).try_for_each(|_| {
            self.random()?;
            self.fresh_node_allocator()?;
            self.outgoing()
        })
    }
}
