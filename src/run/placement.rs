//! Which partition has each initial node, and which process has each partition.

use crate::data::Nodes;
use std::ops::{Range, RangeInclusive};

/// A deterministic run has so many partitions, its *lanes*, and within that one for every so many nodes.
const LANES: RangeInclusive<usize> = 64..=256;
const LANE_NODES: usize = 4096;

/// Cuts the initial nodes into equal stretches, so that neighbours in the numbering share a partition.
#[derive(Clone, Copy)]
pub struct Placement {
    own: usize,
    threads: usize,
    partitions: usize,
    /// The partitions for each of the program's own nodes, and for each thread's, as fractions of 2^48.
    steps: [u64; 2],
}

/// One of the processes of a run. Each has an equal stretch of the partitions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Division {
    pub process: usize,
    pub processes: usize,
}

impl Placement {
    const POINT: u32 = 48;

    pub fn new(nodes: &Nodes, partitions: usize) -> Self {
        let whole = (partitions as u64) << Self::POINT;
        // Rounding up puts each thread's node at the very start of its block.
        let steps =
            [whole / nodes.own().max(1) as u64, whole.div_ceil(nodes.threads().max(1) as u64)];
        Self { own: nodes.own(), threads: nodes.threads(), partitions, steps }
    }

    /// The lanes of a deterministic run, if they can all have work.
    pub fn lanes(nodes: &Nodes) -> usize {
        (nodes.count() / LANE_NODES).clamp(*LANES.start(), *LANES.end())
    }

    #[inline]
    pub fn partition(self, position: usize) -> usize {
        let scaled = match position.checked_sub(self.own) {
            // The sum makes up for what rounding has lost.
            None => position as u64 * self.steps[0] + self.steps[0].min(self.own as u64) - 1,
            Some(thread) => thread as u64 * self.steps[1],
        };
        (scaled >> Self::POINT) as usize
    }

    /// The positions of a process's nodes. Only a single process has nodes for threads.
    pub fn positions(self, division: Division) -> Range<usize> {
        if division.is_whole() {
            return 0..self.own + self.threads;
        }
        let first_in = |partition: usize| {
            let (mut low, mut high) = (0, self.own);
            while low < high {
                let middle = low.midpoint(high);
                (low, high) = if self.partition(middle) < partition {
                    (middle + 1, high)
                } else {
                    (low, middle)
                };
            }
            low
        };
        let partitions = division.partitions(self.partitions);
        first_in(partitions.start)..first_in(partitions.end)
    }
}

impl Default for Division {
    fn default() -> Self {
        Self { process: 0, processes: 1 }
    }
}

impl Division {
    /// Each process can then have a lane.
    pub const MOST_PROCESSES: usize = *LANES.start();

    pub fn is_whole(self) -> bool {
        self.processes == 1
    }

    /// Whether it directs the run, and has the facts without a node.
    pub fn is_coordinator(self) -> bool {
        self.process == 0
    }

    pub fn others(self) -> impl Iterator<Item = usize> {
        (0..self.processes).filter(move |other| *other != self.process)
    }

    /// Its own among so many.
    pub fn partitions(self, count: usize) -> Range<usize> {
        let start = |process: usize| (process * count).div_ceil(self.processes);
        start(self.process)..start(self.process + 1)
    }

    /// The process that has one of so many partitions.
    pub fn owner(self, partition: usize, count: usize) -> usize {
        partition * self.processes / count
    }

    /// Whether the two can have a partition in common, however many there are.
    pub fn overlaps(self, other: Self) -> bool {
        let starts_before_end =
            |a: Self, b: Self| a.process * b.processes < (b.process + 1) * a.processes;
        starts_before_end(self, other) && starts_before_end(other, self)
    }

    /// The positions of the nodes whose initial facts it may need, as far as that is known without a plan. With
    /// few nodes, the plan decides how many lanes there are.
    pub fn needs(self, nodes: &Nodes) -> Range<usize> {
        let is_known = nodes.count() >= *LANES.start();
        Placement::new(nodes, Placement::lanes(nodes)).positions(if is_known {
            self
        } else {
            Self::default()
        })
    }

    /// Some of those positions, of which no other process has any.
    pub fn answers_for(self, nodes: &Nodes) -> Range<usize> {
        Placement::new(nodes, Placement::lanes(nodes)).positions(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn divisions(processes: usize) -> impl Iterator<Item = Division> {
        (0..processes).map(move |process| Division { process, processes })
    }

    #[test]
    fn each_node_is_with_the_process_that_owns_its_partition() {
        for (count, partitions, processes) in [(0, 1, 3), (3, 3, 4), (65, 64, 7), (1000, 64, 64)] {
            let nodes = Nodes::as_given((0..count).collect(), Vec::new());
            let placement = Placement::new(&nodes, partitions);
            let owners: Vec<usize> = divisions(processes)
                .flat_map(|division| placement.positions(division).map(move |_| division.process))
                .collect();
            let owner =
                |at| Division { process: 0, processes }.owner(placement.partition(at), partitions);
            assert_eq!(owners, (0..count as usize).map(owner).collect::<Vec<_>>());
        }
    }

    #[test]
    fn processes_that_share_a_partition_overlap() {
        for (a, b) in
            (1..9).flat_map(divisions).flat_map(|a| (1..9).flat_map(divisions).map(move |b| (a, b)))
        {
            let shares = |count| a.partitions(count).any(|own| b.partitions(count).contains(&own));
            assert_eq!(a.overlaps(b), (1..=256).any(shares), "{a:?} {b:?}");
        }
    }
}
