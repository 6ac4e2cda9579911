//! The library, in this process: what a change costs after a run, and what runtimes leave behind.

use crate::Result;
use crate::options::Options;
use seethe::{Node, Program, Runtime};
use std::time::Instant;

const RULES: &str = include_str!("../../examples/graphs/shortest-paths.seethe");
const NODES: u64 = 1_000_000;
const ROADS: u64 = 5_000_000;
const CHANGES: usize = 1000;
const RUNTIMES: usize = 1000;

type Measure = fn(&seethe::Options) -> Result<String>;
const MEASURES: [(&str, Measure); 2] = [("library/change", change), ("library/runtimes", runtimes)];

/// Returns whether any was selected.
pub fn measure(options: &Options) -> Result<bool> {
    let selected: Vec<_> = MEASURES.iter().filter(|(name, _)| options.selects(name)).collect();
    for (name, measure) in &selected {
        println!("{name}");
        for threads in &options.threads {
            let mut settings = seethe::Options::default();
            settings.threads = threads.get();
            println!("  -j {threads}: {}", measure(&settings)?);
        }
    }
    Ok(!selected.is_empty())
}

/// Random roads among so many nodes.
fn roads(nodes: u64) -> impl Iterator<Item = (Node, Node, i64)> {
    let mut draws = (0u64..).map(|count| xxhash_rust::xxh3::xxh3_64(&count.to_le_bytes()));
    std::iter::from_fn(move || {
        let [from, to] = [draws.next()?, draws.next()?].map(|draw| Node::Number(draw % nodes));
        Some((from, to, 1 + (draws.next()? % 100) as i64))
    })
}

fn shortest_paths(settings: &seethe::Options) -> Result<Runtime> {
    Ok(Runtime::new(&Program::from_source("shortest-paths.seethe", RULES, &[])?, settings)?)
}

fn change(settings: &seethe::Options) -> Result<String> {
    let (mut runtime, mut roads) = (shortest_paths(settings)?, roads(NODES));
    roads.by_ref().take(ROADS as usize).try_for_each(|road| runtime.insert("road", road))?;
    let start = Instant::now();
    runtime.run()?;
    let (first, firings) = (start.elapsed().as_secs_f64(), runtime.firings());
    let mut times = Vec::new();
    for road in roads.take(CHANGES) {
        let start = Instant::now();
        runtime.insert("road", road)?;
        runtime.run()?;
        times.push(start.elapsed().as_secs_f64());
    }
    let earliest = times[0];
    times.sort_by(f64::total_cmp);
    let show = |time: f64| format!("{:.2} ms ({:.3}%)", time * 1e3, 100.0 * time / first);
    Ok(format!(
        "first run {first:.2} s, {firings} firings; one road more: first {}, median {}, worst {} of {CHANGES}, with {} firings in all",
        show(earliest),
        show(times[CHANGES / 2]),
        show(times[CHANGES - 1]),
        runtime.firings() - firings,
    ))
}

fn runtimes(settings: &seethe::Options) -> Result<String> {
    let (start, mut sizes) = (Instant::now(), Vec::new());
    for count in 1..=RUNTIMES {
        let mut runtime = shortest_paths(settings)?;
        roads(2000).take(10_000).try_for_each(|road| runtime.insert("road", road))?;
        runtime.run()?;
        drop(runtime);
        if [10, 100, RUNTIMES / 2, RUNTIMES].contains(&count) {
            let memory = memory_stats::memory_stats().ok_or("the system tells no memory")?;
            sizes.push(format!("{:.1} MB after {count}", memory.physical_mem as f64 / 1e6));
        }
    }
    let each = start.elapsed().as_secs_f64() * 1e3 / RUNTIMES as f64;
    Ok(format!("{each:.1} ms each; resident {}", sizes.join(", ")))
}
