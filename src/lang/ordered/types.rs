//! Simple types over one base type, and their unification.

use crate::lang::limits;
use crate::value::deeper;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct TypeId(usize);

#[derive(Clone, Copy)]
enum Form {
    Unknown,
    Same(TypeId),
    Base,
    Arrow(TypeId, TypeId),
}

pub enum Clash {
    Differs,
    Contains,
    TooLarge,
}

#[derive(Default)]
pub struct Types {
    forms: Vec<Form>,
    /// Those before this are known.
    settled: usize,
}

/// A type is shown to this depth.
const SHOWN_DEPTH: usize = 8;

impl Types {
    fn add(&mut self, form: Form) -> TypeId {
        self.forms.push(form);
        TypeId(self.forms.len() - 1)
    }

    pub fn unknown(&mut self) -> TypeId {
        self.add(Form::Unknown)
    }

    pub fn base(&mut self) -> TypeId {
        self.add(Form::Base)
    }

    pub fn arrow(&mut self, from: TypeId, to: TypeId) -> TypeId {
        self.add(Form::Arrow(from, to))
    }

    fn find(&mut self, mut ty: TypeId) -> (TypeId, Form) {
        while let Form::Same(next) = self.forms[ty.0] {
            if let further @ Form::Same(_) = self.forms[next.0] {
                self.forms[ty.0] = further;
            }
            ty = next;
        }
        (ty, self.forms[ty.0])
    }

    /// The argument and the result, if the type is or can be made that of a function.
    pub fn as_function(&mut self, ty: TypeId) -> Option<(TypeId, TypeId)> {
        match self.find(ty) {
            (_, Form::Arrow(from, to)) => Some((from, to)),
            (unknown, Form::Unknown) => {
                let (from, to) = (self.unknown(), self.unknown());
                self.forms[unknown.0] = Form::Arrow(from, to);
                Some((from, to))
            }
            _ => None,
        }
    }

    pub fn unify(&mut self, one: TypeId, other: TypeId) -> Result<(), Clash> {
        match (self.find(one), self.find(other)) {
            ((one, _), (other, _)) if one == other => {}
            ((unknown, Form::Unknown), (known, _)) | ((known, _), (unknown, Form::Unknown)) => {
                self.check_absence(unknown, known)?;
                self.forms[unknown.0] = Form::Same(known);
            }
            ((_, Form::Base), (_, Form::Base)) => {}
            ((one, Form::Arrow(a, b)), (other, Form::Arrow(c, d))) => {
                deeper(|| self.unify(a, c).and_then(|()| self.unify(b, d)))?;
                self.forms[one.0] = Form::Same(other);
            }
            _ => return Err(Clash::Differs),
        }
        Ok(())
    }

    fn check_absence(&mut self, unknown: TypeId, within: TypeId) -> Result<(), Clash> {
        let mut pending = vec![within];
        for _ in 0..limits::TYPE_SIZE {
            match pending.pop().map(|ty| self.find(ty)) {
                None => return Ok(()),
                Some((ty, _)) if ty == unknown => return Err(Clash::Contains),
                Some((_, Form::Arrow(from, to))) => pending.extend([from, to]),
                Some(_) => {}
            }
        }
        Err(Clash::TooLarge)
    }

    /// What nothing has made a function is of the base type from now on.
    pub fn settle(&mut self) {
        for form in &mut self.forms[self.settled..] {
            if let Form::Unknown = form {
                *form = Form::Base;
            }
        }
        self.settled = self.forms.len();
    }

    pub fn parameters(&mut self, mut ty: TypeId) -> Vec<TypeId> {
        let mut parameters = Vec::new();
        while let (_, Form::Arrow(from, to)) = self.find(ty) {
            parameters.push(from);
            ty = to;
        }
        parameters
    }

    pub fn show(&mut self, ty: TypeId) -> String {
        self.show_within(ty, SHOWN_DEPTH)
    }

    fn show_within(&mut self, ty: TypeId, depth: usize) -> String {
        match self.find(ty).1 {
            Form::Base => "term".to_owned(),
            Form::Arrow(..) if depth == 0 => "...".to_owned(),
            Form::Arrow(from, to) => {
                let [from, to] = [from, to].map(|part| self.show_within(part, depth - 1));
                if from.contains('→') {
                    format!("({from}) → {to}")
                } else {
                    format!("{from} → {to}")
                }
            }
            _ => "_".to_owned(),
        }
    }
}
