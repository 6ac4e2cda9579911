//! The top of a Matrix Market file.

use super::chunks::Start;
use super::graph::{Declared, Symmetry, is_ignored, words};
use super::problem::{Problem, Result, excerpt};
use super::records::{Record, Records, Separator};

/// `None` if the file is of another format. Some that are named `.mtx` have no banner.
pub fn declared(
    mut records: Records<'_>,
    is_named_so: bool,
    warnings: &mut Vec<Problem>,
) -> Result<Option<Declared>> {
    let (mut banner, mut last_comment) = (None, None);
    let (first, before_first) = loop {
        let before = records.clone();
        match records.next() {
            Some(record) if banner.is_none() && is_banner(&record) => banner = Some(record),
            Some(record) if is_ignored(&record) => last_comment = Some(record),
            first => break (first, before),
        }
    };
    let kind = banner.as_ref().map(kind).transpose()?;
    // Some collections put the sizes in a comment, so that the file passes as an edge list too.
    let commented = last_comment.filter(|_| {
        banner.is_some() && first.as_ref().is_some_and(|first| words(first).count() == 2)
    });
    let size_line = match (commented.filter(|comment| sizes(comment).is_some()), first) {
        (Some(comment), _) => {
            records = before_first;
            Some(comment)
        }
        (None, first) => first,
    };
    let Some((size_line, [rows, columns, entries])) =
        size_line.as_ref().and_then(|line| Some((line, sizes(line)?)))
    else {
        let message = "expected the numbers of rows, columns and entries after the banner";
        return banner
            .map_or(Ok(None), |banner| Err(size_line.unwrap_or(banner).whole().problem(message)));
    };
    if banner.is_none() {
        if !is_named_so {
            return Ok(None);
        }
        let message =
            "without a `%%MatrixMarket` banner, this was read as the size of a general matrix";
        let help = "add the banner, or give an edge list another extension than `.mtx`";
        warnings.push(size_line.whole().problem(message).help(help));
    }
    let entry = records.clone().find(|record| !is_ignored(record));
    let has_commas = entry.as_ref().is_some_and(|entry| {
        entry.trimmed().trim_start_matches(|digit: char| digit.is_ascii_digit()).starts_with(',')
    });
    let (has_weights, symmetry) = kind.unwrap_or_else(|| {
        (entry.is_some_and(|entry| words(&entry).count() > 2), Symmetry::General)
    });
    if symmetry != Symmetry::General && rows != columns {
        return Err(size_line.whole().problem("a symmetric matrix has as many rows as columns"));
    }
    Ok(Some(Declared {
        place: size_line.whole(),
        sizes: [rows, columns],
        entries,
        prefix: "",
        has_weights,
        symmetry,
        separator: if has_commas { Separator::Mark(b',') } else { Separator::Blanks },
        start: Start::at(&records),
    }))
}

fn is_banner(record: &Record<'_>) -> bool {
    let text = record.trimmed();
    let word = text.trim_start_matches('%').split(char::is_whitespace).next();
    text.starts_with('%') && word.is_some_and(|word| word.eq_ignore_ascii_case("MatrixMarket"))
}

fn sizes(record: &Record<'_>) -> Option<[u64; 3]> {
    let words = words(record).map(|word| word.trim_start_matches('%'));
    let numbers = words.filter(|word| !word.is_empty()).map(|word| word.parse().ok());
    numbers.collect::<Option<Vec<u64>>>()?.try_into().ok()
}

/// Whether the entries have values, and which are left out.
fn kind(banner: &Record<'_>) -> Result<(bool, Symmetry)> {
    let (mut has_weights, mut symmetry) = (None, None);
    for word in words(banner).skip(1) {
        let refuse = |message: &str| Err(banner.place_of(word).problem(message));
        match word.to_ascii_lowercase().as_str() {
            "matrix" | "coordinate" => {}
            "real" | "double" | "integer" | "unsigned-integer" => has_weights = Some(true),
            "pattern" => has_weights = Some(false),
            "general" => symmetry = Some(Symmetry::General),
            "symmetric" => symmetry = Some(Symmetry::Symmetric),
            "skew-symmetric" => symmetry = Some(Symmetry::Skew),
            "array" => return refuse("a dense matrix is not read; save it in `coordinate` form"),
            "complex" | "hermitian" => return refuse("a matrix of complex numbers is not read"),
            _ => return refuse(&format!("{} is not a known kind of matrix", excerpt(word))),
        }
    }
    has_weights.zip(symmetry).ok_or_else(|| {
        let problem = banner.end().problem("this banner lacks the type of entries or the symmetry");
        problem.help("a whole one is `%%MatrixMarket matrix coordinate real general`")
    })
}
