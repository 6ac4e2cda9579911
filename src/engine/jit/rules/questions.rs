//! Commands to the scheduler, and what expressions ask of it and of the host.

use crate::data::Nodes;
use crate::engine::jit::abi::Frame;
use crate::engine::jit::asm::Assembler;
use crate::ir::{Command, Expr, Extern, Question, Sensor};
use crate::run::Host;
use crate::value::builtin::Caller;
use crate::value::{self, Type, Word, word};
use cranelift_codegen::ir::Value;
use std::sync::Arc;

/// # Safety
/// The worker holds the node, and the field is live.
unsafe extern "C" fn obey(frame: &mut Frame, command: &Command, node: Word, field: Word) {
    // SAFETY: a command is carried out where a fact would be stored, so the worker holds the node.
    unsafe { frame.workspace.obey(*command, node, field) };
}

/// # Safety
/// `words` points to `count` live arguments.
unsafe extern "C" fn sense(
    frame: &mut Frame,
    sensor: &Sensor,
    words: *const Word,
    count: usize,
) -> Word {
    let steering = frame.workspace.steering.as_ref().expect("the program is steered");
    // SAFETY: the code has put that many arguments in a stack slot.
    steering.sense(*sensor, unsafe { std::slice::from_raw_parts(words, count) })
}

/// # Safety
/// `words` points to a live word for each parameter.
unsafe extern "C" fn call_host(
    frame: &mut Frame,
    (host, function, nodes): &(Host, Extern, Arc<Nodes>),
    words: *const Word,
) -> Word {
    // SAFETY: the code has put a live word for each parameter in a stack slot.
    let export = |(at, ty)| unsafe { value::export(*words.add(at), ty) };
    let arguments: Vec<value::Value> = function.parameters.iter().enumerate().map(export).collect();
    match host.call(function, &arguments, nodes) {
        Ok(result) => word::import(&mut frame.workspace.allocator, &result, &|_| {
            unreachable!("a result has no node")
        }),
        Err(fault) => {
            frame.raise(fault);
            0
        }
    }
}

/// # Safety
/// `answer` is live at `ty`.
unsafe extern "C" fn note_answer(frame: &mut Frame, ty: &Type, answer: Word) {
    let committer = &mut frame.workspace.committer;
    let journal = committer.journal.as_mut().expect("the run is logged");
    // SAFETY: the answer has just been made, at this type.
    journal.add_answer(unsafe { value::export(answer, ty) }, &mut committer.transaction.entries);
}

extern "C" fn open_choice(frame: &mut Frame) -> Word {
    frame
        .workspace
        .committer
        .journal
        .as_mut()
        .expect("the run is logged")
        .open_choice(frame.random.0)
}

impl Assembler<'_> {
    pub fn command(&mut self, command: Command, node: Value, fields: &[Value]) {
        let (command, field) = (self.keep(command), fields.first().copied().unwrap_or(node));
        self.call_with_frame(obey as _, &[command, node, field]);
    }

    pub fn ask(&mut self, question: Question, expr: &Expr) -> Value {
        let arguments = self.exprs(&expr.operands);
        let words = self.spill(&arguments);
        let answer = match question {
            Question::Sense(sensor) => {
                let arguments = [self.keep(sensor), words, self.size(arguments.len())];
                self.call_with_frame(sense as _, &arguments)
            }
            Question::Extern(function) => {
                self.verify_rows();
                let site = self.keep((
                    self.target.host.clone(),
                    self.target.plan.program.externs[function].clone(),
                    Arc::clone(&self.target.plan.program.nodes),
                ));
                let result = self.call_with_frame(call_host as _, &[site, words]);
                self.fail_if_failed(Some(expr.span));
                result
            }
        };
        if self.target.plan.options.takes_notes {
            let ty = self.keep(expr.ty.clone());
            self.call_with_frame(note_answer as _, &[ty, answer]);
        }
        answer
    }

    /// The name of a new choice in the journal.
    pub fn open_choice(&mut self) -> Value {
        self.call_with_frame(open_choice as _, &[])
    }
}
