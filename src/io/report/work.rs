//! Where the work went: rules, conflicts and workers.

use super::chart::{self, Line, Moments, PALETTE};
use super::table;
use super::text::{Count, Counted, Name, Percent, Seconds, share};
use crate::run::{Load, Tally};
use std::cmp::Reverse;
use std::io::{self, Write};
use std::time::Duration;

const CONFLICTS_HEIGHT: f64 = 200.0;

pub fn write_rules(out: &mut dyn Write, rules: &[(String, u64)]) -> io::Result<()> {
    let mut rules: Vec<&(String, u64)> = rules.iter().collect();
    rules.sort_by_key(|(_, firings)| Reverse(*firings));
    let total: f64 = rules.iter().map(|(_, firings)| *firings as f64).sum();
    if total == 0.0 {
        return writeln!(out, "<p>No rule fired.</p>");
    }
    table::write(out, &["Rule", "Firings", "Share", ""], rules.len(), |out, row| {
        let (name, firings) = rules[row];
        let share = share(*firings as f64, total);
        write!(out, "<td>{}</td><td>{}</td>", Name(name), Count(*firings))?;
        write!(out, "<td>{}</td>", Percent(share))?;
        table::write_bar(out, share)
    })
}

pub fn write_conflicts(out: &mut dyn Write, tally: &Tally) -> io::Result<()> {
    if tally.conflicts == 0 {
        return writeln!(out, "<p>None: no worker gave up a firing because of another.</p>");
    }
    let conflicts = tally.conflicts as f64;
    writeln!(
        out,
        "<p>Workers gave up {} to fire because of another worker, and tried again. That is {} of all \
         attempts.</p>",
        Counted(tally.conflicts, "attempt"),
        Percent(share(conflicts, conflicts + tally.firings as f64)),
    )?;
    if tally.history.len() < 2 {
        return Ok(());
    }
    let moments = Moments::of_times(tally.history.iter().map(|sample| sample.time));
    let counts: Vec<u64> = tally.history.iter().map(|sample| sample.conflicts).collect();
    let line = Line { name: "conflicts so far", colour: PALETTE[1], counts: &counts };
    chart::write(out, &moments, "Conflicts", &[line], CONFLICTS_HEIGHT)
}

pub fn write_workers(out: &mut dyn Write, tally: &Tally, time: Duration) -> io::Result<()> {
    let loads = &tally.loads;
    if loads.is_empty() {
        return writeln!(out, "<p>No load was measured.</p>");
    }
    let busy = |load: &Load| share(load.busy.as_secs_f64(), time.as_secs_f64());
    writeln!(
        out,
        "<p>On average a worker had work for {} of the run. It took {} and {}.</p>",
        Percent(loads.iter().map(busy).sum::<f64>() / loads.len() as f64),
        Counted(tally.handovers, "handover"),
        Counted(tally.collections, "garbage collection"),
    )?;
    let mut rows: Vec<(usize, &Load)> = loads.iter().enumerate().collect();
    if loads.len() > table::OPEN_ROWS {
        rows.sort_by_key(|(_, load)| Reverse(load.busy));
        write_overview(out, loads.iter().map(busy))?;
    }
    let headings = ["Worker", "Firings", "Conflicts", "Busy", "Share of the run time"];
    table::write(out, &headings, loads.len(), |out, row| {
        let (worker, load) = rows[row];
        write!(out, "<td>{worker}</td><td>{}</td>", Count(load.firings))?;
        write!(out, "<td>{}</td><td>{}</td>", Count(load.conflicts), Seconds(load.busy))?;
        table::write_bar(out, busy(load))
    })
}

/// A column for each worker, since the table folds most of them away.
fn write_overview(out: &mut dyn Write, shares: impl Iterator<Item = f64>) -> io::Result<()> {
    write!(out, r#"<figure><div class="columns">"#)?;
    for (worker, share) in shares.enumerate() {
        let (height, share) = (share * 1e2, Percent(share));
        writeln!(
            out,
            r#"<div style="height:{height:.1}%" title="Worker {worker}: {share}"></div>"#
        )?;
    }
    writeln!(
        out,
        "</div><figcaption>The workers from first to last. A full column is the whole run \
         time. The table has the busiest first.</figcaption></figure>"
    )
}
