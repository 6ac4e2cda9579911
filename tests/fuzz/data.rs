//! Files of facts, and of hosts. Facts that are accepted must load again from what is written of them.

use super::{Seed, Verdict, fuzz, options, put};
use flate2::{Compression, write::GzEncoder};
use seethe::{Error, Format, Program, Runtime};
use std::io::Write;
use std::path::Path;
use std::rc::Rc;

const TYPES: &str = "type tree = leaf | fork(tree, string, tree).
    type edge(node From, node To). type linear road(node From, node To, float Km).
    type linear person(string Name, int Age, bool Known).
    type linear nested(node, list tree, :(int, set node), array float).";

/// Each has a predicate, an extension and a text.
type Sample = (&'static str, &'static str, &'static str);

const TABLES: &[Sample] = &[
    ("edge", "txt", "# Directed graph\n# FromNodeId\tToNodeId\n0\t1\n1\t2 # last\n\n30\t0\n"),
    ("edge", "csv", "\u{FEFF}source,target\r\nann,bob\r\n\"c, d\",@\"12\"\r\n@_7,007\r\n"),
    (
        "road",
        "csv",
        "sep=;\nRoads of 2020\nkm;from;to\n12,5;Bern;Thun\n1.234,5;Thun;Spiez;\nTotal;;\n",
    ),
    ("road", "tsv", "\ta\tb\tw\n0\t1\t2\t0.5\n1\t2\t3\t-inf\n2\t3\t1\t1e3\n"),
    ("person", "csv", "Name,Age,Known\n\"Ann \"\"A\"\"\nLee\",41,yes\n'=A1,1e1,FALSE\n,12.0,0\n"),
    ("person", "csv", "_predicate,field1,field2,field3\nperson,Bo,3,true\nedge,1,2,\n"),
    (
        "nested",
        "txt",
        "1|[leaf, fork(leaf, \"a\\n\", leaf)]|:(-3, {@1, @\"b\"})|#[0.5, 1.0 / 0.0]\n2|[]|[0, []]|[]\n",
    ),
];
const GRAPHS: &[Sample] = &[
    (
        "road",
        "mtx",
        "%%MatrixMarket matrix coordinate real skew-symmetric\n% A comment\n4 4 2\n2 1 0.5\n4 2 -3\n",
    ),
    ("edge", "mtx", "%%MatrixMarket matrix coordinate pattern general\n3 5 3\n1 2\n2 5\n3 1\n"),
    ("road", "gr", "c Roads\np sp 4 3\na 1 2 7\na 2 3 1\nc More\na 4 1 20\n"),
    ("edge", "col", "p edge 3 2\ne 1 2\ne 2 3\n"),
];
const JSON_LINES: &[Sample] = &[
    (
        "road",
        "jsonl",
        "{\"from\": 1, \"to\": \"b\\u00e9\", \"km\": 0.5}\n{\"km\": 1e3, \"to\": 2, \"from\": \"@_3\", \"x\": null}\n",
    ),
    (
        "person",
        "ndjson",
        "[\"Ann\", 9007199254740993, true]\n\n[\"\\ud83d\\ude00\", \"12\", \"no\", {}]\n",
    ),
    (
        "nested",
        "json",
        "{\"_predicate\": \"nested\", \"field1\": 1, \"field2\": [\"fork(leaf, \\\"\\\", leaf)\"], \"field3\": [2, [1, \"a\"]], \"field4\": [\"nan\", 2]}\n",
    ),
];

fn written(program: &Program, predicate: &str, path: &Path) -> Result<[Vec<u8>; 3], Error> {
    let mut options = options();
    (options.engine, options.timeout) = (seethe::internal::Engine::Reference, None);
    let mut runtime = Runtime::new(program, &options)?;
    runtime.load(predicate, path)?;
    runtime.run()?;
    Ok([Format::Facts, Format::Csv, Format::JsonLines].map(|format| {
        let mut bytes = Vec::new();
        runtime.write(&mut bytes, format, &[predicate]).unwrap();
        bytes
    }))
}

fn seed((predicate, extension, _): Sample, bytes: Vec<u8>, is_text: bool) -> Seed {
    let program = Program::from_source("types.seethe", TYPES, &[]).unwrap();
    let read = move |bytes: &[u8], folder: &Path| -> Verdict {
        let load =
            |name: &str, bytes: &[u8]| written(&program, predicate, &put(folder, name, bytes));
        let [facts, csv, json] =
            load(&format!("mutant.{extension}"), bytes).map_err(|error| error.to_string())?;
        for (name, bytes) in [("again.csv", csv), ("again.jsonl", json)] {
            let [again, ..] = load(name, &bytes).unwrap();
            assert_eq!(String::from_utf8(again), String::from_utf8(facts.clone()), "from {name}");
        }
        Ok("loaded".to_owned())
    };
    Seed { bytes, is_text, read: Rc::new(read) }
}

fn fuzz_samples(target: &'static str, samples: &[Sample]) {
    fuzz(target, |dice, _| {
        let sample = *dice.pick(samples);
        seed(sample, sample.2.into(), true)
    });
}

#[test]
fn tables() {
    fuzz_samples("tables", TABLES);
}

#[test]
fn matrix_market_and_dimacs() {
    fuzz_samples("graphs", GRAPHS);
}

#[test]
fn json_lines() {
    fuzz_samples("json-lines", JSON_LINES);
}

#[test]
fn gzip_and_encodings() {
    let gzip = |bytes: &[u8]| {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(bytes).and_then(|()| encoder.finish()).unwrap()
    };
    fuzz("encodings", |dice, _| {
        let sample @ (.., text) = *dice.pick(&[TABLES, GRAPHS, JSON_LINES].concat());
        let (first, rest) = text.as_bytes().split_at(dice.below(text.len()));
        let bytes = match dice.below(5) {
            0 => [gzip(first), gzip(rest)].concat(),
            1 => gzip(&gzip(text.as_bytes())),
            2 => format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            3 => format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
            _ => text.replace('n', "ñ").chars().map(|letter| letter as u8).collect(),
        };
        seed(sample, bytes, false)
    });
}

/// The edge lists that a program names with `data`.
#[test]
fn data_directives() {
    const PROGRAMS: [&str; 3] = [
        "type edge(node, node, float). data stanford-sssp-snap \"mutant.txt\".",
        "type output(node, node, float). type input(node, node, float). data stanford-snap-pagerank \"mutant.txt\".",
        "type edge(node, node). data stanford-snap-undirected \"mutant.txt\".",
    ];
    fuzz("data-directives", |dice, _| {
        let source = *dice.pick(&PROGRAMS);
        let read = move |bytes: &[u8], folder: &Path| -> Verdict {
            put(folder, "mutant.txt", bytes);
            let program = Program::from_source(folder.join("main.meld"), source, &[]);
            program.map(|program| program.warnings().concat()).map_err(|error| error.to_string())
        };
        let bytes = b"# from to weight\n0\t1\t2.5\n% more\n1 2 4 9\r\n\n7 0 1e3\n".to_vec();
        Seed { bytes, is_text: true, read: Rc::new(read) }
    });
}

/// No list has the process that is asked for, so nothing listens and no host is called.
#[cfg(feature = "cluster")]
#[test]
fn hosts() {
    fuzz("hosts", |_, _| {
        let read = |bytes: &[u8], folder: &Path| -> Verdict {
            let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_seethe"));
            command.args(["run", "examples/bank.seethe", "--process-id", "99", "--hosts"]);
            let result = command
                .arg(put(folder, "mutant", bytes))
                .env("SEETHE_SECRET", "")
                .output()
                .unwrap();
            let errors = String::from_utf8(result.stderr).unwrap();
            assert_eq!(result.status.code(), Some(2), "{errors}");
            if errors.contains("there is no process 99") { Ok(errors) } else { Err(errors) }
        };
        let bytes =
            b"# Three.\r\nlocalhost:7100\n127.0.0.1:7101 # Here.\n\n[::1%1]:7102\n".to_vec();
        Seed { bytes, is_text: true, read: Rc::new(read) }
    });
}
