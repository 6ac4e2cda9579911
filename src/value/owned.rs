//! Values that own their contents.

use super::builtin::OwnedRepr;
use super::builtin::unknowns::has_true_flag;
use super::{List, NodeKind, Type, deeper};
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

/// A node's number: what `node2int` returns, and what orders nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub u64);

#[derive(Clone, Debug)]
pub enum Value {
    Int(i64),
    Float(f64),
    Bool(bool),
    Node(NodeId),
    String(Arc<String>),
    List(List),
    /// An array, a struct, a set in ascending order, or a constructor's number and its fields.
    /// The type says which.
    Block(Arc<Items>),
}

#[derive(Debug)]
pub struct Items(Vec<Value>);

impl Drop for Items {
    fn drop(&mut self) {
        deeper(|| self.0.clear());
    }
}

/// Orders floats totally: the two zeros are equal, and NaN equals itself and comes last.
pub(super) fn compare_floats(a: f64, b: f64) -> Ordering {
    a.partial_cmp(&b).unwrap_or_else(|| a.is_nan().cmp(&b.is_nan()))
}

/// Bits that are the same for floats that [`compare_floats`] calls equal.
pub fn canonical_bits(float: f64) -> u64 {
    if float.is_nan() { f64::NAN.to_bits() } else { (float + 0.0).to_bits() }
}

/// The accessors are for checked programs, in which every value has its static type.
impl Value {
    pub fn string(text: impl Into<String>) -> Self {
        Self::String(Arc::new(text.into()))
    }

    pub fn list(items: Vec<Self>) -> Self {
        Self::List(List::default().prepend(items.into_iter()))
    }

    pub fn block(items: Vec<Self>) -> Self {
        Self::Block(Arc::new(Items(items)))
    }

    pub fn is_true(&self) -> bool {
        matches!(self, Self::Bool(true))
    }

    pub fn as_int(&self) -> i64 {
        let Self::Int(int) = self else { self.ill_typed() };
        *int
    }

    pub fn as_float(&self) -> f64 {
        let Self::Float(float) = self else { self.ill_typed() };
        *float
    }

    pub fn as_node(&self) -> NodeId {
        let Self::Node(node) = self else { self.ill_typed() };
        *node
    }

    pub fn as_str(&self) -> &str {
        let Self::String(text) = self else { self.ill_typed() };
        text
    }

    pub fn as_list(&self) -> &List {
        let Self::List(list) = self else { self.ill_typed() };
        list
    }

    pub fn as_block(&self) -> &[Self] {
        let Self::Block(items) = self else { self.ill_typed() };
        &items.0
    }

    #[cold]
    fn ill_typed(&self) -> ! {
        unreachable!("the checker let {self:?} through at another type")
    }

    /// The values directly inside this one.
    pub fn items(&self) -> impl Iterator<Item = &Self> {
        let (list, block): (Option<&List>, &[Self]) = match self {
            Self::List(list) => (Some(list), &[]),
            Self::Block(items) => (None, &items.0),
            _ => (None, &[]),
        };
        list.into_iter().flat_map(List::iter).chain(block)
    }

    /// The values directly inside this one, which is of type `ty`, each with its own.
    pub fn typed_items<'a>(&'a self, ty: &'a Type) -> impl Iterator<Item = (&'a Self, &'a Type)> {
        let first =
            if let Some(Self::Int(first)) = self.items().next() { *first as u64 } else { 0 };
        self.items().enumerate().map(move |(position, item)| (item, ty.item(first, position)))
    }

    /// Whether the two share their contents, which then need no look.
    pub(super) fn is_shared_with(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::String(a), Self::String(b)) => Arc::ptr_eq(a, b),
            (Self::List(a), Self::List(b)) => a.is(b),
            (Self::Block(a), Self::Block(b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }

    /// Orders two equal values by the signs of their floats.
    pub fn compare_signs(&self, equal: &Self) -> Ordering {
        match (self, equal) {
            (Self::Float(a), Self::Float(b)) => a.is_sign_positive().cmp(&b.is_sign_positive()),
            (Self::List(_) | Self::Block(_), _) if !self.is_shared_with(equal) => {
                deeper(|| compare_sequences(self.items(), equal.items(), Self::compare_signs))
            }
            _ => Ordering::Equal,
        }
    }

    /// About how many words it takes.
    pub fn weight(&self) -> u64 {
        1 + match self {
            Self::String(text) => (text.len() / size_of::<u64>()) as u64,
            Self::List(_) | Self::Block(_) => deeper(|| self.items().map(Self::weight).sum()),
            _ => 0,
        }
    }

    pub fn visit_nodes(&self, visit: &mut impl FnMut(NodeId)) {
        match self {
            Self::Node(node) => visit(*node),
            Self::List(_) | Self::Block(_) => {
                deeper(|| self.items().for_each(|item| item.visit_nodes(visit)))
            }
            _ => {}
        }
    }

    /// Visits each node that stands where `ty` has a kind of node.
    pub fn visit_kinds(&self, ty: &Type, visit: &mut impl FnMut(NodeId, &NodeKind)) {
        if let (Self::Node(node), Type::Node(Some(kind))) = (self, ty) {
            visit(*node, kind);
        }
        self.typed_items(ty).for_each(|(item, ty)| deeper(|| item.visit_kinds(ty, visit)));
    }

    /// The same value with other nodes. The items of a set stay in their order.
    pub fn rename(&self, new: &impl Fn(NodeId) -> NodeId) -> Self {
        let items = || deeper(|| self.items().map(|item| item.rename(new)).collect());
        match self {
            Self::Node(node) => Self::Node(new(*node)),
            Self::List(_) => Self::list(items()),
            Self::Block(_) => Self::block(items()),
            plain => plain.clone(),
        }
    }

    /// For a value that comes from outside the program.
    pub fn has_type(&self, ty: &Type) -> bool {
        let has_shape = match (self, ty) {
            (Self::Int(_), Type::Int | Type::Thread | Type::Nothing)
            | (Self::Float(_), Type::Float)
            | (Self::Bool(_), Type::Bool)
            | (Self::Node(_), Type::Node(_))
            | (Self::String(_), Type::String)
            | (Self::List(_), Type::List(_))
            | (Self::Block(_), Type::Array(_) | Type::Set(_)) => true,
            (Self::Block(items), Type::Struct(fields)) => items.0.len() == fields.len(),
            (Self::Block(items), Type::Data(datatype)) => match items.0.split_first() {
                Some((Self::Int(tag), fields)) => datatype
                    .constructors()
                    .get(*tag as usize)
                    .is_some_and(|made| made.fields.len() == fields.len()),
                _ => false,
            },
            _ => false,
        };
        let has_unknowns = matches!(ty, Type::Data(terms) if terms.variables().is_some());
        has_shape
            && deeper(|| self.typed_items(ty).all(|(item, ty)| item.has_type(ty)))
            && (!has_unknowns || has_true_flag::<OwnedRepr>(self))
    }

    /// Compares values of one type, with nodes in the order that `nodes` gives.
    pub fn compare_by(
        &self,
        other: &Self,
        nodes: &impl Fn(NodeId, NodeId) -> Ordering,
    ) -> Ordering {
        match (self, other) {
            (Self::Int(a), Self::Int(b)) => a.cmp(b),
            (Self::Float(a), Self::Float(b)) => compare_floats(*a, *b),
            (Self::Bool(a), Self::Bool(b)) => a.cmp(b),
            (Self::Node(a), Self::Node(b)) => nodes(*a, *b),
            _ if self.is_shared_with(other) => Ordering::Equal,
            (Self::String(a), Self::String(b)) => a.cmp(b),
            _ => deeper(|| {
                compare_sequences(self.items(), other.items(), |a, b| a.compare_by(b, nodes))
            }),
        }
    }
}

/// Lexicographic order.
#[inline]
pub(super) fn compare_sequences<T>(
    mut left: impl Iterator<Item = T>,
    mut right: impl Iterator<Item = T>,
    compare: impl Fn(T, T) -> Ordering,
) -> Ordering {
    loop {
        match (left.next(), right.next()) {
            (Some(a), Some(b)) => match compare(a, b) {
                Ordering::Equal => {}
                unequal => return unequal,
            },
            (a, b) => return a.is_some().cmp(&b.is_some()),
        }
    }
}

impl Ord for Value {
    fn cmp(&self, other: &Self) -> Ordering {
        self.compare_by(other, &|a, b| a.cmp(&b))
    }
}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Value {}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Int(int) => int.hash(state),
            Self::Float(float) => canonical_bits(*float).hash(state),
            Self::Bool(truth) => truth.hash(state),
            Self::Node(node) => node.hash(state),
            Self::String(text) => text.hash(state),
            Self::List(_) | Self::Block(_) => {
                deeper(|| self.items().inspect(|item| item.hash(state)).count()).hash(state);
            }
        }
    }
}
