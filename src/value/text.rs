//! Values as text.

use super::builtin::OwnedRealm;
use super::builtin::unknowns::view;
use super::logic::write_term;
use super::solver::BRIEF;
use super::term::TermWriter;
use super::{Datatype, NodeId, Type, Value, deeper};
use std::fmt::{self, Write};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Notation {
    /// Source that loads again as the same value.
    Source,
    /// Like `Source`, with long sequences cut short, for messages.
    Brief,
    /// The original Meld's dump.
    Meld,
}

pub struct Printer<'a> {
    pub notation: Notation,
    /// Writes what follows a node's `@`.
    pub node: &'a (dyn Fn(NodeId, &mut String) + Sync),
}

const BRIEF_ITEMS: usize = 12;
const BRIEF_CHARACTERS: usize = 80;
const BRIEF_LENGTH: usize = 200;
const MELD_LIST_ITEMS: usize = 21;

impl Printer<'_> {
    pub fn write(&self, out: &mut String, value: &Value, ty: &Type) {
        match value {
            Value::Int(number) if *ty == Type::Thread && self.notation == Notation::Meld => {
                push(out, format_args!("#T{number}"))
            }
            Value::Int(number) if *ty == Type::Thread => {
                push(out, format_args!("thread({number})"))
            }
            Value::Int(int) => push(out, format_args!("{int}")),
            Value::Bool(truth) => push(out, format_args!("{truth}")),
            Value::Float(float) if self.notation == Notation::Meld => {
                out.push_str(&general_float(*float, 5));
            }
            Value::Float(float) => write_float(out, *float),
            Value::Node(node) => {
                out.push('@');
                (self.node)(*node, out);
            }
            Value::String(text) => self.write_string(out, text),
            Value::List(_) if self.notation == Notation::Meld => {
                self.write_meld_list(out, value, ty)
            }
            Value::List(_) | Value::Block(_) => match ty {
                Type::Data(terms) if terms.vocabulary().is_some() => {
                    self.write_term(out, value, *terms)
                }
                Type::Data(terms) if terms.variables().is_some() => {
                    write_term(out, value.clone(), BRIEF, |term| {
                        view::<OwnedRealm>(*terms, term, |node| terms.name_variable(node))
                    })
                }
                _ => self.write_sequence(out, value, ty),
            },
        }
    }

    fn write_term(&self, out: &mut String, term: &Value, terms: Datatype) {
        let limit =
            if self.notation == Notation::Brief { out.len() + BRIEF_LENGTH } else { usize::MAX };
        let mut fresh = |node, out: &mut String| self.write(out, &Value::Node(node), &Type::NODE);
        let mut writer = TermWriter::new(out, terms, &mut fresh);
        writer.limit = limit;
        writer.term(term);
    }

    fn write_string(&self, out: &mut String, text: &str) {
        match (self.notation, text.char_indices().nth(BRIEF_CHARACTERS)) {
            (Notation::Meld, _) => push(out, format_args!("\"{text}\"")),
            (Notation::Brief, Some((cut, _))) => Self::quote(out, &format!("{}...", &text[..cut])),
            _ => Self::quote(out, text),
        }
    }

    /// Writes a string literal.
    pub fn quote(out: &mut String, text: &str) {
        out.push('"');
        for character in text.chars() {
            match character {
                '"' | '\\' | '\n' | '\r' | '\t' => out.extend(character.escape_default()),
                _ if character.is_control() => out.extend(character.escape_unicode()),
                _ => out.push(character),
            }
        }
        out.push('"');
    }

    fn write_sequence(&self, out: &mut String, value: &Value, ty: &Type) {
        let mut items = value.typed_items(ty).peekable();
        let (open, close) = match ty {
            Type::Array(_) => ("#[", ']'),
            Type::Set(_) => ("{", '}'),
            Type::Struct(_) => (":(", ')'),
            Type::Data(datatype) => {
                let tag = items.next().map_or(0, |(tag, _)| tag.as_int());
                if let Some((owner, ty)) = items.next_if(|(_, ty)| ty.is_instance()) {
                    self.write(out, owner, ty);
                    out.push('.');
                }
                out.push_str(&datatype.constructors()[tag as usize].name);
                if items.peek().is_none() {
                    return;
                }
                ("(", ')')
            }
            _ => ("[", ']'),
        };
        out.push_str(open);
        for (position, (item, ty)) in items.enumerate() {
            if position > 0 {
                out.push_str(", ");
            }
            if self.notation == Notation::Brief
                && (position == BRIEF_ITEMS || out.len() > BRIEF_LENGTH)
            {
                out.push_str("...");
                break;
            }
            deeper(|| self.write(out, item, ty));
        }
        out.push(close);
    }

    fn write_meld_list(&self, out: &mut String, list: &Value, ty: &Type) {
        out.push('[');
        let mut items = list.items().enumerate().peekable();
        while let Some((position, item)) = items.next() {
            self.write(out, item, ty.part(0));
            if items.peek().is_some() {
                out.push(',');
            }
            if position + 1 == MELD_LIST_ITEMS {
                out.push_str("...");
                break;
            }
        }
        out.push(']');
    }
}

fn push(out: &mut String, text: fmt::Arguments<'_>) {
    out.write_fmt(text).expect("a string accepts any text");
}

fn write_float(out: &mut String, float: f64) {
    if float.is_finite() {
        push(out, format_args!("{float:?}"));
    } else if float.is_nan() {
        out.push_str("0.0 / 0.0");
    } else {
        push(out, format_args!("{:?} / 0.0", float.signum()));
    }
}

/// C's `%.{digits}g`.
pub(super) fn general_float(float: f64, digits: usize) -> String {
    let scientific = format!("{float:.0$e}", digits - 1);
    let Some((mantissa, exponent)) = scientific.split_once('e') else {
        return scientific.to_lowercase();
    };
    let exponent: i32 = exponent.parse().expect("Rust writes a decimal exponent");
    if (-4..digits as i32).contains(&exponent) {
        let decimals = (digits as i32 - 1 - exponent) as usize;
        trim_zeros(&format!("{float:.decimals$}")).to_owned()
    } else {
        format!("{}e{exponent:+03}", trim_zeros(mantissa))
    }
}

fn trim_zeros(number: &str) -> &str {
    if number.contains('.') { number.trim_end_matches('0').trim_end_matches('.') } else { number }
}

#[cfg(test)]
mod tests {
    use super::general_float;

    #[test]
    fn general_floats_are_those_of_c() {
        let cases = [
            (2.0, "2"),
            (1.0 / 3.0, "0.33333"),
            (1e6, "1e+06"),
            (-0.0, "-0"),
            (99999.5, "1e+05"),
            (12340.0, "12340"),
            (0.0001, "0.0001"),
            (0.000012345, "1.2345e-05"),
            (f64::NEG_INFINITY, "-inf"),
            (f64::NAN, "nan"),
        ];
        for (float, text) in cases {
            assert_eq!(general_float(float, 5), text);
        }
    }
}
