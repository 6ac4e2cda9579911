//! The predicates that hold tokens and asks, and the columns that the lowering adds to them.

use crate::ir::{Meaning, Nature, Origin, PredicateId, Program};
use crate::lang::flat::declare;
use crate::lang::lcc::flow::{Flow, looks};
use crate::lang::lcc::script::{Ask, Operand, Script, Slot};
use crate::source::Span;
use crate::value::Type;

/// The fields are the terms, and then those of these that it has: a key, an identity, a ticket and an anchor.
#[derive(Clone)]
pub struct Table {
    pub predicate: PredicateId,
    /// For each term, how deep it is watched.
    pub depths: Vec<i64>,
    /// A zero, so that a search which knows nothing of an ask still goes along a chain, youngest first.
    pub has_key: bool,
    /// A name that a fact keeps when it is told anew.
    pub has_identity: bool,
    /// If its facts can watch: a predicate of a *ticket* and a variable. Each fact has a new ticket, or the
    /// [`NO_NODE`](super::NO_NODE) if it watches nothing.
    pub watches: Option<PredicateId>,
    /// If a fact is garbage once nothing refers to its module, the position of that among the terms.
    pub anchor: Option<usize>,
    pub span: Span,
}

pub struct Tokens {
    pub table: Table,
    /// A persistent token that watches is a linear fact that rules only read, so that it can be told anew. This
    /// is then the set of those that have been told, with their anchors.
    pub told: Option<PredicateId>,
}

pub struct Closures {
    pub table: Table,
    pub slots: Vec<Slot>,
}

pub struct Tables {
    /// For each sort, the linear tokens and the persistent ones, if some agent tells them or asks for them.
    pub tokens: Vec<[Option<Tokens>; 2]>,
    /// For each ask. There are none if it is there from the start, stays, and has nothing to hold.
    pub closures: Vec<Option<Closures>>,
}

impl Tables {
    pub fn all(&self) -> impl Iterator<Item = &Table> {
        let tokens = self.tokens.iter().flatten().flatten().map(|tokens| &tokens.table);
        tokens.chain(self.closures.iter().flatten().map(|closures| &closures.table))
    }
}

impl Table {
    pub fn terms(&self) -> usize {
        self.depths.len()
    }

    /// Positions among the fields.
    pub fn identity(&self) -> usize {
        self.terms() + usize::from(self.has_key)
    }

    pub fn ticket(&self) -> usize {
        self.identity() + usize::from(self.has_identity)
    }

    pub fn fields(&self) -> usize {
        self.ticket() + usize::from(self.watches.is_some()) + usize::from(self.anchor.is_some())
    }
}

pub struct Declarer<'a> {
    pub script: &'a Script,
    pub flow: &'a Flow,
    pub term: &'a Type,
    pub program: &'a mut Program,
    pub meanings: &'a mut Vec<Option<Meaning>>,
}

impl Declarer<'_> {
    pub fn tables(mut self) -> Tables {
        let script = self.script;
        let mut places: Vec<[Option<Span>; 2]> = vec![[None; 2]; script.sorts.len()];
        for token in script.agents().flat_map(|agent| &agent.tokens) {
            places[token.sort][usize::from(token.is_persistent)].get_or_insert(token.span);
        }
        for pattern in script.asks.iter().flat_map(|ask| &ask.patterns) {
            for is_persistent in script.matched_kinds(pattern) {
                places[pattern.sort][usize::from(*is_persistent)].get_or_insert(pattern.span);
            }
        }
        let of_sort = |(sort, places): (usize, [Option<Span>; 2])| {
            [false, true]
                .map(|kind| places[usize::from(kind)].map(|span| self.tokens(sort, kind, span)))
        };
        let tokens: Vec<[Option<Tokens>; 2]> =
            places.into_iter().enumerate().map(of_sort).collect();
        let closures = script.asks.iter().map(|ask| self.closures(ask, &tokens)).collect();
        Tables { tokens, closures }
    }

    /// The table lacks its predicates.
    fn declare(&mut self, name: &str, mut table: Table, linear: bool, meaning: Meaning) -> Table {
        let instance = Type::instance;
        if table.depths.iter().any(|depth| *depth > 0) {
            let origin = Origin::Attached { instances: vec![1] };
            table.watches = Some(declare(
                self.program,
                &format!("_watch_{name}"),
                vec![instance(); 2],
                true,
                origin,
            ));
        }
        let mut fields = vec![self.term.clone(); table.terms()];
        fields.extend(table.has_key.then_some(Type::Int));
        fields.resize_with(table.fields(), instance);
        let origin = match meaning {
            Meaning::Token { has_module: false, .. } => Origin::Declared,
            _ => Origin::Attached { instances: Vec::from_iter(table.anchor.map(|_| fields.len())) },
        };
        table.predicate = declare(self.program, name, fields, linear, origin);
        self.meanings.resize(table.predicate.0, None);
        self.meanings.push(Some(meaning));
        table
    }

    fn tokens(&mut self, number: usize, is_persistent: bool, span: Span) -> Tokens {
        let (sort, name) = (self.script.sorts[number], self.script.name(number));
        let depths: Vec<i64> =
            (0..sort.columns).map(|column| self.flow.watched_depth(number, column)).collect();
        let is_retold = is_persistent && depths.iter().any(|depth| *depth > 0);
        let is_anchored = sort.has_module && self.flow.column_has_variable(number, 0);
        let table = Table {
            predicate: PredicateId(0),
            depths,
            has_key: false,
            has_identity: is_retold,
            watches: None,
            anchor: is_anchored.then_some(0),
            span,
        };
        let meaning =
            Meaning::Token { functor: sort.functor, has_module: sort.has_module, is_persistent };
        let table = self.declare(name, table, !is_persistent || is_retold, meaning);
        let told = is_retold.then(|| {
            self.program.predicates[table.predicate.0].nature = Nature::Retractable;
            let mut fields = vec![self.term.clone(); sort.columns];
            fields.extend(is_anchored.then(Type::instance));
            let instances = Vec::from_iter(is_anchored.then_some(fields.len()));
            declare(
                self.program,
                &format!("_told_{name}"),
                fields,
                false,
                Origin::Attached { instances },
            )
        });
        Tokens { table, told }
    }

    fn closures(&mut self, ask: &Ask, tokens: &[[Option<Tokens>; 2]]) -> Option<Closures> {
        let (script, mut looks) = (self.script, looks(ask));
        looks.retain(|slot, _| self.flow.is_open(*slot) && script.slots[slot.0].depth < ask.depth);
        let outermost = looks.keys().filter(|slot| script.slots[slot.0].depth == 0);
        let slots: Vec<Slot> = outermost.chain(&ask.captured).copied().collect();
        let stays = ask.is_persistent && !ask.patterns.is_empty();
        if stays && ask.depth == 1 && slots.is_empty() {
            return None;
        }
        let may_only_read = stays
            && ask.patterns.iter().all(|pattern| script.matched_kinds(pattern).contains(&true));
        let reads_retold = ask.patterns.iter().any(|pattern| {
            tokens[pattern.sort][1].as_ref().is_some_and(|tokens| tokens.told.is_some())
        });
        let module = ask
            .module
            .as_ref()
            .and_then(Operand::slot)
            .filter(|slot| stays && self.flow.has_variable(*slot));
        let table = Table {
            predicate: PredicateId(0),
            depths: slots.iter().map(|slot| looks.get(slot).copied().unwrap_or(0)).collect(),
            has_key: true,
            has_identity: may_only_read && (reads_retold || !looks.is_empty()),
            watches: None,
            anchor: slots.iter().position(|slot| Some(*slot) == module),
            span: ask.span,
        };
        let names = slots
            .iter()
            .zip(1..)
            .filter_map(|(slot, column)| Some((column, script.slots[slot.0].name.clone()?)));
        let meaning = Meaning::Ask {
            span: ask.span,
            is_single_use: !ask.is_persistent,
            names: names.collect(),
        };
        let name = format!("ask@{}", self.program.sources.short_place(ask.span));
        let table = self.declare(&name, table, true, meaning);
        if ask.depth > 1 {
            self.program.predicates[table.predicate.0].nature = Nature::Dated;
        }
        Some(Closures { table, slots })
    }
}
