//! The fields that a file must fill, and which of its columns fills each.

use super::problem::{Problem, Result, counted, excerpt};
use super::{LoadOptions, spelling};
use crate::data::Dictionary;
use crate::ir::Predicate;
use crate::value::Type;

pub struct Schema<'a> {
    pub name: &'a str,
    pub types: &'a [Type],
    /// As a header has them.
    pub names: Vec<String>,
    pub dictionary: &'a Dictionary,
    pub options: &'a LoadOptions,
    /// Whether a `data` directive names the file. Its nodes are then numbers, and its weights finite.
    pub is_graph_file: bool,
}

impl<'a> Schema<'a> {
    pub fn new(
        predicate: &'a Predicate,
        dictionary: &'a Dictionary,
        options: &'a LoadOptions,
    ) -> Result<Self> {
        let (name, types) = (&predicate.name, predicate.written());
        if let Some(ty) = types.iter().find_map(|ty| ty.find_within(Type::exists_only_in_a_run)) {
            let message = format!("a file cannot give the `{ty}` values that `{name}` holds");
            return Err(Problem::new(message));
        }
        if options.undirected && !matches!(types, [from, to, ..] if from == to) {
            let message =
                format!("`{name}` cannot be undirected: its first two fields must have one type");
            return Err(Problem::new(message));
        }
        let names = spelling::field_names(predicate);
        Ok(Self { name, types, names, dictionary, options, is_graph_file: false })
    }

    pub fn arity(&self) -> usize {
        self.types.len()
    }

    /// As in "`edge` has 2 fields".
    pub fn describe(&self) -> String {
        format!("`{}` has {}", self.name, counted(self.arity(), "field"))
    }

    /// The column of each field, if each is named by just one of these headings.
    pub fn columns_named(&self, headings: &[&str]) -> Option<Vec<usize>> {
        let column = |name: &str| only(headings, |heading| is_same_name(heading, name));
        let declared: Option<_> = self.names.iter().map(|name| column(name)).collect();
        declared.or_else(|| {
            (0..self.arity()).map(|field| column(&spelling::numbered_field(field))).collect()
        })
    }

    /// Whether a heading is the name of a field. One letter may be so by chance.
    pub fn has_field(&self, heading: &str) -> bool {
        heading.len() > 1 && self.names.iter().any(|name| is_same_name(heading, name))
    }

    /// The column of each field: the one that names it, as `source` and `target` also name `From` and
    /// `To`, or else that in its own position, counted from `first`. No column fills two.
    pub fn columns(&self, headings: &[&str], first: usize) -> Result<Vec<usize>> {
        if let Some(columns) = self.columns_named(headings) {
            return Ok(columns);
        }
        let column = |name: &String| only(headings, |heading| is_same_name(heading, name));
        let mut named: Vec<Option<usize>> = self.names.iter().map(column).collect();
        if let Some((fields, columns)) = ends(&self.names).zip(ends(headings)) {
            for (field, column) in fields.into_iter().zip(columns) {
                if !named.contains(&Some(column)) {
                    named[field].get_or_insert(column);
                }
            }
        }
        let column = |(field, column): (usize, &Option<usize>)| {
            let own = first + field;
            match (column, named.iter().position(|other| *other == Some(own))) {
                (Some(column), _) => Ok(*column),
                (None, None) => Ok(own),
                (None, Some(other)) => Err(Problem::new(format!(
                    "no column is `{}`, and column {}, {}, is the field `{}`",
                    self.names[field],
                    own + 1,
                    excerpt(headings[own]),
                    self.names[other]
                ))),
            }
        };
        named.iter().enumerate().map(column).collect()
    }

    /// Whether these headings, one for each field, put the target of an edge before its source, though
    /// the fields do not.
    pub fn seems_reversed(&self, headings: &[&str]) -> bool {
        let is_reversed = |[source, target]: [usize; 2]| target < source;
        ends(headings).is_some_and(is_reversed) && !ends(&self.names).is_some_and(is_reversed)
    }
}

/// The position of the name that passes a test, if just one does.
fn only(names: &[impl AsRef<str>], test: impl Fn(&str) -> bool) -> Option<usize> {
    let mut found = (0..names.len()).filter(|at| test(names[*at].as_ref()));
    found.next().filter(|_| found.next().is_none())
}

/// The positions of the names of an edge's source and of its target.
pub fn ends(names: &[impl AsRef<str>]) -> Option<[usize; 2]> {
    let end = |is_first| only(names, |name| is_source(name) == Some(is_first));
    Some([end(true)?, end(false)?])
}

/// For a usual name of an end of an edge, whether it is the first end.
fn is_source(heading: &str) -> Option<bool> {
    let heading = heading.to_lowercase();
    let is_among = |words: &[&str]| words.iter().any(|word| heading.starts_with(word));
    if is_among(&["from", "source", "src"]) {
        Some(true)
    } else {
        (heading == "to" || is_among(&["to_", "to ", "tonode", "target", "dst", "dest"]))
            .then_some(false)
    }
}

/// `first name` and `first_name` both name the field `FirstName`.
fn is_same_name(heading: &str, name: &str) -> bool {
    fn letters(text: &str) -> impl Iterator<Item = char> {
        text.chars().filter(|letter| !" _".contains(*letter)).flat_map(char::to_lowercase)
    }
    letters(heading).eq(letters(name))
}
