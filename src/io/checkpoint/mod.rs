//! The file of a checkpoint: a header, and then the state of a run. `docs/checkpoint-format.md` has the bytes.

mod version_1;

pub use version_1::Migration;

use super::frames::{Format, FrameReader, FrameWriter};
use super::{FileError, log};
use crate::data::{NodeKey, NodeLabel, Nodes};
use crate::lang::Edition;
use crate::run::Division;
use crate::sync::Mutex;
use crate::value::{Decoder, Encoder};
use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::path::{Path, PathBuf};

pub const FORMAT: Format =
    Format { name: "checkpoint", magic: b"seethe checkpoint\n\0\0", version: 2 };
const FRAME_BYTES: usize = 1 << 20;

#[derive(Clone)]
pub struct Header {
    pub run: log::Header,
    pub is_deterministic: bool,
    pub has_halted: bool,
    /// Whether the run has nothing left to do. Version 1 tells that only of one that has halted.
    pub is_finished: bool,
    /// Whether the run had input files. The first section then has the nodes.
    pub has_inputs: bool,
    /// Since the very start.
    pub firings: u64,
    /// Each has a section of its own.
    pub processes: usize,
    /// The data that the run has read. Version 1 does not say which files its input was in.
    pub files_read: Option<Vec<PathBuf>>,
}

/// A checkpoint that has been found to be whole. It stays open, so it does not matter if another replaces it.
pub struct Saved {
    pub header: Header,
    /// Of all its bytes.
    pub digest: u64,
    /// Set in version 1: whether its run could stop between the matches of one new fact.
    pub splits_matches: Option<bool>,
    file: Mutex<File>,
}

/// The body of a checkpoint, in which each *section* follows its length.
pub struct Sections<'a> {
    frames: FrameReader<BufReader<&'a File>>,
    frame: io::Cursor<Vec<u8>>,
}

/// `nodes` are those of the program. `image` is given a function that writes the further sections.
pub fn write<E: From<io::Error>>(
    out: &mut dyn io::Write,
    header: &Header,
    nodes: &Nodes,
    image: impl FnOnce(&mut dyn FnMut(&[u8]) -> io::Result<()>) -> Result<(), E>,
) -> Result<(), E> {
    let (mut head, mut body) = (Encoder::default(), Encoder::default());
    head.header(&header.run);
    let is_first_edition = header.run.edition == Edition::First;
    let Header { is_deterministic, is_finished, has_halted, has_inputs, .. } = *header;
    for flag in [is_deterministic, is_finished, has_halted, has_inputs] {
        head.tag(flag.into());
    }
    head.number(header.firings);
    head.size(header.processes);
    head.tag(is_first_edition.into()).tag(header.files_read.is_some().into());
    let files = header.files_read.as_deref().unwrap_or_default();
    head.many(files, |out, path| out.text(&path.to_string_lossy()));
    if header.has_inputs {
        write_nodes(&mut body, nodes);
    }
    let mut frames = FrameWriter::new(out, &FORMAT)?;
    frames.write(&head.bytes)?;
    let mut write =
        |bytes: &[u8]| bytes.chunks(FRAME_BYTES).try_for_each(|payload| frames.write(payload));
    write(&(body.bytes.len() as u64).to_le_bytes())?;
    write(&body.bytes)?;
    image(&mut write)?;
    frames.write(&[])?;
    Ok(())
}

/// Each number is written as its distance from the one before.
fn write_nodes(out: &mut Encoder, nodes: &Nodes) {
    let mut last = 0;
    out.size(nodes.own());
    for label in nodes.ids().take(nodes.own()).map(|id| nodes.label(id)) {
        match label {
            NodeLabel::Name(name) => out.tag(0).text(&name),
            NodeLabel::Fresh(number) => out.tag(1).number(number),
            NodeLabel::Number(number) => {
                out.number(2 + number - std::mem::replace(&mut last, number))
            }
        }
    }
}

/// Gives each label to `visit`.
pub fn read_nodes(input: &mut Decoder, mut visit: impl FnMut(NodeLabel)) -> Option<()> {
    let (is_possible, mut last) = (|number: &u64| *number <= NodeKey::GREATEST + (1 << 61), 0u64);
    for _ in 0..input.count()? {
        visit(match input.number()? {
            0 => NodeLabel::Name(input.text()?.into()),
            1 => NodeLabel::Fresh(input.number().filter(is_possible)?),
            distance => {
                last = last.checked_add(distance - 2).filter(is_possible)?;
                NodeLabel::Number(last)
            }
        });
    }
    Some(())
}

/// Also returns the flag that only version 1 has.
fn read_header(frame: &[u8], version: u32) -> Option<(Header, Option<bool>)> {
    let input = &mut Decoder(frame);
    let mut header = Header {
        run: input.header(Edition::First)?,
        is_deterministic: input.flag()?,
        is_finished: input.flag()?,
        has_halted: input.flag()?,
        has_inputs: input.flag()?,
        firings: input.number()?,
        processes: input.below(Division::MOST_PROCESSES + 1).filter(|count| *count > 0)?,
        files_read: None,
    };
    if version == 1 {
        let splits_matches = std::mem::replace(&mut header.is_finished, header.has_halted);
        header.files_read = (!header.has_inputs).then(Vec::new);
        return Some((header, Some(splits_matches)));
    }
    header.run.edition = if input.flag()? { Edition::First } else { Edition::Current };
    let (are_known, files) = (input.flag()?, input.many(|input| input.text().map(PathBuf::from))?);
    header.files_read = are_known.then_some(files);
    Some((header, None))
}

impl Saved {
    pub fn open(path: &Path) -> Result<Self, FileError> {
        let mut file = File::open(path)?;
        if file.rewind().is_err() {
            let mut copy = tempfile::tempfile()?;
            io::copy(&mut file, &mut copy)?;
            copy.rewind()?;
            file = copy;
        }
        let mut frames = FrameReader::new(BufReader::new(&file), &FORMAT)?;
        let header = frames.read()?.and_then(|frame| read_header(&frame, frames.version));
        let (header, splits_matches) = header.ok_or(FileError::Damaged(frames.start))?;
        while frames.read()?.is_some() {}
        Ok(Self { header, digest: frames.checksum, splits_matches, file: Mutex::new(file) })
    }

    /// Has `read` go through the sections from the first.
    pub fn read<T, E: From<FileError>>(
        &self,
        read: impl FnOnce(&mut Sections) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut file = &*self.file.lock();
        file.rewind().map_err(FileError::Io)?;
        let mut frames = FrameReader::new(BufReader::new(file), &FORMAT)?;
        frames.read()?;
        read(&mut Sections { frames, frame: io::Cursor::default() })
    }
}

impl Sections<'_> {
    /// Returns whether there were so many bytes.
    fn copy(&mut self, mut length: u64, out: &mut impl io::Write) -> Result<bool, FileError> {
        loop {
            length -= io::copy(&mut self.frame.by_ref().take(length), out)?;
            if length == 0 {
                return Ok(true);
            }
            let Some(frame) = self.frames.read()? else { return Ok(false) };
            self.frame = io::Cursor::new(frame);
        }
    }

    /// The next section, if there is one. It is empty unless it `is_wanted`.
    pub fn next(&mut self, is_wanted: bool) -> Result<Option<Vec<u8>>, FileError> {
        let (mut length, mut section) = ([0; size_of::<u64>()], Vec::new());
        if !self.copy(length.len() as u64, &mut &mut length[..])? {
            return Ok(None);
        }
        let length = u64::from_le_bytes(length);
        let is_whole = if is_wanted {
            self.copy(length, &mut section)
        } else {
            self.copy(length, &mut io::sink())
        }?;
        Ok(is_whole.then_some(section))
    }

    pub fn has_ended(&mut self) -> Result<bool, FileError> {
        Ok(!self.copy(1, &mut io::sink())?)
    }
}
