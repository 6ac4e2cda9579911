//! Where the facts of a run go.

use crate::arguments::{self, Run};
use crate::console::{Status, is_first, print, refuse, tell};
use crate::target::replace;
use seethe::internal::{Cluster, Execution, Language, Selection};
use seethe::{Format, Options};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

pub struct Output {
    format: Format,
    selection: Selection,
    /// For `--output`, each predicate with its file.
    files: Option<Vec<(Selection, PathBuf)>>,
    /// How they are printed, if they are.
    printed: Option<Format>,
}

impl Output {
    /// Whatever can be refused is refused here, before the run.
    pub fn new(arguments: &Run, options: &Options, selection: Selection) -> Result<Self, Status> {
        let default = if arguments.output.is_some() {
            arguments::Format::Csv
        } else {
            arguments::Format::Facts
        };
        let (format, extension) = match arguments.format.unwrap_or(default) {
            arguments::Format::Facts => (Format::Facts, "facts"),
            arguments::Format::Meld => (Format::Meld, "txt"),
            arguments::Format::Csv => (Format::Csv, "csv"),
            arguments::Format::Jsonl => (Format::JsonLines, "jsonl"),
        };
        if Language::of(&arguments.source.file) == Some(Language::Agents)
            && (format != Format::Facts || arguments.output.is_some())
        {
            return Err(refuse(
                "the store of an agent is only printed, so it takes no other `--format` and no `--output`",
            ));
        }
        let extension = match options.cluster.as_ref().filter(|cluster| cluster.processes() > 1) {
            Some(cluster) => {
                format!("{}-of-{}.{extension}", cluster.process(), cluster.processes())
            }
            None => extension.to_owned(),
        };
        let files = arguments
            .output
            .as_deref()
            .map(|folder| files(arguments, folder, &selection, &extension));
        let files = files.transpose()?;
        if let Some(folder) = arguments.output.as_deref().filter(|_| is_first(options)) {
            let processes = options.cluster.as_ref().map_or(1, Cluster::processes);
            warn_of_other_parts(folder, &selection, processes);
        }
        let printed = match () {
            () if !is_first(options) => None,
            () if arguments.count => Some(Format::Counts),
            () => (files.is_none() && !arguments.quiet).then_some(format),
        };
        Ok(Self { format, selection, files, printed })
    }

    pub fn print(&self, execution: &Execution) -> Result<(), Status> {
        self.printed
            .map_or(Ok(()), |format| print(|out| execution.write(out, format, &self.selection)))
    }

    pub fn fill_files(&self, execution: &Execution) -> Result<(), Status> {
        for (selection, path) in self.files.iter().flatten().filter(|_| execution.has_state()) {
            replace(path, |file| {
                let mut out = BufWriter::with_capacity(1 << 16, file);
                execution.write(&mut out, self.format, selection).and_then(|()| out.flush())
            })?;
        }
        Ok(())
    }
}

/// Whoever reads all the parts of a predicate would get those too.
fn warn_of_other_parts(folder: &Path, selection: &Selection, processes: usize) {
    let is_other = |file: &String| {
        let [name, part, _] = file.split('.').collect::<Vec<_>>()[..] else { return false };
        let count = part.split_once("-of-").and_then(|(_, count)| count.parse::<usize>().ok());
        count.is_some_and(|count| count != processes)
            && selection.each().any(|(own, _)| own == name)
    };
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let files = entries.filter_map(|entry| entry.file_name().into_string().ok());
    if let Some(file) = files.filter(is_other).min() {
        let folder = folder.display();
        tell(format_args!("warning: `{folder}` keeps parts of an earlier run, such as `{file}`"));
    }
}

fn files(
    arguments: &Run,
    folder: &Path,
    selection: &Selection,
    extension: &str,
) -> Result<Vec<(Selection, PathBuf)>, Status> {
    let unwritable =
        |error| refuse(format_args!("cannot write to the folder `{}`: {error}", folder.display()));
    std::fs::create_dir_all(folder).map_err(unwritable)?;
    tempfile::tempfile_in(folder).map_err(unwritable)?;
    let inputs: Vec<PathBuf> =
        arguments.source.inputs.paths().filter_map(|path| path.canonicalize().ok()).collect();
    let file = |(name, one): (&str, Selection)| {
        let path = folder.join(format!("{name}.{extension}"));
        match path.canonicalize() {
            Ok(existing) if inputs.contains(&existing) => Err(refuse(format_args!(
                "will not write to `{}`, which is an input of the run",
                path.display()
            ))),
            _ => Ok((one, path)),
        }
    };
    selection.each().map(file).collect()
}
