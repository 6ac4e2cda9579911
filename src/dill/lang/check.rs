//! Gives a term its type, and compiles it in the same pass.

use super::contexts::Contexts;
use super::parser::{Parameter, Pattern, Term, TermId};
use super::scanner::Parsed as Checked;
use super::types::{Connective, Form, Mismatch, Type, Types};
use crate::dill::xlin::code::{Code, Hole, Listing, Op, Operator, Side};
use crate::lang::limits::TYPE_SIZE;
use crate::source::{Diagnostic, Sources, Span};
use crate::value::deeper;
use rustc_hash::FxHashMap;

/// For each name, its position in [`Listing::definitions`] and its type.
pub type Defined = FxHashMap<String, (u32, Type)>;

pub struct Checker<'a> {
    pub sources: &'a Sources,
    pub terms: &'a [(Term, Span)],
    pub defined: &'a Defined,
    pub types: &'a mut Types,
    pub listing: &'a mut Listing,
    pub contexts: Contexts<'a>,
}

pub fn too_large(span: Span) -> Box<Diagnostic> {
    Diagnostic::error(span, format!("the type of this has more than {TYPE_SIZE} parts")).into()
}

impl Checker<'_> {
    /// A term that has its own holes, and no linear variable from outside. `mark` is what makes it so.
    pub fn enclosed(&mut self, term: TermId, mark: Span) -> Checked<(Code, Type)> {
        let outer = self.contexts.enclose(mark);
        let (code, ty) = self.term(term)?;
        Ok(match self.contexts.leave(outer) {
            0 => (code, ty),
            holes => (self.listing.add(Op::WithHoles(holes, code), self.terms[term].1), ty),
        })
    }

    fn unexpected(&self, term: TermId, found: Type, expected: &str) -> Diagnostic {
        let message = format!("expected {expected}, found `{}`", self.types.spell(found).text);
        Diagnostic::error(self.terms[term].1, message)
    }

    pub fn fit(&mut self, term: TermId, found: Type, expected: Type) -> Checked<()> {
        self.types.unify(found, expected).map_err(|mismatch| {
            if let Mismatch::TooLarge = mismatch {
                return too_large(self.terms[term].1);
            }
            let [found_text, text] = [found, expected].map(|ty| self.types.spell(ty).text);
            let error = self.unexpected(term, found, &format!("`{text}`"));
            let is_bang_of = |ty: Type, inner: &str| matches!(self.types.resolve(ty).1, Form::Bang(ty) if self.types.spell(ty).text == inner);
            Box::new(match () {
                () if is_bang_of(expected, &found_text) => error.help("promote it, as in `!(...)`"),
                () if is_bang_of(found, &text) => error.help("open it with `let !x = ... in`"),
                () => error,
            })
        })
    }

    fn term_of(&mut self, term: TermId, expected: Type) -> Checked<Code> {
        let (code, found) = self.term(term)?;
        self.fit(term, found, expected).map(|()| code)
    }

    fn term_split(&mut self, term: TermId, connective: Connective) -> Checked<(Code, [Type; 2])> {
        let (code, ty) = self.term(term)?;
        let expected = ["a function", "a sum", "a pair"][connective as usize];
        let parts = self.types.split(ty, connective);
        Ok((code, parts.ok_or_else(|| self.unexpected(term, ty, expected))?))
    }

    /// The scope of the last binding.
    fn scope(&mut self, body: TermId) -> Checked<(Code, Type)> {
        let checked = self.term(body)?;
        self.contexts.unbind().map(|()| checked)
    }

    fn term(&mut self, id: TermId) -> Checked<(Code, Type)> {
        let (term, span) = self.terms[id];
        if let Term::Annotated(inner, ty) = term {
            return deeper(|| Ok((self.term_of(inner, ty)?, ty)));
        }
        let (op, ty) = deeper(|| self.op(term, span))?;
        Ok((self.listing.add(op, span), ty))
    }

    fn op(&mut self, term: Term, span: Span) -> Checked<(Op, Type)> {
        let keyword = |word: &str| Span { end: span.start + word.len() as u32, ..span };
        Ok(match term {
            Term::Int(number) => (Op::Int(number), Type::INT),
            Term::Bool(truth) => (Op::Bool(truth), Type::BOOL),
            Term::Unit => (Op::Unit, Type::UNIT),
            Term::Name => self.name(span)?,
            Term::Lambda(parameter, body) => self.lambda(parameter, body)?,
            Term::LambdaBang(Parameter(name, ty), body) => {
                self.contexts.bind_unrestricted(name, ty);
                let ((body, result), banged) = (self.scope(body)?, self.types.add(Form::Bang(ty)));
                (Op::LambdaBang(body), self.function(banged, result))
            }
            Term::Fix(Parameter(name, ty), body) => {
                self.contexts.bind_unrestricted(name, ty);
                let (code, found) = self.enclosed(body, keyword("fix"))?;
                self.contexts.unbind()?;
                self.fit(body, found, ty).map(|()| (Op::Fix(code), ty))?
            }
            Term::Apply(function, argument) => self.apply(function, argument)?,
            Term::Bang(body) => {
                let (code, ty) = self.enclosed(body, keyword("!"))?;
                (Op::Bang(code), self.types.add(Form::Bang(ty)))
            }
            Term::Pair(first, second) => {
                let ((first, left), (second, right)) = (self.term(first)?, self.term(second)?);
                (
                    Op::Pair(first, second),
                    self.types.add(Form::Binary(Connective::Tensor, left, right)),
                )
            }
            Term::Inject(side, part) => {
                let ((code, ty), other) = (self.term(part)?, self.types.add(Form::Unknown));
                let (left, right) = if side == Side::Left { (ty, other) } else { (other, ty) };
                (Op::Inject(side, code), self.types.add(Form::Binary(Connective::Sum, left, right)))
            }
            Term::Let(pattern, first, body) => self.binding(pattern, first, body, span)?,
            Term::Case(first, [(left_name, left), (right_name, right)]) => {
                let (first, [left_type, right_type]) = self.term_split(first, Connective::Sum)?;
                let variables =
                    [Parameter(left_name, left_type), Parameter(right_name, right_type)];
                let (hole, branches, ty) = self.branches([left, right], variables.map(Some))?;
                let branches = branches.map(|body| self.listing.add(Op::Lambda(hole, body), span));
                (Op::Case(first, branches), ty)
            }
            Term::If(test, branches) => {
                let test = self.term_of(test, Type::BOOL)?;
                let (_, branches, ty) = self.branches(branches, [None, None])?;
                (Op::If(test, branches), ty)
            }
            Term::Operate(left, operator, right) => {
                let (left, right) =
                    (self.term_of(left, Type::INT)?, self.term_of(right, Type::INT)?);
                let is_test = matches!(operator, Operator::Comparison(_));
                (Op::Operate(left, operator, right), if is_test { Type::BOOL } else { Type::INT })
            }
            Term::Annotated(..) => unreachable!("it has no code of its own"),
        })
    }

    fn name(&mut self, span: Span) -> Checked<(Op, Type)> {
        let text = self.sources.text(span);
        let definition = || self.defined.get(text).map(|(at, ty)| (Op::Defined(*at), *ty));
        self.contexts.use_name(span)?.or_else(definition).ok_or_else(|| {
            let known = self
                .defined
                .keys()
                .map(String::as_str)
                .chain(self.contexts.names().map(|name| name as &str));
            Diagnostic::error(span, format!("`{text}` is not defined")).suggest(text, known).into()
        })
    }

    fn function(&mut self, parameter: Type, result: Type) -> Type {
        self.types.add(Form::Binary(Connective::Function, parameter, result))
    }

    fn lambda(&mut self, Parameter(name, ty): Parameter, body: TermId) -> Checked<(Op, Type)> {
        if let (Term::Let(Pattern::Bang(inner_name), first, rest), _) = self.terms[body]
            && let (Term::Name, used_at) = self.terms[first]
            && self.sources.text(used_at) == self.sources.text(name)
            && let Some(inner) = self.types.unbang(ty)
        {
            self.contexts.bind_used(name, ty, used_at);
            self.contexts.bind_unrestricted(inner_name, inner);
            let (rest, result) = self.scope(rest)?;
            self.contexts.unbind()?;
            return Ok((Op::LambdaBang(rest), self.function(ty, result)));
        }
        let hole = self.contexts.bind_linear(name, ty);
        let (body, result) = self.scope(body)?;
        Ok((Op::Lambda(hole, body), self.function(ty, result)))
    }

    fn apply(&mut self, function: TermId, argument: TermId) -> Checked<(Op, Type)> {
        let (code, ty) = self.term(function)?;
        let Some([parameter, result]) = self.types.split(ty, Connective::Function) else {
            let (error, (given, place)) =
                (self.unexpected(function, ty, "a function"), self.terms[argument]);
            let error = error.also(place, "it is applied to this");
            return Err(Box::new(match given {
                Term::Int(..0) => error.help("to subtract, put a space after the `-`"),
                _ => error,
            }));
        };
        Ok((Op::Apply(code, self.term_of(argument, parameter)?), result))
    }

    fn binding(
        &mut self,
        pattern: Pattern,
        first: TermId,
        body: TermId,
        span: Span,
    ) -> Checked<(Op, Type)> {
        Ok(match pattern {
            Pattern::Linear(name) => {
                let (first, ty) = self.term(first)?;
                let hole = self.contexts.bind_linear(name, ty);
                let (body, result) = self.scope(body)?;
                (Op::Apply(self.listing.add(Op::Lambda(hole, body), span), first), result)
            }
            Pattern::Bang(name) => {
                let (code, ty) = self.term(first)?;
                let inner = self
                    .types
                    .unbang(ty)
                    .ok_or_else(|| self.unexpected(first, ty, "a `!` type"))?;
                self.contexts.bind_unrestricted(name, inner);
                self.scope(body).map(|(body, result)| (Op::LetBang(code, body), result))?
            }
            Pattern::Unit => {
                let first = self.term_of(first, Type::UNIT)?;
                self.term(body).map(|(body, result)| (Op::LetUnit(first, body), result))?
            }
            Pattern::Pair(left_name, right_name) => {
                let (first, [left, right]) = self.term_split(first, Connective::Tensor)?;
                let hole = self.contexts.bind_linear(left_name, left);
                self.contexts.bind_linear(right_name, right);
                let (body, result) = self.scope(body)?;
                self.contexts.unbind()?;
                (Op::LetPair(first, hole, body), result)
            }
        })
    }

    /// Also returns the hole of their variables, if they have some.
    fn branches(
        &mut self,
        terms: [TermId; 2],
        variables: [Option<Parameter>; 2],
    ) -> Checked<(Hole, [Code; 2], Type)> {
        let (fork, mut hole) = (self.contexts.fork(), 0);
        let mut branch = |side: usize| -> Checked<_> {
            let checked = match variables[side] {
                Some(Parameter(name, ty)) => {
                    hole = self.contexts.bind_linear(name, ty);
                    self.scope(terms[side])?
                }
                None => self.term(terms[side])?,
            };
            Ok((checked, self.contexts.end_branch(&fork, self.terms[terms[side]].1)))
        };
        let (((first, ty), one), ((second, other_type), other)) = (branch(0)?, branch(1)?);
        let place = self.terms[terms[0]].1;
        self.fit(terms[1], other_type, ty)
            .map_err(|error| error.also(place, "the other branch"))?;
        self.contexts.join(&one, &other).map(|()| (hole, [first, second], ty))
    }
}
