//! The command line.

use clap::Parser;
use std::num::NonZeroUsize;
use std::path::PathBuf;

/// Times Seethe and its peers in turn, checks that their answers agree, and prints medians
#[derive(Parser)]
#[command(bin_name = "cargo bench --")]
pub struct Options {
    /// Run only the workloads whose name contains one of these
    filters: Vec<String>,

    /// The thread counts to time
    #[arg(short = 'j', long, value_name = "N,M", value_delimiter = ',', default_value = "1,2")]
    pub threads: Vec<NonZeroUsize>,

    /// How often to time each contender
    #[arg(long, value_name = "N", default_value = "5")]
    pub repeats: NonZeroUsize,

    /// Time nothing, and count what would limit Seethe at each of those thread counts
    #[arg(long)]
    pub scaling: bool,

    /// The binary to time, if not the one just built
    #[arg(long, value_name = "FILE", default_value = env!("CARGO_BIN_EXE_seethe"))]
    #[arg(hide_default_value = true)]
    pub seethe: PathBuf,

    /// The original Meld's `benchs/progs` folder; adds workloads named `meld/...`
    #[arg(long, value_name = "DIR")]
    pub meld_programs: Option<PathBuf>,

    /// A folder of those programs as the original Meld compiles them, each named after its source
    #[arg(long, value_name = "DIR", requires = "meld_programs")]
    pub meld_binaries: Option<PathBuf>,

    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

impl Options {
    pub fn selects(&self, name: &str) -> bool {
        self.filters.is_empty() || self.filters.iter().any(|filter| name.contains(filter))
    }
}
