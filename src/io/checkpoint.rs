//! The file of a checkpoint: a header, and then the image of a run. `docs/checkpoint-format.md` has the bytes.

use super::frames::{FileError, Format, FrameReader, FrameWriter};
use super::log;
use crate::ir::{Mention, NodeLabel, Nodes};
use crate::value::{Decoder, Encoder};
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

const FORMAT: Format = Format { name: "checkpoint", magic: b"seethe checkpoint\n\0\0", version: 1 };
const FRAME_BYTES: usize = 1 << 20;
const DRAFT_SUFFIX: &str = ".partial";
const DRAFT_LETTERS: usize = 6;

#[derive(Clone)]
pub struct Header {
    pub run: log::Header,
    pub is_deterministic: bool,
    pub splits_matches: bool,
    pub has_halted: bool,
    /// Whether the run had input files. The nodes then come before the image.
    pub has_inputs: bool,
    /// Since the very start.
    pub firings: u64,
}

/// Where checkpoints go.
pub struct Shelf {
    path: PathBuf,
    folder: PathBuf,
    draft_prefix: OsString,
}

impl Shelf {
    /// Fails unless a checkpoint can be written there, and would replace nothing but another.
    pub fn new(path: &Path) -> io::Result<Self> {
        // A link is followed, so that it stays one.
        let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let mut start = Vec::new();
        if path.is_file() {
            File::open(&path)?.take(FORMAT.magic.len() as u64).read_to_end(&mut start)?;
        }
        let is_other = (path.exists() && !path.is_file())
            || !FORMAT.magic.starts_with(&start)
            || path == Path::new("-");
        let Some(name) = path.file_name().filter(|_| !is_other) else {
            return Err(io::Error::other("it is something other than a checkpoint"));
        };
        let folder =
            path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        let draft_prefix = [".".as_ref(), name, ".".as_ref()].into_iter().collect();
        let shelf = Self { folder: folder.to_owned(), draft_prefix, path };
        shelf.remove_drafts()?;
        shelf.draft().map(|_| shelf)
    }

    /// A run that is killed while it saves leaves one behind.
    fn remove_drafts(&self) -> io::Result<()> {
        for entry in self.folder.read_dir()?.flatten() {
            let name = entry.file_name();
            let letters =
                name.as_encoded_bytes().strip_prefix(self.draft_prefix.as_encoded_bytes());
            if letters
                .and_then(|rest| rest.strip_suffix(DRAFT_SUFFIX.as_bytes()))
                .is_some_and(|letters| letters.len() == DRAFT_LETTERS)
            {
                // One that stays does no harm.
                let _ = std::fs::remove_file(entry.path());
            }
        }
        Ok(())
    }

    fn draft(&self) -> io::Result<NamedTempFile> {
        let mut names = tempfile::Builder::new();
        names.prefix(&self.draft_prefix).rand_bytes(DRAFT_LETTERS).suffix(DRAFT_SUFFIX);
        names.make_in(&self.folder, |path| File::create_new(path))
    }

    /// The last checkpoint stays until this one is whole and on the disk. `nodes` are those of the program.
    pub fn put(
        &self,
        header: &Header,
        nodes: &Nodes,
        image: impl FnOnce(&mut Encoder),
    ) -> io::Result<()> {
        let (draft, mut head, mut body) = (self.draft()?, Encoder::default(), Encoder::default());
        head.header(&header.run);
        for flag in
            [header.is_deterministic, header.splits_matches, header.has_halted, header.has_inputs]
        {
            head.tag(flag.into());
        }
        head.number(header.firings);
        if header.has_inputs {
            write_nodes(&mut body, nodes);
        }
        image(&mut body);
        let mut frames = FrameWriter::new(draft.as_file(), &FORMAT)?;
        let payloads = std::iter::once(&head.bytes[..]).chain(body.bytes.chunks(FRAME_BYTES));
        payloads.chain([&[][..]]).try_for_each(|payload| frames.write(payload))?;
        draft.as_file().sync_all()?;
        draft.persist(&self.path)?;
        // Not every system can sync a folder. The file is whole either way.
        let _ = File::open(&self.folder).and_then(|folder| folder.sync_all());
        Ok(())
    }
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
    let (is_possible, mut last) = (|number: &u64| *number <= Mention::GREATEST + (1 << 61), 0u64);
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

/// Also returns all that follows the header, which has been found to be whole.
pub fn read(path: &Path) -> Result<(Header, Vec<u8>), FileError> {
    let mut frames = FrameReader::new(BufReader::new(File::open(path)?), &FORMAT)?;
    let header = |frame: Vec<u8>| {
        let input = &mut Decoder(&frame);
        Some(Header {
            run: input.header()?,
            is_deterministic: input.flag()?,
            splits_matches: input.flag()?,
            has_halted: input.flag()?,
            has_inputs: input.flag()?,
            firings: input.number()?,
        })
    };
    let (header, mut body) =
        (frames.read()?.and_then(header).ok_or(FileError::Damaged(frames.start))?, Vec::new());
    while let Some(frame) = frames.read()? {
        body.extend(frame);
    }
    Ok((header, body))
}
