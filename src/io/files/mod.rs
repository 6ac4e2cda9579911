//! The one way in which files are written.
//!
//! A [`Destination`] is checked before the work begins. Its contents go to a [`Draft`] beside it, which is synced and
//! becomes a [`Change`]. [`commit`] then makes all the changes of a run, or none.

mod change;
mod destination;
mod draft;
mod temporary;

pub use change::{Change, commit};
pub use destination::{Destination, FileId};
pub use draft::Draft;
pub use temporary::discard_drafts;

use std::io;
use std::path::Path;

/// Every error of this module starts with the name that the user gave.
fn named(name: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("`{}`: {error}", name.display()))
}

fn folder_of(file: &Path) -> &Path {
    file.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
}
