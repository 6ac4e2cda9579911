//! Arbitrary rules that end, though their results depend on the order of firings.
//!
//! The last field of each linear fact is its fuel. A rule makes at most as many facts as it
//! consumes, each with less fuel than one of those.

use proptest::collection::vec;
use proptest::prelude::*;

const PREDICATES: [&str; 3] = ["p", "q", "r"];
const VARIABLES: [&str; 4] = ["X", "Y", "Z", "W"];
const DECLARATIONS: &str = "type linear p(node, int, int, int). type linear q(node, int, int, int).
    type linear r(node, int, int, int). type linear token(node). type seen(node, int). type next(node, node).\n";

const NESTED: &[&str] = &[
    "p(A, X, _, F), F > 0, X < 2 -o (q(A, X, Y, G), G > 0 -o r(A, Y, X, G - 1)).",
    "r(A, X, _, _), X > 1 -o (p(B, Y, X, F), $token(A) -o q(B, X, Y, F)).",
    "q(A, X, 1, _) -o !(r(A, X, Y, F), F > 0 -o p(A, Y, Y, F - 1)).",
    "q(A, X, Y, F), X < Y -o exists P: pred(int). (P(X), P(Y), (P(V) -o r(A, V, V, 0))).",
    "r(A, X, X, _) -o {Y | !seen(A, Y) | (token(B) -o !seen(B, X + Y))}.",
    "include #std/cell\np(A, X, Y, 1) -o C as cell(X). (C.get, (token(A) -o C.set(Y)), (C.got(V) -o q(A, V, V, 0))).",
    "token(A), p(A, X, _, F), F > 0 -o exists B. (p(B, X, random(2), F - 1), !next(B, A)).",
];

#[derive(Clone, Debug)]
pub struct Program {
    pub rules: String,
    pub axioms: String,
    /// More rules, whose state does not print as axioms.
    nested: Vec<&'static str>,
}

impl Program {
    pub fn with_nested_rules(&self) -> String {
        [&self.nested.join("\n"), "\n", &self.rules, &self.axioms].concat()
    }
}

/// What becomes of a body atom's fact.
#[derive(Clone, Debug)]
enum Fate {
    Kept,
    GivenBack,
    Dropped,
    Replaced { predicate: usize, fields: [u8; 2], is_sent: bool },
}

#[derive(Clone, Debug)]
struct Atom {
    predicate: usize,
    /// A variable, or past those a constant.
    fields: [usize; 2],
    /// At the next node, or at any: either makes the rule spanning.
    node: &'static str,
    fate: Fate,
}

fn atom() -> impl Strategy<Value = Atom> {
    let replaced = (0..6usize, any::<[u8; 2]>(), prop::bool::weighted(0.2))
        .prop_map(|(predicate, fields, is_sent)| Fate::Replaced { predicate, fields, is_sent });
    let fate = prop_oneof![1 => Just(Fate::Kept), 1 => Just(Fate::GivenBack), 1 => Just(Fate::Dropped), 5 => replaced];
    let node = prop_oneof![12 => Just("A"), 1 => Just("B"), 1 => Just("C")];
    (0..PREDICATES.len(), [0..5usize, 0..5usize], node, fate)
        .prop_map(|(predicate, fields, node, fate)| Atom { predicate, fields, node, fate })
}

fn rule(mut atoms: Vec<Atom>, extras: [u8; 4]) -> String {
    if atoms.iter().all(|atom| matches!(atom.fate, Fate::Kept | Fate::GivenBack)) {
        atoms[0].fate = Fate::Dropped;
    }
    let term = |field: usize| VARIABLES.get(field).copied().unwrap_or("2");
    let known: Vec<&str> = atoms.iter().flat_map(|atom| atom.fields).map(term).collect();
    let pick = |choice: u8| known[usize::from(choice) % known.len()];
    let (mut body, mut head) = (vec!["!next(A, B)".to_owned()], Vec::new());
    for (at, atom) in atoms.iter().enumerate() {
        let [first, second] = atom.fields.map(term);
        let fact =
            format!("{}({}, {first}, {second}, F{at})", PREDICATES[atom.predicate], atom.node);
        body.insert(
            at,
            if matches!(atom.fate, Fate::Kept) { format!("${fact}") } else { fact.clone() },
        );
        match atom.fate {
            Fate::GivenBack => head.push(fact),
            Fate::Replaced { predicate, fields, is_sent } => {
                let field = |choice: u8, same| match choice % 4 {
                    0 => format!("({} + 1) % 9", pick(choice / 4)),
                    1 => pick(choice / 4).to_owned(),
                    _ => String::from(same),
                };
                let name = PREDICATES.get(predicate).unwrap_or(&PREDICATES[atom.predicate]);
                let node = if is_sent { "B" } else { atom.node };
                body.push(format!("F{at} > 0"));
                head.push(format!(
                    "{name}({node}, {}, {}, F{at} - 1)",
                    field(fields[0], first),
                    field(fields[1], second)
                ));
            }
            Fate::Kept | Fate::Dropped => {}
        }
    }
    let (x, y) = (pick(extras[0]), pick(extras[1]));
    let tests = [
        format!("{x} < {y}"),
        format!("{x} = {y} + 1"),
        format!("!seen(A, {x})"),
        format!("({x} + {y}) % 3 = 0"),
        "token(A)".to_owned(),
        format!("[count | r(A, {x}, _, _)] < 2"),
        format!("[sum => V | q(_, {x}, V, _)] % 2 = 0"),
        "quiet".to_owned(),
    ];
    body.extend(tests.get(usize::from(extras[2] % 11)).cloned());
    let effects = [
        format!("!seen(A, {y})"),
        "token(B)".to_owned(),
        format!("{{V, F | q(A, {x}, V, F), F > 0 | q(A, V, {y}, F - 1)}}"),
        format!("{{V, F | r(A, V, {x}, F), $p(A, V, _, _) | r(A, V, {x}, F)}}"),
    ];
    head.extend(effects.get(usize::from(extras[3] % 7)).cloned());
    let body =
        if extras[0] < 16 { format!("[:min F0 | {}]", body.join(", ")) } else { body.join(", ") };
    format!("{body} -o {}.\n", head.join(", "))
}

pub fn program(most_facts: usize, most_fuel: u8) -> impl Strategy<Value = Program> {
    let rules = vec((vec(atom(), 1..4), any::<[u8; 4]>()), 1..6);
    let facts = vec((0..PREDICATES.len(), 0..2u8, 0..9u8, 0..9u8, 0..most_fuel), 0..most_facts);
    let nested = prop::sample::subsequence(NESTED, 0..3);
    // Few facts seldom match unless they have few values.
    let values = if most_facts < 20 { 3 } else { 9 };
    (rules, facts, nested).prop_map(move |(rules, facts, nested)| {
        let rules = rules.into_iter().map(|(atoms, extras)| rule(atoms, extras));
        let fact = |(predicate, node, x, y, fuel): (usize, _, u8, u8, _)| {
            format!("{}(@{node}, {}, {}, {fuel}). ", PREDICATES[predicate], x % values, y % values)
        };
        let graph = "!next(@0, @1). !next(@1, @0). !seen(@0, 1). token(@0). token(@0). ".to_owned();
        Program {
            rules: std::iter::once(DECLARATIONS.to_owned()).chain(rules).collect(),
            axioms: facts.into_iter().map(fact).chain([graph]).collect(),
            nested,
        }
    })
}
