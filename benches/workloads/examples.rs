//! The programs in `examples` as workloads, and the peers that solve the same problems.

use crate::answer::Answer;
use crate::contest::{Contender, Contest, Entry, SEETHE};
use crate::options::Options;
use crate::process::Invocation;
use crate::{Result, plain};
use std::num::NonZeroUsize;
use std::path::Path;

/// Makes this binary run a plain Rust program: `--plain NAME SIZE...`.
pub const PLAIN: &str = "--plain";

struct Example {
    /// The program is `examples/NAME.meld`.
    name: &'static str,
    /// Values for its constants that make Seethe take one to three seconds on one thread.
    sizes: &'static [(&'static str, usize)],
    /// The predicates that hold the answer. A peer prints the same facts.
    show: &'static str,
    /// Takes the values of `sizes`.
    plain: fn(&[usize]),
}

const EXAMPLES: &[Example] = &[
    Example {
        name: "shortest-paths",
        sizes: &[("size", 150_000)],
        show: "distance",
        plain: |sizes| plain::shortest_paths(sizes[0]),
    },
    Example {
        name: "pagerank",
        sizes: &[("size", 50_000), ("rounds", 30)],
        show: "top,total",
        plain: |sizes| plain::pagerank(sizes[0], sizes[1]),
    },
    Example {
        name: "components",
        sizes: &[("size", 500_000)],
        show: "components,with-first",
        plain: |sizes| plain::components(sizes[0]),
    },
    Example {
        name: "queens",
        sizes: &[("size", 13)],
        show: "solutions",
        plain: |sizes| plain::queens(sizes[0]),
    },
    Example {
        name: "heat",
        sizes: &[("size", 200), ("steps", 150)],
        show: "centre,total",
        plain: |sizes| plain::heat(sizes[0], sizes[1]),
    },
    Example {
        name: "game-tree",
        sizes: &[("size", 24)],
        show: "lead",
        plain: |sizes| plain::game_tree(sizes[0]),
    },
];

/// Gives a system's contenders for an example: none if it has no program for it.
type Peer = fn(&Example, &Options) -> Result<Vec<Contender>>;

const PEERS: &[Peer] = &[seethe, rust];

fn seethe(example: &Example, options: &Options) -> Result<Vec<Contender>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    let run = Invocation::new(&options.seethe)
        .with(["run", "--show", example.show])
        .with([folder.join(example.name).with_extension("meld")])
        .with(example.sizes.iter().map(|(name, value)| format!("--set={name}={value}")));
    let contender = |&threads: &NonZeroUsize| {
        let entry = Entry::Answering(run.clone().with(["-j", &threads.to_string()]));
        Contender { name: SEETHE, threads, entry }
    };
    Ok(options.threads.iter().map(contender).collect())
}

fn rust(example: &Example, _: &Options) -> Result<Vec<Contender>> {
    let run = Invocation::new(std::env::current_exe()?)
        .with([PLAIN, example.name])
        .with(example.sizes.iter().map(|(_, value)| value.to_string()));
    Ok(vec![Contender { name: "Rust", threads: NonZeroUsize::MIN, entry: Entry::Answering(run) }])
}

pub fn contests(options: &Options) -> Result<Vec<Contest>> {
    let contest = |example: &Example| {
        let mut contenders = Vec::new();
        for peer in PEERS {
            contenders.extend(peer(example, options)?);
        }
        let sizes: Vec<_> =
            example.sizes.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let (name, input) = (example.name.to_owned(), sizes.join(" "));
        Ok(Contest { name, input, answer: Answer::Whole, contenders })
    };
    EXAMPLES.iter().map(contest).collect()
}

/// The sizes come as arguments so that the compiler cannot specialise the program to them.
pub fn run_plain(name: &str, sizes: &[String]) -> Result<()> {
    let example = EXAMPLES
        .iter()
        .find(|example| example.name == name && example.sizes.len() == sizes.len())
        .ok_or_else(|| format!("no example named {name} takes {} sizes", sizes.len()))?;
    let sizes = sizes.iter().map(|size| Ok(size.parse()?)).collect::<Result<Vec<usize>>>()?;
    (example.plain)(&sizes);
    Ok(())
}
