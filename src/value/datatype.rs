//! Declared datatypes. A value of one is a block of its constructor's number and its fields.

use super::Type;
use super::term::Vocabulary;
use dashmap::DashMap;
use std::hash::{Hash, Hasher};
use std::sync::{LazyLock, OnceLock};

#[derive(Clone)]
pub struct Constructor {
    pub name: String,
    /// If the first is an instance, the constructor is that instance's own.
    pub fields: Vec<Type>,
}

struct Declaration {
    name: String,
    family: String,
    constructors: OnceLock<Vec<Constructor>>,
    vocabulary: OnceLock<Vocabulary>,
    variables: OnceLock<Vec<Option<String>>>,
}

/// Datatypes refer to one another in cycles, so they are never freed. They are interned, so
/// loading a program again adds none.
#[derive(Clone, Copy)]
pub struct Datatype(&'static Declaration);

/// By context and identity.
static INTERNED: LazyLock<DashMap<(u128, String), Datatype>> = LazyLock::new(Default::default);

impl Datatype {
    /// `context` is a digest of all the text that decides what its constructors are, and `identity`
    /// tells it from the other types there. A value of one type of a `family` is a value of all.
    pub fn declare(context: u128, identity: &str, name: &str, family: &str) -> Self {
        let new = || {
            Self(Box::leak(Box::new(Declaration {
                name: name.to_owned(),
                family: family.to_owned(),
                constructors: OnceLock::new(),
                vocabulary: OnceLock::new(),
                variables: OnceLock::new(),
            })))
        };
        *INTERNED.entry((context, identity.to_owned())).or_insert_with(new)
    }

    pub fn family(self) -> &'static str {
        &self.0.family
    }

    /// Gives it its constructors, unless the same declarations have done so before.
    pub fn define(self, constructors: Vec<Constructor>) {
        self.0.constructors.get_or_init(|| constructors);
    }

    pub(super) fn define_terms(self, constructors: Vec<Constructor>, vocabulary: Vocabulary) {
        self.0.vocabulary.get_or_init(|| vocabulary);
        self.define(constructors);
    }

    /// There is one if its values are [lambda terms](super::term).
    #[inline]
    pub fn vocabulary(self) -> Option<&'static Vocabulary> {
        self.0.vocabulary.get()
    }

    pub(super) fn define_unknowns(
        self,
        constructors: Vec<Constructor>,
        variables: Vec<Option<String>>,
    ) {
        self.0.variables.get_or_init(|| variables);
        self.define(constructors);
    }

    /// If its values are [terms with logic variables](super::unknowns): for each initial node, the name
    /// of its variable if that is free in the program.
    #[inline]
    pub fn variables(self) -> Option<&'static [Option<String>]> {
        self.0.variables.get().map(Vec::as_slice)
    }

    pub fn name(self) -> &'static str {
        &self.0.name
    }

    pub fn constructors(self) -> &'static [Constructor] {
        self.0.constructors.get().map_or(&[], Vec::as_slice)
    }
}

impl PartialEq for Datatype {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for Datatype {}

impl Hash for Datatype {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self.0, state);
    }
}

impl std::fmt::Debug for Datatype {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}
