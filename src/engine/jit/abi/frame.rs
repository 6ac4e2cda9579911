//! What a worker shares with the code that it runs.

use crate::engine::remote::Wanted;
use crate::engine::store::{Exposed, Workspace};
use crate::engine::work::WordBuffer;
use crate::ir::{PredicateId, RuleId, VariableId};
use crate::plan::Plan;
use crate::run::Failure;
use crate::source::Span;
use crate::value::builtin::{Caller, WordRepr};
use crate::value::{self, Fault, Random, Type, Word};
use std::ops::Range;
use std::ptr::NonNull;

/// The values of [`Frame::failed`] other than zero.
#[derive(Clone, Copy)]
pub enum Cause {
    /// The fault is in [`Frame::fault`].
    Raised = 1,
    Overflow,
    DivisionByZero,
    RunawayRecursion,
    Interrupted,
    Violation,
}

/// What the outermost loop of a parallel loop goes over.
#[derive(Clone, Copy)]
pub enum Extent {
    Ints,
    Nodes,
    Rows(PredicateId),
}

#[derive(Clone)]
pub struct ParallelLoopSite {
    /// Positions in the plan and in the rule.
    pub rule: usize,
    pub number: usize,
    pub extent: Extent,
    /// See [`ParallelLoop`](crate::plan::ParallelLoop).
    pub is_local: bool,
    pub reads_private_facts: bool,
    pub consumes: bool,
    /// For each row that follows the variables in the environment, its predicate if it is private.
    pub rows: Vec<Option<PredicateId>>,
}

pub struct ParallelLoopRequest<'a> {
    pub site: &'a ParallelLoopSite,
    /// The address of what the pieces need from the firing, for [`Frame::environment`].
    pub environment: usize,
    pub ints: Range<i64>,
}

/// What an exclusive rule cannot do for itself.
pub enum Errand<'a> {
    /// Run every piece.
    ParallelLoop(ParallelLoopRequest<'a>),
    /// Add a page to the workspace.
    Fetch(Wanted),
}

/// Does an errand, and returns whether that has succeeded.
pub type Runner<'a> = dyn Fn(&mut Frame, Errand) -> bool + 'a;

/// What is known, when the code is generated, of a place where a rule can fault.
pub struct Site {
    pub rule: RuleId,
    pub variables: Vec<(VariableId, Type)>,
    pub is_torn: bool,
}

pub struct RuleFault {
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
    /// The shared row from which a search resumes, or zero; and after a match, that of the match.
    pub place: u64,
    /// How many matches a search that fires them together has found.
    pub matches: u64,
    /// While this is not zero, a ranked search ends at its match, and leaves the date of the ask in `date`.
    pub probes: u64,
    pub date: u64,
    /// So does a search from an ask, which also leaves the row of its contested token here.
    pub contested: u64,
    pub environment: usize,
    /// The totals of each piece of a parallel loop.
    pub parts: WordBuffer,
    pub random: Random,
    pub contest: crate::engine::jit::rules::Contest,
    pub(super) runner: Option<NonNull<Runner<'static>>>,
    pub scratch: Word,
    /// The address of the signal's request word.
    pub signal: usize,
    /// The node whose turn it is, and its record.
    pub node: Word,
    pub record: usize,
    /// What a helper returned through the trampoline.
    pub result: Word,
    /// After a fault: its cause, its span, the address of its [`Site`], and the site's variables.
    pub failed: u64,
    pub span: u64,
    pub site: usize,
    pub bindings: Exposed<Word>,
    fault: Fault,
}

// SAFETY: the runner is there only during a call that borrows the frame.
unsafe impl Send for Frame {}

impl Frame {
    pub fn new(plan: &Plan, mut workspace: Workspace, random: Random) -> Self {
        let most_variables = plan.rules.iter().map(|rule| rule.staged.rule.variables.len()).max();
        Self {
            fuel: 0,
            stack_limit: 0,
            rule_firings: Exposed::new(
                plan.rules.iter().map(|rule| rule.staged.origin.0 + 1).max().unwrap_or(0),
            ),
            signal: workspace.signal_and_allocator().0.address(),
            workspace,
            place: 0,
            matches: 0,
            probes: 0,
            date: 0,
            contested: 0,
            environment: 0,
            parts: WordBuffer::default(),
            runner: None,
            scratch: 0,
            node: 0,
            record: 0,
            result: 0,
            failed: 0,
            span: 0,
            site: 0,
            bindings: Exposed::new(most_variables.unwrap_or(0)),
            fault: Fault::Interrupted,
            random,
            contest: Default::default(),
        }
    }

    /// Lets functions recurse so far below the caller, on the current thread.
    pub fn limit_stack(&mut self, bytes: usize) {
        let here = 0u8;
        self.stack_limit = (&raw const here as usize).saturating_sub(bytes);
    }

    /// Runs `fire` with a means for its errands.
    pub fn with_runner<T>(&mut self, runner: &Runner, fire: impl FnOnce(&mut Self) -> T) -> T {
        // SAFETY: only the lifetime changes, and the pointer is taken away before that ends.
        self.runner = Some(unsafe {
            std::mem::transmute::<NonNull<Runner>, NonNull<Runner<'static>>>(runner.into())
        });
        let result = fire(self);
        self.runner = None;
        result
    }

    pub(super) fn send_for(&mut self, errand: Errand) -> bool {
        let runner = self.runner.expect("only exclusive rules have errands");
        // SAFETY: whoever set the runner keeps it alive while the code runs.
        unsafe { runner.as_ref()(self, errand) }
    }

    /// Forgets a fault that may have come from facts that never were together.
    pub fn dismiss_rule_fault(&mut self) {
        self.failed = 0;
    }

    /// # Safety
    /// The code, which is still alive, has just returned [`Status::Fault`](crate::engine::jit::Status::Fault).
    pub unsafe fn take_rule_fault(&mut self) -> RuleFault {
        let causes = [
            (Cause::Overflow, Fault::Overflow),
            (Cause::DivisionByZero, Fault::DivisionByZero),
            (Cause::RunawayRecursion, Fault::RunawayRecursion),
            (Cause::Interrupted, Fault::Interrupted),
            (Cause::Violation, Fault::Violation),
        ];
        let failed = std::mem::take(&mut self.failed);
        let fault = causes.into_iter().find(|(cause, _)| *cause as u64 == failed);
        let fault = fault.map_or_else(|| self.fault.clone(), |(_, fault)| fault);
        // SAFETY: the code stored the address of a site that it keeps alive, and live words for its
        // variables. No collection has run since.
        let (site, bindings) = unsafe {
            let site = &*(self.site as *const Site);
            // No message shows those of an interrupted firing, and copying them could break the memory limit.
            let shown = if fault == Fault::Interrupted { &[][..] } else { &site.variables[..] };
            let typed = shown.iter().zip(self.bindings.iter());
            (
                site,
                typed
                    .map(|((variable, ty), value)| (*variable, value::export(*value, ty)))
                    .collect(),
            )
        };
        let span = Span { start: self.span as u32, end: (self.span >> 32) as u32 };
        RuleFault {
            failure: Failure { fault, span, rule: Some(site.rule), bindings },
            is_torn: site.is_torn,
        }
    }
}

impl Caller for Frame {
    /// # Safety
    /// As for [`WordRepr::new`].
    unsafe fn repr<'a>(&'a mut self, any: &'a Type) -> WordRepr<'a> {
        let (signal, allocator) = self.workspace.signal_and_allocator();
        // SAFETY: the caller's promise is the one that a `WordRepr` needs.
        unsafe { WordRepr::new(allocator, &mut self.random, signal, any) }
    }

    #[cold]
    fn raise(&mut self, fault: Fault) {
        self.fault = fault;
        self.failed = Cause::Raised as u64;
    }
}
