//! Values as the host sees them.

use crate::data::{NodeKey, NodeLabel, Nodes};
use crate::value::{self, NodeId, Printer, Type, deeper};
use std::fmt;

/// A field of a fact, or an argument or the result of a function that the host [defines](crate::Options::define).
///
/// Numbers, `bool`, strings, [`Node`], and vectors and tuples of those convert to it with `into`, and from it with
/// `try_into`. A tuple is a struct, and a vector is a list. A value that comes from a run is nested at most 1,000 deep.
///
/// ```
/// use seethe::Value;
///
/// let value = Value::from(("primes", vec![2, 3]));
/// let list = Value::List(vec![Value::Int(2), Value::Int(3)]);
/// assert_eq!(value, Value::Struct(vec![Value::String("primes".into()), list]));
///
/// let (name, numbers): (String, Vec<i64>) = value.try_into()?;
/// assert_eq!((name.as_str(), numbers), ("primes", vec![2, 3]));
/// # Ok::<(), seethe::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// An `int`.
    Int(i64),
    /// A `float`.
    Float(f64),
    /// A `bool`.
    Bool(bool),
    /// A `string`.
    String(String),
    /// A node.
    Node(Node),
    /// A thread, by its number. Only a run makes one.
    Thread(usize),
    /// A `list`. The host may also give it for an `array` or a `set`.
    List(Vec<Value>),
    /// An `array`.
    Array(Vec<Value>),
    /// A `set`. One from a run is in ascending order, and one from the host may be in any.
    Set(Vec<Value>),
    /// A struct.
    Struct(Vec<Value>),
    /// A value of a datatype: the name of its constructor, and its fields.
    Data(String, Vec<Value>),
}

/// A node, as a program writes it. It displays so too.
///
/// ```
/// use seethe::Node;
///
/// assert_eq!(Node::Number(7).to_string(), "@7");
/// assert_eq!(Node::Name("Oslo".into()).to_string(), r#"@"Oslo""#);
/// ```
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Node {
    /// Such as `@7`. The greatest number is 2<sup>62</sup>.
    Number(u64),
    /// Such as `@"Oslo"`.
    Name(String),
    /// One that `exists` has made, such as `@_7`.
    Fresh(u64),
}

/// Rust drops, clones and compares a value by recursion.
const MOST_DEPTH: usize = 1000;

impl Node {
    fn of(label: NodeLabel) -> Self {
        match label {
            NodeLabel::Number(number) => Self::Number(number),
            NodeLabel::Name(name) => Self::Name(name.to_string()),
            NodeLabel::Fresh(number) => Self::Fresh(number),
        }
    }

    pub(super) fn label(&self) -> Result<NodeLabel, String> {
        match *self {
            Self::Number(number) | Self::Fresh(number) if number > NodeKey::GREATEST => {
                Err(format!("the number of `{self}` is greater than {}", NodeKey::GREATEST))
            }
            Self::Number(number) => Ok(NodeLabel::Number(number)),
            Self::Name(ref name) => Ok(NodeLabel::Name(name.as_str().into())),
            Self::Fresh(number) => Ok(NodeLabel::Fresh(number)),
        }
    }
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(f, "@{number}"),
            Self::Fresh(number) => write!(f, "@_{number}"),
            Self::Name(name) => {
                let mut text = String::from("@");
                Printer::quote(&mut text, name);
                f.write_str(&text)
            }
        }
    }
}

impl Value {
    pub(super) fn of(value: &value::Value, ty: &Type, nodes: &Nodes) -> Result<Self, String> {
        Self::of_depth(value, ty, nodes, MOST_DEPTH)
            .ok_or_else(|| format!("a value is nested more than {MOST_DEPTH} deep"))
    }

    fn of_depth(value: &value::Value, ty: &Type, nodes: &Nodes, depth: usize) -> Option<Self> {
        let items = |skipped: usize| -> Option<Vec<Self>> {
            let (depth, typed) = (depth.checked_sub(1)?, value.typed_items(ty).skip(skipped));
            deeper(|| typed.map(|(item, ty)| Self::of_depth(item, ty, nodes, depth)).collect())
        };
        Some(match (value, ty) {
            (value::Value::Int(number), Type::Thread) => Self::Thread(*number as usize),
            (value::Value::Int(int), _) => Self::Int(*int),
            (value::Value::Float(float), _) => Self::Float(*float),
            (value::Value::Bool(truth), _) => Self::Bool(*truth),
            (value::Value::String(text), _) => Self::String(text.to_string()),
            (value::Value::Node(node), _) => Self::Node(Node::of(nodes.label(*node))),
            (value::Value::List(_), _) => Self::List(items(0)?),
            (value::Value::Block(_), Type::Array(_)) => Self::Array(items(0)?),
            (value::Value::Block(_), Type::Set(_)) => Self::Set(items(0)?),
            (value::Value::Block(_), Type::Data(datatype)) => {
                let constructor = &datatype.constructors()[value.as_block()[0].as_int() as usize];
                Self::Data(constructor.name.clone(), items(1)?)
            }
            (value::Value::Block(_), _) => Self::Struct(items(0)?),
        })
    }

    /// The error says what does not fit.
    pub(super) fn as_type(
        &self,
        ty: &Type,
        id: &mut dyn FnMut(&Node) -> Result<NodeId, String>,
    ) -> Result<value::Value, String> {
        let mut convert = |items: &[Self], types: &[Type]| -> Result<Vec<value::Value>, String> {
            let typed = items.iter().zip(types.iter().cycle());
            deeper(|| typed.map(|(item, ty)| item.as_type(ty, id)).collect())
        };
        Ok(match (self, ty) {
            _ if ty.exists_only_in_a_run() => return Err(format!("only a run makes a `{ty}`")),
            (Self::Int(int), Type::Int) => value::Value::Int(*int),
            (Self::Float(float), Type::Float) => value::Value::Float(*float),
            (Self::Bool(truth), Type::Bool) => value::Value::Bool(*truth),
            (Self::String(text), Type::String) => value::Value::string(text),
            (Self::Node(node), Type::Node(_)) => value::Value::Node(id(node)?),
            (Self::List(items), Type::List(_)) => value::Value::list(convert(items, ty.parts())?),
            (Self::List(items) | Self::Array(items), Type::Array(_)) => {
                value::Value::block(convert(items, ty.parts())?)
            }
            (Self::Struct(items), Type::Struct(fields)) if items.len() == fields.len() => {
                value::Value::block(convert(items, fields)?)
            }
            (Self::List(items) | Self::Set(items), Type::Set(_)) => {
                let mut items = convert(items, ty.parts())?;
                items.sort();
                items.dedup();
                value::Value::block(items)
            }
            (Self::Data(name, items), Type::Data(datatype)) => {
                let (tag, constructor) = (0..)
                    .zip(datatype.constructors())
                    .find(|(_, made)| made.name == *name && made.fields.len() == items.len())
                    .ok_or_else(|| {
                        format!("`{ty}` has no constructor `{name}` of arity {}", items.len())
                    })?;
                let mut fields = convert(items, &constructor.fields)?;
                fields.insert(0, value::Value::Int(tag));
                value::Value::block(fields)
            }
            _ => return Err(self.instead_of(format_args!("`{ty}`"))),
        })
    }

    pub(super) fn instead_of(&self, wanted: impl fmt::Display) -> String {
        let found = match self {
            Self::Int(int) => format!("the int {int}"),
            Self::Float(float) => format!("the float {float:?}"),
            Self::Bool(truth) => format!("`{truth}`"),
            Self::String(_) => "a string".to_owned(),
            Self::Node(node) => format!("the node {node}"),
            Self::Thread(_) => "a thread".to_owned(),
            Self::List(_) => "a list".to_owned(),
            Self::Array(_) => "an array".to_owned(),
            Self::Set(_) => "a set".to_owned(),
            Self::Struct(fields) => format!("a tuple of {}", fields.len()),
            Self::Data(name, _) => format!("the constructor `{name}`"),
        };
        format!("expected {wanted}, found {found}")
    }
}
