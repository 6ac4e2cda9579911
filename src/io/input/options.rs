//! What a user can say about a file.

use super::problem::{Problem, Result, excerpt};
use super::records::Separator;

/// How a file of facts is read. By default its contents decide. Each field is the option of that name of
/// the `seethe` command, which warnings and errors may mention.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LoadOptions {
    /// Whether the first row of a table is a header. Blank lines and comments are no rows.
    pub header: Option<bool>,
    /// How many lines at the top are left out.
    pub skip: u64,
    /// What separates the cells of a table: a punctuation mark, a tab, or a space for any run of blanks.
    pub separator: Option<char>,
    /// Whether an empty cell, `NA`, `null` and the like are NaN in a `float` field.
    pub empty_as_nan: bool,
    /// Whether each row also gives a fact with its first two fields exchanged, unless they are equal.
    pub undirected: bool,
}

impl LoadOptions {
    pub(super) fn separator(&self) -> Result<Option<Separator>> {
        let wrong = |mark: char| {
            Problem::new(format!("{} cannot separate cells", excerpt(&mark.to_string())))
                .help("a separator is a tab, a space, or an ASCII punctuation mark other than `\"`")
        };
        self.separator.map(|mark| Separator::of(mark).ok_or_else(|| wrong(mark))).transpose()
    }
}
