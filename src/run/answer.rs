//! The store of a concurrent constraint program as text.

use crate::ir::{Agents, Fact, Meaning, Program};
use crate::sync::Signal;
use crate::value::builtin::OwnedRepr;
use crate::value::builtin::unknowns::{Likeness, likeness, node, number, parts, view};
use crate::value::logic::operators::ARGUMENT;
use crate::value::logic::{Style, write_term};
use crate::value::solver::BRIEF;
use crate::value::unknowns::{self, DETAIL, Relation, UNBOUND, is_open};
use crate::value::{Datatype, NodeId, Value, deeper};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cmp::Ordering;

const WHOLE: Style = Style { limit: usize::MAX, ..BRIEF };
/// The priorities of the operands of `=` and of `:`.
const VALUE: u16 = 699;
const MODULE: u16 = 199;

#[derive(Default)]
pub struct Answer {
    /// Those of the free variables.
    pub bindings: Vec<String>,
    /// Each with its name.
    pub tokens: Vec<(&'static str, String)>,
    /// The constraints that wait, and then the asks.
    pub waiting: Vec<String>,
}

struct Token {
    module: Option<Value>,
    term: Value,
    is_persistent: bool,
}

/// Puts bindings into terms, and names the variables that are left.
struct Clerk {
    terms: Datatype,
    style: Style,
    /// Each with whether bindings have been put into it.
    bindings: FxHashMap<NodeId, (Value, bool)>,
    /// Each with its place in the order of naming.
    names: FxHashMap<NodeId, (usize, String)>,
    /// The names of the free variables.
    taken: FxHashSet<&'static str>,
    last_number: usize,
}

fn variable(term: &Value) -> Option<NodeId> {
    node::<OwnedRepr>(term).map(Value::as_node)
}

impl Answer {
    pub fn lines(self) -> impl Iterator<Item = String> {
        let tokens = self.tokens.into_iter().map(|(_, token)| token);
        self.bindings.into_iter().chain(tokens).chain(self.waiting)
    }
}

impl Agents {
    /// A module is *private* if its name is a variable that no binding shows. Its tokens, and all asks, are left
    /// out unless the answer `has_private`.
    pub fn answer(&self, program: &Program, facts: &[Fact], has_private: bool) -> Answer {
        let of = |predicate| facts.iter().filter(move |fact| fact.predicate == predicate);
        let mut clerk = Clerk::new(self.terms, WHOLE);
        for Fact { fields, .. } in of(self.states).filter(|fact| fact.fields[1].tag() != UNBOUND) {
            clerk.bindings.insert(fields[0].as_node(), (fields[1].clone(), false));
        }
        let mut answer = Answer { bindings: clerk.free_variables(), ..Answer::default() };

        let mut tokens: Vec<Token> =
            facts.iter().filter_map(|fact| self.token(fact, &mut clerk)).collect();
        let mut persistent = FxHashSet::default();
        tokens.retain(|Token { module, term, is_persistent }| {
            let module_name = module.as_ref().and_then(variable);
            (has_private || module_name.is_none_or(|name| clerk.names.contains_key(&name)))
                && (!is_persistent || persistent.insert((module.clone(), term.clone())))
        });
        tokens.sort_by(|a, b| {
            let modules = match (&a.module, &b.module) {
                (Some(a), Some(b)) => clerk.compare(a, b),
                (a, b) => a.is_some().cmp(&b.is_some()),
            };
            modules
                .then_with(|| clerk.compare(&a.term, &b.term))
                .then(a.is_persistent.cmp(&b.is_persistent))
        });
        for token in &tokens {
            answer.tokens.push((clerk.functor(&token.term), clerk.token(token)));
        }

        let waiters = of(self.waiters).flat_map(|fact| fact.fields[1].items());
        let mut constraints: Vec<Value> = waiters.map(|waiter| clerk.resolve(waiter)).collect();
        constraints.retain(|constraint| !is_entailed(constraint));
        constraints.sort_by(|a, b| clerk.compare(a, b));
        answer.waiting.extend(constraints.iter().map(|waiter| clerk.show(waiter, ARGUMENT)));

        let mut asks: Vec<&Fact> = facts.iter().filter(|_| has_private).collect();
        asks.sort_by_key(|fact| fact.predicate);
        let asks = asks.into_iter().filter_map(|fact| self.ask(program, fact, &mut clerk));
        answer.waiting.extend(asks.map(|ask| format!("% {ask}")));
        answer
    }

    /// A token or an ask in brief, as it is stored.
    pub fn show_fact(&self, program: &Program, fact: &Fact) -> Option<String> {
        let mut clerk = Clerk::new(self.terms, BRIEF);
        fact.fields.iter().for_each(|field| {
            field.visit_nodes(&mut |node| {
                clerk.names.insert(node, (0, self.terms.name_variable(node)));
            })
        });
        match self.token(fact, &mut clerk) {
            Some(token) => Some(clerk.token(&token)),
            None => self.ask(program, fact, &mut clerk).map(|ask| format!("({ask})")),
        }
    }

    fn token(&self, fact: &Fact, clerk: &mut Clerk) -> Option<Token> {
        let &Meaning::Token { functor, has_module, is_persistent } =
            self.meaning(fact.predicate)?
        else {
            return None;
        };
        let arity = self.terms.constructors()[functor as usize].fields.len() + 1 - DETAIL;
        let mut fields = fact.fields[1..].iter().map(|field| clerk.resolve(field));
        let module = has_module.then(|| fields.next()).flatten();
        let term = unknowns::compound(functor, fields.take(arity).collect());
        Some(Token { module, term, is_persistent })
    }

    fn ask(&self, program: &Program, fact: &Fact, clerk: &mut Clerk) -> Option<String> {
        let Meaning::Ask { span, is_single_use, names } = self.meaning(fact.predicate)? else {
            return None;
        };
        let kind = if *is_single_use { "ask" } else { "persistent ask" };
        let mut text = format!("{kind} at {}", program.sources.short_place(*span));
        for (position, (column, name)) in names.iter().enumerate() {
            let value = clerk.resolve(&fact.fields[*column]);
            let joint = if position == 0 { " with " } else { " and " };
            text.extend([joint, name, " = ", &clerk.show(&value, VALUE)]);
        }
        Some(text)
    }
}

/// A disequation waits for one of its variables, and the others may have made it true meanwhile.
fn is_entailed(constraint: &Value) -> bool {
    let (Some(Relation::Apart), [left, right]) =
        (Relation::of(constraint.tag()), parts::<OwnedRepr>(constraint))
    else {
        return false;
    };
    let sides = [left.clone(), right.clone()];
    matches!(likeness::<OwnedRepr>(sides, &Signal::default(), |term| term), Ok(Likeness::Never))
}

impl Clerk {
    fn new(terms: Datatype, style: Style) -> Self {
        let (bindings, names, taken) = Default::default();
        Self { terms, style, bindings, names, taken, last_number: 0 }
    }

    /// Of those that are one, the first gives its name to all. A name that starts with `_` has no line.
    fn free_variables(&mut self) -> Vec<String> {
        let named = self.terms.variables().into_iter().flatten().zip((0..).map(NodeId));
        let mut free: Vec<(&'static String, Value)> = named
            .filter_map(|(name, node)| {
                Some((name.as_ref()?, self.resolve(&unknowns::variable(node))))
            })
            .collect();
        self.taken.extend(free.iter().map(|(name, _)| name.as_str()));
        free.sort_by_key(|(name, _)| name.starts_with('_'));
        free.retain(|(name, value)| match variable(value) {
            Some(node) if !self.names.contains_key(&node) => {
                self.names.insert(node, (self.names.len(), (*name).clone()));
                false
            }
            _ => !name.starts_with('_'),
        });
        free.iter().map(|(name, value)| format!("{name} = {}", self.show(value, VALUE))).collect()
    }

    fn resolve(&mut self, term: &Value) -> Value {
        if !is_open(term) {
            return term.clone();
        }
        let Some(node) = variable(term) else {
            let parts = parts::<OwnedRepr>(term).iter().map(|part| self.resolve(part));
            return unknowns::compound(term.tag(), deeper(|| parts.collect()));
        };
        match self.bindings.get(&node).cloned() {
            None => term.clone(),
            Some((value, true)) => value,
            Some((value, false)) => {
                let value = deeper(|| self.resolve(&value));
                self.bindings.insert(node, (value.clone(), true));
                value
            }
        }
    }

    fn functor(&self, compound: &Value) -> &'static str {
        &self.terms.constructors()[compound.tag() as usize].name
    }

    /// Variables, numbers by value, and the rest by name and arguments. Variables without names are all equal.
    fn compare(&self, a: &Value, b: &Value) -> Ordering {
        let place = |node: NodeId| self.names.get(&node).map_or(usize::MAX, |(place, _)| *place);
        match [a, b].map(|term| (variable(term).map(place), number::<OwnedRepr>(term))) {
            [(None, None), (None, None)] => {
                let [left, right] = [a, b].map(parts::<OwnedRepr>);
                let mut orders = left.iter().zip(right).map(|(a, b)| deeper(|| self.compare(a, b)));
                (self.functor(a), left.len())
                    .cmp(&(self.functor(b), right.len()))
                    .then_with(|| orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal))
            }
            [(_, Some(left)), (_, Some(right))] => left.compare(right).then(a.tag().cmp(&b.tag())),
            [left, right] => {
                let key = |(place, number): (Option<usize>, Option<_>)| {
                    (place.is_none(), place, number.is_none())
                };
                key(left).cmp(&key(right))
            }
        }
    }

    fn name(&mut self, node: NodeId) -> String {
        if !self.names.contains_key(&node) {
            let mut numbered =
                (self.last_number + 1..).map(|number| (number, format!("_{number}")));
            let (number, name) = numbered
                .find(|(_, name)| !self.taken.contains(&**name))
                .expect("numbers do not end");
            self.last_number = number;
            self.names.insert(node, (self.names.len(), name));
        }
        self.names[&node].1.clone()
    }

    fn show(&mut self, term: &Value, priority: u16) -> String {
        let (mut text, terms) = (String::new(), self.terms);
        write_term(&mut text, term.clone(), Style { priority, ..self.style }, |term| {
            view::<OwnedRepr>(terms, term, |node| self.name(node))
        });
        text
    }

    fn token(&mut self, Token { module, term, is_persistent }: &Token) -> String {
        let module = module.as_ref().map(|module| self.show(module, MODULE) + ":");
        let mark = if *is_persistent { "!" } else { "" };
        format!("{mark}{}{}", module.unwrap_or_default(), self.show(term, ARGUMENT))
    }
}
