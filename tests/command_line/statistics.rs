//! What `--stats` says of the workers' dealings with each other.

use crate::folder::Folder;

fn figure(errors: &str, name: &str) -> Option<u64> {
    errors.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": ")?.parse().ok())
}

#[test]
fn a_chain_of_firings_stays_on_one_worker() {
    let folder = Folder::with("main.meld", include_str!("../../examples/baton.meld"));
    let errors = folder
        .seethe("run main.meld -j 8 --quiet --stats --set hops=100000 --set runners=1")
        .errors;
    for name in ["firings", "firings alone", "firings of the busiest worker"] {
        assert_eq!(figure(&errors, name), Some(100_002), "{name} in {errors}");
    }
    assert_eq!(figure(&errors, "handovers"), Some(0));
    assert_eq!(figure(&errors, "shared writes"), Some(0));
}

#[test]
fn work_that_is_shared_out_shows_in_the_counts() {
    let folder = Folder::with("heat.meld", include_str!("../../examples/heat.meld"))
        .and("bank.seethe", include_str!("../../examples/bank.seethe"));
    let heat = folder.seethe("run heat.meld -j 2 --quiet --stats --restless --set size=30").errors;
    let of_heat = |name| figure(&heat, name).unwrap();
    assert!(of_heat("firings alone") < of_heat("firings"), "{heat}");
    // The shortest message has a predicate, a node and a field.
    assert!(of_heat("batches") > 0 && of_heat("mailed words") >= 3 * of_heat("batches"), "{heat}");
    assert!(of_heat("pauses") >= of_heat("collections") && of_heat("collections") > 0, "{heat}");
    let bank = folder.seethe("run bank.seethe -j 2 --quiet --stats --restless").errors;
    assert!(figure(&bank, "shared writes").unwrap() > 0, "{bank}");
    assert_eq!(figure(&folder.seethe("run bank.seethe -j 1 --stats").errors, "batches"), None);
}
