//! The variables of one rule, function or constant.

use crate::ir::{Expr, Span, Variable, VariableId};
use crate::value::Type;
use rustc_hash::FxHashMap;

pub type Names<'a> = FxHashMap<&'a str, VariableId>;

#[derive(Default)]
pub struct Scope<'a> {
    pub variables: Vec<Variable>,
    /// The variables that are bound here.
    pub names: Names<'a>,
    pub home: Option<VariableId>,
    /// The text of the home, where a rule gives it as a literal or a constant.
    pub fixed_home: Option<&'a str>,
    /// Inside a coordination hint, which is checked and then dropped.
    pub in_hint: bool,
}

impl<'a> Scope<'a> {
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
