//! Runs the programs and commands of the README, the pages under `docs`, and `--help`.
//!
//! Each page gets a folder with a copy of `examples` and the README's named programs, and its blocks are taken in order.
//! `docs/architecture.md` says how each sort of block is read. Those of Rust are doctests.

mod blocks;
mod transcript;

use crate::folder::Folder;
use blocks::{Block, blocks};
use std::path::{Path, PathBuf};
use transcript::Shell;

fn pages() -> Vec<PathBuf> {
    let docs = std::fs::read_dir("docs").unwrap().map(|entry| entry.unwrap().path());
    let mut pages: Vec<_> =
        docs.filter(|path| path.extension().is_some_and(|it| it == "md")).collect();
    pages.sort();
    pages.insert(0, "README.md".into());
    pages
}

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(path).unwrap()
}

fn copy_folder(from: &Path, to: &Path) {
    std::fs::create_dir(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() { copy_folder(&from, &to) } else { _ = std::fs::copy(from, to).unwrap() }
    }
}

fn workplace() -> Folder {
    let folder = Folder::with("README.md", read("README.md"));
    copy_folder(Path::new("examples"), &folder.path().join("examples"));
    let named =
        blocks(&read("README.md")).into_iter().filter_map(|block| Some((block.file?, block.text)));
    named.fold(folder, |folder, (name, text)| folder.and(&name, text))
}

/// The atoms in a sentence such as `leaves a(1), b(f(2)) and !c(3).`
fn atoms(sentence: &str) -> Vec<&str> {
    let mut depth = 0;
    let is_gap = |letter: char| {
        depth += i32::from(letter == '(') - i32::from(letter == ')');
        depth == 0 && letter == ' '
    };
    let words = sentence.split(is_gap).map(|word| word.trim_end_matches([',', '.']));
    words.filter(|word| word.ends_with(')')).collect()
}

fn check_program(block: &Block, shell: &Shell) -> Result<(), String> {
    if let Some(path) = block.remark.strip_prefix("from ") {
        let whole = read(path);
        let stray = block.text.lines().find(|line| !whole.contains(line));
        return stray.map_or(Ok(()), |line| Err(format!("`{line}` is not in {path}")));
    }
    let name = block.file.clone().unwrap_or(format!("unnamed.{}", block.language));
    let context = block.remark.strip_prefix("with ").unwrap_or_default();
    shell.write(&name, &format!("{}{context}", block.text));
    // A program that has a name is run by the commands that follow it.
    let command = if block.file.is_some() { "check" } else { "run -j 1" };
    let arguments = if block.text.contains("@arg1") { "-- 3" } else { "" };
    let output = shell.succeed(&format!("seethe {command} {name} {arguments}"))?;
    if output.contains("warning:") {
        return Err(output);
    }
    let claimed = block
        .text
        .lines()
        .filter_map(|line| Some(line.split_once("//")?.1.split_once("leaves ")?.1));
    let missing =
        claimed.flat_map(atoms).find(|atom| !output.lines().any(|line| line == format!("{atom}.")));
    missing.map_or(Ok(()), |atom| Err(format!("it leaves no `{atom}`, but:\n{output}")))
}

fn check_block(block: &Block, shell: &mut Shell) -> Result<(), String> {
    match &*block.language {
        "text" | "toml" | "rust" => Ok(()),
        _ if block.remark.starts_with("not run: ") => Ok(()),
        "meld" | "seethe" | "olf" | "prolog" | "dill" => check_program(block, shell),
        "console" => shell.follow(&block.text, block.remark == "varies"),
        "sh" => shell.obey(&block.text),
        other => Err(format!("no test knows a block of `{other}`")),
    }
}

#[test]
fn the_manual_is_true() {
    let mut failures = Vec::new();
    for page in
        pages().iter().filter(|page| cfg!(feature = "cluster") || !page.ends_with("processes.md"))
    {
        let folder = workplace();
        let mut shell = Shell::new(folder.path());
        for block in blocks(&read(page)) {
            assert!(
                block.language != "rust" || page.ends_with("library.md"),
                "{page:?} has no doctests"
            );
            let failure = check_block(&block, &mut shell).err();
            failures.extend(failure.map(|why| format!("{}:{}: {why}", page.display(), block.line)));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
}

#[test]
fn each_command_has_an_example_that_works() {
    let folder = workplace();
    let (shell, help) = (Shell::new(folder.path()), folder.seethe("--help").success());
    let listed = help
        .split_once("Commands:\n")
        .unwrap()
        .1
        .lines()
        .map_while(|line| line.split_whitespace().next());
    let commands: Vec<&str> = listed.filter(|command| *command != "help").chain([""]).collect();
    assert!(commands.contains(&"replay"));
    for command in commands {
        let help = folder.seethe(&format!("{command} --help")).success();
        let examples = help.rsplit_once("\nExample").unwrap().1.lines().skip(1);
        let examples: Vec<&str> = examples.take_while(|line| !line.is_empty()).collect();
        assert!(examples.iter().any(|line| line.contains(&format!("seethe {command}"))), "{help}");
        shell.obey(&examples.join("\n")).unwrap_or_else(|why| panic!("{why}"));
    }
}

/// As GitHub makes it.
fn anchor(heading: &str) -> String {
    let kept = heading
        .trim_start_matches(['#', ' '])
        .chars()
        .filter(|it| it.is_alphanumeric() || " -_".contains(*it));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

#[test]
fn links_lead_somewhere() {
    let mut broken = Vec::new();
    for page in pages() {
        let text = read(&page);
        let targets = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for target in targets.filter(|target| !target.starts_with("https://")) {
            let (file, place) = target.split_once('#').unwrap_or((target, ""));
            let path = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_place =
                || read(&path).lines().any(|line| line.starts_with('#') && anchor(line) == place);
            if !path.exists() || !(place.is_empty() || has_place()) {
                broken.push(format!("{}: {target}", page.display()));
            }
        }
        let name = page.display().to_string();
        assert!(
            name == "README.md" || read("README.md").contains(&name),
            "the README lacks {name}"
        );
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

fn rust_files(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| rust_files(&entry.unwrap().path())).collect(),
        Err(_) => {
            Vec::from_iter(path.extension().filter(|it| *it == "rs").map(|_| path.to_owned()))
        }
    }
}

#[test]
fn a_module_uses_only_the_layers_above_it() {
    let map = read("docs/architecture.md");
    let table = map.split_once("| In `src` |").unwrap().1.lines().skip(2);
    let layers: Vec<&str> =
        table.map_while(|row| Some(row.strip_prefix("| `")?.split_once('`')?.0)).collect();
    for file in rust_files(Path::new("src")).iter().filter(|file| !file.ends_with("lib.rs")) {
        let own = layers.iter().position(|layer| file.starts_with(Path::new("src").join(layer)));
        let below = &layers[own.unwrap_or_else(|| panic!("{file:?} is in no layer")) + 1..];
        let source = read(file);
        for path in source.split("crate::").skip(1) {
            let names = path
                .strip_prefix('{')
                .map_or(path.split(|it: char| !it.is_alphabetic()).next(), |list| {
                    list.split('}').next()
                });
            let stray = names.unwrap_or_default().split(", ").find(|name| below.contains(name));
            assert_eq!(stray, None, "in {file:?}");
        }
    }
}
