//! What a worker shares with the code that it runs.

use crate::ir::{Failure, RuleId, Span, VariableId};
use crate::plan::Plan;
use crate::store::{Exposed, Workspace};
use crate::value::builtin::{Caller, WordRealm};
use crate::value::{Fault, Random, Type, Word, word};

/// The values of [`Frame::failed`] other than zero.
#[derive(Clone, Copy)]
pub(super) enum Cause {
    /// The fault is in [`Frame::fault`].
    Raised = 1,
    Overflow,
    DivisionByZero,
    RunawayRecursion,
    Interrupted,
}

/// What is known, when the code is generated, of a place where a rule can fault.
pub(super) struct Site {
    pub rule: RuleId,
    pub variables: Vec<(VariableId, Type)>,
    pub is_torn: bool,
}

pub struct Mishap {
    pub failure: Failure,
    /// Whether the firing had begun to change the store.
    pub is_torn: bool,
}

#[repr(C, align(128))]
pub struct Frame {
    /// The firings left before the code yields. It can overshoot below zero unless the plan has
    /// exact steps.
    pub fuel: i64,
    /// A function that is called with the stack below this has recursed too deep.
    pub stack_limit: usize,
    /// The firings of each rule of the source, if the code counts them.
    pub rule_firings: Exposed<u64>,
    pub workspace: Workspace,
    /// The address of the signal's request word.
    pub(super) signal: usize,
    /// The node whose turn it is, and its record.
    pub(super) node: Word,
    pub(super) record: usize,
    /// What a helper returned through the trampoline.
    pub(super) result: Word,
    /// After a fault: its cause, its span, the address of its [`Site`], and the site's variables.
    pub(super) failed: u64,
    pub(super) span: u64,
    pub(super) site: usize,
    pub(super) bindings: Exposed<Word>,
    fault: Fault,
    random: Random,
}

impl Frame {
    pub fn new(plan: &Plan, mut workspace: Workspace, random: Random) -> Self {
        let most_variables = plan.rules.iter().map(|rule| rule.staged.rule.variables.len()).max();
        Self {
            fuel: 0,
            stack_limit: 0,
            rule_firings: Exposed::new(
                plan.rules.last().map_or(0, |last| last.staged.origin.0 + 1),
            ),
            signal: workspace.signal_and_allocator().0.address(),
            workspace,
            node: 0,
            record: 0,
            result: 0,
            failed: 0,
            span: 0,
            site: 0,
            bindings: Exposed::new(most_variables.unwrap_or(0)),
            fault: Fault::Interrupted,
            random,
        }
    }

    /// # Safety
    /// The code, which is still alive, has just returned [`Status::Fault`](super::Status::Fault).
    pub unsafe fn take_mishap(&mut self) -> Mishap {
        let causes = [
            (Cause::Overflow, Fault::Overflow),
            (Cause::DivisionByZero, Fault::DivisionByZero),
            (Cause::RunawayRecursion, Fault::RunawayRecursion),
            (Cause::Interrupted, Fault::Interrupted),
        ];
        let failed = std::mem::take(&mut self.failed);
        let fault = causes.into_iter().find(|(cause, _)| *cause as u64 == failed);
        let fault = fault.map_or_else(|| self.fault.clone(), |(_, fault)| fault);
        // SAFETY: the code stored the address of a site that it keeps alive, and live words for its
        // variables. No collection has run since.
        let (site, bindings) = unsafe {
            let site = &*(self.site as *const Site);
            let typed = site.variables.iter().zip(self.bindings.iter());
            (
                site,
                typed
                    .map(|((variable, ty), value)| (*variable, word::export(*value, ty)))
                    .collect(),
            )
        };
        let span = Span { start: self.span as u32, end: (self.span >> 32) as u32 };
        Mishap {
            failure: Failure { fault, span, rule: Some(site.rule), bindings },
            is_torn: site.is_torn,
        }
    }
}

impl Caller for Frame {
    unsafe fn realm<'a>(&'a mut self, any: &'a Type) -> WordRealm<'a> {
        let (signal, allocator) = self.workspace.signal_and_allocator();
        // SAFETY: the caller's promise is the one that a realm needs.
        unsafe { WordRealm::new(allocator, &mut self.random, signal, any) }
    }

    #[cold]
    fn raise(&mut self, fault: Fault) {
        self.fault = fault;
        self.failed = Cause::Raised as u64;
    }
}
