//! Keeps the rows of input files on the disk until all nodes are known. Only then can a process tell which rows
//! are its own, and it may have no room for the others.

use crate::data::{Batch, Cells, Column, Columns};
use crate::sync::Mutex;
use crate::value::{Decoder, Encoder, NodeId, Type};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

/// The rows of one file.
pub struct Spill<'a> {
    types: &'a [Type],
    shelf: Mutex<Shelf>,
}

struct Shelf {
    file: File,
    /// For each batch, its position in the input and its bytes in the file.
    batches: Vec<(usize, Range<u64>)>,
    /// For each 64 words, a bit for those that are [`NodeKey`](crate::data::NodeKey)s in some row.
    mentions: FxHashMap<u64, u64>,
}

fn write_batch(batch: &Batch) -> Vec<u8> {
    let mut out = Encoder::default();
    out.size(batch.rows);
    for column in &batch.columns {
        match column {
            Column::Cells(Cells::Narrow(cells)) => {
                out.tag(0).bytes.extend(cells.iter().flat_map(|cell| cell.to_le_bytes()))
            }
            Column::Cells(Cells::Wide(cells)) => {
                out.tag(1).bytes.extend(cells.iter().flat_map(|cell| cell.to_le_bytes()))
            }
            Column::Values(values) => out.tag(2).many(values, Encoder::value),
        }
    }
    out.bytes
}

fn read_batch(mut input: Decoder, columns: usize) -> Option<Batch> {
    let rows = input.below(usize::MAX)?;
    let mut column = || {
        Some(match input.byte()? {
            0 => {
                let cells = input.0.split_off(..rows * size_of::<u32>())?.as_chunks().0;
                Column::Cells(Cells::Narrow(
                    cells.iter().copied().map(u32::from_le_bytes).collect(),
                ))
            }
            1 => {
                let cells = input.0.split_off(..rows * size_of::<u64>())?.as_chunks().0;
                Column::Cells(Cells::Wide(cells.iter().copied().map(u64::from_le_bytes).collect()))
            }
            _ => Column::Values(
                input.many(|input| input.value_with(|input| input.number().map(NodeId)))?,
            ),
        })
    };
    Some(Batch { rows, columns: (0..columns).map(|_| column()).collect::<Option<_>>()? })
}

impl<'a> Spill<'a> {
    /// `types` are those of the columns.
    pub fn new(types: &'a [Type]) -> io::Result<Self> {
        let shelf = Shelf {
            file: tempfile::tempfile()?,
            batches: Vec::new(),
            mentions: FxHashMap::default(),
        };
        Ok(Self { types, shelf: Mutex::new(shelf) })
    }

    /// Takes the columns out of a batch.
    pub(super) fn put(&self, position: usize, batch: &mut Batch) -> io::Result<()> {
        let bytes = write_batch(batch);
        let Shelf { file, batches, mentions } = &mut *self.shelf.lock();
        let start = batches.last().map_or(0, |(_, bytes)| bytes.end);
        file.write_all(&bytes)?;
        batches.push((position, start..start + bytes.len() as u64));
        batch.visit_mentions(self.types, |_, word| {
            *mentions.entry(word / 64).or_default() |= 1 << (word % 64)
        });
        batch.columns = Vec::new();
        Ok(())
    }

    /// A sheet with one column, of the nodes that the rows name.
    pub fn take_mentions(&self) -> Columns {
        let (mut cells, mut rows) = (Cells::default(), 0);
        for (high, bits) in std::mem::take(&mut self.shelf.lock().mentions) {
            (0..64).filter(|low| bits >> low & 1 != 0).for_each(|low| cells.push(high * 64 + low));
            rows += bits.count_ones() as usize;
        }
        Columns { batches: vec![Batch { rows, columns: vec![Column::Cells(cells)] }], nodes: 0..0 }
    }

    /// Reads the batches back in their order, and keeps what `sift` makes of each.
    pub fn map_batches<T: Send>(&self, sift: impl Fn(Batch) -> T + Sync) -> io::Result<Vec<T>> {
        let mut batches = self.shelf.lock().batches.clone();
        batches.sort_unstable_by_key(|(position, _)| *position);
        let read = |(_, place): (usize, Range<u64>)| {
            let mut bytes = vec![0; (place.end - place.start) as usize];
            {
                let file = &mut self.shelf.lock().file;
                file.seek(SeekFrom::Start(place.start))?;
                file.read_exact(&mut bytes)?;
            }
            read_batch(Decoder(&bytes), self.types.len())
                .map(&sift)
                .ok_or(io::ErrorKind::InvalidData.into())
        };
        batches.into_par_iter().map(read).collect()
    }
}
