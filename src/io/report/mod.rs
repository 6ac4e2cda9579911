//! The report of a run, as one page of HTML.
//!
//! The page has no script and loads nothing. Each string that the user can choose is written through
//! [`text::Text`] or [`text::Name`].

mod chart;
mod drawing;
mod facts;
mod graph;
mod layout;
mod paint;
mod table;
mod text;
mod work;

use crate::ir::{PredicateId, Program};
use crate::run::{State, Tally};
use std::io::{self, Write};
use std::time::Duration;
use text::{Count, Name, Seconds, Text};

pub struct Report<'a> {
    pub program: &'a Program,
    /// The name of the program's file.
    pub title: &'a str,
    /// How the run ended, as a sentence, and the errors if there were any.
    pub ending: &'a str,
    pub errors: &'a str,
    /// What the run was given, such as its seed and constants, each with its name.
    pub settings: &'a [(String, String)],
    pub time: Duration,
    pub tally: &'a Tally,
    /// Each rule's label or place, with its firings.
    pub rules: &'a [(String, u64)],
    /// The predicates that the user declared, in order of name.
    pub predicates: &'a [PredicateId],
    /// There is none after a fault.
    pub state: Option<&'a dyn State>,
}

/// The policy is a second line of defence: it would stop a script or a request that got past the escaping.
const HEAD: &str = r#"<!DOCTYPE html>
<!-- seethe report -->
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'">
<meta name="viewport" content="width=device-width, initial-scale=1">
"#;

/// The page starts with `<!DOCTYPE html>\n<!-- seethe report -->`, by which a later run knows that it
/// may replace it.
pub fn write_report(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    let out = &mut io::BufWriter::new(out);
    writeln!(out, "{HEAD}<title>{} – Seethe report</title>", Text(report.title))?;
    writeln!(out, "<style>\n{}</style>\n</head>\n<body>", include_str!("style.css"))?;
    write_summary(out, report)?;

    let facts = facts::Facts::new(report);
    section(out, "facts", "Facts by predicate", |out| facts.write(out))?;
    section(out, "graph", "Final graph", |out| drawing::write(out, report, &facts.colours()))?;
    section(out, "rules", "Hottest rules", |out| work::write_rules(out, report.rules))?;
    section(out, "conflicts", "Conflicts", |out| work::write_conflicts(out, report.tally))?;
    section(out, "workers", "Workers", |out| work::write_workers(out, report.tally, report.time))?;
    writeln!(out, "</body>\n</html>")?;
    out.flush()
}

fn section(
    out: &mut dyn Write,
    id: &str,
    heading: &str,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    writeln!(out, r#"<section id="{id}"><h2>{heading}</h2>"#)?;
    contents(out)?;
    writeln!(out, "</section>")
}

fn write_summary(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    writeln!(out, "<header><h1>{}</h1><p>{}</p>", Text(report.title), Text(report.ending))?;
    if !report.errors.is_empty() {
        writeln!(out, r#"<pre id="errors">{}</pre>"#, Text(report.errors))?;
    }

    let tally = report.tally;
    let left = report.state.map(|state| report.predicates.iter().map(|id| state.count(*id)).sum());
    let steps = tally.history.iter().filter_map(|sample| sample.step).max();
    let count = |count: u64| Count(count).to_string();
    let figures = [
        ("Run time", Some(Seconds(report.time).to_string())),
        ("Firings", Some(count(tally.firings))),
        ("Steps", steps.filter(|steps| *steps > 0).map(count)),
        ("Facts at the end", left.map(count)),
        ("Conflicts", Some(count(tally.conflicts))),
        ("Workers", Some(count(tally.loads.len().max(1) as u64))),
    ];
    writeln!(out, r#"<dl class="figures">"#)?;
    for (name, figure) in figures {
        let Some(figure) = figure else { continue };
        writeln!(out, "<div><dt>{name}</dt><dd>{figure}</dd></div>")?;
    }
    writeln!(out, r#"</dl><dl class="settings">"#)?;
    for (name, value) in report.settings {
        writeln!(out, "<div><dt>{}</dt><dd>{}</dd></div>", Name(name), Name(value))?;
    }
    writeln!(out, "</dl></header>")
}
