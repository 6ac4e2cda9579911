//! Colours for the headings of messages.

use anstream::{AutoStream, ColorChoice};
use clap::builder::styling::AnsiColor;

const HEADINGS: [(&str, AnsiColor); 3] =
    [("error", AnsiColor::Red), ("warning", AnsiColor::Yellow), ("stopped", AnsiColor::Yellow)];

/// For standard error. That gets none unless it is a terminal, nor if `NO_COLOR` is set.
pub fn paint(message: String) -> String {
    if AutoStream::choice(&std::io::stderr()) == ColorChoice::Never {
        return message;
    }
    let line = |line: &str| {
        let painted = HEADINGS.iter().find_map(|(heading, colour)| {
            let style = colour.on_default().bold();
            line.strip_prefix(heading).map(|rest| format!("{style}{heading}{style:#}{rest}"))
        });
        painted.unwrap_or_else(|| line.to_owned())
    };
    message.split_inclusive('\n').map(line).collect()
}
