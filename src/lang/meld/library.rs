//! The modules that come with the binary.

use std::path::Path;

macro_rules! sources {
    ($($name:literal),*) => {
        [$((concat!("std/", $name), include_str!(concat!("std/", $name, ".seethe")))),*]
    };
}

pub const SOURCES: [(&str, &str); 8] =
    sources!("barrier", "cell", "channel", "dictionary", "mutex", "queue", "semaphore", "stack");

/// The name and text of the file that an include names, if it is one of these.
pub fn find(path: &Path) -> Option<(&'static str, &'static str)> {
    SOURCES.into_iter().find(|(name, _)| {
        path == Path::new(name) || path == Path::new(name).with_extension("seethe")
    })
}
