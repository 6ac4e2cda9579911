//! Built-in functions on strings.

use super::{Outcome, ValueRepr, checked_index};
use crate::value::Fault;
use crate::value::text::general_float;
use std::path::PathBuf;
use std::str::FromStr;

fn parse<T: FromStr>(text: &str, what: &str) -> Result<T, Fault> {
    text.trim().parse().map_err(|_| Fault::invalid(format!("{text:?} is not {what}")))
}

pub fn parse_int<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    parse(R::text(&args[0]), "an int").map(R::from_int)
}

pub fn parse_float<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    parse(R::text(&args[0]), "a float").map(R::from_float)
}

pub fn parse_ints<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let parts = R::text(&args[0]).split_terminator(',');
    let ints: Vec<i64> = parts.map(|part| parse(part, "an int")).collect::<Result<_, _>>()?;
    Ok(repr.make_list(ints.into_iter().map(R::from_int)))
}

pub fn show_int<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(repr.make_text(&R::int(&args[0]).to_string()))
}

pub fn show_float<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(repr.make_text(&general_float(R::float(&args[0]), 6)))
}

pub fn concatenate<R: ValueRepr>(repr: &mut R, args: &[R::Value]) -> Outcome<R> {
    let parts = [R::text(&args[0]), R::text(&args[1])];
    // It is put together first, and then copied.
    repr.reserve(2 * (parts[0].len() + parts[1].len()) / size_of::<R::Value>())?;
    Ok(repr.make_text(&parts.concat()))
}

/// The number of words in one file of a folder. Files count from zero, in order of name.
pub fn count_words<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    let folder = R::text(&args[0]);
    let unreadable =
        |error| Fault::invalid(format!("cannot read the files of {folder:?}: {error}"));
    let entries = std::fs::read_dir(folder).map_err(unreadable)?;
    let paths = entries.map(|entry| entry.map(|entry| entry.path()));
    let mut files: Vec<PathBuf> = paths.collect::<Result<_, _>>().map_err(unreadable)?;
    files.retain(|path| path.is_file());
    files.sort();
    let file = &files[checked_index(R::int(&args[1]), files.len())?];
    let bytes = std::fs::read(file).map_err(unreadable)?;
    let words = bytes.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    Ok(R::from_int(words.count() as i64))
}
