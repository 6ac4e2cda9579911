//! Values as text.

use super::builtin::OwnedRepr;
use super::builtin::unknowns::view;
use super::logic::write_term;
use super::solver::BRIEF;
use super::term::TermWriter;
use super::{Contents, Datatype, Field, NodeId, Sink, Type, Value, deeper};
use smallvec::SmallVec;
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

impl Field<'_> {
    /// A copy of as much as [`Notation::Brief`] shows of a string, a list, an array or a set.
    pub fn excerpt(self) -> Value {
        let items = || self.items().take(BRIEF_ITEMS + 1).map(Self::excerpt).collect();
        match (self.contents(), self.ty()) {
            (Contents::String(text), _) => {
                Value::string(String::from_iter(text.chars().take(BRIEF_CHARACTERS + 1)))
            }
            (_, Type::List(_)) => Value::list(items()),
            (_, Type::Array(_) | Type::Set(_)) => Value::block(items()),
            _ => self.to_value(),
        }
    }
}

impl Printer<'_> {
    pub fn write(&self, out: &mut String, value: &Value, ty: &Type) {
        self.write_field(out, Field::owned(value, ty));
    }

    pub fn write_field(&self, sink: &mut impl Sink, field: Field) {
        let (out, ty) = (sink.text(), field.ty());
        match field.contents() {
            Contents::Int(number) if *ty == Type::Thread && self.notation == Notation::Meld => {
                push(out, format_args!("#T{number}"))
            }
            Contents::Int(number) if *ty == Type::Thread => {
                push(out, format_args!("thread({number})"))
            }
            Contents::Int(int) => out.push_str(itoa::Buffer::new().format(int)),
            Contents::Bool(truth) => push(out, format_args!("{truth}")),
            Contents::Float(float) if self.notation == Notation::Meld => {
                out.push_str(&general_float(float, 5));
            }
            Contents::Float(float) => write_float(out, float),
            Contents::Node(node) => {
                out.push('@');
                (self.node)(node, out);
            }
            Contents::String(text) => self.write_string(sink, text),
            Contents::Items => match ty {
                _ if self.is_sequence(ty) => self.write_sequence(sink, field),
                Type::Data(terms) if terms.vocabulary().is_some() => {
                    self.write_term(out, &field.to_value(), *terms)
                }
                Type::Data(terms) => write_term(out, field.to_value(), BRIEF, |term| {
                    view::<OwnedRepr>(*terms, term, |node| terms.name_variable(node))
                }),
                _ => self.write_meld_list(sink, field),
            },
        }
    }

    /// Whether a value of this type is written as its items between brackets.
    fn is_sequence(&self, ty: &Type) -> bool {
        match ty {
            Type::List(_) => self.notation != Notation::Meld,
            Type::Data(terms) => terms.vocabulary().is_none() && terms.variables().is_none(),
            _ => matches!(ty, Type::Array(_) | Type::Set(_) | Type::Struct(_)),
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

    fn write_string(&self, out: &mut impl Sink, text: &str) {
        match self.notation {
            Notation::Meld => push(out.text(), format_args!("\"{text}\"")),
            Notation::Brief if let Some((cut, _)) = text.char_indices().nth(BRIEF_CHARACTERS) => {
                Self::quote(out, &format!("{}...", &text[..cut]))
            }
            _ => Self::quote(out, text),
        }
    }

    /// Writes a string literal.
    pub fn quote(out: &mut impl Sink, text: &str) {
        out.text().push('"');
        out.push_with(text, |out, piece| {
            for character in piece.chars() {
                match character {
                    '"' | '\\' | '\n' | '\r' | '\t' => out.extend(character.escape_default()),
                    _ if character.is_control() => out.extend(character.escape_unicode()),
                    _ => out.push(character),
                }
            }
        });
        out.text().push('"');
    }

    /// A datatype is often nested in its last field, to any depth. So that takes a loop, and no stack.
    fn write_sequence(&self, out: &mut impl Sink, outermost: Field) {
        let (mut next, mut closers) = (Some(outermost), SmallVec::<[u8; 16]>::new());
        while let Some(field) = next.take() {
            let mut items = field.items().peekable();
            let (open, close) = match field.ty() {
                Type::Array(_) => ("#[", b']'),
                Type::Set(_) => ("{", b'}'),
                Type::Struct(_) => (":(", b')'),
                Type::Data(datatype) => {
                    let tag = items.next().map_or(0, |tag| tag.to_value().as_int());
                    if let Some(owner) = items.next_if(|item| item.ty().is_instance()) {
                        self.write_field(out, owner);
                        out.text().push('.');
                    }
                    out.text().push_str(&datatype.constructors()[tag as usize].name);
                    if items.peek().is_none() {
                        break;
                    }
                    ("(", b')')
                }
                _ => ("[", b']'),
            };
            out.text().push_str(open);
            closers.push(close);
            for position in 0.. {
                let Some(item) = items.next() else { break };
                out.spill();
                if out.has_failed() {
                    return;
                }
                out.text().push_str(if position == 0 { "" } else { ", " });
                if self.notation == Notation::Brief
                    && (position == BRIEF_ITEMS || out.text().len() > BRIEF_LENGTH)
                {
                    out.text().push_str("...");
                    break;
                } else if self.is_sequence(item.ty()) && items.peek().is_none() {
                    next = Some(item);
                } else {
                    deeper(|| self.write_field(out, item));
                }
            }
        }
        for close in closers.into_iter().rev() {
            out.text().push(close.into());
            out.spill();
        }
    }

    fn write_meld_list(&self, out: &mut impl Sink, list: Field) {
        out.text().push('[');
        let mut items = list.items().enumerate().peekable();
        while let Some((position, item)) = items.next() {
            self.write_field(out, item);
            if items.peek().is_some() {
                out.text().push(',');
            }
            if position + 1 == MELD_LIST_ITEMS {
                out.text().push_str("...");
                break;
            }
        }
        out.text().push(']');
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
