//! JSON Lines.

use super::{EDGE, EDGES, ROAD, ROADS, load};

#[test]
fn keys_may_change_their_order() {
    let text = "{\"source\":1,\"target\":2,\"km\":0.5}\n{\"km\":\"1234.25\",\"target\":\"30\",\"source\":2}\n";
    assert_eq!(load(ROAD, "r.jsonl", text).success(), ROADS);
}

#[test]
fn keys_are_taken_by_name_or_else_with_a_warning() {
    let text = "{\"y\":1,\"x\":2}\n{\"y\":2,\"x\":30}\n";
    assert_eq!(load(EDGE, "e.jsonl", text).warned("from `y`, `x`, in that order"), EDGES);
    assert_eq!(load("node X, node Y", "e.jsonl", text).success(), "p(@2, @1).\np(@30, @2).\n");
    assert_eq!(load("node X", "e.jsonl", text).warned("fills no field"), "p(@2).\np(@30).\n");
    assert_eq!(load(EDGE, "e.jsonl", "[1,2,0]\n[2,30,0]\n").warned("were ignored"), EDGES);
}

#[test]
fn values_are_exact() {
    let text = r#"[9007199254740993, 0.1, "\u00e9\n", [[1, true]], "'=a"]
        [-9223372036854775808, 2.2250738585072011e-308, "", [], "007"]"#;
    assert_eq!(
        load("int, float, string, list :(int, bool), node", "v.jsonl", text).success(),
        "p(-9223372036854775808, 2.225073858507201e-308, \"\", [], @\"007\").\n\
        p(9007199254740993, 0.1, \"é\\n\", [:(1, true)], @\"'=a\").\n"
    );
}

#[test]
fn a_wrong_line_is_named() {
    let deep = format!("[1,{}{}]", "[".repeat(100_000), "]".repeat(100_000));
    for (second, place, cause) in [
        ("[1, null]", "2:5", "`null` is not a value of type `int`"),
        ("[1, 2.5]", "2:5", "not a whole number"),
        ("[1]", "2:4", "this array has 1 item, but `p` has 2 fields"),
        ("[1, 2, 3]", "2:8", "this array has 3 items"),
        ("[1, 2] [3, 4]", "2:8", "trailing characters"),
        ("[1, x]", "2:5", "this is not valid JSON"),
        ("[1, 2", "2:5", "not a whole JSON value"),
        ("{\"A\": 1}", "2:1", "this object has no key `B`"),
        ("{\"A\": 1, \"A\": 2}", "2:10", "this key twice"),
        (&deep, "2:4", "is not a value of type `int`"),
    ] {
        let text = format!("[0, 0]\n{second}\n");
        load("int A, int B", "w.jsonl", text).assert_refused_at(&format!("w.jsonl:{place}"), cause);
    }
    for document in ["[{\"from\":1,\"to\":2}]", "[\n  [1, 2]\n]\n"] {
        load(EDGE, "document", document).assert_refused("jq -c");
    }
}
