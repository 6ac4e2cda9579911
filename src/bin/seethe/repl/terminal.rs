//! Reads lines, with editing and history, and turns Ctrl-C into an interrupt of the command in hand.

use crate::console::{Status, refuse, tell};
use parking_lot::Mutex;
use rustyline::error::ReadlineError;
use rustyline::history::{FileHistory, History};
use rustyline::{Config, DefaultEditor};
use seethe::Watch;
use seethe::internal::files::{self, Destination};
use signal_hook::consts::SIGINT;
use signal_hook::iterator::Signals;
use std::io::{self, BufRead, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

const HISTORY_LINES: usize = 1000;

/// Whether Ctrl-C has been pressed during the command in hand.
static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Fails once Ctrl-C has been pressed.
pub struct Interruptible<W>(pub W);

impl<W: Write> Write for Interruptible<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if IS_INTERRUPTED.load(Ordering::Relaxed) {
            return Err(io::Error::other("it was interrupted"));
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

pub enum Typed {
    Line(String),
    /// Ctrl-C.
    Cancel,
    End,
}

pub struct Terminal {
    /// There is none if the input is no terminal.
    editor: Option<DefaultEditor>,
    history: Option<PathBuf>,
    watch: Arc<Mutex<Watch>>,
}

fn history_file() -> Option<PathBuf> {
    let given =
        std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let folder = given.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("seethe");
    std::fs::create_dir_all(&folder).ok().map(|()| folder.join("history"))
}

/// The file is read again, since another session may have added to it. The editor's own way to save it would
/// rewrite it in place, and change its mode.
fn add_to_history(path: &Path, entry: &str) -> Result<(), ReadlineError> {
    let (destination, mut history) = (Destination::new(path)?.private(), FileHistory::new());
    history.set_max_len(HISTORY_LINES)?;
    if path.is_file() {
        history.load(path)?;
    }
    history.add(entry)?;
    let line = |entry: &String| entry.replace('\\', r"\\").replace('\n', r"\n") + "\n";
    let lines: String = history.iter().map(line).collect();
    Destination::prepare([&destination])?;
    Ok(files::commit(vec![destination.fill(|out| write!(out, "#V2\n{lines}"))?])?)
}

impl Terminal {
    pub fn new() -> Result<Self, Status> {
        let unable = |error| refuse(format_args!("cannot handle signals: {error}"));
        let (mut signals, watch) =
            (Signals::new([SIGINT]).map_err(unable)?, Arc::<Mutex<Watch>>::default());
        let mut terminal = Self { editor: None, history: None, watch: Arc::clone(&watch) };
        let heed = move || {
            for _ in signals.forever() {
                watch.lock().interrupt();
                IS_INTERRUPTED.store(true, Ordering::Relaxed);
            }
        };
        std::thread::Builder::new().spawn(heed).map_err(unable)?;
        if io::stdin().is_terminal() {
            let config = Config::builder().max_history_size(HISTORY_LINES);
            let editor = config.and_then(|config| DefaultEditor::with_config(config.build()));
            let mut editor =
                editor.map_err(|error| refuse(format_args!("cannot use the terminal: {error}")))?;
            terminal.history = history_file();
            // There is no history the first time.
            terminal.history.iter().for_each(|path| _ = editor.load_history(path));
            terminal.editor = Some(editor);
        }
        Ok(terminal)
    }

    pub fn is_interactive(&self) -> bool {
        self.editor.is_some()
    }

    /// One that no Ctrl-C has reached yet, and that the next ones will.
    pub fn new_watch(&self) -> Watch {
        let mut watch = self.watch.lock();
        *watch = Watch::default();
        IS_INTERRUPTED.store(false, Ordering::Relaxed);
        watch.clone()
    }

    pub fn read(&mut self, prompt: &str) -> Typed {
        let read = match &mut self.editor {
            Some(editor) => editor.readline(prompt),
            None => read_piped(),
        };
        match read {
            Ok(line) => Typed::Line(line),
            Err(ReadlineError::Interrupted) => Typed::Cancel,
            Err(ReadlineError::Eof) => Typed::End,
            Err(error) => {
                tell(format_args!("error: cannot read the input: {error}"));
                let is_bad_text = matches!(error, ReadlineError::Io(error) if error.kind() == io::ErrorKind::InvalidData);
                if is_bad_text { Typed::Cancel } else { Typed::End }
            }
        }
    }

    pub fn remember(&mut self, entry: &str) {
        let Some(editor) = &mut self.editor else { return };
        // The work goes on whether or not its history can be kept.
        let _ = editor.add_history_entry(entry);
        self.history.iter().for_each(|path| _ = add_to_history(path, entry));
    }
}

fn read_piped() -> Result<String, ReadlineError> {
    let line = io::stdin().lock().lines().next().ok_or(ReadlineError::Eof)??;
    Ok(line.trim_start_matches('\u{FEFF}').to_owned())
}
