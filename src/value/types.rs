//! The types of values.

use super::Datatype;
use std::fmt;
use std::sync::Arc;

/// A declared kind of node, by name.
pub type NodeKind = Arc<str>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// No value has this type: it is the element type of `[]`, and the place of a fact
    /// without a node.
    Nothing,
    Int,
    Float,
    Bool,
    String,
    Node(Option<NodeKind>),
    /// A worker thread. Its word is its number.
    Thread,
    List(Arc<Type>),
    Array(Arc<Type>),
    Set(Arc<Type>),
    Struct(Arc<[Type]>),
    Data(Datatype),
}

impl Type {
    pub const NODE: Self = Self::Node(None);

    /// An implicit node: a module's instance, or a fresh predicate. No declared kind has its name.
    pub fn instance() -> Self {
        Self::Node(Some("".into()))
    }

    #[inline]
    pub fn is_instance(&self) -> bool {
        matches!(self, Self::Node(Some(kind)) if kind.is_empty())
    }

    pub fn list(element: Self) -> Self {
        Self::List(Arc::new(element))
    }

    pub fn is_number(&self) -> bool {
        matches!(self, Self::Int | Self::Float)
    }

    pub fn is_node(&self) -> bool {
        matches!(self, Self::Node(_))
    }

    /// Whether a word of this type points to a heap value.
    pub fn is_boxed(&self) -> bool {
        matches!(
            self,
            Self::String
                | Self::List(_)
                | Self::Array(_)
                | Self::Set(_)
                | Self::Struct(_)
                | Self::Data(_)
        )
    }

    /// Whether no file or host can supply a value of it.
    pub fn exists_only_in_a_run(&self) -> bool {
        match self {
            Self::Thread | Self::Nothing => true,
            // The families of predicates and modules are spelt with their parameters.
            Self::Data(datatype) => datatype.family().contains('('),
            _ => self.is_instance(),
        }
    }

    /// Whether two words of this type are equal exactly when their bits are.
    pub fn equals_by_bits(&self) -> bool {
        !self.is_boxed() && !matches!(self, Self::Float)
    }

    /// The types directly inside this one.
    pub fn parts(&self) -> &[Self] {
        match self {
            Self::List(element) | Self::Array(element) | Self::Set(element) => {
                std::slice::from_ref(element)
            }
            Self::Struct(fields) => fields,
            _ => &[],
        }
    }

    /// The type of the item at `position` of a list, array, set or struct.
    pub fn part(&self, position: usize) -> &Self {
        let parts = self.parts();
        parts.get(position).or(parts.first()).unwrap_or(&Self::Nothing)
    }

    /// The type of the item at `position` of a value whose first item is `first`. That matters only
    /// for a datatype, where it is the number of the constructor.
    pub fn item(&self, first: u64, position: usize) -> &Self {
        match (self, position) {
            (Self::Data(_), 0) => &Self::Int,
            (Self::Data(datatype), _) => {
                &datatype.constructors()[first as usize].fields[position - 1]
            }
            _ => self.part(position),
        }
    }

    /// This type, or one that its values can hold at any depth, that passes a test.
    pub fn find_within(&self, test: impl Fn(&Self) -> bool) -> Option<&Self> {
        let (mut pending, mut seen) = (vec![self], Vec::new());
        while let Some(ty) = pending.pop() {
            if test(ty) {
                return Some(ty);
            }
            pending.extend(ty.parts());
            if let Self::Data(datatype) = ty
                && !seen.contains(datatype)
            {
                seen.push(*datatype);
                pending.extend(datatype.constructors().iter().flat_map(|made| &made.fields));
            }
        }
        None
    }

    pub fn contains(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.parts().iter().any(|part| part.contains(test))
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Nothing => f.write_str("_"),
            Self::Int => f.write_str("int"),
            Self::Float => f.write_str("float"),
            Self::Bool => f.write_str("bool"),
            Self::String => f.write_str("string"),
            Self::Node(_) if self.is_instance() => f.write_str("instance"),
            Self::Node(kind) => f.write_str(kind.as_deref().unwrap_or("node")),
            Self::Thread => f.write_str("thread"),
            Self::List(element) => write!(f, "list {element}"),
            Self::Array(element) => write!(f, "array {element}"),
            Self::Set(element) => write!(f, "set {element}"),
            Self::Data(datatype) => f.write_str(datatype.name()),
            Self::Struct(fields) => {
                let fields: Vec<String> = fields.iter().map(Self::to_string).collect();
                write!(f, ":({})", fields.join(", "))
            }
        }
    }
}
