//! Facts that are inserted between runs, some of which a limit has cut short, must count as axioms do.

use super::{aggregates, config, confluent, load, options, run, terminating};
use proptest::collection::vec;
use proptest::prelude::*;
use seethe::internal::Engine;
use seethe::{Format, Node, Options, Outcome, Runtime, Value};

#[derive(Clone, Debug)]
struct Schedule {
    threads: usize,
    is_deterministic: bool,
    max_steps: Option<u64>,
    /// How many facts are inserted before each run. The last has the rest.
    portions: Vec<usize>,
}

fn schedule() -> impl Strategy<Value = Schedule> {
    (1..4usize, any::<bool>(), prop::option::of(1..40u64), vec(0..40usize, 1..6)).prop_map(
        |(threads, is_deterministic, max_steps, portions)| Schedule {
            threads,
            is_deterministic,
            max_steps,
            portions,
        },
    )
}

/// Their fields are nodes and ints.
fn parse(axioms: &str) -> Vec<(&str, Vec<Value>)> {
    let field = |text: &str| match text.strip_prefix('@') {
        Some(number) => Value::Node(Node::Number(number.parse().unwrap())),
        None => Value::Int(text.parse().unwrap()),
    };
    let atoms = axioms.split(").").filter_map(|axiom| axiom.split_once('('));
    atoms.map(|(name, fields)| (name.trim(), fields.split(", ").map(field).collect())).collect()
}

impl Schedule {
    fn options(&self) -> Options {
        let mut options = options(Engine::Native, self.threads, self.threads > 1);
        (options.deterministic, options.max_steps) = (self.is_deterministic, self.max_steps);
        options
    }

    /// The facts at the end.
    fn follow(&self, rules: &str, axioms: &str, shown: &[&str]) -> String {
        let mut runtime = Runtime::new(&load(rules), &self.options()).unwrap();
        let mut facts = parse(axioms);
        // A stride mixes the predicates.
        let mut position = 0;
        for portion in self.portions.iter().copied().chain([usize::MAX]) {
            for _ in 0..portion.min(facts.len()) {
                position = (position + 37) % facts.len();
                let (predicate, fields) = facts.swap_remove(position);
                runtime.insert(predicate, fields).unwrap();
            }
            let before = runtime.firings();
            if runtime.run().unwrap() == Outcome::StepLimit && !self.is_deterministic {
                assert_eq!(Some(runtime.firings() - before), self.max_steps);
            }
        }
        while runtime.run().unwrap() != Outcome::Quiescent {}
        let mut written = Vec::new();
        runtime.write(&mut written, Format::Facts, shown).unwrap();
        String::from_utf8(written).unwrap()
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn late_facts_give_the_result_of_axioms((mut rules, axioms) in confluent::rules_and_axioms(), schedule in schedule()) {
        // A quiet rule, or a loop over the edges, does not wait for facts that are yet to come.
        prop_assume!(!rules.contains("quiet"));
        let (early, late) = axioms.split_at(axioms.rfind('\n').filter(|_| rules.contains("| !edge")).unwrap_or(0));
        rules.push_str(early);
        let (_, _, expected) = run(&load(&format!("{rules}{late}")), &options(Engine::Reference, 1, false));
        prop_assert_eq!(schedule.follow(&rules, late, &[]), expected, "{}{}", rules, late);
    }

    #[test]
    fn late_facts_leave_no_rule_enabled(program in terminating::program(120, 8), schedule in schedule()) {
        let facts = schedule.follow(&program.rules, &program.axioms, &[]);
        let (_, firings, _) = run(&load(&format!("{}{facts}", program.rules)), &options(Engine::Reference, 1, false));
        prop_assert_eq!(firings, 0, "{}\nended with\n{}", program.rules, facts);
        if schedule.is_deterministic {
            let other = Schedule { threads: 4 - schedule.threads / 2 * 3, ..schedule };
            prop_assert_eq!(other.follow(&program.rules, &program.axioms, &[]), facts, "{}", program.rules);
        }
    }

    #[test]
    fn late_offers_retract_what_they_outdate(graph in aggregates::graph(), schedule in schedule()) {
        prop_assert_eq!(schedule.follow(aggregates::RULES, &graph.toggles(), &aggregates::SHOWN), graph.result());
    }
}
