//! Counts words, with a function of the host, and reads the result into a type of its own.
//!
//!     cargo run --release --example words -- README.md

use seethe::{Options, Program, Runtime, Value};
use std::error::Error;

const RULES: &str = "
    extern list string words(string).
    type linear line(string). type linear pending(list string). type linear count(string, int).

    line(Text) -o pending(words(Text)).
    pending([Word | Rest]) -o count(Word, 1), pending(Rest).
    pending([]) -o 1.
    count(Word, M), count(Word, N) -o count(Word, M + N).
";

#[derive(Debug, PartialEq)]
struct Count {
    word: String,
    times: i64,
}

impl TryFrom<Value> for Count {
    type Error = seethe::Error;

    fn try_from(fact: Value) -> Result<Self, seethe::Error> {
        let (word, times) = fact.try_into()?;
        Ok(Self { word, times })
    }
}

fn words(arguments: &[Value]) -> Result<Value, Box<dyn Error>> {
    let [Value::String(line)] = arguments else { return Err("expected a string".into()) };
    let words = line.split(|letter: char| !letter.is_alphabetic()).filter(|word| !word.is_empty());
    Ok(words.map(str::to_lowercase).collect::<Vec<_>>().into())
}

/// The commonest first.
fn count(text: &str) -> Result<Vec<Count>, seethe::Error> {
    let mut options = Options::default();
    options.define("words", words);
    let mut runtime = Runtime::new(&Program::from_source("words.seethe", RULES, &[])?, &options)?;
    text.lines().try_for_each(|line| runtime.insert("line", (line,)))?;
    runtime.run()?;
    let mut counts: Vec<Count> = runtime.query("count")?;
    counts.sort_by_key(|count| -count.times);
    Ok(counts)
}

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("give the path of a text file")?;
    for Count { word, times } in count(&std::fs::read_to_string(path)?)?.iter().take(10) {
        println!("{times:6} {word}");
    }
    Ok(())
}

#[test]
fn words_are_counted_across_lines() {
    let expected = [("be", 2), ("to", 2), ("not", 1), ("or", 1)];
    let expected = expected.map(|(word, times)| Count { word: word.to_owned(), times });
    assert_eq!(count("To be, or not\nto be").unwrap(), expected);
}
