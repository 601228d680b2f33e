//! What later ops will want of each array's layout.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::{Body, Operation, Value};

use super::frames::Node;

/// A sparse matrix reads windows if it has so many terms for each element of its operand.
const WINDOW_READS: usize = 2;

/// A slice is one of some windows if it is so many times longer than its distance from the start.
/// So are runs of at most this length that are reduced.
const WINDOW_SHIFT: usize = 16;

/// What lies ahead of an array, through the ops that keep its layout.
#[derive(Clone, Copy, Debug, Default)]
pub struct Demand {
    /// An axis that is summed or multiplied out.
    pub reduced: Option<usize>,
    /// Whether a sum reads it, for which empty slots had better be zero.
    pub summed: bool,
    /// The steps, to the nearer side, of the longest chain of rotations.
    pub reach: usize,
    /// The longest chain of products of ciphertexts, through which junk would grow.
    pub products: u32,
    /// Those of them that come before any reduction.
    pub own_products: u32,
    /// Whether overlapping slices of it are combined.
    pub windows: bool,
    /// Whether it is repeated along a new axis.
    pub broadcast: bool,
    /// A `matmul` or `conv2d` that reads it.
    pub contraction: Option<Value>,
    /// The array itself, by which its frame is found.
    pub node: Option<Node>,
}

impl Demand {
    fn join(self, other: Self) -> Self {
        Self {
            reduced: self.reduced.or(other.reduced),
            summed: self.summed || other.summed,
            reach: self.reach.max(other.reach),
            products: self.products.max(other.products),
            own_products: self.own_products.max(other.own_products),
            windows: self.windows || other.windows,
            node: self.node,
            broadcast: self.broadcast || other.broadcast,
            contraction: self.contraction.or(other.contraction),
        }
    }

    /// What is left of it where the axes change.
    fn without_axes(self) -> Self {
        Self { reduced: None, reach: 0, ..self }
    }
}

/// The demand on each value, by index. Only with `look_ahead` does it tell how a product of two
/// secrets by `@` will repeat and sum them.
pub fn demands(body: &Body<Array>, look_ahead: bool) -> Vec<Demand> {
    let own = |value| Demand { node: Some(Node::Array(value)), ..Demand::default() };
    let mut demands: Vec<_> = body.values().map(own).collect();
    for (value, op) in body.iter().rev() {
        let mut passed = of_operands(body, value, demands[value.index()]);
        let has_products = look_ahead && !Node::Products(value).shape(body).is_empty();
        for (side, x) in op.operands().into_iter().enumerate() {
            if has_products {
                let is_matrix = body.ty(x).shape.len() > body.ty(value).shape.len().max(1);
                passed = Demand { broadcast: true, reduced: is_matrix.then(|| 1 - side), ..passed };
            }
            demands[x.index()] = demands[x.index()].join(passed);
        }
    }
    demands
}

fn of_operands(body: &Body<Array>, value: Value, own: Demand) -> Demand {
    let secret = |x: Value| body.ty(x).kind == Kind::Secret;
    let (shape, products) = (&body.ty(value).shape, own.products);
    let (none, own_products) = (Demand::default(), own.own_products);
    match body[value] {
        Op::Mul { a, b } if secret(a) && secret(b) => {
            Demand { products: products + 1, own_products: own_products + 1, ..own }
        }
        Op::Rotate { steps, .. } => {
            let len = shape.last().copied().unwrap_or(1);
            Demand { reach: own.reach + steps.min(len - steps), ..own }
        }
        Op::Sum { axis, .. } => Demand { reduced: Some(axis), summed: true, products, ..none },
        Op::Prod { x, axis } => {
            let depth = body.ty(x).shape[axis].next_power_of_two().ilog2();
            Demand { reduced: Some(axis), products: products + depth, ..none }
        }
        Op::Matmul { a, b } if secret(a) && secret(b) => {
            Demand { summed: true, products: products + 1, ..none }
        }
        Op::Conv2d { x, stride: [1, 1], .. } if body.ty(x).shape[0] == 1 && shape[0] == 1 => {
            Demand { contraction: Some(value), windows: true, ..none }
        }
        Op::Matmul { .. } | Op::Conv2d { .. } => Demand { contraction: Some(value), ..none },
        Op::Sparse { x, ref indices, .. } => {
            Demand { windows: indices.len() >= WINDOW_READS * body.ty(x).size(), products, ..none }
        }
        Op::Scan { .. } => Demand { summed: true, products, ..none },
        Op::Broadcast { .. } => Demand { broadcast: true, products, ..none },
        Op::Bootstrap { .. } if body.ty(value).size() == 1 => Demand { broadcast: true, ..none },
        Op::Bootstrap { .. } => Demand { products: 0, own_products: 0, ..own },
        Op::Reshape { x } | Op::Slice { x, .. } | Op::Transpose { x, .. } | Op::Pad { x, .. } => {
            let same_rows = body.ty(x).shape.last() == shape.last();
            let is_window = matches!(&body[value], Op::Slice { start, .. }
                if start.iter().zip(shape).any(|(&start, &len)| start > 0 && WINDOW_SHIFT * start < len));
            let sums_runs = !same_rows && own.reduced.is_some_and(|axis| axis + 1 == shape.len());
            let is_reshape = matches!(body[value], Op::Reshape { .. });
            let is_pooled = is_reshape && sums_runs && shape.last() <= Some(&WINDOW_SHIFT);
            let windows = own.windows || is_window || is_pooled;
            Demand { reach: if same_rows { own.reach } else { 0 }, windows, ..own.without_axes() }
        }
        Op::Concat { .. } => Demand { reduced: None, ..own },
        _ => own,
    }
}
