//! Between a [`Value`] and the types of Rust.

use super::{Error, ErrorKind, Node, Value};
use std::fmt::Display;

/// It has no heading, since it is mostly told as the cause of another.
fn refusal(why: String) -> Error {
    Error::new(ErrorKind::Input, why)
}

macro_rules! plain {
    ($($rust:ty: $variant:ident, $wanted:literal;)*) => {$(
        impl From<$rust> for Value {
            fn from(plain: $rust) -> Self {
                Self::$variant(plain)
            }
        }

        impl TryFrom<Value> for $rust {
            type Error = Error;

            fn try_from(value: Value) -> Result<Self, Error> {
                match value {
                    Value::$variant(plain) => Ok(plain),
                    other => Err(refusal(other.instead_of($wanted))),
                }
            }
        }
    )*};
}

plain! {
    i64: Int, "an int";
    f64: Float, "a float";
    bool: Bool, "a bool";
    String: String, "a string";
    Node: Node, "a node";
}

/// It is the type of an integer literal.
impl From<i32> for Value {
    fn from(int: i32) -> Self {
        Self::Int(int.into())
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::String(text.to_owned())
    }
}

impl<T: Into<Self>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        Self::List(items.into_iter().map(T::into).collect())
    }
}

fn convert<T: TryFrom<Value, Error: Display>>(value: Value) -> Result<T, Error> {
    T::try_from(value).map_err(|error| refusal(error.to_string()))
}

/// From a list, an array, a set or a struct.
impl<T: TryFrom<Value, Error: Display>> TryFrom<Value> for Vec<T> {
    type Error = Error;

    fn try_from(value: Value) -> Result<Self, Error> {
        match value {
            Value::List(items) | Value::Array(items) | Value::Set(items) | Value::Struct(items) => {
                items.into_iter().map(convert).collect()
            }
            other => Err(refusal(other.instead_of("a list"))),
        }
    }
}

macro_rules! tuples {
    ($($count:literal: $($part:ident $field:ident)*;)*) => {$(
        impl<$($part: Into<Self>),*> From<($($part,)*)> for Value {
            fn from(($($field,)*): ($($part,)*)) -> Self {
                Self::Struct(vec![$($field.into()),*])
            }
        }

        impl<$($part: TryFrom<Value, Error: Display>),*> TryFrom<Value> for ($($part,)*) {
            type Error = Error;

            fn try_from(value: Value) -> Result<Self, Error> {
                let wanted = concat!("a tuple of ", $count);
                let Value::Struct(fields) = value else { return Err(refusal(value.instead_of(wanted))) };
                let [$($field),*] = <[Value; $count]>::try_from(fields)
                    .map_err(|fields| refusal(Value::Struct(fields).instead_of(wanted)))?;
                Ok(($(convert($field)?,)*))
            }
        }
    )*};
}

tuples! {
    0: ;
    1: A a;
    2: A a B b;
    3: A a B b C c;
    4: A a B b C c D d;
    5: A a B b C c D d E e;
    6: A a B b C c D d E e F f;
    7: A a B b C c D d E e F f G g;
    8: A a B b C c D d E e F f G g H h;
}
