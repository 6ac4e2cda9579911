//! Where the results of a run go: its facts, its log and its report.

use crate::arguments::{self, Run};
use crate::console::{Status, is_first, print, refuse, tell};
use crate::folder::{Folder, Naming};
use crate::targets::{LOG, REPORT, Targets, commit, unwritable};
use parking_lot::Mutex;
use seethe::internal::files::{Change, Destination, Draft};
use seethe::internal::{Checkpoint, Execution, Language, Selection};
use seethe::{Format, Options, Program};
use std::io::{self, Write};
use std::sync::Arc;

pub struct Output<'a> {
    arguments: &'a Run,
    format: Format,
    selection: Selection,
    /// How the facts are printed, if they are.
    printed: Option<Format>,
    targets: Targets,
    folder: Option<Folder>,
    report: Option<Destination>,
    pub log: Option<Log>,
}

/// The run writes to a clone of it. There is no draft before that, so a run that never starts keeps the last log.
#[derive(Clone)]
pub struct Log(Destination, Arc<Mutex<Option<Draft>>>);

impl Write for Log {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut *self.1.lock() {
            Some(draft) => draft.write(bytes),
            none => none.insert(Draft::new(&self.0)?).write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// With the extension of its files.
fn format(arguments: &Run) -> (Format, &'static str) {
    let default =
        if arguments.output.is_some() { arguments::Format::Csv } else { arguments::Format::Facts };
    match arguments.format.unwrap_or(default) {
        arguments::Format::Facts => (Format::Facts, "facts"),
        arguments::Format::Meld => (Format::Meld, "txt"),
        arguments::Format::Csv => (Format::Csv, "csv"),
        arguments::Format::Jsonl => (Format::JsonLines, "jsonl"),
    }
}

fn targets(
    program: &Program,
    options: &Options,
    arguments: &Run,
    resumed: Option<&Checkpoint>,
) -> Targets {
    let mut read = options.files_read.clone();
    read.extend(resumed.and_then(Checkpoint::files_read).into_iter().flatten().cloned());
    read.extend(arguments.resume.clone());
    #[cfg(feature = "cluster")]
    read.extend(arguments.spread.hosts.iter().chain(&arguments.spread.secret_file).cloned());
    Targets::new(program, &read)
}

impl<'a> Output<'a> {
    /// Whatever can be refused is refused here, before the run.
    pub fn new(
        arguments: &'a Run,
        options: &Options,
        program: &Program,
        resumed: Option<&Checkpoint>,
    ) -> Result<Self, Status> {
        let (selection, (format, extension)) =
            (arguments.shown.select(program)?, format(arguments));
        if Language::of(&arguments.source.file) == Some(Language::Agents)
            && (format != Format::Facts || arguments.output.is_some())
        {
            return Err(refuse(
                "the store of an agent is only printed, so it takes no other `--format` and no `--output`",
            ));
        }
        let mut targets = targets(program, options, arguments, resumed);
        let folder =
            |path| Folder::new(path, Naming::new(&selection, extension, options), &mut targets);
        let folder = arguments.output.as_deref().map(folder).transpose()?;
        if let Some(folder) = folder.as_ref().filter(|_| !arguments.overwrite) {
            let is_unknown = resumed.is_some_and(|checkpoint| checkpoint.files_read().is_none());
            folder.spare_likely_inputs(is_unknown && arguments.source.inputs.is_empty())?;
        }
        let log = targets.add(&LOG, arguments.log.as_deref())?.map(|log| Log(log, Arc::default()));
        let report = targets.add(&REPORT, arguments.report.as_deref())?;
        // The library checks all else about a checkpoint, which may well replace the one that was read.
        if let Some(Ok(checkpoint)) = arguments.checkpoint.as_deref().map(Destination::new)
            && !targets.has_read(&checkpoint)
        {
            targets.reserve("--checkpoint", &checkpoint)?;
        }
        let printed = match () {
            () if !is_first(options) => None,
            () if arguments.count => Some(Format::Counts),
            () => (folder.is_none() && !arguments.quiet).then_some(format),
        };
        Ok(Self { arguments, format, selection, printed, targets, folder, report, log })
    }

    pub fn has_folder(&self) -> bool {
        self.folder.is_some()
    }

    pub fn print(&self, execution: &Execution) -> Result<(), Status> {
        self.printed
            .map_or(Ok(()), |format| print(|out| execution.write(out, format, &self.selection)))
    }

    /// Replaces all the files of the run together, in all its processes, or none of them.
    pub fn write_files(&mut self, execution: &Execution) -> Result<(), Status> {
        let Some(folder) = self.folder.take() else { return commit(self.records(execution)?) };
        execution.dismiss()?;
        let earlier = folder.earlier();
        let would_spoil = execution.has_state()
            && !(execution.is_finished() || self.arguments.overwrite)
            && folder.whole_result(&earlier).is_some();
        let is_diverted = execution.holds_anywhere(would_spoil)?;
        let mut diversion = None;
        let mut changes = || {
            let mut changes = self.records(execution)?;
            if is_diverted {
                let partial = diversion.insert(folder.for_partial(&mut self.targets)?);
                changes.extend(partial.fill(
                    execution,
                    self.format,
                    &partial.earlier(),
                    &self.targets,
                )?);
            } else if execution.has_state() {
                changes.extend(folder.fill(execution, self.format, &earlier, &self.targets)?);
            }
            Ok::<_, Status>(changes)
        };
        let changes = changes();
        let (has_failed, folder) =
            (execution.holds_anywhere(changes.is_err()), folder.path().display());
        let changes = changes?;
        if has_failed? {
            tell(format_args!(
                "error: another process could not write its part, so `{folder}` is as it was"
            ));
            return Err(Status::Lost);
        }
        commit(changes)?;
        if let Some(partial) = diversion {
            tell(format_args!(
                "warning: the partial results are in `{}`, since `{folder}` has whole ones; `--overwrite` would replace those",
                partial.path().display()
            ));
        }
        Ok(())
    }

    /// The log and the report.
    fn records(&self, execution: &Execution) -> Result<Vec<Change>, Status> {
        let title = self.arguments.source.file.display().to_string();
        let log = self.log.iter().filter_map(|log| log.1.lock().take()).map(Draft::finish);
        let report =
            self.report.iter().map(|page| page.fill(|out| execution.write_report(out, &title)));
        log.chain(report).collect::<Result<_, _>>().map_err(unwritable)
    }
}
