//! Functions that a host supplies, and what the command line makes of such a program.

use crate::folder::Folder;
use seethe::internal::{Engine, Execution, Recording};
use seethe::{Format, Options, Program, Value};

const SOURCE: &str = "extern list int digits(int). extern bool is-odd(int).
type linear number(node, int). type linear spelt(node, list int).
fun spell(int N) : list int = digits(N * 10).
number(@1, 123). number(@1, 4).
number(A, N), is-odd(N) -o spelt(A, spell(N)).
";

type Answer = Result<Value, Box<dyn std::error::Error>>;

fn digits(arguments: &[Value]) -> Answer {
    let [Value::Int(number)] = arguments else { return Err("not one int".into()) };
    Ok(Value::List(
        number.to_string().bytes().map(|digit| Value::Int((digit - b'0').into())).collect(),
    ))
}

fn run(
    engine: Engine,
    digits: fn(&[Value]) -> Answer,
    recording: Recording,
) -> Result<String, String> {
    let (program, mut options) =
        (Program::from_source("main.seethe", SOURCE, &[]).unwrap(), Options::default());
    options.engine = engine;
    options.define("digits", digits);
    options.define("is-odd", |arguments| {
        Ok(Value::Bool(matches!(arguments, [Value::Int(number)] if number % 2 == 1)))
    });
    let (mut execution, mut facts) =
        (Execution::new(program.clone(), &options, recording).unwrap(), Vec::new());
    execution.run().map_err(|error| error.to_string())?;
    execution.write(&mut facts, Format::Facts, &program.select_all()).unwrap();
    Ok(String::from_utf8(facts).unwrap())
}

#[test]
fn a_log_holds_the_results_of_extern_functions() {
    for engine in [Engine::Native, Engine::Reference] {
        let (log, mut recording) = (tempfile::NamedTempFile::new().unwrap(), Recording::default());
        recording.log = Some(Box::new(log.reopen().unwrap()));
        assert_eq!(
            run(engine, digits, recording).unwrap(),
            "number(@1, 4).\nspelt(@1, [1, 2, 3, 0]).\n"
        );
        let folder =
            Folder::with("main.seethe", SOURCE).and("run.log", std::fs::read(log.path()).unwrap());
        assert!(
            folder
                .seethe("replay main.seethe run.log")
                .success()
                .starts_with("verified: 1 firings")
        );
    }
}

#[test]
fn a_function_that_goes_wrong_fails_its_rule() {
    for engine in [Engine::Native, Engine::Reference] {
        let error = |digits| run(engine, digits, Recording::default()).unwrap_err();
        assert!(
            error(|_| Err("too long".into()))
                .contains("`digits` failed (too long) in rule `main.seethe:5`")
        );
        assert!(error(|_| Ok(Value::Int(1))).contains("its result is not of type `list int`"));
        assert!(error(|_| panic!("on purpose")).contains("`digits` panicked (on purpose)"));
    }
}

#[test]
fn the_command_line_supplies_none() {
    let folder = Folder::with("main.seethe", SOURCE);
    assert_eq!(folder.seethe("check main.seethe").success(), "");
    for command in ["run", "stress", "explore"] {
        folder
            .seethe(&format!("{command} main.seethe"))
            .assert_refused("the extern function `digits` is not supplied");
    }
}
