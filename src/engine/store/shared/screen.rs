//! Picks the next search that may match a fact, of the many that its predicate has.
//!
//! It reads as a search does, without locks, and takes a claimed row for present. So it passes over a search only
//! if that would have found nothing at this moment.

use super::SharedTables;
use super::index::Index;
use crate::ir::PredicateId;
use crate::plan::{Needs, ScreenPlan};
use crate::sync::{Claimant, Row};
use crate::value::{Word, word};
use std::sync::Arc;

/// The position of a search among those of its predicate.
type Position = u32;

/// A longer chain is left to the searches, which stop at their first match.
const MOST_PARTNERS: usize = 8;

pub struct Screen {
    cell: usize,
    /// For each tag, a position in `cases`. The first case is for any other tag.
    case_of: Vec<u32>,
    cases: Vec<Case>,
    _tables: Arc<SharedTables>,
}

/// The searches that may match the facts with one tag.
#[derive(Default)]
struct Case {
    /// Those that need no partner, in order.
    certain: Vec<Position>,
    probes: Vec<Probe>,
}

struct Probe {
    /// The address of an [`Index`], which is replaced where it lies.
    index: usize,
    /// The cell of the arrival that has the key, and those of the partner that have the key and the tag.
    cells: [usize; 3],
    /// In order, each with the tag that it needs.
    searches: Vec<(Position, Word)>,
}

/// # Safety
/// The cell holds a live value of a datatype.
#[inline]
unsafe fn tag_in(row: Row, cell: usize) -> Word {
    // SAFETY: the caller's promise, and such a value starts with its tag.
    unsafe { *word::block_items(row.get(cell)).get_unchecked(0) }
}

impl Screen {
    pub fn new(plan: &ScreenPlan, predicate: PredicateId, tables: &Arc<SharedTables>) -> Self {
        let table = |id: PredicateId| tables.get(id.0).expect("a spanning rule reads shared facts");
        let shape = &table(predicate).shape;
        let mut screen = Self {
            cell: shape.cell(plan.column),
            case_of: Vec::new(),
            cases: vec![Case::default()],
            _tables: Arc::clone(tables),
        };
        for tag in plan.needs.iter().filter_map(|needs| needs.tag).map(|tag| tag as usize) {
            screen.case_of.resize(screen.case_of.len().max(tag + 1), 0);
            if screen.case_of[tag] == 0 {
                screen.case_of[tag] = screen.cases.len() as u32;
                screen.cases.push(Case::default());
            }
        }
        for (position, Needs { tag, partner }) in (0..).zip(&plan.needs) {
            let only = tag.map(|tag| screen.case_of[tag as usize] as usize);
            let cases = only.map_or(0..screen.cases.len(), |case| case..case + 1);
            for case in &mut screen.cases[cases] {
                let Some((lookup, demand)) = *partner else {
                    case.certain.push(position);
                    continue;
                };
                let partner = &table(lookup.predicate).shape;
                let index = table(lookup.predicate).index_address(lookup.index);
                let cells = [
                    shape.cell(lookup.key),
                    partner.cell(lookup.column),
                    partner.cell(demand.column),
                ];
                let search = (position, demand.tag as Word);
                match case
                    .probes
                    .iter_mut()
                    .find(|probe| (probe.index, probe.cells) == (index, cells))
                {
                    Some(probe) => probe.searches.push(search),
                    None => case.probes.push(Probe { index, cells, searches: vec![search] }),
                }
            }
        }
        screen
    }

    /// The first search from this one on that may match, or else a position past all.
    ///
    /// # Safety
    /// The row has held a fact of the screen's predicate since the last pause.
    #[inline(always)]
    pub unsafe fn next(&self, row: Row, from: Position, claimant: Claimant) -> Position {
        // SAFETY: the caller's promise; a cell holds words of its type, whose objects last until the next pause.
        let tag = unsafe { tag_in(row, self.cell) };
        let case = &self.cases[self.case_of.get(tag as usize).map_or(0, |case| *case as usize)];
        let mut first = case
            .certain
            .iter()
            .copied()
            .find(|position| *position >= from)
            .unwrap_or(Position::MAX);
        for Probe { index, cells: [own, keyed, tagged], searches } in &case.probes {
            let key = row.get(*own);
            // SAFETY: the screen keeps the tables alive, and whoever replaces an index is alone.
            let index = unsafe { &*(*index as *const Index) };
            let saw_all = index.visit_chain(key, claimant, MOST_PARTNERS, |partner| {
                if partner.get(*keyed) == key {
                    // SAFETY: as above, since the partner was present.
                    let tag = unsafe { tag_in(partner, *tagged) };
                    let wanted = searches
                        .iter()
                        .find(|(position, needed)| *needed == tag && *position >= from);
                    first = wanted.map_or(first, |(position, _)| first.min(*position));
                }
            });
            if !saw_all {
                let next = searches.iter().find(|(position, _)| *position >= from);
                first = next.map_or(first, |(position, _)| first.min(*position));
            }
        }
        first
    }
}
