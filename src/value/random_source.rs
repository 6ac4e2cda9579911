//! Where the random numbers of the reference engine come from.

use super::Random;

#[derive(Clone)]
pub enum RandomSource {
    Seeded(Random),
    Scripted(Script),
}

/// The outcomes of a computation's choices. [`Script::advance`] goes through all of them.
#[derive(Clone, Default)]
pub struct Script {
    /// Each with the number of its alternatives.
    picks: Vec<(u64, u64)>,
    used: usize,
    /// Whether a float has been drawn, which has too many alternatives to go through.
    pub has_drawn_float: bool,
}

impl RandomSource {
    /// A number in `0..bound`.
    pub fn below(&mut self, bound: u64) -> u64 {
        match self {
            Self::Seeded(random) => random.below(bound),
            Self::Scripted(script) => script.pick(bound),
        }
    }

    /// A float in [0, 1).
    pub fn uniform(&mut self) -> f64 {
        match self {
            Self::Seeded(random) => random.uniform(),
            Self::Scripted(script) => {
                script.has_drawn_float = true;
                0.0
            }
        }
    }
}

impl Script {
    /// It picks these, and then zeros.
    pub fn given(picks: &[u64]) -> Self {
        Self { picks: picks.iter().map(|pick| (*pick, 0)).collect(), ..Self::default() }
    }

    fn pick(&mut self, bound: u64) -> u64 {
        if self.used == self.picks.len() {
            self.picks.push((0, bound));
        }
        self.used += 1;
        self.picks[self.used - 1].0.min(bound - 1)
    }

    pub fn used(&self) -> usize {
        self.used
    }

    /// The picks that were made after so many had been.
    pub fn picks_since(&self, used: usize) -> Vec<u64> {
        self.picks[used..self.used].iter().map(|(pick, _)| *pick).collect()
    }

    /// Readies the script for another go at the same computation, unless it has had every outcome.
    pub fn advance(&mut self) -> bool {
        self.picks.truncate(std::mem::take(&mut self.used));
        while self.picks.pop_if(|(pick, bound)| *pick + 1 >= *bound).is_some() {}
        self.picks.last_mut().map(|(pick, _)| *pick += 1).is_some()
    }
}
