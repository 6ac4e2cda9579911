//! Reads a log. What comes out is well typed for the program, whatever the bytes.

use super::{Closing, Digest, FORMAT, Fingerprint, Header, note, record};
use crate::io::FileError;
use crate::io::frames::FrameReader;
use crate::ir::{Choice, Event, Fact, Firing, Matched, Note, PredicateId, Program, RuleId, Used};
use crate::lang::Edition;
use crate::value::Decoder;
use std::io::Read;
use std::ops::ControlFlow;

pub struct Reader<R> {
    pub header: Header,
    frames: FrameReader<R>,
    frame: Vec<u8>,
    position: usize,
}

impl<R: Read> Reader<R> {
    pub fn new(input: R) -> Result<Self, FileError> {
        let mut frames = FrameReader::new(input, &FORMAT)?;
        let edition = if frames.version == 1 { Edition::First } else { Edition::Current };
        let header = frames
            .read()?
            .and_then(|frame| Decoder(&frame).header(edition))
            .ok_or(FileError::Damaged(frames.start))?;
        Ok(Self { header, frames, frame: Vec::new(), position: 0 })
    }

    /// Checks that the rest of the log is whole, without reading its events.
    pub fn check_frames(mut self) -> Result<Header, FileError> {
        while self.frames.read()?.is_some() {}
        Ok(self.header)
    }

    /// The next event, or else the closing.
    pub fn read(&mut self, program: &Program) -> Result<ControlFlow<Closing, Event>, FileError> {
        if self.position == self.frame.len() {
            (self.frame, self.position) = (self.frames.read()?.unwrap_or_default(), 0);
        }
        let mut decoder = Decoder(&self.frame[self.position..]);
        let record = decoder.record(program).ok_or(FileError::Damaged(self.frames.start))?;
        self.position = self.frame.len() - decoder.0.len();
        Ok(record)
    }
}

impl Decoder<'_> {
    fn fact(&mut self, program: &Program) -> Option<Fact> {
        let predicate = PredicateId(self.below(program.predicates.len())?);
        let fields = program.predicates[predicate]
            .columns
            .iter()
            .map(|ty| self.value().filter(|value| value.has_type(ty)));
        Some(Fact { predicate, fields: fields.collect::<Option<_>>()? })
    }

    fn used(&mut self, program: &Program) -> Option<Used> {
        let (flags, fact) = (self.byte().filter(|flags| *flags < 4)?, self.fact(program)?);
        let serial = if flags & 2 == 0 { None } else { Some(self.number()?) };
        Some(Used { fact, serial, is_consumed: flags & 1 != 0 })
    }

    fn choice(&mut self) -> Option<Choice> {
        match self.byte()? {
            note::SEED => self.word().map(Choice::Seed),
            note::PICKS => self.many(Self::number).map(Choice::Picks),
            note::ANSWERED => {
                let answers = self
                    .many(Self::value)
                    .filter(|_| matches!(self.0.first(), Some(&(note::SEED | note::PICKS))))?;
                Some(Choice::Answered(Box::new(self.choice()?), answers))
            }
            note::TOTALS => self.many(Self::value).map(Choice::Totals),
            _ => None,
        }
    }

    fn note(&mut self, program: &Program) -> Option<Note> {
        Some(match self.byte()? {
            note::MATCH => Note::Match(Matched {
                facts: self.many(|this| this.used(program))?,
                ranges: self.many(Self::int)?,
                choices: self.many(Self::choice)?,
            }),
            note::DRAW => Note::Draw(self.choice()?),
            note::FRESH => Note::Fresh(self.node()?),
            note::PRODUCT => Note::Product(self.fact(program)?),
            note::END_LOOP => Note::EndLoop,
            _ => return None,
        })
    }

    fn parcel(&mut self) -> Option<u32> {
        self.number()?.try_into().ok()
    }

    fn firing(&mut self, program: &Program) -> Option<Firing> {
        Some(Firing {
            rule: RuleId(self.below(program.rules.len())?),
            parcel: self.parcel()?,
            notes: self.many(|this| this.note(program))?,
        })
    }

    fn record(&mut self, program: &Program) -> Option<ControlFlow<Closing, Event>> {
        Some(ControlFlow::Continue(match self.byte()? {
            record::FIRING => Event::Firing(self.firing(program)?),
            record::DELIVERY => {
                Event::Delivery { parcel: self.parcel()?, fact: self.fact(program)? }
            }
            record::BREAKDOWN => Event::Breakdown(self.firing(program)?),
            record::CLOSING => {
                return self.closing(program).filter(|_| self.0.is_empty()).map(ControlFlow::Break);
            }
            _ => return None,
        }))
    }

    pub(in crate::io) fn header(&mut self, edition: Edition) -> Option<Header> {
        let fingerprint = Fingerprint { source: self.word()?, axioms: self.word()? };
        let (seed, flags) = (self.word()?, self.below(4)?);
        Some(Header {
            fingerprint,
            seed,
            edition,
            must_go_on: flags & 1 != 0,
            ignores_hints: flags & 2 != 0,
            threads: self.below(usize::MAX)?,
            constants: self.many(|this| Some((this.string()?, this.string()?)))?,
            arguments: self.many(Self::string)?,
        })
    }

    fn closing(&mut self, program: &Program) -> Option<Closing> {
        let state = |this: &mut Self| match this
            .many(|this| Some(Digest { count: this.number()?, hash: this.word()? }))?
        {
            digests if digests.is_empty() => Some(None),
            digests => (digests.len() == program.predicates.len()).then_some(Some(digests)),
        };
        match self.byte()? {
            0 => state(self).map(Closing::Quiescent),
            1 => state(self).map(Closing::Stopped),
            2 => self.string().map(Closing::Failed),
            3 => Some(Closing::Abandoned),
            _ => None,
        }
    }
}
