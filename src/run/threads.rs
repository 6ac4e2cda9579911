//! What a program has for each thread, once their number is known.

use crate::ir::{Nature, Program};
use crate::value::Value;
use std::sync::Arc;

impl Program {
    /// Gives each thread a node, and the built-in thread predicates their facts.
    pub(super) fn add_threads(&mut self, threads: usize) {
        self.nodes = Arc::new(self.nodes.with_threads(threads));
        let (nowhere, thread) = (Value::Int(0), |number: usize| Value::Int(number as i64));
        let all = Value::list((0..threads).map(thread).collect());
        for (predicate, axioms) in self.predicates.iter().zip(&mut self.axioms) {
            let rows = |own: usize| match predicate.nature {
                Nature::ThreadList => vec![nowhere.clone(), thread(own), all.clone()],
                Nature::Leader => vec![nowhere.clone(), thread(own), thread(0)],
                Nature::OtherThread => {
                    let others = (0..threads).filter(|other| *other != own).map(thread);
                    others
                        .flat_map(|other| [nowhere.clone(), thread(own), other.clone(), other])
                        .collect()
                }
                Nature::Here => {
                    vec![Value::Node(self.nodes.id(self.nodes.own() + own)), Value::Bool(true)]
                }
                _ => Vec::new(),
            };
            let rows: Vec<Value> = (0..threads).flat_map(rows).collect();
            if !rows.is_empty() {
                Arc::make_mut(&mut axioms.values).extend(rows);
            }
        }
    }
}
