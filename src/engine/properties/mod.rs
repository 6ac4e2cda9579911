//! Property tests of what needs a store, against `Vec` and `HashSet`. The shared tables have theirs beside them.

mod agenda;
mod local_tables;

use super::store::{Sizing, Store, Workspace};
use crate::plan::{self, Plan};
use crate::run::Environment;
use crate::sync::Signal;
use std::sync::Arc;

/// The one worker of an empty store that is laid out for a program.
fn workspace(source: &str) -> Workspace {
    let program = crate::Program::from_source("test.seethe", source, &[]).unwrap();
    let (signal, environment) = (Arc::<Signal>::default(), Environment::default());
    let bound = program.core.bind(&Environment { threads: 1, ..environment }, &signal).unwrap();
    let sizing = Sizing {
        workers: 1,
        partitions: 1,
        division: Default::default(),
        least_budget: usize::MAX / 4,
        vast_nodes: 0,
        seed: 0,
    };
    let plan = Plan::new(&bound, plan::Options::default(), None);
    let store = Store::new(&plan, 1, Arc::clone(&signal), &sizing).unwrap();
    Workspace::new(&Arc::new(store), &signal, 0)
}
