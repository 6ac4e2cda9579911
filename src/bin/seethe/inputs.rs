//! The options that name files of facts, and say how to read them.

use crate::console::{Status, refuse};
use clap::Args;
use seethe::LoadOptions;
use seethe::internal::Input;
use std::convert::Infallible;
use std::path::{Path, PathBuf};

#[derive(Args, Clone, Default)]
pub struct Inputs {
    /// Load facts from a CSV, edge list, Matrix Market, DIMACS or JSON Lines file; - is standard input
    #[arg(long = "input", value_name = "PRED=FILE", value_parser = input)]
    files: Vec<(String, PathBuf)>,
    /// Say whether a table's first row is a header; INPUT is the predicate or file of one --input
    #[arg(long, value_name = "[INPUT=]yes|no", requires = "files", value_parser = header)]
    #[arg(num_args = 0..=1, default_missing_value = "yes")]
    header: Vec<Aimed<bool>>,
    /// Leave out the first N lines of a file
    #[arg(long, value_name = "[INPUT=]N", requires = "files", value_parser = skip)]
    skip: Vec<Aimed<u64>>,
    /// Split a table's rows at this: a punctuation mark, `tab` or `space`
    #[arg(long, value_name = "[INPUT=]SEP", requires = "files", value_parser = separator)]
    separator: Vec<Aimed<char>>,
    /// Read empty cells, NA and null as NaN in float fields
    #[arg(long, value_name = "INPUT", requires = "files", value_parser = switch)]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "")]
    empty_as_nan: Vec<Aimed<bool>>,
    /// Load each edge of this predicate both ways
    #[arg(long, value_name = "PRED", requires = "files", value_parser = switch)]
    undirected: Vec<Aimed<bool>>,
}

/// The value of an option, for all inputs or for those with this predicate or file.
#[derive(Clone)]
struct Aimed<T> {
    input: Option<String>,
    value: T,
}

impl<T> Aimed<T> {
    /// Reads `[INPUT=]VALUE`. A file's name may hold `=`, and the value may be one.
    fn parse(text: &str, value: impl Fn(&str) -> Option<T>) -> Option<Self> {
        let split = text.strip_suffix('=').unwrap_or(text).rfind('=');
        let (input, rest) = split.map_or((None, text), |at| (Some(&text[..at]), &text[at + 1..]));
        Some(Self { input: input.map(str::to_owned), value: value(rest)? })
    }

    /// How closely it names an input, if it is for that at all.
    fn closeness(&self, (predicate, path): &(String, PathBuf)) -> Option<u8> {
        let is_same =
            |name: &str| name.trim_start_matches('!') == predicate.trim_start_matches('!');
        match &self.input {
            None => Some(0),
            Some(name) if is_same(name) => Some(1),
            Some(name) => (Path::new(name) == path).then_some(2),
        }
    }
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
        let header = self.values("--header", &self.header)?;
        let skip = self.values("--skip", &self.skip)?;
        let separator = self.values("--separator", &self.separator)?;
        let empty_as_nan = self.values("--empty-as-nan", &self.empty_as_nan)?;
        let undirected = self.values("--undirected", &self.undirected)?;
        let input = |(at, (predicate, path)): (usize, &(String, PathBuf))| {
            let mut options = LoadOptions::default();
            options.header = header[at];
            options.skip = skip[at].unwrap_or_default();
            options.separator = separator[at];
            options.empty_as_nan = empty_as_nan[at].unwrap_or_default();
            options.undirected = undirected[at].unwrap_or_default();
            let input = if is_standard_input(path) {
                Input::reader(predicate, "-", crate::piped::StandardInput)
            } else {
                Input::file(predicate, path)
            };
            input.with(options)
        };
        Ok(self.files.iter().enumerate().map(input).collect())
    }

    /// The value of an option for each input: the last of those that name it most closely.
    fn values<T: Copy>(&self, option: &str, given: &[Aimed<T>]) -> Result<Vec<Option<T>>, Status> {
        let misses =
            |aimed: &&Aimed<T>| self.files.iter().all(|file| aimed.closeness(file).is_none());
        if let Some(name) = given.iter().filter(misses).find_map(|aimed| aimed.input.as_ref()) {
            return Err(refuse(format_args!(
                "`{option}` names `{name}`, which is neither the predicate nor the file of an `--input`"
            )));
        }
        let value = |file| {
            let fitting =
                given.iter().filter_map(|aimed| Some((aimed.closeness(file)?, aimed.value)));
            fitting.max_by_key(|(closeness, _)| *closeness).map(|(_, value)| value)
        };
        Ok(self.files.iter().map(value).collect())
    }
}

fn header(text: &str) -> Result<Aimed<bool>, &'static str> {
    let value = |word: &str| match word {
        "yes" | "true" => Some(true),
        "no" | "false" => Some(false),
        _ => None,
    };
    Aimed::parse(text, value).ok_or("expected `yes` or `no`, or for one input such as edge=no")
}

fn skip(text: &str) -> Result<Aimed<u64>, &'static str> {
    Aimed::parse(text, |count| count.parse().ok())
        .ok_or("expected a number of lines, or for one input such as edge=2")
}

fn separator(text: &str) -> Result<Aimed<char>, &'static str> {
    let value = |word: &str| match word {
        "tab" | "\\t" => Some('\t'),
        "space" => Some(' '),
        _ => word.parse().ok(),
    };
    Aimed::parse(text, value)
        .ok_or("expected a punctuation mark, `tab` or `space`, or for one input such as edge=tab")
}

fn switch(input: &str) -> Result<Aimed<bool>, Infallible> {
    Ok(Aimed { input: (!input.is_empty()).then(|| input.to_owned()), value: true })
}

fn input(text: &str) -> Result<(String, PathBuf), &'static str> {
    match text.split_once('=') {
        Some((name, path)) if !name.is_empty() && !path.is_empty() => {
            Ok((name.to_owned(), path.into()))
        }
        _ => Err("expected PRED=FILE, such as edge=roads.csv"),
    }
}
