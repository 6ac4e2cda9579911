//! Lists, arrays, sets, structs and the values of datatypes, as the output writes them.

use super::builder::{self, Builder};
use super::numbers;
use super::problem::{Problem, Result, excerpt};
use super::spelling::string_literal;
use crate::lang::meld::unquote;
use crate::value::{Datatype, Type, Value, deeper};

struct Parser<'a, 'b> {
    rest: &'a str,
    builder: &'a mut Builder<'b>,
}

pub fn parse(text: &str, ty: &Type, builder: &mut Builder<'_>) -> Result<Value> {
    let mut parser = Parser { rest: text, builder };
    let value = parser.value(ty)?;
    if parser.rest.trim().is_empty() { Ok(value) } else { Err(parser.expected("no more")) }
}

impl<'a> Parser<'a, '_> {
    fn expected(&self, what: &str) -> Problem {
        Problem::new(match self.rest.trim() {
            "" => format!("expected {what} at the end of this cell"),
            rest => format!("expected {what} at {}", excerpt(rest)),
        })
    }

    fn take(&mut self, token: &str) -> bool {
        let rest = self.rest.trim_start().strip_prefix(token);
        self.rest = rest.unwrap_or(self.rest);
        rest.is_some()
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.take(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    /// What stands before the next comma or bracket, or a string literal, which an `@` may precede.
    fn word(&mut self, ty: &Type) -> Result<&'a str> {
        let text = self.rest.trim_start();
        let sigil = usize::from(text.starts_with('@'));
        let length = match string_literal(&text[sigil..]) {
            Some(literal) => sigil + literal.len(),
            None => text.find([',', '(', ')', '[', ']', '{', '}', '"']).unwrap_or(text.len()),
        };
        if length == 0 {
            return Err(self.expected(&format!("a value of type `{ty}`")));
        }
        self.rest = &text[length..];
        Ok(text[..length].trim_end())
    }

    fn value(&mut self, ty: &Type) -> Result<Value> {
        match ty {
            Type::List(_) | Type::Array(_) | Type::Set(_) | Type::Struct(_) => self.sequence(ty),
            Type::Data(datatype) => deeper(|| self.constructed(*datatype)),
            _ => {
                let word = self.word(ty)?;
                self.scalar(word, ty)
            }
        }
    }

    fn scalar(&mut self, word: &str, ty: &Type) -> Result<Value> {
        let wrong = |cause: &str| Problem::new(format!("{} {cause}", excerpt(word)));
        match ty {
            Type::String if word.starts_with('"') => Ok(Value::string(unquote(word))),
            Type::String => Err(wrong("is not a string in double quotes")),
            Type::Int => Ok(Value::Int(numbers::int(word).map_err(wrong)?.0)),
            Type::Float => Ok(Value::Float(match word {
                "1.0 / 0.0" => f64::INFINITY,
                "-1.0 / 0.0" => f64::NEG_INFINITY,
                "0.0 / 0.0" => f64::NAN,
                _ => numbers::float(word).map_err(wrong)?.0,
            })),
            Type::Node(_) if word.starts_with('"') => self.builder.value(&unquote(word), true, ty),
            Type::Node(_) if word.starts_with('\'') => Err(wrong("is not in double quotes")),
            Type::Node(_) => {
                let number = word.strip_prefix('@').filter(|rest| rest.parse::<u64>().is_ok());
                self.builder.value(number.unwrap_or(word), true, ty)
            }
            _ => self.builder.value(word, true, ty),
        }
    }

    /// Square brackets do for any kind.
    fn sequence(&mut self, ty: &Type) -> Result<Value> {
        let (open, close) = match ty {
            Type::Array(_) => ("#[", "]"),
            Type::Set(_) => ("{", "}"),
            Type::Struct(_) => (":(", ")"),
            _ => ("[", "]"),
        };
        let close = if self.take("[") { "]" } else { self.expect(open).map(|()| close)? };
        let mut items = Vec::new();
        while !self.take(close) {
            if matches!(ty, Type::Struct(fields) if fields.len() == items.len()) {
                return Err(self.expected(&format!("`{close}`")));
            }
            if !items.is_empty() && !self.take(",") {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
            items.push(self.value(ty.part(items.len()))?);
        }
        builder::sequence(items, ty)
    }

    fn constructed(&mut self, datatype: Datatype) -> Result<Value> {
        let name = self.word(&Type::Data(datatype))?;
        let constructors = datatype.constructors();
        let Some(tag) = constructors.iter().position(|made| made.name == name) else {
            let message =
                format!("{} is not a constructor of `{}`", excerpt(name), datatype.name());
            return Err(Problem::new(message));
        };
        let mut items = vec![Value::Int(tag as i64)];
        for (position, field) in constructors[tag].fields.iter().enumerate() {
            self.expect(if position == 0 { "(" } else { "," })?;
            items.push(self.value(field)?);
        }
        if items.len() > 1 {
            self.expect(")")?;
        }
        Ok(Value::block(items))
    }
}
