//! The folder of `--output`, which has a file for each predicate, or a part of it for each process.
//!
//! A run that is stopped also lists its files in a hidden one. Any other file counts as a whole result.

use crate::console::{Status, refuse, tell};
use crate::piped;
use crate::targets::{Targets, object, unwritable};
use seethe::internal::files::{Change, Destination};
use seethe::internal::{Cluster, Execution, Selection};
use seethe::{Format, Options};
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// The name of the list of partial results.
const LIST: &str = ".unfinished";

/// The names of the files that one process writes.
#[derive(Clone)]
pub struct Naming {
    predicates: BTreeMap<String, Selection>,
    extension: &'static str,
    process: usize,
    processes: usize,
}

/// Splits `p.0-of-4` into `p` and 4. Any other name is that of the only part.
fn split_part(stem: &str) -> (&str, usize) {
    let split = || {
        let (name, part) = stem.rsplit_once('.')?;
        let (process, processes) = part.split_once("-of-")?;
        Some((name, process.parse::<usize>().and(processes.parse()).ok()?))
    };
    split().unwrap_or((stem, 1))
}

impl Naming {
    pub fn new(selection: &Selection, extension: &'static str, options: &Options) -> Self {
        let cluster = options.cluster.as_ref();
        Self {
            predicates: selection.each().map(|(name, one)| (name.to_owned(), one)).collect(),
            extension,
            process: cluster.map_or(0, Cluster::process),
            processes: cluster.map_or(1, Cluster::processes),
        }
    }

    fn part(&self, name: &str) -> String {
        match self.processes {
            1 => name.to_owned(),
            processes => format!("{name}.{}-of-{processes}", self.process),
        }
    }

    fn file(&self, predicate: &str) -> String {
        format!("{}.{}", self.part(predicate), self.extension)
    }

    /// If the results of this run take the place of that file, the number of processes that wrote it.
    fn writers_of(&self, file: &str) -> Option<usize> {
        let (name, processes) = split_part(file.strip_suffix(self.extension)?.strip_suffix('.')?);
        self.predicates.contains_key(name).then_some(processes)
    }
}

pub struct Folder {
    path: PathBuf,
    naming: Naming,
    /// One for each predicate.
    files: Vec<Destination>,
}

/// What earlier runs have left in a folder.
pub struct Earlier {
    files: Vec<String>,
    partial: BTreeSet<String>,
}

impl Folder {
    /// Makes the folder, and refuses whatever cannot or must not be written in it.
    pub fn new(path: &Path, naming: Naming, targets: &mut Targets) -> Result<Self, Status> {
        std::fs::create_dir_all(path).map_err(|error| {
            refuse(format_args!("cannot write to the folder `{}`: {error}", path.display()))
        })?;
        let file = |predicate: &String| {
            let file = Destination::new(&path.join(naming.file(predicate))).map_err(unwritable)?;
            targets.reserve("--output", &file).map(|()| file)
        };
        let files: Vec<_> = naming.predicates.keys().map(file).collect::<Result<_, _>>()?;
        Destination::prepare(&files).map_err(unwritable)?;
        Ok(Self { path: path.to_owned(), naming, files })
    }

    /// The folder for partial results that must not replace the whole ones here.
    pub fn for_partial(&self, targets: &mut Targets) -> Result<Self, Status> {
        Self::new(&self.path.join("partial"), self.naming.clone(), targets)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Refuses to replace a file that may have been read. Only the user can know.
    pub fn spare_likely_inputs(&self, has_unknown_inputs: bool) -> Result<(), Status> {
        let way_out = "name another folder, or add `--overwrite`";
        if let Some(file) = self.files.iter().find(|file| piped::came_from(file.name())) {
            return Err(object(file.name(), &format!("holds what was piped in; {way_out}")));
        }
        let earlier = self.earlier();
        match self.whole_result(&earlier).filter(|_| has_unknown_inputs) {
            Some(file) => Err(object(
                &self.path.join(file),
                &format!(
                    "may be an input: the checkpoint does not name its run's files; {way_out}"
                ),
            )),
            None => Ok(()),
        }
    }

    pub fn earlier(&self) -> Earlier {
        let entries = self.path.read_dir().into_iter().flatten().flatten();
        let entries = entries.filter(|entry| entry.path().is_file());
        let files: Vec<_> =
            entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
        let lists = files.iter().filter(|file| split_part(file).0 == LIST);
        let lists = lists.filter_map(|list| std::fs::read_to_string(self.path.join(list)).ok());
        let partial = lists.collect::<String>().lines().map(str::to_owned).collect();
        Earlier { files, partial }
    }

    /// One that this run would replace.
    pub fn whole_result<'a>(&self, earlier: &'a Earlier) -> Option<&'a String> {
        let whole = earlier.files.iter().filter(|file| !earlier.partial.contains(*file));
        whole.filter(|file| self.naming.writers_of(file).is_some()).min()
    }

    /// Writes the facts, in the place of all `earlier` files of the same predicates and format.
    pub fn fill(
        &self,
        execution: &Execution,
        format: Format,
        earlier: &Earlier,
        targets: &Targets,
    ) -> Result<Vec<Change>, Status> {
        let mut changes = Vec::new();
        for (file, predicate) in self.files.iter().zip(self.naming.predicates.values()) {
            changes.push(
                file.fill(|out| execution.write(out, format, predicate)).map_err(unwritable)?,
            );
        }
        // Whoever reads all the parts of a predicate would get those of another number of processes too.
        for file in &earlier.files {
            let list = Some(split_part(file)).filter(|(name, _)| *name == LIST);
            let writers = list.map(|(_, writers)| writers).or(self.naming.writers_of(file));
            let path = self.path.join(file);
            if writers.is_none_or(|writers| writers == self.naming.processes) {
                continue;
            } else if targets.uses(&path) {
                tell(format_args!(
                    "warning: `{}` is kept, and is no part of the results",
                    path.display()
                ));
            } else {
                changes.push(Change::removal(&path));
            }
        }
        changes.extend(self.update_list(execution.is_finished(), earlier)?);
        Ok(changes)
    }

    fn update_list(&self, is_finished: bool, earlier: &Earlier) -> Result<Option<Change>, Status> {
        let (naming, list) = (&self.naming, self.naming.part(LIST));
        let stays = |file: &&String| naming.writers_of(file).is_none();
        let kept =
            earlier.files.iter().filter(|file| earlier.partial.contains(*file)).filter(stays);
        let own = naming.predicates.keys().filter(|_| !is_finished).map(|name| naming.file(name));
        let lines: String = kept.cloned().chain(own).map(|file| file + "\n").collect();
        let path = self.path.join(&list);
        if lines.is_empty() {
            return Ok(earlier.files.contains(&list).then(|| Change::removal(&path)));
        }
        let change = Destination::new(&path)
            .and_then(|list| list.fill(|out| out.write_all(lines.as_bytes())));
        change.map(Some).map_err(unwritable)
    }
}
