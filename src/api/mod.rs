//! The public types, which join the layers.

mod checkpoint;
mod clauses;
mod error;
mod explore;
mod finding;
mod input;
mod language;
mod machine;
mod options;
mod ordered;
mod outcome;
mod program;
mod recording;
mod replay;
mod runtime;
mod stress;
mod value;
mod watch;

pub use checkpoint::Checkpoint;
pub use clauses::{Answers, Clauses};
pub use error::{Error, ErrorKind};
pub use explore::{Exploration, ExploreOptions};
pub use finding::{Finding, FindingKind};
pub use input::Input;
pub use language::Language;
pub use options::{Engine, Options};
pub use outcome::{Growth, Outcome};
pub use program::{Label, Program, Selection};
pub use recording::Recording;
pub use replay::{Log, Replay};
pub use runtime::{Format, Runtime, Statistics};
pub use stress::{Stress, StressOptions};
pub use value::Value;
pub use watch::{Progress, Watch};
