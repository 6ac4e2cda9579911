//! Shortens a run that breaks a program.

use super::explore::{self, Scope};
use super::replay::Replayer;
use super::{Breach, Subject, Witness};
use crate::io::log::Closing;
use crate::ir::{Event, Rule, RuleId};
use crate::sync::Signal;
use std::time::{Duration, Instant};

/// The limits of the search for a shortest schedule.
const MOST_STATES: u64 = 200_000;
const MOST_BYTES: u64 = 256 << 20;
/// For that search, and again for leaving firings out.
const PATIENCE: Duration = Duration::from_secs(5);

/// What two runs must share to show the same fault.
fn culprit(breach: &Breach) -> Option<(std::mem::Discriminant<Breach>, Option<RuleId>)> {
    let rule = match breach {
        Breach::Property(violations) => violations.first()?.rule,
        Breach::Error(failure) => failure.rule,
        Breach::Deadlock => None,
        Breach::ReportedError(_) | Breach::Illegal(_) => return None,
    };
    Some((std::mem::discriminant(breach), rule))
}

/// A run with the same breach: a shortest one if few states lead up to it, and else this one
/// without the firings that it can do without.
pub fn shrink(subject: Subject, witness: Witness, breach: &Breach) -> Witness {
    if culprit(breach).is_none() {
        return witness;
    }
    let is_same = |other: &Breach| culprit(other) == culprit(breach);
    let scope = Scope {
        threads: subject.environment.threads,
        max_states: Some(MOST_STATES),
        max_bytes: MOST_BYTES,
        timeout: Some(PATIENCE),
        ..Scope::default()
    };
    let shortest =
        explore::explore(subject, &scope).ok().and_then(|exploration| exploration.witness);
    shortest
        .filter(|shortest| {
            shortest.examine(subject).is_some_and(|(finding, _)| is_same(&finding.breach))
        })
        .unwrap_or_else(|| leave_out(subject, witness, is_same))
}

/// Delta debugging: tries without each stretch of the events, from long stretches to single ones.
fn leave_out(subject: Subject, mut best: Witness, is_same: impl Fn(&Breach) -> bool) -> Witness {
    // A replay cannot tell that such a rule must still fire, so a shorter run might not have ended.
    let Subject { program, .. } = subject;
    let is_optional =
        |rule: &Rule| !rule.role.is_property() && rule.body.is_chancy(&program.functions);
    if matches!(best.closing, Closing::Quiescent(_)) && program.rules.iter().any(is_optional) {
        return best;
    }
    let (deadline, mut stretch) = (Instant::now() + PATIENCE, best.events.len().div_ceil(2));
    if let Closing::Quiescent(state) | Closing::Stopped(state) = &mut best.closing {
        *state = None;
    }
    while stretch > 0 {
        let (length, mut end) = (best.events.len(), best.events.len());
        while end > 0 && Instant::now() < deadline {
            let start = end.saturating_sub(stretch);
            let events = best.events[..start].iter().chain(&best.events[end..]);
            if let Some((shorter, _)) =
                what_remains(subject, events, &best.closing).filter(|(_, breach)| is_same(breach))
            {
                best = shorter;
            }
            end = start.min(best.events.len());
        }
        if stretch > 1 || best.events.len() == length {
            stretch /= 2;
        }
    }
    best
}

/// The run of those events that can still happen, if something is wrong with it.
fn what_remains<'e>(
    subject: Subject,
    events: impl Iterator<Item = &'e Event>,
    closing: &Closing,
) -> Option<(Witness, Breach)> {
    let signal = Signal::default();
    let (mut replayer, mut kept) = (Replayer::new(subject, &signal), Vec::new());
    for event in events {
        let step = replayer.try_step(event);
        kept.extend((!matches!(step, Ok(Err(_)))).then(|| event.clone()));
        if let Err(breach) = step {
            return Some((Witness { events: kept, closing: Closing::Stopped(None) }, breach));
        }
    }
    let breach = replayer.finish(closing).err()?;
    Some((Witness { events: kept, closing: closing.clone() }, breach))
}
