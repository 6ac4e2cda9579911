//! Names the formats of text that are not read, and that could pass for a table.

use super::problem::Result;
use super::records::{self, Record, Records};

const EXPORT: &str = "export its edges as a list or as CSV";
/// How many lines of a file are judged.
const MOST_LINES: usize = 400;

pub fn refuse(head: Records<'_>) -> Result<()> {
    // A string may hold any character, so only the first line is judged.
    let is_binary = |byte: char| matches!(byte, '\0'..='\x08' | '\x0E'..='\x19');
    if let Some(first) = head.clone().next()
        && let Some(at) = first.text.find(is_binary)
    {
        let problem = first.place(at..at + 1).problem("this file is not text");
        return Err(problem.help("if it is text, save it as UTF-8"));
    }
    let is_comment = |line: &Record<'_>| {
        let text = line.trimmed();
        text.is_empty() || text.starts_with("//") || records::is_marked(text.as_bytes())
    };
    let lines: Vec<Record> = head.filter(|line| !is_comment(line)).take(8).collect();
    let start = |line: &Record<'_>| line.trimmed().chars().take(200).collect::<String>() + " ";
    let top = lines.iter().map(start).collect::<String>().to_lowercase();
    format_of(&top).map_or(Ok(()), |(name, help)| {
        Err(lines[0].whole().problem(format!("this file is {name}, which is not read")).help(help))
    })
}

/// `top` is the first lines, joined and in lower case.
fn format_of(top: &str) -> Option<(&'static str, &'static str)> {
    let starts = |starts: &[&str]| starts.iter().any(|start| top.starts_with(start));
    let packed: String = top.split_whitespace().collect();
    let is_dot = starts(&["graph", "digraph", "strict "])
        && top.split_once('{').is_some_and(|(name, _)| {
            name.split_whitespace().count() <= 3 && !name.contains([',', ';', '\t'])
        });
    Some(if starts(&["<"]) && top.contains("<graphml") {
        ("GraphML", EXPORT)
    } else if starts(&["<"]) && top.contains("<gexf") {
        ("GEXF", EXPORT)
    } else if starts(&["<!doctype", "<html", "<?xml"]) {
        ("HTML or XML", "if it was downloaded, it may be a page about the data")
    } else if starts(&["*vertices", "*network", "*arcs", "*edges"]) {
        ("in Pajek's format", EXPORT)
    } else if starts(&["graph", "creator ", "version "])
        && (top.contains("graph [") || packed.starts_with("graph["))
    {
        ("GML", EXPORT)
    } else if is_dot {
        ("in Graphviz's DOT format", EXPORT)
    } else {
        return None;
    })
}

/// METIS has the numbers of nodes and edges, and then a line with the neighbours of each node. Nothing
/// marks it, so it is known by its counts, and by each edge's being listed at both ends.
pub fn refuse_metis(head: Records<'_>, is_whole: bool, extension: &str) -> Result<()> {
    let mut lines = head.filter(|line| !records::is_marked(line.text.as_bytes()));
    let Some(first) = lines.find(|line| !line.trimmed().is_empty()) else { return Ok(()) };
    let is_named_so = matches!(extension, "graph" | "metis" | "chaco");
    if is_metis(&first, lines, is_whole, is_named_so) != Some(true) {
        return Ok(());
    }
    let problem = first.whole().problem("this file is in METIS's format, which is not read");
    Err(problem.help(format!(
        "{EXPORT}; if it is a list of edges, load it by `--input` with `--header no`"
    )))
}

/// `None` if a line is not of that form.
fn is_metis<'a>(
    first: &Record<'_>,
    mut lines: impl Iterator<Item = Record<'a>>,
    is_whole: bool,
    is_named_so: bool,
) -> Option<bool> {
    let numbers = |line: &Record<'_>| -> Option<Vec<usize>> {
        line.trimmed().split_ascii_whitespace().map(|word| word.parse().ok()).collect()
    };
    // The digits of the third say whether there are sizes of nodes, weights of nodes and weights of edges.
    let (nodes, edges, flags, weights) = match numbers(first)?[..] {
        [nodes, edges] => (nodes, edges, 0, 1),
        [nodes, edges, flags @ (0 | 1 | 10 | 11 | 100 | 101 | 110 | 111)] => {
            (nodes, edges, flags, 1)
        }
        [nodes, edges, flags @ (10 | 11 | 110 | 111), weights @ ..1000] => {
            (nodes, edges, flags, weights)
        }
        _ => return None,
    };
    let (before, step) = (flags / 100 + flags / 10 % 10 * weights, 1 + flags % 10);
    let neighbours = |line: Record<'_>| {
        let mut listed: Vec<usize> =
            numbers(&line)?.into_iter().skip(before).step_by(step).collect();
        listed.sort_unstable();
        Some(listed)
    };
    let lists: Vec<_> =
        lines.by_ref().take(nodes.min(MOST_LINES)).map(neighbours).collect::<Option<_>>()?;
    let (mut listed, mut mutual) = (0, 0);
    for (node, other) in
        (1..).zip(&lists).flat_map(|(node, list)| list.iter().map(move |other| (node, *other)))
    {
        let back = lists.get(other.checked_sub(1)?);
        if other > nodes
            || other == node
            || back.is_some_and(|back| back.binary_search(&node).is_err())
        {
            return None;
        }
        (listed, mutual) = (listed + 1, mutual + usize::from(back.is_some()));
    }
    let is_over = lines.all(|line| line.trimmed().is_empty()) && is_whole;
    Some(match nodes <= MOST_LINES || is_over {
        true => is_over && edges > 0 && mutual == listed && Some(listed) == edges.checked_mul(2),
        false => mutual > 0 || is_named_so && listed > 0,
    })
}
