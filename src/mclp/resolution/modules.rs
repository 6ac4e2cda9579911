//! The instances of modules, and their names.

use super::code::{LIST, MODULE};
use super::machine::{Machine, TOP_INSTANCE};
use super::printer::QUOTED;
use super::{Cell, Name, Solved, Stop};
use crate::source::Diagnostic;
use rustc_hash::FxHashMap;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum ModuleName {
    Atom(Name),
    /// As it is written with quotes.
    Compound(Box<str>),
}

pub struct Instance {
    /// No other has it, even after this one is undone.
    pub serial: u64,
    /// The number of its module, and its environment.
    pub record: Cell,
    pub name: Option<ModuleName>,
}

#[derive(Default)]
pub struct Instances {
    /// Oldest first.
    pub all: Vec<Instance>,
    serials: FxHashMap<ModuleName, u64>,
    created: u64,
}

impl Instances {
    #[inline]
    pub fn truncate(&mut self, count: usize) {
        while self.all.len() > count {
            if let Some(Instance { name: Some(name), .. }) = self.all.pop() {
                self.serials.remove(&name);
            }
        }
    }

    fn record(&self, serial: u64) -> Option<Cell> {
        let position = self.all.binary_search_by_key(&serial, |instance| instance.serial);
        position.ok().map(|position| self.all[position].record)
    }
}

impl Machine<'_> {
    /// The arguments are the name and the environment. It goes on with the module's directives.
    pub(super) fn create(&mut self, module: usize) -> Solved {
        let (given, serial) = (self.heap.follow(self.arguments[0]), self.instances.created + 1);
        let name = match given {
            Cell::Variable { .. } => None,
            Cell::Module(_) => return Err(self.taken(given)),
            _ => Some(self.module_name(given)?),
        };
        match &name {
            Some(name) if self.instances.serials.contains_key(name) => {
                return Err(self.taken(given));
            }
            Some(name) => _ = self.instances.serials.insert(name.clone(), serial),
            None => self.heap.assign(given, Cell::Module(serial)),
        }
        let record = self.heap.record(module, self.arguments[1..].iter().copied());
        self.instances.created = serial;
        self.instances.all.push(Instance { serial, record, name });
        self.slots[MODULE] = record;
        self.next = self.code.modules[module].start;
        Ok(true)
    }

    fn taken(&self, name: Cell) -> Stop {
        let message = format!("there is a module `{}` already", self.heap.excerpt(name));
        Diagnostic::placeless(message)
            .note("nothing can be added to a module once it is created")
            .into()
    }

    fn module_name(&mut self, name: Cell) -> Solved<ModuleName> {
        match name {
            Cell::Compound { name, arity: 0, .. } => Ok(ModuleName::Atom(name)),
            Cell::Compound { .. } if self.heap.is_ground(name) => {
                Ok(ModuleName::Compound(self.heap.text(name, QUOTED)?.into()))
            }
            Cell::Compound { .. } => {
                Err(self.heap.expected("a module's name without variables", name))
            }
            _ => Err(self.heap.expected("a module", name)),
        }
    }

    /// Makes the module of this name, which has been followed, the current one, and returns its number.
    /// `list` does not become current, so that the goals which it is given keep their meaning.
    pub(super) fn enter(&mut self, name: Cell) -> Solved<usize> {
        let serial = match name {
            Cell::Module(serial) => Some(serial),
            _ => self.module_name(name).map(|name| self.instances.serials.get(&name).copied())?,
        };
        self.slots[MODULE] = match serial.and_then(|serial| self.instances.record(serial)) {
            Some(record) => record,
            None if matches!(name, Cell::Compound { name: Name::LIST, arity: 0, .. }) => {
                return Ok(LIST);
            }
            None if matches!(name, Cell::Compound { name: Name::USER, arity: 0, .. }) => {
                TOP_INSTANCE
            }
            None => return Err(self.absent(&self.heap.excerpt(name)).into()),
        };
        Ok(self.current_module())
    }

    pub(super) fn current_module(&self) -> usize {
        self.heap.open(self.slots[MODULE]).0
    }

    fn absent(&self, name: &str) -> Diagnostic {
        let atoms = self.instances.serials.keys().filter_map(|known| match known {
            ModuleName::Atom(atom) => Some(self.heap.names.text(*atom)),
            ModuleName::Compound(_) => None,
        });
        Diagnostic::placeless(format!("there is no module `{name}`"))
            .note("a module exists from when its goal is run until the search backtracks over that")
            .suggest(name, atoms.chain(["list", "user"]))
    }
}
