//! Headers and titles, and rows that only look like them.

use super::{EDGE, EDGES, ROAD, ROADS, load};

const FRIENDS: &str = "p(@\"ann\", @\"bob\").\np(@\"cy\", @\"di\").\n";

#[test]
fn words_above_numbers_are_a_header() {
    for header in ["node_1,node_2", "a,b", "#u,v", ":START_ID,:END_ID", "Käufer,Verkäufer"] {
        assert_eq!(load(EDGE, "e.csv", format!("{header}\n1,2\n2,30\n")).success(), EDGES);
    }
    assert_eq!(load("string, int", "s.csv", "who,years\nann,3\n").success(), "p(\"ann\", 3).\n");
}

#[test]
fn usual_headings_above_names_are_a_header() {
    for header in ["source,target", "FromNodeId,ToNodeId", "field1,field2", "parent,child"] {
        assert_eq!(load(EDGE, "e.csv", format!("{header}\nann,bob\ncy,di\n")).success(), FRIENDS);
    }
    assert_eq!(
        load(EDGE, "e.tsv", "# From\tTo\nann\tbob\ncy\tdi\n").warned("could be a header"),
        FRIENDS
    );
}

#[test]
fn a_first_row_whose_names_recur_is_data() {
    for (text, rows) in [
        ("ann,bob\nbob,cy\n", 2),
        ("node1,node2\nnode3,node4\n", 2),
        ("source,a\na,target\n", 2),
        ("ann,bob\n1,2\n2,3\nbob,1\n", 4),
    ] {
        assert_eq!(load(EDGE, "e.csv", text).success().lines().count(), rows, "{text}");
    }
    assert_eq!(load(EDGE, "e.txt", "ann bob\ncy di\n").success(), FRIENDS);
}

#[test]
fn a_judgement_comes_with_a_warning() {
    assert_eq!(load(EDGE, "e.csv", "ann,bob\ncy,di\n").warned("was read as data"), FRIENDS);
    let partly = "name,friend\nann,bob\ncy,di\n";
    assert_eq!(load(EDGE, "e.csv", partly).warned("was read as a header"), FRIENDS);
    let lettered = |text| load("node A, node B", "e.csv", text);
    assert_eq!(lettered("a,b\nb,c\n").success().lines().count(), 2);
    assert_eq!(lettered("A,B\nB,C\n").warned("was read as a header"), "p(@\"B\", @\"C\").\n");
}

#[test]
fn a_wrong_first_row_is_no_header() {
    for (fields, text, place) in [
        ("int, int", "1,x\n2,3\n", "1:3"),
        ("int, int", "1\n2,3\n", "1:2"),
        ("int, int", "NA,NA\n2,3\n", "1:1"),
        ("int, int", "1,x\nfrom,to\n2,3\n", "1:3"),
        ("string, int", "ann,12x\nbob,3\n", "1:5"),
        ("string, int", "ann,n/a\nbob,3\n", "1:5"),
        ("string, int", "ann,\nbob,3\n", "1:5"),
        ("string, int", "ann\nbob,3\n", "1:4"),
        ("string, int", "ann,old\nann,3\n", "1:5"),
        ("string, int", "who,years\nann,old\nbob,3\n", "2:5"),
    ] {
        load(fields, "t.csv", text).assert_refused(&format!("t.csv:{place}\n"));
    }
}

#[test]
fn a_title_above_the_header() {
    for title in ["Roads\n", "Roads of 2024,,\n,,\n", "Roads\n\nExported,2024-05-01\nRows,2\n\n"] {
        let text = format!("{title}from,to,km\n1,2,0.5\n2,30,1234.25\n");
        assert_eq!(load(ROAD, "r.csv", &text).success(), ROADS, "{text}");
    }
    assert_eq!(load(EDGE, "e.csv", "Friends\nfrom,to\nann,bob\ncy,di\n").success(), FRIENDS);
    assert_eq!(load(EDGE, "e.txt", "My small graph\nfrom to\n1 2\n2 30\n").success(), EDGES);
}

#[test]
fn a_title_that_could_be_data_is_skipped_with_a_warning() {
    for text in [
        "My graph\nfrom to\n1 2\n2 30\n",
        "My graph\n1,2\n2,30\n",
        "ends,ends\nfrom,to\n1,2\n2,30\n",
    ] {
        assert_eq!(load(EDGE, "e.txt", text).warned("e.txt:1:1"), EDGES, "{text}");
    }
    let noted = load("string, int", "s.csv", "Rows,1\n\nname,age\nann,3\n");
    assert_eq!(noted.warned("above the header on line 3"), "p(\"ann\", 3).\n");
}

#[test]
fn joined_files_repeat_their_header() {
    let text = "from,to\n1,2\n\u{FEFF}from,to\n2,30\n";
    assert_eq!(load(EDGE, "e.csv", text).warned("repeats the header"), EDGES);
}

#[test]
fn named_fields_are_taken_by_name() {
    let fields = "node Here, node NextStop, float Km";
    let reordered = "KM,next_stop,here\n0.5,2,1\n1234.25,30,2\n";
    assert_eq!(load(fields, "r.csv", reordered).success(), ROADS);
    let wider = "Title\nnote;km;here;Next stop\nx;0,5;1;2\n;1234,25;2;30\n";
    assert_eq!(load(fields, "r.csv", wider).warned("ignored: column `note`"), ROADS);
    assert_eq!(load("node B, node A", "e.csv", "a,b\n2,1\n30,2\n").success(), EDGES);
}

#[test]
fn names_that_suggest_another_order_are_remarked_on() {
    assert_eq!(load(EDGE, "e.csv", "target,source\n1,2\n2,30\n").warned("suggest another"), EDGES);
}

#[test]
fn a_field_that_no_column_names_takes_the_one_in_its_position() {
    let pay = "int From, int To, int Amount";
    assert_eq!(load(pay, "p.csv", "to,from,amt\n1,2,50\n").success(), "p(2, 1, 50).\n");
    let keys = load(pay, "p.jsonl", r#"{"to": 1, "from": 2, "amt": 50}"#);
    assert_eq!(keys.success(), "p(2, 1, 50).\n");
    let road = |name, text: &str| load("node From, node To, float Km", name, text);
    for header in ["from,to,distance", "source,target,weight"] {
        assert_eq!(road("r.csv", &format!("{header}\n1,2,0.5\n2,30,1234.25\n")).success(), ROADS);
    }
    assert_eq!(road("r.csv", "target,source,w\n2,1,0.5\n30,2,1234.25\n").success(), ROADS);
    for (name, text) in [
        ("r.csv", "id,from,to\n7,1,2\n"),
        ("r.csv", "id,source,target\n7,1,2\n"),
        ("r.jsonl", r#"{"id": 7, "from": 1, "to": 2}"#),
    ] {
        road(name, text).assert_refused("no column is `Km`, and column 3");
    }
}

#[test]
fn a_list_of_words_has_a_header_only_if_that_names_the_field() {
    let words = "start\nrunning\ndone\n";
    let all = "p(\"done\").\np(\"running\").\np(\"start\").\n";
    assert_eq!(load("string", "w.txt", words).warned("`--header yes`"), all);
    assert_eq!(load("node", "w.txt", words).warned("`--header yes`").lines().count(), 3);
    assert_eq!(load("string Start", "w.txt", words).success(), "p(\"done\").\np(\"running\").\n");
}

#[test]
fn the_names_of_rows_are_left_out_as_r_and_pandas_write_them() {
    for text in [
        "\"src\" \"dst\" \"w\"\n\"1\" 1 2 0.5\n\"2\" 2 30 1234.25\n",
        "\"a\",\"b\",\"c\"\n\"x\",1,2,0.5\n\"y\",2,30,1234.25\n",
        "src\tdst\tw\n1\t1\t2\t0.5\n2\t2\t30\t1234.25\n",
        "dst\tsrc\tw\n4\t2\t1\t0.5\n9\t30\t2\t1234.25\n",
        "V1 V2 V3\n1 1 2 0.5\n2 2 30 1234.25\n",
        " src dst w\n0 1 2 0.5\n1 2 30 1234.25\n",
        "#\tsrc\tdst\tw\n1\t1\t2\t0.5\n2\t2\t30\t1234.25\n",
    ] {
        let finished = load("node Src, node Dst, float W", "r.txt", text);
        assert_eq!(finished.warned("ignored: column"), ROADS, "{text}");
    }
}
