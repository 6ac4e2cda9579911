//! The public types, which join the layers.

mod agreement;
mod checkpoint;
mod cluster;
mod conversions;
mod error;
mod execution;
mod explore;
mod finding;
mod format;
mod growth;
mod input;
mod language;
#[cfg(feature = "cluster")]
mod listener;
mod machine;
mod options;
mod ordered;
mod outcome;
mod pace;
mod pending_facts;
mod program;
mod recording;
mod replay;
mod runtime;
mod saver;
mod session;
mod stress;
mod value;
mod watch;

pub use checkpoint::Checkpoint;
pub use cluster::Cluster;
pub use error::{Error, ErrorKind};
pub use execution::{Execution, Statistics};
pub use explore::{Exploration, ExploreOptions};
pub use finding::{Finding, FindingKind};
pub use format::Format;
pub use growth::Growth;
pub use input::Input;
pub use language::Language;
#[cfg(feature = "cluster")]
pub use listener::Listener;
pub use options::{Engine, Options};
pub use outcome::Outcome;
pub use program::{Label, Program, Selection};
pub use recording::Recording;
pub use replay::{Log, Replay};
pub use runtime::Runtime;
pub use session::Session;
pub use stress::{Stress, StressOptions};
pub use value::{Node, Value};
pub use watch::{Progress, Watch};
