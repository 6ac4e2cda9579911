//! Values in their two forms, and the built-in functions over both.
//!
//! A [`Value`] owns its contents; the front end, `reference` and the output use it. A [`Word`] is
//! what compiled rules handle: 64 untagged bits, read by their static [`Type`], which may point
//! into the collected [`heap`].

pub mod builtin;
mod datatype;
mod export;
mod fault;
mod field;
pub mod heap;
mod list;
pub mod logic;
mod owned;
mod random;
mod random_source;
mod sink;
pub mod solver;
mod stack;
pub mod term;
mod text;
mod types;
pub mod unknowns;
mod wire;
pub mod word;

pub use builtin::Builtin;
pub use datatype::{Constructor, Datatype};
pub use export::{Exporter, export};
pub use fault::Fault;
pub use field::{Contents, Field};
pub use list::List;
pub use owned::{NodeId, Value, canonical_bits};
pub use random::Random;
pub use random_source::{RandomSource, Script};
pub use sink::{Pieces, Sink};
pub use stack::{deeper, on_ample_stack};
pub use text::{Notation, Printer};
pub use types::{NodeKind, Type};
pub use wire::{Decoder, Encoder};
pub use word::Word;
