//! What interfaces and modules declare.
//!
//! All modules that provide a predicate of one name and type share it, so a client of an interface
//! needs no dispatch, and a module has an interface if it has its predicates. One that holds
//! predicates or modules is shared only if an interface lists it, since their modes would be pooled.

use super::datatypes::Case;
use super::declarations::defined_twice;
use super::symbols::{Sort, listed};
use super::{Checker, Definitions};
use crate::ir::{Origin, Predicate, PredicateId};
use crate::lang::elaborate::Form;
use crate::lang::limits;
use crate::lang::meld::ast::{self, Mode, Name};
use crate::lang::meld::files::Unit;
use crate::source::{Diagnostic, Span};
use crate::value::Type;

#[derive(Clone, Copy)]
pub(super) struct Member {
    pub predicate: PredicateId,
    /// `None` for a local one.
    pub mode: Option<Mode>,
}

/// An interface or a module.
#[derive(Default)]
pub(super) struct Signature<'a> {
    pub name: &'a str,
    pub members: Definitions<'a, Member>,
    /// These two say whether each is provided.
    pub types: Definitions<'a, (Type, bool)>,
    pub constructors: Definitions<'a, (Case, bool)>,
    pub module: Option<Module>,
}

#[derive(Clone)]
pub(super) struct Module {
    pub parameters: Vec<Type>,
    /// Its facts ask for an instance: they hold the instance and the arguments.
    pub request: PredicateId,
    /// The tag and the type of the module as a value, and the type of it with its arguments.
    pub tag: usize,
    pub ty: Type,
    pub applied: Type,
}

fn interfaces(unit: &Unit) -> impl Iterator<Item = &ast::Interface> {
    unit.files.iter().flat_map(|file| &file.interfaces)
}

/// Each with its position among the signatures.
pub(super) fn modules(unit: &Unit) -> impl Iterator<Item = (usize, &ast::Module)> {
    (interfaces(unit).count()..).zip(unit.files.iter().flat_map(|file| &file.modules))
}

fn mode_name(mode: Option<Mode>) -> &'static str {
    match mode {
        None => "local",
        Some(Mode::Both) => "without a mode",
        Some(Mode::In) => "`in`",
        Some(Mode::Out) => "`out`",
    }
}

impl<'a> Checker<'a> {
    /// Enters the names, which types may use.
    pub(super) fn announce_signatures(&mut self, unit: &Unit) {
        let names = interfaces(unit)
            .map(|interface| (interface.name, false))
            .chain(modules(unit).map(|(_, module)| (module.name, true)));
        for (position, (span, is_module)) in names.enumerate() {
            let name = self.text(span);
            self.signatures.push(Signature { name, ..Signature::default() });
            let definitions = if is_module { &mut self.modules } else { &mut self.interfaces };
            let rival = definitions.insert(name, (position, span)).map(|(_, first)| first);
            if let Some(first) =
                rival.or(self.types.get(name).filter(|_| !is_module).map(|(_, first)| *first))
            {
                self.reject(defined_twice(name, span, first));
            }
        }
        for (position, module) in modules(unit) {
            for (declaration, is_provided) in &module.datatypes {
                let (span, name) = (declaration.name, self.text(declaration.name));
                self.refuse_base_type(span);
                let ty = self.declare_datatype(unit, &format!("{}.{name}", self.text(module.name)));
                if let Some((_, first)) =
                    self.signatures[position].types.insert(name, ((ty, *is_provided), span))
                {
                    self.reject(defined_twice(name, span, first));
                }
            }
        }
    }

    pub(super) fn define_signatures(&mut self, unit: &Unit) {
        for (position, interface) in interfaces(unit).enumerate() {
            interface.members.iter().for_each(|member| self.declare_member(position, member));
        }
        for (position, module) in modules(unit) {
            self.define_parameters(position, module);
            self.module = Some(position);
            for (declaration, is_provided) in &module.datatypes {
                let ty = self.signatures[position].types[self.text(declaration.name)].0.0.clone();
                for (span, case) in self.define_datatype(declaration, &ty) {
                    let name = self.text(span);
                    if let Some((_, first)) = self.signatures[position]
                        .constructors
                        .insert(name, ((case, *is_provided), span))
                    {
                        self.reject(defined_twice(name, span, first));
                    }
                }
            }
            module.members.iter().for_each(|member| self.declare_member(position, member));
            self.module = None;
            if let Some(interface) = module.interface.and_then(|name| self.interface(name)) {
                self.inherit(position, interface, module.name);
            }
        }
    }

    pub(super) fn interface(&mut self, span: Name) -> Option<usize> {
        let name = self.text(span);
        let found = self.interfaces.get(name).map(|(position, _)| *position);
        if found.is_none() {
            self.reject(
                Diagnostic::error(span, format!("unknown interface `{name}`"))
                    .suggest(name, self.interfaces.keys().copied()),
            );
        }
        found
    }

    fn define_parameters(&mut self, signature: usize, module: &ast::Module) {
        let (name, span) = (self.text(module.name), module.name);
        let parameters: Vec<Type> =
            module.parameters.iter().map(|(name, ty)| self.resolve_type(ty, *name)).collect();
        let request = self.hidden_predicate(
            format!("new {name}"),
            &parameters,
            true,
            Origin::Generated,
            span,
        );
        let tag = self.symbols.add_tag(name, Vec::new(), request, Form::Bare);
        self.symbols.add_tag(name, parameters.clone(), request, Form::Applied);
        let [ty, applied] = [parameters.clone(), Vec::new()]
            .map(|parameters| self.symbol_type(Sort::Module { parameters, signature }, span));
        self.symbols.add_source(&ty, tag);
        self.symbols.add_source(&applied, tag + 1);
        self.signatures[signature].module = Some(Module { parameters, request, tag, ty, applied });
    }

    /// A predicate whose facts live at an instance.
    pub(super) fn hidden_predicate(
        &mut self,
        name: String,
        columns: &[Type],
        linear: bool,
        origin: Origin,
        span: Span,
    ) -> PredicateId {
        if columns.len() > limits::ARITY {
            self.error(span, format!("this has more than {} arguments", limits::ARITY));
        }
        self.add_predicate(
            Predicate::new(name, [&[Type::instance()], columns].concat(), linear, origin),
            span,
        )
    }

    fn declare_member(&mut self, signature: usize, member: &ast::Member) {
        let ast::PredicateDeclaration { name: span, linear, ref columns, .. } = member.declaration;
        let (name, columns) = (
            self.text(span),
            columns.iter().map(|ty| self.resolve_type(ty, span)).collect::<Vec<_>>(),
        );
        let key = member.mode.map(|_| (name, linear, listed(&columns, Type::to_string)));
        let predicate = key.as_ref().and_then(|key| self.exports.get(key).copied());
        let predicate = predicate.unwrap_or_else(|| {
            self.hidden_predicate(name.to_owned(), &columns, linear, Origin::Member, span)
        });
        let is_pooled =
            self.module.is_none() || !columns.iter().any(|ty| self.symbols.has_slot(ty));
        self.exports.extend(key.filter(|_| is_pooled).map(|key| (key, predicate)));
        let Signature { members, constructors, .. } = &mut self.signatures[signature];
        let rival = members
            .insert(name, (Member { predicate, mode: member.mode }, span))
            .map(|(_, first)| first);
        if let Some(first) = rival.or(constructors.get(name).map(|(_, first)| *first)) {
            self.reject(defined_twice(name, span, first));
        }
    }

    /// A module has the predicates of its interface, and may say so again.
    fn inherit(&mut self, module: usize, interface: usize, span: Span) {
        for (name, member) in self.signatures[interface].members.clone() {
            self.signatures[module].members.entry(name).or_insert(member);
        }
        self.check_conformance(module, interface, span);
    }

    /// Reports how a module or an interface falls short of another.
    pub(super) fn check_conformance(&mut self, given: usize, wanted: usize, span: Span) {
        let (own, other) = (&self.signatures[given], &self.signatures[wanted]);
        let error = |why: String| {
            Diagnostic::error(
                span,
                format!("`{}` does not have the interface `{}`: {why}", own.name, other.name),
            )
        };
        let declared = |predicate: PredicateId| {
            let Predicate { name, columns, linear, .. } = &self.program.predicates[predicate];
            format!(
                "{}{name}({})",
                if *linear { "" } else { "!" },
                listed(&columns[1..], Type::to_string)
            )
        };
        let mut required: Vec<_> =
            other.members.iter().filter(|(_, (member, _))| member.mode.is_some()).collect();
        required.sort_by_key(|(_, (_, place))| *place);
        for (name, &(Member { predicate, mode }, place)) in required {
            let problem = match own.members.get(name) {
                None => error(format!("it does not provide `{}`", declared(predicate))),
                Some(&(member, own)) if member.mode != mode && member.mode != Some(Mode::Both) => {
                    error(format!(
                        "its `{name}` is {}, and not {}",
                        mode_name(member.mode),
                        mode_name(mode)
                    ))
                    .also(own, "declared here")
                }
                Some(&(member, own))
                    if member.predicate != predicate
                        && declared(member.predicate) == declared(predicate) =>
                {
                    error(format!("no interface lists `{}` for both", declared(predicate)))
                        .also(own, "declared here")
                }
                Some(&(member, own)) if member.predicate != predicate => error(format!(
                    "it has `{}`, and not `{}`",
                    declared(member.predicate),
                    declared(predicate)
                ))
                .also(own, "declared here"),
                Some(_) => continue,
            };
            self.report.add(problem.also(place, "required here"));
        }
        if given != wanted && other.constructors.values().any(|((_, is_provided), _)| *is_provided)
        {
            self.report
                .add(error("the constructors that a module provides are its own".to_owned()));
        }
    }

    /// `module.name`, as a type.
    pub(super) fn provided_type(&mut self, module: Name, span: Name) -> Type {
        let Some(signature) = self.module_named(module) else { return Type::Nothing };
        let (name, owner) = (self.text(span), self.text(module));
        match self.signatures[signature].types.get(name) {
            Some(((ty, true), _)) => ty.clone(),
            Some(&(_, declared)) => {
                self.reject(
                    Diagnostic::error(
                        span,
                        format!("the type `{name}` is local to module `{owner}`"),
                    )
                    .also(declared, "declared here"),
                )
                .ty
            }
            None => self.error(span, format!("module `{owner}` provides no type `{name}`")).ty,
        }
    }

    pub(super) fn module_named(&mut self, span: Name) -> Option<usize> {
        let name = self.text(span);
        let found = self.modules.get(name).map(|(position, _)| *position);
        if found.is_none() {
            let error = Diagnostic::error(span, format!("unknown module `{name}`"));
            self.reject(match self.interfaces.contains_key(name) {
                true => error.help("this is an interface; name a module that has it"),
                false => error.suggest(name, self.modules.keys().copied()),
            });
        }
        found
    }
}
