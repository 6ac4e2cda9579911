//! Copies values. Their bytes are the same as today's, but version 1 forgot the numbers of a lane's values at
//! its end.

use crate::value::{Decoder, Encoder, Type, deeper};
use rustc_hash::FxHashMap;

pub struct Copier<'a> {
    pub input: Decoder<'a>,
    pub out: Encoder,
    types: FxHashMap<Type, Numbers>,
}

/// Of the values of one type.
#[derive(Default)]
struct Numbers {
    /// For each old number that is still known, the new one.
    known: Vec<usize>,
    /// How many of those outlast the lane.
    kept: usize,
    given: usize,
}

impl<'a> Copier<'a> {
    pub fn new(input: Decoder<'a>) -> Self {
        Self { input, out: Encoder::default(), types: FxHashMap::default() }
    }

    /// Copies a number, and returns it.
    pub fn number(&mut self) -> Option<u64> {
        self.input.number().inspect(|number| self.out.number(*number))
    }

    fn count(&mut self) -> Option<usize> {
        self.input.count().inspect(|count| self.out.size(*count))
    }

    pub fn values(&mut self, types: &[Type]) -> Option<()> {
        types.iter().try_for_each(|ty| self.value(ty))
    }

    fn value(&mut self, ty: &Type) -> Option<()> {
        match ty {
            Type::Nothing | Type::Int | Type::Bool | Type::Thread => {
                self.input.int().map(|int| self.out.int(int))
            }
            Type::Float => self.input.word().map(|bits| self.out.word(bits)),
            Type::Node(_) => self.number().map(drop),
            _ => deeper(|| self.boxed(ty)),
        }
    }

    fn numbers(&mut self, ty: &Type) -> &mut Numbers {
        self.types.entry(ty.clone()).or_default()
    }

    fn remember(&mut self, ty: &Type) {
        let Numbers { known, given, .. } = self.numbers(ty);
        *given += 1;
        known.push(*given);
    }

    fn boxed(&mut self, ty: &Type) -> Option<()> {
        let number = match self.input.below(usize::MAX)?.checked_sub(1) {
            Some(old) => *self.numbers(ty).known.get(old)?,
            None => 0,
        };
        self.out.size(number);
        match ty {
            Type::List(item) => {
                return (0..self.count()?)
                    .try_for_each(|_| self.value(item).map(|()| self.remember(ty)));
            }
            _ if number > 0 => return Some(()),
            Type::Array(item) | Type::Set(item) => {
                (0..self.count()?).try_for_each(|_| self.value(item))
            }
            Type::Struct(fields) => self.values(fields),
            Type::Data(datatype) => {
                let constructor = datatype.constructors().get(self.number()? as usize)?;
                self.values(&constructor.fields)
            }
            _ => self.input.text().map(|text| self.out.text(text)),
        }?;
        self.remember(ty);
        Some(())
    }

    /// Keeps the old numbers so far.
    pub fn begin_lane(&mut self) {
        self.types.values_mut().for_each(|numbers| numbers.kept = numbers.known.len());
    }

    pub fn end_lane(&mut self) {
        self.types.values_mut().for_each(|numbers| numbers.known.truncate(numbers.kept));
    }
}
