//! The log of a run: a [`Header`], its events and a [`Closing`]. `docs/log-format.md` has the bytes.

mod decode;
mod encode;

pub use decode::Reader;
pub use encode::Writer;

use super::frames::Format;
use crate::ir::{PredicateId, Program};
use crate::lang::Edition;
use crate::run::{Division, Ending, Environment, Order, State};
use crate::value::Value;
use xxhash_rust::xxh3::Xxh3;

const FORMAT: Format = Format { name: "log", magic: b"seethe log\n\0", version: 2 };

/// The first byte of a record.
mod record {
    pub const FIRING: u8 = 1;
    pub const DELIVERY: u8 = 2;
    pub const BREAKDOWN: u8 = 3;
    pub const CLOSING: u8 = 4;
}

/// The first byte of a note, or of a choice.
mod note {
    pub const MATCH: u8 = 1;
    pub const DRAW: u8 = 2;
    pub const FRESH: u8 = 3;
    pub const PRODUCT: u8 = 4;
    pub const END_LOOP: u8 = 5;
    pub const SEED: u8 = 6;
    pub const PICKS: u8 = 7;
    pub const TOTALS: u8 = 8;
    pub const ANSWERED: u8 = 9;
}

/// What is needed to start the same run again, and to know that it is the same.
#[derive(Clone, Debug, PartialEq)]
pub struct Header {
    pub fingerprint: Fingerprint,
    pub constants: Vec<(String, String)>,
    pub arguments: Vec<String>,
    pub threads: usize,
    pub seed: u64,
    /// Whether it counted as a failure for the run to end.
    pub must_go_on: bool,
    pub ignores_hints: bool,
    /// How the program was read. It is the first only for a run that began under version 1.
    pub edition: Edition,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fingerprint {
    /// Of the text that the user wrote.
    pub source: u64,
    /// Of the initial facts, which may come from other files.
    pub axioms: u64,
}

/// The facts of one predicate.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Digest {
    pub count: u64,
    pub hash: u64,
}

/// How a run ended, and with which facts if that is known.
#[derive(Clone, Debug, PartialEq)]
pub enum Closing {
    Quiescent(Option<Vec<Digest>>),
    /// A limit or the program stopped it, and all that was in flight was then delivered.
    Stopped(Option<Vec<Digest>>),
    /// With the error as it was shown.
    Failed(String),
    /// It has no final state, and no rule is to blame.
    Abandoned,
}

impl Header {
    /// `program` is bound to `environment`.
    pub fn new(
        program: &Program,
        constants: &[(String, String)],
        environment: &Environment,
    ) -> Self {
        Self::with_axioms(
            program,
            &axiom_digests(program, Division::default()),
            constants,
            environment,
        )
    }

    /// `axioms` are the sums of the [`axiom_digests`] of all processes.
    pub fn with_axioms(
        program: &Program,
        axioms: &[Digest],
        constants: &[(String, String)],
        environment: &Environment,
    ) -> Self {
        Self {
            fingerprint: Fingerprint { source: source_digest(program), axioms: fold(axioms) },
            constants: constants.to_vec(),
            arguments: environment.arguments.clone(),
            threads: environment.threads,
            seed: environment.seed,
            must_go_on: false,
            ignores_hints: environment.ignores_hints,
            edition: Edition::Current,
        }
    }

    pub fn environment(&self) -> Environment {
        Environment {
            arguments: self.arguments.clone(),
            threads: self.threads,
            seed: self.seed,
            ignores_hints: self.ignores_hints,
            redraws: self.edition == Edition::First,
            ..Environment::default()
        }
    }
}

fn fold(digests: &[Digest]) -> u64 {
    let mut all = Xxh3::new();
    digests
        .iter()
        .flat_map(|each| [each.count, each.hash])
        .for_each(|word| all.update(&word.to_le_bytes()));
    all.digest()
}

/// For each predicate, that of the initial facts that a process answers for.
pub fn axiom_digests(program: &Program, division: Division) -> Vec<Digest> {
    let positions = division.answers_for(&program.nodes);
    let is_own = |place: &Value| match place {
        _ if division.is_whole() => true,
        Value::Node(id) => program.nodes.position(*id).is_some_and(|at| positions.contains(&at)),
        _ => division.is_coordinator(),
    };
    let digest = |id| encode::digest(program.axiom_rows(id).filter(|row| is_own(&row[0])));
    program.predicate_ids().map(digest).collect()
}

pub fn axioms_digest(program: &Program) -> u64 {
    fold(&axiom_digests(program, Division::default()))
}

pub fn source_digest(program: &Program) -> u64 {
    let mut digest = Xxh3::new();
    for text in program.sources.own_texts() {
        digest.update(text.trim_end().as_bytes());
        digest.update(&[0]);
    }
    digest.digest()
}

/// One for each predicate. The facts of instances are left out, since garbage may or may not be there.
pub fn digests(program: &Program, state: &dyn State) -> Vec<Digest> {
    let digest = |id: PredicateId| match &program.predicates[id] {
        predicate if predicate.anchors().is_empty() => {
            let mut all = Digest::default();
            state.for_each_row(program, id, Order::Any, |row| {
                let row = Vec::from_iter(row.iter().map(|field| field.to_value()));
                let Digest { count, hash } = encode::digest([row].into_iter());
                all = Digest { count: all.count + count, hash: all.hash.wrapping_add(hash) };
            });
            all
        }
        _ => Digest::default(),
    };
    program.predicate_ids().map(digest).collect()
}

impl Closing {
    pub fn new(program: &Program, ending: &Ending, state: &dyn State) -> Self {
        let state = || Some(digests(program, state));
        match ending {
            Ending::Quiescent | Ending::Violated { is_quiescent: true, .. } => {
                Self::Quiescent(state())
            }
            Ending::Halted | Ending::OutOfSteps | Ending::Stopped | Ending::Violated { .. } => {
                Self::Stopped(state())
            }
            Ending::Failed(failure) if failure.rule.is_some() => {
                Self::Failed(failure.diagnostic(program).render(&program.sources))
            }
            Ending::Failed(_) | Ending::Torn(_) => Self::Abandoned,
        }
    }
}
