//! Frees what has died since the newest choice point. Backtracking frees the rest.
//!
//! Every write to an older cell is on the trail, and no choice point refers to a newer one, so the older part
//! need not be looked at. Live cells slide down in order, which keeps the order of variables.

use super::Cell;
use super::code::PASSED_ON;
use super::heap::Change;
use super::machine::Machine;

/// So many cells may always be made between two collections.
const LEAST_ALLOWANCE: usize = 1 << 18;

/// How many cells may lie above the newest choice point, when so many were found to be live.
pub fn allowance(live: usize, is_restless: bool) -> usize {
    if is_restless { live.saturating_sub(1000) * 2 } else { LEAST_ALLOWANCE.max(3 * live) }
}

/// A bit for each cell from `base` on.
#[derive(Clone)]
struct Marks {
    base: u32,
    words: Vec<u64>,
}

impl Marks {
    fn place(&self, at: u32) -> Option<(usize, u64)> {
        at.checked_sub(self.base).map(|offset| (offset as usize / 64, 1 << (offset % 64)))
    }

    /// Tells whether the cell is young and was not marked yet.
    fn set(&mut self, at: u32) -> bool {
        let unmarked = self.place(at).filter(|(word, bit)| self.words[*word] & bit == 0);
        unmarked.map(|(word, bit)| self.words[word] |= bit).is_some()
    }

    /// Where each cell will be when the unmarked ones are gone.
    fn destinations(&self) -> impl Fn(u32) -> u32 {
        let count =
            |sum: &mut u32, word: &u64| Some(std::mem::replace(sum, *sum + word.count_ones()));
        let starts: Vec<u32> = self.words.iter().scan(self.base, count).collect();
        move |at| match self.place(at) {
            Some((word, bit)) => starts[word] + (self.words[word] & (bit - 1)).count_ones(),
            None => at,
        }
    }
}

impl Machine<'_> {
    /// At a call, when only its arguments and the slots that it passes on are in use.
    #[cold]
    pub(super) fn collect(&mut self) {
        let (base, heights) = (self.heap.boundary, self.newest_heights());
        let mut changes = self.heap.trail.split_off(heights.trail);
        changes.retain(|(Change::Bound { at, .. } | Change::FoundGround { at })| *at < base);
        let bound = changes.iter().filter_map(|change| match change {
            Change::Bound { at, .. } => Some(*at as usize),
            Change::FoundGround { .. } => None,
        });

        let marks =
            self.mark(bound.clone().map(|at| self.heap.cells[at]).collect(), heights.instances);
        let destination = marks.destinations();
        let (cells, mut top) = (&mut self.heap.cells, base as usize);
        for (start, mut word) in (top..).step_by(64).zip(marks.words.iter().copied()) {
            while word != 0 {
                cells[top] = cells[start + word.trailing_zeros() as usize].moved(&destination);
                (top, word) = (top + 1, word & (word - 1));
            }
        }
        cells.truncate(top);
        bound.for_each(|at| cells[at] = cells[at].moved(&destination));
        let records =
            self.instances.all[heights.instances..].iter_mut().map(|young| &mut young.record);
        for root in self.arguments.iter_mut().chain(&mut self.slots[..PASSED_ON]).chain(records) {
            *root = root.moved(&destination);
        }
        self.allowance = allowance(top - base as usize + changes.len(), self.settings.is_restless);
        self.heap.trail.append(&mut changes);
    }

    /// Also drops the anonymous instances from `first_young` on that nothing names any more.
    fn mark(&mut self, mut pending: Vec<Cell>, first_young: usize) -> Marks {
        let (cells, base) = (&self.heap.cells, self.heap.boundary);
        let mut marks = Marks { base, words: vec![0; (cells.len() - base as usize).div_ceil(64)] };
        // A marked first argument does not show that a compound was reached, since a variable may lie there.
        let mut compounds = marks.clone();
        let young = self.instances.all.split_off(first_young);
        let mut is_live: Vec<bool> = young.iter().map(|instance| instance.name.is_some()).collect();
        pending.extend(young.iter().filter(|young| young.name.is_some()).map(|named| named.record));
        pending.extend(self.arguments.iter().chain(&self.slots[..PASSED_ON]));
        while let Some(cell) = pending.pop() {
            let addresses = match cell {
                Cell::Variable { at, .. } => at..at + 1,
                Cell::Module(serial) => {
                    let found = young.binary_search_by_key(&serial, |instance| instance.serial);
                    if let Some(position) = found.ok().filter(|position| !is_live[*position]) {
                        is_live[position] = true;
                        pending.push(young[position].record);
                    }
                    continue;
                }
                Cell::Compound { arity: 1.., at, .. } if compounds.set(at) => cell.arguments(),
                _ => continue,
            };
            pending
                .extend(addresses.rev().filter(|at| marks.set(*at)).map(|at| cells[at as usize]));
        }
        let kept = young.into_iter().zip(is_live).filter(|(_, is_live)| *is_live);
        self.instances.all.extend(kept.map(|(instance, _)| instance));
        marks
    }
}
