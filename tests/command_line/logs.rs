//! Logs that are stored, cut off, damaged, foreign or forged.

use crate::folder::Folder;
use xxhash_rust::xxh3::xxh3_64_with_seed;

const TOUR: &str = include_str!("stored/tour.seethe");
/// The magic and the version.
const PREAMBLE: usize = 16;
const COUNTER: &str = "type linear n(node, int). type linear other(node).
const limit = 3. n(@0, 100).
never-first: other(A), n(A, _) -o 1.
up: n(A, X), X < 100 + limit -o n(A, X + 1).
";

fn logged(source: &str, arguments: &str) -> Folder {
    let folder = Folder::with("main.seethe", source);
    folder.seethe(&format!("run main.seethe --log run.log {arguments}"));
    folder
}

/// The log with its events changed, and with checksums to match.
fn forged(log: &[u8], change: impl Fn(&mut Vec<u8>)) -> Vec<u8> {
    let (mut forged, mut rest, mut checksum) = (log[..PREAMBLE].to_vec(), &log[PREAMBLE..], 0);
    while let Some((length, frame)) = rest.split_first_chunk::<8>() {
        let (payload, after) = frame.split_at(u64::from_le_bytes(*length) as usize);
        let mut payload = payload.to_vec();
        if forged.len() > PREAMBLE && !payload.is_empty() {
            change(&mut payload);
        }
        checksum = xxh3_64_with_seed(&payload, checksum);
        forged.extend(
            [&(payload.len() as u64).to_le_bytes(), &payload[..], &checksum.to_le_bytes()].concat(),
        );
        rest = &after[8..];
    }
    forged
}

#[test]
fn stored_logs_of_version_1_replay() {
    let folder = Folder::with("tour.seethe", TOUR)
        .and("quiescent.log", include_bytes!("stored/v1-quiescent.log"))
        .and("failed.log", include_bytes!("stored/v1-failed.log"));
    assert_eq!(
        folder.seethe("replay tour.seethe quiescent.log").success(),
        "verified: 23 firings and 16 deliveries, to quiescence\n"
    );
    let failed = folder.seethe("replay tour.seethe failed.log");
    assert_eq!(failed.status, Some(1));
    assert!(failed.errors.starts_with("error: division by zero"), "{}", failed.errors);
}

#[test]
fn a_replay_takes_its_constants_from_the_log() {
    let folder = logged(COUNTER, "--set limit=5");
    let verified = "verified: 5 firings and 0 deliveries, to quiescence\n";
    assert_eq!(folder.seethe("replay main.seethe run.log").success(), verified);
    folder
        .seethe("replay main.seethe run.log --set limit=4")
        .assert_refused("did not have `--set limit=4`");
    folder.seethe("replay main.seethe run.log -- 1").assert_refused("had the arguments []");
}

#[test]
fn a_log_that_is_cut_off_anywhere_is_refused() {
    let mut folder = logged(COUNTER, "");
    let log = folder.read("run.log");
    for length in (1..log.len()).step_by(3) {
        folder = folder.and("cut.log", &log[..length]);
        folder
            .seethe("replay main.seethe cut.log")
            .assert_refused(&format!("cut off at byte {length}"));
    }
}

#[test]
fn damage_is_never_taken_for_an_engine_fault() {
    let mut folder = logged(COUNTER, "");
    let log = folder.read("run.log");
    for at in (0..log.len()).step_by(3) {
        let mut damaged = log.clone();
        damaged[at] ^= 1 << (at % 8);
        folder = folder.and("damaged.log", damaged);
        folder
            .seethe("replay main.seethe damaged.log")
            .assert_refused("cannot replay `damaged.log`");
    }
    folder
        .and("long.log", [&log[..], b"\n"].concat())
        .seethe("replay main.seethe long.log")
        .assert_refused("damaged");
}

#[test]
fn a_foreign_log_is_refused() {
    let folder = logged(COUNTER, "");
    let mut later = folder.read("run.log");
    later[PREAMBLE - 4] = 99;
    let folder = folder
        .and("later.log", later)
        .and("empty.log", "")
        .and("other.seethe", COUNTER.replace("+ 1", "+ 2"));
    for (arguments, complaint) in [
        ("other.seethe run.log", "the log of another program"),
        ("main.seethe other.seethe", "it is not a Seethe log"),
        ("main.seethe empty.log", "it is not a Seethe log"),
        ("main.seethe later.log", "format version 99"),
        ("main.seethe absent.log", "cannot replay `absent.log`"),
        ("main.seethe .", "not a regular file"),
    ] {
        folder.seethe(&format!("replay {arguments}")).assert_refused(complaint);
    }
}

#[test]
fn a_log_outlasts_a_change_of_line_ends() {
    let folder = logged(COUNTER, "")
        .and("main.seethe", format!("\u{feff}{}", COUNTER.replace('\n', "\r\n")));
    assert!(
        folder.seethe("replay main.seethe run.log").success().starts_with("verified: 3 firings")
    );
}

#[test]
fn a_log_replaces_nothing_but_a_log() {
    let folder = logged(COUNTER, "").and("notes.txt", "mine");
    let log = folder.read("run.log");
    for (arguments, complaint) in [
        ("run main.seethe --log main.seethe", "has the name of a program"),
        ("run main.seethe --log notes.txt", "holds something other than a log"),
        ("stress main.seethe --log notes.txt", "holds something other than a log"),
        ("explore main.seethe --dot run.log", "holds something other than a graph"),
        ("explore main.seethe --dot out --log out", "name the same file"),
        ("run main.seethe --log -", "will not write to `-`"),
        ("run main.seethe --log absent/run.log", "`absent/run.log`"),
        ("run main.seethe --log run.log -j 0", "threads"),
    ] {
        folder.seethe(arguments).assert_refused(complaint);
    }
    assert_eq!(folder.read("main.seethe"), COUNTER.as_bytes());
    assert_eq!((folder.read("notes.txt"), folder.read("run.log")), (b"mine".to_vec(), log));
    folder.seethe("run main.seethe --log run.log --set limit=1").success();
    assert!(folder.seethe("replay main.seethe run.log").success().starts_with("verified: 1 "));
}

#[test]
fn an_illegal_run_is_an_engine_fault() {
    let mut folder = logged(COUNTER, "");
    let log = folder.read("run.log");
    // The three firings are equally long, and the closing has a digest for each of two predicates.
    let length = |events: &[u8]| (events.len() - (3 + 2 * 9)) / 3;
    type Change<'a> = &'a dyn Fn(&mut Vec<u8>);
    let changes: [(Change, &str); 4] = [
        (
            &|events| _ = events.drain(..length(events)),
            "firing 1, of rule `up`, is illegal: `n(@0, 101)` is not there",
        ),
        (
            &|events| _ = events.splice(..0, events[..length(events)].to_vec()),
            "firing 2, of rule `up`, is illegal: `n(@0, 100)` is not there",
        ),
        (
            &|events| _ = events.drain(2 * length(events)..3 * length(events)),
            "the run ends wrongly: rule `up` can still fire",
        ),
        (
            &|events| *events.iter_mut().nth_back(9).unwrap() ^= 1,
            "the facts of `n` are not those that its firings leave",
        ),
    ];
    for (change, fault) in changes {
        folder = folder.and("forged.log", forged(&log, change));
        let finished = folder.seethe("replay main.seethe forged.log");
        assert_eq!(finished.status, Some(1), "{}", finished.errors);
        assert!(
            finished.errors.contains("engine fault") && finished.errors.contains(fault),
            "{}",
            finished.errors
        );
    }
}

#[test]
fn a_term_that_is_wrong_about_its_variables_is_damage() {
    let mut folder = Folder::with("main.lcc", "forall N (p(N) => q(N)) || p(21).");
    folder.seethe("run main.lcc --log run.log").success();
    let log = folder.read("run.log");
    folder.seethe("replay main.lcc run.log").success();
    // A block of three ints: the tag of a number, the flag, and 21.
    let (number, flag) = ([7, 3, 0, 0, 0, 0, 0, 21], 5);
    for wrong in [1, 2] {
        let change = |events: &mut Vec<u8>| {
            let last = events.windows(number.len()).rposition(|bytes| bytes == number);
            events[last.expect("the log has the number") + flag] = wrong;
        };
        folder = folder.and("forged.log", forged(&log, change));
        folder.seethe("replay main.lcc forged.log --trace").assert_refused("damaged");
    }
}

#[test]
fn no_events_crash_a_replay() {
    let mut folder = Folder::with("tour.seethe", TOUR);
    for round in 0..300 {
        let log = forged(include_bytes!("stored/v1-quiescent.log"), |events| {
            let luck = xxh3_64_with_seed(&[], round) as usize;
            let at = luck % events.len();
            events[at] = (luck >> 32) as u8 % 12;
        });
        folder = folder.and("forged.log", log);
        let finished = folder.seethe("replay tour.seethe forged.log");
        assert!(matches!(finished.status, Some(0..=2)), "in round {round}: {}", finished.errors);
    }
}
