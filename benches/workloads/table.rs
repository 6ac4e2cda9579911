//! Prints the results, a workload at a time.

use crate::contest::{Contender, Contest, Outcome, SEETHE};
use std::num::NonZeroUsize;

pub fn print_heading(repeats: NonZeroUsize) {
    println!(
        "Medians of {repeats}. A ratio is Seethe's figure over the peer's, at the same number of"
    );
    println!(
        "threads: below 1, Seethe is ahead. Speed-up is over the contender's own first row.\n"
    );
    print_row(["", "threads", "seconds", "peak MB", "speed-up", "time ratio", "MB ratio"]);
}

pub fn print_title(contest: &Contest) {
    println!("{}", format!("{} {}", contest.name, contest.input).trim_end());
}

pub fn print_outcome(contest: &Contest, outcome: &Outcome) {
    let rows = || contest.contenders.iter().zip(&outcome.medians);
    let first = |wanted: &dyn Fn(&Contender) -> bool| {
        rows().find(|(contender, _)| wanted(contender)).and_then(|(_, cost)| *cost)
    };
    for (index, (&Contender { name, threads, .. }, cost)) in rows().enumerate() {
        let Some(cost) = cost else {
            print_row([name, &threads.to_string(), "absent", "", "", "", ""]);
            continue;
        };
        let own = rows().take(index).find(|(other, _)| other.name == name).and_then(|row| *row.1);
        let seethe =
            first(&|other| name != SEETHE && other.name == SEETHE && other.threads == threads);
        print_row([
            name,
            &threads.to_string(),
            &format!("{:.3}", cost.seconds),
            &format!("{:.1}", cost.megabytes),
            &ratio(own.map(|own| own.seconds), cost.seconds),
            &ratio(seethe.map(|seethe| seethe.seconds), cost.seconds),
            &ratio(seethe.map(|seethe| seethe.megabytes), cost.megabytes),
        ]);
    }
    println!("  answer: {}", outcome.answer.as_deref().unwrap_or("not compared"));
}

fn ratio(over: Option<f64>, under: f64) -> String {
    over.map(|over| format!("{:.2}", over / under)).unwrap_or_default()
}

fn print_row([name, figures @ ..]: [&str; 7]) {
    let figures = figures.map(|figure| format!("{figure:>12}")).concat();
    println!("{}", format!("  {name:<12}{figures}").trim_end());
}
