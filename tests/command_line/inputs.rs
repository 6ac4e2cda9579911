//! `--input`: each format, in each spelling.

mod encodings;
mod graph_files;
mod graphs;
mod headers;
mod json_lines;
mod options;
mod repeats;
mod tables;

use crate::folder::{Finished, Folder};
use flate2::{Compression, write::GzEncoder};
use std::io::Write;

const EDGE: &str = "node, node";
const ROAD: &str = "node, node, float";
const EDGES: &str = "p(@1, @2).\np(@2, @30).\n";
const ROADS: &str = "p(@1, @2, 0.5).\np(@2, @30, 1234.25).\n";

/// Prints the facts that a file gives to a linear predicate `p` with these fields.
fn load(fields: &str, name: &str, contents: impl AsRef<[u8]>) -> Finished {
    load_with(fields, name, contents, "")
}

fn load_with(fields: &str, name: &str, contents: impl AsRef<[u8]>, options: &str) -> Finished {
    Folder::with("main.seethe", format!("type linear p({fields})."))
        .and(name, contents)
        .seethe(&format!("run main.seethe -j 2 --input p={name} {options}"))
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

impl Finished {
    /// The output of a command that must succeed with this one warning.
    #[track_caller]
    fn warned(self, warning: &str) -> String {
        assert_eq!(self.status, Some(0), "{}", self.errors);
        assert_eq!(self.errors.matches("warning:").count(), 1, "{}", self.errors);
        assert!(self.errors.contains(warning), "no {warning:?} in:\n{}", self.errors);
        self.output
    }

    #[track_caller]
    fn assert_refused_at(&self, place: &str, cause: &str) {
        self.assert_refused(cause);
        self.assert_refused(&format!("{place}\n"));
    }
}
