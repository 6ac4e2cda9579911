//! Programs in each language. One that is accepted is also run for a little while.

use super::{Seed, Verdict, fuzz, options, programs, put};
use seethe::internal::{Answers, Clauses, Dill, Engine, Recording, Session, Strategy};
use seethe::{Error, Format, Program, Runtime};
use std::path::Path;
use std::rc::Rc;

fn fuzz_language(
    target: &'static str,
    extensions: &[&str],
    run: fn(&Path) -> Result<String, Error>,
) {
    let paths = programs(extensions);
    fuzz(target, |dice, _| {
        let path = dice.pick(&paths);
        let name = format!("mutant.{}", path.extension().unwrap().display());
        // A change to a comment would try little.
        let is_code = |line: &&[u8]| {
            !["//", "--", "% ", "%/"].iter().any(|mark| line.starts_with(mark.as_bytes()))
        };
        let text = std::fs::read(path).unwrap();
        let lines: Vec<&[u8]> =
            text.split_inclusive(|byte| *byte == b'\n').filter(is_code).collect();
        let read = move |bytes: &[u8], folder: &Path| -> Verdict {
            run(&put(folder, &name, bytes)).map_err(|error| error.to_string())
        };
        Seed { bytes: lines.concat(), is_text: true, read: Rc::new(read) }
    });
}

fn run_rules(path: &Path) -> Result<String, Error> {
    let mut endings = String::new();
    for program in Program::from_file(path, &[])?.directives().take(2) {
        program.explain()?;
        for engine in [Engine::Native, Engine::Reference] {
            let mut options = options();
            options.engine = engine;
            let mut runtime = Runtime::new(&program, &options)?;
            let ending = runtime.run().and_then(|outcome| {
                // A value that shares its parts can take for ever to write.
                let room: &mut [u8] = &mut [0; 1 << 16];
                runtime.write(room, Format::Facts, &[]).map(|()| outcome.to_string())
            });
            endings = ending.unwrap_or_else(|error| error.to_string());
        }
    }
    Ok(endings)
}

#[test]
fn meld() {
    fuzz_language("meld", &["meld", "seethe"], run_rules);
}

#[test]
fn ordered() {
    fuzz_language("ordered", &["olf", "lolf"], run_rules);
}

#[test]
fn agents() {
    fuzz_language("agents", &["lcc"], run_rules);
}

#[test]
fn clauses() {
    fuzz_language("clauses", &["mclp"], |path| {
        let (clauses, mut options) = (Clauses::from_file(path)?, options());
        options.max_steps = Some(20_000);
        let mut room: &mut [u8] = &mut [0; 1 << 16];
        let ending = clauses.run(Answers::All, &options, &mut room);
        Ok(ending.map_or_else(|error| error.to_string(), |outcome| outcome.to_string()))
    });
}

#[test]
fn dill() {
    fuzz_language("dill", &["dill"], |path| {
        let (mut dill, mut options) = (Dill::default(), options());
        options.max_steps = Some(20_000);
        dill.load(path)?;
        let endings = dill.evaluations(Strategy::default()).take(100).map(|mut evaluation| {
            let ending = evaluation.run(&options);
            ending.map_or_else(|error| error.to_string(), |outcome| outcome.to_string())
        });
        Ok(endings.max().unwrap_or_default())
    });
}

/// What is typed at the prompt of the REPL.
#[test]
fn additions() {
    const RULES: &str = "type tree = leaf | fork(tree, tree). node town. const size = 3.
        type route road(node, town, int). type linear at(node, list tree). type least(node, min int).
        type linear reply(out pred(int)). type linear sum(int). at(A, []). exists B. (at(B, [leaf])).
        at(A, [T | L]), !road(A, B, W) -o at(B, L), !least(B, W). reply(P) -o P(1).";
    const AXIOMS: [&str; 3] = [
        "!road(@1, @\"a\", size + 1). at(@1, [fork(leaf, leaf), leaf]). !least(@_0, -4).",
        "{I | I in 0..size | sum(I * 2)}. sum([count | at(_, _)]). reply(sum).",
        "exists C. (at(C, [leaf]), !road(C, @7, 2)). (if size > 2 then sum(1) otherwise sum(2) end).",
    ];
    fuzz("additions", |dice, folder| {
        let path = put(folder, "rules.seethe", RULES.as_bytes());
        let read = move |bytes: &[u8], folder: &Path| -> Verdict {
            put(folder, "mutant.txt", bytes);
            let (options, nothing) = (options(), Recording::default);
            let mut session = Session::open(&path, &[], Vec::new(), &options, nothing()).unwrap();
            let added = session.add(&String::from_utf8_lossy(bytes), &options, nothing());
            let ending = session.run(&options, nothing());
            added.and(ending).map(|outcome| outcome.to_string()).map_err(|error| error.to_string())
        };
        Seed { bytes: dice.pick(&AXIOMS).as_bytes().to_vec(), is_text: true, read: Rc::new(read) }
    });
}
