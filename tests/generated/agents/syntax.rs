//! Small agents that always end: an ask that stays uses up a token, and tells only tokens with later names.

use std::fmt::{self, Display, Formatter};

pub const TOKEN_NAMES: [&str; 4] = ["p", "q", "r", "s"];

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Term {
    Variable(usize),
    Int(i64),
    Compound(&'static str, Vec<Term>),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Token {
    pub is_persistent: bool,
    pub name: usize,
    pub argument: Term,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Test {
    Same(Term, Term),
    Apart(Term, Term),
    Positive(Term),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ask {
    pub stays: bool,
    pub variables: Vec<usize>,
    pub patterns: Vec<Token>,
    pub test: Option<Test>,
    pub agents: Vec<Agent>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Agent {
    Tell(Token),
    Equal(Term, Term),
    Successor(Term, Term),
    Exists(usize, Vec<Agent>),
    Module(Term, Vec<Agent>),
    Ask(Ask),
}

/// Makes the choices that a list of bytes spells, and after its end the simplest.
pub struct Author<'a> {
    choices: std::slice::Iter<'a, u8>,
    scope: Vec<usize>,
    variables: usize,
}

impl<'a> Author<'a> {
    pub fn write(choices: &'a [u8]) -> Agent {
        let mut author = Self { choices: choices.iter(), scope: Vec::new(), variables: 0 };
        author.exists(|author| {
            vec![author.exists(|author| vec![author.exists(|author| author.agents(7, 2, 0))])]
        })
    }

    fn below(&mut self, bound: usize) -> usize {
        usize::from(self.choices.next().copied().unwrap_or(0)) % bound
    }

    fn new_variable(&mut self) -> usize {
        self.variables += 1;
        self.scope.push(self.variables);
        self.variables
    }

    fn exists(&mut self, inside: impl FnOnce(&mut Self) -> Vec<Agent>) -> Agent {
        let agent = Agent::Exists(self.new_variable(), inside(self));
        self.scope.pop();
        agent
    }

    fn variable(&mut self) -> Term {
        let back = self.below(self.scope.len()).min(self.below(self.scope.len() + 2));
        Term::Variable(self.scope[self.scope.len() - 1 - back])
    }

    fn term(&mut self, leaf: &mut impl FnMut(&mut Self) -> Term) -> Term {
        match self.below(12) {
            0..8 => leaf(self),
            8 => Term::Int(1),
            9 => Term::Compound("a", Vec::new()),
            10 => Term::Compound("f", vec![self.term(leaf)]),
            _ => Term::Compound("g", vec![leaf(self), self.term(leaf)]),
        }
    }

    fn known(&mut self) -> Term {
        self.term(&mut Self::variable)
    }

    /// The tokens that they tell have names from `first` on.
    fn agents(&mut self, most: usize, depth: usize, first: usize) -> Vec<Agent> {
        (0..=most / 2 + self.below(most - most / 2)).map(|_| self.agent(depth, first)).collect()
    }

    fn agent(&mut self, depth: usize, first: usize) -> Agent {
        match self.below(16) {
            0..6 if first < TOKEN_NAMES.len() => {
                let name = (first + self.below(2)).min(TOKEN_NAMES.len() - 1);
                Agent::Tell(Token {
                    is_persistent: self.below(8) == 7,
                    name,
                    argument: self.known(),
                })
            }
            6 => Agent::Successor(self.variable(), self.variable()),
            7 => self.exists(|author| author.agents(3, depth, first)),
            8 if self.below(3) == 2 => {
                Agent::Module(Term::Compound("a", Vec::new()), self.agents(3, depth, first))
            }
            8 => Agent::Module(self.variable(), self.agents(3, depth, first)),
            9..15 if depth > 0 => self.ask(depth - 1, first),
            _ => Agent::Equal(self.variable(), self.known()),
        }
    }

    fn ask(&mut self, depth: usize, first: usize) -> Agent {
        let (outer, mut patterns) = (self.scope.len(), Vec::new());
        for _ in 0..[1, 1, 2, 0][self.below(4)] {
            let name = self.below(3).min(self.below(4));
            let argument = self.term(&mut |author| match author.below(4) {
                3 => author.variable(),
                _ => Term::Variable(author.new_variable()),
            });
            patterns.push(Token { is_persistent: self.below(12) == 11, name, argument });
        }
        let test = match self.below(8) {
            4 | 5 => Some(Test::Same(self.variable(), self.known())),
            6 => Some(Test::Apart(self.variable(), self.known())),
            7 => Some(Test::Positive(self.variable())),
            _ => None,
        };
        let stays = !patterns.is_empty() && self.below(3) == 2;
        let later = patterns.iter().map(|pattern| pattern.name + 1).filter(|_| stays);
        let agents = self.agents(3, depth, later.fold(first, usize::max));
        Agent::Ask(Ask { stays, variables: self.scope.split_off(outer), patterns, test, agents })
    }
}

fn joined<T: Display>(items: impl IntoIterator<Item = T>, joint: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(joint)
}

impl Display for Term {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Variable(number) => write!(f, "_{number}"),
            Self::Int(int) => write!(f, "{int}"),
            Self::Compound(name, parts) if parts.is_empty() => f.write_str(name),
            Self::Compound(name, parts) => write!(f, "{name}({})", joined(parts, ", ")),
        }
    }
}

impl Display for Token {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}{}({})",
            if self.is_persistent { "!" } else { "" },
            TOKEN_NAMES[self.name],
            self.argument
        )
    }
}

impl Display for Agent {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Ask { stays, variables, patterns, test, agents } = match self {
            Self::Tell(token) => return write!(f, "{token}"),
            Self::Equal(left, right) => return write!(f, "{left} = {right}"),
            Self::Successor(result, input) => return write!(f, "{result} = {input} + 1"),
            Self::Exists(variable, agents) => {
                return write!(f, "exists _{variable} ({})", joined(agents, " ||\n"));
            }
            Self::Module(name, agents) => return write!(f, "{name}{{{}}}", joined(agents, " || ")),
            Self::Ask(ask) => ask,
        };
        if !variables.is_empty() {
            write!(f, "forall {} ", joined(variables.iter().copied().map(Term::Variable), ", "))?;
        }
        let test = match test {
            Some(Test::Same(left, right)) => format!("{left} = {right}"),
            Some(Test::Apart(left, right)) => format!("{left} \\= {right}"),
            Some(Test::Positive(term)) => format!("{term} > 0"),
            None => "true".to_owned(),
        };
        let guard = joined(patterns.iter().map(Token::to_string).chain([test]), ", ");
        write!(f, "({guard} {} ({}))", if *stays { "=>" } else { "->" }, joined(agents, " || "))
    }
}
