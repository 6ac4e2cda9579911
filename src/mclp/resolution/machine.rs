//! The state of the search, and the loop that carries out instructions.

use super::code::{
    CONTINUATION, CUT, Code, FIXED_SLOTS, Instruction, Label, MODULE, SITE, Slot, TOP, Task,
};
use super::collect::allowance;
use super::copy::Bag;
use super::heap::Heap;
use super::modules::Instances;
use super::printer::Printer;
use super::{Cell, Name, Settings, Solved, Stop};
use crate::sync::Signal;
use std::io::Write;
use std::ops::Range;

/// How much each stack held when a choice point was made.
#[derive(Clone, Copy, Default)]
pub struct Heights {
    pub heap: u32,
    pub trail: usize,
    pub saved: usize,
    pub instances: usize,
}

/// The clauses of a predicate from `next` on, to be run or, for `clause`, matched.
#[derive(Clone, Copy)]
pub struct Clauses {
    pub predicate: usize,
    pub next: usize,
    pub are_quoted: bool,
}

#[derive(Clone, Copy)]
pub enum Alternative {
    /// What the call was given is in [`Machine::saved`].
    Clauses(Clauses),
    Continuation(Cell),
    /// A soft cut has removed it.
    Removed,
    /// The task has no further answer.
    End,
}

pub struct Choice {
    pub alternative: Alternative,
    pub heights: Heights,
}

pub struct Machine<'a> {
    pub code: &'a Code,
    pub settings: &'a Settings,
    pub heap: Heap<'a>,
    pub printer: Printer<'a>,
    pub instances: Instances,
    pub slots: Vec<Cell>,
    /// Those of the call in hand.
    pub arguments: Vec<Cell>,
    /// The instruction after the one in hand.
    pub next: Label,
    pub choices: Vec<Choice>,
    pub saved: Vec<Cell>,
    /// One for each `findall` under way.
    pub bags: Vec<Bag>,
    /// So many cells above the newest choice point start a collection.
    pub allowance: usize,
    pub steps: u64,
    /// The step before which the limits are next looked at.
    pub next_poll: u64,
}

/// The one instance of the top level, which has no environment.
pub const TOP_INSTANCE: Cell = Cell::atom(Name(TOP as u32));

impl<'a> Machine<'a> {
    pub fn new(
        code: &'a Code,
        settings: &'a Settings,
        signal: &'a Signal,
        out: &'a mut dyn Write,
    ) -> Self {
        let heap = Heap {
            cells: code.constants.clone(),
            trail: Vec::new(),
            names: code.names.clone(),
            boundary: 0,
            floor: code.constants.len() as u32,
            room: settings.room(),
            signal,
        };
        Self {
            code,
            settings,
            heap,
            printer: Printer::new(out),
            instances: Instances::default(),
            slots: vec![Cell::NIL; code.slots],
            arguments: Vec::new(),
            next: 0,
            choices: Vec::new(),
            saved: Vec::new(),
            bags: Vec::new(),
            allowance: allowance(0, settings.is_restless),
            steps: 0,
            next_poll: 0,
        }
    }

    /// Looks for the first answer of a task whose variables are these.
    pub fn start(&mut self, task: &Task, variables: &[Cell]) -> Solved {
        self.push_choice(Alternative::End);
        self.slots[CONTINUATION] = Cell::atom(Name(0));
        self.slots[MODULE] = TOP_INSTANCE;
        self.slots[SITE] = Cell::Int(task.start as i64);
        self.slots[CUT] = self.height();
        self.slots[FIXED_SLOTS..][..variables.len()].copy_from_slice(variables);
        self.next = task.start;
        self.solve(true)
    }

    /// Goes on, or else backtracks, until there is an answer or can be none. An error gets its place here.
    pub fn solve(&mut self, goes_on: bool) -> Solved {
        self.search(goes_on).map_err(|stop| match stop {
            Stop::Error(error) => error.also(self.code.places[self.own_label()], "").into(),
            _ => stop,
        })
    }

    /// The instruction in hand, or the call that has led from the user's text into the library.
    fn own_label(&self) -> Label {
        match self.slots[SITE] {
            Cell::Int(site) if self.next <= self.code.own_start => site as Label,
            _ => self.next - 1,
        }
    }

    fn search(&mut self, mut goes_on: bool) -> Solved {
        let instructions = &self.code.instructions[..];
        loop {
            if !goes_on && !self.backtrack()? {
                return Ok(false);
            }
            self.next += 1;
            match &instructions[self.next - 1] {
                Instruction::Answer => return Ok(true),
                instruction => goes_on = self.execute(instruction)?,
            }
        }
    }

    #[inline(always)]
    fn execute(&mut self, instruction: &Instruction) -> Solved {
        match instruction {
            Instruction::Call { target, arguments, then } => {
                self.build_call(arguments);
                if let Some(resumption) = then {
                    self.slots[CONTINUATION] = self.continuation(*resumption);
                }
                self.slots[SITE] = Cell::Int(self.own_label() as i64);
                return self.call(*target);
            }
            Instruction::Test(test, arguments) => {
                self.build_call(arguments);
                return self.test(*test);
            }
            Instruction::Unify { built, matched } => {
                let term = self.build(built);
                return self.matches(matched, term);
            }
            Instruction::Is(expression, result) => {
                let value = self.evaluate(expression)?;
                return self.matches(result, value.into());
            }
            Instruction::Compare(sides, order, holds) => {
                let (left, right) = (self.evaluate(&sides[0])?, self.evaluate(&sides[1])?);
                return Ok((left.compare(right) == *order) == *holds);
            }
            Instruction::Fresh(slot) => self.slots[*slot] = self.heap.variable(),
            Instruction::Mark(slot) => self.slots[*slot] = self.height(),
            Instruction::Cut(slot) => self.cut(self.marked(*slot)),
            Instruction::SoftCut(slot) => match self.marked(*slot) {
                newest if newest + 1 == self.choices.len() => self.cut(newest),
                older => self.choices[older].alternative = Alternative::Removed,
            },
            Instruction::Try(resumption) => {
                let continuation = self.continuation(*resumption);
                self.push_choice(Alternative::Continuation(continuation));
            }
            Instruction::Jump(label) => self.next = *label,
            Instruction::OpenBag => self.bags.push(Bag::default()),
            Instruction::Gather(template) => {
                let term = self.build(template);
                self.bags.last_mut().expect("a bag is open").add(&self.heap, term)?;
                return Ok(false);
            }
            Instruction::CloseBag(result) => {
                let terms = self.bags.pop().expect("a bag is open").empty(&mut self.heap);
                let list = self.heap.list(&terms);
                return self.matches(result, list);
            }
            Instruction::Fail => return Ok(false),
            Instruction::Proceed => self.resume(self.slots[CONTINUATION]),
            Instruction::Answer => {}
        }
        Ok(true)
    }

    #[inline]
    fn build_call(&mut self, patterns: &Range<usize>) {
        self.arguments.clear();
        for pattern in &self.code.patterns[patterns.clone()] {
            let argument = self.build(pattern);
            self.arguments.push(argument);
        }
    }

    #[inline]
    fn continuation(&mut self, resumption: usize) -> Cell {
        let slots = self.code.resumptions[resumption].slots.iter();
        self.heap.record(resumption, slots.map(|slot| self.slots[*slot]))
    }

    #[inline]
    pub(super) fn resume(&mut self, continuation: Cell) {
        let (resumption, cells) = self.heap.open(continuation);
        let resumption = &self.code.resumptions[resumption];
        resumption.slots.iter().zip(cells).for_each(|(slot, cell)| self.slots[*slot] = *cell);
        self.next = resumption.label;
    }

    /// The number of choice points, as a slot holds it.
    #[inline]
    pub(super) fn height(&self) -> Cell {
        Cell::Int(self.choices.len() as i64)
    }

    fn marked(&self, slot: Slot) -> usize {
        match self.slots[slot] {
            Cell::Int(height) => height as usize,
            _ => unreachable!("a mark comes before its cut"),
        }
    }

    #[inline]
    pub(super) fn newest_heights(&self) -> Heights {
        self.choices.last().map_or_else(Heights::default, |choice| choice.heights)
    }

    #[inline]
    pub(super) fn push_choice(&mut self, alternative: Alternative) {
        self.heap.boundary = self.heap.top();
        let heights = Heights {
            heap: self.heap.boundary,
            trail: self.heap.trail.len(),
            saved: self.saved.len(),
            instances: self.instances.all.len(),
        };
        self.choices.push(Choice { alternative, heights });
    }

    #[inline]
    pub fn cut(&mut self, height: usize) {
        if let Some(oldest_removed) = self.choices.get(height) {
            self.saved.truncate(oldest_removed.heights.saved);
            self.choices.truncate(height);
            self.heap.boundary = self.newest_heights().heap;
        }
    }

    /// Takes the newest alternative that is left. Tells whether there was one.
    fn backtrack(&mut self) -> Solved {
        while let Some(&Choice { alternative, heights }) = self.choices.last() {
            self.heap.undo(heights.trail);
            self.heap.cells.truncate(heights.heap as usize);
            self.instances.truncate(heights.instances);
            if let Alternative::Clauses(_) = alternative {
                self.restore_call(heights.saved);
            }
            self.cut(self.choices.len() - 1);
            match alternative {
                Alternative::Clauses(clauses) => {
                    self.heap.heed()?;
                    if self.try_clauses(clauses)? {
                        return Ok(true);
                    }
                }
                Alternative::Continuation(continuation) => {
                    self.heap.heed()?;
                    self.resume(continuation);
                    return Ok(true);
                }
                Alternative::Removed => {}
                Alternative::End => break,
            }
        }
        Ok(false)
    }
}
