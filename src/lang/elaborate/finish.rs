//! Gives flat rules their homes, their roles and their order.

use super::{Draft, Sketch, commands, retraction, routes, threads, upkeep};
use crate::ir::{Birth, Emit, Expr, Program, Role, Rule, Statement, Usage, Variable, VariableId};
use crate::lang::limits;
use crate::source::{Diagnostic, Report, Span};
use crate::value::Type;

/// The node of a local rule: one whose every atom, in every body, is there or at its thread.
pub fn common_home(rule: &Rule, program: &Program) -> Option<VariableId> {
    let first =
        rule.body.atoms.iter().find(|atom| !program.predicates[atom.predicate].is_of_thread());
    let first = first.filter(|atom| program.predicates[atom.predicate].has_node())?;
    let is_local = !rule.role.is_exclusive()
        && rule.atoms().all(|atom| {
            atom.arguments[0] == first.arguments[0]
                || program.predicates[atom.predicate].is_of_thread()
        });
    is_local.then_some(first.arguments[0])
}

fn is_derivation(rule: &Rule, program: &Program) -> bool {
    rule.body.atoms.iter().all(|atom| !program.predicates[atom.predicate].linear)
        && rule.selector.is_none()
        && Statement::loops(&rule.head).is_empty()
        && rule.body.aggregates().next().is_none()
}

/// The error if there are too many predicates.
fn excess(program: &Program) -> Option<Diagnostic> {
    let mut placed = program.predicates.iter().filter(|predicate| predicate.has_node());
    let (most, kind, first) = match placed.nth(limits::PLACED_PREDICATES) {
        Some(first) => (limits::PLACED_PREDICATES, "predicates with a node", first),
        None => (limits::PREDICATES, "predicates", program.predicates.get(limits::PREDICATES)?),
    };
    let message = format!("a program has at most {most} {kind}, and `{}` is one more", first.name);
    Some(Diagnostic::placeless(message).note("nested rules and aggregate fields add to these"))
}

pub fn finish(mut drafts: Vec<Draft>, sketch: &Sketch, program: &mut Program, report: &mut Report) {
    for Draft { rule, .. } in &mut drafts {
        if rule.role == Role::Ordinary && is_derivation(rule, program) {
            rule.role = Role::Derivation;
        }
    }
    if sketch.counts_facts {
        drafts.iter_mut().for_each(|draft| commands::count_facts(&mut draft.rule, program));
    }
    commands::announce_moves(&mut drafts, program);
    routes::localise(&mut drafts, sketch, program);
    retraction::lower(&mut drafts, sketch, program, report);
    threads::lower(&mut drafts, program, report);
    if let Some(error) = excess(program) {
        return report.add(error);
    }
    for Draft { mut rule, host, is_in_module } in drafts {
        rule.home = common_home(&rule, program);
        if let Some((host, _)) = host.filter(|_| rule.home.is_none()) {
            let error = Diagnostic::error(host, "no node is running here");
            report.add(
                error.help("`@host` is the node of a local rule; name a node by its variable"),
            );
        }
        if !is_in_module {
            endow_fresh_nodes(&program.births, &rule.variables, &mut rule.head);
        }
        rule.find_successors(&program.predicates, &program.functions);
        if !rule.body.only_reads()
            && !rule.body.is_impure(&program.functions)
            && rule.body.atoms.iter().all(|atom| atom.usage != Usage::Consumed)
        {
            let warning = Diagnostic::warning(
                rule.span,
                "this rule gives back all that it consumes, so it may fire for ever",
            );
            report.add(warning.help("with `$` on each linear atom, it fires once for each match"));
        }
        program.rules.push(rule);
    }
    // Files lie in order of priority. Generated rules have the order of their making, and come first.
    let place = |rule: &Rule| {
        let is_generated = matches!(rule.role, Role::Setup | Role::Upkeep)
            || upkeep::is_barrier(rule, &program.predicates);
        (!is_generated).then_some(rule.span.start)
    };
    program.rules.sort_by_key(|rule| (rule.role, place(rule)));
}

/// Sends each fresh node the tokens for its axioms. It has the kind of each position it is put in.
fn endow_fresh_nodes(births: &[Birth], variables: &[Variable], head: &mut Vec<Statement>) {
    for at in (0..head.len()).rev() {
        match &mut head[at] {
            Statement::If { then, otherwise, .. } => {
                endow_fresh_nodes(births, variables, then);
                endow_fresh_nodes(births, variables, otherwise);
            }
            Statement::ForEach(each) => endow_fresh_nodes(births, variables, &mut each.head),
            &mut Statement::Fresh(node) if !variables[node.0].ty.is_instance() => {
                let uses =
                    Statement::emits(&head[at..]).into_iter().flat_map(|emit| &emit.arguments);
                let types: Vec<&Type> = uses
                    .filter(|used| used.as_variable() == Some(node))
                    .map(|used| &used.ty)
                    .collect();
                let applies = |birth: &&Birth| {
                    birth.kind.is_none() || types.contains(&&Type::Node(birth.kind.clone()))
                };
                let token = |birth: &Birth| {
                    let arguments = vec![Expr::variable(node, Type::NODE, Span::default())];
                    Statement::Emit(Emit::new(birth.token, arguments))
                };
                let tokens: Vec<Statement> = births.iter().filter(applies).map(token).collect();
                head.splice(at + 1..at + 1, tokens);
            }
            Statement::Let(..) | Statement::Emit(_) | Statement::Fresh(_) => {}
        }
    }
}
