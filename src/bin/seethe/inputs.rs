//! The options that name files of facts, and say how to read them.

use crate::console::{Status, refuse};
use clap::Args;
use seethe::internal::Input;
use std::io;
use std::path::{Path, PathBuf};

#[derive(Args, Clone, Default)]
pub struct Inputs {
    /// Load facts from a CSV, edge list, Matrix Market, DIMACS or JSON Lines file; - is standard input
    #[arg(long = "input", value_name = "PRED=FILE", value_parser = input)]
    files: Vec<(String, PathBuf)>,
}

fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

impl Inputs {
    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.files.iter().map(|(_, path)| path)
    }

    pub fn has_standard_input(&self) -> bool {
        self.paths().any(|path| is_standard_input(path))
    }

    pub fn open(&self) -> Result<Vec<Input>, Status> {
        if self.paths().filter(|path| is_standard_input(path)).count() > 1 {
            return Err(refuse("only one `--input` can read standard input"));
        }
        let input = |(predicate, path): &(String, PathBuf)| {
            if is_standard_input(path) {
                Input::reader(predicate, "-", io::stdin())
            } else {
                Input::file(predicate, path)
            }
        };
        Ok(self.files.iter().map(input).collect())
    }
}

fn input(text: &str) -> Result<(String, PathBuf), &'static str> {
    match text.split_once('=') {
        Some((name, path)) if !name.is_empty() && !path.is_empty() => {
            Ok((name.to_owned(), path.into()))
        }
        _ => Err("expected PRED=FILE, such as edge=roads.csv"),
    }
}
