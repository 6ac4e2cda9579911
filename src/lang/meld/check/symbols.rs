//! The types of predicates and modules as values, and what can flow into each.
//!
//! Every such type that is written or inferred is a *slot* of its own. Converting a value from one
//! to another links them. When all is checked, the links tell which predicates or modules a
//! variable can stand for, and whether any of them came with a mode that forbids its use.

use super::Checker;
use crate::ir::PredicateId;
use crate::lang::elaborate::{Form, Target};
use crate::lang::limits;
use crate::lang::meld::ast::Mode;
use crate::source::{Diagnostic, Span};
use crate::value::{Constructor, Datatype, Type};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Produce,
    /// Any match in a body.
    Consume,
}

impl Mode {
    pub(super) fn denies(self) -> Option<Access> {
        match self {
            Self::Both => None,
            Self::In => Some(Access::Produce),
            Self::Out => Some(Access::Consume),
        }
    }
}

#[derive(Clone)]
pub(super) enum Sort {
    Predicate {
        mode: Mode,
        is_linear: bool,
        columns: Vec<Type>,
    },
    /// `signature` is a position in [`Checker::signatures`].
    Module {
        parameters: Vec<Type>,
        signature: usize,
    },
}

/// A mode, with the name and the place of what was declared with it.
#[derive(Clone)]
pub(super) struct Restriction {
    pub name: String,
    pub span: Span,
}

struct Slot {
    ty: Datatype,
    sort: Sort,
    tags: BTreeSet<usize>,
    /// For each [`Access`].
    restrictions: [Option<Restriction>; 2],
    /// The slots that its values go to, each with what is added to their tags on the way.
    links: Vec<(usize, usize)>,
}

#[derive(Default)]
pub(super) struct Symbols {
    slots: Vec<Slot>,
    numbers: FxHashMap<Datatype, usize>,
    /// For each tag.
    constructors: Vec<Constructor>,
    targets: Vec<Target>,
    linked: FxHashSet<(usize, usize)>,
    uses: Vec<(usize, Access, Span)>,
    /// Inside a comparison, which hands nothing over.
    pub is_muted: bool,
}

impl Restriction {
    pub fn error(&self, access: Access, span: Span) -> Diagnostic {
        let (message, mode) = match access {
            Access::Produce => (
                format!("this would forge a result: {} can only be consumed here", self.name),
                "in",
            ),
            Access::Consume => (
                format!("this would intercept a request: {} can only be produced here", self.name),
                "out",
            ),
        };
        Diagnostic::error(span, message).also(self.span, format!("its mode is `{mode}`"))
    }
}

/// A type's name without modes, or the interfaces of modules. Those are checked by links.
fn family(ty: &Type) -> String {
    match ty {
        Type::Data(datatype) => datatype.family().to_owned(),
        Type::List(element) => format!("list {}", family(element)),
        Type::Array(element) => format!("array {}", family(element)),
        Type::Set(element) => format!("set {}", family(element)),
        Type::Struct(fields) => format!(":({})", listed(fields, family)),
        _ => ty.to_string(),
    }
}

pub(super) fn listed(types: &[Type], name: impl Fn(&Type) -> String) -> String {
    types.iter().map(name).collect::<Vec<_>>().join(", ")
}

pub(super) fn predicate_family(is_linear: bool, columns: &[Type]) -> String {
    format!("{}pred({})", if is_linear { "" } else { "!" }, listed(columns, family))
}

impl Symbols {
    pub fn slot(&self, ty: &Type) -> Option<(usize, &Sort)> {
        let Type::Data(datatype) = ty else { return None };
        self.numbers.get(datatype).map(|slot| (*slot, &self.slots[*slot].sort))
    }

    pub fn has_slot(&self, ty: &Type) -> bool {
        ty.contains(&|part| self.slot(part).is_some())
    }

    pub fn is_predicate(&self, ty: &Type) -> bool {
        matches!(self.slot(ty), Some((_, Sort::Predicate { .. })))
    }

    /// A new tag, whose values are shown by a name and hold these fields.
    pub fn add_tag(
        &mut self,
        name: &str,
        fields: Vec<Type>,
        predicate: PredicateId,
        form: Form,
    ) -> usize {
        self.constructors.push(Constructor { name: name.to_owned(), fields });
        self.targets.push(Target { tag: self.targets.len() as i64, predicate, form });
        self.targets.len() - 1
    }

    /// Makes a type's slot the source of values with a tag.
    pub fn add_source(&mut self, ty: &Type, tag: usize) {
        if let Some((slot, _)) = self.slot(ty) {
            self.slots[slot].tags.insert(tag);
        }
    }

    pub fn restrict(&mut self, ty: &Type, access: Access, restriction: Restriction) {
        if let Some((slot, _)) = self.slot(ty) {
            self.slots[slot].restrictions[access as usize] = Some(restriction);
        }
    }

    pub fn add_use(&mut self, slot: usize, access: Access, span: Span) {
        self.uses.push((slot, access, span));
    }

    /// Notes that the modules of one slot, given their arguments, are those of another type. The tag
    /// of a module with its arguments follows its own.
    pub fn add_application(&mut self, functor: usize, result: &Type) {
        if let Some((result, _)) = self.slot(result) {
            self.slots[functor].links.push((result, 1));
        }
    }

    fn propagate(&mut self) {
        let mut changed: Vec<usize> = (0..self.slots.len()).collect();
        while let Some(from) = changed.pop() {
            let Slot { tags, restrictions, links, .. } = &self.slots[from];
            let (tags, restrictions) = (tags.clone(), restrictions.clone());
            for (to, step) in links.clone() {
                let slot = &mut self.slots[to];
                let size =
                    |slot: &Slot| slot.tags.len() + slot.restrictions.iter().flatten().count();
                let before = size(slot);
                slot.tags.extend(tags.iter().map(|tag| tag + step));
                for (own, brought) in slot.restrictions.iter_mut().zip(&restrictions) {
                    *own = own.take().or_else(|| brought.clone());
                }
                changed.extend((size(slot) > before).then_some(to));
            }
        }
    }
}

impl Checker<'_> {
    /// A type with a slot of its own.
    pub(super) fn symbol_type(&mut self, sort: Sort, span: Span) -> Type {
        let (name, family) = match &sort {
            Sort::Predicate { mode, is_linear, columns } => {
                let mode = mode
                    .denies()
                    .map_or("", |denied| if denied == Access::Produce { "in " } else { "out " });
                let name = format!(
                    "{mode}{}pred({})",
                    if *is_linear { "" } else { "!" },
                    listed(columns, Type::to_string)
                );
                (name, predicate_family(*is_linear, columns))
            }
            Sort::Module { parameters, signature } => {
                let name = self.signatures[*signature].name;
                let name = if parameters.is_empty() {
                    name.to_owned()
                } else {
                    format!("({}) -> {name}", listed(parameters, Type::to_string))
                };
                (name, format!("(module of {})", parameters.len()))
            }
        };
        if name.len() > limits::TYPE_SIZE {
            return self
                .error(
                    span,
                    format!("the name of this type has more than {} characters", limits::TYPE_SIZE),
                )
                .ty;
        }
        let slot = self.symbols.slots.len();
        let ty = Datatype::declare(self.whole_context(), &slot.to_string(), &name, &family);
        let mut restrictions = [None, None];
        if let Sort::Predicate { mode, .. } = sort
            && let Some(denied) = mode.denies()
        {
            restrictions[denied as usize] =
                Some(Restriction { name: format!("an `{name}`"), span });
        }
        self.symbols.slots.push(Slot {
            ty,
            sort,
            tags: BTreeSet::new(),
            restrictions,
            links: Vec::new(),
        });
        self.symbols.numbers.insert(ty, slot);
        Type::Data(ty)
    }

    /// The type for a place where values of several types meet, so that none flows into another's.
    pub(super) fn meeting_type<'t>(
        &mut self,
        ty: Type,
        mut met: impl Iterator<Item = &'t Type>,
        span: Span,
    ) -> Type {
        let has_slot = |ty: &Type| self.symbols.has_slot(ty);
        if self.symbols.is_muted
            || !has_slot(&ty)
            || met.all(|other| *other == ty || !has_slot(other))
        {
            return ty;
        }
        self.with_new_slots(&ty, span)
    }

    fn with_new_slots(&mut self, ty: &Type, span: Span) -> Type {
        let mut part = |ty: &Type| self.with_new_slots(ty, span);
        match ty {
            Type::List(element) => Type::list(part(element)),
            Type::Array(element) => Type::Array(Arc::new(part(element))),
            Type::Set(element) => Type::Set(Arc::new(part(element))),
            Type::Struct(fields) => Type::Struct(fields.iter().map(part).collect()),
            _ => match self.symbols.slot(ty).map(|(_, sort)| sort.clone()) {
                Some(Sort::Predicate { is_linear, columns, .. }) => {
                    self.symbol_type(Sort::Predicate { mode: Mode::Both, is_linear, columns }, span)
                }
                Some(module) => self.symbol_type(module, span),
                None => ty.clone(),
            },
        }
    }

    /// Notes that a value goes from one type to another that it fits.
    pub(super) fn link(&mut self, from: &Type, to: &Type, span: Span) {
        if self.symbols.slots.is_empty() || self.symbols.is_muted {
            return;
        }
        from.parts().iter().zip(to.parts()).for_each(|(from, to)| self.link(from, to, span));
        let (Some((source, given)), Some((sink, wanted))) =
            (self.symbols.slot(from), self.symbols.slot(to))
        else {
            return;
        };
        let sorts = (given.clone(), wanted.clone());
        if source == sink || !self.symbols.linked.insert((source, sink)) {
            return;
        }
        self.symbols.slots[source].links.push((sink, 0));
        match sorts {
            (
                Sort::Predicate { columns: given, .. },
                Sort::Predicate { mode, columns: wanted, .. },
            ) => {
                match mode {
                    Mode::In => self.symbols.add_use(source, Access::Consume, span),
                    Mode::Out => self.symbols.add_use(source, Access::Produce, span),
                    Mode::Both => {}
                }
                // The holder may both produce and consume, so arguments go both ways.
                for (given, wanted) in given.iter().zip(&wanted) {
                    self.link(given, wanted, span);
                    self.link(wanted, given, span);
                }
            }
            (
                Sort::Module { parameters: taken, signature: own },
                Sort::Module { parameters: passed, signature: wanted },
            ) => {
                self.check_conformance(own, wanted, span);
                for (taken, passed) in taken.iter().zip(&passed) {
                    if super::coercion::fits(passed, taken) {
                        self.link(passed, taken, span);
                    } else {
                        self.mismatch(from, to, span);
                    }
                }
            }
            _ => {}
        }
    }

    /// Follows the links, checks the modes, and gives the sketch its targets.
    pub(super) fn resolve_symbols(&mut self) {
        self.symbols.propagate();
        let Symbols { slots, constructors, targets, uses, .. } = &self.symbols;
        for &(slot, access, span) in uses {
            if let Some(restriction) = &slots[slot].restrictions[access as usize] {
                self.report.add(restriction.error(access, span));
            }
        }
        for slot in slots {
            slot.ty.define(constructors.clone());
            self.sketch
                .targets
                .push(slot.tags.iter().filter_map(|tag| targets.get(*tag).copied()).collect());
        }
    }
}
