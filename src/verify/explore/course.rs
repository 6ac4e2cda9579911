//! Takes a configuration through a firing and all that follows at once: early deliveries, the
//! axioms of new nodes, and the removal of garbage.

use super::Limit;
use super::expand::{Move, Scout};
use super::offers::FIRST_PLACEHOLDER;
use super::packing::pack;
use crate::ir::{Choice, Fact, Firing, Note, RuleId};
use crate::run::Failure;
use crate::value::NodeId;
use crate::verify::items::{Bag, Held, Item, ItemId};
use rustc_hash::{FxHashMap, FxHashSet};

/// A configuration, and perhaps the way to it.
#[derive(Clone, Default)]
pub struct Course {
    pub bag: Bag,
    pub trail: Option<Box<Trail>>,
    /// If there is one, the last firing has failed and the bag means nothing.
    pub failure: Option<Box<Failure>>,
}

#[derive(Clone)]
pub struct Trail {
    pub acts: Vec<Act>,
    /// No name is used twice on a trail.
    pub next_name: u64,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Parcel {
    pub from: Option<NodeId>,
    pub facts: Vec<Held>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Act {
    Fire(Firing, Vec<Parcel>),
    Fail(Firing),
    Deliver(Parcel),
}

/// Placeholders stand only in what a firing makes.
fn rename_firing(firing: &Firing, new: &impl Fn(NodeId) -> NodeId) -> Firing {
    let rename = |note: &Note| match note.clone() {
        Note::Fresh(name) => Note::Fresh(new(name)),
        Note::Product(fact) => Note::Product(fact.rename(new)),
        Note::Match(mut matched) => {
            for choice in &mut matched.choices {
                if let Choice::Totals(totals) = choice {
                    totals.iter_mut().for_each(|total| *total = total.rename(new));
                }
            }
            Note::Match(matched)
        }
        other => other,
    };
    Firing { notes: firing.notes.iter().map(rename).collect(), ..*firing }
}

impl Course {
    fn note(&mut self, act: impl FnOnce() -> Act) {
        if let Some(trail) = &mut self.trail {
            trail.acts.push(act());
        }
    }
}

impl Scout<'_> {
    /// The configurations in which a run can start.
    pub fn initial(&mut self, keeps_trail: bool) -> Result<Vec<Course>, Limit> {
        let mut next_name = self.program.nodes.first_fresh();
        let mut hold = |fact: Fact| {
            let serial = self.analysis.tracked[fact.predicate.0].then_some(NodeId(next_name));
            next_name += u64::from(serial.is_some());
            self.offers.lexicon.intern(Item::Fact(Held { fact, serial }))
        };
        let mut bag: Bag = self.program.axiom_facts().map(&mut hold).collect();
        bag.0.iter_mut().filter(|(id, _)| !self.is_linear(*id)).for_each(|(_, count)| *count = 1);
        let trail = keeps_trail.then(|| Box::new(Trail { acts: Vec::new(), next_name }));
        let mut courses = self.settle(vec![Course { bag, trail, failure: None }], true)?;
        for rule in &self.analysis.starts {
            let mut next = Vec::new();
            for course in courses {
                next.extend(
                    self.fire_axiom(&course, &[*rule], None)?.unwrap_or_else(|| vec![course]),
                );
            }
            courses = self.settle(next, true)?;
        }
        courses.iter_mut().try_for_each(|course| self.tidy(course))?;
        Ok(courses)
    }

    pub fn advance(&mut self, next: Move) -> Result<Vec<Course>, Limit> {
        let fired = self.fire(next);
        let mut courses = self.settle(vec![fired], false)?;
        courses.iter_mut().try_for_each(|course| self.tidy(course))?;
        Ok(courses)
    }

    /// The bytes of a configuration, which are the same for any other names.
    pub fn key_of(&mut self, bag: &Bag) -> Vec<u8> {
        let (renaming, mut key) = (self.analysis.naming.canonical(bag, self.lexicon()), Vec::new());
        pack(&self.offers.lexicon.rename_bag(bag, &|name| renaming[&name]), &[], &mut key);
        key
    }

    fn is_linear(&self, id: ItemId) -> bool {
        self.lexicon()[id]
            .item
            .held()
            .is_some_and(|held| self.program.predicates[held.fact.predicate].linear)
    }

    fn fire(&mut self, Move { start, offer, outcome }: Move) -> Course {
        let mut course = start.clone();
        let names = start.bag.ids().flat_map(|id| &self.lexicon()[id].names);
        let first = match &mut course.trail {
            Some(trail) => {
                trail.next_name += outcome.names;
                trail.next_name - outcome.names
            }
            None => names.map(|name| name.0 + 1).max().unwrap_or(self.lexicon().first_fresh()),
        };
        let new = |name: NodeId| {
            name.0.checked_sub(FIRST_PLACEHOLDER).map_or(name, |number| NodeId(first + number))
        };
        if let Some(failure) = &outcome.failure {
            course.note(|| Act::Fail(rename_firing(&outcome.firing, &new)));
            return Course { failure: Some(Box::new(failure.clone())), ..course };
        }
        for change in &outcome.changes {
            let item = self.offers.lexicon.rename(change.item, &new);
            (change.by..0).for_each(|_| course.bag.remove(item));
            (0..change.by).for_each(|_| course.bag.add(item, change.is_linear));
        }
        let parcel = |facts: &Vec<Held>| Parcel {
            from: offer.node,
            facts: facts.iter().map(|held| held.rename(&new)).collect(),
        };
        course.note(|| {
            Act::Fire(
                rename_firing(&outcome.firing, &new),
                outcome.mail.iter().map(|(_, facts)| parcel(facts)).collect(),
            )
        });
        outcome
            .mail
            .iter()
            .for_each(|(to, facts)| self.post(&mut course.bag, new(*to), parcel(facts)));
        course
    }

    fn post(&mut self, bag: &mut Bag, to: NodeId, Parcel { from, facts }: Parcel) {
        let queued = |id: ItemId| match &self.lexicon()[id].item {
            Item::Mail { from: sender @ Some(_), to: receiver, parcels }
                if (*sender, *receiver) == (from, to) =>
            {
                Some((id, parcels.clone()))
            }
            _ => None,
        };
        let queue = bag.ids().find_map(queued);
        let mut parcels = queue
            .inspect(|(id, _)| bag.remove(*id))
            .map(|(_, parcels)| parcels)
            .unwrap_or_default();
        parcels.push(facts);
        bag.add(self.offers.lexicon.intern(Item::Mail { from, to, parcels }), true);
    }

    /// Has the first so many parcels of an item of mail arrive.
    pub(super) fn deliver(&mut self, course: &mut Course, id: ItemId, count: usize) {
        let Item::Mail { from, to, mut parcels } = self.lexicon()[id].item.clone() else {
            unreachable!("the item is mail")
        };
        course.bag.remove(id);
        for facts in parcels.drain(..count) {
            course.note(|| Act::Deliver(Parcel { from, facts: facts.clone() }));
            for held in facts {
                let item = self.offers.lexicon.intern(Item::Fact(held));
                course.bag.add(item, self.is_linear(item));
            }
        }
        if !parcels.is_empty() {
            course.bag.add(self.offers.lexicon.intern(Item::Mail { from, to, parcels }), true);
        }
    }

    /// Delivers the mail that nobody could miss, or else all, and places the axioms of new nodes.
    fn settle(&mut self, mut open: Vec<Course>, delivers_all: bool) -> Result<Vec<Course>, Limit> {
        let (analysis, mut settled) = (self.analysis, Vec::new());
        let is_birth = |held: &Held| analysis.is_birth[held.fact.predicate.0];
        let is_due = |parcel: &&Vec<Held>| {
            delivers_all
                || parcel.iter().any(is_birth)
                || !parcel.iter().any(|held| analysis.can_be_missed[held.fact.predicate.0])
        };
        while let Some(mut course) = open.pop() {
            let due = |id: ItemId| match &self.lexicon()[id].item {
                Item::Mail { parcels, .. } => Some((id, parcels.iter().take_while(is_due).count()))
                    .filter(|(_, count)| *count > 0),
                _ => None,
            };
            let mut due: Vec<(ItemId, usize)> =
                course.bag.copies().filter(|_| course.failure.is_none()).filter_map(due).collect();
            due.sort_by_key(|(id, _)| &self.lexicon()[*id].item);
            due.into_iter().for_each(|(id, count)| self.deliver(&mut course, id, count));
            let tokens = course
                .bag
                .ids()
                .filter_map(|id| self.lexicon()[id].item.held())
                .filter(|held| is_birth(held));
            let next = match tokens.filter_map(|token| token.fact.node()).min() {
                Some(node) => self.fire_axiom(&course, &analysis.setups, Some(node))?,
                None => None,
            };
            match next {
                Some(next) => open.extend(next),
                None => settled.push(course),
            }
        }
        Ok(settled)
    }

    /// Each outcome of the first of some rules that can fire, unless none can.
    fn fire_axiom(
        &mut self,
        start: &Course,
        rules: &[RuleId],
        node: Option<NodeId>,
    ) -> Result<Option<Vec<Course>>, Limit> {
        let lexicon = &self.offers.lexicon;
        let is_there = |(id, _): &(ItemId, u32)| {
            node.is_none() || lexicon[*id].item.held().is_some_and(|held| held.fact.node() == node)
        };
        self.view.fill(lexicon, start.bag.0.iter().copied().filter(is_there));
        let mut offers = Vec::new();
        for rule in rules.iter().filter(|_| start.failure.is_none()) {
            self.offers.collect(*rule, node, &start.bag, &self.view, &mut offers)?;
            if let Some(offer) = offers.first() {
                let outcomes = offer.instances.iter().flat_map(|instance| &instance.outcomes);
                return Ok(Some(
                    outcomes.map(|outcome| self.fire(Move { start, offer, outcome })).collect(),
                ));
            }
        }
        Ok(None)
    }

    /// Drops the instances that are garbage, and the spent matches that cannot come again.
    pub(super) fn tidy(&mut self, course: &mut Course) -> Result<(), Limit> {
        if course.failure.is_some() || !self.analysis.has_names {
            return Ok(());
        }
        if self.analysis.has_instances && !self.garbage(&course.bag, Vec::new()).is_empty() {
            let mut offers = Vec::new();
            self.enabled(course, &mut offers)?;
            let matches: Option<Vec<&Item>> = offers
                .iter()
                .flat_map(|offer| offer.live(&course.bag))
                .map(|instance| instance.matched.as_ref())
                .collect();
            // A body that fails has no match to tell which instances it is about.
            if let Some(matches) = matches {
                let mut busy = Vec::new();
                matches.into_iter().flat_map(Item::facts).for_each(|held| {
                    held.fact
                        .fields
                        .iter()
                        .for_each(|field| field.visit_nodes(&mut |node| busy.push(node)))
                });
                let garbage = self.garbage(&course.bag, busy);
                course.bag.0.retain(|(id, _)| !garbage.contains(id));
            }
        }
        let lexicon = self.lexicon();
        let is_match = |id: &ItemId| matches!(lexicon[*id].item, Item::Match { .. });
        if course.bag.ids().any(|id| is_match(&id)) {
            let facts: FxHashSet<&Held> =
                course.bag.ids().filter_map(|id| lexicon[id].item.held()).collect();
            course.bag.0.retain(|(id, _)| {
                !is_match(id) || lexicon[*id].item.facts().all(|held| facts.contains(held))
            });
        }
        Ok(())
    }

    /// The facts of the instances that neither these names nor any other fact lead to.
    fn garbage(&self, bag: &Bag, mut reached: Vec<NodeId>) -> FxHashSet<ItemId> {
        let (lexicon, mut garbage) = (self.lexicon(), FxHashSet::default());
        let mut anchored: FxHashMap<NodeId, Vec<ItemId>> = FxHashMap::default();
        for id in bag.ids() {
            match &lexicon[id].item {
                Item::Fact(Held { fact, .. })
                    if self.program.may_be_garbage(fact.predicate, &fact.fields) =>
                {
                    let anchors = self.program.predicates[fact.predicate].anchors().iter();
                    anchors.for_each(|column| {
                        anchored.entry(fact.fields[*column].as_node()).or_default().push(id)
                    });
                    garbage.insert(id);
                }
                Item::Fact(_) => reached.extend(&lexicon[id].names),
                mail @ Item::Mail { .. } => mail
                    .facts()
                    .flat_map(|held| held.fact.fields.iter())
                    .for_each(|field| field.visit_nodes(&mut |node| reached.push(node))),
                Item::Match { .. } => {}
            }
        }
        while let Some(name) = reached.pop() {
            for id in anchored.remove(&name).unwrap_or_default() {
                reached.extend(lexicon[id].names.iter().filter(|_| garbage.contains(&id)));
                garbage.remove(&id);
            }
        }
        garbage
    }
}
