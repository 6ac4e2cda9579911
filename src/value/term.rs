//! Simply typed lambda terms, as values of a datatype.
//!
//! A term is in beta-normal, eta-long form with de Bruijn indices, so two are equal up to alpha, beta and eta
//! just if they are equal as values. Its first field is its *reach*: how many binders around it it refers to.
//! A substitution passes over what does not reach its variable, and so shares all closed parts.

use super::{Constructor, Datatype, NodeId, Type, Value, deeper};
use rustc_hash::{FxHashMap, FxHashSet};

/// The fields after the reach are a hint and a body.
pub const LAMBDA: i64 = 0;
/// A node.
pub const NAME: i64 = 1;
/// An index and the arguments. Their number is added to the tag.
pub const VARIABLE: i64 = 2;
pub const MOST_VARIABLE_ARGUMENTS: usize = 32;
/// The arguments. The constant's number is added to the tag.
pub const CONSTANT: i64 = VARIABLE + MOST_VARIABLE_ARGUMENTS as i64 + 1;

/// Positions in the block of a term.
pub const REACH: usize = 1;
pub const DETAIL: usize = 2;

/// Where the terms inside one with this tag start.
#[inline]
pub fn first_part(tag: i64) -> usize {
    if tag < CONSTANT { DETAIL + 1 } else { DETAIL }
}

#[inline]
pub fn is_variable(tag: i64) -> bool {
    (VARIABLE..CONSTANT).contains(&tag)
}

/// The number of a binder's name, in the bits of a NaN. All of those are equal, so names make no difference.
pub fn hint(binder: usize) -> f64 {
    f64::from_bits(f64::NAN.to_bits() | binder as u64)
}

/// The names in a program's terms.
pub struct Vocabulary {
    /// The first is for a binder that the source does not have.
    binders: Vec<String>,
    constants: FxHashSet<String>,
}

/// An owned term, taken apart.
#[derive(Clone, Copy)]
pub enum View<'a> {
    Lambda(&'a Value),
    Name(NodeId),
    Variable(usize, &'a [Value]),
    Constant(&'a [Value]),
}

impl Datatype {
    /// The type of the terms over some constants, each with its arity. `context` is as for [`Datatype::declare`].
    pub fn of_terms(context: u128, constants: &[(String, usize)], binders: Vec<String>) -> Self {
        let terms = Self::declare(context, "λ", "term", "term");
        let constructor = |name: &str, detail: Option<Type>, parts: usize| {
            let parts = std::iter::repeat_n(Type::Data(terms), parts);
            let fields = [Type::Int].into_iter().chain(detail).chain(parts).collect();
            Constructor { name: name.to_owned(), fields }
        };
        let mut all =
            vec![constructor("λ", Some(Type::Float), 1), constructor("∃", Some(Type::NODE), 0)];
        all.extend(
            (0..=MOST_VARIABLE_ARGUMENTS).map(|arity| constructor("bound", Some(Type::Int), arity)),
        );
        all.extend(constants.iter().map(|(name, arity)| constructor(name, None, *arity)));
        let constants = constants.iter().map(|(name, _)| name.clone()).collect();
        terms.define_terms(all, Vocabulary { binders, constants });
        terms
    }
}

impl Vocabulary {
    pub fn has_constant(&self, name: &str) -> bool {
        self.constants.contains(name)
    }
}

/// These are for values that are terms.
impl Value {
    pub fn lambda(binder: usize, body: Self) -> Self {
        let reach = body.reach().saturating_sub(1) as i64;
        Self::block(vec![Self::Int(LAMBDA), Self::Int(reach), Self::Float(hint(binder)), body])
    }

    pub fn name(node: NodeId) -> Self {
        Self::block(vec![Self::Int(NAME), Self::Int(0), Self::Node(node)])
    }

    pub fn variable(index: usize, arguments: Vec<Self>) -> Self {
        let reach = arguments.iter().map(Self::reach).fold(index + 1, usize::max);
        let start = [VARIABLE + arguments.len() as i64, reach as i64, index as i64];
        Self::block(start.map(Self::Int).into_iter().chain(arguments).collect())
    }

    pub fn constant(number: usize, arguments: Vec<Self>) -> Self {
        let reach = arguments.iter().map(Self::reach).fold(0, usize::max);
        let start = [CONSTANT + number as i64, reach as i64];
        Self::block(start.map(Self::Int).into_iter().chain(arguments).collect())
    }

    pub fn tag(&self) -> i64 {
        self.as_block()[0].as_int()
    }

    pub fn reach(&self) -> usize {
        self.as_block()[REACH].as_int() as usize
    }

    pub fn view(&self) -> View<'_> {
        let (items, tag) = (self.as_block(), self.tag());
        let parts = &items[first_part(tag)..];
        match tag {
            LAMBDA => View::Lambda(&parts[0]),
            NAME => View::Name(items[DETAIL].as_node()),
            CONSTANT.. => View::Constant(parts),
            _ => View::Variable(items[DETAIL].as_int() as usize, parts),
        }
    }

    /// The index of the variable, if this is one or its eta-expansion.
    pub fn contracted(&self) -> Option<usize> {
        let (mut body, mut binders) = (self, 0);
        while let (View::Lambda(inner), ..=MOST_VARIABLE_ARGUMENTS) = (body.view(), binders) {
            (body, binders) = (inner, binders + 1);
        }
        let View::Variable(index, arguments) = body.view() else { return None };
        let passed = arguments.iter().map(|argument| deeper(|| argument.contracted()));
        passed.eq((0..binders).rev().map(Some)).then(|| index.checked_sub(binders))?
    }
}

/// Writes terms as source: `f(a)` with one argument, and `f a b` with more.
pub struct TermWriter<'a> {
    out: &'a mut String,
    terms: Datatype,
    vocabulary: &'static Vocabulary,
    fresh: &'a mut dyn FnMut(NodeId, &mut String),
    /// Terms are cut short once the text is this long.
    pub limit: usize,
    /// The names of the binders around, innermost last; the same as a set; and how many have each hint.
    scope: Vec<String>,
    taken: FxHashSet<String>,
    uses: FxHashMap<&'static str, usize>,
}

impl<'a> TermWriter<'a> {
    /// `fresh` writes a fresh name.
    pub fn new(
        out: &'a mut String,
        terms: Datatype,
        fresh: &'a mut dyn FnMut(NodeId, &mut String),
    ) -> Self {
        let vocabulary = terms.vocabulary().expect("the datatype is of terms");
        let (scope, taken, uses) = Default::default();
        Self { out, terms, vocabulary, fresh, limit: usize::MAX, scope, taken, uses }
    }

    pub fn term(&mut self, term: &Value) {
        if self.out.len() >= self.limit {
            return self.out.push_str("...");
        }
        deeper(|| match term.view() {
            View::Lambda(body) => self.lambda(term.as_block()[DETAIL].as_float(), body),
            View::Name(node) => (self.fresh)(node, self.out),
            View::Variable(index, arguments) => {
                match self.scope.iter().nth_back(index) {
                    Some(name) => self.out.push_str(name),
                    None => self.out.push_str(&format!("#{}", index - self.scope.len())),
                }
                self.arguments(arguments);
            }
            View::Constant(arguments) => {
                self.out.push_str(&self.terms.constructors()[term.tag() as usize].name);
                self.arguments(arguments);
            }
        });
    }

    /// What follows a head.
    pub fn arguments(&mut self, arguments: &[Value]) {
        for argument in arguments {
            let is_alone = arguments.len() == 1;
            let is_word = argument.as_block().len() == first_part(argument.tag());
            let (open, close) = match (is_alone, is_word) {
                (true, _) => ("(", ")"),
                (false, true) => (" ", ""),
                (false, false) => (" (", ")"),
            };
            self.out.push_str(open);
            self.term(argument);
            self.out.push_str(close);
        }
    }

    /// The binder gets a number after its name where that would hide another, and a prime where it could hide a
    /// fresh name.
    fn lambda(&mut self, hint: f64, body: &Value) {
        let binders = &self.vocabulary.binders;
        let written = binders.get(hint.to_bits() as u32 as usize).unwrap_or(&binders[0]);
        let outer = self.uses.get(&**written).copied().unwrap_or(0);
        let numbered = |number: usize| {
            let name = if number == 0 { written.clone() } else { format!("{written}{number}") };
            if looks_fresh(&name) { name + "'" } else { name }
        };
        let is_free =
            |name: &String| !self.taken.contains(name) && !self.vocabulary.has_constant(name);
        let number =
            (outer..).find(|number| is_free(&numbered(*number))).expect("numbers do not end");
        let name = numbered(number);
        self.out.extend(["λ", &name, ". "]);
        self.uses.insert(written, number + 1);
        self.taken.insert(name.clone());
        self.scope.push(name.clone());
        self.term(body);
        self.scope.pop();
        self.taken.remove(&name);
        self.uses.insert(written, outer);
    }
}

/// Fresh names are written `d1`, `d2` and so on.
fn looks_fresh(name: &str) -> bool {
    name.strip_prefix('d').is_some_and(|number| number.parse::<u64>().is_ok())
}
