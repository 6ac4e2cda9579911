//! Which predicates are shared, and what their tables and spanning rules need.

use super::{Options, Planner, Relation, RulePlan, Search, Staged, Watcher};
use crate::ir::{
    Agents, Expr, Nature, Predicate, PredicateId, Program, Role, Rule, Statement, Usage,
};

#[derive(Clone, PartialEq)]
pub struct Sharing {
    /// The first of a persistent predicate has every column.
    pub indexes: Vec<SharedIndex>,
    /// The atoms of spanning rules.
    pub watchers: Vec<Watcher>,
    /// The spanning rules that must look at all the facts again after any change.
    pub lookers: Vec<usize>,
    /// Set if a commit validates that facts were absent: the columns that choose a fact's stripe.
    pub stripe_key: Option<Vec<usize>>,
    /// It changes while several workers run.
    pub is_volatile: bool,
    /// Some rule may go through its rows at each firing, so a scan must not pay for dead ones.
    pub is_scanned: bool,
    /// It can show in the order of firings which row a fact has: some scan depends on the order of the rows, or
    /// a fact is renewed in place, until an incarnation may come round.
    pub shows_rows: bool,
    /// Its facts are ordered against those that they join with.
    pub is_stamped: bool,
    /// Nothing speaks against trying a new fact before it is stored.
    may_be_held: bool,
}

#[derive(Clone, PartialEq)]
pub struct SharedIndex {
    pub columns: Vec<usize>,
    /// Only properties use it, so it is built when they are checked, which is just once.
    pub is_dormant: bool,
}

/// For each predicate, whether it has no node or a spanning rule reads it.
pub fn shared_predicates<'a>(
    program: &Program,
    rules: impl Iterator<Item = &'a Rule>,
) -> Vec<bool> {
    let mut is_shared: Vec<bool> =
        program.predicates.iter().map(|predicate| !predicate.has_node()).collect();
    for atom in rules.filter(|rule| rule.is_spanning()).flat_map(Rule::atoms) {
        is_shared[atom.predicate.0] = true;
    }
    // The variables are in their nodes' records, and the tables of these stay empty.
    for predicate in program.agents.iter().flat_map(Agents::variable_predicates) {
        is_shared[predicate.0] = true;
    }
    is_shared
}

impl Sharing {
    pub(super) fn new(predicate: &Predicate) -> Self {
        let whole = SharedIndex {
            columns: (predicate.first_written()..predicate.columns.len()).collect(),
            is_dormant: false,
        };
        Self {
            indexes: (!predicate.linear).then_some(whole).into_iter().collect(),
            watchers: Vec::new(),
            lookers: Vec::new(),
            stripe_key: None,
            is_volatile: false,
            is_scanned: false,
            shows_rows: false,
            is_stamped: false,
            may_be_held: predicate.linear && predicate.nature != Nature::Dated,
        }
    }

    pub(super) fn index_on(&mut self, columns: Vec<usize>, is_dormant: bool) -> usize {
        let number =
            self.indexes.iter().position(|known| known.columns == columns).unwrap_or_else(|| {
                self.indexes.push(SharedIndex { columns, is_dormant });
                self.indexes.len() - 1
            });
        self.indexes[number].is_dormant &= is_dormant;
        number
    }

    /// Notes a strict visit by these columns. It validates one stripe if it has the stripes' whole
    /// key, and else all of them.
    pub(super) fn add_strict_visit(&mut self, columns: &[usize]) {
        let key = self.stripe_key.get_or_insert_default();
        if key.is_empty() {
            *key = columns.to_vec();
        } else if key.iter().any(|column| columns.contains(column)) {
            key.retain(|column| columns.contains(column));
        }
    }

    pub(super) fn must_be_stored(&mut self) {
        self.may_be_held = false;
    }
}

impl Relation {
    /// Whether a new fact can be tried before it is stored. Nobody can tell, since every rule that
    /// reads it consumes it and none depends on its absence.
    pub fn can_be_held(&self) -> bool {
        self.sharing.as_ref().is_some_and(|sharing| {
            sharing.may_be_held
                && sharing.stripe_key.is_none()
                && !sharing.watchers.is_empty()
                && !self.is_read_locally
        })
    }
}

pub fn describe(
    program: &Program,
    options: Options,
    staged: &[Staged],
    relations: &mut [Relation],
) {
    for (position, staged) in
        staged.iter().enumerate().filter(|(_, staged)| !staged.rule.role.is_exclusive())
    {
        let rule = &staged.rule;
        let consumed =
            rule.atoms().filter(|atom| atom.usage == Usage::Consumed).map(|atom| atom.predicate);
        for predicate in
            consumed.chain(Statement::emits(&rule.head).iter().map(|emit| emit.predicate))
        {
            relations[predicate.0]
                .sharing
                .iter_mut()
                .for_each(|sharing| sharing.is_volatile = true);
        }
        if !rule.is_spanning() {
            continue;
        }
        for (at, atom) in rule.body.atoms.iter().enumerate() {
            let is_renewed = relations[atom.predicate.0].is_open;
            let sharing = sharing_of(relations, atom.predicate);
            let mut watcher = Watcher::new(program, (position, staged), at);
            watcher.is_renewed = is_renewed;
            sharing.watchers.push(watcher);
            // A look would not find the fact in hand.
            let is_trigger =
                rule.selector.is_none() && (at == 0 || !staged.searches_everything(program));
            // A deterministic run cannot search ahead from the hand, which is worth it where firings are long.
            sharing.may_be_held &= !(options.is_deterministic && program.may_take_long(rule));
            sharing.may_be_held &= atom.usage == Usage::Consumed && is_trigger;
        }
        let matched = rule.body.atoms.iter().filter(|_| staged.searches_everything(program));
        for atom in matched.chain(rule.body.observed()) {
            if relations[atom.predicate.0].matches.is_some() && !staged.searches_everything(program)
            {
                continue;
            }
            let lookers = &mut sharing_of(relations, atom.predicate).lookers;
            lookers.extend((lookers.last() != Some(&position)).then_some(position));
        }
    }
}

pub fn sharing_of(relations: &mut [Relation], predicate: PredicateId) -> &mut Sharing {
    relations[predicate.0].sharing.as_mut().expect("the predicate is shared")
}

impl Planner<'_> {
    /// Notes that the rule makes a fact with these arguments, or changes these columns of one.
    /// Returns whether a spanning rule must try it.
    pub(super) fn renew(
        &mut self,
        predicate: PredicateId,
        arguments: &[Expr],
        changed: Option<&[usize]>,
    ) -> bool {
        let renewed = self.renewed_by(predicate, arguments, changed);
        // What the run starts with is matched from one atom of each rule.
        if self.rule.role != Role::Start {
            for at in &renewed {
                sharing_of(self.relations, predicate).watchers[*at].is_renewed = true;
            }
        }
        !renewed.is_empty()
    }

    /// The positions of the spanning watchers to which such a fact may be new.
    pub(super) fn renewed_by(
        &self,
        predicate: PredicateId,
        arguments: &[Expr],
        changed: Option<&[usize]>,
    ) -> Vec<usize> {
        let watchers =
            self.relations[predicate.0].sharing.iter().flat_map(|sharing| &sharing.watchers);
        let is_new = |watcher: &Watcher| {
            watcher.may_match(arguments) && changed.is_none_or(|changed| watcher.notices(changed))
        };
        watchers.enumerate().filter(|(_, watcher)| is_new(watcher)).map(|(at, _)| at).collect()
    }

    /// The atoms of a spanning rule from whose arriving facts it must be tried.
    pub(super) fn triggers(&self) -> Vec<usize> {
        let (staged, atoms) = (&self.staged[self.position], &self.rule.body.atoms);
        if self.rule.selector.is_some() || atoms.is_empty() {
            return Vec::new();
        }
        if staged.searches_everything(self.program) {
            return vec![0];
        }
        if !staged.saved_triggers.is_empty() {
            return staged.saved_triggers.clone();
        }
        let watchers = |atom: usize| {
            self.relations[atoms[atom].predicate.0]
                .sharing
                .iter()
                .flat_map(|sharing| &sharing.watchers)
        };
        let is_trigger = |atom: &usize| {
            staged.contest.precedes.contains(&atoms[*atom].predicate)
                || watchers(*atom).any(|watcher| {
                    if watcher.rule == self.position {
                        watcher.atom == *atom && watcher.is_renewed
                    } else {
                        watcher.rule > self.position && is_consumer(self.staged, watcher)
                    }
                })
        };
        let mut triggers: Vec<usize> = (0..atoms.len()).filter(is_trigger).collect();
        // Repeats of an atom without arguments would have the same search.
        triggers.dedup_by(|later, earlier| {
            let (later, earlier) = (&atoms[*later], &atoms[*earlier]);
            !staged.exhausts
                && (later.predicate, later.usage) == (earlier.predicate, earlier.usage)
                && self.program.predicates[later.predicate].is_bare()
        });
        if triggers.is_empty() { vec![0] } else { triggers }
    }
}

/// An earlier rule gets its chance at a fact before such an atom does.
fn is_consumer(staged: &[Staged], watcher: &Watcher) -> bool {
    staged[watcher.rule].rule.body.atoms[watcher.atom].usage == Usage::Consumed
}

impl super::Plan {
    /// Whether a search finds an ask that competes with others for the facts of its match.
    pub fn is_ranked(&self, rule: &RulePlan, search: &Search) -> bool {
        self.program.is_of_asks(&rule.staged.rule) && search.trigger.is_some_and(|atom| atom > 0)
    }

    /// If a search starts from an ask: the first token that it uses up, which a younger ask may want.
    pub fn contested_atom(&self, rule: &RulePlan, search: &Search) -> Option<usize> {
        let rule = &rule.staged.rule;
        let is_from_ask = self.program.is_of_asks(rule) && search.trigger == Some(0);
        (1..rule.body.atoms.len())
            .find(|atom| is_from_ask && rule.body.atoms[*atom].usage != Usage::Read)
    }

    /// The searches that are tried, in order, when a shared fact arrives: each as the position of
    /// a rule and of its search.
    pub fn arrival_searches(&self, predicate: PredicateId) -> Vec<(usize, usize)> {
        let watchers = self.relations[predicate.0]
            .sharing
            .as_ref()
            .map_or(&[][..], |sharing| &sharing.watchers);
        let consumes = |watcher: &Watcher| {
            self.rules[watcher.rule].staged.rule.body.atoms[watcher.atom].usage == Usage::Consumed
        };
        let search = |watcher: &Watcher| {
            let searches = &self.rules[watcher.rule].searches;
            let triggered = searches.iter().position(|search| search.trigger == Some(watcher.atom));
            let has_rival = self.rules[watcher.rule].staged.contest.precedes.contains(&predicate)
                || watchers.iter().any(|later| later.rule > watcher.rule && consumes(later));
            let look = searches.iter().position(|search| search.trigger.is_none() && has_rival);
            Some((watcher.rule, triggered.or(look)?))
        };
        let mut searches: Vec<(usize, usize)> = watchers.iter().filter_map(search).collect();
        searches.dedup();
        let has_trigger =
            |(rule, search): &(usize, usize)| self.rules[*rule].searches[*search].trigger.is_some();
        assert!(!self.relations[predicate.0].can_be_held() || searches.iter().all(has_trigger));
        searches
    }
}
