//! Carries out commands, and picks the most urgent node.

use super::schedule::Machine;
use crate::ir::{Command, Fact, Turn};
use crate::value::{NodeId, Value};
use std::cmp::Reverse;

impl Machine<'_> {
    pub(super) fn line_up(&mut self) {
        let program = self.program;
        if !self.is_ranked {
            return program.nodes.ids().for_each(|node| _ = self.wake(node));
        }
        for (position, standing) in program.line_up() {
            let node = program.nodes.id(position);
            self.stepper.evaluator.panel.standings.insert(node, standing);
            self.wake(node);
        }
    }

    /// Of equally urgent nodes, the one that has waited longest.
    pub(super) fn begin_turn(&mut self) -> Option<NodeId> {
        let panel = &mut self.stepper.evaluator.panel;
        let urgency = |position: &usize| {
            Reverse(panel.standing(self.waiting[*position]).urgency(&self.program.directives))
        };
        let position =
            if self.is_ranked { (0..self.waiting.len()).min_by_key(urgency)? } else { 0 };
        let node = self.waiting.remove(position)?;
        let standing = panel.standing(node);
        let thread = standing.thread().filter(|_| standing.is_pinned()).unwrap_or(0);
        (panel.running, panel.turn, panel.waiting) =
            (Some(node), Turn { thread, ..Turn::default() }, self.waiting.len() as u64);
        Some(node)
    }

    pub(super) fn end_turn(&mut self, node: NodeId, is_finished: bool) {
        let panel = &mut self.stepper.evaluator.panel;
        let thread = std::mem::take(&mut panel.turn).thread;
        panel.running = None;
        if is_finished {
            panel.standings.entry(node).and_modify(|standing| standing.temporary = 0);
        } else if let Some(own) = self.program.nodes.of_thread(thread) {
            // The node may go on under another thread, and leave a rule of this one enabled.
            self.wake(own);
        }
    }

    pub(super) fn obey(&mut self, fact: &Fact) {
        let (Some(command), Some(node)) =
            (self.program.predicates[fact.predicate].command(), fact.node())
        else {
            return;
        };
        let field = match fact.fields.get(1) {
            Some(Value::Float(priority)) => priority.to_bits(),
            Some(Value::Int(number)) => *number as u64,
            Some(line) => return self.host.write(line.as_str()),
            None => 0,
        };
        let panel = &mut self.stepper.evaluator.panel;
        let is_running = panel.running == Some(node);
        panel.turn.count(command, field);
        panel.standings.entry(node).or_default().obey(
            command,
            field,
            is_running,
            &self.program.directives,
        );
        self.has_halted |= command == Command::Stop;
        if command.wakes() && !is_running {
            self.wake(node);
        }
    }
}
