//! JSON Lines: an array or an object for each fact.

use super::ambiguities::Ambiguity;
use super::builder::{self, Builder, Part};
use super::problem::{Problem, Result, counted, excerpt};
use super::records::{Record, Records};
use super::schema::{self, Schema};
use super::spelling::PREDICATE_KEY;
use crate::value::{Type, Value};
use serde_core::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use smallvec::SmallVec;
use std::borrow::Cow;

/// Values stay text until their type is known, so that no digit of a number is lost.
enum Row<'a> {
    Array(Vec<&'a RawValue>),
    Object(Members<'a>),
}

type Members<'a> = Vec<(&'a RawValue, &'a RawValue)>;

pub struct JsonLines<'a> {
    schema: &'a Schema<'a>,
    /// The key of each field.
    keys: Vec<String>,
    /// The length of each array.
    width: usize,
}

/// Whether the first line is JSON, or starts a JSON document.
pub fn is_json(mut head: Records<'_>, schema: &Schema<'_>) -> bool {
    let Some(first) = head.find(|record| !is_ignored(record)) else { return false };
    let text = first.trimmed();
    let inside = text.get(1..).unwrap_or_default().trim_start();
    let starts_with_value = matches!(schema.types.first(), Some(ty) if !ty.parts().is_empty());
    match text.bytes().next() {
        Some(b'{' | b'[') if inside.is_empty() => true,
        Some(b'{') => inside.starts_with('"') && inside.contains(':') || text == "{}",
        Some(b'[') if starts_with_value => inside.starts_with('[') && row(&first).is_ok(),
        Some(b'[') => inside.starts_with(['{', '"']) || row(&first).is_ok(),
        _ => false,
    }
}

fn is_ignored(record: &Record<'_>) -> bool {
    let text = record.trimmed();
    text.is_empty() || text.starts_with("//") || text.starts_with("# ")
}

impl<'a> JsonLines<'a> {
    /// The first array and the first object show how all are read.
    pub fn new(
        schema: &'a Schema<'a>,
        head: Records<'_>,
        warnings: &mut Vec<Problem>,
    ) -> Result<Self> {
        let mut lines = Self { schema, keys: schema.names.clone(), width: schema.arity() };
        for record in head.filter(|record| !is_ignored(record)) {
            match row(&record) {
                Ok(Row::Array(items)) if items.len() > lines.width => {
                    let place = record.place_of(items[lines.width].get());
                    let message = format!("{}, so further items were ignored", schema.describe());
                    warnings.push(place.problem(message));
                    lines.width = items.len();
                }
                Ok(Row::Object(members)) if lines.is_foreign(&members) => continue,
                Ok(Row::Object(members)) => warnings.extend(lines.choose_keys(&record, &members)?),
                _ => {}
            }
            break;
        }
        Ok(lines)
    }

    fn choose_keys(
        &mut self,
        record: &Record<'_>,
        members: &Members<'_>,
    ) -> Result<Option<Problem>> {
        let keys: Vec<_> = members.iter().filter_map(|(key, _)| string(key).ok()).collect();
        let keys: Vec<&str> =
            keys.iter().map(|key| &**key).filter(|key| *key != PREDICATE_KEY).collect();
        let help = "to take them by name, name the fields in the declaration as these keys";
        if keys.len() < self.schema.arity() {
            return Ok(None);
        }
        let columns = self.schema.columns(&keys, 0);
        let columns = columns.map_err(|problem| problem.at(record.whole()).help(help))?;
        let taken: Vec<&str> = columns.iter().map(|column| keys[*column]).collect();
        self.keys = taken.iter().map(|key| (*key).to_owned()).collect();
        let is_edge = schema::ends(&taken) == Some([0, 1]) && keys.len() <= 3;
        let is_own = keys.len() < members.len();
        let is_plain =
            (is_own || is_edge || keys.len() == 1) && !self.schema.seems_reversed(&taken);
        if is_plain || self.schema.columns_named(&keys).is_some() {
            return Ok(None);
        }
        let listed: Vec<String> = taken.iter().map(|key| excerpt(key)).collect();
        let name = self.schema.name;
        let message =
            format!("the fields of `{name}` were taken from {}, in that order", listed.join(", "));
        Ok(Some(record.whole().problem(message).help(help)))
    }

    /// Whether an object says that it is a fact of another predicate.
    fn is_foreign(&self, members: &Members<'_>) -> bool {
        members.iter().any(|(key, value)| {
            string(key).is_ok_and(|key| key == PREDICATE_KEY)
                && string(value).is_ok_and(|name| name != self.schema.name)
        })
    }

    pub fn parse(&self, records: Records<'_>) -> Result<Part> {
        let mut builder = Builder::new(self.schema);
        for record in records.filter(|record| !is_ignored(record)) {
            builder.ambiguities.note_letters(&record);
            let fields = match row(&record)? {
                Row::Array(items) if items.len() == self.width => items,
                Row::Array(items) => return Err(self.wrong_length(&record, &items)),
                Row::Object(members) if self.is_foreign(&members) => {
                    builder.ambiguities.raise_at(Ambiguity::OtherPredicate, || record.whole());
                    continue;
                }
                Row::Object(members) => self.fields(&record, &members, &mut builder)?,
            };
            for (field, json) in fields.iter().enumerate().take(self.schema.arity()) {
                let place = || record.place_of(json.get());
                builder.push(field, place, |builder, ty| value(json, ty, builder))?;
            }
            builder.end_row();
        }
        Ok(builder.finish())
    }

    fn wrong_length(&self, record: &Record<'_>, items: &[&RawValue]) -> Problem {
        let wanted = if self.width == self.schema.arity() {
            self.schema.describe()
        } else {
            format!("the first has {}", self.width)
        };
        let place =
            items.get(self.width).map_or_else(|| record.end(), |item| record.place_of(item.get()));
        place.problem(format!("this array has {}, but {wanted}", counted(items.len(), "item")))
    }

    fn fields<'r>(
        &self,
        record: &Record<'_>,
        members: &Members<'r>,
        builder: &mut Builder<'_>,
    ) -> Result<Vec<&'r RawValue>> {
        let mut fields: SmallVec<[_; 8]> = smallvec::smallvec![None; self.keys.len()];
        for (key, value) in members {
            let place = || record.place_of(key.get());
            let name = string(key).map_err(|problem| problem.at(place()))?;
            match self.keys.iter().position(|key| *key == name) {
                Some(field) if fields[field].is_some() => {
                    return Err(place().problem("this object has this key twice"));
                }
                Some(field) => fields[field] = Some(*value),
                None if name == PREDICATE_KEY => {}
                None => builder.ambiguities.raise_at(Ambiguity::UnusedKey, place),
            }
        }
        let missing = |key: &str| {
            let problem =
                record.whole().problem(format!("this object has no key {}", excerpt(key)));
            problem.help(format!("{}, and each needs a value", self.schema.describe()))
        };
        fields
            .iter()
            .zip(&self.keys)
            .map(|(field, key)| field.ok_or_else(|| missing(key)))
            .collect()
    }
}

/// A line with a single number or string is a row of one.
fn row<'a>(record: &'a Record<'_>) -> Result<Row<'a>> {
    const ONE_A_LINE: &str =
        "JSON Lines has one whole fact on each line; `jq -c '.[]'` makes that of a JSON array";
    let text = record.trimmed();
    let mut json = serde_json::Deserializer::from_str(text);
    let row = match text.bytes().next() {
        Some(b'{') => (json.deserialize_map(MembersVisitor))
            .and_then(|members| json.end().map(|()| Row::Object(members))),
        Some(b'[') => serde_json::from_str(text).map(Row::Array),
        _ => serde_json::from_str(text).map(|only| Row::Array(vec![only])),
    };
    match row {
        Ok(Row::Array(items)) if items.first().is_some_and(|item| item.get().starts_with('{')) => {
            Err(record.whole().problem("this is an array of objects").help(ONE_A_LINE))
        }
        Ok(row) => Ok(row),
        Err(error) => {
            let at = text.floor_char_boundary(error.column().saturating_sub(1));
            let place = record.place_of(&text[at..text.ceil_char_boundary(at + 1)]);
            Err(if error.is_eof() || text[at..] == *"," {
                place.problem("this line is not a whole JSON value").help(ONE_A_LINE)
            } else {
                invalid(&error).at(place)
            })
        }
    }
}

fn invalid(error: &serde_json::Error) -> Problem {
    let message = error.to_string();
    let cause = message.split(" at line ").next().unwrap_or_default();
    Problem::new(format!("this is not valid JSON: {cause}"))
}

/// Keeps the members in order, and any key that is repeated.
struct MembersVisitor;

impl<'a> Visitor<'a> for MembersVisitor {
    type Value = Members<'a>;

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<M: MapAccess<'a>>(self, mut map: M) -> std::result::Result<Members<'a>, M::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}

fn string(json: &RawValue) -> Result<Cow<'_, str>> {
    match json.get().strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(plain) if !plain.contains('\\') => Ok(plain.into()),
        _ => serde_json::from_str(json.get()).map(Cow::Owned).map_err(|error| invalid(&error)),
    }
}

fn value(json: &RawValue, ty: &Type, builder: &mut Builder<'_>) -> Result<Value> {
    let text = json.get();
    match text.bytes().next() {
        Some(b'"') => builder.value(&string(json)?, true, ty),
        Some(b'[') if !ty.parts().is_empty() => {
            let items: Vec<&RawValue> =
                serde_json::from_str(text).map_err(|error| invalid(&error))?;
            let item = |(position, item)| value(item, ty.part(position), builder);
            builder::sequence(items.into_iter().enumerate().map(item).collect::<Result<_>>()?, ty)
        }
        Some(b'-' | b'0'..=b'9') => builder.value(text, false, ty),
        Some(b'n') if *ty == Type::Float => builder.gap(text),
        Some(b't' | b'f') if *ty == Type::Bool => builder.value(text, false, ty),
        _ => Err(Problem::new(format!("{} is not a value of type `{ty}`", excerpt(text)))),
    }
}
