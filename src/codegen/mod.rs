//! Turns plans into machine code.
//!
//! Consecutive rules are compiled together, as a *group*: one function that fires them at a node,
//! in order of priority, for as long as it can. It comes back only between firings.

mod assembler;
mod expressions;
mod facts;
mod faults;
mod firing;
mod frame;
mod groups;
mod helpers;
mod matching;
mod rules;

pub use frame::Frame;
pub use groups::Groups;

use crate::ir::{FunctionId, PredicateId};
use crate::plan::{Action, Plan, Route};
use crate::store::Store;
use crate::store::layout::record;
use crate::sync::{Mutex, Signal};
use crate::value::{Type, Value, Word, word};
use assembler::{Assembler, KeepAlive};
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

/// Why a group's function came back.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub enum Status {
    /// None of its rules is enabled, or an earlier group's may be.
    Proceed,
    /// The fuel has run out, or there is a signal.
    Yield,
    /// See [`Frame::take_mishap`].
    Fault,
}

/// A function to generate.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Unit {
    /// Calls a helper and preserves every register, so that a rare call costs its caller nothing.
    Trampoline,
    /// Calls another unit from Rust, with the frame in the pinned register.
    Entry,
    Deliver,
    Function(FunctionId),
    Group(usize),
}

/// What code is generated for. Its addresses are built into the code.
pub struct Target<'a> {
    pub plan: &'a Plan,
    pub groups: &'a Groups,
    pub store: &'a Arc<Store>,
    pub signal: &'a Arc<Signal>,
    /// Gives a literal a word that stays live as long as the store.
    pub literal: &'a (dyn Fn(&Value, &Type) -> Word + Sync),
    /// Whether one worker holds every partition throughout.
    pub is_solo: bool,
    pub counts_by_rule: bool,
}

/// Takes the address of a unit, and two words that the unit may ignore.
type Entry = unsafe extern "C" fn(&mut Frame, usize, usize, usize) -> u32;

pub struct Code {
    entry: Entry,
    groups: Vec<usize>,
    deliver: usize,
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
    /// Units are declared in this order.
    fn number(self, plan: &Plan) -> u32 {
        (match self {
            Self::Trampoline => 0,
            Self::Entry => 1,
            Self::Deliver => 2,
            Self::Function(function) => 3 + function.0,
            Self::Group(group) => 3 + plan.program.functions.len() + group,
        }) as u32
    }

    fn signature(self, plan: &Plan, host: CallConv) -> Signature {
        let (convention, parameters, result) = match self {
            Self::Trampoline => (CallConv::PreserveAll, vec![I64; 3], None),
            Self::Entry => (host, vec![I64; 4], Some(I32)),
            Self::Deliver => (host, vec![I64; 2], None),
            Self::Group(_) => (host, vec![], Some(I32)),
            Self::Function(function) => {
                let function = &plan.program.functions[function];
                let parameters = function.variables[..function.parameters].iter();
                let parameters = parameters.map(|parameter| assembler::machine_type(&parameter.ty));
                (host, parameters.collect(), Some(assembler::machine_type(&function.body.ty)))
            }
        };
        let params = parameters.into_iter().map(AbiParam::new).collect();
        Signature {
            params,
            returns: result.into_iter().map(AbiParam::new).collect(),
            call_conv: convention,
        }
    }

    fn compile(self, target: &Target, isa: &dyn TargetIsa) -> Result<Compiled, String> {
        let number = self.number(target.plan);
        let signature = self.signature(target.plan, isa.default_call_conv());
        let mut function = Function::with_name_signature(UserFuncName::user(0, number), signature);
        let mut scratch = FunctionBuilderContext::new();
        let (mut assembler, parameters) = Assembler::new(target, isa, &mut function, &mut scratch);
        match self {
            Self::Trampoline => assembler.trampoline(&parameters),
            Self::Entry => assembler.entry(&parameters),
            Self::Deliver => assembler.deliver(parameters[0], parameters[1], &target.messages()),
            Self::Function(id) => {
                assembler.function(&target.plan.program.functions[id], &parameters)
            }
            Self::Group(group) => assembler.group(group),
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
        let mut predicates = Vec::new();
        for rule in &self.plan.rules {
            Action::walk(&rule.actions, &mut |action| match action {
                Action::Add(add) if matches!(add.route, Route::Anywhere | Route::Deferred) => {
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
    /// Compiles the units in parallel, on the current thread pool.
    pub fn compile(target: &Target) -> Result<Self, String> {
        let isa = host()?;
        let functions =
            (0..target.plan.program.functions.len()).map(|id| Unit::Function(FunctionId(id)));
        let groups = (0..target.groups.count()).map(Unit::Group);
        let units: Vec<Unit> = [Unit::Trampoline, Unit::Entry, Unit::Deliver]
            .into_iter()
            .chain(functions)
            .chain(groups.clone())
            .collect();
        let compiled = units.par_iter().with_max_len(1).map(|unit| unit.compile(target, &*isa));
        let compiled: Vec<Compiled> = compiled.collect::<Result<_, _>>()?;

        let convention = isa.default_call_conv();
        let mut module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
        let mut referents = Vec::new();
        for (unit, compiled) in units.iter().zip(compiled) {
            let id = module.declare_anonymous_function(&unit.signature(target.plan, convention));
            let id = id.map_err(|error| error.to_string())?;
            assert_eq!(id.as_u32(), unit.number(target.plan));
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
        let address =
            |unit: Unit| module.get_finalized_function(FuncId::from_u32(unit.number(target.plan)));
        // SAFETY: the unit was generated with this signature, in the host's convention.
        let entry = unsafe { std::mem::transmute::<*const u8, Entry>(address(Unit::Entry)) };
        let (groups, deliver) =
            (groups.map(|unit| address(unit) as usize).collect(), address(Unit::Deliver) as usize);
        let referents = (referents, Arc::clone(target.store), Arc::clone(target.signal));
        Ok(Self { entry, groups, deliver, module: Mutex::new(Some(module)), _referents: referents })
    }

    /// Fires the rules of the first `groups` groups at a node. [`Status::Proceed`] means that none
    /// of them is enabled.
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
                if word::node_record(node).add(record::ALERTS).cast::<u32>().add(group).read() == 0
                {
                    group += 1;
                    continue;
                }
                match (self.entry)(frame, *function, 0, 0) {
                    status if status == Status::Proceed as u32 => group = 0,
                    status if status == Status::Yield as u32 => return Status::Yield,
                    _ => return Status::Fault,
                }
            }
        }
        Status::Proceed
    }

    /// Stores the facts of some messages, and wakes their nodes.
    ///
    /// # Safety
    /// The frame is of this code's store, and its worker holds the partitions of the messages,
    /// which generated code wrote and every collection since has marked.
    pub unsafe fn deliver(&self, frame: &mut Frame, messages: &[Word]) {
        let range = messages.as_ptr_range();
        // SAFETY: the caller's promise.
        unsafe { (self.entry)(frame, self.deliver, range.start as usize, range.end as usize) };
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
