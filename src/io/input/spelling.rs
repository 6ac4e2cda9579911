//! What the readers and the writers of fact files agree on.

use super::numbers;
use crate::data::NodeKey;
use crate::ir::Predicate;

/// The column or key that says which predicate a row belongs to.
pub const PREDICATE_KEY: &str = "_predicate";

/// The name of a field that the declaration leaves unnamed.
pub fn numbered_field(position: usize) -> String {
    format!("field{}", position + 1)
}

/// A name for each written argument. No two differ only in case.
pub fn field_names(predicate: &Predicate) -> Vec<String> {
    let arity = predicate.columns.len() - predicate.first_written();
    let declared = |position: usize| predicate.field_names.get(position)?.as_deref();
    let name = |position: usize| {
        let is_own = |name: &&str| {
            let is_same = |other: &str| other.eq_ignore_ascii_case(name);
            let is_taken =
                |other| declared(other).is_some_and(is_same) || is_same(&numbered_field(other));
            !is_same(PREDICATE_KEY) && !(0..arity).filter(|other| *other != position).any(is_taken)
        };
        declared(position).filter(is_own).map_or_else(|| numbered_field(position), str::to_owned)
    };
    (0..arity).map(name).collect()
}

/// Whether a text gets a leading apostrophe in CSV. That is so if a spreadsheet would take it for
/// a formula, and also if it would itself be taken for such a text with its apostrophe.
pub fn needs_guard(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    // Some spreadsheets trim a cell before they look at it.
    let trimmed = text.trim_start_matches(|mark: char| is_padding(mark) || mark.is_control());
    text.starts_with(['\t', '\r'])
        || trimmed.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

pub fn without_guard(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| needs_guard(text)).unwrap_or(cell)
}

/// What is trimmed from the ends of a cell without quotes. Joined files have byte-order marks in
/// their middle, and old ones end with Ctrl-Z.
pub fn is_padding(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{FEFF}' | '\x1A')
}

#[inline]
pub fn trim(text: &str) -> &str {
    match text.as_bytes() {
        [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => text,
        _ => text.trim_matches(is_padding),
    }
}

/// Whether it is what a spreadsheet saves for a formula that failed, such as `#N/A` or `#REF!`.
pub fn is_error_cell(cell: &str) -> bool {
    let Some(word) = cell.strip_prefix('#') else { return false };
    let is_shouted = word.len() > 2
        && word.ends_with(['!', '?'])
        && !word.contains(|letter: char| letter.is_lowercase() || letter == ' ');
    is_shouted || ["N/A", "N/D", "N/B", "NV"].contains(&word)
}

/// Whether it is a usual way to say that there is no value.
pub fn is_missing_value(cell: &str) -> bool {
    let marks = ["na", "n/a", "nan", "null", "none", "nil", "unknown", "\\n", "-", "?"];
    marks.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
}

/// Whether it is what a spreadsheet's row of sums starts with.
pub fn is_total(cell: &str) -> bool {
    ["total", "totals", "grand total", "sum"].iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// What a cell of a node column says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NodeCell<'a> {
    Number(u64),
    Fresh(u64),
    /// The string literal after an `@`.
    Literal(&'a str),
    Name,
    /// A name that may be a number in another spelling, or numbers that were not split.
    NearNumber,
    /// Empty, or a spreadsheet's error.
    Invalid,
}

impl<'a> NodeCell<'a> {
    #[inline]
    pub fn of(cell: &'a str) -> Self {
        let bare = trim(cell);
        if let Some(number) = node_number(bare).or_else(|| round_number(bare)) {
            Self::Number(number)
        } else if let Some(number) = bare.strip_prefix("@_").and_then(node_number) {
            Self::Fresh(number)
        } else if let Some(literal) =
            bare.strip_prefix('@').filter(|rest| string_literal(rest) == Some(rest))
        {
            Self::Literal(literal)
        } else if bare.is_empty() || is_error_cell(bare) {
            Self::Invalid
        } else if is_near_number(bare) {
            Self::NearNumber
        } else {
            Self::Name
        }
    }

    pub fn number(self) -> Option<u64> {
        if let Self::Number(number) = self { Some(number) } else { None }
    }
}

/// A number as nodes have them: plain digits, without leading zeros.
#[inline]
fn node_number(text: &str) -> Option<u64> {
    if !matches!(text.as_bytes(), [b'0'] | [b'1'..=b'9', ..]) {
        return None;
    }
    text.parse().ok().filter(|number| *number <= NodeKey::GREATEST)
}

/// A number as R writes it where that is shorter, such as `1e+05`. One with more digits, or with
/// Excel's `E`, may have been rounded.
fn round_number(text: &str) -> Option<u64> {
    let [b'1'..=b'9', fraction @ .., b'e', b'+', _, _] = text.as_bytes() else { return None };
    let is_short = matches!(fraction, [] | [b'.', .., b'1'..=b'9']) && fraction.len() <= 5;
    let number = u64::try_from(numbers::int(text).ok().filter(|_| is_short)?.0).ok()?;
    (text.len() <= number.ilog10() as usize && number < 10u64.pow(16)).then_some(number)
}

/// The string literal at the start of a text, with its quotes.
pub fn string_literal(text: &str) -> Option<&str> {
    let mut is_escaped = false;
    let length = text.strip_prefix('"')?.bytes().position(|byte| {
        let closes = byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        closes
    })?;
    Some(&text[..length + 2])
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_near_number(name: &str) -> bool {
    if let Some(rest) = name.strip_prefix(['@', '#', '%', '\'']) {
        return node_number(rest.trim_end_matches('\'')).is_some();
    }
    let is_gap = |mark: char| mark.is_whitespace() || matches!(mark, ',' | ';' | '|');
    let is_unsplit = || {
        name.contains(is_gap)
            && name.chars().all(|mark| mark.is_numeric() || mark == '.' || is_gap(mark))
    };
    let is_whole_float = || {
        name.split_once('.').is_some_and(|(whole, zeros)| {
            is_digits(whole) && zeros.bytes().all(|byte| byte == b'0')
        })
    };
    let is_scientific = || {
        name.contains(['e', 'E'])
            && name.contains(['+', '.'])
            && name.replace(',', ".").parse::<f64>().is_ok()
    };
    let has_other_digits = || !name.is_ascii() && name.chars().all(char::is_numeric);
    name.starts_with(char::is_numeric)
        && (is_unsplit() || is_whole_float() || is_scientific() || has_other_digits())
}
