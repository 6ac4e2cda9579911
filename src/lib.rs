//! A parallel multiset-rewriting runtime. A program is facts and rules; a rule consumes linear
//! facts and produces new ones in one atomic step. Rules are compiled to machine code and fired on
//! all cores.
//!
//! ```
//! use seethe::{Format, Options, Outcome, Program, Runtime};
//!
//! let source = "
//!     type linear coin(node, int).
//!     coin(@1, 2). coin(@1, 5). coin(@1, 10).
//!     coin(A, X), coin(A, Y) -o coin(A, X + Y).
//! ";
//! let program = Program::from_source("coins.seethe", source, &[])?;
//! let mut runtime = Runtime::new(&program, &Options::default())?;
//! assert_eq!(runtime.run()?, Outcome::Quiescent);
//!
//! let mut facts = Vec::new();
//! runtime.write(&mut facts, Format::Facts, &program.select_all())?;
//! assert_eq!(facts, b"coin(@1, 17).\n");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![deny(missing_docs)]

mod api;
#[cfg(feature = "cluster")]
mod cluster;
mod codegen;
mod io;
mod ir;
mod lang;
mod plan;
mod reference;
mod resolution;
mod runtime;
mod store;
mod sync;
mod value;
mod verify;
mod xlin;

pub use api::Cluster;
#[cfg(feature = "cluster")]
pub use api::Lobby;
pub use api::{
    Answers, Checkpoint, Clauses, Dill, Engine, Error, ErrorKind, Evaluation, Exploration,
    ExploreOptions, Finding, FindingKind, Format, Growth, Input, Label, Language, Log, Options,
    Outcome, Program, Progress, Recording, Replay, Runtime, Selection, Session, Statistics, Stress,
    StressOptions, Value, Watch,
};
pub use ir::Traffic;
pub use xlin::Strategy;
