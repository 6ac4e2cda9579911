//! Turns plans into machine code.
//!
//! Consecutive local rules are compiled together, as a *group*: one function that fires them at a
//! node, in order of priority, for as long as it can. It comes back only between firings. Any other
//! rule has a function for each of its searches, which makes one *attempt* at a firing.

mod abi;
mod asm;
mod groups;
mod rules;
mod tables;

pub use abi::{Errand, Extent, Frame, ParallelLoopRequest, Runner};
pub use groups::Groups;

use super::snapshot::Completer;
use super::store::layout::record;
use super::store::{Store, Workspace};
use crate::ir::{FunctionId, PredicateId};
use crate::plan::{Action, Plan, Route};
use crate::run::Host;
use crate::sync::{Mutex, Signal};
use crate::value::{Type, Value, Word, word};
use asm::{Assembler, KeepAlive};
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{AbiParam, Function, Signature, UserFuncName};
use cranelift_codegen::isa::{CallConv, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::FunctionBuilderContext;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, ModuleReloc, default_libcall_names};
use rayon::prelude::*;
use std::sync::Arc;

/// Why a function came back.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub enum Status {
    /// An attempt found no match. Of a group's rules none is enabled, or an earlier group's may be.
    Proceed,
    /// The fuel has run out, or there is a signal.
    Yield,
    /// See [`Frame::take_rule_fault`].
    Fault,
    /// An attempt has filled the transaction.
    Matched,
    /// An attempt saw a fact change.
    Conflict,
    /// The code was entered with no fuel, and has found a match.
    OutOfSteps,
    /// A local rule has a match, and asks whether an earlier spanning rule wants its facts.
    Contested,
}

/// The code of a search, or of the pieces of a parallel loop.
#[derive(Clone, Copy)]
pub struct Routine(usize);

/// A function to generate.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Unit {
    /// Calls a helper and preserves every register, so that a rare call costs its caller nothing.
    Trampoline,
    /// Calls another unit from Rust, with the frame in the pinned register.
    Entry,
    Deliver,
    Function(FunctionId),
    /// Gives a message its computed fields.
    Complete,
    Group(usize),
    /// A rule's position, and that of a search or a parallel loop in it.
    Attempt(usize, usize),
    Piece(usize, usize),
}

/// What can come between the search of a spanning rule and its commit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rivalry {
    None,
    /// The commits of other workers, even during the search.
    Concurrent,
    /// Earlier commits, if the search is made ahead of time.
    Speculative,
}

/// What code is generated for. Its addresses are built into the code.
pub struct Target<'a> {
    pub plan: &'a Plan,
    pub groups: &'a Groups,
    pub store: &'a Arc<Store>,
    pub signal: &'a Arc<Signal>,
    /// Gives a literal a word that stays live as long as the store.
    pub literal: &'a (dyn Fn(&Value, &Type) -> Word + Sync),
    pub has_axioms: &'a (dyn Fn(PredicateId) -> bool + Sync),
    /// Whether one worker holds every partition throughout, and sends nothing by mail.
    pub is_solo: bool,
    pub rivalry: Rivalry,
    pub counts_by_rule: bool,
    /// Whether more may fire after an abort, here or from a checkpoint.
    pub may_go_on: bool,
    /// Whether all that local rules send is left with the worker, to be delayed.
    pub delays: bool,
    pub host: &'a Host,
}

/// Takes the address of a unit, and two words that the unit may ignore.
type Entry = unsafe extern "C" fn(&mut Frame, usize, usize, usize) -> u32;

pub struct Code {
    entry: Entry,
    groups: Vec<usize>,
    /// For each rule.
    attempts: Vec<Vec<Routine>>,
    pieces: Vec<Vec<Routine>>,
    deliver: usize,
    complete: usize,
    module: Mutex<Option<JITModule>>,
    _referents: (Vec<KeepAlive>, Arc<Store>, Arc<Signal>),
}

struct Compiled {
    bytes: Vec<u8>,
    relocations: Vec<ModuleReloc>,
    referents: Vec<KeepAlive>,
}

const FUNCTION_ALIGNMENT: u64 = 64;

impl Unit {
    /// Every unit, in the order in which they are declared.
    fn all(target: &Target) -> Vec<Self> {
        let plan = target.plan;
        let mut units = vec![Self::Trampoline, Self::Entry, Self::Deliver];
        units.extend((0..plan.program.functions.len()).map(|id| Self::Function(FunctionId(id))));
        units.push(Self::Complete);
        units.extend((0..target.groups.count()).map(Self::Group));
        for (position, rule) in plan.rules.iter().enumerate().skip(plan.local_rules().len()) {
            let parallel_loops =
                rule.loops().into_iter().filter_map(|each| each.parallel_loop.as_ref());
            let mut numbers: Vec<usize> =
                parallel_loops.map(|parallel_loop| parallel_loop.number).collect();
            numbers.sort_unstable();
            units.extend((0..rule.searches.len()).map(|search| Self::Attempt(position, search)));
            units.extend(numbers.into_iter().map(|number| Self::Piece(position, number)));
        }
        units
    }

    /// The position of a unit that others call.
    fn number(self) -> u32 {
        (match self {
            Self::Trampoline => 0,
            Self::Entry => 1,
            Self::Deliver => 2,
            Self::Function(function) => 3 + function.0,
            Self::Complete | Self::Group(_) | Self::Attempt(..) | Self::Piece(..) => {
                unreachable!("only workers call it")
            }
        }) as u32
    }

    fn signature(self, plan: &Plan, host: CallConv) -> Signature {
        let (convention, parameters, result) = match self {
            Self::Trampoline => (CallConv::PreserveAll, vec![I64; 3], None),
            Self::Entry => (host, vec![I64; 4], Some(I32)),
            Self::Deliver | Self::Complete => (host, vec![I64; 2], None),
            Self::Group(_) => (host, vec![], Some(I32)),
            Self::Attempt(..) | Self::Piece(..) => (host, vec![I64; 2], Some(I32)),
            Self::Function(function) => {
                let function = &plan.program.functions[function];
                let parameters = function.variables[..function.parameters].iter();
                let parameters = parameters.map(|parameter| asm::machine_type(&parameter.ty));
                (host, parameters.collect(), Some(asm::machine_type(&function.body.ty)))
            }
        };
        let params = parameters.into_iter().map(AbiParam::new).collect();
        Signature {
            params,
            returns: result.into_iter().map(AbiParam::new).collect(),
            call_conv: convention,
        }
    }

    fn compile(
        self,
        number: u32,
        target: &Target,
        isa: &dyn TargetIsa,
    ) -> Result<Compiled, String> {
        let rules = &target.plan.rules;
        let signature = self.signature(target.plan, isa.default_call_conv());
        let mut function = Function::with_name_signature(UserFuncName::user(0, number), signature);
        let mut scratch = FunctionBuilderContext::new();
        let (mut assembler, parameters) = Assembler::new(target, isa, &mut function, &mut scratch);
        match self {
            Self::Trampoline => assembler.trampoline(&parameters),
            Self::Entry => assembler.entry(&parameters),
            Self::Deliver => assembler.deliver(parameters[0], parameters[1], &target.messages()),
            Self::Function(id) => assembler.function(id, &parameters),
            Self::Complete => assembler.complete(parameters[0]),
            Self::Group(group) => assembler.group(group),
            Self::Attempt(rule, search) => {
                assembler.attempt(&rules[rule], &rules[rule].searches[search], &parameters)
            }
            Self::Piece(rule, parallel_loop) => {
                assembler.piece(&rules[rule], parallel_loop, &parameters)
            }
        }
        let referents = assembler.finish(isa);
        let mut context = cranelift_codegen::Context::for_function(function);
        context
            .compile(isa, &mut ControlPlane::default())
            .map_err(|error| format!("{:?}", error.inner))?;
        let buffer = &context.compiled_code().expect("it has just been compiled").buffer;
        let relocate = |relocation| {
            ModuleReloc::from_mach_reloc(relocation, &context.func, FuncId::from_u32(number))
        };
        Ok(Compiled {
            bytes: buffer.data().to_vec(),
            relocations: buffer.relocs().iter().map(relocate).collect(),
            referents,
        })
    }
}

impl Target<'_> {
    /// The predicates whose facts can travel as messages.
    fn messages(&self) -> Vec<PredicateId> {
        let is_loaded = |id: &PredicateId| {
            let relation = &self.plan.relations[id.0];
            relation.is_open || (relation.is_loaded_by_message() && (self.has_axioms)(*id))
        };
        let mut predicates: Vec<PredicateId> =
            self.plan.program.predicate_ids().filter(is_loaded).collect();
        for rule in &self.plan.rules {
            Action::walk(&rule.actions, &mut |action| match action {
                Action::Add(add)
                    if matches!(add.route, Route::Anywhere | Route::Deferred | Route::Mirrored)
                        || (self.delays && add.route == Route::Newborn) =>
                {
                    predicates.push(add.predicate)
                }
                _ => {}
            });
        }
        predicates.sort_unstable();
        predicates.dedup();
        predicates
    }
}

fn host() -> Result<Arc<dyn TargetIsa>, String> {
    let mut flags = settings::builder();
    let verify = if cfg!(debug_assertions) { "true" } else { "false" };
    for (name, value) in [
        ("opt_level", "speed"),
        ("enable_verifier", verify),
        ("unwind_info", "false"),
        ("enable_pinned_reg", "true"),
    ] {
        flags.set(name, value).map_err(|error| error.to_string())?;
    }
    cranelift_native::builder()?
        .finish(settings::Flags::new(flags))
        .map_err(|error| error.to_string())
}

impl Code {
    /// Compiles the units in parallel, on the current thread pool. Before each, `heed` may give the work up.
    pub fn compile<E: From<String> + Send>(
        target: &Target,
        heed: impl Fn() -> Result<(), E> + Sync,
    ) -> Result<Self, E> {
        let isa = host()?;
        let units = Unit::all(target);
        let compiled = units.par_iter().enumerate().with_max_len(1).map(|(number, unit)| {
            heed().and_then(|()| Ok(unit.compile(number as u32, target, &*isa)?))
        });
        let compiled: Vec<Compiled> = compiled.collect::<Result<_, E>>()?;
        Ok(Self::link(target, isa, units, compiled)?)
    }

    fn link(
        target: &Target,
        isa: Arc<dyn TargetIsa>,
        units: Vec<Unit>,
        compiled: Vec<Compiled>,
    ) -> Result<Self, String> {
        let convention = isa.default_call_conv();
        let mut module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
        let mut referents = Vec::new();
        for ((unit, number), compiled) in units.iter().zip(0..).zip(compiled) {
            let id = module.declare_anonymous_function(&unit.signature(target.plan, convention));
            let id = id.map_err(|error| error.to_string())?;
            assert_eq!(id.as_u32(), number);
            let defined = module.define_function_bytes(
                id,
                FUNCTION_ALIGNMENT,
                &compiled.bytes,
                &compiled.relocations,
            );
            defined.map_err(|error| error.to_string())?;
            referents.extend(compiled.referents);
        }
        module.finalize_definitions().map_err(|error| error.to_string())?;
        let address = |number: u32| module.get_finalized_function(FuncId::from_u32(number));
        // SAFETY: the unit was generated with this signature, in the host's convention.
        let entry =
            unsafe { std::mem::transmute::<*const u8, Entry>(address(Unit::Entry.number())) };
        let (mut groups, deliver) = (Vec::new(), address(Unit::Deliver.number()) as usize);
        let mut complete = 0;
        let [mut attempts, mut pieces] =
            [(); 2].map(|()| vec![Vec::new(); target.plan.rules.len()]);
        for (unit, address) in units.into_iter().zip((0..).map(|number| address(number) as usize)) {
            match unit {
                Unit::Complete => complete = address,
                Unit::Group(_) => groups.push(address),
                Unit::Attempt(rule, _) => attempts[rule].push(Routine(address)),
                Unit::Piece(rule, _) => pieces[rule].push(Routine(address)),
                _ => {}
            }
        }
        let referents = (referents, Arc::clone(target.store), Arc::clone(target.signal));
        Ok(Self {
            entry,
            groups,
            attempts,
            pieces,
            deliver,
            complete,
            module: Mutex::new(Some(module)),
            _referents: referents,
        })
    }

    /// Fires the rules of the first `groups` groups at a node. [`Status::Proceed`] means that none
    /// of them is enabled. If the workspace's relay is open, that is said of [`Frame::node`], the last to have
    /// had a turn.
    ///
    /// # Safety
    /// The frame is of this code's store, and its worker holds the partition of the live `node`.
    #[inline]
    pub unsafe fn fire(&self, frame: &mut Frame, node: Word, groups: usize) -> Status {
        (frame.node, frame.record) = (node, word::node_record(node) as usize);
        let mut group = 0;
        while let Some(function) = self.groups[..groups].get(group) {
            // SAFETY: the caller's promise, and a record has a word of alerts for each group.
            unsafe {
                if ((frame.record + record::ALERTS) as *const u32).add(group).read() == 0 {
                    group += 1;
                    continue;
                }
                match (self.entry)(frame, *function, 0, 0) {
                    status if status == Status::Proceed as u32 => group = 0,
                    status if status == Status::Yield as u32 => return Status::Yield,
                    status if status == Status::OutOfSteps as u32 => return Status::OutOfSteps,
                    status if status == Status::Contested as u32 => return Status::Contested,
                    _ => return Status::Fault,
                }
            }
        }
        Status::Proceed
    }

    pub fn attempt(&self, rule: usize, search: usize) -> Routine {
        self.attempts[rule][search]
    }

    pub fn piece(&self, rule: usize, parallel_loop: usize) -> Routine {
        self.pieces[rule][parallel_loop]
    }

    /// Makes an attempt on a trigger's row and claim word, or runs a piece from its start to its end.
    ///
    /// # Safety
    /// The routine and the frame are of this code, and the words are what the routine takes. For an
    /// exclusive rule, nobody but those who run other pieces of the same parallel loop touches the store, and
    /// the workspace lists the records.
    #[inline]
    pub unsafe fn run(
        &self,
        frame: &mut Frame,
        routine: Routine,
        [first, second]: [Word; 2],
    ) -> Status {
        // SAFETY: the caller's promise, and every such function returns a status.
        unsafe {
            std::mem::transmute::<u32, Status>((self.entry)(
                frame,
                routine.0,
                first as usize,
                second as usize,
            ))
        }
    }

    /// Stores the facts of some messages, and wakes their nodes. Shared ones go to the transaction.
    ///
    /// # Safety
    /// The frame is of this code's store, and its worker holds the partitions of the messages,
    /// which generated code wrote and every collection since has marked.
    pub unsafe fn deliver(&self, frame: &mut Frame, mut messages: &[Word]) {
        while !messages.is_empty() {
            let store = frame.workspace.store();
            // SAFETY: the caller's promise.
            unsafe {
                let batch = if frame.workspace.is_scattered {
                    store.prefetch_batch(&mut messages)
                } else {
                    std::mem::take(&mut messages)
                };
                let range = batch.as_ptr_range();
                (self.entry)(frame, self.deliver, range.start as usize, range.end as usize);
            }
        }
    }
}

impl Completer for (&Code, &mut Frame) {
    fn workspace(&mut self) -> &mut Workspace {
        &mut self.1.workspace
    }

    /// # Safety
    /// The message is whole, and its fields are live.
    unsafe fn complete(&mut self, message: &mut [Word]) {
        // SAFETY: the caller's promise.
        unsafe { (self.0.entry)(self.1, self.0.complete, message.as_mut_ptr() as usize, 0) };
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        if let Some(module) = self.module.lock().take() {
            // SAFETY: the only pointers to the code are in this value, and nothing borrows it.
            unsafe { module.free_memory() };
        }
    }
}
