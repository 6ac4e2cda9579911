//! Remembers what `reference` says that a rule can do to some facts.
//!
//! For most rules that depends only on the facts of a match. Those have a trie, in which a path is
//! a fact for each atom and ends as soon as no match can come of it. For the others, the key is all
//! the facts that they read.

use super::analysis::Analysis;
use super::packing::Change;
use crate::ir::{Fact, Firing, Matched, PredicateId, RuleId, Used};
use crate::reference::{Attempt, Facts, Obstacle, Prospect, Query, Stepper};
use crate::run::{Bound, Failure};
use crate::sync::Signal;
use crate::value::NodeId;
use crate::verify::Subject;
use crate::verify::items::{Bag, Held, Item, ItemId, Lexicon};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::collections::BTreeMap;
use std::sync::Arc;

/// The names that an outcome makes are this one and those after it, until it is applied.
pub const FIRST_PLACEHOLDER: u64 = 1 << 62;
/// Beyond these, all is forgotten.
const MOST_OFFERS: usize = 1 << 16;
const MOST_EDGES: usize = 1 << 20;
const MOST_KEPT_ITEMS: usize = 1 << 21;
const DEAD_END: u32 = u32::MAX;

pub struct Offer {
    pub rule: RuleId,
    pub node: Option<NodeId>,
    pub instances: Vec<Instance>,
    /// Whether it has a match whatever is drawn.
    pub is_certain: bool,
}

/// A rule with a match, or with an error in its body.
pub struct Instance {
    pub matched: Option<Item>,
    /// The match as an item, if the rule fires on it just once.
    pub once: Option<ItemId>,
    pub outcomes: Vec<Outcome>,
}

pub struct Outcome {
    /// In order of item.
    pub changes: Vec<Change>,
    pub mail: Vec<(NodeId, Vec<Held>)>,
    /// How many placeholders it has.
    pub names: u64,
    pub firing: Firing,
    pub failure: Option<Failure>,
}

/// Some of the facts of a bag, by predicate.
#[derive(Default)]
pub struct View {
    groups: Vec<Vec<(ItemId, u32)>>,
    filled: Vec<usize>,
}

/// A rule, its node, and all the items that it reads with their counts.
type Question = (RuleId, Option<NodeId>, Vec<(ItemId, u32)>);

pub struct Offers<'a> {
    program: &'a Bound,
    analysis: &'a Analysis,
    stepper: Stepper<'a>,
    pub lexicon: Lexicon<'a>,
    /// From a node of the trie and a fact to the next node, or for the last atom to an offer. The
    /// roots have the numbers of the rules.
    edges: FxHashMap<(u32, ItemId), u32>,
    leaves: Vec<Arc<Offer>>,
    whole: FxHashMap<Question, Arc<Offer>>,
    /// The length of those keys together.
    kept_items: usize,
}

impl Offer {
    /// The instances that have not fired yet.
    pub fn live<'o>(&'o self, bag: &Bag) -> impl Iterator<Item = &'o Instance> {
        self.instances
            .iter()
            .filter(|instance| !instance.once.is_some_and(|once| bag.contains(once)))
    }
}

impl View {
    pub fn fill(&mut self, lexicon: &Lexicon, items: impl Iterator<Item = (ItemId, u32)>) {
        self.filled.drain(..).for_each(|predicate| self.groups[predicate].clear());
        for (id, count) in items {
            let Some(predicate) = lexicon[id].item.held().map(|held| held.fact.predicate.0) else {
                continue;
            };
            if self.groups.len() <= predicate {
                self.groups.resize(predicate + 1, Vec::new());
            }
            self.filled.extend(self.groups[predicate].is_empty().then_some(predicate));
            self.groups[predicate].push((id, count));
        }
    }

    /// The numbers of the predicates that have facts.
    pub fn predicates(&self) -> &[usize] {
        &self.filled
    }

    #[inline]
    fn of(&self, predicate: PredicateId) -> &[(ItemId, u32)] {
        self.groups.get(predicate.0).map_or(&[], Vec::as_slice)
    }
}

fn match_item(rule: RuleId, matched: &Matched) -> Item {
    Item::Match {
        rule,
        facts: matched.facts.iter().map(Held::from).collect(),
        ranges: matched.ranges.clone(),
    }
}

impl<'a> Offers<'a> {
    /// Outcomes have the notes of their firings only if it `takes_notes`.
    pub fn new(
        subject: Subject<'a>,
        analysis: &'a Analysis,
        lexicon: Lexicon<'a>,
        signal: &'a Signal,
        takes_notes: bool,
    ) -> Self {
        let mut stepper =
            Stepper::new(subject.program, subject.environment, signal, Facts::default());
        (stepper.next_fresh, stepper.takes_notes) = (FIRST_PLACEHOLDER, takes_notes);
        Self {
            program: subject.program,
            analysis,
            stepper,
            lexicon,
            edges: FxHashMap::default(),
            leaves: Vec::new(),
            whole: FxHashMap::default(),
            kept_items: 0,
        }
    }

    /// Adds the offers of a rule that have not fired yet. Returns whether one of them is certain.
    #[inline]
    pub fn collect(
        &mut self,
        rule: RuleId,
        node: Option<NodeId>,
        bag: &Bag,
        view: &View,
        offers: &mut Vec<Arc<Offer>>,
    ) -> Result<bool, Obstacle> {
        let atoms = &self.program.rules[rule].body.atoms;
        if atoms.iter().any(|atom| view.of(atom.predicate).is_empty()) {
            return Ok(false);
        }
        if self.leaves.len() + self.whole.len() > MOST_OFFERS
            || self.edges.len() > MOST_EDGES
            || self.kept_items > MOST_KEPT_ITEMS
        {
            (self.edges, self.leaves, self.whole, self.kept_items) = Default::default();
            self.lexicon.forget_beyond(MOST_EDGES);
        }
        let first = offers.len();
        match &self.analysis.reads[rule.0] {
            None => self.walk(rule, rule.0 as u32, &mut SmallVec::new(), bag, view, offers)?,
            Some(reads) => offers.extend(
                Some(self.for_all(rule, node, reads, bag, view)?)
                    .filter(|offer| !offer.instances.is_empty()),
            ),
        }
        Ok(offers[first..].iter().any(|offer| offer.is_certain))
    }

    fn walk(
        &mut self,
        rule: RuleId,
        from: u32,
        path: &mut SmallVec<[ItemId; 8]>,
        bag: &Bag,
        view: &View,
        offers: &mut Vec<Arc<Offer>>,
    ) -> Result<(), Obstacle> {
        let atoms = &self.program.rules[rule].body.atoms;
        let predicate = atoms[path.len()].predicate;
        for &(item, count) in view.of(predicate) {
            if path.iter().filter(|earlier| **earlier == item).count() >= count as usize
                && self.program.predicates[predicate].is_scarce()
            {
                continue;
            }
            path.push(item);
            let to = match self.edges.get(&(from, item)) {
                Some(to) => *to,
                None => self.learn_edge(rule, from, path)?,
            };
            if to != DEAD_END && path.len() < atoms.len() {
                self.walk(rule, to, path, bag, view, offers)?;
            } else if let Some(offer) =
                self.leaves.get(to as usize).filter(|offer| offer.live(bag).next().is_some())
            {
                offers.push(Arc::clone(offer));
            }
            path.pop();
        }
        Ok(())
    }

    /// Gives the stepper these facts, in an order that does not depend on their numbers.
    fn load(&mut self, items: impl Iterator<Item = ItemId>) {
        let mut facts: Vec<&Held> = items.filter_map(|id| self.lexicon[id].item.held()).collect();
        facts.sort();
        self.stepper.facts = Facts::indexed();
        for held in facts {
            self.stepper.facts.insert_numbered(
                self.program,
                held.fact.clone(),
                held.serial.map(|serial| serial.0),
            );
        }
    }

    #[cold]
    fn learn_edge(&mut self, id: RuleId, from: u32, path: &[ItemId]) -> Result<u32, Obstacle> {
        let rule = &self.program.rules[id];
        self.load(path.iter().copied());
        let used = |held: &Held| Used {
            fact: held.fact.clone(),
            serial: held.serial.map(|serial| serial.0),
            is_consumed: false,
        };
        let wanted = Matched {
            facts: path
                .iter()
                .filter_map(|item| self.lexicon[*item].item.held())
                .map(used)
                .collect(),
            ..Matched::default()
        };
        let node = rule.home.and(wanted.facts[0].fact.node());
        let to = if path.len() < rule.body.atoms.len() {
            let query =
                Query { body: &rule.body, wanted: Some(&wanted), part: Some((path.len(), &[])) };
            let is_open = self
                .stepper
                .first_match(id, node, query)
                .map_err(|_| Obstacle::Interrupted)?
                .is_some();
            is_open.then_some(self.program.rules.len() + self.edges.len())
        } else {
            let prospect = self.stepper.prospect(id, node, Some(&wanted), &|_| false)?;
            let offer =
                Some(self.offer(id, node, prospect)).filter(|offer| !offer.instances.is_empty());
            offer.map(|offer| self.leaves.push(offer)).map(|()| self.leaves.len() - 1)
        };
        let to = to.map_or(DEAD_END, |to| to as u32);
        self.edges.insert((from, path[path.len() - 1]), to);
        Ok(to)
    }

    fn for_all(
        &mut self,
        rule: RuleId,
        node: Option<NodeId>,
        reads: &[PredicateId],
        bag: &Bag,
        view: &View,
    ) -> Result<Arc<Offer>, Obstacle> {
        let mut items: Vec<(ItemId, u32)> =
            reads.iter().flat_map(|predicate| view.of(*predicate)).copied().collect();
        if self.program.rules[rule].has_history() {
            items.extend(bag.0.iter().filter(|(id, _)| matches!(self.lexicon[*id].item, Item::Match { rule: fired, .. } if fired == rule)));
        }
        let key = (rule, node, items);
        if let Some(offer) = self.whole.get(&key) {
            return Ok(Arc::clone(offer));
        }
        let seen = Bag(key.2.clone());
        self.load(seen.copies());
        let spent: Vec<&Item> = seen
            .ids()
            .map(|id| &self.lexicon[id].item)
            .filter(|item| item.held().is_none())
            .collect();
        let prospect = self.stepper.prospect(rule, node, None, &|matched| {
            !spent.is_empty() && spent.contains(&&match_item(rule, matched))
        })?;
        let offer = self.offer(rule, node, prospect);
        self.kept_items += seen.0.len();
        self.whole.insert(key, Arc::clone(&offer));
        Ok(offer)
    }

    fn offer(&mut self, rule: RuleId, node: Option<NodeId>, prospect: Prospect) -> Arc<Offer> {
        let mut attempts: BTreeMap<Option<Item>, Vec<Attempt>> = BTreeMap::new();
        for attempt in prospect.attempts {
            attempts
                .entry(attempt.matched.as_ref().map(|matched| match_item(rule, matched)))
                .or_default()
                .push(attempt);
        }
        let instance = |(matched, attempts): (Option<Item>, Vec<Attempt>)| {
            let once = matched
                .clone()
                .filter(|_| self.program.rules[rule].has_history())
                .map(|item| self.lexicon.intern(item));
            Instance {
                matched,
                once,
                outcomes: attempts
                    .into_iter()
                    .map(|attempt| self.outcome(rule, once, attempt))
                    .collect(),
            }
        };
        Arc::new(Offer {
            rule,
            node,
            instances: attempts.into_iter().map(instance).collect(),
            is_certain: prospect.is_certain,
        })
    }

    fn outcome(
        &mut self,
        rule: RuleId,
        once: Option<ItemId>,
        Attempt { effects, failure, mut names, .. }: Attempt,
    ) -> Outcome {
        let mut hold = |fact: Fact| {
            let is_tracked = self.analysis.tracked[fact.predicate.0];
            names += u64::from(is_tracked);
            Held { fact, serial: is_tracked.then(|| NodeId(FIRST_PLACEHOLDER + names - 1)) }
        };
        let mut placed: Vec<Held> = effects.placed.into_iter().map(&mut hold).collect();
        let mut mail: BTreeMap<NodeId, Vec<Held>> = BTreeMap::new();
        effects
            .sent
            .into_iter()
            .for_each(|fact| mail.entry(fact.fields[0].as_node()).or_default().push(hold(fact)));
        if self.analysis.is_prompt && !self.stepper.takes_notes {
            placed.extend(std::mem::take(&mut mail).into_values().flatten());
        }
        let mut changes: BTreeMap<ItemId, Change> =
            once.map(|item| (item, Change { item, by: 1, is_linear: false })).into_iter().collect();
        for (held, by) in effects
            .consumed
            .iter()
            .map(|used| (Held::from(used), -1))
            .chain(placed.into_iter().map(|held| (held, 1)))
        {
            let is_linear = self.program.predicates[held.fact.predicate].linear;
            let item = self.lexicon.intern(Item::Fact(held));
            changes.entry(item).or_insert(Change { item, by: 0, is_linear }).by += by;
        }
        Outcome {
            changes: changes.into_values().collect(),
            mail: mail.into_iter().collect(),
            names,
            firing: Firing { rule, parcel: 1, notes: effects.notes },
            failure,
        }
    }
}
