//! The top of a DIMACS file.

use super::chunks::Start;
use super::graph::{Declared, Symmetry, is_ignored, words};
use super::problem::{Result, excerpt};
use super::records::{Record, Records, Separator};

/// What starts the line of an undirected edge.
pub const EDGE: &str = "e ";

fn is_comment(record: &Record<'_>) -> bool {
    is_ignored(record) || record.trimmed().starts_with('c')
}

/// Whether a line is a comment, or tells a node's weight or how a graph to be coloured was made.
pub fn has_no_edge(record: &Record<'_>, prefix: &str) -> bool {
    is_comment(record)
        || prefix == EDGE && matches!(words(record).next(), Some("n" | "d" | "v" | "x"))
}

/// `None` if the file is of another format.
pub fn declared(mut records: Records<'_>, is_named_so: bool) -> Result<Option<Declared>> {
    let Some(line) = records.find(|record| !is_comment(record)) else { return Ok(None) };
    let parts: Vec<&str> = line.trimmed().split_ascii_whitespace().collect();
    let expected = || line.whole().problem("expected a line of the form `p sp NODES ARCS`");
    let (prefix, sizes) = match parts[..] {
        ["p", "sp", ref sizes @ ..] if is_named_so || !sizes.is_empty() => ("a ", sizes),
        ["p", "edge" | "edges" | "col", ref sizes @ ..] if !sizes.is_empty() => (EDGE, sizes),
        ["p", "tw", ref sizes @ ..] if !sizes.is_empty() => ("", sizes),
        ["p", kind @ ("max" | "min" | "asn" | "cnf" | "aux"), _, _, ..] => {
            let message = format!("a DIMACS problem of the kind {} is not read", excerpt(kind));
            return Err(line.place_of(kind).problem(message).help("`sp` and `edge` are"));
        }
        ["p" | "a", ..] if is_named_so => return Err(expected()),
        _ => return Ok(None),
    };
    let numbers: Vec<Option<u64>> = sizes.iter().map(|size| size.parse().ok()).collect();
    let [Some(nodes), Some(entries)] = numbers[..] else { return Err(expected()) };
    let entry = records.clone().find(|record| !has_no_edge(record, prefix));
    Ok(Some(Declared {
        place: line.whole(),
        sizes: [nodes; 2],
        entries,
        prefix,
        has_weights: entry.is_some_and(|entry| words(&entry).count() > 2 + prefix.len().min(1)),
        symmetry: Symmetry::General,
        separator: Separator::Blanks,
        start: Start::at(&records),
    }))
}
