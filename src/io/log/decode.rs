//! Reads a log. What comes out is well typed for the program, whatever the bytes.

use super::frames::FrameReader;
use super::{Closing, Digest, Fingerprint, Header, LogError, note, record, value};
use crate::ir::{Event, Fact, Firing, Lot, Matched, Note, PredicateId, Program, RuleId, Used};
use crate::value::{NodeId, Value, deeper};
use std::io::Read;
use std::ops::ControlFlow;

pub struct Reader<R> {
    pub header: Header,
    frames: FrameReader<R>,
    frame: Vec<u8>,
    position: usize,
}

/// The rest of a frame. A method returns nothing if the bytes are wrong.
struct Decoder<'a>(&'a [u8]);

impl<R: Read> Reader<R> {
    pub fn new(input: R) -> Result<Self, LogError> {
        let mut frames = FrameReader::new(input)?;
        let header = frames
            .read()?
            .and_then(|frame| Decoder(&frame).header())
            .ok_or(LogError::Damaged(frames.start))?;
        Ok(Self { header, frames, frame: Vec::new(), position: 0 })
    }

    /// Checks that the rest of the log is whole, without reading its events.
    pub fn check_frames(mut self) -> Result<Header, LogError> {
        while self.frames.read()?.is_some() {}
        Ok(self.header)
    }

    /// The next event, or else the closing.
    pub fn read(&mut self, program: &Program) -> Result<ControlFlow<Closing, Event>, LogError> {
        if self.position == self.frame.len() {
            (self.frame, self.position) = (self.frames.read()?.unwrap_or_default(), 0);
        }
        let mut decoder = Decoder(&self.frame[self.position..]);
        let record = decoder.record(program).ok_or(LogError::Damaged(self.frames.start))?;
        self.position = self.frame.len() - decoder.0.len();
        Ok(record)
    }
}

impl Decoder<'_> {
    fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    fn number(&mut self) -> Option<u64> {
        leb128::read::unsigned(&mut self.0).ok()
    }

    fn int(&mut self) -> Option<i64> {
        leb128::read::signed(&mut self.0).ok()
    }

    fn below(&mut self, bound: usize) -> Option<usize> {
        usize::try_from(self.number()?).ok().filter(|number| *number < bound)
    }

    fn word(&mut self) -> Option<u64> {
        Some(u64::from_le_bytes(self.0.split_off(..size_of::<u64>())?.try_into().ok()?))
    }

    fn text(&mut self) -> Option<String> {
        let length = self.below(usize::MAX)?;
        String::from_utf8(self.0.split_off(..length)?.to_vec()).ok()
    }

    /// Each item takes at least a byte, so a wrong count soon runs out.
    fn many<T>(&mut self, read: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.number()?).map(|_| read(self)).collect()
    }

    fn value(&mut self) -> Option<Value> {
        Some(match self.byte()? {
            value::INT => Value::Int(self.int()?),
            value::FLOAT => Value::Float(f64::from_bits(self.word()?)),
            value::FALSE => Value::Bool(false),
            value::TRUE => Value::Bool(true),
            value::NODE => Value::Node(self.node()?),
            value::STRING => Value::string(self.text()?),
            value::LIST => Value::list(deeper(|| self.many(Self::value))?),
            value::BLOCK => Value::block(deeper(|| self.many(Self::value))?),
            _ => return None,
        })
    }

    fn node(&mut self) -> Option<NodeId> {
        self.number().filter(|id| i64::try_from(*id).is_ok()).map(NodeId)
    }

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

    fn lot(&mut self) -> Option<Lot> {
        match self.byte()? {
            note::SEED => self.word().map(Lot::Seed),
            note::PICKS => self.many(Self::number).map(Lot::Picks),
            note::ANSWERED => {
                let answers = self
                    .many(Self::value)
                    .filter(|_| matches!(self.0.first(), Some(&(note::SEED | note::PICKS))))?;
                Some(Lot::Answered(Box::new(self.lot()?), answers))
            }
            note::TOTALS => self.many(Self::value).map(Lot::Totals),
            _ => None,
        }
    }

    fn note(&mut self, program: &Program) -> Option<Note> {
        Some(match self.byte()? {
            note::MATCH => Note::Match(Matched {
                facts: self.many(|this| this.used(program))?,
                ranges: self.many(Self::int)?,
                lots: self.many(Self::lot)?,
            }),
            note::DRAW => Note::Draw(self.lot()?),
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

    fn header(&mut self) -> Option<Header> {
        let fingerprint = Fingerprint { source: self.word()?, axioms: self.word()? };
        let (seed, flags) = (self.word()?, self.below(4)?);
        Some(Header {
            fingerprint,
            seed,
            must_go_on: flags & 1 != 0,
            ignores_hints: flags & 2 != 0,
            threads: self.below(usize::MAX)?,
            constants: self.many(|this| Some((this.text()?, this.text()?)))?,
            arguments: self.many(Self::text)?,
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
            2 => self.text().map(Closing::Failed),
            3 => Some(Closing::Abandoned),
            _ => None,
        }
    }
}
