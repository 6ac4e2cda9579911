//! The transitions of agents, with every binding put in everywhere at once. So nothing watches or wakes.

use super::syntax::{Agent, Ask, TOKEN_NAMES, Term, Test, Token};
use std::collections::{BTreeMap, BTreeSet};

const MOST_STATES: usize = 300;

type Bindings = BTreeMap<usize, Term>;
type Module = Option<Term>;

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Store<'a> {
    tokens: Vec<(Module, Token)>,
    /// Each with the terms of the variables around it.
    asks: Vec<(Module, &'a Ask, Bindings)>,
    successors: Vec<[Term; 2]>,
    equations: Vec<[Term; 2]>,
    variables: usize,
}

#[derive(Default)]
pub struct Endings {
    /// The lines of each terminal store, and whether it is a success.
    pub stores: BTreeSet<(Vec<String>, bool)>,
    pub can_fail: bool,
}

fn put(term: &Term, bindings: &Bindings) -> Term {
    match term {
        Term::Variable(variable) => bindings.get(variable).unwrap_or(term).clone(),
        Term::Int(_) => term.clone(),
        Term::Compound(name, parts) => {
            Term::Compound(name, parts.iter().map(|part| put(part, bindings)).collect())
        }
    }
}

fn occurs(variable: usize, term: &Term) -> bool {
    match term {
        Term::Compound(_, parts) => parts.iter().any(|part| occurs(variable, part)),
        _ => *term == Term::Variable(variable),
    }
}

/// The most general unifier.
fn solve(mut equations: Vec<[Term; 2]>) -> Option<Bindings> {
    let mut bindings = Bindings::new();
    while let Some(sides) = equations.pop() {
        match sides.map(|side| put(&side, &bindings)) {
            [left, right] if left == right => {}
            [Term::Variable(variable), value] | [value, Term::Variable(variable)]
                if !occurs(variable, &value) =>
            {
                let new = Bindings::from([(variable, value)]);
                bindings.values_mut().for_each(|old| *old = put(old, &new));
                bindings.extend(new);
            }
            [Term::Compound(name, left), Term::Compound(other, right)] if name == other => {
                equations.extend(left.into_iter().zip(right).map(Into::<[Term; 2]>::into))
            }
            _ => return None,
        }
    }
    Some(bindings)
}

fn matches(pattern: &Term, term: &Term, scope: &mut Bindings) -> bool {
    match (pattern, term) {
        (Term::Variable(variable), _) => {
            scope.entry(*variable).or_insert_with(|| term.clone()) == term
        }
        (Term::Compound(name, patterns), Term::Compound(other, parts)) => {
            name == other
                && patterns.iter().zip(parts).all(|(pattern, part)| matches(pattern, part, scope))
        }
        _ => pattern == term,
    }
}

fn holds(test: &Test, scope: &Bindings) -> bool {
    match test {
        Test::Same(left, right) => put(left, scope) == put(right, scope),
        Test::Apart(left, right) => solve(vec![[put(left, scope), put(right, scope)]]).is_none(),
        Test::Positive(term) => matches!(put(term, scope), Term::Int(1..)),
    }
}

impl<'a> Store<'a> {
    fn tell(&mut self, agent: &'a Agent, module: &Module, scope: &Bindings) {
        match agent {
            Agent::Tell(token) => self
                .tokens
                .push((module.clone(), Token { argument: put(&token.argument, scope), ..*token })),
            Agent::Equal(left, right) => self.equations.push([put(left, scope), put(right, scope)]),
            Agent::Successor(result, input) => {
                self.successors.push([put(result, scope), put(input, scope)])
            }
            Agent::Exists(variable, agents) => {
                self.variables += 1;
                let mut scope = scope.clone();
                scope.insert(*variable, Term::Variable(self.variables));
                agents.iter().for_each(|agent| self.tell(agent, module, &scope));
            }
            Agent::Module(name, agents) => {
                agents.iter().for_each(|agent| self.tell(agent, &Some(put(name, scope)), scope))
            }
            Agent::Ask(ask) => self.asks.push((module.clone(), ask, scope.clone())),
        }
    }

    /// There is none if it is inconsistent.
    fn settled(mut self) -> Option<Self> {
        loop {
            let bindings = solve(std::mem::take(&mut self.equations))?;
            let of_tokens = self
                .tokens
                .iter_mut()
                .flat_map(|(module, token)| module.iter_mut().chain([&mut token.argument]));
            let of_asks = self
                .asks
                .iter_mut()
                .flat_map(|(module, _, scope)| module.iter_mut().chain(scope.values_mut()));
            of_tokens
                .chain(of_asks)
                .chain(self.successors.iter_mut().flatten())
                .for_each(|term| *term = put(term, &bindings));
            for [result, input] in std::mem::take(&mut self.successors) {
                match input {
                    Term::Variable(_) => self.successors.push([result, input]),
                    Term::Int(int) => self.equations.push([result, Term::Int(int + 1)]),
                    Term::Compound(..) => return None,
                }
            }
            if self.equations.is_empty() {
                self.tokens.sort();
                self.tokens.dedup_by(|a, b| a == b && a.1.is_persistent);
                self.asks.sort();
                return Some(self);
            }
        }
    }

    /// Each way for an ask to match: the positions of the linear tokens that it takes, and its scope.
    fn matches_of(
        &self,
        module: &Module,
        ask: &Ask,
        scope: &Bindings,
    ) -> Vec<(Vec<usize>, Bindings)> {
        let mut ways = vec![(Vec::new(), scope.clone())];
        for pattern in &ask.patterns {
            let extend = |(taken, scope): (Vec<usize>, Bindings)| {
                self.tokens.iter().enumerate().filter_map(move |(position, (place, token))| {
                    let (mut taken, mut scope) = (taken.clone(), scope.clone());
                    let fits = (place, token.name) == (module, pattern.name)
                        && (token.is_persistent
                            || !(pattern.is_persistent || taken.contains(&position)))
                        && matches(&pattern.argument, &token.argument, &mut scope);
                    taken.extend((!token.is_persistent).then_some(position));
                    fits.then_some((taken, scope))
                })
            };
            ways = ways.into_iter().flat_map(extend).collect();
        }
        ways.retain(|(_, scope)| ask.test.iter().all(|test| holds(test, scope)));
        ways
    }

    /// There are none if an ask that stays can fire without taking anything, which depends on what it has seen before.
    fn next_stores(&self) -> Option<Vec<Option<Self>>> {
        let mut stores = Vec::new();
        for (position, (module, ask, scope)) in self.asks.iter().enumerate() {
            for (mut taken, scope) in self.matches_of(module, ask, scope) {
                let mut next = self.clone();
                if !ask.stays {
                    next.asks.remove(position);
                } else if taken.is_empty() {
                    return None;
                }
                taken.sort_unstable();
                taken.iter().rev().for_each(|position| _ = next.tokens.remove(*position));
                ask.agents.iter().for_each(|agent| next.tell(agent, module, &scope));
                stores.push(next.settled());
            }
        }
        Some(stores)
    }

    fn lines(&self) -> Vec<String> {
        let token = |(module, Token { is_persistent, name, argument }): &(Module, Token)| {
            let module = match module {
                Some(Term::Variable(_)) => return None,
                Some(module) => format!("{module}:"),
                None => String::new(),
            };
            Some(format!(
                "{}{module}{}({argument})",
                if *is_persistent { "!" } else { "" },
                TOKEN_NAMES[*name]
            ))
        };
        let waiting =
            self.successors.iter().map(|[result, input]| format!("{result} = {input} + 1"));
        super::blurred(self.tokens.iter().filter_map(token).chain(waiting))
    }
}

/// There are none if there are too many states.
pub fn endings(agent: &Agent) -> Option<Endings> {
    let mut first = Store::default();
    first.tell(agent, &None, &Bindings::new());
    let (mut endings, mut seen, mut waiting) =
        (Endings::default(), BTreeSet::new(), vec![first.settled()]);
    while let Some(store) = waiting.pop() {
        endings.can_fail |= store.is_none();
        let Some(store) = store.filter(|store| seen.insert(store.clone())) else { continue };
        let next = store.next_stores().filter(|_| seen.len() < MOST_STATES)?;
        if next.is_empty() {
            endings.stores.insert((store.lines(), store.asks.iter().all(|(_, ask, _)| ask.stays)));
        }
        waiting.extend(next);
    }
    Some(endings)
}
