//! Loading files, and the simulations: what `--deterministic` and `--processes` cost, and how they scale.

use crate::Result;
use crate::answer::Answer;
use crate::contest::{Contender, Contest, Entry, SEETHE};
use crate::options::Options;
use crate::process::Invocation;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

enum Size {
    /// A predicate, and the nodes and edges of a random graph for it.
    Graph(&'static str, u64, u64),
    /// The same for `road`, which has lengths.
    Roads(u64, u64),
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

/// These run in several processes.
const SPREAD: &[(&str, &str, Size)] = &[
    ("shortest-paths", "graphs/shortest-paths.seethe", Size::Roads(1_000_000, 10_000_000)),
    ("pagerank", "graphs/pagerank.seethe", LOADED),
    ("components", "graphs/components.seethe", LOADED),
    ("epidemic", "simulations/epidemic.seethe", Size::Graph("contact", 1_000_000, 10_000_000)),
];

const LOADED: Size = Size::Graph("edge", 1_000_000, 10_000_000);

pub fn scratch(name: &str) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(name)
}

/// An edge list, which is kept for the next time.
fn random_graph(nodes: u64, edges: u64, has_lengths: bool) -> Result<PathBuf> {
    let kind = if has_lengths { "roads" } else { "random" };
    let path = scratch(&format!("{kind}-{nodes}-{edges}.txt"));
    if !path.exists() {
        let hash = |seed: u64| xxhash_rust::xxh3::xxh3_64(&seed.to_le_bytes());
        let draft = path.with_extension("draft");
        let mut out = BufWriter::new(File::create(&draft)?);
        for edge in 0..edges {
            write!(out, "{}\t{}", hash(2 * edge) % nodes, hash(2 * edge + 1) % nodes)?;
            if has_lengths {
                write!(out, "\t{}", 1 + hash(!edge) % 100)?;
            }
            writeln!(out)?;
        }
        out.flush()?;
        std::fs::rename(draft, &path)?;
    }
    Ok(path)
}

impl Size {
    /// The run, and its input in words.
    fn run(&self, program: &Path, options: &Options) -> Result<(Invocation, String)> {
        let run = Invocation::new(&options.seethe).with(["run", "--quiet"]).with([program]);
        let (predicate, nodes, edges) = match *self {
            Self::Graph(predicate, nodes, edges) => (predicate, nodes, edges),
            Self::Roads(nodes, edges) => ("road", nodes, edges),
            Self::Constants(constants) => {
                let settings = constants.iter().map(|constant| format!("--set={constant}"));
                return Ok((run.with(settings), constants.join(" ")));
            }
        };
        let graph = random_graph(nodes, edges, matches!(self, Self::Roads(..)))?;
        let input = format!("--input={predicate}={}", graph.display());
        Ok((run.with([input]), format!("nodes={nodes} edges={edges}")))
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

/// Several processes of one thread, against one of two. The peak memory is that of the largest process.
fn spread_contest(name: String, program: &Path, size: &Size, options: &Options) -> Result<Contest> {
    let (run, input) = size.run(program, options)?;
    let contenders = [
        (SEETHE, 2, &["-j2"][..]),
        ("determin.", 2, &["-j2", "--deterministic"]),
        ("2 processes", 2, &["-j1", "--processes=2"]),
        ("4 processes", 4, &["-j1", "--processes=4"]),
    ];
    let contenders = contenders.map(|(name, threads, flags)| Contender {
        name,
        threads: NonZeroUsize::new(threads).expect("none is zero"),
        entry: Entry::Answering(run.clone().with(flags)),
    });
    Ok(Contest { name, input, answer: Answer::Ignored, contenders: contenders.into() })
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
    for (name, program, size) in SPREAD {
        let name = format!("processes/{name}");
        if options.selects(&name) {
            contests.push(spread_contest(name, &examples.join(program), size, options)?);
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
