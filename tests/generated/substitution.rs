//! Substitution and equality of lambda terms, against a naive normaliser of terms with names.

use crate::{config, options, run};
use proptest::collection::vec;
use proptest::prelude::*;
use seethe::Program;
use seethe::internal::Engine;

#[derive(Clone, Debug)]
enum Term {
    Word(String),
    Lambda(String, Box<Term>),
    Apply(Box<Term>, Box<Term>),
}

/// A type, by its order: a term, a function of a term, or a function of such a function.
type Order = usize;

/// So few that binders hide each other, and a careless substitution would capture a constant or a variable.
const NAMES: [&str; 3] = ["x", "y", "c"];

fn word(name: &str) -> Term {
    Term::Word(name.to_owned())
}

fn apply(function: Term, argument: Term) -> Term {
    Term::Apply(Box::new(function), Box::new(argument))
}

struct Maker<I> {
    choices: I,
    scope: Vec<(&'static str, Order)>,
}

impl<I: Iterator<Item = usize>> Maker<I> {
    fn choose(&mut self, count: usize) -> usize {
        self.choices.next().unwrap_or(0) % count
    }

    /// A constant, or a variable that no other hides.
    fn word(&mut self, order: Order) -> Term {
        let is_visible = |name: &&str| {
            self.scope
                .iter()
                .rfind(|(bound, _)| bound == name)
                .map_or(*name == "c" && order == 0, |(_, of)| *of == order)
        };
        let words: Vec<&str> = [["z", "s", "lam"][order]]
            .into_iter()
            .chain(NAMES.into_iter().filter(is_visible))
            .collect();
        word(words[words.len() - 1 - self.choose(words.len())])
    }

    fn lambda(&mut self, parameter: Order, result: Order, depth: usize) -> Term {
        let name = NAMES[self.choose(NAMES.len())];
        self.scope.push((name, parameter));
        let body = self.term(result, depth);
        self.scope.pop();
        Term::Lambda(name.to_owned(), Box::new(body))
    }

    fn term(&mut self, order: Order, depth: usize) -> Term {
        let Some(depth) = depth.checked_sub(1) else { return self.word(order) };
        match (self.choose(8), order) {
            (0, _) => self.word(order),
            (1, _) => {
                let parameter = self.choose(3);
                apply(self.lambda(parameter, order, depth), self.term(parameter, depth))
            }
            (2, 1) => apply(word("pair"), self.term(0, depth)),
            (_, 1..) => self.lambda(order - 1, 0, depth),
            (2 | 3, 0) => apply(apply(word("pair"), self.term(0, depth)), self.term(0, depth)),
            (choice, 0) => apply(self.term(1 + choice % 2, depth), self.term(choice % 2, depth)),
        }
    }
}

impl Term {
    fn has_free(&self, name: &str) -> bool {
        match self {
            Self::Word(word) => word == name,
            Self::Lambda(bound, body) => bound != name && body.has_free(name),
            Self::Apply(function, argument) => function.has_free(name) || argument.has_free(name),
        }
    }

    fn substitute(&self, name: &str, value: &Self) -> Self {
        match self {
            _ if !self.has_free(name) => self.clone(),
            Self::Word(_) => value.clone(),
            Self::Apply(function, argument) => {
                apply(function.substitute(name, value), argument.substitute(name, value))
            }
            Self::Lambda(bound, body) => {
                let mut names = (0..).map(|number| format!("v{number}"));
                let fresh = names
                    .find(|fresh| fresh != name && !value.has_free(fresh) && !body.has_free(fresh))
                    .unwrap();
                let body = body.substitute(bound, &word(&fresh)).substitute(name, value);
                Self::Lambda(fresh, Box::new(body))
            }
        }
    }

    /// Without beta or eta redexes.
    fn normal(&self) -> Self {
        match self {
            Self::Word(_) => self.clone(),
            Self::Apply(function, argument) => match function.normal() {
                Self::Lambda(bound, body) => body.substitute(&bound, argument).normal(),
                function => apply(function, argument.normal()),
            },
            Self::Lambda(bound, body) => match body.normal() {
                Self::Apply(function, last)
                    if matches!(&*last, Self::Word(last) if last == bound)
                        && !function.has_free(bound) =>
                {
                    *function
                }
                body => Self::Lambda(bound.clone(), Box::new(body)),
            },
        }
    }

    fn source(&self) -> String {
        match self {
            Self::Word(word) => word.clone(),
            Self::Lambda(bound, body) => format!("(λ{bound}. {})", body.source()),
            Self::Apply(function, argument) => {
                format!("({} {})", function.source(), argument.source())
            }
        }
    }

    /// The same for terms that differ only in the names of their binders.
    fn nameless(&self, scope: &[&str]) -> String {
        match self {
            Self::Word(word) => scope
                .iter()
                .rposition(|bound| bound == word)
                .map_or(word.clone(), |level| level.to_string()),
            Self::Lambda(bound, body) => {
                format!("(λ {})", body.nameless(&[scope, &[bound]].concat()))
            }
            Self::Apply(function, argument) => {
                format!("({} {})", function.nameless(scope), argument.nameless(scope))
            }
        }
    }
}

fn term(order: Order, depth: usize) -> impl Strategy<Value = Term> {
    vec(0..840usize, 60).prop_map(move |choices| {
        Maker { choices: choices.into_iter(), scope: Vec::new() }.term(order, depth)
    })
}

const RULES: &str = "
    types : types (lam λx. pair (s x) c) z ->> <1>.
    call  : function (λf. F (λx. f x)) • argument (λx. A x) ->> ¡result (F A).
    equal : candidate X • ¡result X ->> equal • ¡result X.
    same  : both (λx. F x) (λx. F x) ->> equal.";

proptest! {
    #![proptest_config(config())]

    #[test]
    fn application_and_equality_are_those_of_the_calculus(
        function in term(2, 5), argument in term(1, 4), other in term(0, 2), pair in [term(1, 2), term(1, 2)],
    ) {
        let are_equal = |a: &Term, b: &Term| a.normal().nameless(&[]) == b.normal().nameless(&[]);
        let whole = apply(function.clone(), argument.clone());
        let candidates = [whole.normal(), whole.clone(), other, apply(argument.clone(), word("c"))];
        let mut facts: Vec<String> = candidates.iter().map(|term| format!("candidate {}", term.source())).collect();
        facts.push(format!("both {} {}", pair[0].source(), pair[1].source()));
        let mut expected: Vec<bool> = candidates.iter().map(|term| are_equal(term, &whole)).collect();
        expected.push(are_equal(&pair[0], &pair[1]));
        let source = format!("{RULES}\n%exec * function {} • argument {} • {}.", function.source(), argument.source(), facts.join(" • "));
        let program = Program::from_source("generated.olf", &source, &[]).unwrap_or_else(|error| panic!("{error}"));
        for engine in [Engine::Native, Engine::Reference] {
            let (_, _, output) = run(&program, &options(engine, 1, true));
            let found: Vec<bool> = output.trim_end().split(" • ").skip(1).map(|fact| fact == "equal").collect();
            prop_assert_eq!(&found, &expected, "{}\n{}", output, source);
        }
    }
}
