//! The variables of one rule, function or constant.

use crate::ir::{Expr, ForEach, PredicateId, Variable, VariableId};
use crate::source::Span;
use crate::value::Type;
use rustc_hash::FxHashMap;

pub type Names<'a> = FxHashMap<&'a str, VariableId>;

#[derive(Clone, Default)]
pub struct Scope<'a> {
    pub variables: Vec<Variable>,
    /// The variables that are bound here.
    pub names: Names<'a>,
    /// The node of the first atom that has one in the rule's own body, while `seeks_home`.
    pub home: Option<VariableId>,
    pub seeks_home: bool,
    /// The text of the home, where a rule gives it as a literal or a constant.
    pub fixed_home: Option<&'a str>,
    /// Where the rule says `@host`.
    pub host: Option<Span>,
    /// The variables that hold the instances of predicates that `exists` has made.
    pub fresh_predicates: FxHashMap<VariableId, PredicateId>,
    /// The variables whose values come of an int division, with the place of that.
    pub quotients: FxHashMap<VariableId, Span>,
    /// The aggregates in the expressions just checked, which must run first. `None` where there
    /// can be none: outside a rule, and under `let`.
    pub aggregates: Option<Vec<ForEach>>,
}

impl<'a> Scope<'a> {
    pub fn of_rule() -> Self {
        Self { aggregates: Some(Vec::new()), ..Self::default() }
    }

    pub fn take_aggregates(&mut self) -> Vec<ForEach> {
        self.aggregates.as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub fn anonymous(&mut self, ty: Type) -> VariableId {
        self.variables.push(Variable { name: None, ty });
        VariableId(self.variables.len() - 1)
    }

    pub fn name(&mut self, name: &'a str, variable: VariableId) {
        self.variables[variable.0].name.get_or_insert_with(|| name.to_owned());
        self.names.insert(name, variable);
    }

    pub fn bind(&mut self, name: &'a str, ty: Type) -> VariableId {
        let variable = self.anonymous(ty);
        self.name(name, variable);
        variable
    }

    pub fn read(&self, variable: VariableId, span: Span) -> Expr {
        Expr::variable(variable, self.variables[variable].ty.clone(), span)
    }

    /// Runs `inside`, and then forgets the names that it bound.
    pub fn nested<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.names.clone();
        let result = inside(self);
        self.names = outer;
        result
    }
}
