//! Has a local rule ask its worker before it uses up a fact that an earlier spanning rule may want.

use super::local::Running;
use crate::engine::jit::Status;
use crate::engine::jit::abi::Frame;
use crate::engine::jit::asm::{Assembler, Odds};
use crate::ir::RuleId;
use crate::sync::Row;
use crate::value::Word;
use cranelift_codegen::ir::Value;
use std::mem::offset_of;

/// The code returns with its match, and fires when it finds the same again after the worker has allowed that.
#[derive(Default)]
pub struct Contest {
    /// After a spanning rule's match, zero if no earlier rule can want its facts.
    pub is_at_risk: Word,
    rule: usize,
    /// Each fact's predicate and row.
    asked: Vec<[Word; 2]>,
    is_allowed: bool,
}

impl Contest {
    /// Follows [`Status::Contested`].
    pub fn pending(&self) -> (RuleId, Vec<(usize, Row)>) {
        // SAFETY: the code has just found these rows.
        let fact = |[predicate, row]: &[Word; 2]| (*predicate as usize, unsafe { Row::at(*row) });
        (RuleId(self.rule), self.asked.iter().map(fact).collect())
    }

    pub fn allow(&mut self) {
        self.is_allowed = true;
    }
}

/// Returns whether the code must ask. Only a random selector finds another match the second time, and that is
/// asked about in turn.
///
/// # Safety
/// `facts` points to `count` pairs.
unsafe extern "C" fn must_ask(
    frame: &mut Frame,
    rule: usize,
    facts: *const [Word; 2],
    count: usize,
) -> Word {
    // SAFETY: the code has put so many pairs in a stack slot.
    let (contest, facts) =
        (&mut frame.contest, unsafe { std::slice::from_raw_parts(facts, count) });
    if std::mem::take(&mut contest.is_allowed) && contest.rule == rule && contest.asked == facts {
        return 0;
    }
    contest.rule = rule;
    facts.clone_into(&mut contest.asked);
    1
}

impl<'a> Assembler<'a> {
    /// Comes between a local rule's match and its firing, when all fields are bound.
    pub fn ask_if_contested(&mut self, rule: &Running<'a>) {
        if rule.home.is_none() || rule.plan.staged.contest.yields.is_empty() {
            return;
        }
        let is_at_risk = self.is_at_risk(rule);
        self.when(is_at_risk, Odds::Even, |this| this.ask_worker(rule));
    }

    /// Tells the worker whether it must look for an earlier rule before it commits a spanning firing.
    pub fn note_risk(&mut self, rule: &Running<'a>) {
        if rule.plan.staged.rule.is_spanning() && !rule.plan.staged.contest.yields.is_empty() {
            let is_at_risk = self.is_at_risk(rule);
            self.store_frame(offset_of!(Frame, contest.is_at_risk), is_at_risk);
        }
    }

    fn is_at_risk(&mut self, rule: &Running<'a>) -> Value {
        match &rule.plan.staged.contest.is_at_risk {
            Some(test) => self.expr(test),
            None => self.word(1),
        }
    }

    fn ask_worker(&mut self, rule: &Running<'a>) {
        let staged = &rule.plan.staged;
        let mut words: Vec<Value> = Vec::new();
        for atom in &staged.contest.yields {
            words.push(self.size(rule.plan.rows[*atom].predicate.0));
            words.push(self.builder.use_var(rule.rows[*atom]));
        }
        let arguments =
            [self.size(staged.origin.0), self.spill(&words), self.size(words.len() / 2)];
        let asks = self.call_with_frame(must_ask as _, &arguments);
        self.divert(asks, Odds::Even, |this| this.return_status(Status::Contested));
    }
}
