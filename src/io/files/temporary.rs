//! The hidden files beside a destination, none of which is to outlive the process.

use super::folder_of;
use parking_lot::Mutex;
use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

const DRAFT_SUFFIX: &str = ".partial";
const RANDOM_LETTERS: usize = 6;
/// Of a destination's name. With more, that of its draft could be too long.
const KEPT_CHARACTERS: usize = 50;

/// The drafts of this process. A commit holds the lock, so that a signal cannot end it halfway.
pub(super) static DRAFTS: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

/// The path of a draft, which is removed when this is dropped.
pub(super) struct Temporary(pub PathBuf);

fn prefix(file: &Path) -> String {
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    format!(".{}.", name.chars().take(KEPT_CHARACTERS).collect::<String>())
}

/// Makes an empty file with an unused name.
pub(super) fn create_beside(file: &Path, suffix: &str, mode: u32) -> io::Result<(File, PathBuf)> {
    let create = |path: &Path| File::options().write(true).create_new(true).mode(mode).open(path);
    let (prefix, mut names) = (prefix(file), tempfile::Builder::new());
    names.prefix(&prefix).rand_bytes(RANDOM_LETTERS).suffix(suffix);
    Ok(names.make_in(folder_of(file), create)?.keep()?)
}

impl Temporary {
    pub fn draft(file: &Path, mode: u32) -> io::Result<(File, Self)> {
        let mut drafts = DRAFTS.lock();
        let (draft, path) = create_beside(file, DRAFT_SUFFIX, mode)?;
        // The lock tells other processes that the draft is not stale. Not every file system has locks.
        let _ = draft.try_lock();
        drafts.insert(path.clone());
        Ok((draft, Self(path)))
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let mut drafts = DRAFTS.lock();
        if drafts.remove(&self.0) {
            // One that stays is removed by the next run.
            let _ = std::fs::remove_file(&self.0);
        }
    }
}

/// Removes all drafts, for a process that is about to end without unwinding. It waits for a commit that has begun.
/// Any thread that then touches a draft waits for ever.
pub fn discard_drafts() {
    let drafts = DRAFTS.lock();
    drafts.iter().for_each(|path| _ = std::fs::remove_file(path));
    std::mem::forget(drafts);
}

/// Removes the drafts of these `files` that nobody is writing.
pub(super) fn remove_stale(folder: &Path, files: &[&Path]) {
    let prefixes: BTreeSet<String> = files.iter().map(|file| prefix(file)).collect();
    let is_draft = |name: &str| {
        let rest = name.strip_suffix(DRAFT_SUFFIX).unwrap_or_default();
        let start = rest.len().checked_sub(RANDOM_LETTERS).and_then(|end| rest.get(..end));
        start.is_some_and(|start| prefixes.contains(start))
    };
    let is_in_use = |path: &Path| {
        let lock = File::open(path).map(|file| file.try_lock_shared());
        matches!(lock, Ok(Err(std::fs::TryLockError::WouldBlock)))
    };
    for entry in folder.read_dir().into_iter().flatten().flatten() {
        if entry.file_name().to_str().is_some_and(is_draft) && !is_in_use(&entry.path()) {
            // One that stays does no harm.
            let _ = std::fs::remove_file(entry.path());
        }
    }
}
