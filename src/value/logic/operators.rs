//! The fixed table of operators, and the classes of characters, which reading and writing agree on.

/// The priority of a whole clause, and that of an argument.
pub const TOP: u16 = 1200;
pub const ARGUMENT: u16 = 999;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operator {
    pub priority: u16,
    /// The highest priority that each operand may have without brackets.
    pub left: u16,
    pub right: u16,
}

impl Operator {
    pub const fn xfx(priority: u16) -> Self {
        Self { priority, left: priority - 1, right: priority - 1 }
    }

    pub const fn xfy(priority: u16) -> Self {
        Self { right: priority, ..Self::xfx(priority) }
    }

    pub const fn yfx(priority: u16) -> Self {
        Self { left: priority, ..Self::xfx(priority) }
    }

    pub const fn fx(priority: u16) -> Self {
        Self { left: 0, ..Self::xfx(priority) }
    }

    pub const fn fy(priority: u16) -> Self {
        Self { left: 0, ..Self::xfy(priority) }
    }
}

pub fn infix(name: &str) -> Option<Operator> {
    Some(match name {
        ":-" | "-->" => Operator::xfx(1200),
        ";" => Operator::xfy(1100),
        "->" | "*->" => Operator::xfy(1050),
        "," => Operator::xfy(1000),
        "=" | "\\=" | "==" | "\\==" | "@<" | "@>" | "@=<" | "@>=" | "=.." | "is" | "=:="
        | "=\\=" | "<" | ">" | "=<" | ">=" => Operator::xfx(700),
        ":" => Operator::xfy(600),
        "+" | "-" | "/\\" | "\\/" => Operator::yfx(500),
        "*" | "/" | "//" | "mod" | "rem" | "div" | "xor" | "<<" | ">>" => Operator::yfx(400),
        "**" => Operator::xfx(200),
        "^" => Operator::xfy(200),
        _ => return None,
    })
}

pub fn prefix(name: &str) -> Option<Operator> {
    Some(match name {
        ":-" | "?-" => Operator::fx(1200),
        "dynamic" | "discontiguous" | "initialization" => Operator::fx(1150),
        "\\+" => Operator::fy(900),
        "-" | "+" | "\\" => Operator::fy(200),
        _ => return None,
    })
}

/// A run of these is an atom.
pub fn is_symbol(character: char) -> bool {
    "+-*/\\^<>=~:.?@#&$".contains(character)
}

pub fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

pub fn starts_atom(character: char) -> bool {
    character.is_alphabetic() && !character.is_uppercase()
}
