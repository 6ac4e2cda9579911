//! Ordered programs, against a naive rewriter of lists.

use crate::{config, options, run};
use proptest::collection::vec;
use proptest::prelude::*;
use seethe::Program;
use seethe::internal::{Engine, Execution, ExploreOptions, Recording, StressOptions};
use std::collections::{BTreeMap, BTreeSet};
use std::io::{Read, Seek};

/// A mark, a predicate and its one argument, which is `X` if it is the rule's variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Atom(&'static str, char, char);

#[derive(Clone, Debug)]
struct Rule {
    premises: Vec<Atom>,
    conclusions: Vec<Atom>,
}

/// The persistent and mobile facts, sorted, and then the ordered ones.
type State = Vec<Atom>;

const VALUES: [char; 2] = ['u', 'v'];
/// It makes `q` follow from `p`.
const SATURATION: &str = "follow : !p X ->> !q X.\n";

fn show(atoms: &[Atom]) -> String {
    let atoms: Vec<String> =
        atoms.iter().map(|Atom(mark, name, value)| format!("{mark}{name}({value})")).collect();
    atoms.join(" • ")
}

fn ordered(atoms: &[Atom]) -> Vec<Atom> {
    atoms.iter().copied().filter(|atom| atom.0.is_empty()).collect()
}

fn settled(mut atoms: Vec<Atom>) -> State {
    let derived: Vec<Atom> =
        atoms.iter().filter(|atom| atom.1 == 'p').map(|atom| Atom("!", 'q', atom.2)).collect();
    atoms.extend(derived);
    atoms.sort_by_key(|atom| (atom.0.is_empty(), (!atom.0.is_empty()).then_some(*atom)));
    atoms.dedup_by(|a, b| a == b && a.0 == "!");
    atoms
}

impl Rule {
    /// Each rule uses up more than it makes, so every run ends.
    fn weight(atoms: &[Atom]) -> usize {
        let weight = |atom: &Atom| "abmc".find(atom.1).map_or(0, |rank| 1 << rank);
        atoms.iter().map(weight).sum()
    }

    fn apply(&self, state: &State, place: usize, value: char) -> Option<State> {
        let ground = |atoms: &[Atom]| -> Vec<Atom> {
            atoms
                .iter()
                .map(|atom| if atom.2 == 'X' { Atom(atom.0, atom.1, value) } else { *atom })
                .collect()
        };
        let (premises, conclusions) = (ground(&self.premises), ground(&self.conclusions));
        let (mut sequence, run) = (ordered(state), ordered(&premises));
        if !sequence[place..].starts_with(&run) || (run.is_empty() && place > 0) {
            return None;
        }
        sequence.splice(place..place + run.len(), ordered(&conclusions));
        let mut loose: Vec<Atom> =
            state.iter().copied().filter(|atom| !atom.0.is_empty()).collect();
        for atom in premises {
            match atom.0 {
                "¡" => _ = loose.remove(loose.iter().position(|fact| *fact == atom)?),
                "!" if !state.contains(&atom) => return None,
                "¬" if state.contains(&Atom("!", atom.1, atom.2)) => return None,
                _ => {}
            }
        }
        loose.extend(conclusions.into_iter().filter(|atom| !atom.0.is_empty()));
        Some(settled([loose, sequence].concat()))
    }
}

/// Each with its place and rule, in the order of a trace's preference.
fn successors(rules: &[Rule], state: &State) -> Vec<((usize, usize), State)> {
    let mut found = Vec::new();
    for place in 0..=ordered(state).len() {
        for (number, rule) in rules.iter().enumerate().rev() {
            found.extend(
                VALUES
                    .iter()
                    .filter_map(|value| Some(((place, number), rule.apply(state, place, *value)?))),
            );
        }
    }
    found
}

/// The states in which a run can end, each with the numbers of steps that lead there.
fn ends(rules: &[Rule], start: &State) -> BTreeMap<String, BTreeSet<usize>> {
    let (mut ends, mut states) =
        (BTreeMap::<_, BTreeSet<_>>::new(), BTreeSet::from([start.clone()]));
    for steps in 0.. {
        for state in std::mem::take(&mut states) {
            let next = successors(rules, &state);
            if next.is_empty() {
                ends.entry(show(&state)).or_default().insert(steps);
            }
            states.extend(next.into_iter().map(|(_, state)| state));
        }
        if states.is_empty() {
            break;
        }
    }
    ends
}

fn atom(values: &'static [char], negates: bool) -> impl Strategy<Value = Atom> {
    let mut kinds = [("", 'a'), ("", 'b'), ("", 'c')].repeat(3);
    kinds.extend([("¡", 'm'), ("¡", 'm'), ("!", 'p'), ("!", 'q')]);
    kinds.extend(negates.then_some(("¬", 'q')));
    (prop::sample::select(kinds), prop::sample::select(values))
        .prop_map(|((mark, name), value)| Atom(mark, name, value))
}

fn rule() -> impl Strategy<Value = Rule> {
    const ARGUMENTS: &[char] = &['u', 'v', 'X', 'X', 'X'];
    let repaired = |(mut premises, mut conclusions): (Vec<Atom>, Vec<Atom>)| {
        if Rule::weight(&premises) == 0 {
            premises.push(Atom("", 'c', 'X'));
        }
        while Rule::weight(&conclusions) >= Rule::weight(&premises) {
            conclusions.pop();
        }
        if !premises.iter().any(|atom| atom.2 == 'X' && atom.0 != "¬") {
            premises
                .iter_mut()
                .chain(&mut conclusions)
                .filter(|atom| atom.2 == 'X')
                .for_each(|atom| atom.2 = 'u');
        }
        Rule { premises, conclusions }
    };
    (vec(atom(ARGUMENTS, true), 1..4), vec(atom(ARGUMENTS, false), 0..4)).prop_map(repaired)
}

fn load(rules: &[Rule], directive: &str, start: &[Atom]) -> (Program, String) {
    let line = |rule: &Rule| {
        let conclusion =
            if rule.conclusions.is_empty() { "<1>".to_owned() } else { show(&rule.conclusions) };
        format!("r : {} ->> {conclusion}.\n", show(&rule.premises))
    };
    let source = format!(
        "{SATURATION}{}{directive} {}.",
        rules.iter().map(line).collect::<String>(),
        show(start)
    );
    let program = Program::from_source("generated.olf", &source, &[]);
    (program.unwrap_or_else(|error| panic!("{error}\n{source}")), source)
}

fn traced(program: &Program) -> Vec<String> {
    let (mut file, mut recording, mut text) =
        (tempfile::tempfile().unwrap(), Recording::default(), String::new());
    recording.output = Some(Box::new(file.try_clone().unwrap()));
    Execution::new(program.clone(), &options(Engine::Native, 1, false), recording)
        .unwrap()
        .run()
        .unwrap();
    file.rewind().and_then(|()| file.read_to_string(&mut text)).unwrap();
    text.lines().map(|line| line["-- ".len()..].to_owned()).collect()
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn runs_and_searches_end_where_the_rewriter_can(rules in vec(rule(), 2..8), start in vec(atom(&VALUES, false), 2..8)) {
        let ((program, source), ends) = (load(&rules, "%exec *", &start), ends(&rules, &settled(start.clone())));
        for (engine, threads, restless) in [(Engine::Reference, 1, false), (Engine::Native, 1, false), (Engine::Native, 3, true)] {
            let (_, _, output) = run(&program, &options(engine, threads, restless));
            let lines: Vec<&str> = output.lines().map(|line| &line["-- ".len()..]).collect();
            let steps = lines[0].split(' ').nth(1).unwrap().parse().unwrap();
            prop_assert!(ends.get(lines[1]).is_some_and(|all| all.contains(&steps)), "{output}\n{source}");
        }
        let (workers, mut search, mut trials) = (options(Engine::Native, 2, false), ExploreOptions::default(), StressOptions::default());
        (search.lists_terminals, trials.runs) = (true, 2);
        let mut terminals = program.explore(&workers, &search).unwrap().terminal_states.concat();
        terminals.sort();
        prop_assert!(terminals.iter().eq(ends.keys()), "{terminals:?}\n{source}");
        let stress = program.stress(&workers, &trials).unwrap();
        prop_assert!(stress.finding.is_none(), "{source}");
        prop_assert!(stress.final_states.iter().all(|(_, state)| ends.contains_key(&state[0])), "{source}");
    }

    #[test]
    fn a_trace_takes_the_leftmost_step_by_the_last_rule(rules in vec(rule(), 2..8), start in vec(atom(&VALUES, false), 2..12)) {
        let ((program, source), mut state) = (load(&rules, "%trace *", &start), settled(start.clone()));
        let lines = traced(&program);
        prop_assert_eq!(&lines[0], &show(&state));
        for line in &lines[1..] {
            let next = successors(&rules, &state);
            let taken = next.iter().find(|(choice, state)| *choice == next[0].0 && show(state) == *line);
            prop_assert!(taken.is_some(), "{line}\n{source}");
            state = taken.unwrap().1.clone();
        }
        prop_assert!(successors(&rules, &state).is_empty(), "{source}");
    }
}
