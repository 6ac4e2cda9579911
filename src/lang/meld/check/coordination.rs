//! The built-in facts and functions that steer and sense the scheduler, and thread facts.

use super::Checker;
use super::predicates::{Naming, Written};
use super::scope::Scope;
use crate::ir::{
    Body, Command, Condition, Directives, Emit, Expr, ForEach, Nature, Op, Origin, Predicate,
    Question, Role, Sensor, Statement,
};
use crate::lang::meld::ast::{self, ExprKind, Name, PriorityDirective};
use crate::lang::meld::files::Unit;
use crate::source::Span;
use crate::value::{Type, Value};

/// The fields after the node of a fact that is carried out, and its command. One for a display has none.
fn command(name: &str) -> Option<(Vec<Type>, Option<Command>)> {
    Some(match name {
        "set-priority" => (vec![Type::Float], Some(Command::SetPriority)),
        "add-priority" => (vec![Type::Float], Some(Command::AddPriority)),
        "set-default-priority" => (vec![Type::Float], Some(Command::SetDefaultPriority)),
        "remove-priority" => (vec![], Some(Command::RemovePriority)),
        "schedule-next" => (vec![], Some(Command::ScheduleNext)),
        "set-static" => (vec![], Some(Command::Pin)),
        "set-moving" => (vec![], Some(Command::Unpin)),
        "set-cpu" => (vec![Type::Thread], Some(Command::Move)),
        "set-affinity" => (vec![Type::NODE], Some(Command::Move)),
        "stop-program" => (vec![], Some(Command::Stop)),
        "write-string" => (vec![Type::String], Some(Command::Write)),
        "setcolor" => (vec![Type::Int; 3], None),
        "setColor2" => (vec![Type::Int], None),
        "setedgelabel" => (vec![Type::NODE, Type::String], None),
        _ => return None,
    })
}

pub(super) fn is_command(name: &str) -> bool {
    command(name).is_some()
}

/// With its parameters and its result.
pub(super) fn sensor(name: &str) -> Option<(Sensor, Vec<Type>, Type)> {
    let of_node = |sensor, result| (sensor, vec![Type::NODE], result);
    let of_cell = |sensor| (sensor, vec![Type::Int; 4], Type::Thread);
    Some(match name {
        "priority" => of_node(Sensor::Priority, Type::Float),
        "cpu-id" => of_node(Sensor::ThreadOf, Type::Thread),
        "is-static" => of_node(Sensor::IsStatic, Type::Bool),
        "is-moving" => of_node(Sensor::IsMoving, Type::Bool),
        "cpu-static" => of_node(Sensor::PinnedNodes, Type::Int),
        "queue-size" => of_node(Sensor::WaitingNodes, Type::Int),
        "facts-proved" => of_node(Sensor::Proved, Type::Int),
        "facts-consumed" => of_node(Sensor::Consumed, Type::Int),
        "partition_vertical" => of_cell(Sensor::Rows),
        "partition_horizontal" => of_cell(Sensor::Columns),
        "partition_grid" => of_cell(Sensor::Squares),
        "thread" => (Sensor::NumberedThread, vec![Type::Int], Type::Thread),
        _ => return None,
    })
}

fn built_in_predicate(name: &str) -> Option<Predicate> {
    let of_thread = |fields: &[Type]| [&[Type::Nothing, Type::Thread], fields].concat();
    let (nature, columns) = match name {
        "just-moved" => (Nature::JustMoved, vec![Type::NODE]),
        "thread-list" => (Nature::ThreadList, of_thread(&[Type::list(Type::Thread)])),
        "leader-thread" => (Nature::Leader, of_thread(&[Type::Thread])),
        "other-thread" => (Nature::OtherThread, of_thread(&[Type::Thread, Type::Int])),
        _ => return None,
    };
    Some(Predicate {
        nature,
        ..Predicate::new(name.to_owned(), columns, nature == Nature::JustMoved, Origin::Declared)
    })
}

/// Those of a file replace those of its includes.
pub(super) fn directives(unit: &Unit) -> Directives {
    let mut directives = Directives::default();
    for directive in unit.files.iter().rev().flat_map(|file| &file.priorities) {
        match *directive {
            PriorityDirective::Order { is_ascending } => directives.is_ascending = is_ascending,
            PriorityDirective::Initial(priority) => directives.initial = Some(priority),
            PriorityDirective::NoInitial => directives.has_no_initial = true,
            PriorityDirective::Default(priority) => directives.default = Some(priority),
            PriorityDirective::None(priority) => directives.none = Some(priority),
            PriorityDirective::Static => directives.is_static = true,
        }
    }
    directives
}

impl<'a> Checker<'a> {
    pub(super) fn is_command(&self, atom: &Written) -> bool {
        let name = self.text(atom.name);
        atom.naming == Naming::Plain && !self.is_predicate(name) && is_command(name)
    }

    /// `None` for a fact that does nothing.
    pub(super) fn command(&mut self, scope: &mut Scope<'a>, atom: &Written) -> Option<Emit> {
        let (fields, command) = command(self.text(atom.name))?;
        let operands = self.infer_all(scope, atom.arguments);
        let mut arguments =
            self.arguments(atom.name, operands, &[vec![Type::NODE], fields].concat());
        // What only places a node shows in no result.
        let sensed = self.program.senses_threads;
        if command == Some(Command::Pin) {
            arguments.push(self.sense(Sensor::RunningThread, Vec::new(), Type::Thread, atom.span));
        } else if let Some(beside) = arguments.pop_if(|_| self.text(atom.name) == "set-affinity") {
            arguments.push(self.sense(Sensor::ThreadOf, vec![beside], Type::Thread, atom.span));
        }
        self.program.senses_threads = sensed;
        Some(Emit::new(self.program.command(command?), arguments))
    }

    pub(super) fn sense(
        &mut self,
        sensor: Sensor,
        operands: Vec<Expr>,
        ty: Type,
        span: Span,
    ) -> Expr {
        self.program.senses = true;
        match sensor {
            Sensor::Priority | Sensor::IsStatic | Sensor::IsMoving => {
                self.program.senses_standings = true
            }
            Sensor::ThreadOf
            | Sensor::PinnedNodes
            | Sensor::WaitingNodes
            | Sensor::RunningThread => {
                self.program.senses_threads.get_or_insert(span);
            }
            _ => {}
        }
        self.sketch.counts_facts |= matches!(sensor, Sensor::Proved | Sensor::Consumed);
        Expr::new(Op::Ask(Question::Sense(sensor)), operands, ty, span)
    }

    /// A built-in predicate exists only if the program mentions it.
    pub(super) fn declare_if_built_in(&mut self, span: Name) {
        let name = self.text(span);
        if let Some(predicate) = built_in_predicate(name).filter(|_| !self.is_predicate(name)) {
            let id = self.add_predicate(predicate, span);
            self.predicates.insert(name, (id, span));
        }
    }

    /// If the atom's thread is a variable, makes it an axiom at every thread, and returns true.
    pub(super) fn thread_axiom(&mut self, atom: &Written) -> bool {
        let is_of_thread = self
            .predicates
            .get(self.text(atom.name))
            .is_some_and(|(id, _)| self.program.predicates[*id].is_of_thread());
        let is_open = |thread: &&_| {
            is_of_thread
                && atom.naming == Naming::Plain
                && matches!(thread, ast::Expr { kind: ExprKind::Variable, .. })
        };
        let Some(thread) = atom.arguments.first().filter(is_open) else { return false };
        let (mut scope, span) = (Scope::of_rule(), atom.span);
        let (variable, from, to) = (
            scope.bind(self.text(thread.span), Type::Thread),
            scope.anonymous(Type::Int),
            scope.anonymous(Type::Int),
        );
        let conditions = vec![
            Condition::Let(from, Expr::literal(Value::Int(0), Type::Int, span)),
            Condition::Let(to, Expr::new(Op::Threads, Vec::new(), Type::Int, span)),
            Condition::Range { variable, from, to },
        ];
        let head = self.emit(&mut scope, atom).map(Statement::Emit).into_iter().collect();
        let each = ForEach {
            body: Body { atoms: Vec::new(), conditions },
            accumulators: Vec::new(),
            head,
        };
        let draft = self.draft(
            None,
            span,
            Role::Start,
            &scope,
            Body::default(),
            vec![Statement::ForEach(each)],
        );
        self.sketch.drafts.push(draft);
        true
    }
}
