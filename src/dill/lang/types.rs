//! Types. Only `inl` and `inr` leave a part unknown, which unification may fill in.

use crate::lang::limits::TYPE_SIZE;
use crate::value::deeper;

/// A position in [`Types`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Type(u32);

impl Type {
    pub const INT: Self = Self(0);
    pub const BOOL: Self = Self(1);
    pub const UNIT: Self = Self(2);
}

pub const BASE_NAMES: [(&str, Type); 3] =
    [("Int", Type::INT), ("Bool", Type::BOOL), ("Unit", Type::UNIT)];

/// From the loosest to the tightest. Each groups to the right.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Connective {
    Function,
    Sum,
    Tensor,
}

#[derive(Clone, Copy)]
pub enum Form {
    Base,
    Bang(Type),
    Binary(Connective, Type, Type),
    Unknown,
    /// An unknown that has been filled in.
    Same(Type),
}

pub enum Mismatch {
    Different,
    TooLarge,
}

/// A type in words.
#[derive(Default)]
pub struct Spelling {
    pub text: String,
    pub has_unknown: bool,
    parts: usize,
}

impl Spelling {
    /// If so, the text is cut short. Definitions that build on each other can double a type at each step.
    pub fn is_too_large(&self) -> bool {
        self.parts > TYPE_SIZE
    }
}

pub struct Types(Vec<Form>);

impl Default for Types {
    fn default() -> Self {
        Self(vec![Form::Base; BASE_NAMES.len()])
    }
}

impl Types {
    pub fn add(&mut self, form: Form) -> Type {
        self.0.push(form);
        Type(self.0.len() as u32 - 1)
    }

    pub fn resolve(&self, mut ty: Type) -> (Type, Form) {
        while let Form::Same(other) = self.0[ty.0 as usize] {
            ty = other;
        }
        (ty, self.0[ty.0 as usize])
    }

    /// What stands under its `!`, if it can be such a type.
    pub fn unbang(&mut self, ty: Type) -> Option<Type> {
        match self.resolve(ty) {
            (_, Form::Bang(inner)) => Some(inner),
            (unknown, Form::Unknown) => {
                let inner = self.add(Form::Unknown);
                self.0[unknown.0 as usize] = Form::Bang(inner);
                Some(inner)
            }
            _ => None,
        }
    }

    /// Its two parts, if it can be a type of this connective.
    pub fn split(&mut self, ty: Type, wanted: Connective) -> Option<[Type; 2]> {
        match self.resolve(ty) {
            (_, Form::Binary(connective, left, right)) if connective == wanted => {
                Some([left, right])
            }
            (unknown, Form::Unknown) => {
                let [left, right] = [Form::Unknown; 2].map(|form| self.add(form));
                self.0[unknown.0 as usize] = Form::Binary(wanted, left, right);
                Some([left, right])
            }
            _ => None,
        }
    }

    pub fn unify(&mut self, one: Type, other: Type) -> Result<(), Mismatch> {
        let mut pairs = vec![(one, other)];
        for _ in 0..=TYPE_SIZE {
            let Some((one, other)) = pairs.pop() else { return Ok(()) };
            match (self.resolve(one), self.resolve(other)) {
                ((one, _), (other, _)) if one == other => {}
                ((unknown, Form::Unknown), (ty, _)) | ((ty, _), (unknown, Form::Unknown)) => {
                    self.check_absence(unknown, ty)?;
                    self.0[unknown.0 as usize] = Form::Same(ty);
                }
                ((_, Form::Bang(one)), (_, Form::Bang(other))) => pairs.push((one, other)),
                ((_, Form::Binary(one, a, b)), (_, Form::Binary(other, c, d))) if one == other => {
                    pairs.extend([(a, c), (b, d)]);
                }
                _ => return Err(Mismatch::Different),
            }
        }
        Err(Mismatch::TooLarge)
    }

    fn check_absence(&self, unknown: Type, within: Type) -> Result<(), Mismatch> {
        let mut parts = vec![within];
        for _ in 0..=TYPE_SIZE {
            match parts.pop().map(|part| self.resolve(part)) {
                None => return Ok(()),
                Some((part, _)) if part == unknown => return Err(Mismatch::Different),
                Some((_, Form::Bang(inner))) => parts.push(inner),
                Some((_, Form::Binary(_, left, right))) => parts.extend([left, right]),
                Some(_) => {}
            }
        }
        Err(Mismatch::TooLarge)
    }

    pub fn spell(&self, ty: Type) -> Spelling {
        let mut spelling = Spelling::default();
        self.write(ty, &|_| false, &mut spelling);
        spelling
    }

    fn write(&self, ty: Type, is_bracketed: &dyn Fn(Connective) -> bool, out: &mut Spelling) {
        out.parts += 1;
        match self.resolve(ty) {
            _ if out.is_too_large() => out.text.push_str("..."),
            (Type(base), Form::Base) => out.text.push_str(BASE_NAMES[base as usize].0),
            (_, Form::Bang(inner)) => {
                out.text.push('!');
                deeper(|| self.write(inner, &|_| true, out));
            }
            (_, Form::Binary(connective, left, right)) => deeper(|| {
                let (open, close) = if is_bracketed(connective) { ("(", ")") } else { ("", "") };
                out.text.push_str(open);
                self.write(left, &|inner| inner <= connective, out);
                out.text.push_str([" -o ", " + ", " * "][connective as usize]);
                self.write(right, &|inner| inner < connective, out);
                out.text.push_str(close);
            }),
            (_, Form::Unknown | Form::Same(_)) => {
                out.text.push('_');
                out.has_unknown = true;
            }
        }
    }
}
