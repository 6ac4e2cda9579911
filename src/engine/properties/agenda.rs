//! The agenda gives each waiting node one turn, in the order that it promises.

use crate::engine::store::Workspace;
use crate::engine::work::{Agenda, enqueue};
use crate::value::Word;
use proptest::prelude::*;
use std::collections::VecDeque;

const NODES: usize = 24;

#[derive(Clone, Debug)]
enum Step {
    Wake(usize),
    Bear(usize),
    Turn {
        is_finished: bool,
    },
    Relieve,
    /// Takes out the nodes whose bits are set, and adds them again.
    Split(u32),
}

#[derive(Default)]
struct Model {
    woken: VecDeque<Word>,
    newborn: VecDeque<Word>,
    suspended: VecDeque<Word>,
}

impl Model {
    fn is_queued(&self, node: Word) -> bool {
        self.woken.contains(&node) || self.newborn.contains(&node)
    }

    fn resume(&mut self, node: Option<Word>) {
        let node = node.filter(|node| !self.is_queued(*node));
        self.woken.extend(node);
    }

    /// Whether the node may have the next turn: the oldest woken, the newest born, or else the last suspended.
    fn takes(&mut self, node: Option<Word>) -> bool {
        if self.woken.is_empty() && self.newborn.is_empty() {
            return self.suspended.pop_back() == node;
        }
        let is_it = |other: &mut Word| Some(*other) == node;
        self.woken.pop_front_if(is_it).or_else(|| self.newborn.pop_back_if(is_it)).is_some()
    }
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        4 => (0..NODES).prop_map(Step::Wake),
        2 => (0..NODES).prop_map(Step::Bear),
        6 => prop::bool::weighted(0.7).prop_map(|is_finished| Step::Turn { is_finished }),
        1 => Just(Step::Relieve),
        1 => any::<u32>().prop_map(Step::Split),
    ]
}

fn check(workspace: &mut Workspace, steps: Vec<Step>) {
    let nodes: Vec<Word> = (0..NODES).map(|_| workspace.fresh_node(None)).collect();
    let (mut agenda, mut model) = (Agenda::default(), Model::default());
    for step in steps {
        match step {
            Step::Wake(at) | Step::Bear(at) => {
                let (node, is_queued) = (nodes[at], model.is_queued(nodes[at]));
                assert_eq!(enqueue(node).is_none(), is_queued);
                let (buffer, list) = match step {
                    Step::Wake(_) => (&mut workspace.woken, &mut model.woken),
                    _ => (&mut workspace.newborn, &mut model.newborn),
                };
                buffer.extend((!is_queued).then_some(node));
                list.extend((!is_queued).then_some(node));
            }
            Step::Turn { is_finished } => {
                let node = agenda.next(workspace);
                assert!(model.takes(node));
                node.inspect(|node| agenda.end_turn(*node, is_finished));
                if let Some(node) = node.filter(|_| !is_finished) {
                    model.suspended.retain(|other| *other != node);
                    model.suspended.push_back(node);
                }
            }
            Step::Relieve => {
                agenda.relieve(workspace);
                let oldest = model.suspended.pop_front();
                model.resume(oldest);
                model.woken.extend(model.newborn.pop_front());
            }
            Step::Split(bits) => {
                let goes = |node| bits >> nodes.iter().position(|it| *it == node).unwrap() & 1 != 0;
                let going = agenda.split_off(workspace, goes);
                agenda.add(workspace, going);
                for list in [&mut model.woken, &mut model.newborn, &mut model.suspended] {
                    list.make_contiguous().sort_by_key(|node| goes(*node));
                }
            }
        }
        let waiting = model.woken.iter().chain(&model.newborn).chain(&model.suspended);
        assert!(agenda.waiting(workspace).into_iter().flatten().eq(waiting));
    }
}

proptest! {
    #[test]
    fn the_agenda_is_a_queue_and_two_stacks(steps in prop::collection::vec(step(), 0..400)) {
        check(&mut super::workspace("type linear a(node)."), steps);
    }
}
