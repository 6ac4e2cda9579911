//! The formats of public collections of graphs.

use super::{EDGE, EDGES, ROAD, ROADS, load};
use crate::folder::Folder;

fn matrix(kind: &str, rest: &str) -> String {
    format!("%%MatrixMarket matrix coordinate {kind}\n%-------\n% A comment\n{rest}")
}

#[test]
fn snap_konect_and_graphalytics() {
    let snap = "# Directed graph (each unordered pair of nodes is saved once): e.txt \r\n\
        # Nodes: 3 Edges: 2\r\n# FromNodeId\tToNodeId\r\n1\t2\r\n2\t30\r\n";
    assert_eq!(load(EDGE, "e.txt", snap).success(), EDGES);
    assert_eq!(load(EDGE, "out.e", "% asym unweighted\n% 2 3 3\n1 2 \n2 30 \n").success(), EDGES);
    assert_eq!(load(ROAD, "r.e", "1 2 0.5\n2 30 1234.25\n").success(), ROADS);
    let mixed = "% asym posweighted\n1 2\t.5\t1100\n2 30\t1234.25\t1200\n";
    assert_eq!(load(ROAD, "out.r", mixed).warned("ignored: column 4"), ROADS);
}

#[test]
fn a_general_matrix() {
    let text = matrix("real general", " 30  30  2\n 1  2  .5\n 2 30  1.23425e+03\n");
    assert_eq!(load(ROAD, "r.mtx", &text).success(), ROADS);
    assert_eq!(load(EDGE, "r.mtx", &text).warned("the weights were ignored"), EDGES);
    let whole = matrix("real general", "2 2 1\n1 2 3.000\n");
    assert_eq!(load("int, string, int", "r.mtx", whole).success(), "p(1, \"2\", 3).\n");
}

#[test]
fn a_symmetric_matrix_is_mirrored_but_for_its_diagonal() {
    let pattern = matrix("pattern symmetric", "3 3 3\n1 1\n2 1\n3 1\n");
    assert_eq!(
        load("node, node, int", "s.mtx", pattern).success(),
        "p(@1, @1, 1).\np(@1, @2, 1).\np(@1, @3, 1).\np(@2, @1, 1).\np(@3, @1, 1).\n"
    );
    let skew = matrix("integer skew-symmetric", "2 2 1\n2 1 5\n");
    assert_eq!(load(ROAD, "s.mtx", skew).success(), "p(@1, @2, -5.0).\np(@2, @1, 5.0).\n");
    let both = matrix("pattern symmetric", "2 2 2\n2 1\n1 2\n");
    assert_eq!(load(EDGE, "s.mtx", both).warned("both sides").lines().count(), 4);
}

#[test]
fn matrices_that_bend_the_format() {
    for text in [
        "%MatrixMarket matrix coordinate pattern general \n30 30 2\n1 2\n2 30\n",
        "%%matrixmarket MATRIX Coordinate Pattern General\n30,30,2\n1,2\n2,30\n",
        "%%MatrixMarket matrix coordinate pattern general\n% 30 30 2\n1 2\n2 30\n",
        "% An edge list\n1 2\n2 30\n",
    ] {
        assert_eq!(load(EDGE, "e.mtx", text).success(), EDGES, "{text}");
    }
    let bare = "30 30 2\n1 2 0.5\n2 30 1234.25\n";
    assert_eq!(load(ROAD, "r.mtx", bare).warned("without a `%%MatrixMarket` banner"), ROADS);
}

#[test]
fn a_matrix_is_checked_against_its_top() {
    for (kind, rest, place, cause) in [
        ("pattern general", "3 3 2\n1 2\n", "4:1", "declares 2 edges, but the file has 1"),
        ("pattern general", "3 3 1\n1 2\n2 3\n", "4:1", "declares 1 edge, but the file has 2"),
        ("pattern general", "3 2 1\n1 3\n", "5:3", "`3` is not a number from 1 to 2"),
        ("pattern general", "3 3 1\n0 1\n", "5:1", "`0` is not a number from 1 to 3"),
        ("pattern general", "3 3 1\n1 2 3\n", "5:1", "not of the form `FROM TO`"),
        ("real general", "3 3 1\n1 2\n", "5:1", "not of the form `FROM TO WEIGHT`"),
        ("real general", "3 3 1\n1 2 x\n", "5:5", "`x` is not a number"),
        ("real general", "3 3\n", "4:1", "expected the numbers of rows"),
        ("real symmetric", "3 2 0\n", "4:1", "as many rows as columns"),
        ("real general", "99999999999 1 0\n", "4:1", "nodes without edges"),
        ("complex general", "1 1 0\n", "1:34", "complex numbers"),
    ] {
        load(ROAD, "m.mtx", matrix(kind, rest)).assert_refused_at(&format!("m.mtx:{place}"), cause);
    }
    load(ROAD, "m.mtx", "%%MatrixMarket matrix array real general\n1 1\n5\n")
        .assert_refused("dense");
    load("node", "m.mtx", matrix("pattern general", "1 1 0\n")).assert_refused("has 1 field");
}

#[test]
fn dimacs() {
    let text =
        "c 9th DIMACS Challenge\nc\np sp 30 2\nc graph contains 30 nodes\na 1 2 7\na 2 30 -1\n";
    assert_eq!(load("node, node, int", "r.gr", text).success(), "p(@1, @2, 7).\np(@2, @30, -1).\n");
    assert_eq!(load(EDGE, "e.gr", "p tw 30 2\n1 2\n2 30\n").success(), EDGES);
    for (text, place, cause) in [
        ("p sp 3 2\na 1 2 3\n", "1:1", "declares 2 edges, but the file has 1"),
        ("p sp 3 1\na 1 4 3\n", "2:5", "`4` is not a number from 1 to 3"),
        ("p sp 3 1\na 1 2 3\nn 1 s\n", "3:1", "not of the form `a FROM TO WEIGHT`"),
        ("c No sizes\na 1 2 3\n", "2:1", "`p sp NODES ARCS`"),
        ("p max 3 1\n", "1:3", "of the kind `max` is not read"),
    ] {
        load(ROAD, "r.gr", text).assert_refused_at(&format!("r.gr:{place}"), cause);
    }
}

#[test]
fn declared_nodes_exist_without_edges() {
    let program = "type p(node, node, int). type linear here(node). here(A).";
    for text in [matrix("pattern general", "2 3 1\n1 2\n"), "p sp 3 1\na 1 2 1\n".to_owned()] {
        let folder = Folder::with("main.seethe", program).and("graph", text);
        let finished = folder.seethe("run main.seethe --input p=graph --show here");
        assert_eq!(finished.success(), "here(@1).\nhere(@2).\nhere(@3).\n");
    }
}
