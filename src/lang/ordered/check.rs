//! Takes declarations apart into premises and conclusions, and checks how they use predicates and variables.

use super::inference::{Inference, Referent};
use super::lexer::Token;
use super::parser::{self, Declaration, Heading, Node, NodeId};
use super::patterns::strict_variables;
use super::script::{Atom, Clause, Directive, Predicate, Way};
use super::types::TypeId;
use super::{Script, strata};
use crate::lang::limits;
use crate::source::{Diagnostic, Report, Sources, Span};
use crate::value::deeper;
use rustc_hash::FxHashMap;
use std::sync::Arc;

pub type Checked<T> = Result<T, Diagnostic>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Premise,
    Negation,
    Conclusion,
}

/// An atom whose types may not be known yet.
struct Written {
    side: Side,
    predicate: usize,
    arguments: Vec<NodeId>,
    span: Span,
}

struct Checker<'a> {
    nodes: &'a [(Node, Span)],
    inference: Inference<'a>,
    predicates: Vec<Predicate>,
    /// The number of each predicate, and the types of its arguments.
    signatures: FxHashMap<&'a str, (usize, Vec<TypeId>)>,
    /// Those of the declaration in hand.
    atoms: Vec<Written>,
}

pub fn check(
    file: &parser::File,
    text: &str,
    sources: &Arc<Sources>,
    report: &mut Report,
) -> Script {
    let (nodes, inference) = (&file.nodes[..], Inference::new(&file.nodes, text));
    let mut checker = Checker {
        nodes,
        inference,
        predicates: Vec::new(),
        signatures: FxHashMap::default(),
        atoms: Vec::new(),
    };
    let (mut rules, mut directives) = (Vec::new(), Vec::new());
    for declaration in &file.declarations {
        match (checker.clause(declaration), declaration.heading) {
            (Err(error), _) => report.add(error),
            (Ok(rule), Heading::Rule(_)) => rules.push(rule),
            (Ok(state), Heading::Directive { is_traced, limit }) => {
                directives.push(Directive { state, is_traced, limit, rules: rules.len() })
            }
        }
    }
    let Checker { inference, predicates, .. } = checker;
    let strata = strata::stratify(&rules, &predicates)
        .map_err(|error| report.add(error))
        .unwrap_or_default();
    Script {
        sources: Arc::clone(sources),
        terms: inference.into_terms(),
        predicates,
        rules,
        directives,
        strata,
    }
}

impl<'a> Checker<'a> {
    fn clause(&mut self, &Declaration { heading, body, span }: &Declaration) -> Checked<Clause> {
        self.atoms.clear();
        self.inference.begin(matches!(heading, Heading::Rule(_)));
        let (name, inferred) = match heading {
            Heading::Rule(name) => (self.inference.text(name), self.rule(body)),
            Heading::Directive { .. } => ("the first state", self.facts(body, Side::Conclusion)),
        };
        self.inference.types.settle();
        inferred?;
        let [mut premises, mut negations, mut conclusions] = [(); 3].map(|()| Vec::new());
        for Written { side, predicate, arguments, span } in std::mem::take(&mut self.atoms) {
            let arguments = arguments.into_iter().map(|node| self.inference.normal_form(node));
            let atom = Atom { predicate, arguments: arguments.collect::<Checked<_>>()?, span };
            match side {
                Side::Premise => premises.push(atom),
                Side::Negation => negations.push(atom),
                Side::Conclusion => conclusions.push(atom),
            }
        }
        let variables = self.inference.take_variables()?;
        let clause =
            Clause { name: name.to_owned(), span, variables, premises, negations, conclusions };
        if let Heading::Rule(_) = heading {
            check_rule(&clause)?;
        }
        Ok(clause)
    }

    /// In `A ->> B ->> C`, `B` lies to the right of `A`. In `A >-> B >-> C` it lies to the left.
    fn rule(&mut self, mut node: NodeId) -> Checked<()> {
        loop {
            node = match self.nodes[node].0 {
                Node::Binder(Token::ForAll, variable, body) => {
                    self.inference.quantify(variable, false);
                    body
                }
                Node::Arrow(arrow, premise, rest) => {
                    let earlier = self.atoms.len();
                    self.facts(premise, Side::Premise)?;
                    self.atoms.rotate_left(if arrow == Token::LeftArrow { earlier } else { 0 });
                    rest
                }
                _ => return self.facts(node, Side::Conclusion),
            };
        }
    }

    fn facts(&mut self, node: NodeId, side: Side) -> Checked<()> {
        let (form, span) = &self.nodes[node];
        deeper(|| match *form {
            Node::Unit => Ok(()),
            Node::Fuse(ref parts) => parts.iter().try_for_each(|part| self.facts(*part, side)),
            Node::Binder(Token::Exists, variable, body) => {
                self.inference.quantify(variable, side == Side::Conclusion);
                self.facts(body, side).map(|()| self.inference.forget(variable))
            }
            Node::Marked(Token::Not, _) if side == Side::Conclusion => {
                Err(Diagnostic::error(*span, "only a premise can be negated"))
            }
            Node::Marked(Token::Not, atom) => {
                self.atom(atom, *span, Way::Persistent, Side::Negation)
            }
            Node::Marked(Token::Mobile, atom) => self.atom(atom, *span, Way::Mobile, side),
            Node::Marked(_, atom) => self.atom(atom, *span, Way::Persistent, side),
            Node::Arrow(..) | Node::Binder(Token::ForAll, ..) => {
                Err(Diagnostic::error(*span, "expected facts, found a rule")
                    .note("rules do not nest"))
            }
            _ => self.atom(node, *span, Way::Ordered, side),
        })
    }

    fn atom(&mut self, node: NodeId, span: Span, way: Way, side: Side) -> Checked<()> {
        let (head, arguments) = self.inference.spine(node);
        let name = self.inference.text(self.nodes[head].1);
        if !matches!(self.nodes[head].0, Node::Word) {
            return Err(Diagnostic::error(self.nodes[head].1, "expected the name of a predicate"));
        }
        if !matches!(self.inference.meaning(name), Some(Referent::Constant(_)) | None)
            || self.inference.is_capitalised(name)
        {
            let error = Diagnostic::error(
                span,
                format!("`{name}` is a variable, and cannot be a predicate"),
            );
            return Err(error.note("a word that starts with a capital letter is a variable"));
        }
        if !self.signatures.contains_key(name) {
            self.declare(name, way, arguments.len(), span)?;
        }
        let (predicate, types) = self.signatures[name].clone();
        let first = &self.predicates[predicate];
        if first.way != way {
            let message =
                format!("`{name}` is {} here, and {} before", way.describe(), first.way.describe());
            let error = Diagnostic::error(span, message).also(first.first_use, "its first use");
            return Err(error.note(
                "a predicate is either ordered, or mobile with `¡`, or persistent with `!` and `¬`",
            ));
        }
        if first.arity != arguments.len() {
            let plural = if arguments.len() == 1 { "" } else { "s" };
            let message = format!(
                "`{name}` has {} argument{plural} here, and {} before",
                arguments.len(),
                first.arity
            );
            return Err(Diagnostic::error(span, message).also(first.first_use, "its first use"));
        }
        arguments
            .iter()
            .zip(types)
            .try_for_each(|(argument, ty)| self.inference.expect(*argument, ty))?;
        self.atoms.push(Written { side, predicate, arguments, span });
        Ok(())
    }

    fn declare(&mut self, name: &'a str, way: Way, arity: usize, first_use: Span) -> Checked<()> {
        if arity >= limits::ARITY || self.predicates.len() >= limits::PREDICATES {
            let (most, arguments) = (limits::PREDICATES, limits::ARITY - 1);
            let message = format!(
                "a program has at most {most} predicates, each of at most {arguments} arguments"
            );
            return Err(Diagnostic::error(first_use, message));
        }
        let types: Vec<TypeId> = (0..arity).map(|_| self.inference.types.unknown()).collect();
        let constant = self.inference.constant_for_atoms(name, &types);
        self.signatures.insert(name, (self.predicates.len(), types));
        self.predicates.push(Predicate { name: name.to_owned(), way, arity, constant, first_use });
        Ok(())
    }
}

fn check_rule(rule: &Clause) -> Checked<()> {
    // Lowering adds two.
    let (most, most_conclusions) = (limits::BODY_ATOMS - 2, limits::BODY_CONDITIONS);
    if rule.premises.len() + rule.negations.len() > most
        || rule.conclusions.len() > most_conclusions
    {
        let message =
            format!("a rule has at most {most} premises and {most_conclusions} conclusions");
        return Err(Diagnostic::error(rule.span, message));
    }
    let is_strict = strict_variables(rule)?;
    let lax = rule
        .variables
        .iter()
        .zip(is_strict)
        .find(|(variable, is_strict)| !variable.is_fresh && !is_strict);
    let Some((variable, _)) = lax else { return Ok(()) };
    let message = format!(
        "`{}` has no strict occurrence in the premise, so no match gives it a value",
        variable.name
    );
    Err(Diagnostic::error(variable.span, message).note(
        "an occurrence is strict if its arguments are distinct variables of a `λ`, and it is neither negated nor \
         in the argument of another of the rule's variables",
    ))
}
