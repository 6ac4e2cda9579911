//! The fields that a file must fill.

use super::problem::{Problem, Result, counted};
use super::spelling;
use crate::ir::{Dictionary, Predicate};
use crate::value::Type;

pub struct Schema<'a> {
    pub name: &'a str,
    pub types: &'a [Type],
    /// As a header has them.
    pub names: Vec<String>,
    pub dictionary: &'a Dictionary,
}

impl<'a> Schema<'a> {
    pub fn new(predicate: &'a Predicate, dictionary: &'a Dictionary) -> Result<Self> {
        let (name, types) = (&predicate.name, predicate.written());
        if let Some(ty) = types.iter().find_map(|ty| ty.find_within(Type::exists_only_in_a_run)) {
            let message = format!("a file cannot give the `{ty}` values that `{name}` holds");
            return Err(Problem::new(message));
        }
        Ok(Self { name, types, names: spelling::field_names(predicate), dictionary })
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
        let column = |name: &str| {
            let mut found = (0..headings.len()).filter(|at| is_same_name(headings[*at], name));
            found.next().filter(|_| found.next().is_none())
        };
        let declared: Option<_> = self.names.iter().map(|name| column(name)).collect();
        declared.or_else(|| {
            (0..self.arity()).map(|field| column(&spelling::numbered_field(field))).collect()
        })
    }

    /// Whether headings that are taken by position suggest another order.
    pub fn seems_reordered(&self, headings: &[&str]) -> bool {
        let is_elsewhere = |(field, name): (usize, &String)| {
            let names = |heading: &&str| is_same_name(heading, name);
            headings.iter().any(names) && !headings.get(field).is_some_and(names)
        };
        let ends: Vec<bool> = headings.iter().filter_map(|name| is_source(name)).collect();
        self.names.iter().enumerate().any(is_elsewhere) || self.arity() > 1 && ends == [false, true]
    }
}

/// For a usual name of an end of an edge, whether it is the first end.
pub fn is_source(heading: &str) -> Option<bool> {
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
