//! Well-typed linear lambda terms, on the xLIN machine, on its rules and by plain substitution.

mod maker;
mod substitution;
mod term;

use crate::{config, load, options};
use proptest::collection::vec;
use proptest::prelude::*;
use seethe::internal::{Dill, Engine, Strategy as Sharing};
use seethe::{Format, Options, Runtime};
use substitution::Stuck;
use term::Term;

const RULES: &str = include_str!("../../../examples/dill/xlin.seethe");
/// The example has its own terms at the nodes below.
const FIRST_NODE: usize = 10;

fn on_the_machine(source: &str, sharing: Sharing) -> Result<String, String> {
    let mut dill = Dill::default();
    dill.read("generated.dill", source).unwrap_or_else(|error| panic!("{error}"));
    let mut evaluation = dill.evaluations(sharing).next().unwrap();
    evaluation.run(&Options::default()).map_err(|error| error.to_string())?;
    Ok(evaluation.answer().unwrap().split(" :: ").next().unwrap().to_owned())
}

/// The values in order.
fn on_the_rules(terms: &[&Term]) -> Vec<String> {
    let axiom = |(term, node): (&&Term, usize)| format!("evaluate(@{node}, {}).\n", term.code());
    let axioms: String = terms.iter().zip(FIRST_NODE..).map(axiom).collect();
    let program = load(&format!("{RULES}{axioms}"));
    let mut runtime = Runtime::new(&program, &options(Engine::Native, 2, false)).unwrap();
    runtime.run().unwrap_or_else(|error| panic!("{error}"));
    let mut facts = Vec::new();
    runtime.write(&mut facts, Format::Facts, &["result"]).unwrap();
    let value = |line: &str| {
        let (node, value) = line.strip_prefix("result(@")?.strip_suffix(").")?.split_once(", ")?;
        (node.parse::<usize>().unwrap() >= FIRST_NODE).then(|| value.to_owned())
    };
    String::from_utf8(facts).unwrap().lines().filter_map(value).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: config().cases / 5, ..config() })]

    /// A case has many terms, since the rules are compiled for each.
    #[test]
    fn the_machine_the_rules_and_substitution_agree(seeds in vec(any::<u64>(), 1..200)) {
        let (terms, mut values): (Vec<Term>, _) = (seeds.into_iter().map(maker::term).collect(), Vec::new());
        for term in &terms {
            let (source, expected) = (format!("{term};"), substitution::value(term));
            for sharing in [Sharing::CallByNeed, Sharing::CallByName] {
                match &expected {
                    Ok(value) => prop_assert_eq!(on_the_machine(&source, sharing), Ok(value.to_string()), "{}", source),
                    Err(Stuck::Fault(fault)) => {
                        let result = on_the_machine(&source, sharing);
                        prop_assert!(result.as_ref().is_err_and(|error| error.contains(fault)), "{}\n{:?}", source, result);
                    }
                    Err(Stuck::TooLong) => {}
                }
            }
            values.extend(expected.ok().map(|value| (term, value.code())));
        }
        let (terms, expected): (Vec<&Term>, Vec<String>) = values.into_iter().unzip();
        prop_assert_eq!(on_the_rules(&terms), expected);
    }
}

#[test]
fn most_generated_terms_have_a_value() {
    let valued = (0..200).filter(|seed| substitution::value(&maker::term(*seed)).is_ok()).count();
    assert!(valued >= 170, "{valued} of 200");
}
