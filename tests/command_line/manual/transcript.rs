//! Runs commands as a reader's shell would, and compares what they print.

use std::io::{Seek, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

const PROMPTS: [&str; 3] = ["dill> ", "trace> ", "rules> "];

pub struct Shell {
    folder: PathBuf,
}

/// A line `...` stands for any lines.
fn matches(expected: &[String], found: &[String]) -> bool {
    match expected.split_first() {
        None => found.is_empty(),
        Some((first, rest)) if first == "..." => {
            (0..=found.len()).any(|at| matches(rest, &found[at..]))
        }
        Some((first, rest)) => found.first() == Some(first) && matches(rest, &found[1..]),
    }
}

/// Of what varies, only the words of the lines that are not indented count.
fn lines_of(text: &str, varies: bool) -> Vec<String> {
    let lines = text.trim_end().lines().filter(|line| !(varies && line.starts_with(' ')));
    lines.map(|line| line.chars().filter(|it| !(varies && it.is_ascii_digit())).collect()).collect()
}

impl Shell {
    pub fn new(folder: &Path) -> Self {
        Self { folder: folder.to_owned() }
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.folder.join(name), text).unwrap();
    }

    /// Whether it has succeeded, and both of its outputs together.
    fn run(&self, command: &str, input: &str) -> (bool, String) {
        let mut typed = tempfile::tempfile().unwrap();
        typed.write_all(input.as_bytes()).and_then(|()| typed.rewind()).unwrap();
        let script = format!("seethe() {{ \"$SEETHE\" \"$@\"; }}; exec 2>&1; {command}");
        let mut shell = Command::new("sh");
        shell.args(["-ec", &script]).env("SEETHE", env!("CARGO_BIN_EXE_seethe"));
        let result = shell.current_dir(&self.folder).stdin(typed).output().unwrap();
        (result.status.success(), String::from_utf8(result.stdout).unwrap())
    }

    pub fn succeed(&self, command: &str) -> Result<String, String> {
        match self.run(command, "") {
            (true, output) => Ok(output),
            (false, output) => Err(format!("`{command}` has failed:\n{output}")),
        }
    }

    /// Commands that must succeed. What else Cargo is asked to do would build the project again, and is left out.
    pub fn obey(&self, script: &str) -> Result<(), String> {
        let script = script.replace("cargo run --release -- ", "seethe ");
        let lines: Vec<&str> = script.lines().filter(|line| !line.contains("cargo ")).collect();
        self.succeed(&lines.join("\n")).map(drop)
    }

    /// Commands after `$`, each with its output. A `cat` of a file that is not there makes it.
    pub fn follow(&mut self, transcript: &str, varies: bool) -> Result<(), String> {
        for entry in format!("\n{transcript}").split("\n$ ").skip(1) {
            let (command, shown) = entry.split_once('\n').unwrap_or((entry, ""));
            match command.split_once(' ') {
                Some(("cd", path)) => self.folder.push(path),
                Some(("cat", name)) if !self.folder.join(name).exists() => {
                    self.write(name, &format!("{}\n", shown.trim_end()))
                }
                _ => self.compare(command, shown, varies)?,
            }
        }
        Ok(())
    }

    fn compare(&self, command: &str, shown: &str, varies: bool) -> Result<(), String> {
        let (mut input, mut expected) = (String::new(), String::new());
        for line in shown.split_inclusive('\n') {
            match PROMPTS.iter().find_map(|prompt| line.strip_prefix(prompt)) {
                Some(typed) => input.push_str(typed),
                None => expected.push_str(line),
            }
        }
        let (_, output) = self.run(command, &input);
        let is_true = matches(&lines_of(&expected, varies), &lines_of(&output, varies));
        is_true.then_some(()).ok_or_else(|| format!("`{command}` has printed:\n{output}"))
    }
}
