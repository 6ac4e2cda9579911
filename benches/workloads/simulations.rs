//! Loading files, and the simulations: what `--deterministic` costs, and how they scale.

use crate::Result;
use crate::answer::Answer;
use crate::contest::{Contender, Contest, Entry, SEETHE};
use crate::options::Options;
use crate::process::Invocation;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

enum Size {
    /// A predicate, and the nodes and edges of a random graph for it.
    Graph(&'static str, u64, u64),
    Constants(&'static [&'static str]),
}

/// Each has a name, and a file in `examples`.
const SIMULATIONS: &[(&str, &str, Size)] = &[
    ("epidemic-small", "simulations/epidemic.seethe", Size::Graph("contact", 100_000, 500_000)),
    ("epidemic-large", "simulations/epidemic.seethe", Size::Graph("contact", 1_000_000, 5_000_000)),
    ("life", "simulations/life.seethe", Size::Constants(&["size=400", "steps=30"])),
    ("schelling", "simulations/schelling.seethe", Size::Constants(&["size=500"])),
    ("bfs", "graphs/bfs.seethe", Size::Graph("edge", 1_000_000, 5_000_000)),
    ("pagerank", "graphs/pagerank.seethe", Size::Graph("edge", 100_000, 500_000)),
    ("components", "graphs/components.seethe", Size::Graph("edge", 200_000, 1_000_000)),
    ("bank", "bank.seethe", Size::Constants(&["accounts=10000", "hops=50000"])),
    ("philosophers", "philosophers.seethe", Size::Constants(&["size=10000", "meals=300"])),
    ("primes", "primes.seethe", Size::Constants(&["size=150000"])),
];

const LOADED: Size = Size::Graph("edge", 1_000_000, 10_000_000);

pub fn scratch(name: &str) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(name)
}

/// An edge list, which is kept for the next time.
fn random_graph(nodes: u64, edges: u64) -> Result<PathBuf> {
    let path = scratch(&format!("random-{nodes}-{edges}.txt"));
    if !path.exists() {
        let (draft, node) = (path.with_extension("draft"), |seed: u64| {
            xxhash_rust::xxh3::xxh3_64(&seed.to_le_bytes()) % nodes
        });
        let mut out = BufWriter::new(File::create(&draft)?);
        (0..edges)
            .try_for_each(|edge| writeln!(out, "{}\t{}", node(2 * edge), node(2 * edge + 1)))?;
        out.flush()?;
        std::fs::rename(draft, &path)?;
    }
    Ok(path)
}

impl Size {
    /// The run, and its input in words.
    fn run(&self, program: &Path, options: &Options) -> Result<(Invocation, String)> {
        let run = Invocation::new(&options.seethe).with(["run", "--quiet"]).with([program]);
        Ok(match *self {
            Self::Graph(predicate, nodes, edges) => (
                run.with([format!(
                    "--input={predicate}={}",
                    random_graph(nodes, edges)?.display()
                )]),
                format!("nodes={nodes} edges={edges}"),
            ),
            Self::Constants(constants) => (
                run.with(constants.iter().map(|constant| format!("--set={constant}"))),
                constants.join(" "),
            ),
        })
    }
}

/// Each contender has a name and its flags. A free run's result depends on its schedule, so none is compared.
fn contest(
    name: String,
    program: &Path,
    size: &Size,
    contenders: &[(&'static str, &[&str])],
    options: &Options,
) -> Result<Contest> {
    let (run, input) = size.run(program, options)?;
    let contenders = options.threads.iter().flat_map(|threads| {
        contenders.iter().map(|(name, flags)| {
            let entry =
                Entry::Answering(run.clone().with(*flags).with(["-j", &threads.to_string()]));
            Contender { name, threads: *threads, entry }
        })
    });
    Ok(Contest { name, input, answer: Answer::Ignored, contenders: contenders.collect() })
}

/// Only those that are selected, since their files take time to write.
pub fn contests(options: &Options) -> Result<Vec<Contest>> {
    let (examples, mut contests) =
        (Path::new(env!("CARGO_MANIFEST_DIR")).join("examples"), Vec::new());
    for (name, program, size) in SIMULATIONS {
        let name = format!("deterministic/{name}");
        if options.selects(&name) {
            contests.push(contest(
                name,
                &examples.join(program),
                size,
                &[(SEETHE, &["--deterministic"]), ("free", &[])],
                options,
            )?);
        }
    }
    if options.selects("loading") {
        std::fs::write(scratch("edges.seethe"), "type edge(node, node).")?;
        contests.push(contest(
            "loading".to_owned(),
            &scratch("edges.seethe"),
            &LOADED,
            &[(SEETHE, &[])],
            options,
        )?);
    }
    Ok(contests)
}
