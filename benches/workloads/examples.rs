//! The programs in `examples` as workloads, and which peers solve the same problems.

use crate::answer::Answer;
use crate::contest::{Contender, Contest, Entry, SEETHE};
use crate::options::Options;
use crate::peer::Peer;
use crate::process::Invocation;
use crate::{Result, ascent, plain};
use std::num::NonZeroUsize;
use std::path::Path;

struct Example {
    name: &'static str,
    /// A file in `examples`.
    program: &'static str,
    /// Values for its constants. Unless the size is customary, they make CHR take five to ten
    /// seconds, which dwarfs its start-up, or else Seethe one to three seconds on one thread.
    sizes: &'static [(&'static str, usize)],
    /// The predicates that hold the answer. A peer prints the same facts.
    show: &'static str,
    peers: &'static [Peer],
}

const EXAMPLES: &[Example] = &[
    Example {
        name: "shortest-paths",
        program: "shortest-paths.meld",
        sizes: &[("size", 150_000)],
        show: "distance",
        peers: &[Peer::Rust(|sizes| plain::shortest_paths(sizes[0]))],
    },
    Example {
        name: "pagerank",
        program: "pagerank.meld",
        sizes: &[("size", 50_000), ("rounds", 30)],
        show: "top,total",
        peers: &[Peer::Rust(|sizes| plain::pagerank(sizes[0], sizes[1]))],
    },
    Example {
        name: "components",
        program: "components.meld",
        sizes: &[("size", 500_000)],
        show: "components,with-first",
        peers: &[Peer::Rust(|sizes| plain::components(sizes[0]))],
    },
    Example {
        name: "queens",
        program: "queens.meld",
        sizes: &[("size", 13)],
        show: "solutions",
        peers: &[Peer::Rust(|sizes| plain::queens(sizes[0]))],
    },
    Example {
        name: "heat",
        program: "heat.meld",
        sizes: &[("size", 200), ("steps", 150)],
        show: "centre,total",
        peers: &[Peer::Rust(|sizes| plain::heat(sizes[0], sizes[1]))],
    },
    Example {
        name: "game-tree",
        program: "game-tree.meld",
        sizes: &[("size", 24)],
        show: "lead",
        peers: &[Peer::Rust(|sizes| plain::game_tree(sizes[0]))],
    },
    Example {
        name: "baton",
        program: "baton.meld",
        sizes: &[("runners", 1_000), ("hops", 50_000_000)],
        show: "finish",
        peers: &[Peer::Rust(|sizes| plain::baton(sizes[0], sizes[1]))],
    },
    Example {
        name: "primes",
        program: "primes.seethe",
        sizes: &[("size", 20_000)],
        show: "primes",
        peers: &[Peer::Rust(|sizes| plain::primes(sizes[0])), Peer::Chr("primes.pl")],
    },
    Example {
        name: "primes-large",
        program: "primes.seethe",
        sizes: &[("size", 300_000)],
        show: "primes",
        peers: &[Peer::Rust(|sizes| plain::primes(sizes[0]))],
    },
    Example {
        name: "philosophers",
        program: "philosophers.seethe",
        sizes: &[("size", 1_000), ("meals", 3_000)],
        show: "fed",
        peers: &[
            Peer::Rust(|sizes| plain::philosophers(sizes[0], sizes[1])),
            Peer::Chr("philosophers.pl"),
        ],
    },
    Example {
        name: "philosophers-large",
        program: "philosophers.seethe",
        sizes: &[("size", 10_000), ("meals", 1_000)],
        show: "fed",
        peers: &[Peer::Rust(|sizes| plain::philosophers(sizes[0], sizes[1]))],
    },
    Example {
        name: "bank",
        program: "bank.seethe",
        sizes: &[("accounts", 10_000), ("couriers", 64), ("hops", 50_000)],
        show: "checksum,total",
        peers: &[
            Peer::Rust(|sizes| plain::bank(sizes[0], sizes[1], sizes[2])),
            Peer::Chr("bank.pl"),
        ],
    },
    Example {
        name: "bank-contended",
        program: "bank.seethe",
        sizes: &[("accounts", 8), ("couriers", 64), ("hops", 400_000)],
        show: "checksum,total",
        peers: &[Peer::Rust(|sizes| plain::bank(sizes[0], sizes[1], sizes[2]))],
    },
    Example {
        name: "union-find",
        program: "union-find.seethe",
        sizes: &[("size", 30_000), ("unions", 30_000)],
        show: "sets",
        peers: &[
            Peer::Rust(|sizes| plain::union_find(sizes[0], sizes[1])),
            Peer::Chr("union-find.pl"),
        ],
    },
    Example {
        name: "closure",
        program: "closure.seethe",
        sizes: &[("size", 5_000), ("edges", 10_000)],
        show: "paths",
        peers: &[
            Peer::Rust(|sizes| plain::closure(sizes[0], sizes[1])),
            Peer::Ascent(|sizes, threads| ascent::closure(sizes[0], sizes[1], threads)),
        ],
    },
    Example {
        name: "rule-90",
        program: "rule-90.seethe",
        sizes: &[("width", 100_000), ("steps", 255)],
        show: "population",
        peers: &[Peer::Rust(|sizes| plain::rule_90(sizes[0], sizes[1]))],
    },
    Example {
        name: "instances",
        program: "modules/accounts.seethe",
        sizes: &[("size", 1_000_000), ("rounds", 10)],
        show: "total",
        peers: &[
            Peer::Rust(|sizes| plain::accounts(sizes[0], sizes[1])),
            Peer::Flat("accounts.seethe"),
        ],
    },
];

pub fn contests(options: &Options) -> Result<Vec<Contest>> {
    EXAMPLES.iter().map(|example| example.contest(options)).collect()
}

impl Example {
    fn contest(&self, options: &Options) -> Result<Contest> {
        let on_seethe = |name, program: &str| self.on_seethe(name, program, options);
        let mut contenders = on_seethe(SEETHE, self.program);
        let values: Vec<_> = self.sizes.iter().map(|(_, value)| value.to_string()).collect();
        for peer in self.peers {
            contenders.extend(peer.contenders(self.name, &values, &options.threads, on_seethe)?);
        }
        let sizes: Vec<_> =
            self.sizes.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let (name, input) = (self.name.to_owned(), sizes.join(" "));
        Ok(Contest { name, input, answer: Answer::Whole, contenders })
    }

    fn on_seethe(&self, name: &'static str, program: &str, options: &Options) -> Vec<Contender> {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
        let run = Invocation::new(&options.seethe)
            .with(["run", "--show", self.show])
            .with([folder.join(program)])
            .with(self.sizes.iter().map(|(name, value)| format!("--set={name}={value}")));
        let contender = |&threads: &NonZeroUsize| {
            let entry = Entry::Answering(run.clone().with(["-j", &threads.to_string()]));
            Contender { name, threads, entry }
        };
        options.threads.iter().map(contender).collect()
    }
}

/// The sizes come as arguments so that the compiler cannot specialise the program to them.
pub fn run_peer(flag: &str, name: &str, arguments: &[String]) -> Result<()> {
    let numbers = arguments.iter().map(|text| Ok(text.parse()?)).collect::<Result<Vec<usize>>>()?;
    let example = EXAMPLES.iter().find(|example| example.name == name);
    let example = example.ok_or_else(|| format!("no workload is named {name}"))?;
    let outcome =
        example.peers.iter().find_map(|peer| peer.run(flag, &numbers, example.sizes.len()));
    outcome.ok_or_else(|| format!("{name} has no {flag} peer that takes {numbers:?}"))?
}
