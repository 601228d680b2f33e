//! The graph of homomorphic ops.

use std::cmp::Reverse;

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::Fhe;
use f1c_dialects::{Body, Operation, Value};
use f1c_target::interface::HintId;
use petgraph::Direction;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::DfsPostOrder;

/// A node for each op, with an edge to each distinct operand.
pub(super) struct Graph<'a> {
    pub body: &'a Body<Fhe>,
    edges: DiGraph<(), ()>,
}

impl<'a> Graph<'a> {
    pub fn new(body: &'a Body<Fhe>) -> Self {
        let mut edges = DiGraph::with_capacity(body.len(), 2 * body.len());
        let mut depths: Vec<u32> = Vec::with_capacity(body.len());
        for (_, op) in body.iter() {
            let reader = edges.add_node(());
            let mut operands = op.operands();
            operands.sort_by_key(|&operand| (Reverse(depths[operand.index()]), operand));
            operands.dedup();
            depths.push(operands.first().map_or(0, |deepest| depths[deepest.index()] + 1));
            for operand in operands {
                edges.add_edge(reader, NodeIndex::new(operand.index()), ());
            }
        }
        Self { body, edges }
    }

    pub fn len(&self) -> usize {
        self.body.len()
    }

    fn neighbours(&self, value: Value, direction: Direction) -> impl Iterator<Item = Value> {
        let nodes = self.edges.neighbors_directed(NodeIndex::new(value.index()), direction);
        nodes.map(|node| Value::new(node.index()))
    }

    pub fn operands(&self, value: Value) -> impl Iterator<Item = Value> {
        self.neighbours(value, Direction::Outgoing)
    }

    /// The ops that read `value`, the last first.
    pub fn readers(&self, value: Value) -> impl Iterator<Item = Value> {
        self.neighbours(value, Direction::Incoming)
    }

    pub fn hint(&self, value: Value) -> Option<HintId> {
        self.body[value].hint()
    }

    pub fn key_switches(&self) -> usize {
        self.body.values().filter(|&value| self.hint(value).is_some()).count()
    }

    /// The limbs in all polynomials of `value`.
    pub fn size_limbs(&self, value: Value) -> usize {
        self.body.ty(value).size_limbs()
    }

    /// The ops that each output needs in turn, the deepest operand of each first.
    pub fn depth_first_order(&self) -> Vec<Value> {
        let mut search = DfsPostOrder::empty(&self.edges);
        let mut order = Vec::with_capacity(self.len());
        for (output, _) in self.body.iter().filter(|(_, op)| !op.info().has_result) {
            search.move_to(NodeIndex::new(output.index()));
            order.extend(
                std::iter::from_fn(|| search.next(&self.edges))
                    .map(|node| Value::new(node.index())),
            );
        }
        order
    }

    /// Bounds that cut the ops into `blocks` with about as many key switches in each. A cut moves a
    /// little to where the least is live, so that it falls between independent chains.
    pub fn cuts(&self, blocks: usize) -> Vec<usize> {
        let switches: Vec<Value> = self.body.values().filter(|&v| self.hint(v).is_some()).collect();
        let live = self.live_limbs();
        let at = |quarter: usize| switches[quarter * switches.len() / (4 * blocks)].index();
        let cut = |block: usize| {
            let places = at(4 * block - 1)..=at(4 * block + 1);
            places.min_by_key(|&place| (live[place], place.abs_diff(at(4 * block))))
        };
        [0].into_iter().chain((1..blocks).filter_map(cut)).chain([self.len()]).collect()
    }

    /// The limbs that are live just before each op.
    fn live_limbs(&self) -> Vec<usize> {
        let mut dying = vec![0; self.len()];
        let mut live = 0;
        let before = |value: Value| {
            let last = self.readers(value).next().unwrap_or(value);
            dying[last.index()] += self.size_limbs(value);
            let after = live + self.size_limbs(value) - dying[value.index()];
            std::mem::replace(&mut live, after)
        };
        self.body.values().map(before).collect()
    }
}
