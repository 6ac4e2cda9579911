//! Small Petri nets, with a search of their own to check `explore` against.

use proptest::collection::vec;
use proptest::prelude::*;
use std::collections::BTreeSet;

const PLACES: usize = 6;

/// The places of some tokens.
type Tokens = Vec<usize>;

#[derive(Clone, Debug)]
pub struct Net {
    initial: Tokens,
    /// No transition gives more tokens than it takes, so there are few markings.
    transitions: Vec<(Tokens, Tokens)>,
}

/// Half of the places are predicates, and half are values of one.
fn facts(tokens: &Tokens) -> String {
    let fact = |place: &usize| match place % 2 {
        0 => format!("place{place}"),
        _ => format!("marked({place})"),
    };
    if tokens.is_empty() {
        "1".to_owned()
    } else {
        tokens.iter().map(fact).collect::<Vec<_>>().join(", ")
    }
}

fn fire(marking: &Tokens, (taken, given): &(Tokens, Tokens)) -> Option<Tokens> {
    let mut next = marking.clone();
    for place in taken {
        next.remove(next.iter().position(|token| token == place)?);
    }
    next.extend(given);
    next.sort_unstable();
    Some(next)
}

impl Net {
    pub fn source(&self) -> String {
        let places = (0..PLACES).step_by(2).map(|place| format!("type linear place{place}.\n"));
        let rules = self
            .transitions
            .iter()
            .map(|(taken, given)| format!("{} -o {}.\n", facts(taken), facts(given)));
        places
            .chain(rules)
            .chain([format!("type linear marked(int).\n{}.\n", facts(&self.initial))])
            .collect()
    }

    /// The reachable markings, the transitions that each enables, and those that enable none.
    pub fn counts(&self) -> [u64; 3] {
        let (mut seen, mut waiting) =
            (BTreeSet::from([self.initial.clone()]), vec![self.initial.clone()]);
        let (mut edges, mut dead) = (0, 0);
        while let Some(marking) = waiting.pop() {
            let next: Vec<Tokens> = self
                .transitions
                .iter()
                .filter_map(|transition| fire(&marking, transition))
                .collect();
            edges += next.len() as u64;
            dead += u64::from(next.is_empty());
            waiting.extend(next.into_iter().filter(|marking| seen.insert(marking.clone())));
        }
        [seen.len() as u64, edges, dead]
    }
}

pub fn net() -> impl Strategy<Value = Net> {
    let transition = (vec(0..PLACES, 1..4), vec(0..PLACES, 0..5)).prop_map(|(taken, mut given)| {
        given.truncate(taken.len());
        (taken, given)
    });
    (vec(0..PLACES, 1..10), vec(transition, 1..12)).prop_map(|(mut initial, transitions)| {
        initial.sort_unstable();
        Net { initial, transitions }
    })
}
