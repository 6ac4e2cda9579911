//! One fair schedule.
//!
//! Nodes take turns. In a turn, a node takes in what has arrived, and then fires its earliest
//! enabled rule, on the oldest facts, until none is enabled. After each round of turns one
//! spanning rule fires, and a quiet one when nothing else can.

use super::{Facts, Match, Stepper};
use crate::ir::{Event, Fact, Firing, Listener, Precedence, Role, Rule, RuleId};
use crate::run::{Bound, Ending, Environment, Failure, Host, Tally};
use crate::sync::Signal;
use crate::value::{Fault, NodeId};

use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// A node that has fired this often in one turn lets the others have theirs.
const TURN_FIRINGS: usize = 4096;

pub(super) struct Machine<'p> {
    pub program: &'p Bound,
    pub host: &'p Host,
    signal: &'p Signal,
    pub stepper: Stepper<'p>,
    pub is_ranked: bool,
    pub has_halted: bool,
    /// If so, a firing that fails leaves the facts as they were, and no rule is tried after the last step.
    pub is_by_hand: bool,
    precedence: Precedence,
    listener: Option<Listener>,
    /// Nodes in the order of their next turns, and what has been sent to each since its last.
    pub waiting: VecDeque<NodeId>,
    in_flight: FxHashMap<NodeId, Vec<(u32, Fact)>>,
    last_parcel: u32,
    rounds: usize,
    pub max_steps: Option<u64>,
    pub tally: Tally,
}

/// Runs a program to its end, or for at most `max_steps` firings.
pub fn run(
    program: &Bound,
    environment: &Environment,
    signal: &Signal,
    max_steps: Option<u64>,
    listener: Option<Listener>,
) -> (Ending, Tally, Facts) {
    let mut stepper = Stepper::new(program, environment, signal, Facts::default());
    program.axiom_facts().for_each(|fact| stepper.facts.insert(program, fact));
    let mut machine = Machine::new(stepper, &environment.host, max_steps, listener);
    machine.line_up();
    let ending = machine.run_to_the_end();
    (ending, machine.tally, machine.stepper.facts)
}

impl<'p> Machine<'p> {
    pub fn new(
        mut stepper: Stepper<'p>,
        host: &'p Host,
        max_steps: Option<u64>,
        listener: Option<Listener>,
    ) -> Self {
        stepper.takes_notes = listener.is_some();
        let program = stepper.program;
        Self {
            program,
            host,
            signal: stepper.signal,
            stepper,
            is_ranked: program.is_ranked(),
            has_halted: false,
            is_by_hand: false,
            precedence: Precedence::new(program),
            listener,
            waiting: VecDeque::new(),
            in_flight: FxHashMap::default(),
            last_parcel: 0,
            rounds: 0,
            max_steps,
            tally: Tally { rule_firings: vec![0; program.rules.len()], ..Tally::default() },
        }
    }

    /// Gives a node a turn to come, and returns what is on its way to it.
    pub fn wake(&mut self, node: NodeId) -> &mut Vec<(u32, Fact)> {
        self.in_flight.entry(node).or_insert_with(|| {
            self.waiting.push_back(node);
            Vec::new()
        })
    }

    pub fn run_to_the_end(&mut self) -> Ending {
        let (ending, last_property) = match self.start().and_then(|()| self.fire_all()) {
            Ok(()) => (Ending::Quiescent, Role::Final),
            Err(limit @ (Ending::Halted | Ending::OutOfSteps | Ending::Stopped)) => {
                (limit, Role::Invariant)
            }
            Err(ending) => return ending,
        };
        match self.settle().and_then(|()| self.violations(last_property)) {
            Ok(violations) if violations.is_empty() => ending,
            Ok(violations) => Ending::violated(violations, last_property == Role::Final),
            Err(other) => other,
        }
    }

    fn violations(&mut self, last_property: Role) -> Result<Vec<Failure>, Ending> {
        let mut violations = Vec::new();
        for id in
            self.program.rules_where(|rule| rule.role.is_property() && rule.role <= last_property)
        {
            violations.extend(
                self.stepper
                    .violation(id)
                    .map_err(|failure| ending(failure, id, Ending::Torn(id)))?,
            );
        }

        Ok(violations)
    }

    pub fn start(&mut self) -> Result<(), Ending> {
        let rules = &self.program.rules;
        if self.is_by_hand || rules.iter().any(|rule| rule.home.is_none()) {
            self.settle()?;
        }
        while self.step(None, |rule| rule.role == Role::Start)? {
            self.settle()?;
        }
        Ok(())
    }

    fn fire_all(&mut self) -> Result<(), Ending> {
        loop {
            for _ in 0..self.waiting.len() {
                self.turn()?;
            }
            self.heed_halt()?;
            if !self.span()?
                && self.waiting.is_empty()
                && !self.step(None, |rule| rule.role == Role::Quiet)?
            {
                return Ok(());
            }
        }
    }

    fn heed_halt(&self) -> Result<(), Ending> {
        if self.has_halted { Err(Ending::Halted) } else { Ok(()) }
    }

    /// Fires the earliest spanning rule that can fire. Now and then the search starts from a later
    /// one, so that a rule which loops starves no other.
    fn span(&mut self) -> Result<bool, Ending> {
        self.rounds += 1;
        if self.rounds.is_multiple_of(TURN_FIRINGS)
            && let Some(first) =
                self.program.rules.get(self.rounds / TURN_FIRINGS % self.program.rules.len().max(1))
            && self.step(None, |rule| rule.is_spanning() && rule.span >= first.span)?
        {
            return Ok(true);
        }
        self.step(None, Rule::is_spanning)
    }

    fn turn(&mut self) -> Result<(), Ending> {
        self.heed_halt()?;
        let Some(node) = self.begin_turn() else { return Ok(()) };
        self.deliver_to(node);
        self.in_flight.remove(&node);
        let mut result = Ok(true);
        for _ in 0..TURN_FIRINGS {
            result = self.step(Some(node), |_| true);
            if !matches!(result, Ok(true)) {
                break;
            }
        }
        self.end_turn(node, matches!(result, Ok(false)));
        if !matches!(result, Ok(false)) {
            self.wake(node);
        }
        result.map(drop)
    }

    /// Fires the earliest of some rules that can fire, and returns whether there was one.
    fn step(
        &mut self,
        node: Option<NodeId>,
        is_wanted: impl Fn(&Rule) -> bool,
    ) -> Result<bool, Ending> {
        let Some((mut rule, mut matches)) = self.enabled(node, is_wanted)? else {
            return Ok(false);
        };
        while let Some((earlier, place)) = self.rival(rule, &matches[0])? {
            let wanted = &self.program.rules[earlier];
            let Some(instead) = self.enabled(place, |rule| {
                rule.role == wanted.role && (place.is_some() || std::ptr::eq(rule, wanted))
            })?
            else {
                break;
            };
            (rule, matches) = instead;
            // A local rule may now fire outside a turn of its node.
            place.inspect(|node| _ = self.wake(*node));
        }
        for found in matches {
            if self.program.rules[rule].role.is_counted() {
                if Some(self.tally.firings) == self.max_steps {
                    return Err(Ending::OutOfSteps);
                }
                if self.signal.is_stopping() {
                    return Err(Ending::Stopped);
                }
                self.tally.firings += 1;
                self.tally.rule_firings[rule.0] += 1;
            }
            self.fire(rule, found)?;
        }
        Ok(true)
    }

    fn rival(
        &mut self,
        id: RuleId,
        found: &Match,
    ) -> Result<Option<(RuleId, Option<NodeId>)>, Ending> {
        let rival = self.stepper.rival(&self.precedence, id, found);
        rival
            .map_err(|failure| ending(failure.clone(), failure.rule.unwrap_or(id), Ending::Stopped))
    }

    /// Delivers all that is in flight, and places the axioms of nodes that have had no turn.
    fn settle(&mut self) -> Result<(), Ending> {
        let mut position = 0;
        while let Some(&node) = self.waiting.get(position) {
            self.deliver_to(node);
            while self.step(Some(node), |rule| rule.role == Role::Setup)? {}
            position += 1;
        }
        self.deliver_all();
        Ok(())
    }

    pub fn deliver_all(&mut self) {
        self.waiting.clone().into_iter().for_each(|node| self.deliver_to(node));
    }

    fn deliver_to(&mut self, node: NodeId) {
        for (parcel, fact) in std::mem::take(self.wake(node)) {
            self.stepper.facts.insert(self.program, fact.clone());
            self.report(Event::Delivery { parcel, fact });
        }
    }

    fn report(&mut self, event: Event) {
        if self.listener.as_mut().is_some_and(|listen| listen(vec![event]).is_break()) {
            self.signal.stop();
        }
    }

    pub fn fire(&mut self, rule: RuleId, found: Match) -> Result<(), Ending> {
        self.last_parcel = self.last_parcel % u32::MAX + 1;
        if self.is_by_hand {
            self.stepper.facts.begin();
        }
        let (parcel, (effects, result)) = (self.last_parcel, self.stepper.fire(rule, found));
        let firing = Firing { rule, parcel, notes: effects.notes };
        if let Err(failure) = result {
            if self.is_by_hand {
                self.stepper.facts.roll_back();
                self.tally.firings -= u64::from(self.program.rules[rule].role.is_counted());
            }
            self.report(Event::Breakdown(firing));
            return Err(ending(failure, rule, Ending::Torn(rule)));
        }
        self.stepper.facts.commit();
        self.report(Event::Firing(firing));
        // A local rule changes only the node whose turn it is.
        if self.program.rules[rule].home.is_none() {
            let changed =
                effects.placed.iter().chain(effects.consumed.iter().map(|used| &used.fact));
            changed.filter_map(Fact::node).for_each(|node| _ = self.wake(node));
        }
        for fact in effects.sent {
            self.wake(fact.fields[0].as_node()).push((parcel, fact));
        }
        effects.commands.iter().for_each(|command| self.obey(command));
        Ok(())
    }

    /// The earliest of some rules that can fire: of the local ones at a node, or else of the others. Of those
    /// that are of asks, it is the one with the youngest.
    fn enabled(
        &mut self,
        node: Option<NodeId>,
        is_wanted: impl Fn(&Rule) -> bool,
    ) -> Result<Option<(RuleId, Vec<Match>)>, Ending> {
        let rules = self.program.rules.iter().zip((0..).map(RuleId));
        let mut youngest: Option<(RuleId, Vec<Match>)> = None;
        for (rule, id) in
            rules.filter(|(rule, _)| rule.home.is_some() == node.is_some() && is_wanted(rule))
        {
            if self.is_by_hand
                && rule.role.is_counted()
                && Some(self.tally.firings) == self.max_steps
            {
                return Err(Ending::OutOfSteps);
            }
            let is_of_asks = self.program.is_of_asks(rule);
            if youngest.is_some() && !is_of_asks {
                continue;
            }
            let if_interrupted =
                if rule.role.is_counted() { Ending::Stopped } else { Ending::Torn(id) };
            let matches = self.stepper.select(id, node).map_err(|failure| {
                if failure.fault != Fault::Interrupted {
                    self.report(Event::Breakdown(Firing {
                        rule: id,
                        parcel: 1,
                        notes: Vec::new(),
                    }));
                }
                ending(failure, id, if_interrupted)
            })?;
            match matches.first() {
                None => {}
                Some(_) if !is_of_asks => return Ok(Some((id, matches))),
                Some(found)
                    if youngest.as_ref().is_some_and(|(_, best)| best[0].date() > found.date()) => {
                }
                Some(_) => youngest = Some((id, matches)),
            }
        }
        Ok(youngest)
    }
}

fn ending(failure: Failure, rule: RuleId, if_interrupted: Ending) -> Ending {
    match failure.fault {
        Fault::Interrupted => if_interrupted,
        _ => Ending::Failed(Failure { rule: Some(rule), ..failure }),
    }
}
