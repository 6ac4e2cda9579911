//! A checked program.

use super::{
    Agents, Command, Directives, Expr, Extern, Fact, Op, PredicateId, Rule, Sequence, Variable,
};
use crate::data::{Nodes, Slab};
use crate::source::{Sources, Span};
use crate::value::{NodeKind, Type, Value};
use std::borrow::Cow;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Predicate {
    pub name: String,
    /// The first is the place of a fact: its node, or if it has none a zero of type `Nothing`.
    pub columns: Vec<Type>,
    /// If it was declared with `type`, the name that each written argument was given there.
    pub field_names: Vec<Option<String>>,
    pub linear: bool,
    pub origin: Origin,
    pub nature: Nature,
    /// Whether its facts keep their instance alive, since a rule may yet join them with facts from outside.
    pub is_root: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nature {
    Plain,
    /// Persistent to the user, and linear to the generated rules that assert and retract it. One fact
    /// can match several atoms.
    Retractable,
    /// An offer of a retractable fact, or its withdrawal. It is generated, but traces show it.
    Offer,
    /// Each fact is an ask, and the first atom of its rules. Of the asks that match, the youngest is preferred.
    Dated,
    Command(Command),
    JustMoved,
    ThreadList,
    Leader,
    OtherThread,
    /// Every node has one, which says whether it stands for a thread. It gives a home to a rule over
    /// thread facts alone.
    Here,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Origin {
    Declared,
    /// A predicate of a module's instances, or one that `exists` makes. Its node is the instance.
    Member,
    /// Each fact is a nested rule that waits, with the values that it has captured.
    Waiting {
        /// For each column, the variable's name if the user wrote one.
        names: Vec<Option<String>>,
        /// For a fact without a node, the columns of the instances whose facts alone the rule reads.
        instances: Vec<usize>,
    },
    /// Its facts have no node. Each is garbage unless something live refers to the instance in one of these
    /// columns, or that is an initial node.
    Attached {
        instances: Vec<usize>,
    },
    /// Made by the compiler, and never shown.
    Generated,
}

impl Predicate {
    pub fn new(name: String, columns: Vec<Type>, linear: bool, origin: Origin) -> Self {
        let (field_names, nature) = (Vec::new(), Nature::Plain);
        Self { name, columns, field_names, linear, origin, nature, is_root: false }
    }

    /// Whether it is linear to the user too, so that one fact matches just one atom.
    pub fn is_scarce(&self) -> bool {
        self.linear && self.nature != Nature::Retractable
    }

    pub fn command(&self) -> Option<Command> {
        if let Nature::Command(command) = self.nature { Some(command) } else { None }
    }

    /// Such a predicate has no node, and local rules read it under a latch of the thread.
    pub fn is_of_thread(&self) -> bool {
        self.origin == Origin::Declared
            && !self.has_node()
            && self.columns.get(1) == Some(&Type::Thread)
    }

    pub fn has_node(&self) -> bool {
        self.columns[0].is_node()
    }

    /// Whether it has no arguments, not even a node.
    pub fn is_bare(&self) -> bool {
        self.columns.len() == self.first_written()
    }

    /// If there are any, a fact is garbage unless something live refers to an instance in one of these columns.
    pub fn anchors(&self) -> &[usize] {
        match &self.origin {
            _ if self.is_root => &[],
            _ if self.columns[0].is_instance() => &[0],
            Origin::Waiting { instances, .. } | Origin::Attached { instances } => instances,
            _ => &[],
        }
    }

    /// The types of the columns that the user wrote.
    pub fn written(&self) -> &[Type] {
        &self.columns[self.first_written()..]
    }

    /// The first column that the user wrote.
    pub fn first_written(&self) -> usize {
        usize::from(!self.has_node())
    }
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: String,
    /// The parameters come first.
    pub variables: Vec<Variable>,
    pub parameters: usize,
    pub body: Expr,
    pub impure: bool,
}

#[derive(Clone, Debug)]
pub struct Constant {
    pub name: String,
    pub variables: Vec<Variable>,
    pub value: Expr,
    pub span: Span,
}

/// The initial facts of one predicate, in order.
#[derive(Clone, Debug, Default)]
pub struct Axioms {
    /// Row after row.
    pub values: Arc<Vec<Value>>,
    /// Positions in `values` that hold a placeholder until this constant has been evaluated.
    pub computed: Vec<(usize, super::ConstantId)>,
    /// Those from input files, which come after the others.
    pub slabs: Vec<Arc<Slab>>,
}

/// Every node of a kind starts with one `token`, which a setup rule turns into its axioms.
#[derive(Clone, Debug)]
pub struct Birth {
    /// `None` is every node.
    pub kind: Option<NodeKind>,
    pub token: PredicateId,
}

/// A generated predicate that is given the initial facts of a declared one.
#[derive(Clone, Copy, Debug)]
pub struct Inlet {
    pub declared: PredicateId,
    pub predicate: PredicateId,
    /// The column that has changed places with the first.
    pub home: usize,
}

#[derive(Clone, Debug)]
pub struct Program {
    pub sources: Arc<Sources>,
    pub nodes: Arc<Nodes>,
    pub predicates: Vec<Predicate>,
    pub functions: Vec<Function>,
    pub constants: Vec<Constant>,
    /// One for each predicate.
    pub axioms: Vec<Axioms>,
    pub inlets: Vec<Inlet>,
    pub births: Vec<Birth>,
    /// In order of priority.
    pub rules: Vec<Rule>,
    pub directives: Directives,
    pub externs: Vec<Extern>,
    /// Whether some expression has a sensor.
    pub senses: bool,
    /// Whether one reads the priority or the pin of a node.
    pub senses_standings: bool,
    /// The first place that makes the result depend on the number of threads, or on what each does.
    pub senses_threads: Option<Span>,
    /// If it stands for an ordered logic program.
    pub sequence: Option<Sequence>,
    /// If it stands for agents, and so has logic variables.
    pub agents: Option<Agents>,
}

impl Program {
    pub fn empty(sources: &Arc<Sources>, nodes: Nodes) -> Self {
        Self {
            sources: Arc::clone(sources),
            nodes: Arc::new(nodes),
            predicates: Vec::new(),
            functions: Vec::new(),
            constants: Vec::new(),
            axioms: Vec::new(),
            inlets: Vec::new(),
            births: Vec::new(),
            rules: Vec::new(),
            directives: Directives::default(),
            externs: Vec::new(),
            senses: false,
            senses_standings: false,
            senses_threads: None,
            sequence: None,
            agents: None,
        }
    }

    pub fn predicate_ids(&self) -> impl Iterator<Item = PredicateId> + use<> {
        (0..self.predicates.len()).map(PredicateId)
    }

    /// The predicates that are given a fact which is supplied for a declared one.
    pub fn inlets_of(&self, declared: PredicateId) -> impl Iterator<Item = Inlet> {
        let own = (self.predicates[declared].nature == Nature::Plain).then_some(Inlet {
            declared,
            predicate: declared,
            home: 0,
        });
        own.into_iter().chain(self.inlets.iter().copied().filter(move |it| it.declared == declared))
    }

    /// The predicates that can be given facts between runs.
    pub fn open_predicates(&self) -> Vec<PredicateId> {
        let is_declared = |id: &PredicateId| {
            let predicate = &self.predicates[*id];
            predicate.origin == Origin::Declared && !predicate.is_of_thread()
        };
        let inlets = self.predicate_ids().filter(is_declared).flat_map(|id| self.inlets_of(id));
        let tokens = self.births.iter().map(|birth| birth.token);
        inlets.map(|inlet| inlet.predicate).chain(tokens).filter(|_| self.nodes.is_open()).collect()
    }

    /// Whether a fact has anchors, and none of them is an initial node.
    pub fn may_be_garbage(&self, predicate: PredicateId, row: &[Value]) -> bool {
        let anchors = self.predicates[predicate].anchors();
        let is_fresh = |column: &usize| row[*column].as_node().0 >= self.nodes.first_fresh();
        !anchors.is_empty() && anchors.iter().all(is_fresh)
    }

    /// Whether some expression may ask a [`Question`](super::Question).
    pub fn asks(&self) -> bool {
        self.senses || !self.externs.is_empty()
    }

    /// Whether a rule has a loop, or calls a function that calls another.
    pub fn may_take_long(&self, rule: &Rule) -> bool {
        let calls = |expr: &Expr| matches!(expr.op, Op::Call(_));
        let is_deep = |expr: &Expr| matches!(expr.op, Op::Call(function) if self.functions[function].body.any(&calls));
        let mut is_long = rule.bodies().count() > 1;
        rule.clone().exprs_mut(&mut |expr| is_long |= expr.any(&is_deep));
        is_long
    }

    pub fn add_predicate(&mut self, predicate: Predicate) -> PredicateId {
        self.predicates.push(predicate);
        self.axioms.push(Axioms::default());
        PredicateId(self.predicates.len() - 1)
    }

    pub fn axiom_facts(&self) -> impl Iterator<Item = Fact> {
        self.predicate_ids().flat_map(|predicate| {
            self.axiom_rows(predicate).map(move |row| Fact { predicate, fields: row.into() })
        })
    }

    /// The initial facts of a predicate.
    pub fn axiom_rows(&self, predicate: PredicateId) -> impl Iterator<Item = Cow<'_, [Value]>> {
        let (axioms, types) = (&self.axioms[predicate.0], &self.predicates[predicate].columns);
        let read = axioms.slabs.iter().flat_map(|slab| slab.rows(types, &self.nodes));
        axioms.values.chunks_exact(types.len()).map(Cow::Borrowed).chain(read.map(Cow::Owned))
    }

    /// For each predicate, its facts from input files. Whoever drops them last frees their memory.
    pub fn take_slabs(&mut self) -> Vec<Vec<Arc<Slab>>> {
        self.axioms.iter_mut().map(|axioms| std::mem::take(&mut axioms.slabs)).collect()
    }
}
