//! Feeds each reader mutants of good files. It may refuse them, but must not panic, crash or hang.
//!
//! By default each target gets a fixed number, from a fixed seed. `FUZZ_SECONDS` has it go on for so long instead, and
//! `FUZZ_SEED` tries others. The mutant in hand is kept under `target/tmp/fuzz`, and so is each that has panicked.

mod data;
mod mutate;
mod sources;
mod stored;

use mutate::Dice;
use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

const QUICK_MUTANTS: usize = 300;
const MUTANTS_PER_SEED: usize = 20;
/// Far more than any mutant needs.
const PATIENCE: Duration = Duration::from_secs(120);

/// What came of a mutant, in words, or else why it was refused.
type Verdict = Result<String, String>;
/// Writes the bytes to a file in the folder, and reads that.
type Reader = Rc<dyn Fn(&[u8], &Path) -> Verdict>;

#[derive(Clone)]
struct Seed {
    bytes: Vec<u8>,
    is_text: bool,
    read: Reader,
}

/// Runs stay small, whatever the mutant asks for.
fn options() -> seethe::Options {
    let mut options = seethe::Options::default();
    (options.threads, options.max_steps) = (2, Some(300));
    (options.timeout, options.max_memory) = (Some(Duration::from_secs(1)), Some(3 << 30));
    options
}

fn put(folder: &Path, name: &str, bytes: &[u8]) -> PathBuf {
    std::fs::write(folder.join(name), bytes).unwrap();
    folder.join(name)
}

/// The test programs and examples with these extensions.
fn programs(extensions: &[&str]) -> Vec<PathBuf> {
    let (mut found, mut pending) = (Vec::new(), vec![PathBuf::from("tests"), "examples".into()]);
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if extensions.iter().any(|extension| path.extension() == Some(extension.as_ref())) {
            found.push(path);
        }
    }
    found.sort();
    found
}

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().expect("the setting is a number"))
}

/// The first line, without the names, numbers and quotations that tell one of its kind from another.
fn kind(text: &str) -> String {
    let unquoted = text.lines().next().unwrap_or_default().split('`').step_by(2);
    unquoted.flat_map(str::chars).filter(|letter| letter.is_ascii_lowercase()).take(60).collect()
}

/// A mutant that comes to a new kind of verdict is mutated further.
fn fuzz(target: &'static str, mut next_seed: impl FnMut(&mut Dice, &Path) -> Seed) {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("fuzz").join(target);
    std::fs::create_dir_all(&folder).unwrap();
    let (progress, watched) = mpsc::channel();
    std::thread::spawn(move || {
        let mut beats = std::iter::repeat_with(|| watched.recv_timeout(PATIENCE));
        if beats.find_map(Result::err) == Some(RecvTimeoutError::Timeout) {
            // The harness would hold back a message that was printed.
            std::io::Write::write_all(
                &mut std::io::stderr(),
                format!("{target} hangs\n").as_bytes(),
            )
            .unwrap();
            std::process::abort();
        }
    });
    let (mut dice, start) = (Dice::new(setting("FUZZ_SEED").unwrap_or(1)), Instant::now());
    let time = setting("FUZZ_SECONDS").map(Duration::from_secs);
    let (mut kinds, mut kept, mut panics) = (HashSet::new(), Vec::<Seed>::new(), Vec::new());
    let (mut count, mut accepted, mut donor) = (0, 0, Vec::new());
    while time.map_or(count < QUICK_MUTANTS, |time| start.elapsed() < time) {
        let is_new = kept.is_empty() || dice.below(3) > 0;
        let seed = if is_new { next_seed(&mut dice, &folder) } else { dice.pick(&kept).clone() };
        for _ in 0..MUTANTS_PER_SEED {
            let bytes = mutate::mutant(&seed.bytes, &donor, seed.is_text, &mut dice);
            progress.send(()).unwrap();
            count += 1;
            match catch_unwind(AssertUnwindSafe(|| (seed.read)(&bytes, &folder))) {
                Ok(verdict) => {
                    accepted += usize::from(verdict.is_ok());
                    let (Ok(text) | Err(text)) = verdict;
                    kept.extend(kinds.insert(kind(&text)).then(|| Seed { bytes, ..seed.clone() }));
                }
                Err(_) => panics.push(put(&folder, &format!("panic-{count}"), &bytes)),
            }
        }
        donor = seed.bytes;
    }
    println!("{target}: {count} mutants, {accepted} accepted, {} kinds of verdict", kinds.len());
    assert!(panics.is_empty(), "these have panicked: {panics:#?}");
    assert!(0 < accepted && accepted < count, "the mutants do not try both sides of the reader");
}
