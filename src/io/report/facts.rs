//! The number of facts of each predicate as the run went on: which share a chart, and a table of all.

use super::chart::{self, GREY, Line, Moments, PALETTE};
use super::table;
use super::text::{Count, Name};
use crate::io::Report;
use crate::ir::PredicateId;
use crate::run::Sample;
use std::cmp::Reverse;
use std::io::{self, Write};

const MOST_CHARTS: usize = 4;
/// A line rises and falls by at least the height of its chart divided by this.
const FLATTEST: u64 = 20;
const FIRST_HEIGHT: f64 = 320.0;
const LATER_HEIGHT: f64 = 200.0;

pub struct Facts<'a> {
    moments: Moments,
    /// Those in charts come first, and then the others that change.
    series: Vec<Series<'a>>,
    /// How many of the series each chart takes.
    charts: Vec<usize>,
    has_history: bool,
}

struct Series<'a> {
    predicate: PredicateId,
    name: &'a str,
    counts: Vec<u64>,
    low: u64,
    high: u64,
    end: Option<u64>,
    colour: &'static str,
}

impl<'a> Series<'a> {
    fn new(predicate: PredicateId, name: &'a str, counts: Vec<u64>, end: Option<u64>) -> Self {
        let (low, high) = chart::extent(&counts);
        Self { predicate, name, counts, low, high, end, colour: GREY }
    }

    fn change(&self) -> u64 {
        self.high - self.low
    }

    fn line(&self) -> Line<'_> {
        Line { name: self.name, colour: self.colour, counts: &self.counts }
    }

    /// Whether it can join these in a chart, with none of them flattened.
    fn fits(&self, chart: &[Series]) -> bool {
        let all = || chart.iter().chain([self]);
        let (low, high) = chart::extent(all().flat_map(|series| [&series.low, &series.high]));
        chart.len() < PALETTE.len()
            && all().all(|series| series.change().saturating_mul(FLATTEST) >= high - low)
    }
}

/// Divides series into charts, and those that are left over.
fn arrange(mut all: Vec<Series>) -> (Vec<Vec<Series>>, Vec<Series>) {
    all.sort_by_key(|series| (Reverse(series.change()), Reverse(series.end)));
    // A fact that only comes or goes is worth a chart only if nothing else is.
    let least_change = all.first().map_or(0, Series::change).clamp(1, 2);
    let (mut charts, mut others) = (Vec::<Vec<Series>>::new(), Vec::new());
    for series in all {
        if series.change() < least_change {
            others.push(series);
        } else if let Some(chart) = charts.iter_mut().find(|chart| series.fits(chart)) {
            chart.push(series);
        } else if charts.len() < MOST_CHARTS {
            charts.push(vec![series]);
        } else {
            others.push(series);
        }
    }
    for chart in &mut charts {
        // The legend reads in the order in which the lines peak.
        chart.sort_by_key(|series| series.counts.iter().position(|count| *count == series.high));
        chart.iter_mut().zip(PALETTE).for_each(|(series, colour)| series.colour = colour);
    }
    (charts, others)
}

impl<'a> Facts<'a> {
    pub fn new(report: &Report<'a>) -> Self {
        let history = &report.tally.history;
        let steps: Vec<&Sample> = history.iter().filter(|sample| sample.step.is_some()).collect();
        let (moments, samples) = if steps.len() >= 2 {
            (Moments::of_steps(steps.iter().filter_map(|sample| sample.step)), steps)
        } else {
            (Moments::of_times(history.iter().map(|sample| sample.time)), history.iter().collect())
        };
        let series = |&predicate: &PredicateId| {
            let count = |sample: &&Sample| sample.counts.get(predicate.0).copied().unwrap_or(0);
            let end = report.state.map(|state| state.count(predicate));
            let name = &report.program.predicates[predicate].name;
            Series::new(predicate, name, samples.iter().map(count).collect(), end)
        };
        let (charts, others) = arrange(report.predicates.iter().map(series).collect());
        Self {
            moments,
            charts: charts.iter().map(Vec::len).collect(),
            series: charts.into_iter().flatten().chain(others).collect(),
            has_history: samples.len() >= 2,
        }
    }

    /// Those of the predicates in charts.
    pub fn colours(&self) -> Vec<(PredicateId, &'static str)> {
        let charted = self.series.iter().take(self.charts.iter().sum());
        charted.map(|series| (series.predicate, series.colour)).collect()
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        if self.series.is_empty() {
            return writeln!(out, "<p>The program has no predicates.</p>");
        } else if !self.has_history {
            writeln!(out, "<p>The run gave too few samples for a chart.</p>")?;
        } else if self.charts.is_empty() {
            writeln!(out, "<p>No count changed from one sample to the next.</p>")?;
        }
        let mut series = self.series.iter();
        for (position, size) in self.charts.iter().enumerate() {
            let lines: Vec<Line> = series.by_ref().take(*size).map(Series::line).collect();
            let height = if position == 0 { FIRST_HEIGHT } else { LATER_HEIGHT };
            chart::write(out, &self.moments, "Facts", &lines, height)?;
        }
        let headings: &[&str] = match self.has_history {
            true => &["Predicate", "First sample", "Peak", "At the end", "Course"],
            false => &["Predicate", "At the end"],
        };
        table::write(out, headings, self.series.len(), |out, row| {
            self.write_cells(out, &self.series[row])
        })
    }

    fn write_cells(&self, out: &mut dyn Write, series: &Series) -> io::Result<()> {
        let end = series.end.map_or("–".to_owned(), |end| Count(end).to_string());
        write!(out, "<td>{}</td>", Name(series.name))?;
        let Some(first) = series.counts.first().filter(|_| self.has_history) else {
            return write!(out, "<td>{end}</td>");
        };
        let peak = series.high.max(series.end.unwrap_or(0));
        write!(out, "<td>{}</td><td>{}</td><td>{end}</td><td>", Count(*first), Count(peak))?;
        match series.change() {
            0 => write!(out, r#"<span class="faint">the same in each sample</span>"#)?,
            _ => chart::write_spark(out, &self.moments, &series.line())?,
        }
        write!(out, "</td>")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn charts<'a>(all: &[(&'a str, [u64; 3])]) -> Vec<Vec<&'a str>> {
        let series = |(name, counts): &(&'a str, [u64; 3])| {
            Series::new(PredicateId(0), name, counts.to_vec(), None)
        };
        let (charts, others) = arrange(all.iter().map(series).collect());
        assert_eq!(charts.iter().flatten().count() + others.len(), all.len());
        charts.iter().map(|chart| chart.iter().map(|series| series.name).collect()).collect()
    }

    #[test]
    fn no_predicate_flattens_another() {
        let all = [
            ("edge", [9000, 9000, 9000]),
            ("done", [0, 0, 1]),
            ("ill", [1, 30, 0]),
            ("log", [0, 50_000, 100_000]),
            ("nearly-steady", [70_000, 70_050, 70_020]),
            ("well", [100, 50, 10]),
        ];
        assert_eq!(charts(&all), [&["log"][..], &["well", "ill"], &["nearly-steady"]]);
    }

    #[test]
    fn a_single_fact_is_charted_if_nothing_else_changes() {
        assert_eq!(charts(&[("edge", [5, 5, 5]), ("done", [0, 0, 1])]), [["done"]]);
    }

    #[test]
    fn many_predicates_make_few_charts() {
        let sizes: Vec<usize> = charts(&[("p", [0, 5, 9]); 1000]).iter().map(Vec::len).collect();
        assert_eq!(sizes, [PALETTE.len(); MOST_CHARTS]);
    }
}
