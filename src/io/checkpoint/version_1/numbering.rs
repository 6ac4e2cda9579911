//! The tables that version 1 gave a program, with their cursors and searches.

use crate::ir::{
    Atom, Body, Condition, Emit, Expr, Nature, PredicateId, Program, Role, Rule, RuleId, Statement,
    Usage, VariableId,
};
use crate::run::{AtomId, MatchField, Matches, SavedRelation, Subject};
use crate::value::Type;

pub struct Numbering {
    /// The program's predicates, and then one for each rule whose matches were listed.
    pub tables: Vec<Table>,
    /// Whether each node had a standing.
    pub is_steered: bool,
}

pub struct Table {
    pub saved: SavedRelation,
    /// The place, the fields and the serial number.
    pub columns: Vec<Type>,
    pub is_shared: bool,
    pub is_private: bool,
    is_counter: bool,
    /// For each cursor, whether it is that of the next of the local atoms.
    pub cursors: Vec<bool>,
    /// For each search of an arrival, its position among the leading atoms if it has one.
    pub searches: Vec<Option<usize>>,
}

/// A rule as it was planned, which for some rules of the program was as three.
struct Stage<'a> {
    id: RuleId,
    rule: &'a Rule,
    /// Each with its table.
    atoms: Vec<(usize, Usage)>,
    /// Whether the atoms are the rule's own, with its conditions.
    has_body: bool,
    /// Whether its cursors and arrivals alone kept it from firing twice on a match.
    exhausts: bool,
    searches_everything: bool,
    has_aggregates: bool,
}

impl Numbering {
    pub fn new(program: &Program, splits_matches: bool) -> Self {
        let mut is_shared: Vec<bool> = program.predicates.iter().map(|it| !it.has_node()).collect();
        let spanning = program.rules.iter().filter(|rule| rule.is_spanning());
        let variables = program.agents.iter().flat_map(|agents| agents.variable_predicates());
        for id in spanning.flat_map(Rule::atoms).map(|atom| atom.predicate).chain(variables) {
            is_shared[id.0] = true;
        }
        let table = |id: PredicateId| Table::new(program, Subject::Facts(id), is_shared[id.0]);
        let (mut tables, mut stages): (Vec<Table>, _) =
            (program.predicate_ids().map(table).collect(), Vec::new());
        for (rule, id) in program.rules.iter().zip((0..).map(RuleId)) {
            stage(program, (id, rule), splits_matches, &mut tables, &mut stages);
        }
        for table in tables.iter_mut().filter(|table| table.saved.has_serials) {
            table.columns.push(Type::Int);
            table.is_counter = false;
        }
        for rule in &program.rules {
            for (position, atom) in rule.atoms().enumerate() {
                let (table, predicate) =
                    (&mut tables[atom.predicate.0], &program.predicates[atom.predicate]);
                let is_local = rule.home.is_some();
                table.is_counter &=
                    is_local && position < rule.body.atoms.len() && !rule.body.only_reads();
                table.is_private |= is_local && !predicate.linear && !predicate.is_of_thread();
            }
        }
        let mut emits = vec![Vec::new(); program.predicates.len()];
        for rule in &program.rules {
            let all = Statement::emits(&rule.head).into_iter();
            all.for_each(|emit| emits[emit.predicate.0].push((rule, emit)));
        }
        let has_command =
            |id: PredicateId| program.predicates[id].command().is_some() && !emits[id.0].is_empty();
        let is_steered = program.senses
            || program.has_thread_facts()
            || program.predicate_ids().any(has_command);
        let old = OldPlan { program, emits };
        stages.iter().for_each(|stage| old.give_cursors(stage, &mut tables));
        stages.retain(|stage| stage.rule.is_spanning());
        old.give_searches(&stages, &mut tables);
        Self { tables, is_steered }
    }
}

impl Table {
    fn new(program: &Program, subject: Subject, is_shared: bool) -> Self {
        let columns = subject.columns(program);
        let (is_scarce, is_dated) = match &subject {
            Subject::Facts(id) => {
                let predicate = &program.predicates[*id];
                (predicate.is_scarce(), predicate.nature == Nature::Dated)
            }
            Subject::Matches(matches) => (!matches.have_fired, false),
        };
        Self {
            is_counter: !is_shared && is_scarce && columns.len() == 1,
            saved: SavedRelation {
                subject,
                has_lots: false,
                has_serials: false,
                is_stamped: false,
                is_dated,
                local_atoms: Vec::new(),
                leading_atoms: Vec::new(),
            },
            columns,
            is_shared,
            is_private: !is_shared,
            cursors: Vec::new(),
            searches: Vec::new(),
        }
    }

    fn add_search(&mut self, leading: Option<AtomId>) {
        self.searches.push(leading.map(|_| self.saved.leading_atoms.len()));
        self.saved.leading_atoms.extend(leading);
    }
}

/// Adds the stages of a rule, and the table of its matches if they were listed.
fn stage<'a>(
    program: &Program,
    (id, rule): (RuleId, &'a Rule),
    splits_matches: bool,
    tables: &mut Vec<Table>,
    stages: &mut Vec<Stage<'a>>,
) {
    let (body, selects) = (&rule.body, rule.selector.is_some());
    let is_linear = |atom: &Atom| program.predicates[atom.predicate].linear;
    let whole = Stage {
        id,
        rule,
        atoms: body.atoms.iter().map(|atom| (atom.predicate.0, atom.usage)).collect(),
        has_body: true,
        exhausts: false,
        searches_everything: selects || body.is_impure(&program.functions),
        has_aggregates: body.aggregates().next().is_some(),
    };
    if !rule.has_history() {
        return stages.push(whole);
    }
    let is_guarded = |atom: &Atom| {
        program.predicates[atom.predicate].is_of_thread()
            || (tables[atom.predicate.0].is_shared && is_linear(atom))
    };
    let has_no_news = if rule.home.is_some() { body.atoms.iter().any(is_guarded) } else { selects };
    let have_fired = has_no_news || rule.role == Role::Quiet || whole.has_aggregates;
    let fires_together = rule.role == Role::Derivation && !splits_matches;
    let exhausting = |whole| Stage { exhausts: true, searches_everything: false, ..whole };
    if !(have_fired || selects || body.has_many_matches() && !fires_together) {
        return stages.push(exhausting(whole));
    }
    let linear = || body.atoms.iter().enumerate().filter(|(_, atom)| is_linear(atom));
    linear().for_each(|(_, atom)| tables[atom.predicate.0].saved.has_serials = true);
    let variables = listed_variables(program, rule, have_fired).into_iter();
    let facts = linear().map(|(position, _)| MatchField::Fact(position));
    let fields = variables.map(MatchField::Variable).chain(facts).collect();
    let subject = Subject::Matches(Matches { rule: id, have_fired, fields });
    tables.push(Table::new(program, subject, rule.home.is_none()));
    if have_fired {
        return stages.push(Stage { has_aggregates: true, ..whole });
    }
    let token = (tables.len() - 1, Usage::Consumed);
    let kept = linear().map(|(_, atom)| (atom.predicate.0, atom.usage));
    let of_token =
        |atoms, searches_everything| Stage { atoms, has_body: false, searches_everything, ..whole };
    let mut three = vec![
        of_token([token].into_iter().chain(kept).collect(), selects),
        of_token(vec![token], false),
    ];
    three.insert(if selects { 0 } else { 2 }, exhausting(whole));
    stages.extend(three);
}

/// Those that told a match which had fired from others, or that one which was yet to fire carried.
fn listed_variables(program: &Program, rule: &Rule, have_fired: bool) -> Vec<VariableId> {
    let atoms = rule.body.atoms.iter();
    let mut variables: Vec<VariableId> = if have_fired {
        let persistent = atoms.filter(|atom| !program.predicates[atom.predicate].linear);
        persistent.flat_map(|atom| atom.arguments.clone()).chain(rule.body.ranges()).collect()
    } else {
        let read = Rule { body: Body::default(), ..rule.clone() }.inputs();
        let outputs = rule.body.conditions.iter().flat_map(Condition::outputs);
        let bound = atoms.flat_map(|atom| atom.arguments.clone()).chain(outputs);
        bound.filter(|it| rule.variables[*it].name.is_some() || read.contains(it)).collect()
    };
    variables.retain(|it| Some(*it) != rule.home && rule.variables[*it].ty != Type::Nothing);
    variables.sort_unstable();
    variables.dedup();
    variables
}

struct OldPlan<'a> {
    program: &'a Program,
    /// For each predicate of the program, its products with their rules.
    emits: Vec<Vec<(&'a Rule, &'a Emit)>>,
}

impl OldPlan<'_> {
    fn give_cursors(&self, stage: &Stage, tables: &mut [Table]) {
        let is_private = |(table, _): &(usize, Usage)| tables[*table].is_private;
        if stage.rule.home.is_none()
            || stage.searches_everything
            || stage.has_aggregates
            || !stage.atoms.iter().all(is_private)
        {
            return;
        }
        let mut with_cursors: Vec<usize> = Vec::new();
        for (atom, &(table, _)) in stage.atoms.iter().enumerate() {
            let is_frozen = self
                .program
                .predicates
                .get(table)
                .is_some_and(|predicate| !predicate.linear && self.emits[table].is_empty());
            let is_repeat = stage.has_body
                && with_cursors.iter().skip(1).any(|twin| stage.rule.body.are_twins(*twin, atom));
            let table = &mut tables[table];
            if !table.is_counter && (stage.exhausts || !(is_frozen || is_repeat)) {
                with_cursors.push(atom);
                table.cursors.push(stage.exhausts);
                table.saved.local_atoms.extend(stage.exhausts.then_some((stage.id, atom)));
            }
        }
    }

    /// `stages` are the spanning ones.
    fn give_searches(&self, stages: &[Stage], tables: &mut [Table]) {
        let mut last_consumers = vec![0; tables.len()];
        for (position, stage) in stages.iter().enumerate() {
            let consumed = stage.atoms.iter().filter(|(_, usage)| *usage == Usage::Consumed);
            consumed.for_each(|(table, _)| last_consumers[*table] = position);
        }
        for (position, stage) in stages.iter().enumerate() {
            let has_rival = |table: usize| last_consumers[table] > position;
            let triggers = self.triggers(stage, has_rival, tables);
            let has_look = triggers.is_empty() || stage.searches_everything || stage.has_aggregates;
            let mut looked = Vec::new();
            for (atom, &(number, _)) in stage.atoms.iter().enumerate() {
                let table = &mut tables[number];
                if triggers.contains(&atom) {
                    table.add_search(stage.exhausts.then_some((stage.id, atom)));
                    table.saved.is_stamped |= stage.exhausts && triggers.len() > 1;
                    looked.retain(|other| *other != number);
                } else if has_look && has_rival(number) && !looked.contains(&number) {
                    table.add_search(None);
                    looked.push(number);
                }
            }
        }
    }

    fn triggers(
        &self,
        stage: &Stage,
        has_rival: impl Fn(usize) -> bool,
        tables: &[Table],
    ) -> Vec<usize> {
        let atoms = &stage.atoms;
        if atoms.is_empty() || (stage.rule.selector.is_some() && stage.searches_everything) {
            return Vec::new();
        }
        let is_trigger = |atom: &usize| has_rival(atoms[*atom].0) || self.is_renewed(stage, *atom);
        let candidates = (0..atoms.len()).filter(|_| !stage.searches_everything);
        let mut triggers: Vec<usize> = candidates.filter(is_trigger).collect();
        triggers.dedup_by(|later, earlier| {
            let is_bare = tables[atoms[*later].0].columns == [Type::Nothing];
            !stage.exhausts && atoms[*later] == atoms[*earlier] && is_bare
        });
        if triggers.is_empty() { vec![0] } else { triggers }
    }

    /// Whether a firing can make a fact that is new to an atom.
    fn is_renewed(&self, stage: &Stage, atom: usize) -> bool {
        let Some(emits) = self.emits.get(stage.atoms[atom].0) else { return true };
        let body = &stage.rule.body;
        let may_match = |emit: &Emit| {
            emit.arguments.iter().zip(&body.atoms[atom].arguments).all(|(argument, variable)| {
                let mut wanted = body.equals(*variable).filter_map(Expr::as_literal);
                argument.as_literal().is_none_or(|value| wanted.all(|other| other == value))
            })
        };
        let is_new = |rule: &Rule, emit: &Emit| {
            let changed = self.changed_in_place(rule, emit);
            may_match(emit)
                && changed.is_none_or(|all| all.iter().any(|column| body.constrains(atom, *column)))
        };
        let mut later = emits.iter().filter(|(rule, _)| rule.role != Role::Start);
        later.any(|(rule, emit)| !stage.has_body || is_new(rule, emit))
    }

    /// The columns that a product changes, if it took the row of the fact that it replaces.
    fn changed_in_place(&self, rule: &Rule, emit: &Emit) -> Option<Vec<usize>> {
        let changed =
            emit.changed_columns(&rule.body, emit.replaces?.atom, &self.program.functions);
        let is_key = |body: &Body, variable: &VariableId| {
            let uses = body.atoms.iter().flat_map(|atom| &atom.arguments);
            uses.filter(|other| *other == variable).count() > 1
                || body.equals(*variable).next().is_some()
        };
        let needs_new_row = |reader: &Rule| {
            let mut atoms = reader.body.atoms.iter().filter(|it| it.predicate == emit.predicate);
            atoms.any(|atom| {
                reader.body.only_reads()
                    || changed.iter().any(|column| is_key(&reader.body, &atom.arguments[*column]))
            })
        };
        let mut readers = self.program.rules.iter().filter(|reader| !reader.role.is_property());
        (!changed.contains(&0) && !readers.any(needs_new_row)).then_some(changed)
    }
}
