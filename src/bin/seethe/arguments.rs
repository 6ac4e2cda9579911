//! The command line.

use crate::inputs::Inputs;
use clap::{ArgGroup, Args, Parser, Subcommand, ValueEnum};
use std::path::PathBuf;
use std::time::Duration;

/// Runs programs of facts and rules on all cores, as machine code.
#[derive(Parser)]
#[command(name = "seethe", version)]
#[command(
    after_help = "Example:\n  seethe run examples/queens.meld\n\nEach command has a `--help` with more. Their examples are in the folder of the source code.\nNO_COLOR turns colours off."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a program and print the facts that are left
    #[command(
        after_help = "Examples:\n  seethe run examples/queens.meld --set size=8\n  seethe run examples/graphs/bfs.seethe --input edge=examples/graphs/parts/web.txt --count"
    )]
    Run(Box<Run>),
    /// Parse and check a program without running it
    #[command(after_help = "Example:\n  seethe check examples/bank.seethe")]
    Check(Source),
    /// Show how facts are stored and how each rule is matched
    #[command(after_help = "Example:\n  seethe explain examples/primes.seethe")]
    Explain(Source),
    /// Look for a schedule that breaks a program, in many perturbed parallel runs
    #[command(
        after_help = "Example:\n  seethe stress examples/protocols/peterson.seethe --runs 20"
    )]
    Stress(Stress),
    /// Look for a schedule that breaks a program, in every reachable state
    #[command(
        after_help = "Example:\n  seethe explore examples/protocols/election.seethe --terminals"
    )]
    Explore(Explore),
    /// Verify a log that `run`, `stress` or `explore` has written
    #[command(
        after_help = "Examples:\n  seethe run examples/bank.seethe --quiet --log bank.log\n  seethe replay examples/bank.seethe bank.log"
    )]
    Replay(Replay),
    /// Evaluate lambda terms, or run a rule program by hand
    #[command(after_help = "Example:\n  seethe repl examples/dill/tour.dill")]
    Repl(Repl),
    /// Print a script that completes commands and options in a shell
    #[command(after_help = "Example:\n  seethe completions bash > seethe.bash")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args, Clone)]
pub struct Source {
    /// A .meld, .seethe, .olf, .lolf, .lcc, .mclp or .dill file
    pub file: PathBuf,
    /// Replace the value of a constant
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = setting)]
    pub constants: Vec<(String, String)>,
    #[command(flatten)]
    pub inputs: Inputs,
    /// The values of @arg1, @arg2, ...
    #[arg(last = true, value_name = "ARGS")]
    pub arguments: Vec<String>,
}

#[derive(Args)]
pub struct Shown {
    /// Print only these predicates
    #[arg(long, value_name = "P,Q", value_delimiter = ',')]
    pub show: Vec<String>,
    /// Also print the facts of module instances, and the nested rules that wait; for .mclp, every answer
    #[arg(long)]
    pub all: bool,
}

#[derive(Args)]
#[command(group = ArgGroup::new("replaced").args(["output", "checkpoint"]).multiple(true))]
pub struct Run {
    #[command(flatten)]
    pub source: Source,
    /// The number of workers in each process [default: one for each core]
    #[arg(short = 'j', long, value_name = "N")]
    pub threads: Option<usize>,
    #[command(flatten)]
    pub shown: Shown,
    /// Print how many facts each predicate holds
    #[arg(long)]
    pub count: bool,
    /// How to write facts [default: facts, or csv with --output]
    #[arg(long, value_enum)]
    pub format: Option<Format>,
    /// Write a file for each predicate in this folder, instead of printing the facts
    #[arg(long, value_name = "DIR", conflicts_with = "all")]
    pub output: Option<PathBuf>,
    /// Print no facts
    #[arg(long)]
    pub quiet: bool,
    /// Print firings, times and memory on standard error
    #[arg(long)]
    pub stats: bool,
    /// Ignore coordination hints
    #[arg(long)]
    pub no_priorities: bool,
    /// What runs the rules
    #[arg(long, value_enum, default_value_t = Engine::Native)]
    pub engine: Engine,
    /// The seed of random numbers [default: 0]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Give a result that depends on the program, its input and the seed alone
    #[arg(long)]
    pub deterministic: bool,
    /// Stop after this many firings and print the state reached
    #[arg(long, value_name = "N")]
    pub max_steps: Option<u64>,
    /// Stop after this many seconds and print the state reached
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Stop when the process takes this much memory, such as 500M or 2G, and print the state reached
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub max_memory: Option<u64>,
    /// Save the run when it ends, or when a limit or a signal stops it
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// Also save it every so many seconds
    #[arg(long, value_name = "SECS", value_parser = seconds, requires = "checkpoint")]
    pub checkpoint_every: Option<Duration>,
    /// Go on from a checkpoint
    #[arg(long, value_name = "FILE")]
    pub resume: Option<PathBuf>,
    /// Replace the checkpoint of an unfinished run or of another program, and whole results by partial ones
    #[arg(long, requires = "replaced")]
    pub overwrite: bool,
    #[cfg(feature = "cluster")]
    #[command(flatten)]
    pub spread: Spread,
    /// Write a page with charts of the run
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
    /// Record every firing and delivery, for `replay`
    #[arg(long, value_name = "FILE")]
    pub log: Option<PathBuf>,
    /// Print each firing on standard error
    #[arg(long)]
    pub trace: bool,
    /// Say which premise keeps this rule from firing in the final state
    #[arg(long, value_name = "LABEL")]
    pub why_not: Vec<String>,
    /// For .dill, evaluate a term under `!` each time that it is needed, and not just once
    #[arg(long)]
    pub call_by_name: bool,
    /// Collect garbage and move work between threads at every chance, to test the engine
    #[arg(long, hide = true)]
    pub restless: bool,
    /// Give every worker a thread though there are fewer cores, to test the engine
    #[arg(long, hide = true)]
    pub oversubscribe: bool,
    /// Join the atoms of a rule in the written order, to test the engine
    #[arg(long, hide = true)]
    pub join_as_written: bool,
}

#[cfg(feature = "cluster")]
#[derive(Args)]
pub struct Spread {
    /// Run in so many processes on this machine, deterministically
    #[arg(long, value_name = "N", group = "spread", value_parser = clap::value_parser!(u8).range(1..=seethe::internal::Cluster::MAX_PROCESSES as i64))]
    pub processes: Option<u8>,
    /// Run as one of the processes in this file, which has a HOST:PORT on each line
    #[arg(long, value_name = "FILE", group = "spread", requires = "process_id")]
    pub hosts: Option<PathBuf>,
    /// Which of the hosts this is, from 0
    #[arg(long, value_name = "I", requires = "hosts", conflicts_with = "processes")]
    pub process_id: Option<usize>,
    /// The secret that the hosts share [default: the variable SEETHE_SECRET]
    #[arg(long, value_name = "FILE", requires = "hosts", conflicts_with = "processes")]
    pub secret_file: Option<PathBuf>,
    /// Give up when a process is missing or silent for so many seconds [default: 20]
    #[arg(long, value_name = "SECS", value_parser = seconds, requires = "spread")]
    pub peer_timeout: Option<Duration>,
    /// Be this one of the processes that `--processes` starts
    #[arg(long, hide = true, requires = "processes")]
    pub child: Option<usize>,
}

#[derive(Args)]
pub struct Stress {
    #[command(flatten)]
    pub source: Source,
    /// How many runs to make
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..))]
    pub runs: u64,
    /// The seed of the runs' choices and random numbers
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// The number of workers [default: one for each core, from 2 to 4]
    #[arg(short = 'j', long, value_name = "N")]
    pub threads: Option<usize>,
    /// Treat the end of a run as a failure
    #[arg(long)]
    pub deadlock: bool,
    #[command(flatten)]
    pub shown: Shown,
    /// Stop each run after about this many firings [default: 250000, and 2000 once a run has got there]
    #[arg(long, value_name = "N")]
    pub max_steps: Option<u64>,
    /// Stop each run after this many seconds [default: 20]
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Where to save the log of a failure [default: NAME.failure.log]
    #[arg(long, value_name = "FILE")]
    pub log: Option<PathBuf>,
}

#[derive(Args)]
pub struct Explore {
    #[command(flatten)]
    pub source: Source,
    /// The number of workers [default: one for each core]
    #[arg(short = 'j', long, value_name = "N")]
    pub threads: Option<usize>,
    /// Treat a terminal state as a failure
    #[arg(long)]
    pub deadlock: bool,
    /// Print the terminal states
    #[arg(long)]
    pub terminals: bool,
    /// Draw the states for Graphviz, in a file or else on standard output
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "-")]
    pub dot: Option<PathBuf>,
    #[command(flatten)]
    pub shown: Shown,
    /// Stop rather than visit more states than this
    #[arg(long, value_name = "N")]
    pub max_states: Option<u64>,
    /// Stop when the states take this much memory, such as 500M or 2G [default: 4G]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub max_memory: Option<u64>,
    /// Stop after this many seconds
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// The seed of random numbers in constants
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Where to save the log of a failure
    #[arg(long, value_name = "FILE")]
    pub log: Option<PathBuf>,
    /// Print the time and memory on standard error
    #[arg(long)]
    pub stats: bool,
}

#[derive(Args)]
pub struct Replay {
    /// The program that was run
    pub file: PathBuf,
    /// Its log, which has the constants, arguments and seed of the run
    pub log: PathBuf,
    /// Print each firing on standard error
    #[arg(long)]
    pub trace: bool,
    /// Check that the run had this constant
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = setting)]
    pub constants: Vec<(String, String)>,
    #[command(flatten)]
    pub inputs: Inputs,
    /// Check that the run had these arguments
    #[arg(last = true, value_name = "ARGS")]
    pub arguments: Vec<String>,
}

#[derive(Args)]
#[command(mut_arg("files", |input| input.requires("file")))]
pub struct Repl {
    /// A .dill file or a rule program to load
    pub file: Option<PathBuf>,
    /// Replace the value of a constant in that file
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = setting, requires = "file")]
    pub constants: Vec<(String, String)>,
    #[command(flatten)]
    pub inputs: Inputs,
    /// The seed of random numbers
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Evaluate a term under `!` each time that it is needed, and not just once
    #[arg(long)]
    pub call_by_name: bool,
    /// The values of @arg1, @arg2, ...
    #[arg(last = true, value_name = "ARGS")]
    pub arguments: Vec<String>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Format {
    /// One fact a line, as source that loads again
    Facts,
    /// The dump of the original Meld
    Meld,
    /// Comma-separated values
    Csv,
    /// One JSON object a line
    Jsonl,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Engine {
    /// Machine code, on all threads
    Native,
    /// A slow, plain interpreter
    Reference,
}

fn setting(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.to_owned()))
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("expected a number of seconds, such as 2 or 0.5")
}

fn size(text: &str) -> Result<u64, &'static str> {
    let size = parse_size::Config::new().with_binary().parse_size(text);
    size.map_err(|_| "expected a number of bytes, such as 500M or 2G")
}
