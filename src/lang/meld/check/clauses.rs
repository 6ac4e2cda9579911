//! Rules and properties.

use super::Checker;
use super::axioms::Endowments;
use super::patterns::{has_aggregate, term};
use super::scope::Scope;
use crate::ir::{Body, Emit, Role, Rule, Selector, Statement, Usage, VariableId};
use crate::lang::elaborate::{Draft, Hole, ModuleFacts, Nested};
use crate::lang::meld::ast::{Clause, Item, Misspelling, Name, Property};
use crate::lang::meld::files::Unit;
use crate::source::{Diagnostic, Span};

impl<'a> Checker<'a> {
    pub(super) fn clauses(&mut self, unit: &Unit) {
        if self.report.errors() == 0 {
            unit.graphs.iter().for_each(|graph| self.graph_facts(graph));
        }
        let mut endowments = Endowments::default();
        for clause in unit.files.iter().flat_map(|file| &file.clauses) {
            let mut scope = Scope { seeks_home: true, ..Scope::of_rule() };
            if self.is_rule(&scope, clause) {
                let draft = self.rule(&mut scope, clause);
                self.sketch.drafts.push(draft);
            } else {
                self.axioms(clause, &mut endowments);
            }
        }
        unit.files
            .iter()
            .flat_map(|file| &file.properties)
            .for_each(|property| self.property(property));
        self.endow(endowments);
        // A misspelt variable that has caused an error has been named there.
        if self.report.errors() == 0 {
            let misspellings = unit.files.iter().flat_map(|file| &file.misspellings);
            misspellings.for_each(|misspelling| self.warn_of(misspelling));
        }
    }

    fn warn_of(&mut self, &Misspelling { name, meant }: &Misspelling) {
        let (text, other) = (self.text(name), self.text(meant));
        let warning = Diagnostic::warning(
            name,
            format!("`{text}` is used only once, so it matches anything"),
        );
        self.report.add(warning.help(format!("did you mean `{other}`? If not, write `_{text}`")));
    }

    fn is_quiet(&self, item: &Item) -> bool {
        self.sources.text(item.span) == "quiet"
            && !self.is_predicate("quiet")
            && !self.constants.contains_key("quiet")
    }

    /// Whether a clause waits for anything. One that does not is an axiom.
    pub(super) fn is_rule(&self, scope: &Scope<'a>, clause: &Clause) -> bool {
        let reads_facts = |expr| has_aggregate(expr) || self.holds_predicate(scope, expr);
        clause
            .body
            .iter()
            .flatten()
            .any(|item| self.as_atom(item).is_some() || term(item).is_some_and(reads_facts))
    }

    pub(super) fn draft(
        &self,
        label: Option<Name>,
        span: Span,
        role: Role,
        scope: &Scope,
        body: Body,
        head: Vec<Statement>,
    ) -> Draft {
        let name = label
            .map_or_else(|| self.sources.short_place(span), |label| self.text(label).to_owned());
        let rule = Rule {
            name,
            span,
            role,
            variables: scope.variables.clone(),
            home: None,
            selector: None,
            body,
            head,
        };
        Draft { rule, host: scope.host.zip(scope.home), is_in_module: self.module.is_some() }
    }

    fn rule(&mut self, scope: &mut Scope<'a>, clause: &Clause) -> Draft {
        let (quiet, body): (Vec<&Item>, Vec<&Item>) =
            clause.body.iter().flatten().partition(|item| self.is_quiet(item));
        let body = self.body(scope, &body, clause.span);
        let selector = clause.selector.and_then(|(preference, name)| {
            Some(Selector { preference, variable: self.variable(scope, name).as_variable()? })
        });
        let (head, role) = (
            self.head(scope, &clause.head),
            if quiet.is_empty() { Role::Ordinary } else { Role::Quiet },
        );
        let mut draft = self.draft(clause.label, clause.span, role, scope, body, head);
        draft.rule.selector = selector;
        draft
    }

    /// What puts a rule in force. It keeps the home of the rule round it, if that has one, for `@host`.
    pub(super) fn nested_rule(
        &mut self,
        scope: &mut Scope<'a>,
        clause: &Clause,
        is_reusable: bool,
        module: Option<ModuleFacts>,
    ) -> Statement {
        let (first_own, outer) =
            (VariableId(scope.variables.len()), (scope.home, scope.fixed_home, scope.host));
        scope.seeks_home = scope.home.is_none();
        let mut draft = scope.nested(|scope| self.rule(scope, clause));
        if outer.0.is_some() {
            draft.host = None;
        } else {
            (scope.home, scope.fixed_home, scope.host) = outer;
        }
        let hole = self.sketch.add_hole(Hole::Nested(Box::new(Nested {
            draft,
            first_own,
            is_reusable,
            module,
        })));
        Statement::Emit(Emit::new(hole, Vec::new()))
    }

    fn property(&mut self, property: &Property) {
        let mut scope = Scope::of_rule();
        let mut body =
            self.body(&mut scope, &property.breach.iter().collect::<Vec<_>>(), property.span);
        body.atoms.iter_mut().for_each(|atom| atom.usage = Usage::Read);
        let role = if property.is_final { Role::Final } else { Role::Invariant };
        let draft = self.draft(property.label, property.span, role, &scope, body, Vec::new());
        self.sketch.drafts.push(draft);
    }
}
