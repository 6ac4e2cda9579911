//! Values as the host sees them.

use crate::value::{self, Type, deeper};

/// An argument or the result of a function that the host [defines](crate::Options::define).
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
    /// A node, by the number that `node2int` gives.
    Node(u64),
    /// A thread, by its number.
    Thread(usize),
    /// A `list`.
    List(Vec<Value>),
    /// An `array`.
    Array(Vec<Value>),
    /// A `set`. An argument is in ascending order, and a result may be in any.
    Set(Vec<Value>),
    /// A struct.
    Struct(Vec<Value>),
}

impl Value {
    pub(super) fn of(value: &value::Value, ty: &Type) -> Self {
        let items =
            || deeper(|| value.typed_items(ty).map(|(item, ty)| Self::of(item, ty)).collect());
        match (value, ty) {
            (value::Value::Int(number), Type::Thread) => Self::Thread(*number as usize),
            (value::Value::Int(int), _) => Self::Int(*int),
            (value::Value::Float(float), _) => Self::Float(*float),
            (value::Value::Bool(truth), _) => Self::Bool(*truth),
            (value::Value::String(text), _) => Self::String(text.to_string()),
            (value::Value::Node(node), _) => Self::Node(node.0),
            (value::Value::List(_), _) => Self::List(items()),
            (value::Value::Block(_), Type::Array(_)) => Self::Array(items()),
            (value::Value::Block(_), Type::Set(_)) => Self::Set(items()),
            (value::Value::Block(_), _) => Self::Struct(items()),
        }
    }

    /// Unless it has another type.
    pub(super) fn as_type(&self, ty: &Type) -> Option<value::Value> {
        let convert = |items: &[Self]| -> Option<Vec<value::Value>> {
            deeper(|| {
                items
                    .iter()
                    .enumerate()
                    .map(|(position, item)| item.as_type(ty.part(position)))
                    .collect()
            })
        };
        Some(match (self, ty) {
            (Self::Int(int), Type::Int) => value::Value::Int(*int),
            (Self::Float(float), Type::Float) => value::Value::Float(*float),
            (Self::Bool(truth), Type::Bool) => value::Value::Bool(*truth),
            (Self::String(text), Type::String) => value::Value::string(text),
            (Self::List(items), Type::List(_)) => value::Value::list(convert(items)?),
            (Self::Array(items), Type::Array(_)) => value::Value::block(convert(items)?),
            (Self::Struct(items), Type::Struct(fields)) if items.len() == fields.len() => {
                value::Value::block(convert(items)?)
            }
            (Self::Set(items), Type::Set(_)) => {
                let mut items = convert(items)?;
                items.sort();
                items.dedup();
                value::Value::block(items)
            }
            _ => return None,
        })
    }
}
