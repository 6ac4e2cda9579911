//! Writes a log.

use super::{Closing, Digest, FORMAT, Header, note, record};
use crate::io::frames::FrameWriter;
use crate::ir::{Choice, Event, Fact, Firing, Note, Used};
use crate::value::{Encoder, Value, canonical_bits};
use std::io::{self, Write};
use xxhash_rust::xxh3::xxh3_64;

/// A frame ends with the record that takes it past this.
const FRAME_BYTES: usize = 1 << 16;

pub struct Writer<W> {
    frames: FrameWriter<W>,
    frame: Encoder,
}

/// It does not depend on the order of the rows.
pub(super) fn digest(rows: impl Iterator<Item = impl AsRef<[Value]>>) -> Digest {
    let mut encoder = Encoder::default();
    rows.fold(Digest::default(), |Digest { count, hash }, row| {
        encoder.bytes.clear();
        row.as_ref().iter().for_each(|field| encoder.value_with(field, canonical_bits));
        Digest { count: count + 1, hash: hash.wrapping_add(xxh3_64(&encoder.bytes)) }
    })
}

impl<W: Write> Writer<W> {
    pub fn new(out: W, header: &Header) -> io::Result<Self> {
        let mut writer =
            Self { frames: FrameWriter::new(out, &FORMAT)?, frame: Encoder::default() };
        writer.frame.header(header);
        writer.end_frame()?;
        Ok(writer)
    }

    fn end_frame(&mut self) -> io::Result<()> {
        self.frames.write(&self.frame.bytes)?;
        self.frame.bytes.clear();
        Ok(())
    }

    pub fn write(&mut self, event: &Event) -> io::Result<()> {
        self.frame.event(event);
        if self.frame.bytes.len() > FRAME_BYTES { self.end_frame() } else { Ok(()) }
    }

    pub fn close(mut self, closing: &Closing) -> io::Result<()> {
        self.frame.closing(closing);
        self.end_frame()?;
        self.frames.write(&[])
    }
}

impl Encoder {
    fn fact(&mut self, fact: &Fact) {
        self.number(fact.predicate.0 as u64);
        fact.fields.iter().for_each(|field| self.value(field));
    }

    fn used(&mut self, used: &Used) {
        self.tag(u8::from(used.is_consumed) | u8::from(used.serial.is_some()) << 1)
            .fact(&used.fact);
        used.serial.into_iter().for_each(|serial| self.number(serial));
    }

    fn choice(&mut self, choice: &Choice) {
        match choice {
            Choice::Seed(state) => self.tag(note::SEED).word(*state),
            Choice::Picks(picks) => {
                self.tag(note::PICKS).many(picks, |this, pick| this.number(*pick))
            }
            Choice::Answered(draw, answers) => {
                self.tag(note::ANSWERED).many(answers, Self::value);
                self.choice(draw);
            }
            Choice::Totals(totals) => self.tag(note::TOTALS).many(totals, Self::value),
        }
    }

    fn note(&mut self, note: &Note) {
        match note {
            Note::Match(matched) => {
                self.tag(note::MATCH).many(&matched.facts, Self::used);
                self.many(&matched.ranges, |this, int| this.int(*int));
                self.many(&matched.choices, Self::choice);
            }
            Note::Draw(choice) => self.tag(note::DRAW).choice(choice),
            Note::Fresh(name) => self.tag(note::FRESH).number(name.0),
            Note::Product(fact) => self.tag(note::PRODUCT).fact(fact),
            Note::EndLoop => self.bytes.push(note::END_LOOP),
        }
    }

    fn firing(&mut self, firing: &Firing) {
        self.number(firing.rule.0 as u64);
        self.number(firing.parcel.into());
        self.many(&firing.notes, Self::note);
    }

    fn event(&mut self, event: &Event) {
        match event {
            Event::Firing(firing) => self.tag(record::FIRING).firing(firing),
            Event::Breakdown(firing) => self.tag(record::BREAKDOWN).firing(firing),
            Event::Delivery { parcel, fact } => {
                self.tag(record::DELIVERY).number((*parcel).into());
                self.fact(fact);
            }
        }
    }

    pub(in crate::io) fn header(&mut self, header: &Header) {
        [header.fingerprint.source, header.fingerprint.axioms, header.seed]
            .into_iter()
            .for_each(|word| self.word(word));
        self.tag(u8::from(header.must_go_on) | u8::from(header.ignores_hints) << 1)
            .number(header.threads as u64);
        self.many(&header.constants, |this, (name, value)| {
            [name, value].into_iter().for_each(|text| this.text(text))
        });
        self.many(&header.arguments, |this, argument| this.text(argument));
    }

    fn closing(&mut self, closing: &Closing) {
        let state = |this: &mut Self, digests: &Option<Vec<Digest>>| {
            this.many(digests.as_deref().unwrap_or_default(), |this, digest| {
                this.number(digest.count);
                this.word(digest.hash);
            });
        };
        self.tag(record::CLOSING);
        match closing {
            Closing::Quiescent(digests) => state(self.tag(0), digests),
            Closing::Stopped(digests) => state(self.tag(1), digests),
            Closing::Failed(error) => self.tag(2).text(error),
            Closing::Abandoned => self.bytes.push(3),
        }
    }
}
