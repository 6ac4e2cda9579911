//! Separators, quotes, comments and the values in cells.

use super::{EDGE, EDGES, ROAD, ROADS, load};

#[test]
fn any_separator_under_any_name() {
    for separator in [",", ";", "\t", "|", " ", "   ", ", ", " ; "] {
        for name in ["r.csv", "r.txt"] {
            for header in ["", "from,to,weight\n"] {
                let text = format!("{header}1,2,0.5\n2,30,1234.25\n").replace(',', separator);
                assert_eq!(load(ROAD, name, &text).success(), ROADS, "{name}: {text}");
            }
        }
    }
    assert_eq!(load(EDGE, "e.txt", "  1\t\t2\n2 \t30 # the last\n").success(), EDGES);
}

#[test]
fn semicolons_and_decimal_commas() {
    for text in [
        "1;2;0,5\n2;30;1234,25\n",
        "von;nach;Länge, km\n1;2;0,5\n2;30;1.234,25\n",
        "1\t2\t0,5\n2\t30\t1\u{A0}234,25\n",
        "1 2 0,5\n2 30 1234,25\n",
        "1,2,\"0,5\"\n2,30,\"1234,25\"\n",
        "1,2,5E-01\n2,30,\"1,234.25\"\n",
        "sep=;\n1;2;0,5\n2;30;1234,25\n",
    ] {
        assert_eq!(load(ROAD, "r.csv", text).success(), ROADS, "{text}");
    }
    assert_eq!(load("string, float", "s.csv", "a;1,5\n").success(), "p(\"a\", 1.5).\n");
    assert_eq!(load("float", "f.csv", "Wert\n1,5\n2,5\n").success(), "p(1.5).\np(2.5).\n");
    assert_eq!(load("float", "f.csv", "1,5\n").warned("`--separator ';'`"), "p(1.0).\n");
    assert_eq!(load("float", "f.csv", "sep=;\n1,5\n").success(), "p(1.5).\n");
}

#[test]
fn a_mark_that_may_separate_thousands_needs_evidence() {
    let numbers = |ty: &str, text: &str| load(&format!("int, {ty}"), "n.csv", text);
    let both = "p(1, 1.234).\np(2, 0.5).\n";
    assert_eq!(numbers("float", "1;1,234\n2;0,5\n").success(), both);
    assert_eq!(numbers("float", "1;1.234\n2;0.5\n").success(), both);
    assert_eq!(numbers("float", "1,1.234\n").success(), "p(1, 1.234).\n");
    assert_eq!(numbers("float", "1;1,234\n").warned("a decimal comma"), "p(1, 1.234).\n");
    assert_eq!(numbers("float", "1;1.234\n").warned("a decimal point"), "p(1, 1.234).\n");
    numbers("float", "1,\"1,234\"\n").assert_refused_at("n.csv:1:4", "`1,234` is ambiguous");
    numbers("float", "1;0,5\n2;1.234\n").assert_refused_at("n.csv:2:3", "`1.234` is ambiguous");
    numbers("int", "1;1.000\n").assert_refused("`1.000` is ambiguous");
    numbers("int", "1;1.234\n").assert_refused("unless its mark separates thousands");
}

#[test]
fn an_ambiguous_separator_is_remarked_on() {
    let (fields, text) = ("string, string", "a;b,c\na;d,c\n");
    assert_eq!(
        load(fields, "s.csv", text).warned("`--separator`"),
        "p(\"a\", \"b,c\").\np(\"a\", \"d,c\").\n"
    );
    assert_eq!(
        load(fields, "s.csv", format!("sep=,\n{text}")).success(),
        "p(\"a;b\", \"c\").\np(\"a;d\", \"c\").\n"
    );
}

#[test]
fn quotes() {
    assert_eq!(
        load(EDGE, "e.csv", "\"from\",\"to\"\n\"1\", \"2\"\n\"2\",\" 30 \"").success(),
        EDGES
    );
    assert_eq!(
        load("int, string", "s.csv", "1,\"a, \"\"b\"\"\nc\"\n2,5\" disk\n3, d \n4,\" e \"\n5,\n")
            .success(),
        "p(1, \"a, \\\"b\\\"\\nc\").\np(2, \"5\\\" disk\").\np(3, \"d\").\np(4, \" e \").\np(5, \"\").\n"
    );
    assert_eq!(
        load(EDGE, "e.txt", "\"New York\" Rome\n").success(),
        "p(@\"New York\", @\"Rome\").\n"
    );
    for (text, place, cause) in [
        ("1,a\n2,\"b\n3,c\n", "s.csv:2:3", "this quote is never closed"),
        ("1,a\n2,\"b\n3,\"c\"\n", "s.csv:2:3", "not closed before the next one, on line 3"),
        ("1,a\n2,\"b\"c\n", "s.csv:2:3", "`c` follows the closing quote"),
    ] {
        load("int, string", "s.csv", text).assert_refused_at(place, cause);
    }
}

#[test]
fn trailing_separators_and_rows_of_nothing_else() {
    assert_eq!(load(EDGE, "e.csv", "from,to,\n1,2,\n,,\n2,30,,\n\"\",\"\"\n").success(), EDGES);
}

#[test]
fn further_columns_are_ignored_with_a_warning() {
    assert_eq!(load(EDGE, "e.txt", "1 2 -1\n2 30 1\n").warned("ignored: column 3"), EDGES);
    assert_eq!(load(EDGE, "e.csv", ",a,b\n0,1,2\n1,2,30\n").warned("ignored: column 1"), EDGES);
    assert_eq!(load("node", "v.csv", "1,2\n2,30\n").warned("column 2"), "p(@1).\np(@2).\n");
    assert_eq!(load("node", "v.txt", "1 2\n2 30\n").warned("column 2"), "p(@1).\np(@2).\n");
}

#[test]
fn a_single_column_is_not_split() {
    assert_eq!(load("node", "g.v", "7\n10\n").success(), "p(@7).\np(@10).\n");
    assert_eq!(
        load("string Name", "s.txt", "name\nNew York\nSan Jose\n").success(),
        "p(\"New York\").\np(\"San Jose\").\n"
    );
}

#[test]
fn a_wrong_row_is_named() {
    for (fields, text, place, cause) in [
        (EDGE, "1,2\n3\n4,5\n", "2:2", "this row has 1 cell, but `p` has 2 fields"),
        (EDGE, "1,2\n3,4,5\n", "2:5", "this row has 3 cells"),
        (EDGE, "1 2 3\n4 5 6\n7 8\n", "3:4", "the table has 3 columns"),
        (EDGE, "1,2\n3,\n", "2:3", "this cell is empty"),
        (EDGE, "1, 2\n3 4\n", "2:4", "this row has 1 cell"),
        (EDGE, "New York,Boston\nSan Jose,Boston\nLos Angeles\n", "3:12", "has 1 cell"),
        (ROAD, "1,2\n3,4\n", "1:4", "this row has 2 cells, but `p` has 3 fields"),
        (ROAD, "1\t2\t3\n1\t\t3\n", "2:3", "this cell is empty"),
        (ROAD, "from,to,weight\n1,2,3,5\n", "2:7", "this row has 4 cells"),
        (ROAD, "1,2,3\n1,2,1e999\n", "2:5", "too large for a float"),
        ("string, int", "é,1\né,1.5\n", "2:3", "`1.5` is not a whole number"),
        ("int", "1\n9223372036854775808\n", "2:1", "too large for an int"),
        ("bool", "true\nmaybe\n", "2:1", "neither `true` nor `false`"),
        ("int, list int", "1,\"[1, x]\"\n", "1:4", "`x` is not an int"),
        ("int, list int", "1,\"[1, 2\"\n", "1:4", "expected `,` or `]` at the end"),
    ] {
        load(fields, "t.csv", text).assert_refused_at(&format!("t.csv:{place}"), cause);
    }
    load("int, list pred(int)", "t.csv", "1,[]\n").assert_refused("a file cannot give the");
    load("int, thread", "t.csv", "1,0\n").assert_refused("cannot give the `thread` values");
}

#[test]
fn values_in_other_spellings() {
    assert_eq!(
        load("int, float, bool", "v.csv", "1.0,3,TRUE\n1e3,-Inf,no\n+007,NaN,1\n").success(),
        "p(1, 3.0, true).\np(7, 0.0 / 0.0, true).\np(1000, -1.0 / 0.0, false).\n"
    );
    let set = load("int, set node", "v.tsv", "1\t[b, @2, \"b\", 2]\n");
    assert_eq!(set.success(), "p(1, {@2, @\"b\"}).\n");
}

#[test]
fn nodes_are_shown_as_given() {
    let text = "id\n4611686018427387904\n4611686018427387905\n\"12\"\n007\n-5\nalice\n@bob\n\
        @\"12\"\n@_7\n";
    let shown = [
        "12",
        "4611686018427387904",
        "\"-5\"",
        "\"007\"",
        "\"12\"",
        "\"4611686018427387905\"",
        "\"@bob\"",
        "\"alice\"",
        "_7",
    ];
    let expected: String = shown.iter().map(|label| format!("p(@{label}).\n")).collect();
    assert_eq!(load("node Id", "v.csv", text).success(), expected);
}

#[test]
fn a_number_in_disguise_does_not_become_a_name_in_silence() {
    for cell in ["1.0", "1E+11", "1.23457e+11", "1.2e+03", "@1", "１２", "#3"] {
        load(EDGE, "e.csv", format!("1,2\n{cell},3\n"))
            .assert_refused_at("e.csv:2:1", "is not the number of a node");
    }
    assert_eq!(load(EDGE, "e.csv", "1.0,2.0\n").warned("as the name"), "p(@\"1.0\", @\"2.0\").\n");
    assert_eq!(
        load(EDGE, "e.csv", "1,2\n2,NA\n").warned("e.csv:2:3"),
        "p(@1, @2).\np(@2, @\"NA\").\n"
    );
    let spoilt = load(EDGE, "e.csv", "1,2\n2,3O\n");
    assert_eq!(spoilt.warned("`3O` was read as a name"), "p(@1, @2).\np(@2, @\"3O\").\n");
    let footed = "1,2\n".repeat(50) + "Total,50\n";
    assert_eq!(
        load(EDGE, "e.csv", footed).warned("`Total` was read as a name").lines().count(),
        51
    );
}

#[test]
fn a_row_of_sums_is_remarked_on() {
    let load = |last: &str| load("string, int", "s.csv", format!("a,1\n{last},1\n"));
    assert_eq!(load("Total").warned("looks like a total"), load("\"Total\"").success());
}

#[test]
fn comments_are_told_from_values_that_start_alike() {
    assert_eq!(
        load(EDGE, "e.csv", "#Edges\n# a, b\n1,2\n% more, \"of\n2,30\n#end\n").success(),
        EDGES
    );
    assert_eq!(load(EDGE, "e.txt", "#from to\n1 2\n#3 4\n2 30\n").success(), EDGES);
    for text in ["1 2\n#N/A 3\n", "1 2\n#REF!\t#REF!\n", "1,2\n#DIV/0!,3\n"] {
        load(EDGE, "e.txt", text).assert_refused_at("e.txt:2:1", "is not a node");
    }
    load(EDGE, "e.csv", "#N/A,#N/A\n1,2\n").assert_refused_at("e.csv:1:1", "is not a node");
    let tags = |name, text| load("string, int", name, text);
    assert_eq!(tags("t.csv", "#a,1\n%b,2\n").success(), "p(\"#a\", 1).\np(\"%b\", 2).\n");
    assert_eq!(
        tags("t.csv", "a,1\n# b,2\n").warned("read as a row"),
        "p(\"# b\", 2).\np(\"a\", 1).\n"
    );
    assert_eq!(tags("t.csv", "# b,2\na,1\n").warned("skipped as a comment"), "p(\"a\", 1).\n");
    assert_eq!(tags("t.txt", "a 1\n#b 2\n").warned("skipped as a comment"), "p(\"a\", 1).\n");
}

#[test]
fn an_apostrophe_is_removed_only_before_a_formula() {
    assert_eq!(
        load("int, string", "s.csv", "1,'=A1\n2,'tis\n3,''-\n4,a'=\n5,=A1\n").success(),
        "p(1, \"=A1\").\np(2, \"'tis\").\np(3, \"'-\").\np(4, \"a'=\").\np(5, \"=A1\").\n"
    );
}

#[test]
fn a_comment_may_have_a_separator_after_its_mark() {
    for text in ["#\tComment\n1\t2\n2\t30\n", "1\t2\n%\tComment\n2\t30\n", "#,Comment\n1,2\n2,30\n"]
    {
        assert_eq!(load(EDGE, "e.txt", text).success(), EDGES, "{text}");
    }
}

#[test]
fn a_round_node_as_r_writes_it() {
    let text = "\"src\",\"dst\"\n99999,1e+05\n1e+05,1.2e+07\n";
    assert_eq!(
        load(EDGE, "e.csv", text).success(),
        "p(@99999, @100000).\np(@100000, @12000000).\n"
    );
}
