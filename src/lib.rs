//! A parallel multiset-rewriting runtime. A program is facts and rules; a rule consumes linear
//! facts and produces new ones in one atomic step. Rules are compiled to machine code and fired on
//! all cores.
//!
//! A [`Program`] is compiled once. A [`Runtime`] holds facts for it, runs its rules, and answers queries. Facts can
//! be added after a run, and the next takes only the time that they cause.
//!
//! ```
//! use seethe::{Node, Options, Outcome, Program, Runtime};
//!
//! let source = "
//!     type link(node, node).
//!     type reached(node).
//!     !reached(@0).
//!     !reached(A), !link(A, B) -o !reached(B).
//! ";
//! let program = Program::from_source("reach.seethe", source, &[])?;
//! let mut runtime = Runtime::new(&program, &Options::default())?;
//! runtime.insert("link", (Node::Number(0), Node::Number(1)))?;
//! runtime.insert("link", (Node::Number(2), Node::Number(3)))?;
//! assert_eq!(runtime.run()?, Outcome::Quiescent);
//! assert_eq!(runtime.query::<(Node,)>("reached")?.len(), 2);
//!
//! runtime.insert("link", (Node::Number(1), Node::Number(2)))?;
//! runtime.run()?;
//! assert_eq!(runtime.query::<(Node,)>("reached")?.len(), 4);
//! # Ok::<(), seethe::Error>(())
//! ```
//!
//! The library never prints or exits, and bad input gives an [`Error`]. All that is documented here keeps working in
//! every later release.

#![deny(missing_docs, unsafe_code)]
#![cfg_attr(not(test), deny(clippy::print_stdout, clippy::print_stderr, clippy::exit))]

mod api;
#[cfg(feature = "cluster")]
mod cluster;
mod data;
mod dill;
#[allow(unsafe_code)]
mod engine;
mod io;
mod ir;
mod lang;
mod mclp;
mod plan;
mod reference;
mod run;
mod source;
#[allow(unsafe_code)]
mod sync;
#[allow(unsafe_code)]
mod value;
mod verify;

pub use api::{
    Error, ErrorKind, Format, Growth, Node, Options, Outcome, Program, Progress, Runtime, Value,
    Watch,
};
pub use io::input::LoadOptions;

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;

/// What only the `seethe` command and the tests need. Like all else that is hidden from the documentation, it is no
/// part of the library's interface, and any release may change it.
#[doc(hidden)]
pub mod internal {
    #[cfg(feature = "cluster")]
    pub use crate::api::Listener;
    pub use crate::api::{
        Checkpoint, Cluster, Engine, Execution, Exploration, ExploreOptions, Finding, FindingKind,
        Input, Label, Language, Log, Recording, Replay, Selection, Session, Statistics, Stress,
        StressOptions,
    };

    pub use crate::dill::{Dill, Evaluation, Strategy};
    pub use crate::io::{Escaping, files};
    pub use crate::lang::Edition;
    pub use crate::mclp::{Answers, Clauses};
    pub use crate::run::Traffic;
    pub use crate::source::text::Decoded;
}
