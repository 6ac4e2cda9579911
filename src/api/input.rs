//! Files of facts that a program starts with.

use super::{Error, ErrorKind, Options, Program};
use crate::io::input::{self, InputError};
use crate::ir::{Batch, Dictionary, Predicate, Roster, Sheet, Slab};
use crate::lang::Given;
use crate::runtime::resident_bytes;
use crate::value::heap::release_freed_memory;
use rustc_hash::FxHashMap;
use std::fs::File;
use std::io::Read;
use std::ops::ControlFlow;
use std::path::PathBuf;

/// A file with facts of one predicate: CSV, an edge list, Matrix Market, DIMACS or JSON Lines, perhaps
/// gzipped.
pub struct Input {
    predicate: String,
    source: Source,
}

enum Source {
    File(PathBuf),
    Stream(String, Box<dyn Read + Send>),
}

impl Input {
    /// The facts of `predicate` in the file at `path`.
    pub fn file(predicate: &str, path: impl Into<PathBuf>) -> Self {
        Self { predicate: predicate.to_owned(), source: Source::File(path.into()) }
    }

    /// The facts of `predicate` that `reader` gives. Errors call it `name`.
    pub fn reader(predicate: &str, name: &str, reader: impl Read + Send + 'static) -> Self {
        Self {
            predicate: predicate.to_owned(),
            source: Source::Stream(name.to_owned(), Box::new(reader)),
        }
    }
}

impl Source {
    fn open(self) -> Result<(String, Box<dyn Read + Send>), Error> {
        match self {
            Self::Stream(name, reader) => Ok((name, reader)),
            Self::File(path) => match File::open(&path) {
                Ok(file) => Ok((path.display().to_string(), Box::new(file))),
                Err(error) => Err(Error::plain(
                    ErrorKind::Input,
                    format!("cannot read `{}`: {error}", path.display()),
                )),
            },
        }
    }
}

/// Reads the inputs as `program` declares them. Also returns the warnings.
pub(super) fn read(
    program: &Program,
    inputs: Vec<Input>,
    options: &Options,
) -> Result<(Given, Vec<String>), Error> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(options.workers()?).build();
    pool.map_err(Error::system)?.install(|| read_on_pool(program, inputs, options))
}

fn read_on_pool(
    program: &Program,
    inputs: Vec<Input>,
    options: &Options,
) -> Result<(Given, Vec<String>), Error> {
    let (gauges, dictionary, mut warnings) = (&options.watch.0, Dictionary::default(), Vec::new());
    let open = |Input { predicate, source }| Ok((program.declared(&predicate)?, source.open()?));
    let opened: Vec<_> = inputs.into_iter().map(open).collect::<Result<_, Error>>()?;
    let (mut sheets, mut rows): (Vec<(&Predicate, Sheet)>, u64) = (Vec::new(), 0);
    for (predicate, (name, mut reader)) in opened {
        let progress = |more: u64| {
            gauges.rows_read.set(rows + more);
            let is_too_large =
                options.max_memory.is_some_and(|limit| resident_bytes() > Some(limit));
            if is_too_large || gauges.interrupts.get() > 0 {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let (sheet, remarks) =
            match input::read(&name, &mut reader, predicate, &dictionary, &progress) {
                Ok(read) => read,
                Err(InputError::Refused(text)) => return Err(Error::new(ErrorKind::Input, text)),
                Err(InputError::Interrupted) => {
                    let reason = if gauges.interrupts.get() > 0 {
                        "the run was interrupted"
                    } else {
                        "the memory limit was reached"
                    };
                    let text = format!(
                        "stopped: {reason} while `{}` was read from `{name}`",
                        predicate.name
                    );
                    return Err(Error::new(ErrorKind::Stopped, text));
                }
            };
        rows += sheet.batches.iter().map(|batch| batch.rows as u64).sum::<u64>();
        warnings.extend(remarks);
        sheets.push((predicate, sheet));
    }
    let typed = sheets
        .iter()
        .map(|(predicate, sheet)| (sheet, &predicate.columns[predicate.first_written()..]));
    let roster = Roster::new(&program.core.nodes, &typed.collect::<Vec<_>>(), dictionary);
    let mut batches: FxHashMap<&str, (&Predicate, Vec<Batch>)> = FxHashMap::default();
    for (predicate, sheet) in sheets {
        batches.entry(&predicate.name).or_insert((predicate, Vec::new())).1.extend(sheet.batches);
    }
    let pack = |(predicate, batches): (&Predicate, _)| {
        (predicate.name.clone(), Slab::pack(batches, predicate, &roster))
    };
    let slabs = batches.into_values().map(pack).collect();
    release_freed_memory();
    Ok((Given { nodes: roster.nodes, slabs }, warnings))
}
