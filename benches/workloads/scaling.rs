//! What would limit the workloads on many cores. These counts need no more cores than the machine has.

use crate::Result;
use crate::contest::{Contest, Entry, SEETHE};
use std::collections::HashMap;

/// Lines of `--stats` that are shown for each thousand firings.
const RATES: [&str; 6] =
    ["mailed words", "batches", "shared writes", "conflicts", "handovers", "pauses"];

pub fn print_heading() {
    println!(
        "Counts are for each 1,000 firings. `alone` is the share of the firings made with all other"
    );
    println!(
        "workers idle, `serial` that of the time spent checking, compiling and printing, and `busiest`"
    );
    println!("the firings of the busiest worker over the mean.\n");
    print_row(["workers"].iter().chain(&RATES).chain(&["alone", "serial", "busiest"]));
}

pub fn print_counts(contest: &Contest) -> Result<()> {
    for contender in contest.contenders.iter().filter(|contender| contender.name == SEETHE) {
        let (Entry::Answering(run) | Entry::Silent { timed: run, .. }) = &contender.entry else {
            continue;
        };
        let report = run.statistics()?;
        let lines: HashMap<&str, &str> =
            report.lines().filter_map(|line| line.split_once(": ")).collect();
        let figure = |name: &str| -> Result<f64> {
            let text = lines.get(name).ok_or_else(|| format!("--stats has no `{name}`"))?;
            Ok(text.trim_end_matches(" s").parse()?)
        };
        let (firings, workers) = (figure("firings")?, contender.threads.get());
        let serial = figure("check time")? + figure("compile time")? + figure("output time")?;
        let mut row = vec![workers.to_string()];
        for name in RATES {
            row.push(format!("{:.3}", 1000.0 * figure(name)? / firings));
        }
        row.extend([
            format!("{:.1}%", 100.0 * figure("firings alone")? / firings),
            format!("{:.1}%", 100.0 * serial / (serial + figure("run time")?)),
            format!("{:.2}", figure("firings of the busiest worker")? * workers as f64 / firings),
        ]);
        print_row(row);
    }
    Ok(())
}

fn print_row(cells: impl IntoIterator<Item: std::fmt::Display>) {
    println!("{}", cells.into_iter().map(|cell| format!("{cell:>14}")).collect::<String>());
}
