//! Counts the rows that repeat another, since a persistent predicate holds each fact once.
//!
//! Rows are compared by a hash of 64 bits. A collision could only make the count one too high.

use super::problem::counted;
use super::{Spill, undirected};
use crate::data::{Batch, Cells, Column, Columns, Slab};
use crate::ir::{Nature, Predicate};
use crate::source::{Diagnostic, Severity, Sources};
use rayon::prelude::*;
use std::hash::{Hash, Hasher};
use std::io;
use std::mem::replace;
use std::sync::Arc;
use xxhash_rust::xxh3::Xxh3Default;

/// So many stay in the cache.
const MOST_STAMPS: usize = 1 << 16;

/// Those of one file.
pub struct Rows<'a> {
    pub sheet: &'a Columns,
    pub spill: Option<&'a Spill<'a>>,
    pub is_undirected: bool,
}

/// Whether equal rows give a predicate one fact.
pub fn are_merged(predicate: &Predicate) -> bool {
    !predicate.linear && predicate.nature == Nature::Plain
}

#[inline]
fn key(columns: &[Column], row: usize) -> u64 {
    columns.iter().fold(0, |key: u64, column| {
        let word = match column {
            Column::Cells(cells) => cells.get(row),
            Column::Values(values) => {
                let mut hasher = Xxh3Default::new();
                values[row].hash(&mut hasher);
                hasher.finish()
            }
        };
        // Both steps can be undone, so rows of one number never collide.
        let product = (key ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        product ^ product >> 32
    })
}

fn in_sorted(keys: &[u64]) -> usize {
    keys.windows(2).filter(|pair| pair[0] == pair[1]).count()
}

/// Among the facts of a predicate that has a node.
pub fn in_slabs(slabs: &[Arc<Slab>]) -> usize {
    let in_slab = |slab: &Arc<Slab>| {
        let (mut keys, mut count, mut stamps) = (Vec::new(), 0, Vec::new());
        for (node, rows) in slab.shards().filter(|(_, rows)| rows.len() > 1) {
            // At most nodes, the low bits of one column already show that all rows differ.
            if let Some(Column::Cells(Cells::Narrow(cells))) = slab.columns.first() {
                stamps.resize(cells.len().next_power_of_two().min(MOST_STAMPS), u16::MAX);
                let (mask, stamp) = (stamps.len() - 1, node as u16);
                let is_new =
                    |cell: &u32| replace(&mut stamps[*cell as usize & mask], stamp) != stamp;
                if cells[rows.clone()].iter().all(is_new) {
                    continue;
                }
            }
            keys.clear();
            keys.extend(rows.map(|row| key(&slab.columns, row)));
            keys.sort_unstable();
            count += in_sorted(&keys);
        }
        count
    };
    slabs.par_iter().map(in_slab).sum()
}

/// Among the rows of some files. Each of the `passes` keeps only its part of the keys in memory.
pub fn in_files(files: &[Rows<'_>], passes: usize) -> io::Result<usize> {
    let count = |pass: usize| {
        let mut parts: Vec<Vec<u64>> = Vec::new();
        for Rows { sheet, spill, is_undirected } in files {
            let keys = |batch: &Batch| {
                let rows: Vec<usize> = match is_undirected {
                    true => undirected::written_rows(batch).collect(),
                    false => (0..batch.rows).collect(),
                };
                let keys = rows.into_iter().map(|row| key(&batch.columns, row));
                keys.filter(|key| (key >> 32) as usize % passes == pass).collect()
            };
            match spill {
                Some(spill) => parts.extend(spill.map_batches(|batch| keys(&batch))?),
                None => parts.par_extend(sheet.batches.par_iter().map(keys)),
            }
        }
        let mut keys = Vec::with_capacity(parts.iter().map(Vec::len).sum());
        parts.into_iter().for_each(|part| keys.extend(part));
        keys.par_sort_unstable();
        Ok(in_sorted(&keys))
    };
    (0..passes).map(count).sum()
}

/// As it is shown to a person, unless the count is zero.
pub fn warning<'a>(
    predicate: &Predicate,
    files: impl IntoIterator<Item = &'a str>,
    count: usize,
) -> Option<String> {
    let files: Vec<String> = files.into_iter().map(|file| format!("`{file}`")).collect();
    let (name, files, rows) =
        (&predicate.name, files.join(" and "), counted(count, "repeated row"));
    let mut warning = Diagnostic::placeless(format!("{rows} in {files} gave no further fact"))
        .help(format!(
            "`{name}` is persistent, and holds each fact once; `type linear {name}` keeps them all"
        ));
    warning.severity = Severity::Warning;
    (count > 0).then(|| warning.render(&Sources::default()))
}
