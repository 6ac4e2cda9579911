//! Tells what a term of the reader stands for.

use crate::lang::prolog::{Kind, Term};
use crate::source::Diagnostic;
use crate::value::logic::{NIL, Number};

/// The name and arguments of an atom or a compound.
pub fn parts(term: &Term) -> Option<(&str, &[Term])> {
    match &term.kind {
        Kind::Compound(name, arguments) => Some((name, arguments)),
        _ => None,
    }
}

/// The term and all within it, from left to right, but for the clauses of modules.
pub fn within(term: &Term) -> impl Iterator<Item = &Term> {
    let mut pending = vec![term];
    std::iter::from_fn(move || {
        let term = pending.pop()?;
        match &term.kind {
            Kind::Compound(_, arguments) => pending.extend(arguments.iter().rev()),
            Kind::List(items, tail) => pending.extend(items.iter().chain(tail.as_deref()).rev()),
            Kind::Block(head, _) => pending.push(head),
            _ => {}
        }
        Some(term)
    })
}

/// The name of a variable other than `_`.
pub fn variable(term: &Term) -> Option<&str> {
    match &term.kind {
        Kind::Variable(name) if name != "_" => Some(name),
        _ => None,
    }
}

/// What stands before a full stop.
pub enum Item<'a> {
    Clause {
        name: &'a str,
        arguments: &'a [Term],
        body: Option<&'a Term>,
    },
    /// Predicates that exist even without a clause.
    Declaration(Vec<(&'a str, usize)>),
    /// An `initialization` is late: it waits for the other directives.
    Directive {
        goal: &'a Term,
        is_late: bool,
    },
    Query(&'a Term),
}

/// A program cannot give these another meaning.
fn is_reserved(name: &str, arity: usize) -> bool {
    matches!(
        (name, arity),
        (
            "," | ";"
                | "->"
                | "*->"
                | ":"
                | ":-"
                | "="
                | "is"
                | "<"
                | ">"
                | "=<"
                | ">="
                | "=:="
                | "=\\=",
            2
        ) | ("!" | "true" | "fail", 0)
            | ("\\+", 1)
            | ("call", 1..)
    )
}

impl<'a> Item<'a> {
    pub fn of(term: &'a Term, is_library: bool) -> Result<Self, Diagnostic> {
        let (head, body) = match parts(term) {
            Some(("?-", [goal])) => return Ok(Self::Query(goal)),
            Some((":-", [goal])) => return Self::directive(goal),
            Some(("-->", [_, _])) => {
                return Err(Diagnostic::error(term.span, "grammar rules are not supported"));
            }
            Some((":-", [head, body])) => (head, Some(body)),
            _ => (term, None),
        };
        let error = |message: String| Diagnostic::error(head.span, message);
        match (parts(head), &head.kind) {
            (Some((name, arguments)), _) if is_reserved(name, arguments.len()) && !is_library => {
                let error = error(format!(
                    "`{name}/{}` is built in, and cannot be given clauses",
                    arguments.len()
                ));
                Err(error.help(match name {
                    ":" => "a module's clauses stand between its braces",
                    _ => "is there a full stop in place of a comma before this, or is a `?-` or `:-` missing?",
                }))
            }
            (Some((name, arguments)), _) => Ok(Self::Clause { name, arguments, body }),
            (_, Kind::Block(..)) => Err(error("a module is created by a goal".into())
                .help("write `:- module(Name, []) { ... }.`")),
            _ => Err(error("the head of a clause must be an atom or a compound term".into())),
        }
    }

    fn directive(goal: &'a Term) -> Result<Self, Diagnostic> {
        match parts(goal) {
            Some(("dynamic" | "discontiguous", [predicates])) => {
                indicators(predicates).map(Self::Declaration)
            }
            Some(("initialization", [goal])) => Ok(Self::Directive { goal, is_late: true }),
            _ => Ok(Self::Directive { goal, is_late: false }),
        }
    }
}

/// Those of `p/1, q/2` or of `[p/1, q/2]`.
fn indicators(whole: &Term) -> Result<Vec<(&str, usize)>, Diagnostic> {
    let (mut pending, mut found) = (vec![whole], Vec::new());
    while let Some(term) = pending.pop() {
        match (&term.kind, parts(term)) {
            (Kind::List(items, None), _) => pending.extend(items),
            (_, Some((",", items))) => pending.extend(items),
            _ => {
                let malformed = || {
                    Diagnostic::error(term.span, "expected a name and an arity, such as `edge/2`")
                };
                found.push(indicator(term).ok_or_else(malformed)?);
            }
        }
    }
    Ok(found)
}

fn indicator(term: &Term) -> Option<(&str, usize)> {
    let ("/", [name, arity]) = parts(term)? else { return None };
    match (parts(name)?, &arity.kind) {
        ((name, []), Kind::Number(Number::Int(arity))) => usize::try_from(*arity)
            .ok()
            .filter(|arity| !is_reserved(name, *arity))
            .map(|arity| (name, arity)),
        _ => None,
    }
}

/// The name and the environment in `module(Name, [Variables])`.
pub fn module_head(head: &Term) -> Result<(&Term, &[Term]), Diagnostic> {
    let Some(("module", [name, environment])) = parts(head) else {
        return Err(Diagnostic::error(
            head.span,
            "expected `module(Name, [Variables])` before the braces",
        ));
    };
    let variables = match &environment.kind {
        Kind::List(items, None) if items.iter().all(|item| variable(item).is_some()) => items,
        Kind::Compound(name, none) if name == NIL && none.is_empty() => none,
        _ => {
            let error =
                Diagnostic::error(environment.span, "an environment is a list of named variables");
            return Err(error.help("to give a module a value, bind one of them first"));
        }
    };
    Ok((name, variables))
}
