//! Classes of axes that had better lie in the same bits of the slot index.
//!
//! An op *links* axes of its operands with those of its result. Linked axes form a class, unless that
//! would put two axes of one array into it: then the link is *broken*, and the data must move there.
//! The links of large arrays are made first, so that it is small ones that move; and of
//! equals the later, so that a vector lies as the result of its own pairs will.

use std::cmp::Reverse;

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Body, Operation, Value};

use super::Node;

/// Two axes, each of an array; the larger array second.
pub type Link = [(Node, usize); 2];

/// The links of the op of `value`.
fn links(body: &Body<Array>, value: Value) -> Vec<Link> {
    let (op, result, rank) = (&body[value], Node::Array(value), body.ty(value).shape.len());
    let rank_of = |x: Value| body.ty(x).shape.len();
    let long = |x: Value| (0..rank_of(x)).filter(move |&axis| body.ty(x).shape[axis] > 1);
    let lens = |x: Value| long(x).map(move |axis| body.ty(x).shape[axis]);
    let link = |x: Value, to: Node| move |(own, other)| [(Node::Array(x), own), (to, other)];
    let mut links: Vec<Link> = match *op {
        Op::Transpose { x, ref axes } => {
            axes.iter().copied().zip(0..).map(link(x, result)).collect()
        }
        Op::Broadcast { x } => (0..).zip(rank - rank_of(x)..rank).map(link(x, result)).collect(),
        Op::Reshape { x } if lens(x).eq(lens(value)) => {
            long(x).zip(long(value)).map(link(x, result)).collect()
        }
        Op::Sum { x, axis } | Op::Prod { x, axis } => {
            let kept = (0..).filter(|&own| own != axis);
            (0..rank).zip(kept).map(link(value, Node::Array(x))).collect()
        }
        Op::Matmul { a, b } if !Node::Products(value).shape(body).is_empty() => {
            let products = Node::Products(value);
            let outer = [(a, 0), (b, 2)].into_iter().filter(|&(x, _)| rank_of(x) == 2);
            let lefts = (0..).zip(2 - rank_of(a)..2).map(link(a, products));
            let rights = (0..rank_of(b)).zip(1..).map(link(b, products));
            let results = (0..).zip(outer.map(|own| own.1)).map(link(value, products));
            lefts.chain(rights).chain(results).collect()
        }
        Op::Add { .. }
        | Op::Sub { .. }
        | Op::Mul { .. }
        | Op::Neg { .. }
        | Op::Scan { .. }
        | Op::Assume { .. }
        | Op::Bound { .. }
        | Op::Bootstrap { .. } => {
            let same = |x| (0..rank).zip(0..).map(link(x, result));
            op.operands().into_iter().flat_map(same).collect()
        }
        _ => Vec::new(),
    };
    links.retain(|ends| ends.iter().all(|(node, axis)| node.shape(body).get(*axis) > Some(&1)));
    links
}

/// Disjoint sets of the axes of all secret arrays. Each is known by the number of its first.
pub struct Classes<'a> {
    body: &'a Body<Array>,
    /// For each value, the number of the first axis of its array and of its products.
    firsts: Vec<[usize; 2]>,
    parents: Vec<usize>,
    /// For a class, axes that share an array with one of its own.
    beside: Vec<Vec<usize>>,
    /// The broken links between arrays of different sizes.
    pub broken: Vec<Link>,
}

impl<'a> Classes<'a> {
    pub fn new(body: &'a Body<Array>) -> Self {
        let mut beside = Vec::<Vec<usize>>::new();
        let mut number = |node: Node| {
            let own = beside.len()..beside.len() + node.shape(body).len();
            beside.extend(own.clone().map(|axis| own.clone().filter(|&x| x != axis).collect()));
            own.start
        };
        let nodes = body.values().map(|value| [Node::Array(value), Node::Products(value)]);
        let firsts = nodes.map(|nodes| nodes.map(&mut number)).collect();
        let parents = (0..beside.len()).collect();
        let mut classes = Self { body, firsts, parents, beside, broken: Vec::new() };
        let mut links: Vec<_> = body.values().flat_map(|value| links(body, value)).collect();
        links.reverse();
        links.sort_by_cached_key(|link| {
            let [small, large] = link.map(|end| end.0.size(body));
            (Reverse(small), small < large)
        });
        for link in links {
            if !classes.join(link) && link[0].0.size(body) < link[1].0.size(body) {
                classes.broken.push(link);
            }
        }
        classes
    }

    fn number(&self, node: Node, axis: usize) -> usize {
        axis + match node {
            Node::Array(value) => self.firsts[value.index()][0],
            Node::Products(value) => self.firsts[value.index()][1],
        }
    }

    fn find(&mut self, mut axis: usize) -> usize {
        while self.parents[axis] != axis {
            self.parents[axis] = self.parents[self.parents[axis]];
            axis = self.parents[axis];
        }
        axis
    }

    /// Whether the link holds.
    fn join(&mut self, link: Link) -> bool {
        let mut roots = link.map(|(node, axis)| self.find(self.number(node, axis)));
        roots.sort_by_key(|&root| self.beside[root].len());
        let [small, large] = roots;
        if small == large {
            return true;
        }
        let mut beside = std::mem::take(&mut self.beside[small]);
        beside.iter_mut().for_each(|axis| *axis = self.find(*axis));
        beside.sort_unstable();
        beside.dedup();
        let root = if beside.contains(&large) { small } else { large };
        self.beside[root].extend(beside);
        if root == large {
            let [first, second] = [small.min(large), small.max(large)];
            self.parents[second] = first;
            self.beside.swap(first, large);
        }
        root == large
    }

    /// The class of each axis of `node` that is longer than 1.
    pub fn of(&mut self, node: Node) -> Vec<usize> {
        let shape = node.shape(self.body);
        let long = (0..shape.len()).filter(|&axis| shape[axis] > 1);
        long.map(|axis| self.find(self.number(node, axis))).collect()
    }
}
