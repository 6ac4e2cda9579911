//! The numbers in terms, and arithmetic on them: that of SWI-Prolog, with 64-bit integers.

use crate::value::Fault;
use Number::{Float, Int};
use std::cmp::Ordering;
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Int(i64),
    /// Always finite.
    Float(f64),
}

/// The least float above every integer.
const PAST_INTEGERS: f64 = -(i64::MIN as f64);

impl Number {
    /// By value, without rounding an integer to a float.
    #[inline]
    pub fn compare(self, other: Self) -> Ordering {
        match (self, other) {
            (Int(left), Int(right)) => left.cmp(&right),
            (Float(left), Float(right)) => left.partial_cmp(&right).unwrap_or(Ordering::Equal),
            (Int(int), Float(float)) => compare_mixed(int, float),
            (Float(float), Int(int)) => compare_mixed(int, float).reverse(),
        }
    }

    fn as_float(self) -> f64 {
        match self {
            Int(int) => int as f64,
            Float(float) => float,
        }
    }
}

fn compare_mixed(int: i64, float: f64) -> Ordering {
    // The cast saturates, far beyond any `i64`.
    let whole_parts = i128::from(int).cmp(&(float as i128));
    whole_parts.then_with(|| Float(0.0).compare(Float(float.fract())))
}

/// A float has the fewest digits that read back as it, and always a point.
impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Int(int) => write!(f, "{int}"),
            Float(float) if float == 0.0 || (1e-4..1e15).contains(&float.abs()) => {
                write!(f, "{float:?}")
            }
            Float(float) => {
                let text = format!("{float:e}");
                let (digits, exponent) = text.split_once('e').ok_or(fmt::Error)?;
                let point = if digits.contains('.') { "" } else { ".0" };
                let sign = if exponent.starts_with('-') { "" } else { "+" };
                write!(f, "{digits}{point}e{sign}{exponent}")
            }
        }
    }
}

macro_rules! functions {
    ($($function:ident = $name:literal / $arity:literal,)*) => {
        /// What arithmetic evaluates. Each has one argument or two.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Function {
            $($function,)*
        }

        impl Function {
            /// In order of declaration, so `function as usize` is a position here.
            pub const ALL: &[Self] = &[$(Self::$function,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$function => $name,)*
                }
            }

            pub fn arity(self) -> usize {
                match self {
                    $(Self::$function => $arity,)*
                }
            }
        }
    };
}

functions! {
    Add = "+" / 2,
    Subtract = "-" / 2,
    Multiply = "*" / 2,
    Divide = "/" / 2,
    Quotient = "//" / 2,
    Mod = "mod" / 2,
    Rem = "rem" / 2,
    Power = "**" / 2,
    Caret = "^" / 2,
    Negate = "-" / 1,
    Min = "min" / 2,
    Max = "max" / 2,
    Abs = "abs" / 1,
    Plus = "+" / 1,
    Div = "div" / 2,
    Sign = "sign" / 1,
    Gcd = "gcd" / 2,
    Msb = "msb" / 1,
    ShiftRight = ">>" / 2,
    ShiftLeft = "<<" / 2,
    And = "/\\" / 2,
    Or = "\\/" / 2,
    Xor = "xor" / 2,
    Not = "\\" / 1,
    Sqrt = "sqrt" / 1,
    Sin = "sin" / 1,
    Cos = "cos" / 1,
    Tan = "tan" / 1,
    Asin = "asin" / 1,
    Acos = "acos" / 1,
    Atan = "atan" / 1,
    AtanOfRatio = "atan" / 2,
    Atan2 = "atan2" / 2,
    Exp = "exp" / 1,
    Log = "log" / 1,
    ToFloat = "float" / 1,
    ToInteger = "integer" / 1,
    Truncate = "truncate" / 1,
    Round = "round" / 1,
    Ceiling = "ceiling" / 1,
    Floor = "floor" / 1,
    IntegerPart = "float_integer_part" / 1,
    FractionalPart = "float_fractional_part" / 1,
}

impl Function {
    pub fn named(name: &str, arity: usize) -> Option<Self> {
        Self::ALL
            .iter()
            .copied()
            .find(|function| (function.name(), function.arity()) == (name, arity))
    }

    /// Whether it is one of the basic ones, whose names nobody would give to data.
    pub fn is_operator(self) -> bool {
        self as u8 <= Self::Abs as u8
    }

    /// A function of one argument ignores `right`.
    #[inline]
    pub fn apply(self, left: Number, right: Number) -> Result<Number, Fault> {
        match (self, left, right) {
            (Self::Add, Int(left), Int(right)) => exact(left.checked_add(right)),
            (Self::Subtract, Int(left), Int(right)) => exact(left.checked_sub(right)),
            (Self::Multiply, Int(left), Int(right)) => exact(left.checked_mul(right)),
            _ => self.apply_any(left, if self.arity() == 1 { left } else { right }),
        }
    }

    fn apply_any(self, left: Number, right: Number) -> Result<Number, Fault> {
        match (self, left, right) {
            (Self::Plus, ..) => Ok(left),
            (Self::Min | Self::Max, ..) => Ok(match left.compare(right) {
                Ordering::Equal if matches!(left, Float(_)) => left,
                Ordering::Less if self == Self::Min => left,
                Ordering::Greater if self == Self::Max => left,
                _ => right,
            }),
            (_, Int(left), Int(right)) => self.on_integers(left, right),
            _ => self.on_floats(left, right),
        }
    }

    fn on_integers(self, left: i64, right: i64) -> Result<Number, Fault> {
        let rounds_down = || left.wrapping_rem(right) != 0 && (left < 0) != (right < 0);
        exact(match self {
            Self::Divide | Self::Quotient | Self::Div | Self::Mod | Self::Rem if right == 0 => {
                return Err(Fault::DivisionByZero);
            }
            Self::Divide if left.wrapping_rem(right) == 0 => left.checked_div(right),
            Self::Div if rounds_down() => Some(left / right - 1),
            Self::Quotient | Self::Div => left.checked_div(right),
            Self::Mod if rounds_down() => Some(left % right + right),
            Self::Mod | Self::Rem => Some(left.wrapping_rem(right)),
            Self::Power | Self::Caret if matches!(left, -1 | 1) => {
                Some(if right % 2 == 0 { 1 } else { left })
            }
            Self::Power | Self::Caret if right >= 0 => left.checked_pow(right.min(64) as u32),
            Self::Negate => left.checked_neg(),
            Self::Abs => left.checked_abs(),
            Self::Sign => Some(left.signum()),
            Self::Gcd => gcd(left.unsigned_abs(), right.unsigned_abs()).try_into().ok(),
            Self::Msb if left <= 0 => return Err(self.undefined(Int(left), Int(right))),
            Self::Msb => Some(left.ilog2().into()),
            Self::ShiftLeft => shift_left(left, right),
            Self::ShiftRight => shift_left(left, right.saturating_neg()),
            Self::And => Some(left & right),
            Self::Or => Some(left | right),
            Self::Xor => Some(left ^ right),
            Self::Not => Some(!left),
            Self::FractionalPart => Some(0),
            Self::ToInteger | Self::Truncate | Self::Round | Self::Ceiling | Self::Floor => {
                Some(left)
            }
            Self::IntegerPart => Some(left),
            _ => return self.on_floats(Int(left), Int(right)),
        })
    }

    fn on_floats(self, left: Number, right: Number) -> Result<Number, Fault> {
        let (x, y) = (left.as_float(), right.as_float());
        let result = match self {
            Self::Add => x + y,
            Self::Subtract => x - y,
            Self::Multiply => x * y,
            Self::Divide if y == 0.0 => return Err(Fault::DivisionByZero),
            Self::Divide => x / y,
            Self::Power | Self::Caret if x == 0.0 && y < 0.0 => return Err(Fault::DivisionByZero),
            Self::Power | Self::Caret => libm::pow(x, y),
            Self::Negate => -x,
            Self::Abs => x.abs(),
            Self::Sign if x == 0.0 => 0.0,
            Self::Sign => x.signum(),
            Self::Sqrt => x.sqrt(),
            Self::Sin => libm::sin(x),
            Self::Cos => libm::cos(x),
            Self::Tan => libm::tan(x),
            Self::Asin => libm::asin(x),
            Self::Acos => libm::acos(x),
            Self::Atan => libm::atan(x),
            Self::AtanOfRatio | Self::Atan2 => libm::atan2(x, y),
            Self::Exp => libm::exp(x),
            Self::Log if x == 0.0 => f64::NAN,
            Self::Log => libm::log(x),
            Self::ToFloat => x,
            Self::IntegerPart => x.trunc(),
            Self::FractionalPart => x.fract(),
            Self::ToInteger | Self::Round => return whole(x.round()),
            Self::Truncate => return whole(x.trunc()),
            Self::Ceiling => return whole(x.ceil()),
            Self::Floor => return whole(x.floor()),
            _ => {
                let (name, float) = (self.name(), if let Int(_) = left { right } else { left });
                return Err(Fault::invalid(format!(
                    "`{name}` needs integers, and {float} is a float"
                )));
            }
        };
        if result.is_nan() {
            Err(self.undefined(left, right))
        } else if result.is_infinite() {
            Err(Fault::invalid("float overflow"))
        } else {
            Ok(Float(result))
        }
    }

    fn undefined(self, left: Number, right: Number) -> Fault {
        let second = if self.arity() == 2 { format!(" and {right}") } else { String::new() };
        Fault::invalid(format!("`{}` is undefined for {left}{second}", self.name()))
    }
}

#[inline]
fn exact(int: Option<i64>) -> Result<Number, Fault> {
    match int {
        Some(int) => Ok(Int(int)),
        None => Err(Fault::Overflow),
    }
}

fn whole(float: f64) -> Result<Number, Fault> {
    exact((-PAST_INTEGERS..PAST_INTEGERS).contains(&float).then_some(float as i64))
}

fn gcd(mut left: u64, mut right: u64) -> u64 {
    while right != 0 {
        (left, right) = (right, left % right);
    }
    left
}

fn shift_left(int: i64, places: i64) -> Option<i64> {
    match places {
        ..0 => Some(int >> places.unsigned_abs().min(63)),
        _ => (i128::from(int) << places.min(64)).try_into().ok(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_are_compared_with_floats_exactly() {
        let odd = (1 << 53) + 1;
        assert_eq!(Int(odd).compare(Float(odd as f64)), Ordering::Greater);
        assert_eq!(Int(i64::MAX).compare(Float(PAST_INTEGERS)), Ordering::Less);
        assert_eq!(Float(-PAST_INTEGERS).compare(Int(i64::MIN)), Ordering::Equal);
        assert_eq!(Float(-2.5).compare(Int(-2)), Ordering::Less);
        assert_eq!(Float(1e300).compare(Int(i64::MAX)), Ordering::Greater);
    }

    #[test]
    fn no_function_panics_or_leaves_the_finite_numbers() {
        let ints = [i64::MIN, -64, -1, 0, 1, 2, 64, i64::MAX].map(Int);
        let numbers = [&ints[..], &[f64::MIN, -0.5, 0.0, 5e-324, f64::MAX].map(Float)].concat();
        for function in Function::ALL {
            assert_eq!(Function::named(function.name(), function.arity()), Some(*function));
            for (left, right) in numbers.iter().flat_map(|a| numbers.iter().map(move |b| (*a, *b)))
            {
                if let Ok(result) = function.apply(left, right) {
                    assert!(result.as_float().is_finite(), "{function:?} of {left} and {right}");
                }
            }
        }
    }

    #[test]
    fn results_at_the_edge_of_the_integers_are_exact_or_faults() {
        let apply = |function: Function, left, right| function.apply(Int(left), Int(right));
        assert_eq!(apply(Function::Divide, i64::MIN, -1), Err(Fault::Overflow));
        assert_eq!(apply(Function::Mod, i64::MIN, -1), Ok(Int(0)));
        assert_eq!(apply(Function::ShiftLeft, 1, 63), Err(Fault::Overflow));
        assert_eq!(apply(Function::ShiftLeft, -1, 63), Ok(Int(i64::MIN)));
        assert_eq!(apply(Function::Power, -2, 63), Ok(Int(i64::MIN)));
        assert_eq!(apply(Function::Power, 2, 1 << 40), Err(Fault::Overflow));
        assert_eq!(apply(Function::Gcd, i64::MIN, 0), Err(Fault::Overflow));
    }
}
