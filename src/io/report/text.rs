//! Strings and numbers as the page shows them.

use crate::io::terminal::is_command;
use std::borrow::Cow;
use std::fmt::{self, Display, Formatter, Write};
use std::time::Duration;

/// Any string, as text between tags or in a quoted attribute.
pub struct Text<'a>(pub &'a str);

/// Any string, as an element. A long one is cut short, and shown whole under the pointer.
pub struct Name<'a>(pub &'a str);

/// With its thousands separated.
pub struct Count(pub u64);

/// A count with its noun, whose plural ends in `s`.
pub struct Counted(pub u64, pub &'static str);

pub struct Seconds(pub Duration);

/// A number from 0 to 1.
pub struct Percent(pub f64);

const LONGEST_NAME: usize = 60;

/// The middle goes, since paths and generated names tend to differ at the end.
pub fn shortened(text: &str, longest: usize) -> Cow<'_, str> {
    let length = text.chars().count();
    if length <= longest {
        return text.into();
    }
    let end = (longest - 1) / 2;
    let start = text.chars().take(longest - 1 - end);
    start.chain(['…']).chain(text.chars().skip(length - end)).collect()
}

/// From 0 to 1, and 0 if there is no whole.
pub fn share(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { (part / whole).clamp(0.0, 1.0) } else { 0.0 }
}

impl Display for Text<'_> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '&' => out.write_str("&amp;"),
            '<' => out.write_str("&lt;"),
            '>' => out.write_str("&gt;"),
            '"' => out.write_str("&quot;"),
            '\'' => out.write_str("&#39;"),
            _ if is_command(character) => out.write_char(char::REPLACEMENT_CHARACTER),
            _ => out.write_char(character),
        })
    }
}

impl Display for Name<'_> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match shortened(self.0, LONGEST_NAME) {
            Cow::Borrowed(whole) => write!(out, "<code>{}</code>", Text(whole)),
            Cow::Owned(cut) => {
                write!(out, r#"<code title="{}">{}</code>"#, Text(self.0), Text(&cut))
            }
        }
    }
}

impl Display for Count {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self.0 {
            ..1000 => write!(out, "{}", self.0),
            count => write!(out, "{},{:03}", Count(count / 1000), count % 1000),
        }
    }
}

impl Display for Counted {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        write!(out, "{} {}{}", Count(self.0), self.1, if self.0 == 1 { "" } else { "s" })
    }
}

impl Display for Seconds {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self.0.as_secs_f64() {
            seconds @ ..0.01 => write!(out, "{:.2} ms", seconds * 1e3),
            seconds @ ..1.0 => write!(out, "{:.0} ms", seconds * 1e3),
            seconds @ ..100.0 => write!(out, "{seconds:.2} s"),
            _ => write!(out, "{} s", Count(self.0.as_secs())),
        }
    }
}

impl Display for Percent {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        if self.0 > 0.0 && self.0 < 0.001 {
            out.write_str("&lt;0.1%")
        } else {
            write!(out, "{:.1}%", self.0 * 100.0)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_and_control_characters_become_text() {
        let escaped = Text("<a b=\"c\" d='&'>\0\n").to_string();
        assert_eq!(escaped, "&lt;a b=&quot;c&quot; d=&#39;&amp;&#39;&gt;\u{FFFD}\n");
    }

    #[test]
    fn a_long_name_keeps_both_ends() {
        assert_eq!(shortened("äöüß", 4), "äöüß");
        assert_eq!(shortened("äöü-middle-éè", 6), "äöü…éè");
    }

    #[test]
    fn thousands_are_separated() {
        let shown = [0, 999, 1000, 12_003_045].map(|count| Count(count).to_string());
        assert_eq!(shown, ["0", "999", "1,000", "12,003,045"]);
    }
}
