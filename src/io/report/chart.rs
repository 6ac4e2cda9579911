//! Line charts of counts, as SVG.

use super::text::{Count, Name, Text};
use std::io::{self, Write};

/// From Okabe and Ito's palette, whose colours stay apart for the colour-blind.
pub const PALETTE: [&str; 6] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
pub const GREY: &str = "#b4bac2";

const WIDTH: f64 = 920.0;
const TOP: f64 = 26.0;
const RIGHT: f64 = WIDTH - 30.0;
const BOTTOM_MARGIN: f64 = 42.0;
const DIGIT_WIDTH: f64 = 7.5;
const SPARK_POINTS: usize = 100;

/// Where the samples stand on the horizontal axis, in ascending order.
pub struct Moments {
    values: Vec<f64>,
    caption: &'static str,
    are_whole: bool,
}

pub struct Line<'a> {
    pub name: &'a str,
    pub colour: &'static str,
    /// One for each moment.
    pub counts: &'a [u64],
}

/// Maps a range of values to a range of the picture.
struct Scale {
    low: f64,
    high: f64,
    from: f64,
    to: f64,
}

impl Moments {
    pub fn of_steps(steps: impl Iterator<Item = u64>) -> Self {
        let values = steps.map(|step| step as f64).collect();
        Self { values, caption: "Step (firings of quiet rules)", are_whole: true }
    }

    pub fn of_times(times: impl Iterator<Item = std::time::Duration>) -> Self {
        let seconds: Vec<f64> = times.map(|time| time.as_secs_f64()).collect();
        let (unit, caption) = match seconds.last() {
            Some(..2.0) => (1e3, "Time (ms)"),
            _ => (1.0, "Time (s)"),
        };
        Self { values: seconds.iter().map(|time| time * unit).collect(), caption, are_whole: false }
    }

    fn scale(&self, from: f64, to: f64) -> Scale {
        let low = self.values.first().copied().filter(|_| self.are_whole).unwrap_or(0.0);
        Scale::new(low, self.values.last().copied().unwrap_or(0.0), from, to)
    }
}

impl Scale {
    fn new(low: f64, high: f64, from: f64, to: f64) -> Self {
        Self { low, high: if high > low { high } else { low + 1.0 }, from, to }
    }

    fn place(&self, value: f64) -> f64 {
        self.from
            + (self.to - self.from) * super::text::share(value - self.low, self.high - self.low)
    }

    /// The multiples of `stride` in the range.
    fn ticks(&self, stride: f64) -> impl Iterator<Item = f64> {
        let (first, last) = ((self.low / stride).ceil(), (self.high / stride).floor());
        (first as u64..=last as u64).map(move |tick| tick as f64 * stride)
    }
}

/// The least of 1, 2 and 5 times a power of ten that cuts `span` into at most `parts`.
fn round_stride(span: f64, parts: f64) -> f64 {
    let power = 10f64.powf((span / parts).log10().floor());
    let mut strides = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * power);
    strides.find(|stride| stride * parts >= span).unwrap_or(10.0 * power)
}

pub fn extent<'a>(counts: impl IntoIterator<Item = &'a u64>) -> (u64, u64) {
    let widen = |(low, high): (u64, u64), count: &u64| (low.min(*count), high.max(*count));
    let (low, high) = counts.into_iter().fold((u64::MAX, 0), widen);
    (low.min(high), high)
}

/// `unit` says what is counted.
pub fn write(
    out: &mut dyn Write,
    moments: &Moments,
    unit: &str,
    lines: &[Line],
    height: f64,
) -> io::Result<()> {
    let (low, high) = extent(lines.iter().flat_map(|line| line.counts));
    // The axis starts at zero unless that would squeeze the lines into its upper half.
    let low = if low <= high / 2 { 0 } else { low };
    let stride = round_stride((high - low).max(1) as f64, (height / 50.0).floor()).max(1.0);
    let (low, high) = ((low as f64 / stride).floor(), (high as f64 / stride).ceil());
    let bottom = height - BOTTOM_MARGIN;
    let y = Scale::new(low * stride, high * stride, bottom, TOP);
    let left = (Count(y.high as u64).to_string().len() as f64 * DIGIT_WIDTH + 12.0).max(52.0);
    let x = moments.scale(left, RIGHT);

    write!(out, r#"<figure class="chart">"#)?;
    write_legend(out, lines.iter().map(|line| (line.colour, Name(line.name))))?;
    writeln!(out, r#"<svg viewBox="0 0 {WIDTH} {height}" role="img" aria-label="{unit}">"#)?;
    writeln!(out, r#"<text x="{}" y="11" text-anchor="start">{unit}</text>"#, left - 44.0)?;
    for tick in y.ticks(stride) {
        let (at, label, end) = (y.place(tick), Count(tick as u64), left - 8.0);
        write!(out, r#"<path class="grid" d="M{left} {at:.1}H{RIGHT}"/>"#)?;
        writeln!(out, r#"<text x="{end}" y="{at:.1}" dy="4" text-anchor="end">{label}</text>"#)?;
    }
    write_moments(out, moments, &x, bottom)?;
    for (position, line) in lines.iter().enumerate() {
        // A line has gaps, through which those show that it would hide.
        let hidden = lines[..position].iter().filter(|other| other.counts == line.counts).count();
        let dashes = if hidden == 0 { "none".to_owned() } else { format!("6 {}", 10 * hidden) };
        write!(out, r#"<polyline stroke="{}" stroke-dasharray="{dashes}" points=""#, line.colour)?;
        for (moment, count) in moments.values.iter().zip(line.counts) {
            write!(out, "{:.1},{:.1} ", x.place(*moment), y.place(*count as f64))?;
        }
        writeln!(out, r#""><title>{}</title></polyline>"#, Text(line.name))?;
    }
    writeln!(out, "</svg></figure>")
}

fn write_moments(out: &mut dyn Write, moments: &Moments, x: &Scale, y: f64) -> io::Result<()> {
    let least = if moments.are_whole { 1.0 } else { 1e-6 };
    let stride = round_stride(x.high - x.low, 10.0).max(least);
    let decimals = (-stride.log10() - 1e-9).ceil().max(0.0) as usize;
    writeln!(out, r#"<g text-anchor="middle"><path class="axis" d="M{} {y}H{}"/>"#, x.from, x.to)?;
    for tick in x.ticks(stride) {
        let at = x.place(tick);
        let label = match decimals {
            0 => Count(tick.round() as u64).to_string(),
            _ => format!("{tick:.decimals$}"),
        };
        write!(out, r#"<path class="axis" d="M{at:.1} {y}v5"/>"#)?;
        writeln!(out, r#"<text x="{at:.1}" y="{}">{label}</text>"#, y + 19.0)?;
    }
    let middle = (x.from + x.to) / 2.0;
    writeln!(out, r#"<text x="{middle}" y="{}">{}</text></g>"#, y + 37.0, moments.caption)
}

/// Each entry is a colour and its meaning, as HTML.
pub fn write_legend(
    out: &mut dyn Write,
    entries: impl Iterator<Item = (&'static str, impl std::fmt::Display)>,
) -> io::Result<()> {
    write!(out, r#"<ul class="legend">"#)?;
    for (colour, meaning) in entries {
        write!(out, r#"<li><i style="background:{colour}"></i>{meaning}</li>"#)?;
    }
    writeln!(out, "</ul>")
}

/// A line without axes, on a scale of its own, for a table's cell.
pub fn write_spark(out: &mut dyn Write, moments: &Moments, line: &Line) -> io::Result<()> {
    let (low, high) = extent(line.counts);
    let (x, y) = (moments.scale(2.0, 238.0), Scale::new(low as f64, high as f64, 20.0, 2.0));
    let points: Vec<(f64, u64)> =
        moments.values.iter().copied().zip(line.counts.iter().copied()).collect();
    write!(out, r#"<svg class="spark" viewBox="0 0 240 22" aria-hidden="true">"#)?;
    write!(out, r#"<polyline stroke="{}" points=""#, line.colour)?;
    // Each stretch gives its lowest and its highest point, so that no spike is lost.
    for stretch in points.chunks(points.len().div_ceil(SPARK_POINTS / 2).max(1)) {
        let (low, high) = extent(stretch.iter().map(|(_, count)| count));
        let first = |count| stretch.iter().position(|point| point.1 == count);
        let kept = [first(low), first(high)];
        for (position, (moment, count)) in stretch.iter().enumerate() {
            if kept.contains(&Some(position)) || Some(moment) == moments.values.last() {
                write!(out, "{:.0},{:.1} ", x.place(*moment), y.place(*count as f64))?;
            }
        }
    }
    write!(out, r#""/></svg>"#)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    fn drawn(moments: &Moments, counts: &[u64]) -> String {
        let (mut page, line) = (Vec::new(), Line { name: "n", colour: GREY, counts });
        write_spark(&mut page, moments, &line).unwrap();
        write(&mut page, moments, "Facts", &[line], 300.0).unwrap();
        String::from_utf8(page).unwrap()
    }

    #[test]
    fn a_small_change_in_a_large_count_gets_the_whole_axis() {
        let page = drawn(&Moments::of_steps(0..2), &[1_000_000, 1_000_010]);
        assert!(page.contains(">1,000,004<") && !page.contains(">500,000<"), "{page}");
    }

    #[test]
    fn extreme_samples_give_finite_coordinates() {
        for times in [[Duration::ZERO; 2], [Duration::ZERO, Duration::MAX]] {
            for counts in [[0, 0], [u64::MAX, u64::MAX - 1], [0, u64::MAX]] {
                let page = drawn(&Moments::of_times(times.into_iter()), &counts);
                assert!(!page.contains("NaN") && !page.contains("inf"), "{page}");
            }
        }
    }
}
