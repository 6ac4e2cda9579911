//! Programs in stages. Each stage reads the streams of earlier ones in a way that gives the same
//! facts in whatever order they arrive.
//!
//! A stream is a predicate `(node, int, int)`. A linear one has one reader; a persistent one any
//! number.

use proptest::collection::vec;
use proptest::prelude::*;
use std::fmt::Write;

const NODES: u8 = 5;

/// In a template, `IN` and `OTHER` are linear streams that it uses up, `SET` and `SET2` persistent
/// ones, `OUT` and `NEW` the linear and the persistent stream that it makes, and `AUX` starts a
/// name of its own. `M` is a modulus.
const STAGES: &[&str] = &[
    "IN(A, K, V) -o OUT(A, (K + V) % M, V).",
    "IN(A, K, V) -o {B | !edge(A, B) | OUT(B, K, (V + 1) % M)}.",
    "IN(A, K, V), K < V -o OUT(A, V, K). IN(A, K, V) -o !NEW(A, K % M, V).",
    "IN(A, K, V) -o (if V % 2 = 0 then OUT(@0, K, V) otherwise !NEW(@1, V % M, K) end).",
    "IN(A, K, V) -o [count => N, sum => W | B, W | !edge(A, B), W = node2int(B) | OUT(A, K + N, V + W)].",
    "IN(A, K, V) -o exists B. (AUXwork(B, A, [K, V])). AUXwork(B, A, [K, V]) -o OUT(A, V, K).
     type linear AUXwork(node, node, list int).",
    "IN(A, K, V), V > 0 -o IN(A, K, V / 2), !NEW(A, K % M, V). IN(A, K, 0) -o OUT(A, K, 0).",
    // Reductions. What they leave depends on the order until the end, so it is not a stream.
    "IN(A, K, X), IN(A, K, Y) -o IN(A, K, X + Y).",
    "IN(A, K, X), IN(A, K, Y), X <= Y -o IN(A, K, X).",
    "IN(A, K, X), IN(A, L, Y), K % M = L % M -o IN(A, min(K, L), max(X, Y)).",
    "IN(A, K, V), AUXtotal(A, K, T) -o AUXtotal(A, K, T + V). IN(A, K, V) -o AUXtotal(A, K, V).
     type linear AUXtotal(node, int, int).",
    "IN(A, K, _) -o AUXleft(A, int2str(K % M)). OTHER(A, K, _) -o AUXright(A, int2str(K % M)).
     AUXleft(A, S), AUXright(A, S) -o OUT(A, str2int(S), 1).
     type linear AUXleft(node, string). type linear AUXright(node, string).",
    "IN(A, K, _) -o AUXwant(A, K). OTHER(A, K, _) -o AUXhave(A, K).
     AUXhave(A, K + 1), AUXwant(A, K) -o OUT(A, K, K).
     type linear AUXwant(node, int). type linear AUXhave(node, int).",
    "IN(A, _, _) -o AUXone(A). AUXone(A), AUXone(A), AUXone(A) -o OUT(A, 3, M). type linear AUXone(node).",
    "IN(A, K, V) -o AUXoffer(A, K % 3, V).
     AUXoffer(A, K, V), AUXbest(A, K, W), V >= W -o AUXbest(A, K, W).
     AUXoffer(A, K, V), AUXbest(A, K, W) -o AUXbest(A, K, V), {B | !edge(A, B) | AUXoffer(B, K, V + 1)}.
     AUXoffer(A, K, V) -o AUXbest(A, K, V), {B | !edge(A, B) | AUXoffer(B, K, V + 1)}.
     type linear AUXoffer(node, int, int). type linear AUXbest(node, int, int).",
    "IN(A, K, V), !SET(A, K, _) -o OUT(A, V, K).",
    // Rules that use nothing up.
    "!SET(A, K, V), !edge(A, B) -o !NEW(B, K, V). !NEW(A, K, V), !edge(A, B), K < M -o !NEW(B, K + 1, V).",
    "!SET(A, K, V) -o !NEW(A, K % M, V % M). !NEW(A, X, Y), !NEW(A, Y, Z) -o !NEW(A, X, Z).",
    "!SET(A, K, V), !SET2(A, V, W), K < M -o OUT(A, K, W).",
    "$IN(A, K, V), !SET(A, K, W) -o OUT(A, V % M, W).",
    "$IN(A, K, V), $IN(A, K, W), V + W < M -o !NEW(A, V, W), AUXpair(A). type linear AUXpair(node).",
    "[:min V | $IN(A, K, V)] -o OUT(A, K, V).",
    // Spanning rules, which make the streams that they read shared.
    "IN(A, K, V) -o AUXloose([K, V], A). AUXloose([K, V], A) -o OUT(A, V, K). type linear AUXloose(list int, node).",
    "IN(A, K, X), IN(B, K, Y), A <= B -o IN(A, K, X + Y).",
    "IN(A, K, X), IN(B, L, Y), K % M = L % M, A <= B -o IN(A, min(K, L), max(X, Y)).",
    "IN(_, K, _) -o AUXleft(K % M). OTHER(_, K, _) -o AUXright(K % M).
     AUXleft(K), AUXright((K + 1) % M) -o OUT(@0, K, 1). type linear AUXleft(int). type linear AUXright(int).",
    "IN(A, K, V), !SET(_, K, _) -o OUT(A, V, K).",
    "IN(A, K, V), !SET(@1, K, _) -o OUT(A, V, K), !NEW(A, K, V % M).",
    "!SET(A, K, V), !SET2(B, V, W), K < M, A < B -o OUT(B, K, W).",
    "!SET(A, K, V) -o !NEW(A, K % 5, V % 5). !NEW(A, X, Y), !NEW(_, Y, Z) -o !NEW(A, X, Z).",
    "$IN(A, K, V), $IN(B, K, W), V + W < M -o AUXpair(A, B). type linear AUXpair(node, node).",
    "[:max V | $IN(A, K, V), !edge(B, A)] -o OUT(B, K, V).",
    "IN(_, K, V) -o AUXitem(K % M, V), AUXgo(K % M). AUXtotal(0).
     AUXgo(K), AUXtotal(T) -o [sum => V | AUXitem(K, V) | AUXtotal(T + V)].
     type linear AUXitem(int, int). type linear AUXgo(int). type linear AUXtotal(int).",
    "AUXsum(@0, 0). AUXsum(@1, 0). AUXsum(@4, 0).
     IN(A, _, V), AUXsum(A, T) -o AUXsum(A, T + V).
     OTHER(_, K, V), AUXsum(A, T), node2int(A) = K % 5 -o AUXsum(A, T + V), OUT(A, K, V).
     type linear AUXsum(node, int).",
    // Aggregates in bodies, and ranges.
    "IN(A, K, V), [count | !SET(A, K, _)] > 0 -o OUT(A, V, K).",
    "IN(A, K, V), [sum => W | !SET(_, K, W)] > M -o OUT(A, V, K).",
    "!SET(A, K, V), [count | !SET2(A, V, _)] > 0 -o OUT(A, K, V).",
    "!SET(A, K, V), I in 0..K % 3 -o OUT(A, I, V).",
    // Quiet rules.
    "AUXgo. quiet, AUXgo -o {A, K, V | IN(A, K, V), K < M | OUT(A, V, K), !NEW(@2, K, V)}. type linear AUXgo.",
    "AUXgo. quiet, AUXgo -o OUT(@0, [count | IN(_, _, _)] % 14, [sum => V | !SET(_, K, V), K < M] % 14). type linear AUXgo.",
    "AUXgo. quiet, AUXgo -o {A, B, K, V | !edge(A, B), $IN(B, K, V), K < M | OUT(A, K, V)}. type linear AUXgo.",
    "quiet, IN(A, K, V), K = M -o OUT(A, V, V).",
    "quiet, !SET(A, K, 3), K < M -o OUT(A, K, K).",
];

#[derive(Clone, Debug)]
struct Stage {
    template: usize,
    modulus: u8,
    choices: [usize; 4],
}

#[derive(Default)]
struct Builder {
    source: String,
    /// Linear streams that have no reader yet.
    linear: Vec<String>,
    persistent: Vec<String>,
}

impl Builder {
    fn stream(&mut self, name: String, linear: bool) {
        writeln!(
            self.source,
            "type {} {name}(node, int, int).",
            if linear { "linear" } else { "" }
        )
        .unwrap();
        if linear { &mut self.linear } else { &mut self.persistent }.push(name);
    }

    fn stage(&mut self, number: usize, stage: &Stage) {
        let mut text = STAGES[stage.template].to_owned();
        if self.linear.len() < 2 {
            return;
        }
        for (hole, choice) in ["IN", "OTHER", "SET2", "SET"].into_iter().zip(stage.choices) {
            if text.contains(hole) {
                let name = match hole {
                    "IN" | "OTHER" => self.linear.remove(choice % self.linear.len()),
                    _ => self.persistent[choice % self.persistent.len()].clone(),
                };
                text = text.replace(hole, &name);
            }
        }
        for (hole, linear) in [("OUT", true), ("NEW", false)] {
            if text.contains(hole) {
                let name = format!("{}{number}", hole.to_lowercase());
                text = text.replace(hole, &name);
                self.stream(name, linear);
            }
        }
        let text =
            text.replace("AUX", &format!("aux{number}-")).replace('M', &stage.modulus.to_string());
        writeln!(self.source, "{text}").unwrap();
    }
}

pub fn graph_program() -> impl Strategy<Value = String> {
    rules_and_axioms().prop_map(|(rules, axioms)| rules + &axioms)
}

pub fn rules_and_axioms() -> impl Strategy<Value = (String, String)> {
    let stage =
        (0..STAGES.len(), 2..12u8, any::<[u8; 4]>()).prop_map(|(template, modulus, choices)| {
            Stage { template, modulus, choices: choices.map(usize::from) }
        });
    let facts = vec(vec((0..NODES, 0..14u8, 0..14u8), 0..70), 5);
    (vec(stage, 1..7), facts, vec((0..NODES, 0..NODES), 0..9)).prop_map(|(stages, facts, edges)| {
        let mut builder =
            Builder { source: "type edge(node, node).\n".to_owned(), ..Builder::default() };
        let mut axioms = String::new();
        for (from, to) in edges {
            writeln!(axioms, "!edge(@{from}, @{to}).").unwrap();
        }
        for (number, facts) in facts.iter().enumerate() {
            let mark = if number == 0 { "!" } else { "" };
            builder.stream(format!("given{number}"), number > 0);
            for (node, key, value) in facts {
                write!(axioms, "{mark}given{number}(@{}, {key}, {value}). ", node * node % NODES)
                    .unwrap();
            }
        }
        stages.iter().enumerate().for_each(|(number, stage)| builder.stage(number, stage));
        (builder.source, axioms)
    })
}
