//! Finds all that can happen next in a configuration.

use super::Limit;
use super::analysis::Analysis;
use super::course::Course;
use super::offers::{Instance, Offer, Offers, Outcome, View};
use super::packing::pack;
use crate::ir::RuleId;
use crate::run::Bound;
use crate::sync::Signal;
use crate::value::NodeId;
use crate::verify::Subject;
use crate::verify::items::{Catalogue, Held, Item, ItemId, Lexicon};
use std::sync::Arc;

/// The most ways for mail to arrive that are tried before one firing.
const MOST_ARRIVALS: usize = 1 << 16;

/// One worker's means of going from a configuration to the next.
pub struct Scout<'a> {
    pub program: &'a Bound,
    pub analysis: &'a Analysis,
    pub offers: Offers<'a>,
    pub(super) view: View,
    must_go_on: bool,
    key: Vec<u8>,
}

/// In the order of the length of the run that shows it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Trouble {
    Invariant,
    /// With ending here.
    Ending,
    /// In a firing that can come next.
    Error,
}

#[derive(Default)]
pub struct Expansion {
    /// The configuration, and then the same after some of its mail has arrived. In the last, all has.
    pub variants: Vec<Course>,
    pub offers: Vec<Arc<Offer>>,
    /// For each offer, the position of its variant.
    starts: Vec<usize>,
    pub is_terminal: bool,
    pub trouble: Option<Trouble>,
}

/// One way to go on.
#[derive(Clone, Copy)]
pub struct Move<'e> {
    pub start: &'e Course,
    pub offer: &'e Offer,
    pub outcome: &'e Outcome,
}

impl Expansion {
    pub fn instances(&self) -> impl Iterator<Item = (&Course, &Offer, &Instance)> {
        self.offers.iter().zip(&self.starts).flat_map(|(offer, start)| {
            let start = &self.variants[*start];
            offer.live(&start.bag).map(move |instance| (start, &**offer, instance))
        })
    }

    pub fn moves(&self) -> impl Iterator<Item = Move<'_>> {
        self.instances().flat_map(|(start, offer, instance)| {
            instance.outcomes.iter().map(move |outcome| Move { start, offer, outcome })
        })
    }

    /// The configuration with nothing in flight.
    pub fn settled(&self) -> &Course {
        self.variants.last().expect("the configuration has been expanded")
    }

    /// The offers that have none yet are for the last variant.
    fn attribute(&mut self) {
        self.starts.resize(self.offers.len(), self.variants.len() - 1);
    }
}

impl<'a> Scout<'a> {
    pub fn new(
        subject: Subject<'a>,
        analysis: &'a Analysis,
        catalogue: &'a Catalogue,
        signal: &'a Signal,
        takes_notes: bool,
    ) -> Self {
        let offers = Offers::new(subject, analysis, Lexicon::new(catalogue), signal, takes_notes);
        Self {
            program: subject.program,
            analysis,
            offers,
            view: View::default(),
            must_go_on: subject.must_go_on,
            key: Vec::new(),
        }
    }

    pub fn lexicon(&self) -> &Lexicon<'a> {
        &self.offers.lexicon
    }

    /// Fills in an expansion whose only variant is the configuration.
    pub fn expand(&mut self, expansion: &mut Expansion) -> Result<(), Limit> {
        expansion.offers.clear();
        expansion.starts.clear();
        let mut is_busy = self.enabled(&expansion.variants[0], &mut expansion.offers)?;
        expansion.attribute();
        if !self.analysis.is_prompt && self.expand_mail(expansion)? {
            is_busy = self.enabled(expansion.settled(), &mut Vec::new())?;
        }
        // The view is now of all the settled facts.
        let Expansion { variants, offers, .. } = expansion;
        let settled = variants.last().expect("there is a variant");
        for rule in &self.analysis.quiet {
            is_busy =
                is_busy || self.offers.collect(*rule, None, &settled.bag, &self.view, offers)?;
        }
        expansion.trouble = if self.is_broken(&self.analysis.invariants, settled)? {
            Some(Trouble::Invariant)
        } else {
            (!is_busy && (self.must_go_on || self.is_broken(&self.analysis.finals, settled)?))
                .then_some(Trouble::Ending)
        };
        expansion.attribute();
        expansion.is_terminal = !is_busy;
        Ok(())
    }

    fn is_broken(&mut self, properties: &[RuleId], course: &Course) -> Result<bool, Limit> {
        let (mut violations, mut uncertain) = (Vec::new(), None);
        for rule in properties {
            if self.offers.collect(*rule, None, &course.bag, &self.view, &mut violations)? {
                return Ok(true);
            }
            uncertain = uncertain.or((!violations.is_empty()).then_some(Limit::Uncertain(*rule)));
        }
        uncertain.map_or(Ok(false), Err)
    }

    /// Adds the offers of local and spanning rules. Returns whether one of them is certain.
    pub(super) fn enabled(
        &mut self,
        course: &Course,
        offers: &mut Vec<Arc<Offer>>,
    ) -> Result<bool, Limit> {
        let is_busy = !self.analysis.local.is_empty() && self.enabled_at(course, None, offers)?;
        Ok(self.enabled_anywhere(course, offers)? || is_busy)
    }

    /// The same for local rules, at one node or else at each.
    fn enabled_at(
        &mut self,
        course: &Course,
        only: Option<NodeId>,
        offers: &mut Vec<Arc<Offer>>,
    ) -> Result<bool, Limit> {
        let placed = course
            .bag
            .0
            .iter()
            .filter_map(|item| Some((self.lexicon()[item.0].item.held()?.fact.node()?, *item)));
        let mut placed: Vec<(NodeId, (ItemId, u32))> =
            placed.filter(|(node, _)| only.is_none_or(|only| only == *node)).collect();
        placed.sort_unstable();
        let mut is_busy = false;
        for facts in placed.chunk_by(|a, b| a.0 == b.0) {
            self.view.fill(&self.offers.lexicon, facts.iter().map(|(_, item)| *item));
            let mut certain: Option<RuleId> = None;
            for &rule in &self.analysis.local {
                if certain.is_some_and(|certain| self.program.outranks(certain, rule)) {
                    break;
                }
                if self.offers.collect(rule, Some(facts[0].0), &course.bag, &self.view, offers)? {
                    certain = Some(rule);
                }
            }
            is_busy |= certain.is_some();
        }
        Ok(is_busy)
    }

    fn enabled_anywhere(
        &mut self,
        course: &Course,
        offers: &mut Vec<Arc<Offer>>,
    ) -> Result<bool, Limit> {
        self.view.fill(&self.offers.lexicon, course.bag.0.iter().copied());
        let mut is_busy = false;
        let gated =
            self.view.predicates().iter().flat_map(|predicate| &self.analysis.spanning[*predicate]);
        for rule in gated.chain(&self.analysis.ungated) {
            is_busy |= self.offers.collect(*rule, None, &course.bag, &self.view, offers)?;
        }
        Ok(is_busy)
    }

    /// A delivery can wait until a firing might see it. So this tries each way for one node's mail to
    /// arrive before its local rules, and for what spanning rules read before those. Returns whether
    /// there was any mail.
    fn expand_mail(&mut self, expansion: &mut Expansion) -> Result<bool, Limit> {
        let (start, mut mail) = (expansion.variants[0].clone(), Vec::new());
        for id in start.bag.copies() {
            if let Item::Mail { to, parcels, .. } = &self.lexicon()[id].item {
                let is_spanned = |parcel: &Vec<Held>| {
                    parcel.iter().any(|held| self.analysis.is_spanned[held.fact.predicate.0])
                };
                mail.push((
                    *to,
                    id,
                    parcels.len(),
                    parcels.iter().rposition(is_spanned).map_or(0, |last| last + 1),
                ));
            }
        }
        if mail.is_empty() {
            return Ok(false);
        }
        mail.sort_unstable();
        for inbox in mail.chunk_by(|a, b| a.0 == b.0) {
            for variant in self.arrivals(&start, inbox.iter().map(|(_, id, all, _)| (*id, *all)))? {
                self.enabled_at(&variant, Some(inbox[0].0), &mut expansion.offers)?;
                expansion.variants.push(variant);
                expansion.attribute();
            }
        }
        for variant in
            self.arrivals(&start, mail.iter().map(|(_, id, _, spanned)| (*id, *spanned)))?
        {
            self.enabled_anywhere(&variant, &mut expansion.offers)?;
            expansion.variants.push(variant);
            expansion.attribute();
        }
        let mut settled = start;
        mail.into_iter().for_each(|(_, id, all, _)| self.deliver(&mut settled, id, all));
        self.tidy(&mut settled)?;
        expansion.variants.push(settled);
        Ok(true)
    }

    /// Each way for some parcels to arrive, up to so many of each item of mail.
    fn arrivals(
        &mut self,
        start: &Course,
        mail: impl Iterator<Item = (ItemId, usize)>,
    ) -> Result<Vec<Course>, Limit> {
        let (mut variants, mut last) = (vec![start.clone()], (None, 0));
        for (id, most) in mail {
            // Of equal parcels, a second arrives only where the first has.
            let (first, known) = (if last.0 == Some(id) { last.1 } else { 0 }, variants.len());
            if known + (known - first) * most > MOST_ARRIVALS {
                return Err(Limit::Mail);
            }
            for (earlier, parcels) in
                (first..known).flat_map(|earlier| (1..=most).map(move |parcels| (earlier, parcels)))
            {
                let mut variant = variants[earlier].clone();
                self.deliver(&mut variant, id, parcels);
                variants.push(variant);
            }
            last = (Some(id), known);
        }
        Ok(variants.split_off(1))
    }

    /// Shows each configuration that a move can lead to. Returns whether it can fail instead.
    #[inline]
    pub fn follow(&mut self, next: Move, mut show: impl FnMut(&[u8])) -> Result<bool, Limit> {
        let Move { start, outcome, .. } = next;
        if !self.analysis.has_names && self.analysis.is_prompt && outcome.failure.is_none() {
            pack(&start.bag, &outcome.changes, &mut self.key);
            show(&self.key);
            return Ok(false);
        }
        let mut can_fail = false;
        for course in self.advance(next)? {
            can_fail |= course.failure.is_some();
            if course.failure.is_none() {
                show(&self.key_of(&course.bag));
            }
        }
        Ok(can_fail)
    }
}
