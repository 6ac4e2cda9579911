//! What a worker of a logged run has committed, and when.

use crate::ir::{AtomShape, Choice, Event, Fact, Firing, Matched, Note, Remark, RuleId, Used};
use crate::sync::{Counter, Signal, Tickets};
use crate::value::Value;
use std::sync::Arc;

/// What generated code has reported since the last commit.
pub enum Entry {
    Begin(RuleId, u32),
    Note(Note),
    End,
    /// Inside a firing, it is of a fact that goes straight to its node.
    Delivery(u32, Fact),
    Breakdown(RuleId),
}

/// Ends a run whose notes are all kept in memory before they fill it.
pub struct Scales {
    pub weight: Counter,
    /// Past this the run is stopped, and past twice this the firing in hand is abandoned.
    pub limit: u64,
    pub signal: Arc<Signal>,
}

pub struct Journal {
    scales: Option<Arc<Scales>>,
    tickets: Arc<Tickets>,
    ticket: Option<u64>,
    /// Every ticket that the worker has drawn since these were last taken, with its events.
    pub commits: Vec<(u64, Vec<Event>)>,
    /// The label of the last firing's parcels. Workers count in steps of their number.
    pub parcel: u32,
    workers: u32,
    /// In a program that asks questions, code names a choice by its position here, so that the answers can
    /// be added to it. Those of a draw go to its note instead.
    pub choices: Vec<Choice>,
    is_drawing: bool,
}

fn matched(
    atoms: &[AtomShape],
    ranges: usize,
    choices: &[Option<usize>],
    named: impl Fn(i64) -> Choice,
    mut values: impl Iterator<Item = Value>,
) -> Matched {
    let values = &mut values;
    let int = |values: &mut dyn Iterator<Item = Value>| {
        values.next().expect("the shape fits the values").as_int()
    };
    let used = |atom: &AtomShape| Used {
        fact: Fact { predicate: atom.predicate, fields: values.take(atom.columns).collect() },
        serial: atom.has_serial.then(|| int(values) as u64),
        is_consumed: atom.is_consumed,
    };
    let facts = atoms.iter().map(used).collect();
    let ranges = (0..ranges).map(|_| int(values)).collect();
    let choice = |totals: &Option<usize>| match totals {
        Some(totals) => Choice::Totals(values.take(*totals).collect()),
        None => named(int(values)),
    };
    Matched { facts, ranges, choices: choices.iter().map(choice).collect() }
}

impl Journal {
    pub fn new(
        tickets: &Arc<Tickets>,
        scales: Option<Arc<Scales>>,
        worker: usize,
        workers: usize,
    ) -> Self {
        Self {
            scales,
            tickets: Arc::clone(tickets),
            ticket: None,
            commits: Vec::new(),
            parcel: worker as u32,
            workers: workers as u32,
            choices: Vec::new(),
            is_drawing: false,
        }
    }

    /// Begins the choice of an expression, and returns its name.
    pub fn open_choice(&mut self, generator: u64) -> u64 {
        self.is_drawing = false;
        self.choices.push(Choice::Seed(generator));
        self.choices.len() as u64 - 1
    }

    /// If no choice has been opened, code names one by the state of the generator.
    fn choice(&self, name: i64) -> Choice {
        if self.choices.is_empty() {
            Choice::Seed(name as u64)
        } else {
            self.choices[name as usize].clone()
        }
    }

    pub fn add_answer(&mut self, answer: Value, entries: &mut [Entry]) {
        match (entries.last_mut(), self.choices.last_mut()) {
            (Some(Entry::Note(Note::Draw(choice))), _) if self.is_drawing => {
                choice.add_answer(answer)
            }
            (_, Some(choice)) => choice.add_answer(answer),
            (_, None) => {}
        }
    }

    pub fn weigh(&self, values: &[Value]) {
        let Some(Scales { weight, limit, signal }) = self.scales.as_deref() else { return };
        let added = 1 + values.iter().map(Value::weight).sum::<u64>();
        match (weight.take(added) + added) / limit {
            0 => {}
            1 => signal.stop(),
            _ => signal.abort(),
        }
    }

    pub fn entry(&mut self, remark: &Remark, mut values: impl Iterator<Item = Value>) -> Entry {
        let mut operand = || values.next().expect("the remark has an operand");
        Entry::Note(match remark {
            Remark::Begin(rule) => {
                self.parcel = self
                    .parcel
                    .checked_add(self.workers)
                    .unwrap_or(self.parcel % self.workers + self.workers);
                return Entry::Begin(*rule, self.parcel);
            }
            Remark::End => return Entry::End,
            Remark::Draw => {
                self.is_drawing = true;
                Note::Draw(self.choice(operand().as_int()))
            }
            Remark::Fresh => Note::Fresh(operand().as_node()),
            Remark::Match { atoms, ranges, choices } => {
                Note::Match(matched(atoms, *ranges, choices, |name| self.choice(name), values))
            }
            Remark::Product(predicate) => {
                Note::Product(Fact { predicate: *predicate, fields: values.collect() })
            }
            Remark::EndLoop => Note::EndLoop,
        })
    }

    /// Fixes the place of the commit in hand in the serial order.
    #[cold]
    pub(super) fn draw_ticket(&mut self) {
        self.ticket = Some(self.tickets.draw());
    }

    /// Ends the commit in hand, which has no entries if it failed. A firing that was given up
    /// before its end, and changed nothing, is left out.
    #[cold]
    pub(super) fn file(&mut self, entries: &mut Vec<Entry>) {
        let (mut events, mut open) = (Vec::new(), None);
        for entry in entries.drain(..) {
            match entry {
                Entry::Begin(rule, parcel) => {
                    open = Some((events.len(), Firing { rule, parcel, notes: Vec::new() }))
                }
                Entry::Note(note) => open
                    .iter_mut()
                    .zip([note])
                    .for_each(|((_, firing), note)| firing.notes.push(note)),
                Entry::Delivery(parcel, fact) => events.push(Event::Delivery { parcel, fact }),
                Entry::End => open
                    .take()
                    .into_iter()
                    .for_each(|(start, firing)| events.insert(start, Event::Firing(firing))),
                Entry::Breakdown(rule) => {
                    let (start, firing) = open
                        .take()
                        .unwrap_or((events.len(), Firing { rule, parcel: 1, notes: Vec::new() }));
                    events.insert(start, Event::Breakdown(firing));
                }
            }
        }
        self.commits.push((self.ticket.take().unwrap_or_else(|| self.tickets.draw()), events));
    }
}
