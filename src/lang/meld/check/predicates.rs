//! Which predicate an atom is of, and predicates as values.

use super::coordination::is_command;
use super::modules::{OWN_INSTANCE, tagged};
use super::scope::Scope;
use super::signatures::Member;
use super::symbols::{Access, Restriction, Sort, predicate_family};
use super::{Checker, placeholder};
use crate::ir::{Expr, Origin, PredicateId, VariableId};
use crate::lang::elaborate::{Form, Hole};
use crate::lang::meld::ast::{self, ExprKind, Item, ItemKind, Mark, Mode, Name, TypeExpr};
use crate::source::{Diagnostic, Span};
use crate::value::Type;

/// What an atom's name is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Naming {
    Plain,
    Variable,
    /// That of a member of this instance.
    Member(Name),
}

/// An atom as it is written.
#[derive(Clone, Copy)]
pub(super) struct Written<'t> {
    pub name: Name,
    pub naming: Naming,
    pub mark: Mark,
    pub arguments: &'t [ast::Expr],
    pub span: Span,
}

pub(super) struct Resolved {
    /// It is a hole if only a run can tell.
    pub predicate: PredicateId,
    /// The variable that holds the instance, or for a hole the predicate.
    pub place: Option<VariableId>,
    /// Those that are written.
    pub columns: Vec<Type>,
    pub is_linear: bool,
}

impl<'t> Written<'t> {
    /// A variable that stands alone, as a fact without arguments.
    pub fn of_variable(expr: &'t ast::Expr) -> Option<Self> {
        let (name, naming) = (expr.span, Naming::Variable);
        matches!(expr.kind, ExprKind::Variable).then_some(Self {
            name,
            naming,
            mark: Mark::None,
            arguments: &[],
            span: expr.span,
        })
    }
}

impl Resolved {
    /// Whether the first argument that is written is the fact's node.
    pub fn has_home(&self) -> bool {
        self.place.is_none() && self.columns.first().is_some_and(Type::is_node)
    }
}

impl<'a> Checker<'a> {
    /// The item as an atom, unless it is a test or something else.
    pub(super) fn as_atom<'t>(&self, item: &'t Item) -> Option<Written<'t>> {
        let ItemKind::Term(mark, expr) = &item.kind else { return None };
        let (name, naming) = match expr.kind {
            ExprKind::Call(name) => (name, Naming::Plain),
            ExprKind::Name => (expr.span, Naming::Plain),
            ExprKind::Member { instance, name } => (name, Naming::Member(instance)),
            ExprKind::Apply(name) => (name, Naming::Variable),
            ExprKind::Variable if *mark != Mark::None => (expr.span, Naming::Variable),
            _ => return None,
        };
        let text = self.text(name);
        let is_value = || {
            self.is_function(text)
                || matches!(expr.kind, ExprKind::Name) && self.constants.contains_key(text)
        };
        let is_atom = naming != Naming::Plain
            || *mark != Mark::None
            || self.is_predicate(text)
            || !is_value();
        is_atom.then_some(Written {
            name,
            naming,
            mark: *mark,
            arguments: &expr.operands,
            span: item.span,
        })
    }

    /// A predicate of the module being checked.
    pub(super) fn own_member(&self, name: &str) -> Option<(Member, Span)> {
        self.signatures[self.module?].members.get(name).copied()
    }

    pub(super) fn is_predicate(&self, name: &str) -> bool {
        self.predicates.contains_key(name) || self.own_member(name).is_some()
    }

    pub(super) fn is_predicate_variable(&self, scope: &Scope, variable: VariableId) -> bool {
        scope.fresh_predicates.contains_key(&variable)
            || self.symbols.is_predicate(&scope.variables[variable].ty)
    }

    pub(super) fn unknown_predicate(&self, name: Name) -> Diagnostic {
        let text = self.text(name);
        let message = match text {
            "quiet" => {
                "`quiet` stands only in the body of a rule, with no mark or brackets".to_owned()
            }

            _ if is_command(text) => {
                format!("`{text}` is carried out and not stored, so no body can match it")
            }
            _ if self.modules.contains_key(text) => {
                let error = Diagnostic::error(
                    name,
                    format!("`{text}` is a module, so it cannot be matched or produced"),
                );
                return error.help(format!("a head makes an instance with `N as {text}. (...)`"));
            }
            _ => {
                let own =
                    self.module.iter().flat_map(|module| self.signatures[*module].members.keys());
                let known = self.predicates.keys().chain(own).copied().chain(self.function_names());
                return self.out_of_reach(name).unwrap_or_else(|| {
                    Diagnostic::error(name, format!("unknown predicate `{text}`"))
                        .suggest(text, known)
                });
            }
        };
        Diagnostic::error(name, message)
    }

    /// The error for a name that only some module knows.
    pub(super) fn out_of_reach(&self, span: Name) -> Option<Diagnostic> {
        let name = self.text(span);
        (0..self.signatures.len())
            .filter(|signature| self.signatures[*signature].module.is_some())
            .find_map(|signature| {
                let (is_provided, declared) = self.visibility(signature, name)?;
                let module = self.signatures[signature].name;
                let error = match is_provided {
                    true => Diagnostic::error(
                        span,
                        format!("`{name}` belongs to the instances of module `{module}`"),
                    )
                    .help(format!("inside `N as {module}. (...)` it is `N.{name}`")),
                    false => {
                        Diagnostic::error(span, format!("`{name}` is local to module `{module}`"))
                    }
                };
                Some(error.also(declared, "declared here"))
            })
    }

    /// Whether a predicate or constructor of a signature is provided, and where it is declared.
    fn visibility(&self, signature: usize, name: &str) -> Option<(bool, Span)> {
        let signature = &self.signatures[signature];
        let member = signature
            .members
            .get(name)
            .map(|(member, declared)| (member.mode.is_some(), *declared));
        member.or_else(|| {
            signature
                .constructors
                .get(name)
                .map(|((_, is_provided), declared)| (*is_provided, *declared))
        })
    }

    /// The variable of a named instance, a predicate that it provides, and where that is declared.
    fn member(&mut self, instance: Name, span: Name) -> Option<(VariableId, Member, Span)> {
        let (owner, name) = (self.text(instance), self.text(span));
        let Some(&instance) = self.instances.iter().rfind(|instance| instance.name == owner) else {
            let error =
                Diagnostic::error(instance, format!("no instance is called `{owner}` here"));
            self.reject(error.help(format!("one is known only inside its `{owner} as module. (...)`; elsewhere, pass its predicates as values")));
            return None;
        };
        let signature = &self.signatures[instance.signature?];
        let error = match (signature.members.get(name), self.visibility(instance.signature?, name))
        {
            (Some(&(member, declared)), _) if member.mode.is_some() => {
                return Some((instance.variable, member, declared));
            }
            (_, Some((false, declared))) => {
                Diagnostic::error(span, format!("`{name}` is local to module `{}`", signature.name))
                    .also(declared, "declared here")
            }
            (_, Some((true, _))) => {
                Diagnostic::error(span, format!("`{name}` is a constructor, and not a predicate"))
            }
            (_, None) => {
                let provided = signature
                    .members
                    .iter()
                    .filter(|(_, (member, _))| member.mode.is_some())
                    .map(|(name, _)| *name);
                Diagnostic::error(span, format!("`{}` provides no `{name}`", signature.name))
                    .suggest(name, provided)
            }
        };
        self.reject(error);
        None
    }

    fn known(&self, predicate: PredicateId, place: Option<VariableId>) -> Resolved {
        let declared = &self.program.predicates[predicate];
        let columns =
            declared.columns[declared.first_written().max(place.is_some().into())..].to_vec();
        Resolved { predicate, place, columns, is_linear: declared.linear }
    }

    /// The atom's predicate, if it has one with this many arguments that may be used so.
    pub(super) fn resolve(
        &mut self,
        scope: &mut Scope<'a>,
        atom: &Written,
        access: Access,
    ) -> Option<Resolved> {
        if atom.naming == Naming::Plain {
            self.declare_if_built_in(atom.name);
        }
        let text = self.text(atom.name);
        let (resolved, declared) =
            match (atom.naming, self.own_member(text), self.predicates.get(text)) {
                (Naming::Variable, ..) => (self.resolve_variable(scope, atom, access)?, None),
                (Naming::Member(instance), ..) => {
                    let (instance, member, declared) = self.member(instance, atom.name)?;
                    if member.mode.and_then(Mode::denies) == Some(access) {
                        self.reject(
                            Restriction { name: format!("`{text}`"), span: declared }
                                .error(access, atom.span),
                        );
                    }
                    (self.known(member.predicate, Some(instance)), Some(declared))
                }
                (_, Some((member, declared)), _) => {
                    (self.known(member.predicate, Some(OWN_INSTANCE)), Some(declared))
                }
                (_, _, Some(&(predicate, declared))) => {
                    (self.known(predicate, None), Some(declared))
                }
                _ => {
                    self.reject(self.unknown_predicate(atom.name));
                    return None;
                }
            };
        let complaint = match (resolved.is_linear, atom.mark) {
            (true, Mark::Persistent) => Some(Diagnostic::error(
                atom.span,
                format!("`{text}` is linear, so it takes no `!`"),
            )),
            (false, Mark::None) => Some(Diagnostic::warning(
                atom.name,
                format!("`{text}` is persistent, and is written `!{text}`"),
            )),
            _ => None,
        };
        if let Some(complaint) = complaint {
            let label = if resolved.is_linear || resolved.place.is_some() {
                "declared here"
            } else {
                "declared without `linear` here"
            };
            self.report.add(
                declared
                    .into_iter()
                    .fold(complaint, |complaint, declared| complaint.also(declared, label)),
            );
        }
        self.has_arity(atom.name, atom.arguments.len(), resolved.columns.len()).then_some(resolved)
    }

    fn resolve_variable(
        &mut self,
        scope: &mut Scope<'a>,
        atom: &Written,
        access: Access,
    ) -> Option<Resolved> {
        let name = self.text(atom.name);
        let Some(&variable) = scope.names.get(name) else {
            if access == Access::Produce {
                self.variable(scope, atom.name);
            } else {
                let error = Diagnostic::error(
                    atom.name,
                    format!("nothing hands the predicate `{name}` to this rule"),
                );
                self.reject(error.help(format!(
                    "`{name}` must also be an argument of a fact, in this body or an enclosing one"
                )));
                scope.bind(name, Type::Nothing);
            }
            return None;
        };
        if let Some(predicate) = scope.fresh_predicates.get(&variable) {
            return Some(self.known(*predicate, Some(variable)));
        }
        let ty = &scope.variables[variable].ty;
        let message = match self.symbols.slot(ty) {
            Some((slot, Sort::Predicate { is_linear, columns, .. })) => {
                let (is_linear, columns) = (*is_linear, columns.clone());
                self.symbols.add_use(slot, access, atom.span);
                return Some(Resolved {
                    predicate: self.sketch.add_hole(Hole::Apply { slot }),
                    place: Some(variable),
                    columns,
                    is_linear,
                });
            }
            Some(_) => format!("`{name}` is a module, so it cannot be matched or produced"),
            None if *ty == Type::Nothing => return None,
            None => format!("expected a predicate, but `{name}` has type `{ty}`"),
        };
        self.error(atom.name, message);
        None
    }

    /// The predicate that `exists` makes, if `ty` is the type of one.
    pub(super) fn fresh_predicate(&mut self, ty: &TypeExpr, span: Span) -> Option<PredicateId> {
        let ty = self.resolve_type(ty, span);
        match self.symbols.slot(&ty).map(|(_, sort)| sort.clone()) {
            Some(Sort::Predicate { mode, is_linear, columns }) => {
                if mode != Mode::Both {
                    self.error(span, "a fresh predicate has no mode, since someone must produce it and someone consume it");
                }
                return Some(self.hidden_predicate(
                    "pred".to_owned(),
                    &columns,
                    is_linear,
                    Origin::Member,
                    span,
                ));
            }
            _ if ty.is_node() || ty == Type::Nothing => {}
            _ => drop(
                self.error(span, format!("`exists` makes nodes and predicates, and not `{ty}`")),
            ),
        }
        None
    }

    /// The value of a predicate, with the instance that has it if it is a member.
    fn predicate_value(
        &mut self,
        predicate: PredicateId,
        instance: Option<VariableId>,
        mode: Option<(Mode, Span)>,
        span: Span,
    ) -> Expr {
        let Resolved { columns, is_linear, .. } = self.known(predicate, instance);
        let name = self.program.predicates[predicate].name.clone();
        let stored = self.sketch.aliases.get(&predicate).copied().unwrap_or(predicate);
        let (fields, form) = if instance.is_some() {
            (vec![Type::instance()], Form::Member)
        } else {
            (Vec::new(), Form::Bare)
        };
        let tag = *self
            .predicate_tags
            .entry(stored)
            .or_insert_with(|| self.symbols.add_tag(&name, fields, stored, form));
        let denial = mode.and_then(|(mode, declared)| Some((mode.denies()?, declared)));
        let key = (predicate, denial.map(|(_, declared)| declared));
        let ty = self.predicate_types.get(&key).cloned().unwrap_or_else(|| {
            self.symbol_type(Sort::Predicate { mode: Mode::Both, is_linear, columns }, span)
        });
        self.predicate_types.insert(key, ty.clone());
        self.symbols.add_source(&ty, tag);
        if let Some((access, span)) = denial {
            self.symbols.restrict(&ty, access, Restriction { name: format!("`{name}`"), span });
        }
        tagged(
            tag,
            instance
                .map(|instance| Expr::variable(instance, Type::instance(), span))
                .into_iter()
                .collect(),
            ty,
            span,
        )
    }

    /// Fresh predicates that are handed round are stored as one for each type, so that a rule which
    /// applies them is compiled once.
    pub(super) fn fresh_predicate_value(
        &mut self,
        predicate: PredicateId,
        variable: VariableId,
        span: Span,
    ) -> Expr {
        let Resolved { columns, is_linear, .. } = self.known(predicate, Some(variable));
        let stored =
            *self.fresh_families.entry(predicate_family(is_linear, &columns)).or_insert(predicate);
        self.sketch.aliases.insert(predicate, stored);
        self.predicate_value(predicate, Some(variable), None, span)
    }

    /// The value of a name, if it is a predicate's that no constant hides.
    pub(super) fn named_predicate(&mut self, span: Name) -> Option<Expr> {
        let name = self.text(span);
        let (predicate, instance) = match self.own_member(name) {
            Some((member, _)) => (member.predicate, Some(OWN_INSTANCE)),
            None => {
                (self.predicates.get(name).filter(|_| !self.constants.contains_key(name))?.0, None)
            }
        };
        Some(self.predicate_value(predicate, instance, None, span))
    }

    pub(super) fn member_value(&mut self, instance: Name, name: Name, expr: &ast::Expr) -> Expr {
        match self.member(instance, name) {
            Some(_) if !expr.operands.is_empty() => {
                self.error(expr.span, "this is a fact, and has no value")
            }
            Some((instance, member, declared)) => self.predicate_value(
                member.predicate,
                Some(instance),
                member.mode.zip(Some(declared)),
                expr.span,
            ),
            None => placeholder(Type::Nothing, expr.span),
        }
    }
}
