//! Joins lines into entries: a command, or lines up to the end of a statement.

use super::terminal::{Terminal, Typed};

#[derive(Default)]
pub struct Entries {
    /// A command that has cut the last entry short.
    next: Option<String>,
}

/// The last character outside comments and strings. While a comment is open, it is a space.
fn last_character(mut text: &str, has_rules: bool) -> Option<char> {
    let mut last = None;
    while let Some(first) = text.chars().next() {
        let rest = &text[first.len_utf8()..];
        text = if text.starts_with(if has_rules { "//" } else { "--" }) {
            rest.split_once('\n').map_or("", |(_, after)| after)
        } else if has_rules && let Some(comment) = text.strip_prefix("/*") {
            let Some((_, after)) = comment.split_once("*/") else { return Some(' ') };
            after
        } else if has_rules && first == '"' {
            let mut is_escaped = false;
            let is_end = |next: char| {
                let was_escaped = is_escaped;
                is_escaped = next == '\\' && !was_escaped;
                next == '"' && !was_escaped
            };
            last = Some('"');
            rest.split_once(is_end).map_or("", |(_, after)| after)
        } else {
            last = Some(first).filter(|first| !first.is_whitespace()).or(last);
            rest
        };
    }
    last
}

/// Whether what is typed for a term ends as a fact or a rule does, and as no unfinished lambda or `fix`.
pub fn is_clause(entry: &str) -> bool {
    last_character(entry, false) == Some('.') && !entry.contains(['\\', ':'])
}

fn bare_command(line: &str) -> Option<&'static str> {
    match line.trim() {
        "help" => Some(":help"),
        "quit" | "exit" => Some(":quit"),
        _ => None,
    }
}

impl Entries {
    /// A command ends an entry early, and on a terminal so does an empty line.
    pub fn next(&mut self, terminal: &mut Terminal, has_rules: bool) -> Option<String> {
        let (prompts, end) =
            if has_rules { (["rules> ", "     | "], '.') } else { (["dill> ", "    | "], ';') };
        let mut entry = String::new();
        while self.next.is_none() {
            let line = match terminal.read(prompts[usize::from(!entry.is_empty())]) {
                Typed::Line(line) => line,
                Typed::Cancel => {
                    entry.clear();
                    continue;
                }
                Typed::End => break,
            };
            // A line that goes on with a statement may start with `:Int` or `:-`.
            let is_command = |name: &str| entry.is_empty() || name.starts_with(char::is_lowercase);
            if line.trim_start().strip_prefix(':').is_some_and(is_command) {
                self.next = Some(line);
                break;
            }
            // Alone, such a word is no whole statement.
            if entry.is_empty()
                && terminal.is_interactive()
                && let Some(command) = bare_command(&line)
            {
                return Some(command.to_owned());
            }
            entry += &line;
            match last_character(&entry, has_rules) {
                None => entry.clear(),
                Some(_) if !has_rules && is_clause(&entry) => break,
                Some(last)
                    if last == end || (line.trim().is_empty() && terminal.is_interactive()) =>
                {
                    break;
                }
                Some(_) => entry.push('\n'),
            }
        }
        if entry.is_empty() { self.next.take() } else { Some(entry) }
    }
}
