//! Runs the directives and queries of a program in turn, and prints the answers.

use super::code::{Code, Task};
use super::machine::Machine;
use super::printer::SPACED;
use super::{Cell, Solved};
use crate::source::Diagnostic;
use crate::sync::Signal;
use crate::value::logic::Style;
use rustc_hash::FxHashMap;
use std::io::Write;

pub struct Settings {
    /// Whether a query prints every answer, or just the first.
    pub wants_all: bool,
    /// A step is a call.
    pub max_steps: Option<u64>,
    pub max_memory: Option<u64>,
    /// Whether to collect garbage at nearly every call, which tests the collector.
    pub is_restless: bool,
}

/// A recursion without an end is stopped here, unless there is a limit on memory.
const USUAL_ROOM: usize = 1 << 30;
/// This leaves addresses to spare for what is made between two looks at the limit.
const MOST_ROOM: usize = 16 << 30;

impl Settings {
    pub(super) fn room(&self) -> usize {
        // Twice the limit, so that the watchdog, which sees the whole process, is the one to stop the run.
        let room = |limit: u64| limit.saturating_mul(2).clamp(USUAL_ROOM as u64, MOST_ROOM as u64);
        self.max_memory.map_or(USUAL_ROOM, |limit| room(limit) as usize)
    }
}

pub fn run(code: &Code, settings: &Settings, signal: &Signal, out: &mut dyn Write) -> Solved<()> {
    let mut machine = Machine::new(code, settings, signal, out);
    let ending = code.tasks.iter().try_for_each(|task| match &task.variables {
        Some(names) => machine.query(task, names),
        None => machine.directive(task),
    });
    machine.printer.flush().and(ending)
}

impl Machine<'_> {
    /// Keeps what the first solution has made.
    fn directive(&mut self, task: &Task) -> Solved<()> {
        if !self.start(task, &[])? {
            return Err(Diagnostic::error(task.span, "this directive failed").into());
        }
        self.cut(0);
        self.heap.trail.clear();
        Ok(())
    }

    /// Leaves nothing behind.
    fn query(&mut self, task: &Task, names: &[String]) -> Solved<()> {
        let variables: Vec<Cell> = names.iter().map(|_| self.heap.variable()).collect();
        let mut has_answer = self.start(task, &variables)?;
        if !has_answer {
            return self.printer.line("no");
        }
        while has_answer {
            let answer = self.answer(names, &variables)?;
            self.printer.line(&answer)?;
            if !self.settings.wants_all {
                self.cut(1);
            }
            has_answer = self.solve(false)?;
        }
        Ok(())
    }

    /// An unbound variable goes by its first name in the query, or else by a number.
    fn answer(&self, names: &[String], variables: &[Cell]) -> Solved<String> {
        let values = variables.iter().map(|variable| self.heap.follow(*variable));
        let shown = || names.iter().zip(values.clone()).filter(|(name, _)| !name.starts_with('_'));
        let (mut known, mut others) = (FxHashMap::default(), 0);
        for (name, value) in shown() {
            if let Cell::Variable { at, .. } = value {
                known.entry(at).or_insert_with(|| name.clone());
            }
        }
        let mut bindings = Vec::new();
        for (name, value) in shown() {
            let text = self.heap.text_with(value, Style { priority: 699, ..SPACED }, |at| {
                let numbered = || {
                    others += 1;
                    format!("_{others}")
                };
                known.entry(at).or_insert_with(numbered).clone()
            })?;
            if text != *name {
                bindings.push(format!("{name} = {text}"));
            }
        }
        Ok(if bindings.is_empty() { "yes".into() } else { bindings.join(", ") })
    }
}
