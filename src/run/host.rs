//! What answers the questions of expressions: the host, and a sequential scheduler.

use crate::data::Nodes;
use crate::ir::{Directives, Extern, Sensor, Sight, Standing, Turn};
use crate::value::{Fault, NodeId, Value};
use rustc_hash::FxHashMap;
use std::any::Any;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

/// Its result has the type that is declared.
pub type HostFunction =
    Arc<dyn Fn(&Extern, &[Value], &Nodes) -> Result<Value, String> + Send + Sync>;
pub type LineWriter = Arc<dyn Fn(&str) + Send + Sync>;

#[derive(Clone, Default)]
pub struct Host {
    pub functions: FxHashMap<String, HostFunction>,
    /// For `write-string`.
    pub writer: Option<LineWriter>,
}

impl fmt::Debug for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.functions.keys()).finish()
    }
}

fn describe(panic: &(dyn Any + Send)) -> String {
    let owned = panic.downcast_ref::<String>().map(String::as_str);
    let message = owned.or(panic.downcast_ref::<&str>().copied());
    message.map_or("panicked".to_owned(), |message| format!("panicked ({message})"))
}

impl Host {
    pub fn call(
        &self,
        function: &Extern,
        arguments: &[Value],
        nodes: &Nodes,
    ) -> Result<Value, Fault> {
        let failure =
            |why: &str| Fault::invalid(format!("the extern function `{}` {why}", function.name));
        let supplied =
            self.functions.get(&function.name).ok_or_else(|| failure("is not supplied"))?;
        match catch_unwind(AssertUnwindSafe(|| supplied(function, arguments, nodes))) {
            Ok(result) => result.map_err(|why| failure(&format!("failed ({why})"))),
            Err(panic) => Err(failure(&describe(&*panic))),
        }
    }

    pub fn write(&self, line: &str) {
        self.writer.iter().for_each(|write| write(line));
    }
}

/// The state of a sequential scheduler, as far as it can be sensed.
#[derive(Default)]
pub struct Panel {
    pub standings: FxHashMap<NodeId, Standing>,
    pub running: Option<NodeId>,
    pub turn: Turn,
    pub waiting: u64,
}

impl Panel {
    pub fn standing(&self, node: NodeId) -> Standing {
        self.standings.get(&node).copied().unwrap_or_default()
    }

    pub fn sense(
        &self,
        sensor: Sensor,
        arguments: &[Value],
        threads: usize,
        directives: &Directives,
    ) -> Value {
        let (mut sight, mut ints) = (Sight::default(), Vec::new());
        if sensor.is_about_node() {
            let standing = self.standing(arguments[0].as_node());
            let thread = standing.thread().unwrap_or(0);
            let is_beside = |other: &&Standing| other.is_pinned() && other.thread() == Some(thread);
            let pinned = self.standings.values().filter(is_beside).count() as u64;
            sight = Sight { standing, thread, pinned, waiting: self.waiting };
        } else {
            ints.extend(arguments.iter().map(Value::as_int));
        }
        let word = sensor.read(sight, self.turn, &ints, threads, directives);
        match sensor {
            Sensor::Priority => Value::Float(f64::from_bits(word)),
            Sensor::IsStatic | Sensor::IsMoving => Value::Bool(word != 0),
            _ => Value::Int(word as i64),
        }
    }
}
