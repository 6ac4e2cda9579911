//! The names and partitions of fresh nodes in a deterministic run, where they follow from the births
//! that came before in the same lane.

use crate::engine::store::ID_BLOCK;
use crate::value::{NodeId, Word};

/// The length of the first stretches of a large structure.
const FIRST_STRETCH: u64 = 16;

pub struct FreshNodeAllocator {
    /// Its lane, or the number of lanes for what runs outside them.
    lane: usize,
    lanes: usize,
    /// Its place among those who name nodes: what runs outside the lanes, each lane, and each lane's desk.
    maker: usize,
    first_fresh: u64,
    pub births: u64,
    /// So many more are no part of a large structure. They stay here, and a search tree is walked depth first.
    pub staying: u64,
    /// Idle lanes, each of which gets one of those.
    pub vacancies: Vec<usize>,
    /// How many were part of a large structure.
    pub spread: u64,
    /// Whether one may have been placed in another lane since this was last cleared.
    pub has_strays: bool,
    /// Those that local rules have made for other processes, and whose first facts are still here.
    pub emigrants: Vec<Word>,
}

impl FreshNodeAllocator {
    /// `seat` is a lane, or counts on over the desks. Without one, it is for what runs outside them.
    pub fn new(seat: Option<usize>, lanes: usize, first_fresh: u64) -> Self {
        Self {
            lane: seat.map_or(lanes, |seat| seat % lanes),
            lanes,
            maker: seat.map_or(0, |seat| seat + 1),
            first_fresh,
            births: 0,
            staying: 0,
            vacancies: Vec::new(),
            spread: 0,
            has_strays: false,
            emigrants: Vec::new(),
        }
    }

    fn makers(&self) -> u64 {
        2 * self.lanes as u64 + 1
    }

    /// It has given no id that is as great as this.
    pub fn id_bound(&self) -> u64 {
        self.first_fresh + self.births.div_ceil(ID_BLOCK) * self.makers() * ID_BLOCK
    }

    /// From now on it gives no id below `bound`.
    pub fn pass(&mut self, bound: u64) {
        self.births = (bound - self.first_fresh).div_ceil(self.makers() * ID_BLOCK) * ID_BLOCK;
    }

    pub fn next(&mut self) -> (NodeId, usize) {
        let block = self.births / ID_BLOCK * self.makers() + self.maker as u64;
        let id = NodeId(self.first_fresh + block * ID_BLOCK + self.births % ID_BLOCK);
        self.births += 1;
        let partition = match self.staying.checked_sub(1) {
            Some(left) => {
                self.staying = left;
                self.vacancies.pop().unwrap_or(self.lane)
            }
            None => self.next_in_stretch(),
        };
        self.has_strays |= partition != self.lane;
        (id, partition)
    }

    /// Each lane in turn gets a stretch, and each time round they are twice as long. So a structure of any
    /// size has its neighbours together and its parts in all lanes.
    fn next_in_stretch(&mut self) -> usize {
        let first_lap = FIRST_STRETCH * self.lanes as u64;
        let lap = (self.spread / first_lap + 1).ilog2();
        let stretch = (self.spread - first_lap * ((1 << lap) - 1)) / (FIRST_STRETCH << lap);
        self.spread += 1;
        (self.lane + stretch as usize) % self.lanes
    }
}
