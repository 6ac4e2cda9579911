//! Finds what each word of a term stands for, infers the types, and puts terms in normal form.

use super::check::Checked;
use super::lexer::Token;
use super::parser::{Node, NodeId};
use super::script::Variable;
use super::types::{Clash, TypeId, Types};
use crate::lang::limits;
use crate::source::{Diagnostic, Span};
use crate::sync::Signal;
use crate::value::builtin::{OwnedRepr, Rewriter};
use crate::value::term::{MOST_VARIABLE_ARGUMENTS, View};
use crate::value::{Datatype, Random, RandomSource, Value, deeper};
use rustc_hash::FxHashMap;

/// The terms that the expansions and reductions of one file may make.
const MOST_WORK: u64 = 1 << 23;

#[derive(Clone, Copy)]
pub enum Referent {
    /// By this `λ`.
    Bound(NodeId),
    Variable(usize),
    Constant(usize),
}

pub struct Inference<'a> {
    nodes: &'a [(Node, Span)],
    text: &'a str,
    pub types: Types,
    /// For each word, its meanings from the outermost on.
    scope: FxHashMap<&'a str, Vec<Referent>>,
    /// The words that have meanings of the declaration in hand.
    declared: Vec<&'a str>,
    has_implicit_variables: bool,
    constants: Vec<(&'a str, TypeId)>,
    variables: Vec<(Variable, TypeId)>,
    /// For each word, and for each `λ` its own variable.
    referents: Vec<Option<(Referent, TypeId)>>,
    /// For each `λ` that is being put in normal form, how many are around it.
    levels: FxHashMap<NodeId, usize>,
    binders: FxHashMap<&'a str, usize>,
    work_left: u64,
}

impl<'a> Inference<'a> {
    pub fn new(nodes: &'a [(Node, Span)], text: &'a str) -> Self {
        let mut types = Types::default();
        Self {
            nodes,
            text,
            scope: FxHashMap::default(),
            declared: Vec::new(),
            has_implicit_variables: false,
            // That of the first cell, and the name of a binder that the source does not have.
            constants: vec![("•", types.base())],
            binders: FxHashMap::from_iter([("x", 0)]),
            types,
            variables: Vec::new(),
            referents: vec![None; nodes.len()],
            levels: FxHashMap::default(),
            work_left: MOST_WORK,
        }
    }

    pub fn into_terms(mut self) -> Datatype {
        let constant =
            |(name, ty): &(&str, TypeId)| ((*name).to_owned(), self.types.parameters(*ty).len());
        let constants: Vec<(String, usize)> = self.constants.iter().map(constant).collect();
        let mut binders = vec![String::new(); self.binders.len()];
        self.binders.into_iter().for_each(|(name, number)| name.clone_into(&mut binders[number]));
        Datatype::of_terms(xxhash_rust::xxh3::xxh3_128(self.text.as_bytes()), &constants, binders)
    }

    pub fn text(&self, span: Span) -> &'a str {
        &self.text[span.start as usize..span.end as usize]
    }

    pub fn is_capitalised(&self, word: &str) -> bool {
        word.starts_with(|first: char| first.is_ascii_uppercase())
    }

    pub fn meaning(&self, word: &str) -> Option<Referent> {
        self.scope.get(word)?.last().copied()
    }

    /// Starts on a declaration.
    pub fn begin(&mut self, has_implicit_variables: bool) {
        for word in self.declared.drain(..) {
            self.scope
                .entry(word)
                .or_default()
                .retain(|referent| matches!(referent, Referent::Constant(_)));
        }
        self.variables.clear();
        self.has_implicit_variables = has_implicit_variables;
    }

    fn bind(&mut self, word: Span, referent: Referent) {
        let word = self.text(word);
        self.scope.entry(word).or_default().push(referent);
        self.declared.push(word);
    }

    /// Ends the scope of the innermost variable of this name.
    pub fn forget(&mut self, word: Span) {
        self.scope.entry(self.text(word)).or_default().pop();
    }

    pub fn quantify(&mut self, word: Span, is_fresh: bool) {
        self.bind(word, Referent::Variable(self.variables.len()));
        let variable = Variable { name: self.text(word).to_owned(), span: word, is_fresh };
        self.variables.push((variable, self.types.unknown()));
    }

    pub fn take_variables(&mut self) -> Checked<Vec<Variable>> {
        let checked = |(variable, ty): (Variable, TypeId)| {
            if !variable.is_fresh || self.types.parameters(ty).is_empty() {
                return Ok(variable);
            }
            let message = format!("`{}` is a fresh name, and cannot be a function", variable.name);
            Err(Diagnostic::error(variable.span, message))
        };
        self.variables.drain(..).map(checked).collect()
    }

    /// One that no word stands for.
    pub fn constant_for_atoms(&mut self, name: &'a str, arguments: &[TypeId]) -> usize {
        let base = self.types.base();
        let ty = arguments
            .iter()
            .rev()
            .fold(base, |result, argument| self.types.arrow(*argument, result));
        self.constants.push((name, ty));
        self.constants.len() - 1
    }

    /// The head of an application, however that is bracketed, and its arguments.
    pub fn spine(&self, mut node: NodeId) -> (NodeId, Vec<NodeId>) {
        let mut reversed = Vec::new();
        while let Node::Apply(head, arguments) = &self.nodes[node].0 {
            reversed.extend(arguments.iter().rev());
            node = *head;
        }
        reversed.reverse();
        (node, reversed)
    }

    pub fn expect(&mut self, node: NodeId, wanted: TypeId) -> Checked<()> {
        let found = deeper(|| self.infer(node))?;
        let Err(clash) = self.types.unify(found, wanted) else { return Ok(()) };
        let [found, wanted] = [found, wanted].map(|ty| self.types.show(ty));
        let message = match clash {
            Clash::Differs => format!("expected a `{wanted}`, found a `{found}`"),
            Clash::Contains => "the type of this would have to contain itself".to_owned(),
            Clash::TooLarge => {
                format!("the type of this has more than {} parts", limits::TYPE_SIZE)
            }
        };
        let error = Diagnostic::error(self.nodes[node].1, message);
        Err(error
            .note("a constant or predicate keeps the type that it has in its first declaration"))
    }

    fn infer(&mut self, node: NodeId) -> Checked<TypeId> {
        let (head, arguments) = self.spine(node);
        let mut ty = match self.nodes[head] {
            (Node::Word, span) => self.resolve(head, span)?,
            (Node::Binder(Token::Lambda, variable, body), _) => {
                let from = self.types.unknown();
                self.referents[head] = Some((Referent::Bound(head), from));
                self.bind(variable, Referent::Bound(head));
                let to = deeper(|| self.infer(body))?;
                self.forget(variable);
                self.types.arrow(from, to)
            }
            (_, span) => {
                return Err(Diagnostic::error(span, "expected a term, found a proposition"));
            }
        };
        for argument in arguments {
            let Some((from, to)) = self.types.as_function(ty) else {
                let error =
                    Diagnostic::error(self.nodes[argument].1, "this is one argument too many");
                return Err(error.also(self.nodes[head].1, "for this"));
            };
            self.expect(argument, from)?;
            ty = to;
        }
        Ok(ty)
    }

    fn resolve(&mut self, node: NodeId, span: Span) -> Checked<TypeId> {
        let word = self.text(span);
        match self.meaning(word) {
            Some(_) => {}
            None if !self.is_capitalised(word) => {
                self.scope.insert(word, vec![Referent::Constant(self.constants.len())]);
                self.constants.push((word, self.types.unknown()));
            }
            None if self.has_implicit_variables => self.quantify(span, false),
            None => {
                let error =
                    Diagnostic::error(span, format!("the variable `{word}` stands in a state"));
                return Err(error.help(
                    "a constant does not start with a capital letter, and `∃` makes a fresh name",
                ));
            }
        }
        let referent = self.meaning(word).expect("it has just been given one");
        let ty = match referent {
            Referent::Bound(binder) => self.referents[binder].expect("the binder is around").1,
            Referent::Variable(number) => self.variables[number].1,
            Referent::Constant(number) => self.constants[number].1,
        };
        self.referents[node] = Some((referent, ty));
        Ok(ty)
    }

    /// Of a term whose types are settled.
    pub fn normal_form(&mut self, node: NodeId) -> Checked<Value> {
        let work_before = self.work_left;
        let term = self.normalise(node, 0)?;
        // A reduction shares its arguments, so it can make a huge term with little work.
        if self.work_left < work_before && is_larger(&term, self.nodes.len() + MOST_WORK as usize) {
            return Err(too_large(self.nodes[node].1));
        }
        Ok(term)
    }

    fn normalise(&mut self, node: NodeId, depth: usize) -> Checked<Value> {
        let (head, arguments) = self.spine(node);
        let ((referent, ty), span) =
            (self.referents[head].expect("it has been inferred"), self.nodes[head].1);
        deeper(|| {
            let Node::Binder(_, variable, body) = self.nodes[head].0 else {
                return self.expand(referent, ty, &arguments, depth, span);
            };
            self.levels.insert(head, depth);
            let next = self.binders.len();
            let binder = *self.binders.entry(self.text(variable)).or_insert(next);
            let function = Value::lambda(binder, self.normalise(body, depth + 1)?);
            if arguments.is_empty() {
                Ok(function)
            } else {
                self.reduce(&function, &arguments, depth, span)
            }
        })
    }

    fn normalise_all(&mut self, nodes: &[NodeId], depth: usize) -> Checked<Vec<Value>> {
        nodes.iter().map(|node| self.normalise(*node, depth)).collect()
    }

    fn reduce(
        &mut self,
        function: &Value,
        arguments: &[NodeId],
        depth: usize,
        span: Span,
    ) -> Checked<Value> {
        let arguments = self.normalise_all(arguments, depth)?;
        let mut repr = OwnedRepr {
            random_source: &mut RandomSource::Seeded(Random(0)),
            signal: &Signal::default(),
        };
        let mut rewriter = Rewriter::new(&mut repr, self.work_left);
        let reduced = rewriter.apply(function, &arguments);
        self.work_left = rewriter.budget;
        reduced.map_err(|_| too_large(span))
    }

    /// A word with its written arguments, under a `λ` for each that it lacks.
    fn expand(
        &mut self,
        head: Referent,
        ty: TypeId,
        written: &[NodeId],
        depth: usize,
        span: Span,
    ) -> Checked<Value> {
        let parameters = self.types.parameters(ty);
        let most =
            if let Referent::Constant(_) = head { limits::ARITY } else { MOST_VARIABLE_ARGUMENTS };
        if parameters.len() > most {
            return Err(Diagnostic::error(span, format!("this takes more than {most} arguments")));
        }
        let lacking = &parameters[written.len()..];
        let inner = depth + lacking.len();
        let mut arguments = self.normalise_all(written, inner)?;
        arguments.extend(self.passed_on(lacking, span)?);
        let body = match head {
            Referent::Bound(binder) => Value::variable(inner - 1 - self.levels[&binder], arguments),
            Referent::Variable(number) => Value::variable(inner + number, arguments),
            Referent::Constant(number) => Value::constant(number, arguments),
        };
        Ok(under_lambdas(body, lacking.len()))
    }

    /// The variables of the innermost binders, which have these types, in eta-long form.
    fn passed_on(&mut self, types: &[TypeId], span: Span) -> Checked<Vec<Value>> {
        let expand = |(ty, index): (&TypeId, usize)| {
            let parameters = self.types.parameters(*ty);
            let work_left = self
                .work_left
                .checked_sub(1)
                .filter(|_| parameters.len() <= MOST_VARIABLE_ARGUMENTS);
            self.work_left = work_left.ok_or_else(|| too_large(span))?;
            let arguments = deeper(|| self.passed_on(&parameters, span))?;
            Ok(under_lambdas(
                Value::variable(index + parameters.len(), arguments),
                parameters.len(),
            ))
        };
        types.iter().zip((0..types.len()).rev()).map(expand).collect()
    }
}

pub fn under_lambdas(body: Value, count: usize) -> Value {
    (0..count).fold(body, |body, _| Value::lambda(0, body))
}

/// Counts a shared part each time that it occurs.
fn is_larger(term: &Value, most_parts: usize) -> bool {
    let mut pending = vec![term];
    for _ in 0..most_parts {
        match pending.pop().map(Value::view) {
            None => return false,
            Some(View::Lambda(body)) => pending.push(body),
            Some(View::Variable(_, parts) | View::Constant(parts)) => pending.extend(parts),
            Some(View::Name(_)) => {}
        }
    }
    !pending.is_empty()
}

fn too_large(span: Span) -> Diagnostic {
    Diagnostic::error(span, "the normal form of this term is too large")
}
