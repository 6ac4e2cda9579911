//! Coordination: what a program can tell the scheduler, and what it can sense of it. Both engines keep
//! a [`Standing`] for each node, and change it by the functions here.

use super::{Nature, Origin, Predicate, PredicateId, Program, Statement};
use crate::value::Type;

/// A fact that is carried out at its node instead of being stored. It has at most one field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Command {
    SetPriority,
    AddPriority,
    SetDefaultPriority,
    RemovePriority,
    ScheduleNext,
    /// Both pin the node to a thread. A move also gives it `just-moved`.
    Pin,
    Move,
    Unpin,
    /// This and the rest are no hints, so they are never ignored.
    Wake,
    CountProved,
    CountConsumed,
    Stop,
    Write,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sensor {
    Priority,
    ThreadOf,
    IsStatic,
    IsMoving,
    PinnedNodes,
    WaitingNodes,
    Proved,
    Consumed,
    /// This and the rest are not about a node.
    RunningThread,
    NumberedThread,
    Rows,
    Columns,
    Squares,
}

/// The `priority` directives.
#[derive(Clone, Copy, Debug, Default)]
pub struct Directives {
    pub is_ascending: bool,
    pub initial: Option<f64>,
    pub has_no_initial: bool,
    pub default: Option<f64>,
    /// The number that stands for no priority.
    pub none: Option<f64>,
    /// Whether a node keeps the thread of its block, whichever worker runs it.
    pub is_static: bool,
}

/// A priority as a number of which more is better, and zero is none.
pub type Rank = u64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Standing {
    pub temporary: Rank,
    pub default: Rank,
    /// Zero, or else its thread plus one, above a bit that says whether it is pinned there.
    pub placement: u64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Turn {
    pub thread: usize,
    pub proved: u64,
    pub consumed: u64,
}

/// What a sensor can see of its node, and of that node's thread.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sight {
    pub standing: Standing,
    pub thread: usize,
    pub pinned: u64,
    pub waiting: u64,
}

impl Command {
    pub fn is_hint(self) -> bool {
        !matches!(
            self,
            Self::Wake | Self::CountProved | Self::CountConsumed | Self::Stop | Self::Write
        )
    }

    /// Whether it gives the node a turn, though that has no new fact.
    pub fn wakes(self) -> bool {
        matches!(self, Self::ScheduleNext | Self::Wake)
    }

    fn predicate(self) -> Predicate {
        let field = match self {
            Self::SetPriority | Self::AddPriority | Self::SetDefaultPriority => Some(Type::Float),
            Self::Pin | Self::Move => Some(Type::Thread),
            Self::CountProved | Self::CountConsumed => Some(Type::Int),
            Self::Write => Some(Type::String),
            Self::RemovePriority | Self::ScheduleNext | Self::Unpin | Self::Wake | Self::Stop => {
                None
            }
        };
        let columns = std::iter::once(Type::NODE).chain(field).collect();
        Predicate {
            nature: Nature::Command(self),
            ..Predicate::new(format!("_{self:?}"), columns, true, Origin::Generated)
        }
    }
}

const SIGN: u64 = 1 << 63;
const NEXT: Rank = Rank::MAX;
const FIRST: Rank = NEXT - 1;

impl Directives {
    fn rank(&self, priority: f64) -> Rank {
        if priority.is_nan() || Some(priority) == self.none {
            return 0;
        }
        let bits = (if self.is_ascending { -priority } else { priority } + 0.0).to_bits();
        if bits & SIGN == 0 { bits | SIGN } else { !bits }
    }

    fn priority(&self, rank: Rank) -> f64 {
        let merit = match (rank, self.none) {
            (0, Some(none)) => return none,
            (0, None) => f64::MIN,
            (FIRST.., _) => f64::MAX,
            _ => f64::from_bits(if rank & SIGN == 0 { !rank } else { rank & !SIGN }),
        };
        (if self.is_ascending { -merit } else { merit }) + 0.0
    }
}

impl Standing {
    pub fn rank(self, directives: &Directives) -> Rank {
        match (self.temporary, self.default) {
            (0, 0) => directives.default.map_or(0, |priority| directives.rank(priority)),
            (0, rank) | (rank, _) => rank,
        }
    }

    /// The waiting node with the most goes first. No priority has so low a rank as a pin.
    pub fn urgency(self, directives: &Directives) -> u64 {
        self.rank(directives).max(self.is_pinned().into())
    }

    pub fn is_pinned(self) -> bool {
        self.placement & 1 != 0
    }

    /// The thread that it is pinned to, or else last ran on.
    pub fn thread(self) -> Option<usize> {
        (self.placement as usize >> 1).checked_sub(1)
    }

    pub fn place(&mut self, thread: usize, is_pinned: bool) {
        self.placement = (thread as u64 + 1) << 1 | u64::from(is_pinned);
    }

    /// `field` is the command's field as a word.
    #[inline]
    pub fn obey(
        &mut self,
        command: Command,
        field: u64,
        is_running: bool,
        directives: &Directives,
    ) {
        let (current, number) = (self.rank(directives), f64::from_bits(field));
        let offered = match command {
            Command::SetPriority => directives.rank(number),
            Command::AddPriority if current == 0 => directives.rank(number),
            Command::AddPriority => directives.rank(directives.priority(current) + number),
            Command::ScheduleNext => NEXT,
            Command::SetDefaultPriority => return self.default = directives.rank(number),
            Command::RemovePriority => return self.temporary = 0,
            Command::Pin | Command::Move => return self.place(field as usize, true),
            Command::Unpin => return self.placement &= !1,
            _ => return,
        };
        if offered > current && !is_running {
            self.temporary = offered;
        }
    }
}

impl Turn {
    pub fn count(&mut self, command: Command, field: u64) {
        match command {
            Command::CountProved => self.proved += field,
            Command::CountConsumed => self.consumed += field,
            _ => {}
        }
    }
}

impl Sensor {
    pub fn is_about_node(self) -> bool {
        !matches!(
            self,
            Self::RunningThread | Self::NumberedThread | Self::Rows | Self::Columns | Self::Squares
        )
    }

    /// Its value as a word. `ints` are its arguments, unless it is about a node.
    pub fn read(
        self,
        sight: Sight,
        turn: Turn,
        ints: &[i64],
        threads: usize,
        directives: &Directives,
    ) -> u64 {
        let (int, threads) = (|at: usize| i128::from(ints[at]), threads as i128);
        let stripe = |cell: i128| cell / (int(2) * int(3) / threads).max(1);
        let thread = |number: i128| number.clamp(0, threads - 1) as u64;
        match self {
            Self::Priority => directives.priority(sight.standing.rank(directives)).to_bits(),
            Self::ThreadOf => sight.thread as u64,
            Self::IsStatic => sight.standing.is_pinned().into(),
            Self::IsMoving => (!sight.standing.is_pinned()).into(),
            Self::PinnedNodes => sight.pinned,
            Self::WaitingNodes => sight.waiting,
            Self::Proved => turn.proved,
            Self::Consumed => turn.consumed,
            Self::RunningThread => turn.thread as u64,
            Self::NumberedThread => int(0).rem_euclid(threads) as u64,
            Self::Rows => thread(stripe(int(3) * int(1) + int(0))),
            Self::Columns => thread(stripe(int(2) * int(0) + int(1))),
            Self::Squares => {
                let across = threads.isqrt();
                let band = |at: usize, bands: i128| {
                    (int(at) * bands / int(at + 2).max(1)).clamp(0, bands - 1)
                };
                thread(band(1, threads / across) * across + band(0, across))
            }
        }
    }
}

impl Program {
    pub fn has_thread_facts(&self) -> bool {
        self.predicates.iter().any(Predicate::is_of_thread)
    }

    /// The predicate of a command, which is added if need be.
    pub fn command(&mut self, command: Command) -> PredicateId {
        let known = self.predicate_ids().find(|id| self.predicates[*id].command() == Some(command));
        known.unwrap_or_else(|| self.add_predicate(command.predicate()))
    }

    pub fn has_command(&self, test: impl Fn(Command) -> bool) -> bool {
        let mut emits = self.rules.iter().flat_map(|rule| Statement::emits(&rule.head));
        emits.any(|emit| self.predicates[emit.predicate].command().is_some_and(&test))
    }

    /// Whether nodes take their turns by urgency, and all have one at the start.
    pub fn is_ranked(&self) -> bool {
        self.has_thread_facts() || self.has_command(Command::is_hint)
    }

    /// The position of each initial node in the order of the first turns, with its standing. The
    /// order is the original's, on which some of its programs depend.
    pub fn line_up(&self) -> impl Iterator<Item = (usize, Standing)> {
        let (directives, own) = (self.directives, self.nodes.own());
        let temporary = match directives.initial {
            _ if directives.has_no_initial => 0,
            Some(priority) => directives.rank(priority),
            None => FIRST,
        };
        (0..self.nodes.count()).map(move |turn| {
            let mut standing = Standing::default();
            match turn.checked_sub(own) {
                Some(thread) => standing.place(thread, true),
                None => standing.temporary = temporary,
            }
            (if standing.temporary == 0 { turn } else { (own - turn) % own }, standing)
        })
    }
}
