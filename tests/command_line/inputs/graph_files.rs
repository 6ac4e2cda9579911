//! The files of `data` directives.

use super::gzip;
use crate::folder::{Finished, Folder};

const EDGES: &str = "!edge(@1, @2).\n!edge(@2, @7).\n";

fn data(contents: impl AsRef<[u8]>) -> Finished {
    Folder::with("main.meld", "type edge(node, node). data stanford-snap-basic \"g\".")
        .and("g", contents)
        .seethe("run main.meld")
}

#[test]
fn further_columns_comments_and_repeats_are_left_out() {
    let text = "#NOTE! a graph\n% of two edges\n 1\t2 0.5 7\n\n#3 4\n+2 007\n1 2 9\n";
    assert_eq!(data(text).success(), EDGES);
}

#[test]
fn what_input_refuses_is_refused() {
    for cell in ["#N/B", "#N/A", "#BEZUG!", "-1", "x"] {
        data(format!("1 2\n{cell} 2\n")).assert_refused_at("g:2:1", "is not the number of a node");
    }
    data("4 4\n2 4\n1 3\n2 4\n3 1\n").assert_refused("METIS");
    data(b"PK\x03\x04").assert_refused("a zip archive");
}

#[test]
fn gzip_and_the_formats_of_graphs_are_read() {
    assert_eq!(data(gzip("1 2\n2 7\n")).success(), EDGES);
    assert_eq!(data("p edge 7 2\ne 1 2\ne 2 7\n").success(), EDGES);
    let matrix = "%%MatrixMarket matrix coordinate pattern general\n7 7 2\n1 2\n2 7\n";
    assert_eq!(data(matrix).success(), EDGES);
}
