//! Keeps users' text from commanding a terminal.

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};

/// Whether it is a control character other than a line feed or a tab, or changes the direction of text.
pub(super) fn is_command(character: char) -> bool {
    match character {
        '\n' | '\t' => false,
        '\u{61C}' | '\u{200E}' | '\u{200F}' | '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => {
            true
        }
        _ => character.is_control(),
    }
}

/// If it writes to a terminal, it shows control and direction characters as a string literal would, such as `\u{1b}`.
/// Each write must end with a whole character.
pub struct Escaping<W> {
    out: W,
    is_terminal: bool,
}

impl<W: IsTerminal> Escaping<W> {
    /// Anything but a terminal gets the bytes as they are.
    pub fn new(out: W) -> Self {
        Self { is_terminal: out.is_terminal(), out }
    }
}

impl<W> Escaping<W> {
    pub(super) fn get_ref(&self) -> &W {
        &self.out
    }

    /// What a write of this text would show.
    pub fn shown<'a>(&self, text: &'a str) -> Cow<'a, str> {
        if !self.is_terminal || !text.contains(is_command) {
            return text.into();
        }
        let mut shown = String::new();
        for character in text.chars() {
            if is_command(character) {
                shown.extend(character.escape_default());
            } else {
                shown.push(character);
            }
        }
        shown.into()
    }
}

impl<W: Write> Write for Escaping<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if !self.is_terminal {
            return self.out.write(bytes);
        }
        self.out.write_all(self.shown(&String::from_utf8_lossy(bytes)).as_bytes())?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
