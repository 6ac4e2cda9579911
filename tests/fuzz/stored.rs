//! Logs and checkpoints of the test programs. Most mutants get the right checksums, so that they are read on.

use super::mutate::Dice;
use super::{Seed, Verdict, fuzz, options, programs, put};
use seethe::internal::{Checkpoint, Execution, Log, Recording};
use seethe::{Error, Format, Options, Program};
use std::path::{Path, PathBuf};
use std::rc::Rc;

struct Kind {
    name: &'static str,
    /// The length of the magic and the version.
    preamble: usize,
    /// Has a run write such a file.
    ask_for: fn(&Path, &mut Options, &mut Recording),
    /// Is given the file and its program.
    read: fn(&Path, &Path) -> Result<String, Error>,
}

fn frames(mut rest: &[u8]) -> Vec<Vec<u8>> {
    let next = || {
        let (length, after) = rest.split_first_chunk()?;
        let (payload, after) = after.split_at(u64::from_le_bytes(*length) as usize);
        rest = &after[8..];
        Some(payload.to_vec())
    };
    std::iter::from_fn(next).collect()
}

fn seal(preamble: &[u8], frames: &[Vec<u8>]) -> Vec<u8> {
    let (mut file, mut checksum) = (preamble.to_vec(), 0);
    for payload in frames {
        checksum = xxhash_rust::xxh3::xxh3_64_with_seed(payload, checksum);
        file.extend(
            [&(payload.len() as u64).to_le_bytes()[..], payload, &checksum.to_le_bytes()].concat(),
        );
    }
    file
}

impl Kind {
    /// There is none of a program that does not run.
    fn record(&self, source: &Path, dice: &mut Dice, folder: &Path) -> Option<Vec<u8>> {
        let (mut options, mut recording) = (options(), Recording::default());
        (options.threads, options.deterministic) = (1, dice.below(2) == 0);
        options.max_steps = Some(dice.below(40) as u64);
        let path = folder.join("original");
        path.exists().then(|| std::fs::remove_file(&path).unwrap());
        (self.ask_for)(&path, &mut options, &mut recording);
        Execution::new(Program::from_file(source, &[]).ok()?, &options, recording)
            .ok()?
            .run()
            .ok()?;
        std::fs::read(path).ok().filter(|file| file.len() < 1 << 15)
    }

    fn seed(&self, sources: &[PathBuf], dice: &mut Dice, folder: &Path) -> Seed {
        let (source, file) = loop {
            let source = dice.pick(sources);
            if let Some(file) = self.record(source, dice, folder) {
                break (source.clone(), file);
            }
        };
        let (preamble, frames) = (file[..self.preamble].to_vec(), frames(&file[self.preamble..]));
        // The header is the first, and the last is empty.
        let frame = match dice.below(10) {
            0 => None,
            1 => Some(0),
            _ => Some(1 + dice.below(frames.len() - 2)),
        };
        let (bytes, read) = (frame.map_or(file, |frame| frames[frame].clone()), self.read);
        let read = move |bytes: &[u8], folder: &Path| -> Verdict {
            let file = frame.map_or(bytes.to_vec(), |frame| {
                let mut frames = frames.clone();
                frames[frame] = bytes.to_vec();
                seal(&preamble, &frames)
            });
            put(folder, "program", source.as_os_str().as_encoded_bytes());
            read(&put(folder, "mutant", &file), &source).map_err(|error| error.to_string())
        };
        Seed { bytes, is_text: false, read: Rc::new(read) }
    }

    fn fuzz(&self) {
        let mut sources = programs(&["meld", "seethe", "lcc", "olf"]);
        sources.retain(|path| !path.starts_with("tests/programs/large"));
        fuzz(self.name, |dice, folder| self.seed(&sources, dice, folder));
    }
}

#[test]
fn logs() {
    let read = |file: &Path, source: &Path| {
        let log = Log::open(file)?;
        let constants: Vec<_> =
            log.constants().iter().map(|(name, value)| (&**name, &**value)).collect();
        let replay =
            log.replay(&Program::from_file(source, &constants)?, Some(&mut std::io::sink()))?;
        Ok(replay.finding.map(|finding| finding.report).unwrap_or_default())
    };
    let ask_for = |path: &Path, _: &mut Options, recording: &mut Recording| {
        recording.log = Some(Box::new(std::fs::File::create(path).unwrap()));
    };
    Kind { name: "logs", preamble: 16, ask_for, read }.fuzz();
}

#[test]
fn checkpoints() {
    let read = |file: &Path, source: &Path| {
        let (checkpoint, mut options) = (Checkpoint::open(file)?, options());
        options.restless = true;
        let program = checkpoint.program(source)?;
        let shown = program.select_all().with_private();
        let mut execution = Execution::resume(program, &options, Recording::default(), checkpoint)?;
        let outcome = execution.run()?;
        let mut room: &mut [u8] = &mut [0; 1 << 16];
        Ok(format!("{outcome}, {}", execution.write(&mut room, Format::Facts, &shown).is_ok()))
    };
    let ask_for = |path: &Path, options: &mut Options, _: &mut Recording| {
        options.checkpoint = Some(path.to_owned());
    };
    Kind { name: "checkpoints", preamble: 24, ask_for, read }.fuzz();
}
