//! Leaves out the instances that are garbage, whether or not a collection has come to them.

use crate::ir::{PredicateId, Program};
use crate::run::{Order, State, Visitor};
use crate::value::{Field, NodeId, Type, Value};
use rustc_hash::FxHashSet;
use std::io;

/// The facts of a quiescent state, without the garbage.
pub struct Reachable<'a> {
    program: &'a Program,
    state: &'a dyn State,
    /// The fresh nodes that can be reached.
    live: FxHashSet<NodeId>,
}

/// The instances of which one must be live for a fact to be. A fact that is no garbage in any case has none.
fn anchors<'a>(
    program: &'a Program,
    id: PredicateId,
    row: &'a [Field],
) -> impl Iterator<Item = NodeId> {
    let all = program.predicates[id].anchors().iter().filter_map(|column| row[*column].node());
    let are_fresh = all.clone().all(|node| node.0 >= program.nodes.first_fresh());
    all.filter(move |_| are_fresh)
}

impl<'a> Reachable<'a> {
    pub fn new(program: &'a Program, state: &'a dyn State) -> Self {
        let has_nodes = |id: &PredicateId| {
            program.predicates[*id].columns.iter().any(|ty| ty.find_within(Type::is_node).is_some())
        };
        let has_instances =
            program.predicates.iter().any(|predicate| !predicate.anchors().is_empty());
        // Each edge leads from an instance to a node that one of its facts mentions.
        let (mut live, mut edges) = (FxHashSet::default(), Vec::new());
        for id in program.predicate_ids().filter(|id| has_instances && has_nodes(id)) {
            state.for_each_row(program, id, Order::Any, |row| {
                let is_root = anchors(program, id, row).next().is_none();
                let mut mention = |node: NodeId| match () {
                    () if node.0 < program.nodes.first_fresh() => {}
                    () if is_root => _ = live.insert(node),
                    () => edges.extend(
                        anchors(program, id, row)
                            .filter(|from| *from != node)
                            .map(|from| (from, node)),
                    ),
                };
                row.iter().for_each(|field| field.visit_nodes(&mut mention));
            });
        }
        edges.sort_unstable();
        let mut pending: Vec<NodeId> = live.iter().copied().collect();
        while let Some(node) = pending.pop() {
            let own = edges[edges.partition_point(|(from, _)| *from < node)..].iter();
            let reached = own.take_while(|(from, _)| *from == node).map(|(_, to)| *to);
            pending.extend(reached.filter(|to| live.insert(*to)));
        }
        Self { program, state, live }
    }

    fn keeps(&self, id: PredicateId, row: &[Field]) -> bool {
        let mut anchors = anchors(self.program, id, row).peekable();
        anchors.peek().is_none() || anchors.any(|node| self.live.contains(&node))
    }
}

impl State for Reachable<'_> {
    fn count(&self, predicate: PredicateId) -> u64 {
        if self.program.predicates[predicate].anchors().is_empty() {
            return self.state.count(predicate);
        }
        let mut count = 0;
        self.state.for_each_row(self.program, predicate, Order::Any, |row| {
            count += u64::from(self.keeps(predicate, row))
        });
        count
    }

    fn rows(&self, predicate: PredicateId) -> Vec<Value> {
        let (columns, all) =
            (&self.program.predicates[predicate].columns, self.state.rows(predicate));
        let is_kept =
            |row: &&[Value]| self.keeps(predicate, &Vec::from_iter(Field::row(row, columns)));
        all.chunks_exact(columns.len()).filter(is_kept).flatten().cloned().collect()
    }

    fn visit(
        &self,
        program: &Program,
        predicate: PredicateId,
        order: Order,
        visit: Visitor,
    ) -> io::Result<()> {
        let visit_kept =
            &mut |row: &[Field]| if self.keeps(predicate, row) { visit(row) } else { Ok(()) };
        self.state.visit(program, predicate, order, visit_kept)
    }
}
