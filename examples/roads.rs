//! Keeps shortest distances up to date while roads are built.
//!
//!     cargo run --release --example roads

use seethe::{Error, Node, Options, Program, Runtime};

const RULES: &str = include_str!("graphs/shortest-paths.seethe");
const TOWNS: u64 = 10_000;

fn distance(runtime: &Runtime, town: u64) -> Result<Option<i64>, Error> {
    let facts: Vec<(Node, i64)> = runtime.query_at("distance", &Node::Number(town))?;
    Ok(facts.first().map(|(_, distance)| *distance))
}

fn report() -> Result<Vec<String>, Error> {
    let program = Program::from_source("shortest-paths.seethe", RULES, &[("source", "@1")])?;
    let mut runtime = Runtime::new(&program, &Options::default())?;
    let highway = (1..TOWNS).map(|town| (town, town + 1, 10)).collect();
    let (bypass, bridge) = (vec![(TOWNS - 5, TOWNS, 7)], vec![(TOWNS, TOWNS + 1, 1)]);

    let mut lines = Vec::new();
    for (name, roads) in [("highway", highway), ("bypass", bypass), ("bridge", bridge)] {
        for &(from, to, length) in &roads {
            runtime.insert("road", (Node::Number(from), Node::Number(to), length))?;
        }
        let before = runtime.firings();
        runtime.run()?;
        let (last, island) = (distance(&runtime, TOWNS)?, distance(&runtime, TOWNS + 1)?);
        let firings = runtime.firings() - before;
        lines.push(format!("{name}: last town {last:?}, island {island:?}, {firings} firings"));
    }
    Ok(lines)
}

fn main() -> Result<(), Error> {
    report().map(|lines| println!("{}", lines.join("\n")))
}

#[test]
fn each_road_costs_what_it_changes() {
    let expected = [
        "highway: last town Some(99990), island None, 19999 firings",
        "bypass: last town Some(99947), island None, 2 firings",
        "bridge: last town Some(99947), island Some(99948), 2 firings",
    ];
    assert_eq!(report().unwrap(), expected);
}
