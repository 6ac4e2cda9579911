//! Makes closed, well-typed terms. They often use one function under `!` several times, also within its own arguments.

use super::term::{Name, Term, Type};
use std::rc::Rc;

type Variables = Vec<(Name, Type)>;

struct Maker {
    state: u64,
    next_name: Name,
    unrestricted: Variables,
}

/// Its value has no function or `!` in it.
pub fn term(seed: u64) -> Term {
    let mut maker = Maker { state: seed, next_name: 0, unrestricted: Vec::new() };
    let [int, truth] = [Type::Int, Type::Bool].map(Rc::new);
    let ty = match maker.below(4) {
        0 => Type::Tensor(
            Rc::clone(&int),
            Type::Sum(truth, Type::Sum(int, Type::Unit.into()).into()).into(),
        ),
        _ => Type::Int,
    };
    Rc::unwrap_or_clone(maker.sharing(&ty, Vec::new(), 5))
}

fn variable(name: Name) -> Rc<Term> {
    Term::Variable(name).into()
}

fn int(number: i64) -> Rc<Term> {
    Term::Int(number).into()
}

impl Maker {
    fn below(&mut self, count: usize) -> usize {
        self.state = self
            .state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (self.state >> 33) as usize % count
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// The one after it is new too.
    fn name(&mut self) -> Name {
        self.next_name += 2;
        self.next_name
    }

    fn ty(&mut self, depth: usize) -> Rc<Type> {
        Rc::new(match if depth == 0 { self.below(6) } else { 3 + self.below(11) } {
            0..=3 => Type::Int,
            4 => Type::Bool,
            5 => Type::Unit,
            6 => Type::Bang(self.ty(depth - 1)),
            7 | 8 => Type::Tensor(self.ty(depth - 1), self.ty(depth - 1)),
            9 => Type::Sum(self.ty(depth - 1), self.ty(depth - 1)),
            _ => Type::Function(self.ty(depth - 1), self.ty(depth - 1)),
        })
    }

    fn split(&mut self, linear: Variables) -> (Variables, Variables) {
        linear.into_iter().partition(|_| self.below(2) == 0)
    }

    /// A term that uses each of these variables once.
    fn term(&mut self, ty: &Type, mut linear: Variables, depth: usize) -> Rc<Term> {
        let named = |maker: &mut Self| {
            let at = maker.below(maker.unrestricted.len().clamp(1, 3));
            maker.unrestricted.iter().rev().nth(at).cloned()
        };
        match (&linear[..], self.below(10)) {
            ([(name, found)], 0..5) if found == ty => variable(*name),
            ([], 0..4) if let Some((name, _)) = named(self).filter(|(_, found)| found == ty) => {
                variable(name)
            }
            _ if depth == 0 => match linear.iter().position(|(_, found)| *found != Type::Int) {
                Some(at) => {
                    let (name, found) = linear.remove(at);
                    self.eliminate(variable(name), &found, ty, linear, 0)
                }
                None => self.introduce(ty, linear, 0),
            },
            (_, 0..4) if let Some((name, found)) = named(self) => {
                self.eliminate(variable(name), &found, ty, linear, depth - 1)
            }
            (_, 4) => self.sharing(ty, linear, depth - 1),
            (_, 5 | 6) => {
                let ((own, others), found) = (self.split(linear), self.ty(2));
                let first = self.term(&found, own, depth - 1);
                match self.below(2) {
                    0 => self.bind(first, &found, ty, others, depth - 1),
                    _ => self.eliminate(first, &found, ty, others, depth - 1),
                }
            }
            _ => self.introduce(ty, linear, depth - 1),
        }
    }

    /// It starts with a `let !`.
    fn sharing(&mut self, ty: &Type, linear: Variables, depth: usize) -> Rc<Term> {
        let shared = self.ty(2);
        let inner = match self.below(4) {
            0 => self.recursion(&shared, depth.min(3)),
            _ => self.term(&shared, Vec::new(), depth.min(3)),
        };
        self.eliminate(Term::Bang(inner).into(), &Type::Bang(shared), ty, linear, depth)
    }

    /// A function that counts down, applied to a small number.
    fn recursion(&mut self, ty: &Rc<Type>, depth: usize) -> Rc<Term> {
        let (function, argument, count, counter) =
            (self.name(), self.name(), self.name(), Type::Bang(Type::Int.into()));
        let call = |function, count| Rc::new(Term::Apply(function, Term::Bang(count).into()));
        self.unrestricted.push((count, Type::Int));
        let last = self.term(ty, Vec::new(), depth / 2);
        let again = call(variable(function), Term::Operate(variable(count), "-", int(1)).into());
        let step = self.eliminate(
            Term::Bang(again).into(),
            &Type::Bang(Rc::clone(ty)),
            ty,
            Vec::new(),
            depth,
        );
        self.unrestricted.pop();
        let choice = Term::If(Term::Operate(variable(count), "<=", int(0)).into(), last, step);
        let body = Term::Lambda(
            argument,
            counter.clone(),
            Term::LetBang(count, variable(argument), choice.into()).into(),
        );
        call(
            Term::Fix(function, Type::Function(counter.into(), Rc::clone(ty)), body.into()).into(),
            int(self.pick(&[1, 2, 3])),
        )
    }

    fn introduce(&mut self, ty: &Type, mut linear: Variables, depth: usize) -> Rc<Term> {
        Rc::new(match ty {
            Type::Int if linear.is_empty() && depth == 0 => Term::Int(self.below(23) as i64 - 7),
            Type::Bool if linear.is_empty() && depth == 0 => Term::Bool(self.below(2) == 0),
            Type::Int | Type::Bool => {
                let symbol = match (ty, self.below(12)) {
                    (Type::Int, 0) => self.pick(&["/", "%"]),
                    (Type::Int, _) => self.pick(&["+", "-", "-", "*"]),
                    _ => self.pick(&["=", "<>", "<", "<=", ">", ">="]),
                };
                let (own, others) = self.split(linear);
                Term::Operate(
                    self.term(&Type::Int, own, depth),
                    symbol,
                    self.term(&Type::Int, others, depth),
                )
            }
            Type::Unit | Type::Bang(_) if !linear.is_empty() => {
                let test = self.term(&Type::Bool, linear, depth);
                Term::If(test, self.term(ty, Vec::new(), depth), self.term(ty, Vec::new(), depth))
            }
            Type::Unit => Term::Unit,
            Type::Bang(inner) => Term::Bang(self.term(inner, linear, depth)),
            Type::Function(from, to) => {
                let name = self.name();
                linear.push((name, Type::clone(from)));
                Term::Lambda(name, Type::clone(from), self.term(to, linear, depth))
            }
            Type::Tensor(left, right) => {
                let (own, others) = self.split(linear);
                Term::Pair(self.term(left, own, depth), self.term(right, others, depth))
            }
            Type::Sum(left, right) => {
                let (side, part) = self.pick(&[("inl", left), ("inr", right)]);
                Term::Inject(side, self.term(part, linear, depth))
            }
        })
    }

    /// Applies a new function to `first`, which has the type `found`.
    fn bind(
        &mut self,
        first: Rc<Term>,
        found: &Type,
        ty: &Type,
        linear: Variables,
        depth: usize,
    ) -> Rc<Term> {
        let function = Type::Function(found.clone().into(), ty.clone().into());
        Term::Apply(self.introduce(&function, linear, depth), first).into()
    }

    /// Takes `first` apart, which has the type `found`.
    fn eliminate(
        &mut self,
        first: Rc<Term>,
        found: &Type,
        ty: &Type,
        linear: Variables,
        depth: usize,
    ) -> Rc<Term> {
        let name = self.name();
        let with = |added: &[(Name, &Type)]| -> Variables {
            linear
                .iter()
                .cloned()
                .chain(added.iter().map(|(name, ty)| (*name, Type::clone(ty))))
                .collect()
        };
        Rc::new(match found {
            // Branches that had all the other variables to use up would double in size with each.
            Type::Bool | Type::Sum(..)
                if depth == 0 && !(linear.is_empty() && *ty == Type::Int) =>
            {
                let number = self.eliminate(first, found, &Type::Int, Vec::new(), 0);
                return self.bind(number, &Type::Int, ty, linear, 0);
            }
            Type::Int => return self.bind(first, found, ty, linear, depth),
            Type::Bool => {
                Term::If(first, self.term(ty, with(&[]), depth), self.term(ty, with(&[]), depth))
            }
            Type::Unit => Term::LetUnit(first, self.term(ty, linear, depth)),
            Type::Bang(inner) => {
                self.unrestricted.push((name, Type::clone(inner)));
                let body = self.term(ty, linear, depth);
                self.unrestricted.pop();
                Term::LetBang(name, first, body)
            }
            Type::Function(from, to) => {
                let (own, others) = self.split(linear);
                let applied = Term::Apply(first, self.term(from, own, depth));
                return self.eliminate(applied.into(), to, ty, others, depth);
            }
            Type::Tensor(left, right) => Term::LetPair(
                name,
                first,
                self.term(ty, with(&[(name, left), (name + 1, right)]), depth),
            ),
            Type::Sum(left, right) => {
                let left = self.term(ty, with(&[(name, left)]), depth);
                Term::Case(first, name, left, self.term(ty, with(&[(name, right)]), depth))
            }
        })
    }
}
