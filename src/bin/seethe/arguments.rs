//! The command line.

use clap::{Args, Parser, Subcommand, ValueEnum};
use std::path::PathBuf;
use std::time::Duration;

/// Runs programs of facts and rules on all cores, as machine code.
#[derive(Parser)]
#[command(name = "seethe", version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a program and print the facts that are left
    Run(Run),
    /// Parse and check a program without running it
    Check(Source),
    /// Show how facts are stored and how each rule is matched
    Explain(Source),
}

#[derive(Args)]
pub struct Source {
    /// A .meld or .seethe file
    pub file: PathBuf,
    /// Replace the value of a constant
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = setting)]
    pub constants: Vec<(String, String)>,
    /// The values of @arg1, @arg2, ...
    #[arg(last = true, value_name = "ARGS")]
    pub arguments: Vec<String>,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub source: Source,
    /// The number of workers [default: one for each core]
    #[arg(short = 'j', long, value_name = "N")]
    pub threads: Option<usize>,
    /// Print only these predicates
    #[arg(long, value_name = "P,Q", value_delimiter = ',')]
    pub show: Vec<String>,
    /// Also print the facts of module instances, and the nested rules that wait
    #[arg(long)]
    pub all: bool,
    /// Print how many facts each predicate holds
    #[arg(long)]
    pub count: bool,
    /// How to print facts
    #[arg(long, value_enum, default_value_t = Format::Facts)]
    pub format: Format,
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
    /// The seed of random numbers
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Stop after this many firings and print the state reached
    #[arg(long, value_name = "N")]
    pub max_steps: Option<u64>,
    /// Stop after this many seconds and print the state reached
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Collect garbage and move work between threads at every chance, to test the engine
    #[arg(long, hide = true)]
    pub restless: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    /// One fact a line, as source that loads again
    Facts,
    /// The dump of the original Meld
    Meld,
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
