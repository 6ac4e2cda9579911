//! `format`, without its columns.

use super::text::spelt;
use crate::mclp::resolution::heap::Heap;
use crate::mclp::resolution::printer::{PLAIN, QUOTED};
use crate::mclp::resolution::{Cell, Solved, Stop};
use crate::source::Diagnostic;
use crate::value::logic::Number;

pub fn format(heap: &Heap, template: Cell, arguments: Cell) -> Solved<String> {
    let (template, mut text) = (heap.spelling(template)?, String::new());
    let mut arguments = heap.items(arguments).unwrap_or_else(|_| vec![arguments]).into_iter();
    let mut next = || arguments.next().ok_or_else(|| Stop::error("`format` has too few arguments"));
    let mut rest = template.as_str();
    while let Some((before, after)) = rest.split_once('~') {
        let (digits, after) = after.split_at(after.bytes().take_while(u8::is_ascii_digit).count());
        let (letter, after) = after.split_at(after.ceil_char_boundary(1));
        text += before;
        text += &match (letter, digits.parse::<u16>().ok().map(usize::from), digits) {
            ("w" | "a", _, "") => heap.text(next()?, PLAIN)?,
            ("q" | "p", _, "") => heap.text(next()?, QUOTED)?,
            ("d", _, "") => heap.integer(next()?)?.to_string(),
            ("s", _, "") => match next()? {
                atom @ Cell::Compound { arity: 0, .. } if !atom.is_nil() => heap.spelling(atom)?,
                list => spelt(heap, list)?,
            },
            ("f", places @ Some(_), _) | ("f", places, "") => {
                fixed(heap.evaluate(next()?)?, places.unwrap_or(6))
            }
            ("n", count @ Some(_), _) | ("n", count, "") => "\n".repeat(count.unwrap_or(1)),
            ("~", _, "") => "~".into(),
            _ => {
                let error =
                    Diagnostic::placeless(format!("`format` does not know `~{digits}{letter}`"));
                return Err(error
                    .help("it knows `~w`, `~a`, `~q`, `~p`, `~d`, `~s`, `~2f`, `~n` and `~~`")
                    .into());
            }
        };
        heap.afford(text.len())?;
        rest = after;
    }
    match arguments.next() {
        Some(_) => Err(Stop::error("`format` has too many arguments")),
        None => Ok(text + rest),
    }
}

fn fixed(number: Number, places: usize) -> String {
    match number {
        Number::Int(int) if places == 0 => int.to_string(),
        Number::Int(int) => format!("{int}.{}", "0".repeat(places)),
        Number::Float(float) => format!("{float:.places$}"),
    }
}
