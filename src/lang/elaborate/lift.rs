//! Makes a nested rule a rule of its own, which needs a fact that holds what it has captured.

use super::dispatch::{if_tagged, item, nowhere};
use super::finish::common_home;
use super::{Activation, Choices, Draft, Elaborator, ModuleFacts, Nested};
use crate::ir::{
    Atom, Emit, Expr, Origin, Predicate, PredicateId, Role, Statement, Usage, VariableId,
};
use crate::source::Span;
use crate::value::Type;

impl Elaborator<'_> {
    /// What a head does for a nested rule in it.
    pub(super) fn activate(
        &mut self,
        hole: PredicateId,
        nested: &Nested,
        choices: &Choices,
    ) -> Vec<Statement> {
        if !self.lifted.contains_key(&hole) {
            let activations = self.lift(nested);
            self.lifted.insert(hole, activations);
        }
        let is_certain = self.lifted[&hole].len() == 1;
        let guarded = |(tags, statement): &Activation| {
            tags.iter().try_fold(statement.clone(), |statement, (value, tag)| {
                match value.as_variable().and_then(|variable| choices.get(&variable)) {
                    Some((known, _)) => (known.tag == *tag).then_some(statement),
                    None if is_certain => Some(statement),
                    None => Some(if_tagged(value, *tag, statement)),
                }
            })
        };
        self.lifted[&hole].iter().filter_map(guarded).collect()
    }

    /// Where the rule waits depends on what its captured predicate variables stand for, so each
    /// choice of those gets a fact of its own.
    fn lift(&mut self, nested: &Nested) -> Vec<Activation> {
        let (sketch, mut draft, span) = (self.sketch, nested.draft.clone(), nested.draft.rule.span);
        let applied = nested
            .draft
            .rule
            .atoms()
            .filter_map(|atom| Some((atom.arguments[0], sketch.targets_of(atom.predicate)?)));
        let open: Vec<_> = applied.filter(|(variable, _)| *variable < nested.first_own).collect();
        let mut activations = Vec::new();
        for choices in self.choose(&mut draft.rule, &open, &Choices::default()) {
            let mut copies = self.copies_of(draft.clone(), &choices);
            let variables = &draft.rule.variables;
            let read = |variable: VariableId| {
                Expr::variable(variable, variables[variable].ty.clone(), span)
            };
            // What the rule around has for a variable of this one.
            let outside = |variable: VariableId| match choices
                .iter()
                .find(|(_, (_, instance))| *instance == Some(variable))
            {
                Some((value, _)) => Some(item(&read(*value), 1, Type::instance())),
                None => (variable < nested.first_own).then(|| read(variable)),
            };
            let mut mentions: Vec<VariableId> =
                copies.iter_mut().flat_map(|copy| copy.rule.mentions()).collect();
            mentions.sort_unstable();
            mentions.dedup();
            let captured: Vec<(VariableId, Expr)> = mentions
                .into_iter()
                .filter_map(|variable| Some((variable, outside(variable)?)))
                .collect();
            let is_at_instance = copies
                .iter()
                .all(|copy| common_home(&copy.rule, self.program) == Some(VariableId(0)));
            let statement =
                match nested.module.as_ref().filter(|_| open.is_empty() && is_at_instance) {
                    Some(module) => self.identify(module, &mut copies, captured.len() > 1),
                    None if copies.is_empty() => None,
                    None => Some(self.capture(nested, &mut copies, captured)),
                };
            let mut tags: Vec<(Expr, i64)> = choices
                .iter()
                .map(|(variable, (target, _))| (read(*variable), target.tag))
                .collect();
            tags.sort_by_key(|(value, _)| value.as_variable());
            activations.extend(statement.map(|statement| (tags, statement)));
            self.flat.extend(copies);
        }
        activations
    }

    /// The local rules of a module share one fact, and need none if their atoms tell the module.
    fn identify(
        &mut self,
        module: &ModuleFacts,
        copies: &mut [Draft],
        uses_parameters: bool,
    ) -> Option<Statement> {
        let columns = &self.program.predicates[module.identity].columns;
        let arguments: Vec<VariableId> = (0..columns.len()).map(VariableId).collect();
        let mut statement = None;
        for Draft { rule, .. } in copies {
            if uses_parameters
                || !rule.body.atoms.iter().any(|atom| module.exclusive.contains(&atom.predicate))
            {
                rule.body.atoms.push(Atom {
                    predicate: module.identity,
                    arguments: arguments.clone(),
                    usage: Usage::Read,
                    span: end_of(rule.span),
                });
                let values = arguments
                    .iter()
                    .zip(columns)
                    .map(|(variable, ty)| Expr::variable(*variable, ty.clone(), rule.span));
                statement = Some(Statement::Emit(Emit::new(module.identity, values.collect())));
            }
        }
        statement.filter(|_| self.identified.insert(module.identity))
    }

    /// Adds an atom for the captured variables to each copy, and returns what produces its fact.
    fn capture(
        &mut self,
        nested: &Nested,
        copies: &mut [Draft],
        mut captured: Vec<(VariableId, Expr)>,
    ) -> Statement {
        let span = nested.draft.rule.span;
        let place = self.place(copies, &captured);
        let is_placed = place.is_some();
        let (home, node) =
            place.unwrap_or_else(|| (VariableId(copies[0].rule.variables.len()), nowhere(span)));
        captured.retain(|(variable, _)| *variable != home);
        captured.insert(0, (home, node));
        let (arguments, values): (Vec<VariableId>, Vec<Expr>) = captured.into_iter().unzip();
        copies
            .iter_mut()
            .filter(|_| !is_placed)
            .for_each(|copy| _ = copy.rule.add_variable(Type::Nothing));

        let variables = &copies[0].rule.variables;
        let names = arguments.iter().map(|variable| variables[*variable].name.clone()).collect();
        let columns = arguments.iter().map(|variable| variables[*variable].ty.clone()).collect();
        let origin = Origin::Waiting {
            names,
            instances: self.anchors(copies, &arguments).unwrap_or_default(),
        };
        let name = format!("({})", nested.draft.rule.name);
        let predicate =
            self.program.add_predicate(Predicate::new(name, columns, !nested.is_reusable, origin));
        for Draft { rule, .. } in copies {
            let atom = |usage, span| Atom { predicate, arguments: arguments.clone(), usage, span };
            // The oldest of the single-use rules that wait for a fact gets it.
            if nested.is_reusable {
                rule.body.atoms.push(atom(Usage::Read, end_of(span)));
            } else {
                rule.body.atoms.insert(0, atom(Usage::Consumed, Span { end: span.start, ..span }));
            }
        }
        Statement::Emit(Emit::new(predicate, values))
    }

    /// If the whole rule is at one node that is known beforehand, its variable and that node.
    fn place(
        &self,
        copies: &[Draft],
        captured: &[(VariableId, Expr)],
    ) -> Option<(VariableId, Expr)> {
        let home = common_home(&copies[0].rule, self.program)?;
        copies
            .iter()
            .all(|copy| common_home(&copy.rule, self.program) == Some(home))
            .then_some(())?;
        let is_outer = |input: &VariableId| {
            captured
                .iter()
                .any(|(variable, value)| variable == input && value.as_variable().is_some())
        };
        let is_known = |node: &&Expr| {
            !node.may_fail()
                && !node.is_impure(&self.program.functions)
                && node.inputs().iter().all(is_outer)
        };
        let given = captured.iter().find(|(variable, _)| *variable == home).map(|(_, node)| node);
        Some((home, given.or_else(|| copies[0].rule.body.equals(home).find(is_known))?.clone()))
    }

    /// The columns of the instances that the rule's atoms are at, if only a new fact at one of those
    /// can enable it.
    fn anchors(&self, copies: &[Draft], columns: &[VariableId]) -> Option<Vec<usize>> {
        let mut anchors = Vec::new();
        for Draft { rule, .. } in copies {
            let is_plain = rule.selector.is_none()
                && rule.body.aggregates().next().is_none()
                && !rule.body.is_impure(&self.program.functions);
            (is_plain && rule.role != Role::Quiet).then_some(())?;
            for node in rule.body.atoms.iter().map(|atom| atom.arguments[0]) {
                anchors.push(
                    columns.iter().position(|column| {
                        *column == node && rule.variables[node].ty.is_instance()
                    })?,
                );
            }
        }
        anchors.sort_unstable();
        anchors.dedup();
        Some(anchors)
    }
}

fn end_of(span: Span) -> Span {
    Span { start: span.end, ..span }
}
