//! Checks the reader's term as an agent.

use super::guard;
use super::operands::{Frame, Scopes, comparison, is_arithmetic, is_operation, split};
use super::script::{Agent, Ask, Checked, Formula, Operand, Script, Sort, Step, Token};
use crate::lang::limits;
use crate::lang::prolog::{Kind, Quantifier, Term};
use crate::source::{Diagnostic, Report, Span};
use crate::value::deeper;
use crate::value::unknowns::Relation;

struct Checker<'r, 't> {
    scopes: Scopes<'t>,
    report: &'r mut Report,
}

/// The script means nothing if the report has errors.
pub fn check(whole: &Term, report: &mut Report) -> Script {
    let mut checker = Checker { scopes: Scopes::new(), report };
    let root = checker.whole_agent(&[whole], None);
    let Checker { scopes: Scopes { script, free, .. }, report } = checker;
    let script = Script { root, ..script };
    let mut asked: Vec<(Span, &str)> =
        free.iter().filter_map(|(name, free)| Some((free.asked_at?, *name))).collect();
    asked.sort_unstable();
    for (span, name) in asked {
        let warning = Diagnostic::warning(span, format!("`{name}` is free, and nothing binds it"));
        report.add(
            warning.help(format!("to match any term, write `forall {name} (...)` round the ask")),
        );
    }
    if report.errors() == 0 {
        warn_of_untold(&script, report);
    }
    script
}

fn warn_of_untold(script: &Script, report: &mut Report) {
    for pattern in script.asks.iter().flat_map(|ask| &ask.patterns) {
        let [linear, persistent] = script.told[pattern.sort];
        if persistent || (linear && !pattern.is_persistent) {
            continue;
        }
        let (name, sort) = (script.name(pattern.sort), script.sorts[pattern.sort]);
        let (mark, place) = (
            if pattern.is_persistent { "!" } else { "" },
            if sort.has_module { "in a module" } else { "outside the modules" },
        );
        let arity = sort.columns - usize::from(sort.has_module);
        let message =
            format!("no agent tells `{mark}{name}/{arity}` {place}, so this ask never fires");
        let told = (0..script.sorts.len()).filter(|sort| script.told[*sort] != [false; 2]);
        let others = told.map(|sort| script.name(sort)).filter(|other| *other != name);
        report.add(Diagnostic::warning(pattern.span, message).suggest(name, others));
    }
}

/// The terms that some operators join, from left to right.
pub fn conjuncts<'t>(whole: &'t Term, operators: &[&str]) -> impl Iterator<Item = &'t Term> {
    let mut pending = vec![whole];
    std::iter::from_fn(move || {
        loop {
            let term = pending.pop()?;
            match split(term) {
                Some((name, [left, right])) if operators.contains(&name) => {
                    pending.extend([right, left])
                }
                _ => return Some(term),
            }
        }
    })
}

/// The sort and the arguments of a token.
pub fn token_sort<'t>(
    scopes: &mut Scopes<'t>,
    token: &'t Term,
    has_module: bool,
) -> Checked<(usize, &'t [Term])> {
    let refuse = |message: &str| Diagnostic::error(token.span, message);
    let (name, arguments) = match (split(token), &token.kind) {
        (Some((":-", _)), _) if is_operation(token) => {
            return Err(refuse("an agent has no clauses")
                .help("write `forall X (head(X) => body(X))`, or name the file `.mclp`"));
        }
        (Some((";", _)), _) if is_operation(token) => {
            return Err(refuse("an agent has no `;`")
                .help("for a choice, write two asks that compete for a token"));
        }
        (Some((name, _)), _) if is_operation(token) => {
            return Err(refuse(&format!("`{name}` makes no token or constraint here")));
        }
        (Some(("!", [])), _) => return Err(refuse("`!` must be followed by a token")),
        (Some(("{}", [_])), _) => return Err(refuse("a module's name must come before `{`")),
        (Some(parts), _) => parts,
        (_, Kind::Variable(name)) => {
            return Err(refuse("a variable is no token or constraint")
                .help(format!("to tell a token in the module `{name}`, write `{name}:token`")));
        }
        _ => return Err(refuse("expected a token or a constraint")),
    };
    let functor = scopes.functor(name, arguments.len(), token.span)?;
    let columns = arguments.len() + usize::from(has_module);
    Ok((scopes.sort(Sort { functor, has_module, columns }), arguments))
}

impl<'t> Checker<'_, 't> {
    /// It takes the variables and the steps of the frame in hand.
    fn whole_agent(&mut self, parts: &[&'t Term], module: Option<&Operand>) -> Agent {
        let mut agent = Agent::default();
        parts.iter().for_each(|part| self.agents(part, module, &mut agent));
        let Frame { fresh, steps, .. } = self.scopes.frame();
        Agent { fresh: std::mem::take(fresh), steps: std::mem::take(steps), ..agent }
    }

    fn agents(&mut self, whole: &'t Term, module: Option<&Operand>, agent: &mut Agent) {
        for term in conjuncts(whole, &["||", ","]) {
            if let Err(error) = deeper(|| self.agent(term, module, agent)) {
                self.report.add(error);
            }
        }
    }

    fn agent(
        &mut self,
        term: &'t Term,
        module: Option<&Operand>,
        agent: &mut Agent,
    ) -> Checked<()> {
        match (&term.kind, split(term)) {
            (Kind::Block(name, inside), _) => {
                let module = self.scopes.operand(name)?;
                inside.iter().for_each(|inside| self.agents(inside, Some(&module), agent));
            }
            (_, Some((":", [name, inside]))) => {
                let module = self.scopes.operand(name)?;
                self.agents(inside, Some(&module), agent);
            }
            (Kind::Binder(Quantifier::Exists, variables, inside), _) => {
                let names = self.declare(variables);
                for name in &names {
                    let slot = self.scopes.fresh();
                    self.scopes.define(name, Operand::Slot(slot));
                }
                self.agents(inside, module, agent);
                names.into_iter().for_each(|name| self.scopes.forget(name));
            }
            (Kind::Binder(Quantifier::Forall, variables, inside), _) => {
                let names = self.declare(variables);
                let ask = self.ask(inside, &names, term.span, module);
                names.into_iter().for_each(|name| self.scopes.forget(name));
                agent.asks.push(ask?);
            }
            (_, Some(("->" | "=>", [_, _]))) => {
                agent.asks.push(self.ask(term, &[], term.span, module)?)
            }
            (_, Some(("!", [inside]))) => self.persistent(inside, module, agent)?,
            _ if self.constraint(term)? => {}
            _ => agent.tokens.push(self.token(term, module, false)?),
        }
        Ok(())
    }

    fn declare(&mut self, variables: &'t [Term]) -> Vec<&'t str> {
        let mut names = rustc_hash::FxHashSet::default();
        let mut declare = |variable: &'t Term| match &variable.kind {
            Kind::Variable(name) if name != "_" => {
                if !names.insert(name) {
                    self.report
                        .add(Diagnostic::error(variable.span, format!("`{name}` is bound twice")));
                }
                self.scopes.declare(name);
                Some(name.as_str())
            }
            _ => None,
        };
        variables.iter().filter_map(&mut declare).collect()
    }

    fn persistent(
        &mut self,
        term: &'t Term,
        module: Option<&Operand>,
        agent: &mut Agent,
    ) -> Checked<()> {
        for term in conjuncts(term, &[","]) {
            match split(term) {
                Some((":", [name, inside])) => {
                    let module = self.scopes.operand(name)?;
                    self.persistent(inside, Some(&module), agent)?;
                }
                _ if self.constraint(term)? => {}
                _ => agent.tokens.push(self.token(term, module, true)?),
            }
        }
        Ok(())
    }

    fn token(
        &mut self,
        term: &'t Term,
        module: Option<&Operand>,
        is_persistent: bool,
    ) -> Checked<Token<Operand>> {
        let (sort, arguments) = token_sort(&mut self.scopes, term, module.is_some())?;
        self.scopes.script.told[sort][usize::from(is_persistent)] = true;
        module.inspect(|module| self.scopes.capture(module));
        let columns = module.cloned().into_iter().chain(self.scopes.operands(arguments)?).collect();
        Ok(Token { sort, is_persistent, columns, span: term.span })
    }

    /// Returns whether the term is one.
    fn constraint(&mut self, term: &'t Term) -> Checked<bool> {
        let step = match split(term) {
            Some(("true", [])) => return Ok(true),
            Some(("false" | "fail", [])) => Step::Fail,
            Some((name @ ("nonvar" | "ground"), [_]) | (name @ "==", [_, _])) => {
                return Err(Diagnostic::error(
                    term.span,
                    format!("`{name}` can be asked, but not told"),
                ));
            }
            Some(("=", [left, right])) if is_arithmetic(left) && !is_arithmetic(right) => {
                self.equation(right, left)?
            }
            Some((name @ ("=" | "is"), [left, right])) if name == "is" || is_arithmetic(right) => {
                self.equation(left, right)?
            }
            Some(("=", [left, right])) => {
                Step::Equal(self.scopes.operand(left)?, self.scopes.operand(right)?)
            }
            Some((name, [left, right])) if name == "\\=" || comparison(name).is_some() => {
                self.scopes.relation(name, left, right)?
            }
            _ => return Ok(false),
        };
        self.scopes.push(step, term.span);
        Ok(true)
    }

    fn equation(&mut self, result: &'t Term, arithmetic: &'t Term) -> Checked<Step> {
        let result = Formula::Operand(self.scopes.operand(result)?);
        Ok(Step::Relate(Relation::Is, result, self.scopes.formula(arithmetic)?))
    }

    /// Inside the brackets of `forall`, all that follows the arrow is the ask's agent.
    fn ask(
        &mut self,
        inside: &'t Term,
        names: &[&str],
        span: Span,
        module: Option<&Operand>,
    ) -> Checked<usize> {
        let (ask, rest) = match split(inside) {
            Some(("||", [first, rest])) => (first, Some(rest)),
            _ => (inside, None),
        };
        let Some((arrow @ ("->" | "=>"), [guard, then])) = split(ask) else {
            return Err(Diagnostic::error(ask.span, "expected an ask after `forall`")
                .help("write `forall X (guard -> agent)`, or `=>` for an ask that stays"));
        };
        self.scopes.frames.push(Frame::default());
        self.scopes.is_in_guard = true;
        let patterns = guard::check(&mut self.scopes, guard, module);
        self.scopes.is_in_guard = false;
        names.iter().for_each(|name| self.scopes.close(name));
        let tests = std::mem::take(&mut self.scopes.frame().steps);
        let parts: Vec<&Term> = [then].into_iter().chain(rest).collect();
        let checked = patterns.map(|patterns| (patterns, self.whole_agent(&parts, module)));
        let captured =
            Vec::from_iter(self.scopes.frames.pop().expect("the ask has a frame").captured);
        let (patterns, agent) = checked?;

        let size = agent.fresh.len() + agent.steps.len() + agent.tokens.len() + agent.asks.len();
        if size > limits::AGENT_PARTS {
            return Err(Diagnostic::error(span, format!("this ask tells more than {} parts", limits::AGENT_PARTS))
                .note("each token, constraint, ask and variable is one, and so is each compound term with a variable in it"));
        } else if captured.len() > limits::ARITY {
            let message = format!(
                "this ask uses more than {} variables of the asks around it",
                limits::ARITY
            );
            return Err(Diagnostic::error(span, message));
        }
        let (is_persistent, depth, module) =
            (arrow == "=>", self.scopes.frames.len(), module.cloned());
        let asks = &mut self.scopes.script.asks;
        asks.push(Ask { span, is_persistent, depth, module, captured, patterns, tests, agent });
        Ok(asks.len() - 1)
    }
}
