//! The original Meld's dump: each node's number, and then its facts in the order of their text. Facts without a node
//! come first.
//!
//! Only the lines themselves can be sorted so. If they are many, that takes temporary files.

use crate::ir::{PredicateId, Program};
use crate::run::{Order, State};
use crate::value::{Contents, Field, NodeId, Notation, Printer};
use grenad::{ChunkCreator, MergeFunction, SortAlgorithm, Sorter};
use std::borrow::Cow;
use std::convert::Infallible;
use std::io::{self, Write};
use tempfile::SpooledTempFile;

const SORTED_IN_MEMORY: usize = 10 << 20;
/// A dump of up to so many bytes needs no file.
const KEPT_IN_MEMORY: usize = 2 << 20;
const MOST_FILES: usize = 200;

/// The start of a key, which is then the rank of a predicate and a line, or nothing for the node alone. It is zero
/// for the facts without a node, and otherwise one more than the node's number.
type Place = [u8; 8];
type Rank = [u8; 4];

/// The value of a key is the number of its copies, or empty for one.
struct AddCopies;

fn copies(value: &[u8]) -> u64 {
    value.try_into().map_or(1, u64::from_le_bytes)
}

impl MergeFunction for AddCopies {
    type Error = Infallible;

    fn merge<'a>(&self, _: &[u8], values: &[Cow<'a, [u8]>]) -> Result<Cow<'a, [u8]>, Infallible> {
        Ok(match values {
            [only] => only.clone(),
            _ => {
                values.iter().map(|value| copies(value)).sum::<u64>().to_le_bytes().to_vec().into()
            }
        })
    }
}

struct Spooled;

impl ChunkCreator for Spooled {
    type Chunk = SpooledTempFile;
    type Error = Infallible;

    fn create(&self) -> Result<SpooledTempFile, Infallible> {
        Ok(SpooledTempFile::new(KEPT_IN_MEMORY))
    }
}

fn unsorted(error: grenad::Error) -> io::Error {
    let folder = std::env::temp_dir();
    io::Error::other(format!("cannot sort the dump in `{}`: {error}", folder.display()))
}

/// The node under which a fact is listed, and the first of its fields that is written.
fn home(program: &Program, predicate: PredicateId, row: &[Field]) -> (Option<NodeId>, usize) {
    match row
        .get(1)
        .filter(|_| program.predicates[predicate].is_of_thread())
        .map(|field| field.contents())
    {
        Some(Contents::Int(thread)) => {
            (Some(program.nodes.id(program.nodes.own() + thread as usize)), 2)
        }
        _ => (row[0].node(), 1),
    }
}

pub fn write_meld_dump(
    out: &mut dyn Write,
    program: &Program,
    state: &dyn State,
    shown: &[PredicateId],
) -> io::Result<()> {
    let nodes = &program.nodes;
    let printer = Printer {
        notation: Notation::Meld,
        node: &|id, out| out.push_str(itoa::Buffer::new().format(nodes.dump_number(id))),
    };
    let place = |node: Option<NodeId>| -> Place {
        node.map_or(0, |id| nodes.dump_number(id) + 1).to_be_bytes()
    };
    let mut sorter = Sorter::builder(AddCopies).chunk_creator(Spooled);
    sorter.dump_threshold(SORTED_IN_MEMORY).allow_realloc(false).max_nb_chunks(MOST_FILES);
    sorter.sort_algorithm(SortAlgorithm::Unstable);
    let mut sorter = sorter.build();
    let mut add = |key: &[u8]| sorter.insert(key, []).map_err(unsorted);

    nodes.ids().chain(nodes.latecomer_ids()).try_for_each(|node| add(&place(Some(node))))?;
    let (mut line, mut key) = (String::new(), Vec::new());
    for (rank, &id) in (0u32..).zip(shown) {
        let predicate = &program.predicates[id];
        state.visit(program, id, Order::Any, &mut |row| {
            // A fresh node without facts is listed as long as a fact refers to it.
            let mut added = Ok(());
            for field in &row[1..] {
                field.visit_nodes(&mut |node| {
                    if added.is_ok() && node.0 >= nodes.first_fresh() {
                        added = add(&place(Some(node)));
                    }
                });
            }
            added?;
            let (node, first) = home(program, id, row);
            line.clear();
            line.push_str(if predicate.is_scarce() { "" } else { "!" });
            predicate.write_atom(&mut line, &printer, row, first);
            key.clear();
            [&place(node)[..], &rank.to_be_bytes(), line.as_bytes()]
                .iter()
                .for_each(|part| key.extend_from_slice(part));
            add(&key)
        })?;
    }

    let (mut keys, mut last) = (sorter.into_stream_merger_iter().map_err(unsorted)?, place(None));
    while let Some((key, value)) = keys.next().map_err(unsorted)? {
        let (place, rest) = key.split_first_chunk().expect("a key starts with a place");
        if std::mem::replace(&mut last, *place) != *place {
            writeln!(out, "{}", u64::from_be_bytes(*place) - 1)?;
        }
        if let Some(line) = rest.get(size_of::<Rank>()..) {
            (0..copies(value))
                .try_for_each(|_| out.write_all(line).and_then(|()| out.write_all(b"\n")))?;
        }
    }
    Ok(())
}
