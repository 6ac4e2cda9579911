//! The formats of public collections of graphs.

use super::{EDGE, EDGES, ROAD, ROADS, gzip, load, load_with};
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

#[test]
fn the_habits_of_colouring_benchmarks() {
    for text in [
        "p edge 30 4\ne 1 2\ne 2 30\n",
        "c x\np edge 30 2\nn 1 5\ne 1 2\ne 2 30\nn 2 4\n",
        "c----\np edge 30 2\ncFILE: x\ne 1 2\ne 2 30\n",
    ] {
        assert_eq!(load(EDGE, "g.col", text).success(), EDGES, "{text}");
    }
    load(EDGE, "g.col", "p edge 3 3\ne 1 2\ne 2 3\n").assert_refused("declares 3 edges");
}

#[test]
fn the_exponents_of_fortran() {
    let text = matrix("real general", "30 30 2\n1 2 5.0d-01\n2 30 1.23425D+03\n");
    assert_eq!(load(ROAD, "r.mtx", text).success(), ROADS);
    load(ROAD, "r.txt", "1 2 0.5\n2 3 3d6\n").assert_refused("`3d6` is not a number");
}

#[test]
fn other_formats_of_graphs_are_refused_by_name() {
    const CYCLE: &str = "4 4\n2 4\n1 3\n2 4\n3 1\n";
    let ring = (0..200_000)
        .map(|at| format!("{} {}\n", (at + 199_999) % 200_000 + 1, (at + 1) % 200_000 + 1));
    let ring = format!("200000 200000\n{}", ring.collect::<String>());
    for (text, format) in [
        (CYCLE, "METIS"),
        (&ring, "METIS"),
        ("% A path\n4 2\n2\n1 3\n2\n\n", "METIS"),
        ("2 1 011\n5 2 7\n6 1 7\n", "METIS"),
        ("*Vertices 2\n1 \"a\"\n2 \"b\"\n*Edges\n1 2\n", "Pajek"),
        ("graph [\n  node [\n    id 1\n  ]\n]\n", "GML"),
        ("Creator \"igraph\"\nVersion 1\ngraph\n[\n  directed 0\n]\n", "GML"),
        ("\u{FEFF}<?xml version=\"1.0\"?>\n<graphml>\n</graphml>\n", "GraphML"),
        ("digraph G {\n1 -> 2\n}\n", "DOT"),
    ] {
        load(EDGE, "g.txt", text).assert_refused(format);
    }
    assert_eq!(load_with(EDGE, "g.graph", CYCLE, "--header no").success().lines().count(), 5);
    assert_eq!(load(EDGE, "g.graph", "1 2\n2 30\n").success(), EDGES);
    assert_eq!(load(EDGE, "g.txt", "graph tree\ntree forest\n").success().lines().count(), 2);
}

#[test]
fn the_epidemic_runs_on_a_graph_as_snap_gives_it() {
    let once = "# Nodes: 4 Edges: 4\r\n# FromNodeId\tToNodeId\r\n3466\t937\r\n937\t26196\r\n13\t13\r\n13\t937\r\n";
    let twice = format!("{once}937\t3466\r\n26196\t937\r\n937\t13\r\n");
    for bytes in [once.as_bytes().to_vec(), gzip(twice)] {
        let source = include_str!("../../../examples/simulations/epidemic.seethe");
        let finished = Folder::with("main.seethe", source).and("g", bytes).seethe(
            "run main.seethe -j 4 --input contact=g --show outcome \
            --set first-cases=1 --set transmission=1 --set recovery=1",
        );
        assert!(finished.success().ends_with(", 0, 0, 4).\n"));
    }
}
