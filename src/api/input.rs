//! Files of facts that a program starts with.

use super::program::Share;
use super::{Error, ErrorKind, Options, Program};
use crate::data::{Batch, Columns, Dictionary, NodeIndex, Slab};
use crate::io::input::{self, InputError, LoadOptions, Spill, repeats};
use crate::io::log;
use crate::ir::{self, Predicate, PredicateId};
use crate::lang::Given;
use crate::run::Division;
use crate::sync::resident_bytes;
use crate::value::Type;
use crate::value::heap::release_freed_memory;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::Xxh3;

/// A file with facts of one predicate: CSV, an edge list, Matrix Market, DIMACS or JSON Lines, perhaps
/// gzipped.
pub struct Input {
    predicate: String,
    source: Source,
    options: LoadOptions,
}

enum Source {
    File(PathBuf),
    Stream(String, Box<dyn Read + Send>),
}

impl Input {
    /// The facts of `predicate` in the file at `path`.
    pub fn file(predicate: &str, path: impl Into<PathBuf>) -> Self {
        Self::new(predicate, Source::File(path.into()))
    }

    /// The facts of `predicate` that `reader` gives. Errors call it `name`.
    pub fn reader(predicate: &str, name: &str, reader: impl Read + Send + 'static) -> Self {
        Self::new(predicate, Source::Stream(name.to_owned(), Box::new(reader)))
    }

    fn new(predicate: &str, source: Source) -> Self {
        Self { predicate: predicate.to_owned(), source, options: LoadOptions::default() }
    }

    /// The same, read as `options` say.
    #[must_use]
    pub fn with(self, options: LoadOptions) -> Self {
        Self { options, ..self }
    }
}

impl Source {
    fn open(self) -> Result<(String, Box<dyn Read + Send>), Error> {
        match self {
            Self::Stream(name, reader) => Ok((name, reader)),
            Self::File(path) => Ok((path.display().to_string(), Box::new(open(&path)?))),
        }
    }
}

pub(super) fn open(path: &Path) -> Result<File, Error> {
    File::open(path)
        .map_err(|error| Error::input(format!("cannot read `{}`: {error}", path.display())))
}

/// What a program gets from its input files.
pub(super) struct Reading {
    pub given: Given,
    pub remarks: Vec<String>,
    pub share: Option<Share>,
}

/// Facts of a declared predicate. In a run of several processes, the rows are in the spill.
pub(super) struct Loaded<'a> {
    pub predicate: PredicateId,
    pub sheet: Columns,
    pub spill: Option<Spill<'a>>,
}

/// One of the files that fill a predicate.
struct Origin {
    name: String,
    /// Its position among all.
    file: usize,
    is_undirected: bool,
}

/// Takes a digest of what is read through it.
struct Digesting<'a>(Box<dyn Read + Send>, Option<&'a mut Xxh3>);

impl Read for Digesting<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(bytes)?;
        self.1.iter_mut().for_each(|digest| digest.update(&bytes[..count]));
        Ok(count)
    }
}

fn unspilled(error: io::Error) -> Error {
    Error::system(format!(
        "cannot keep the input in a temporary file in `{}`: {error}",
        std::env::temp_dir().display()
    ))
}

/// Reads the inputs as `program` declares them.
pub(super) fn read(
    program: &Program,
    inputs: Vec<Input>,
    options: &Options,
) -> Result<Reading, Error> {
    options.pool()?.install(|| read_on_pool(program, inputs, options))
}

/// Reads one file, on the current pool. `rows` were read before it. Also returns the warnings.
pub(super) fn read_file(
    (name, reader): (&str, &mut (dyn Read + Send)),
    (predicate, how): (&Predicate, &LoadOptions),
    (dictionary, spill): (&Dictionary, Option<&Spill>),
    options: &Options,
    rows: u64,
) -> Result<(Columns, Vec<String>), Error> {
    let progress = |more| heed(options, rows + more);
    input::read(name, reader, (predicate, how), dictionary, spill, &progress).map_err(|error| {
        match error {
            InputError::Refused(text) => Error::new(ErrorKind::Input, text),
            InputError::Interrupted => interruption(options, predicate, name),
        }
    })
}

fn read_on_pool(
    program: &Program,
    inputs: Vec<Input>,
    options: &Options,
) -> Result<Reading, Error> {
    let (division, dictionary) = (options.division(), Dictionary::default());
    let open = |Input { predicate, source, options }| {
        Ok((program.suppliable(&predicate)?, source.open()?, options))
    };
    let opened: Vec<_> = inputs.into_iter().map(open).collect::<Result<_, Error>>()?;
    let mut digest =
        (!division.is_whole()).then(|| Xxh3::with_seed(log::axioms_digest(&program.core)));
    let (mut files, mut remarks, mut rows) = (Vec::new(), Vec::new(), 0);
    let mut origins: BTreeMap<PredicateId, Vec<Origin>> = BTreeMap::new();
    for (id, (name, reader), how) in opened {
        let predicate = &program.core.predicates[id];
        if let Some(digest) = &mut digest {
            digest.update(format!("\0{}\0", predicate.name).as_bytes());
            // Processes that read the same bytes in different ways have different facts.
            if how != LoadOptions::default() {
                let LoadOptions { header, skip, separator, empty_as_nan, undirected } = how;
                let options = (header, skip, separator, empty_as_nan, undirected);
                digest.update(format!("{options:?}").as_bytes());
            }
        }
        let spill = digest.as_ref().map(|_| Spill::new(predicate.written()));
        let spill = spill.transpose().map_err(unspilled)?;
        let reader = &mut Digesting(reader, digest.as_mut());
        let (sheet, warnings) = read_file(
            (&name, reader),
            (predicate, &how),
            (&dictionary, spill.as_ref()),
            options,
            rows,
        )?;
        rows += sheet.batches.iter().map(|batch| batch.rows as u64).sum::<u64>();
        remarks.extend(warnings);
        let origin = Origin { name, file: files.len(), is_undirected: how.undirected };
        origins.entry(id).or_default().push(origin);
        files.push(Loaded { predicate: id, sheet, spill });
    }
    // Rows are quickest to compare once they are sorted by node, but a share has only some of them,
    // and an undirected edge is there twice.
    let (mut packed, predicates) = (Vec::new(), &program.core.predicates);
    for (id, origins) in &origins {
        let (predicate, names) = (&predicates[*id], origins.iter().map(|origin| &*origin.name));
        if !repeats::are_merged(predicate) || !division.is_coordinator() {
            continue;
        } else if division.is_whole()
            && predicate.has_node()
            && !origins.iter().any(|origin| origin.is_undirected)
        {
            packed.push((predicate, names));
            continue;
        }
        let rows = |&Origin { file, is_undirected, .. }: &Origin| {
            let Loaded { sheet, spill, .. } = &files[file];
            repeats::Rows { sheet, spill: spill.as_ref(), is_undirected }
        };
        let rows: Vec<_> = origins.iter().map(rows).collect();
        let count = repeats::in_files(&rows, division.processes).map_err(unspilled)?;
        remarks.extend(repeats::warning(predicate, names, count));
    }
    let given = pack(&program.core, files, dictionary, division)?;
    for (predicate, names) in packed {
        let slabs = given.slabs.iter().filter(|(name, _)| *name == predicate.name);
        let count = slabs.map(|(_, slabs)| repeats::in_slabs(slabs)).sum();
        remarks.extend(repeats::warning(predicate, names, count));
    }
    Ok(Reading {
        given,
        remarks,
        share: digest.map(|digest| Share { division, digest: digest.digest() }),
    })
}

/// So many rows have been read.
fn heed(options: &Options, rows: u64) -> ControlFlow<()> {
    let progress_counters = &options.watch.0;
    progress_counters.rows_read.set(rows);
    let is_too_large = options.max_memory.is_some_and(|limit| resident_bytes() > Some(limit));
    if is_too_large || progress_counters.interruptions() > 0 {
        ControlFlow::Break(())
    } else {
        ControlFlow::Continue(())
    }
}

fn interruption(options: &Options, predicate: &Predicate, file: &str) -> Error {
    let reason = match options.watch.0.interruptions() {
        0 => "the memory limit was reached",
        _ => "the run was interrupted",
    };
    let text = format!("stopped: {reason} while `{}` was read from `{file}`", predicate.name);
    options.loss().err().unwrap_or(Error::new(ErrorKind::Stopped, text))
}

/// Finds the nodes and sorts the facts by them, on the current pool.
pub(super) fn pack(
    program: &ir::Program,
    files: Vec<Loaded>,
    dictionary: Dictionary,
    division: Division,
) -> Result<Given, Error> {
    let written = |id: PredicateId| program.predicates[id].written();
    let mentions: Vec<Columns> =
        files.iter().filter_map(|file| Some(file.spill.as_ref()?.take_mentions())).collect();
    let (sheets, node) =
        (files.iter().map(|file| (&file.sheet, written(file.predicate))), [Type::NODE]);
    let sheets: Vec<_> = sheets.chain(mentions.iter().map(|sheet| (sheet, &node[..]))).collect();
    let node_index = NodeIndex::new(&program.nodes, &sheets, dictionary);
    drop(mentions);
    let mut batches: FxHashMap<PredicateId, Vec<Batch>> = FxHashMap::default();
    for Loaded { predicate, sheet, spill } in files {
        let own = match spill {
            Some(spill) => spill.map_batches(sieve(program, predicate, &node_index, division)),
            None => Ok(sheet.batches),
        };
        batches.entry(predicate).or_default().extend(own.map_err(unspilled)?);
    }
    let pack = |(id, batches): (PredicateId, _)| {
        let predicate = &program.predicates[id];
        (predicate.name.clone(), Slab::pack(batches, &predicate.columns, &node_index))
    };
    let slabs = batches.into_iter().map(pack).collect();
    release_freed_memory();
    Ok(Given { nodes: node_index.nodes, slabs })
}

/// Keeps the rows that a process needs: those at its nodes, or if a row can matter to any node that it names, all
/// that name one.
fn sieve(
    program: &ir::Program,
    id: PredicateId,
    node_index: &NodeIndex,
    division: Division,
) -> impl Fn(Batch) -> Batch + Sync {
    let predicate = &program.predicates[id];
    let is_reversed = program.inlets_of(id).any(|inlet| inlet.home > 0);
    let gives_kinds = program.births.iter().any(|birth| birth.kind.is_some());
    let columns = if is_reversed || gives_kinds {
        predicate.written().len()
    } else {
        predicate.has_node().into()
    };
    let (keeps_all, positions) =
        (!predicate.has_node() && division.is_coordinator(), division.needs(&node_index.nodes));
    move |batch: Batch| {
        let mut is_kept = vec![keeps_all; batch.rows];
        batch.visit_mentions(&predicate.written()[..columns], |row, word| {
            is_kept[row] |= positions.contains(&node_index.position(word))
        });
        batch.sifted(&is_kept)
    }
}
