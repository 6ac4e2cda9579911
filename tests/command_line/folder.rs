//! Runs `seethe` in a scratch folder.

use std::io::{Seek, Write};
use std::path::Path;
use std::process::{Command, Output};
use tempfile::TempDir;

/// A scratch folder, in which `seethe` runs.
pub struct Folder(TempDir);

#[derive(Debug)]
pub struct Finished {
    pub status: Option<i32>,
    pub output: String,
    pub errors: String,
}

impl Folder {
    pub fn with(name: &str, contents: impl AsRef<[u8]>) -> Self {
        Self(TempDir::new().unwrap()).and(name, contents)
    }

    pub fn and(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        std::fs::write(self.0.path().join(name), contents).unwrap();
        self
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.path().join(name)).unwrap()
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.path().join(name).exists()
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_seethe"));
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        command
    }

    pub fn seethe(&self, arguments: &str) -> Finished {
        self.seethe_reading(arguments, "")
    }

    pub fn seethe_reading(&self, arguments: &str, input: impl AsRef<[u8]>) -> Finished {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(input.as_ref()).and_then(|()| file.rewind()).unwrap();
        self.command(arguments).stdin(file).output().unwrap().into()
    }
}

impl From<Output> for Finished {
    fn from(result: Output) -> Self {
        Self {
            status: result.status.code(),
            output: String::from_utf8(result.stdout).unwrap(),
            errors: String::from_utf8(result.stderr).unwrap(),
        }
    }
}

impl Finished {
    /// The output of a command that must succeed without a complaint.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!((self.status, self.errors.as_str()), (Some(0), ""));
        self.output
    }

    #[track_caller]
    pub fn assert_refused(&self, complaint: &str) {
        assert_eq!((self.status, self.output.as_str()), (Some(2), ""), "{}", self.errors);
        assert!(self.errors.contains(complaint), "no {complaint:?} in:\n{}", self.errors);
    }
}
