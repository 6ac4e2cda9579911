//! The workloads on pseudo-random graphs.

use super::{random_pairs, scramble};
use std::array;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

const DEGREE: usize = 4;

fn targets(from: usize, size: usize) -> [u32; DEGREE] {
    array::from_fn(|edge| {
        let to = if edge == 0 { from + 1 } else { scramble(from * DEGREE + edge) };
        (to % size) as u32
    })
}

pub fn shortest_paths(size: usize) {
    let lengths =
        |town| array::from_fn(|road| 1 + (scramble((size + town) * DEGREE + road) % 100) as u32);
    let roads: Vec<(_, [u32; DEGREE])> =
        (0..size).map(|town| (targets(town, size), lengths(town))).collect();
    let mut best = vec![u32::MAX; size];
    best[0] = 0;
    let mut nearest = BinaryHeap::from([Reverse((0, 0u32))]);
    while let Some(Reverse((distance, town))) = nearest.pop() {
        if distance > best[town as usize] {
            continue;
        }
        let (targets, lengths) = roads[town as usize];
        for (to, length) in targets.into_iter().zip(lengths) {
            let offer = distance + length;
            if offer < best[to as usize] {
                best[to as usize] = offer;
                nearest.push(Reverse((offer, to)));
            }
        }
    }
    for (town, distance) in best.iter().enumerate().skip(size / 4 - 1).step_by(size / 4) {
        println!("distance(@0, {town}, {distance}).");
    }
}

pub fn pagerank(size: usize, rounds: usize) {
    const ONE: u64 = 1_000_000;
    let links: Vec<_> = (0..size).map(|page| targets(page, size)).collect();
    let (mut ranks, mut sums) = (vec![ONE; size], vec![0; size]);
    for _ in 0..rounds {
        for (rank, links) in ranks.iter().zip(&links) {
            for &to in links {
                sums[to as usize] += rank / DEGREE as u64;
            }
        }
        for (rank, sum) in ranks.iter_mut().zip(&mut sums) {
            *rank = (15 * ONE + 85 * std::mem::take(sum)) / 100;
        }
    }
    let top = (0..size).min_by_key(|&page| Reverse(ranks[page])).expect("there is a page");
    println!("top(@0, {top}, {}).", ranks[top]);
    println!("total(@0, {}).", ranks.iter().sum::<u64>());
}

pub fn components(size: usize) {
    // Edge `e` joins `ends[2 * e]` and `ends[2 * e + 1]`.
    let ends: Vec<u32> = (0..2 * size).map(|end| (scramble(end) % size) as u32).collect();
    // A counting sort leaves the neighbours of `v` in `starts[v]..starts[v + 1]`.
    let mut starts = vec![0u32; size + 1];
    for &vertex in &ends {
        starts[vertex as usize] += 1;
    }
    for vertex in 0..size {
        starts[vertex + 1] += starts[vertex];
    }
    let mut neighbours = vec![0; ends.len()];
    for (end, &vertex) in ends.iter().enumerate() {
        starts[vertex as usize] -= 1;
        neighbours[starts[vertex as usize] as usize] = ends[end ^ 1];
    }

    // Low labels spread first, as the example's priorities ask.
    let mut labels: Vec<u32> = (0..size as u32).collect();
    let (mut components, mut pending) = (0, Vec::new());
    for label in 0..size as u32 {
        if labels[label as usize] == label {
            components += 1;
            pending.push(label as usize);
        }
        while let Some(vertex) = pending.pop() {
            for &other in &neighbours[starts[vertex] as usize..starts[vertex + 1] as usize] {
                if label < labels[other as usize] {
                    labels[other as usize] = label;
                    pending.push(other as usize);
                }
            }
        }
    }
    println!("components(@0, {components}).");
    println!("with-first(@0, {}).", labels.iter().filter(|&&label| label == 0).count());
}

pub fn union_find(size: usize, unions: usize) {
    // A root is its own parent.
    let mut parents: Vec<u32> = (0..size as u32).collect();
    for (first, second) in random_pairs(size, unions) {
        let [first, second] = [first, second].map(|mut element| {
            while parents[element as usize] != element {
                element = parents[element as usize];
            }
            element
        });
        parents[second as usize] = first;
    }
    let roots = (0..size).filter(|&element| parents[element] as usize == element);
    println!("sets({}, {}).", roots.clone().count(), roots.sum::<usize>());
}

/// Like the example, this keeps every path, and extends each once by each edge at its end.
pub fn closure(size: usize, edges: usize) {
    let mut successors = vec![Vec::new(); size];
    for (from, to) in random_pairs(size, edges) {
        successors[from as usize].push(to);
    }
    let mut known = vec![false; size * size];
    let (mut paths, mut pending) = (0u64, Vec::new());
    for (from, known) in known.chunks_exact_mut(size).enumerate() {
        pending.push(from);
        while let Some(end) = pending.pop() {
            for &to in &successors[end] {
                if !std::mem::replace(&mut known[to as usize], true) {
                    paths += 1;
                    pending.push(to as usize);
                }
            }
        }
    }
    println!("paths({paths}).");
}

pub fn baton(runners: usize, hops: usize) {
    let next: Vec<usize> = (1..=runners).map(|following| following % runners).collect();
    let holders = std::iter::successors(Some(0), |runner| Some(next[*runner]));
    println!("finish(@0, {}).", holders.take(hops).sum::<usize>());
}
