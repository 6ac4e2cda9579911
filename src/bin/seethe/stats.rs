//! What `--stats` prints.

use seethe::internal::Statistics;
use std::time::{Duration, Instant};

/// The time that each phase took.
pub struct Phases {
    last: Instant,
    times: Vec<(&'static str, Duration)>,
}

impl Phases {
    pub fn start() -> Self {
        Self { last: Instant::now(), times: Vec::new() }
    }

    pub fn end(&mut self, phase: &'static str) {
        let began = std::mem::replace(&mut self.last, Instant::now());
        self.times.push((phase, self.last - began));
    }
}

/// A line of what the system says of this process. It is known only where there is a `/proc`.
pub fn process_status(key: &str) -> Option<String> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status
        .lines()
        .find_map(|line| Some(line.strip_prefix(key)?.strip_prefix(':')?.trim().to_owned()))
}

fn peak_megabytes() -> Option<f64> {
    Some(process_status("VmHWM")?.strip_suffix(" kB")?.parse::<f64>().ok()? / 1024.0)
}

pub fn describe(statistics: &Statistics, phases: &Phases) -> String {
    let mut lines = vec![
        format!("firings: {}", statistics.firings),
        format!("conflicts: {}", statistics.conflicts),
        format!("handovers: {}", statistics.handovers),
        format!("collections: {}", statistics.collections),
    ];
    if let (2.., Some(most)) = (statistics.workers.len(), statistics.workers.iter().max()) {
        let traffic = &statistics.traffic;
        lines.extend([
            format!("pauses: {}", traffic.pauses),
            format!("mailed words: {}", traffic.mailed_words),
            format!("batches: {}", traffic.batches),
            format!("shared writes: {}", traffic.shared_writes),
            format!("firings alone: {}", traffic.firings_alone),
            format!("firings of the busiest worker: {most}"),
        ]);
    }
    if let seethe::internal::Traffic { sent_facts, sent_bytes: sent_bytes @ 1.., .. } =
        statistics.traffic
    {
        lines.push(format!("facts sent to other processes: {sent_facts}"));
        lines.push(format!("bytes sent to other processes: {sent_bytes}"));
    }
    lines.extend(
        statistics
            .earlier_firings
            .map(|firings| format!("firings before the checkpoint: {firings}")),
    );
    lines.extend(
        phases
            .times
            .iter()
            .map(|(phase, time)| format!("{phase} time: {:.3} s", time.as_secs_f64())),
    );
    lines.extend(peak_megabytes().map(|megabytes| format!("peak memory: {megabytes:.1} MB")));
    lines.push(format!("{:>14}  rule", "firings"));
    lines.extend(statistics.rules.iter().map(|(rule, firings)| format!("{firings:>14}  {rule}")));
    lines.join("\n")
}
