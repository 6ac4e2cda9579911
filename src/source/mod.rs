//! Source text: how it is read, places in it, and what is wrong there.

pub mod decode;
mod diagnostic;
mod files;
mod report;
pub mod text;

pub use diagnostic::{Diagnostic, Severity};
pub use files::{SourceFile, Sources, Span};
pub use report::Report;
