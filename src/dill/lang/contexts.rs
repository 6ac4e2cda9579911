//! The linear and the unrestricted variables in scope, and the rules on their use.

use super::scanner::Parsed as Checked;
use super::types::Type;
use crate::dill::xlin::code::{Hole, Op};
use crate::source::{Diagnostic, Sources, Span};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy)]
enum Kind {
    Linear {
        hole: Hole,
        used_at: Option<Span>,
    },
    /// With the number of such variables round it.
    Unrestricted(u32),
}

struct Binding {
    name: Span,
    ty: Type,
    kind: Kind,
    hidden: Option<usize>,
}

/// The innermost `!` or `fix`, or else the statement. It has a row of holes to itself.
#[derive(Clone, Copy, Default)]
pub struct Enclosure {
    /// Its keyword.
    mark: Span,
    first_binding: usize,
    holes: u32,
}

/// The state before a branch, or what a branch has done to that.
pub struct Fork {
    first_use: usize,
    holes: u32,
}

pub struct Branch {
    span: Span,
    /// Those of variables from outside, in the order of their bindings.
    uses: Vec<(usize, Span)>,
    holes: u32,
}

pub struct Contexts<'a> {
    sources: &'a Sources,
    /// Both contexts are one stack, so that the innermost binding of a name wins.
    bindings: Vec<Binding>,
    innermost: FxHashMap<&'a str, usize>,
    unrestricted: u32,
    enclosure: Enclosure,
    /// Each use of a linear variable: the place of its binding's name, its position and its own place.
    uses: Vec<(Span, usize, Span)>,
}

const REUSE: &str = "a value that is to be used any number of times has a `!` type, and is bound by `let !` or `\\!`";

impl<'a> Contexts<'a> {
    pub fn new(sources: &'a Sources) -> Self {
        let (bindings, innermost, enclosure, uses) = Default::default();
        Self { sources, bindings, innermost, unrestricted: 0, enclosure, uses }
    }

    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.innermost.keys().copied()
    }

    fn bind(&mut self, name: Span, ty: Type, kind: Kind) {
        let hidden = self.innermost.insert(self.sources.text(name), self.bindings.len());
        self.bindings.push(Binding { name, ty, kind, hidden });
    }

    pub fn bind_linear(&mut self, name: Span, ty: Type) -> Hole {
        self.bind(name, ty, Kind::Linear { hole: self.enclosure.holes, used_at: None });
        self.enclosure.holes += 1;
        self.enclosure.holes - 1
    }

    /// A linear variable whose one use needs no hole.
    pub fn bind_used(&mut self, name: Span, ty: Type, used_at: Span) {
        self.bind(name, ty, Kind::Linear { hole: 0, used_at: Some(used_at) });
    }

    pub fn bind_unrestricted(&mut self, name: Span, ty: Type) {
        self.bind(name, ty, Kind::Unrestricted(self.unrestricted));
        self.unrestricted += 1;
    }

    /// Ends the scope of the last binding.
    pub fn unbind(&mut self) -> Checked<()> {
        let Binding { name, kind, hidden, .. } = self.bindings.pop().expect("it was bound");
        let text = self.sources.text(name);
        match hidden {
            Some(hidden) => self.innermost.insert(text, hidden),
            None => self.innermost.remove(text),
        };
        match kind {
            Kind::Unrestricted(_) => self.unrestricted -= 1,
            Kind::Linear { used_at: Some(_), .. } => {}
            Kind::Linear { used_at: None, .. } => {
                let message = format!("the linear variable `{text}` is never used");
                return Err(Diagnostic::error(name, message).help(REUSE).into());
            }
        }
        Ok(())
    }

    /// There is nothing if no variable has the name.
    pub fn use_name(&mut self, span: Span) -> Checked<Option<(Op, Type)>> {
        let text = self.sources.text(span);
        let Some(&position) = self.innermost.get(text) else { return Ok(None) };
        let Binding { name, ty, ref mut kind, .. } = self.bindings[position];
        let error = |fault: String, other: Span, label: &str| {
            let error = Diagnostic::error(span, format!("the linear variable `{text}` {fault}"));
            Err(error.also(name, "it is bound here").also(other, label).help(REUSE).into())
        };
        match kind {
            Kind::Unrestricted(round) => Ok(Some((Op::Index(self.unrestricted - 1 - *round), ty))),
            Kind::Linear { .. } if position < self.enclosure.first_binding => {
                let fault = format!("is used under `{}`", self.sources.text(self.enclosure.mark));
                error(fault, self.enclosure.mark, "this may be evaluated any number of times")
            }
            Kind::Linear { used_at: Some(first), .. } => {
                error("is used twice".to_owned(), *first, "it is first used here")
            }
            Kind::Linear { hole, used_at } => {
                *used_at = Some(span);
                self.uses.push((name, position, span));
                Ok(Some((Op::Hole(*hole), ty)))
            }
        }
    }

    /// Returns the enclosure round the new one, for [`Contexts::leave`].
    pub fn enclose(&mut self, mark: Span) -> Enclosure {
        let inner = Enclosure { mark, first_binding: self.bindings.len(), holes: 0 };
        std::mem::replace(&mut self.enclosure, inner)
    }

    /// Returns how many holes the inner enclosure has.
    pub fn leave(&mut self, outer: Enclosure) -> u32 {
        std::mem::replace(&mut self.enclosure, outer).holes
    }

    pub fn fork(&self) -> Fork {
        Fork { first_use: self.uses.len(), holes: self.enclosure.holes }
    }

    /// Goes back to the fork. Only one branch runs, so the next may have the same holes.
    pub fn end_branch(&mut self, fork: &Fork, span: Span) -> Branch {
        let mut uses = Vec::new();
        for (name, position, place) in self.uses.drain(fork.first_use..) {
            if let Some(binding) = self.bindings.get_mut(position).filter(|it| it.name == name)
                && let Kind::Linear { used_at, .. } = &mut binding.kind
            {
                *used_at = None;
                uses.push((position, place));
            }
        }
        uses.sort_unstable();
        Branch { span, uses, holes: std::mem::replace(&mut self.enclosure.holes, fork.holes) }
    }

    /// Both branches must have used the same variables.
    pub fn join(&mut self, one: &Branch, other: &Branch) -> Checked<()> {
        for (using, lacking) in [(one, other), (other, one)] {
            let is_lacking = |(position, _): &&(usize, Span)| {
                lacking.uses.binary_search_by_key(position, |(known, _)| *known).is_err()
            };
            if let Some(&(position, place)) = using.uses.iter().find(is_lacking) {
                let text = self.sources.text(place);
                let message = format!("the linear variable `{text}` is used in only one branch");
                let error = Diagnostic::error(lacking.span, message)
                    .also(self.bindings[position].name, "it is bound here")
                    .also(place, "the other branch uses it here");
                return Err(error.help(REUSE).into());
            }
        }
        self.enclosure.holes = one.holes.max(other.holes);
        one.uses.iter().try_for_each(|(_, place)| self.use_name(*place).map(drop))
    }
}
