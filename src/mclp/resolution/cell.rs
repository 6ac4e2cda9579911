//! The unit of the heap, and the names of atoms.

use crate::value::logic::{CONS, NIL, Number};
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::sync::Arc;

/// A position in [`Names`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Name(pub u32);

impl Name {
    pub const NIL: Self = Self(0);
    pub const CONS: Self = Self(1);
    const TRUE: Self = Self(2);
    pub const COLON: Self = Self(3);
    pub const LIST: Self = Self(4);
    pub const USER: Self = Self(5);
    const KNOWN: [&str; 6] = [NIL, CONS, "true", ":", "list", "user"];
}

#[derive(Clone, Copy, Debug)]
pub enum Cell {
    /// It is unbound if the cell at `at` refers to itself. That cell also tells whether the variable has ever
    /// been put inside a term.
    Variable {
        at: u32,
        is_inside: bool,
    },
    Int(i64),
    Float(f64),
    /// The arguments lie from `at` on, and an atom has none. `is_ground` may be false for want of knowing.
    Compound {
        name: Name,
        arity: u32,
        at: u32,
        is_ground: bool,
    },
    /// The name of an anonymous module. No text reads as one, and no built-in makes one or takes it apart.
    Module(u64),
}

impl Cell {
    pub const NIL: Self = Self::atom(Name::NIL);
    pub const TRUE: Self = Self::atom(Name::TRUE);

    pub const fn atom(name: Name) -> Self {
        Self::Compound { name, arity: 0, at: 0, is_ground: true }
    }

    #[inline]
    pub fn number(self) -> Option<Number> {
        match self {
            Self::Int(int) => Some(Number::Int(int)),
            Self::Float(float) => Some(Number::Float(float)),
            _ => None,
        }
    }

    pub fn is_variable(self) -> bool {
        matches!(self, Self::Variable { .. })
    }

    pub fn is_nil(self) -> bool {
        matches!(self, Self::Compound { name: Name::NIL, arity: 0, .. })
    }

    #[inline]
    pub fn is_known_ground(self) -> bool {
        !matches!(self, Self::Variable { .. } | Self::Compound { is_ground: false, .. })
    }

    /// The addresses of its arguments.
    #[inline]
    pub fn arguments(self) -> Range<u32> {
        match self {
            Self::Compound { arity, at, .. } => at..at + arity,
            _ => 0..0,
        }
    }

    /// The same, after what it refers to has moved.
    #[inline]
    pub fn moved(mut self, to: impl FnOnce(u32) -> u32) -> Self {
        if let Self::Variable { at, .. } | Self::Compound { arity: 1.., at, .. } = &mut self {
            *at = to(*at);
        }
        self
    }
}

impl From<Number> for Cell {
    #[inline]
    fn from(number: Number) -> Self {
        match number {
            Number::Int(int) => Self::Int(int),
            Number::Float(float) => Self::Float(float),
        }
    }
}

/// The texts of atoms, which last as long as the run.
#[derive(Clone)]
pub struct Names {
    texts: Vec<Arc<str>>,
    numbers: FxHashMap<Arc<str>, Name>,
    bytes: usize,
}

/// What the tables take for a name, besides its text.
const BYTES_FOR_A_NAME: usize = 80;

impl Default for Names {
    fn default() -> Self {
        let mut names = Self { texts: Vec::new(), numbers: FxHashMap::default(), bytes: 0 };
        Name::KNOWN.iter().for_each(|text| _ = names.intern(text));
        names
    }
}

impl Names {
    pub fn intern(&mut self, text: &str) -> Name {
        self.numbers.get(text).copied().unwrap_or_else(|| {
            let (name, text) = (Name(self.texts.len() as u32), Arc::<str>::from(text));
            self.bytes += text.len() + BYTES_FOR_A_NAME;
            self.texts.push(Arc::clone(&text));
            self.numbers.insert(text, name);
            name
        })
    }

    pub fn text(&self, name: Name) -> &str {
        &self.texts[name.0 as usize]
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }
}
