//! Times Seethe against its peers: `cargo bench -- --help`.
//!
//! `examples`, `ordered`, `agents`, `dill`, `original` and `simulations` list the workloads and who runs them. Every
//! run is a process of its own, so times include start-up and compilation, and peak memory means
//! the same for everyone. `library` has no peers, and is measured in this process.

mod agents;
mod answer;
mod ascent;
mod contest;
mod dill;
mod examples;
mod library;
mod options;
mod ordered;
mod original;
mod peer;
mod plain;
mod process;
mod scaling;
mod simulations;
mod table;

use clap::Parser;
use options::Options;
use std::process::ExitCode;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let result = match &arguments[..] {
        [flag, name, sizes @ ..] if peer::FLAGS.contains(&flag.as_str()) => {
            examples::run_peer(flag, name, sizes)
        }
        [flag, name] if flag == dill::FLAG => dill::run_peer(name),
        _ if arguments.iter().any(|argument| argument == "--bench") => bench(&Options::parse()),
        // `cargo test --all-targets` runs this too, without `--bench`.
        _ => Ok(()),
    };
    if let Err(error) = &result {
        eprintln!("error: {error}");
    }
    ExitCode::from(u8::from(result.is_err()))
}

fn bench(options: &Options) -> Result<()> {
    let mut contests = examples::contests(options)?;
    contests.extend(ordered::contests(options));
    contests.extend(agents::contests(options)?);
    contests.extend(dill::contests(options)?);
    contests.extend(original::contests(options));
    contests.extend(simulations::contests(options)?);
    contests.retain(|contest| options.selects(&contest.name));
    // This process grows, and its children would count that in their peaks, so it comes last.
    let measure_library = || if options.scaling { Ok(false) } else { library::measure(options) };
    if contests.is_empty() {
        return measure_library()?.then_some(()).ok_or("no workload has such a name".into());
    }
    if options.scaling {
        scaling::print_heading()
    } else {
        table::print_heading(options.repeats)
    }
    let mut failures = 0;
    for contest in &contests {
        table::print_title(contest);
        let result = if options.scaling {
            scaling::print_counts(contest)
        } else {
            contest.run(options.repeats).map(|outcome| table::print_outcome(contest, &outcome))
        };
        // One failure should not cost the figures of the other workloads.
        if let Err(error) = result {
            println!("  FAILED: {error}");
            failures += 1;
        }
    }
    measure_library()?;
    if failures > 0 {
        return Err(format!("{failures} of {} workloads failed", contests.len()).into());
    }
    Ok(())
}
