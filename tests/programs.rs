//! Runs each program under `tests/programs` and `examples` as its comments say.
//!
//! | Comment | Meaning |
//! |---|---|
//! | `// run: ARGS` | a case: `seethe run FILE ARGS`, on both engines and at several thread counts; one run is logged and replayed, and a free and a deterministic one are stopped and resumed; unless it is refused there, it gives the same in several processes as in one |
//! | `// run native: ARGS` | the same, for a program too large for the reference engine |
//! | `// run once: ARGS` | a case that is run just as it stands |
//! | `// check: ARGS`, `// explain: ARGS` | a case for that command |
//! | `// stress: ARGS` | a case for that command; the log of a failure must replay as that failure |
//! | `// explore: ARGS` | the same, at several thread counts |
//! | `//~ TEXT` | text that its standard output holds, which may then hold more |
//! | `//> TEXT` | the next line of the case's whole standard output |
//! | `//! TEXT` | text that its standard error holds; without any, that must be empty |
//! | `// status: N` | its exit status, if not 0 |
//!
//! In an ordered program these start with `--/` instead, and its runs are neither logged nor resumed.
//! In an `.lcc` or `.mclp` file they start with `%/`, and a case of the latter is run just as it stands.
//! In a `.dill` file they start with `--/`, and a case is run by need and by name.
//!
//! A file in a folder named `parts` is there to be included, and has no cases.

use libtest_mimic::{Arguments, Failed, Trial};
use std::ffi::OsStr;
use std::fs::File;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::time::Duration;
use wait_timeout::ChildExt;

const NATIVE: [&str; 4] = ["-j 1", "-j 2", "-j 8 --oversubscribe", "-j 3 --restless"];
const REFERENCE: &str = "--engine reference";
const DETERMINISTIC: &str = "-j 3 --restless --deterministic";
/// The path of a log comes after it.
const LOG: &str = "--log";
const LOGGED: &str = "-j 3 --restless --log";
/// These are saved after a few steps and resumed with other threads, if nothing else limits them.
const RESUMED: [&str; 2] =
    ["-j 3 --restless --checkpoint", "-j 3 --restless --deterministic --checkpoint"];
/// It is compared with a deterministic run, and is also stopped and resumed in another number of processes.
const SPREAD: &str = "--processes 3";
/// Far more than any case needs. It turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(120);

#[derive(Clone, Default)]
struct Case {
    line: usize,
    command: &'static str,
    /// Each is put before the arguments for one run.
    variants: Vec<&'static str>,
    arguments: String,
    output: String,
    excerpts: Vec<String>,
    complaints: Vec<String>,
    status: i32,
}

fn cases(source: &str, name: &str) -> Vec<Case> {
    let mut cases: Vec<Case> = Vec::new();
    for (line, text) in (1..).zip(source.lines()) {
        let ordered = text.strip_prefix("--/").map(|rest| format!("//{rest}"));
        let logical = text.strip_prefix("%/").map(|rest| format!("//{rest}"));
        let text = ordered.as_deref().or(logical.as_deref()).unwrap_or(text);
        let (directive, rest) = text.split_once(':').unwrap_or_default();
        let start = match directive {
            "// run" if name.ends_with(".mclp") => Some(("run", vec![""])),
            "// run" if name.ends_with(".dill") => Some(("run", vec!["", "--call-by-name"])),
            "// run" if ordered.is_some() => {
                Some(("run", [&NATIVE[..], &[REFERENCE, DETERMINISTIC]].concat()))
            }
            "// run" => {
                Some(("run", [&NATIVE[..], &[REFERENCE, LOGGED, SPREAD], &RESUMED].concat()))
            }
            "// run native" => Some(("run", NATIVE[..3].to_vec())),
            "// run once" => Some(("run", vec![""])),
            "// check" => Some(("check", vec![""])),
            "// explain" => Some(("explain", vec![""])),
            "// stress" => Some(("stress", vec![LOG])),
            "// explore" => Some(("explore", vec!["-j 1", "-j 2 --log", "-j 8"])),
            _ => None,
        };
        if let Some((command, variants)) = start {
            cases.push(Case {
                line,
                command,
                variants,
                arguments: rest.to_owned(),
                ..Case::default()
            });
        }
        let Some(case) = cases.last_mut() else { continue };
        if let Some(output) = text.strip_prefix("//>") {
            case.output += output.strip_prefix(' ').unwrap_or(output);
            case.output.push('\n');
        } else if let Some(excerpt) = text.strip_prefix("//~ ") {
            case.excerpts.push(excerpt.to_owned());
        } else if let Some(complaint) = text.strip_prefix("//! ") {
            case.complaints.push(complaint.to_owned());
        } else if directive == "// status" {
            case.status = rest.trim().parse().expect("a status is a number");
        }
    }
    cases
}

fn contents(mut file: File) -> std::io::Result<String> {
    let mut text = String::new();
    file.rewind()?;
    file.read_to_string(&mut text)?;
    Ok(text)
}

struct Finished {
    status: ExitStatus,
    output: String,
    errors: String,
}

impl Finished {
    fn failure(&self, problem: &str) -> Failed {
        format!("{problem}\n--- output\n{}--- errors\n{}", self.output, self.errors).into()
    }
}

fn seethe(command: &str, file: &Path, arguments: &[&OsStr]) -> Result<Finished, Failed> {
    let (output, errors) = (tempfile::tempfile()?, tempfile::tempfile()?);
    let mut child = Command::new(env!("CARGO_BIN_EXE_seethe"))
        .current_dir(file.parent().expect("a file is in a folder"))
        .arg(command)
        .arg(file.file_name().expect("a file has a name"))
        .args(arguments)
        .stdout(output.try_clone()?)
        .stderr(errors.try_clone()?)
        .spawn()?;
    let Some(status) = child.wait_timeout(PATIENCE)? else {
        child.kill()?;
        child.wait()?;
        return Err(format!("`{command}` with {arguments:?} did not end").into());
    };
    Ok(Finished { status, output: contents(output)?, errors: contents(errors)? })
}

fn problem(case: &Case, Finished { status, output, errors }: &Finished) -> Option<String> {
    let missing =
        |texts: &[String], whole: &str| texts.iter().find(|text| !whole.contains(*text)).cloned();
    if status.code() != Some(case.status) {
        Some(format!("expected status {}, got {status}", case.status))
    } else if case.excerpts.is_empty() && *output != case.output {
        Some(format!("expected this output:\n{}", case.output))
    } else if let Some(excerpt) = missing(&case.excerpts, output) {
        Some(format!("expected on standard output: {excerpt}"))
    } else if let Some(complaint) = missing(&case.complaints, errors) {
        Some(format!("expected on standard error: {complaint}"))
    } else {
        (case.complaints.is_empty() && !errors.is_empty())
            .then(|| "expected nothing on standard error".to_owned())
    }
}

/// A replay may fail where a plain run did not, since it checks properties after every firing.
fn replay(file: &Path, log: &Path, case: &Case, logged: &Finished) -> Result<(), Failed> {
    let words: Vec<&str> = case.arguments.split_whitespace().collect();
    let inputs = words.windows(2).filter(|pair| pair[0] == "--input").flatten().map(OsStr::new);
    let replayed = seethe("replay", file, &inputs.chain([log.as_os_str()]).collect::<Vec<_>>())?;
    let agrees = match replayed.status.code() {
        _ if replayed.errors.contains("engine fault") => false,
        Some(0) => case.status != 1,
        Some(1) if case.command == "run" => {
            case.status == 1 || replayed.errors.contains("does not hold")
        }
        Some(1) => {
            logged.output.ends_with(&replayed.output) && logged.errors.starts_with(&replayed.errors)
        }
        _ => false,
    };
    if agrees { Ok(()) } else { Err(replayed.failure("its log replays otherwise")) }
}

/// A limit of the case's own would count anew, and what the program writes or counts in a turn would be cut
/// in two.
fn can_be_resumed(file: &Path, case: &Case) -> Result<bool, Failed> {
    let is_limited = ["--max-steps", "--timeout", "--stats", "--trace"]
        .iter()
        .any(|option| case.arguments.contains(option));
    let source = std::fs::read_to_string(file)?;
    Ok(!is_limited && !source.contains("write-string") && !source.contains("facts-proved"))
}

fn run_in_two(file: &Path, case: &Case, variant: &str) -> Result<(), Failed> {
    let folder = tempfile::tempdir()?;
    let (checkpoint, steps) =
        (folder.path().join("saved"), (case.line * case.output.len() % 13).to_string());
    let with = |options: &str| -> Result<Finished, Failed> {
        let words = |text| str::split_whitespace(text).map(OsStr::new);
        let arguments =
            words(options).chain([checkpoint.as_os_str()]).chain(words(&case.arguments));
        seethe("run", file, &arguments.collect::<Vec<_>>())
    };
    let mut finished = with(&format!("--max-steps {steps} {variant}"))?;
    if finished.errors.contains("senses threads") && variant.contains("--deterministic") {
        return Ok(());
    } else if checkpoint.exists() {
        finished = with("-j 2 --resume")?;
    }
    problem(case, &finished).map_or(Ok(()), |problem| {
        Err(finished.failure(&format!("after {steps} steps with `{variant}`: {problem}")))
    })
}

fn run_spread(file: &Path, case: &Case) -> Result<(), Failed> {
    let is_timed = ["--timeout", "--stats", "--max-memory"]
        .iter()
        .any(|option| case.arguments.contains(option));
    if is_timed || !cfg!(feature = "cluster") {
        return Ok(());
    }
    let folder = tempfile::tempdir()?;
    let checkpoint = folder.path().join("saved");
    let with = |options: &str, path: Option<&Path>| {
        let words = |text| {
            str::split_whitespace(text).filter(|word| *word != "--deterministic").map(OsStr::new)
        };
        let options = options.split_whitespace().map(OsStr::new).chain(path.map(Path::as_os_str));
        seethe("run", file, &options.chain(words(&case.arguments)).collect::<Vec<_>>())
    };
    let spread = with(&format!("{SPREAD} -j 2 --restless"), None)?;
    if ["be spread over processes", "a claim across processes"]
        .iter()
        .any(|why| spread.errors.contains(why))
    {
        return Ok(());
    }
    let alone = with("--deterministic", None)?;
    // A resumed run counts its firings from the checkpoint.
    let gist = |run: &Finished| {
        let errors = run.errors.lines().filter(|line| !line.ends_with("before quiescence"));
        (run.status, run.output.clone(), errors.collect::<String>())
    };
    let compare = |how: &str, other: &Finished| {
        let is_same = gist(other) == gist(&alone);
        let expected =
            format!("{how}: expected {}\n{}{}", alone.status, alone.output, alone.errors);
        if is_same { Ok(()) } else { Err(other.failure(&expected)) }
    };
    compare(SPREAD, &spread)?;
    if can_be_resumed(file, case)? {
        let (steps, counts) =
            (case.line * case.output.len() % 13, [(2, 3), (3, 1), (1, 4)][case.line % 3]);
        with(
            &format!("--processes {} --max-steps {steps} --checkpoint", counts.0),
            Some(&checkpoint),
        )?;
        if checkpoint.exists() {
            let resumed = with(&format!("--processes {} --resume", counts.1), Some(&checkpoint))?;
            compare(&format!("after {steps} steps, in {counts:?} processes"), &resumed)?;
        }
    }
    Ok(())
}

fn run(file: &Path, case: &Case, variant: &str) -> Result<(), Failed> {
    if variant == SPREAD {
        return run_spread(file, case);
    }
    if RESUMED.contains(&variant) {
        return if can_be_resumed(file, case)? { run_in_two(file, case, variant) } else { Ok(()) };
    }
    let folder = tempfile::tempdir()?;
    let log = Some(folder.path().join("run.log")).filter(|_| variant.ends_with(LOG));
    let words = |text| str::split_whitespace(text).map(OsStr::new);
    let arguments: Vec<&OsStr> = words(variant)
        .chain(log.as_deref().map(Path::as_os_str))
        .chain(words(&case.arguments))
        .collect();
    let finished = seethe(case.command, file, &arguments)?;
    if let Some(problem) = problem(case, &finished) {
        return Err(finished.failure(&format!("with `{variant}`: {problem}")));
    }
    let has_log = case.status == 1 || (case.command == "run" && case.status != 2);
    log.filter(|_| has_log).map_or(Ok(()), |log| replay(file, &log, case, &finished))
}

fn programs(folder: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in std::fs::read_dir(folder).expect("the folder can be read") {
        let path = entry.expect("the folder can be read").path();
        if path.is_dir() && !path.ends_with("parts") {
            found.extend(programs(&path));
        } else if seethe::internal::Language::of(&path).is_some() {
            found.push(path);
        }
    }
    found.sort();
    found
}

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut trials = Vec::new();
    for file in
        ["tests/programs", "examples"].into_iter().flat_map(|folder| programs(&root.join(folder)))
    {
        let name = file.strip_prefix(root).expect("it was found there").display().to_string();
        let source = std::fs::read(&file).expect("the file can be read");
        let cases = cases(&String::from_utf8_lossy(&source), &name);
        if cases.is_empty() {
            trials.push(Trial::test(&name, || Err("the file has no case".into())));
        }
        for case in cases {
            let (name, file) = (format!("{name}:{}", case.line), file.clone());
            trials.push(Trial::test(name, move || {
                case.variants.iter().try_for_each(|variant| run(&file, &case, variant))
            }));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
