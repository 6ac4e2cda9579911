//! The bytes of a file: encodings, line ends, gzip, standard input and size.

use super::{EDGE, EDGES, gzip, load};
use crate::folder::Folder;
use crate::utf16;
use std::io::Write;
use std::process::Stdio;

/// `EDGES`, in each format.
const FORMATS: [(&str, &str); 7] = [
    ("e.csv", "from,to\n1,2\n2,30\n"),
    ("e.tsv", "1\t2\n2\t30\n"),
    ("e.txt", "# Nodes: 3\n1 2\n2 30\n"),
    ("e.mtx", "%%MatrixMarket matrix coordinate pattern general\n30 30 2\n1 2\n2 30\n"),
    ("e.gr", "c A graph\np edge 30 2\ne 1 2\ne 2 30\n"),
    ("e.jsonl", "[1, 2]\n[2, 30]\n"),
    ("e.ndjson", "{\"from\": 1, \"to\": 2}\n{\"from\": 2, \"to\": 30}\n"),
];

#[track_caller]
fn assert_all_formats_load<Bytes: AsRef<[u8]>>(respell: impl Fn(&str) -> Bytes) {
    for (name, text) in FORMATS {
        assert_eq!(load(EDGE, name, respell(text)).success(), EDGES, "{name}");
    }
}

#[test]
fn a_byte_order_mark() {
    assert_all_formats_load(|text| format!("\u{FEFF}{text}"));
}

#[test]
fn utf_16_needs_its_mark() {
    for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        load(EDGE, "e.csv", utf16("1,2\n", bytes)).assert_refused("without a byte-order mark");
        assert_all_formats_load(|text| utf16(&format!("\u{FEFF}{text}"), bytes));
        let long = format!("\u{FEFF}name\n{}\n", "𝄞é".repeat(9000));
        let expected = format!("p(\"{}\").\n", "𝄞é".repeat(9000));
        assert_eq!(load("string Name", "s.csv", utf16(&long, bytes)).success(), expected);
    }
    let cut = utf16("\u{FEFF}1,2\n", u16::to_le_bytes);
    load(EDGE, "e.csv", &cut[..cut.len() - 1]).assert_refused("starts as UTF-16LE");
}

#[test]
fn a_windows_code_page() {
    let finished = load("string, int", "s.csv", b"caf\xE9 \x80,1\n\x84Gru\xDF\x93,2\n");
    assert_eq!(finished.warned("s.csv:1:4"), "p(\"café €\", 1).\np(\"„Gruß“\", 2).\n");
    assert_eq!(load(EDGE, "e.txt", b"# By Andr\xE9\n1 2\n2 30\n").success(), EDGES);
    let symbols = load("string, int", "s.csv", b"\xA33,1\nM\xE1laga,2\n");
    assert_eq!(symbols.warned("Windows-1252"), "p(\"Málaga\", 2).\np(\"£3\", 1).\n");
}

#[test]
fn the_first_accent_may_come_late() {
    let rows = "1,plain\n".repeat(300_000);
    let late = |last: &[u8]| load("int, string", "s.csv", [rows.as_bytes(), last].concat());
    assert!(late(b"2,caf\xC3\xA9").success().ends_with("p(2, \"café\").\n"));
    assert!(late(b"2,caf\xE9").warned("s.csv:300001:6").ends_with("p(2, \"café\").\n"));
}

#[test]
fn mixed_encodings_and_other_scripts_are_refused() {
    let long = [&b"caf\xC3\xA9,1\n".repeat(20_000)[..], b"caf\xE9,2\n"].concat();
    for (bytes, place, cause) in [
        (&b"a,0\ncaf\xC3\xA9,1\ncaf\xE9,2\n"[..], "2:1", "some lines are UTF-8 and others are not"),
        (b"caf\xE9,1\ncaf\xC3\xA9,2\n", "1:1", "some lines are UTF-8 and others are not"),
        (&long, "20001:4", "starts as UTF-8, and does not go on so"),
        (
            b"a,0\n\xCC\xEE\xF1\xEA\xE2\xE0,1\n\xCA\xE8\xE5\xE2,2\n",
            "2:1",
            "looks like windows-1251",
        ),
    ] {
        load("string, int", "s.csv", bytes).assert_refused_at(&format!("s.csv:{place}"), cause);
    }
}

/// No list has the process that is asked for, so nothing listens and no host is called.
#[cfg(feature = "cluster")]
#[test]
fn a_list_of_hosts_is_read_alike() {
    let hosts = |bytes: &[u8]| {
        let folder = Folder::with("main.seethe", "type p(node).").and("hosts", bytes);
        folder
            .and("secret", "s")
            .seethe("run main.seethe --hosts hosts --process-id 9 --secret-file secret")
    };
    let wide = utf16("\u{FEFF}localhost:7100\r\nlocalhost:7101\r\n", u16::to_le_bytes);
    hosts(&wide).assert_refused("has 2 hosts");
    hosts(b"localhost:7100 # Andr\xE9\nlocalhost:7101\n").assert_refused("has 2 hosts");
    hosts(&wide[2..]).assert_refused("without a byte-order mark");
}

#[test]
fn any_line_ends() {
    for end in ["\r\n", "\r", "\r\r\n"] {
        assert_all_formats_load(|text| text.replace('\n', end));
    }
    for end in ["\n", "\r\n", "\r"] {
        load("int, int", "e.csv", "1,2\n\n3,4\n5,x\n".replace('\n', end))
            .assert_refused_at("e.csv:4:3", "`x` is not an int");
    }
}

#[test]
fn no_final_newline() {
    assert_all_formats_load(|text| text.trim_end().to_owned());
}

#[test]
fn blank_rows_and_trailing_spaces() {
    assert_all_formats_load(|text| format!("\n{}\x1A", text.replace('\n', " \n\n \t\n")));
}

#[test]
fn gzip_of_any_format_in_any_number_of_members() {
    assert_all_formats_load(|text| gzip(text));
    assert_all_formats_load(|text| [gzip(&text[..5]), gzip(&text[5..])].concat());
    assert_all_formats_load(|text| gzip(utf16(&format!("\u{FEFF}{text}"), u16::to_le_bytes)));
    let zeros = || vec![0; 40_000];
    assert_all_formats_load(|text| [gzip(&text[..5]), zeros(), gzip(&text[5..]), zeros()].concat());
}

#[test]
fn damaged_gzip_is_refused() {
    let mut packed = gzip("1 2\n2 30\n");
    for length in [4, packed.len() / 2, packed.len() - 1] {
        load(EDGE, "e.gz", &packed[..length]).assert_refused("its gzip data is cut short");
    }
    load(EDGE, "e.gz", [&packed[..], b"\0\0and more rows"].concat()).assert_refused("is damaged");
    let checksum = packed.len() - 8;
    packed[checksum] ^= 1;
    load(EDGE, "e.gz", packed).assert_refused("its gzip data is damaged");
}

#[test]
fn standard_input_is_told_by_its_content() {
    let folder = Folder::with("main.seethe", "type linear p(node, node).");
    for bytes in FORMATS.iter().flat_map(|(_, text)| [text.as_bytes().to_vec(), gzip(text)]) {
        let mut command = folder.command("run main.seethe --input p=-");
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(&bytes).unwrap();
        assert_eq!(child.wait_with_output().unwrap().stdout, EDGES.as_bytes());
    }
}

#[test]
fn other_kinds_of_file_are_named() {
    let tar = [&b"a.mtx"[..], &[0; 252], b"ustar\0"].concat();
    for (bytes, kind) in [
        (&b"PK\x03\x04\x14\0"[..], "a zip archive or an Excel workbook"),
        (b"\xFD7zXZ\0\0", "xz"),
        (b"BZh91AY&SY", "bzip2"),
        (b"\x28\xB5\x2F\xFD\0", "zstd"),
        (b"PAR1\x15\x04", "Parquet"),
        (&gzip(tar), "a tar archive"),
        (b"\n<!DOCTYPE html>\n", "HTML"),
        (b"\xFF\xFE\0\0", "UTF-32"),
        (b"\x7FELF\x02\x01", "not text"),
    ] {
        load(EDGE, "e.csv", bytes).assert_refused(kind);
    }
}

#[test]
fn a_file_without_rows_is_remarked_on() {
    assert_eq!(load(EDGE, "e.csv", "").warned("this file is empty"), "");
    assert_eq!(load(EDGE, "e.csv", "from,to\n").warned("no rows of `p`"), "");
    assert_eq!(load(EDGE, "e.txt", "# Nothing\n").warned("no rows of `p`"), "");
}

#[test]
fn rows_and_line_numbers_survive_the_cuts_between_chunks() {
    const ROWS: usize = 60_000;
    let rows = |row: fn(usize) -> String| (0..ROWS).map(row).collect::<String>();
    let table = rows(|at| format!("{at},\"{at}, \"\"quoted\"\"\r\n# and on two lines\"\r\n"));
    let facts = rows(|at| format!("p({at}, \"{at}, \\\"quoted\\\"\\r\\n# and on two lines\").\n"));
    assert!(load("int, string", "s.csv", &table).success() == facts);
    load("int, string", "s.csv", format!("{table}x,y\r\n{table}z,z"))
        .assert_refused_at(&format!("s.csv:{}:1", 2 * ROWS + 1), "`x` is not an int");

    let comments = rows(|at| format!("# Comment number {at}, of many\n"));
    assert_eq!(load(EDGE, "e.txt", comments + "from to\n1 2\n2 30\n").success(), EDGES);
}
