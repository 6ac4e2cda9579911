//! Numbers as people write them: with a decimal point or comma, and with marks between thousands.

use super::spelling::is_digits;
use std::borrow::Cow;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

/// What a number shows of the file's decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shown {
    Nothing,
    Surely(Mark),
    /// It was read as the decimal mark, but might separate thousands, as in `1.234`.
    Perhaps(Mark),
}

/// Each error completes a sentence that starts with the number.
type Parsed<T> = Result<(T, Shown), &'static str>;

const GAPS: [char; 6] = [' ', '\u{A0}', '\u{202F}', '\u{2009}', '\'', '’'];

pub fn float(text: &str) -> Parsed<f64> {
    const WRONG: &str = "is not a number";
    let parse = |text: &str| text.parse::<f64>().ok();
    let (float, shown) = match parse(text) {
        Some(float) => (float, plain_mark(text, Mark::Point)),
        None => {
            let (plain, shown) = plain(text).ok_or(WRONG)?;
            (parse(&plain).ok_or(WRONG)?, shown)
        }
    };
    if float.is_infinite() && text.contains(|digit: char| digit.is_ascii_digit()) {
        return Err("is too large for a float");
    }
    Ok((float, shown))
}

/// Takes any spelling of a whole number, such as `12.0` or `1e3`, exactly.
pub fn int(text: &str) -> Parsed<i64> {
    const WRONG: &str = "is not an int";
    const LARGE: &str = "is too large for an int";
    if let Ok(int) = text.parse() {
        return Ok((int, Shown::Nothing));
    }
    let (plain, shown) = plain(text).ok_or(WRONG)?;
    let (sign, unsigned) = split_sign(&plain);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    let exponent: i32 = exponent.parse().ok().filter(|_| is_digits(&digits)).ok_or(WRONG)?;
    let significant = digits.trim_end_matches('0');
    if significant.is_empty() {
        return Ok((0, shown));
    }
    let zeros = i64::from(exponent) + whole.len() as i64 - significant.len() as i64;
    let Ok(zeros) = u32::try_from(zeros) else {
        return Err(match shown {
            Shown::Perhaps(_) => "is not a whole number, unless its mark separates thousands",
            _ => "is not a whole number",
        });
    };
    let int: Option<i64> = [sign, significant].concat().parse().ok();
    Ok((int.and_then(|int| int.checked_mul(10i64.checked_pow(zeros)?)).ok_or(LARGE)?, shown))
}

fn split_sign(text: &str) -> (&str, &str) {
    match text.strip_prefix(['-', '−']) {
        Some(unsigned) => ("-", unsigned),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    }
}

impl Mark {
    fn character(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }

    pub fn other(self) -> Self {
        if self == Self::Point { Self::Comma } else { Self::Point }
    }
}

/// For a number whose only mark, if it has one, is `mark`.
fn plain_mark(text: &str, mark: Mark) -> Shown {
    match text.bytes().position(|byte| char::from(byte) == mark.character()) {
        None => Shown::Nothing,
        Some(at) if text.len() == at + 4 && is_grouped(split_sign(text).1, &[mark.character()]) => {
            Shown::Perhaps(mark)
        }
        Some(_) => Shown::Surely(mark),
    }
}

/// Whether it is digits, in threes between marks.
fn is_grouped(text: &str, marks: &[char]) -> bool {
    let mut groups = text.split(marks);
    let leads = |group: &str| is_digits(group) && group.len() <= 3 && !group.starts_with('0');
    groups.next().is_some_and(leads) && groups.all(|group| group.len() == 3 && is_digits(group))
}

/// The number with a decimal point, and nothing between thousands.
fn plain(text: &str) -> Option<(String, Shown)> {
    let (sign, unsigned) = split_sign(text);
    if unsigned.starts_with(['+', '-']) {
        return None;
    }
    // Fortran marks the exponent of a double so.
    if let Some((mantissa, exponent)) = unsigned.split_once(['D', 'd'])
        && exponent
            .strip_prefix(['+', '-'])
            .or(mantissa.contains('.').then_some(exponent))
            .is_some_and(is_digits)
    {
        return plain(&format!("{sign}{mantissa}e{exponent}"));
    }
    let last = unsigned.rfind(['.', ',']);
    let mark = match last.map(|at| unsigned.as_bytes()[at]) {
        Some(b',') => Mark::Comma,
        _ => Mark::Point,
    };
    let is_repeated = last != unsigned.find(mark.character());
    let (whole, fraction, decimal) = match last {
        Some(at) if !is_repeated => (&unsigned[..at], Some(&unsigned[at + 1..]), mark),
        _ => (unsigned, None, mark.other()),
    };
    let thousands = [decimal.other().character()];
    let (whole, shown): (Cow<str>, _) = if whole.contains(thousands) {
        is_grouped(whole, &thousands).then_some(())?;
        (whole.replace(thousands, "").into(), Shown::Surely(decimal))
    } else if whole.contains(GAPS) {
        is_grouped(whole, &GAPS).then_some(())?;
        (whole.replace(GAPS, "").into(), plain_mark(unsigned, mark))
    } else {
        (whole.into(), plain_mark(unsigned, mark))
    };
    let point = if fraction.is_some() { "." } else { "" };
    Some(([sign, &whole, point, fraction.unwrap_or_default()].concat(), shown))
}

#[cfg(test)]
mod tests {
    use super::Mark::{Comma, Point};
    use super::Shown::{Nothing, Perhaps, Surely};
    use super::{float, int};

    #[test]
    fn a_float_shows_its_decimal_mark_unless_that_could_separate_thousands() {
        for (text, value, shown) in [
            ("12", 12.0, Nothing),
            ("-1.5e3", -1500.0, Surely(Point)),
            ("0.125", 0.125, Surely(Point)),
            ("1.125", 1.125, Perhaps(Point)),
            ("-12,125", -12.125, Perhaps(Comma)),
            ("1234,125", 1234.125, Surely(Comma)),
            ("−2,5E-01", -0.25, Surely(Comma)),
            ("1,234.5", 1234.5, Surely(Point)),
            ("1.234,5", 1234.5, Surely(Comma)),
            ("1.234.567", 1234567.0, Surely(Comma)),
            ("1\u{A0}234,125", 1234.125, Surely(Comma)),
            ("1'234", 1234.0, Nothing),
        ] {
            assert_eq!(float(text), Ok((value, shown)), "{text}");
        }
        for text in ["", "-", ",", "1,2,3", "1.2.3", "12,34.5", "1 2", "-+1", "1e999", "0x1", "1_0"]
        {
            assert!(float(text).is_err(), "{text}");
        }
    }

    #[test]
    fn an_int_is_exact_in_any_spelling() {
        for (text, value) in [
            ("+007", 7),
            ("1.0", 1),
            ("-0,0", 0),
            ("1e+06", 1_000_000),
            ("1200e-2", 12),
            ("1,000,000", 1_000_000),
            ("9007199254740993.0", 9_007_199_254_740_993),
            ("-9.223372036854775808e18", i64::MIN),
        ] {
            assert_eq!(int(text).map(|(int, _)| int), Ok(value), "{text}");
        }
        for text in ["", ".", "1.5", "1e-1", "9223372036854775808", "1e19", "1e99999999999", "nan"]
        {
            assert!(int(text).is_err(), "{text}");
        }
    }
}
