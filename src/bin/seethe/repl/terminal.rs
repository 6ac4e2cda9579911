//! Reads lines, with editing and history, and turns Ctrl-C into an interrupt of the command in hand.

use crate::console::{Status, refuse, tell};
use parking_lot::Mutex;
use rustyline::error::ReadlineError;
use rustyline::{Config, DefaultEditor};
use seethe::Watch;
use signal_hook::consts::SIGINT;
use signal_hook::iterator::Signals;
use std::io::{self, BufRead, IsTerminal};
use std::path::PathBuf;
use std::sync::Arc;

const HISTORY_LINES: usize = 1000;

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

impl Terminal {
    pub fn new() -> Result<Self, Status> {
        let unable = |error| refuse(format_args!("cannot handle signals: {error}"));
        let (mut signals, watch) =
            (Signals::new([SIGINT]).map_err(unable)?, Arc::<Mutex<Watch>>::default());
        let mut terminal = Self { editor: None, history: None, watch: Arc::clone(&watch) };
        let heed = move || signals.forever().for_each(|_| watch.lock().interrupt());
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
        self.history.iter().for_each(|path| _ = editor.append_history(path));
    }
}

fn read_piped() -> Result<String, ReadlineError> {
    let line = io::stdin().lock().lines().next().ok_or(ReadlineError::Eof)??;
    Ok(line.trim_start_matches('\u{FEFF}').to_owned())
}
