//! What each op becomes when its lanes are stacked on a new first axis.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Kind, Op};
use f1c_dialects::{Operation, Value};

use super::Stacker;

/// Deeper lanes are left as they are, which bounds the recursion.
const MAX_DEPTH: usize = 100;

/// The most elements in a stack.
const MAX_ELEMENTS: usize = 1 << 20;

fn prepended(first: usize, rest: &[usize]) -> Vec<usize> {
    [&[first], rest].concat()
}

impl Stacker {
    /// An array whose `i`-th item is `lanes[i]`, if they are alike.
    pub(super) fn stack(&mut self, lanes: &[Value], depth: usize) -> Option<Value> {
        if let Some(&known) = self.stacks.get(lanes) {
            return known;
        }
        let (ty, form) = (self.body().ty(lanes[0]), self.forms[lanes[0].index()]);
        let is_alike = |x: &Value| self.forms[x.index()] == form && self.body().ty(*x) == ty;
        let largest = self.largest_lane.min(MAX_ELEMENTS / lanes.len());
        let suits = (1..=largest).contains(&ty.size()) && ty.kind != Kind::Bit;
        let possible = suits && depth < MAX_DEPTH && lanes.iter().all(is_alike);
        let stack = possible
            .then(|| self.stack_alike(lanes, depth).or_else(|| self.stack_terms(lanes, depth)))
            .flatten();
        self.stacks.insert(lanes.to_vec(), stack);
        stack
    }

    fn stack_alike(&mut self, lanes: &[Value], depth: usize) -> Option<Value> {
        let (first, item) = (lanes[0], self.shape(lanes[0]));
        let (shape, mut op) = (prepended(lanes.len(), &item), self.body()[first].clone());
        if is_uniform(lanes) {
            return Some(self.push(Op::Broadcast { x: first }, &shape));
        }
        let columns = self.columns(lanes)?;
        match op {
            Op::Constant { .. } => return self.constants(lanes, &shape),
            Op::Slice { x, .. } if is_uniform(&columns[0]) => return self.slices(x, lanes),
            _ if !lanes.iter().all(|&lane| self.differs_only_in_operands(lane, first)) => {
                return None;
            }
            Op::Matmul { .. } => return self.products(&columns, &shape, depth),
            Op::Add { .. } | Op::Sub { .. } | Op::Mul { .. } | Op::Neg { .. } => {}
            Op::Reshape { .. } | Op::Broadcast { .. } | Op::Rotate { .. } | Op::Bound { .. } => {}
            Op::Sum { ref mut axis, .. }
            | Op::Prod { ref mut axis, .. }
            | Op::Concat { ref mut axis, .. } => *axis += 1,
            Op::Slice { ref mut start, .. } | Op::Pad { ref mut start, .. } => start.insert(0, 0),
            Op::Transpose { ref mut axes, .. } => {
                *axes = [0].into_iter().chain(axes.iter().map(|axis| axis + 1)).collect();
            }
            _ => return None,
        }
        let stacks = columns.iter().map(|column| self.stack(column, depth + 1));
        let mut operands = stacks.collect::<Option<Vec<_>>>()?;
        if let Op::Broadcast { .. } = op {
            let mut aligned = self.shape(operands[0]);
            aligned.splice(1..1, std::iter::repeat_n(1, shape.len() - aligned.len()));
            operands[0] = self.push(Op::Reshape { x: operands[0] }, &aligned);
        }
        if matches!(op, Op::Add { .. } | Op::Mul { .. }) {
            operands.sort_by_key(|&x| (self.new.elements(x).is_some(), x));
        }
        let mut operands = operands.into_iter();
        op.map_operands(|_| operands.next().expect("each operand has a stack"));
        Some(self.push(op, &shape))
    }

    /// The stack of sums or dot products whose operands do not stack whole.
    fn stack_terms(&mut self, lanes: &[Value], depth: usize) -> Option<Value> {
        let shape = prepended(lanes.len(), &self.shape(lanes[0]));
        let summed = |&lane: &Value| match self.body()[lane] {
            Op::Sum { x, axis } => Some((x, axis)),
            Op::Matmul { a, b } if shape.len() == 1 => {
                Some((self.push(Op::Mul { a, b }, &self.shape(a)), 0))
            }
            _ => None,
        };
        let (terms, axes): (Vec<_>, Vec<_>) = lanes.iter().map(summed).collect::<Option<_>>()?;
        is_uniform(&axes).then(|| self.window_sums(&terms, axes[0], &shape, depth))?
    }

    /// For each operand, its value in each lane.
    fn columns(&self, lanes: &[Value]) -> Option<Vec<Vec<Value>>> {
        let rows: Vec<_> = lanes.iter().map(|&lane| self.operands(lane)).collect();
        (0..rows[0].len()).map(|at| rows.iter().map(|row| row.get(at).copied()).collect()).collect()
    }

    fn differs_only_in_operands(&self, a: Value, b: Value) -> bool {
        let [a, b] = [a, b].map(|value| {
            let mut op = self.body()[value].clone();
            op.map_operands(|_| Value::new(0));
            op
        });
        a == b
    }

    fn constants(&mut self, lanes: &[Value], shape: &[usize]) -> Option<Value> {
        let (size, mut data) = (self.body().ty(lanes[0]).size(), Vec::new());
        for &lane in lanes {
            data.extend(self.new.elements(lane)?.iter().cycle().take(size));
        }
        let value = self.new.constant(data.into(), shape, self.loc);
        Some(self.with_form(value))
    }

    /// The stack of products by `@`, of which one operand must be a vector that varies.
    fn products(&mut self, columns: &[Vec<Value>], shape: &[usize], depth: usize) -> Option<Value> {
        let [lefts, rights] = columns else { return None };
        let rank = |column: &[Value]| self.shape(column[0]).len();
        let op = match (rank(lefts), rank(rights)) {
            (1, _) if is_uniform(rights) => {
                Op::Matmul { a: self.stack(lefts, depth + 1)?, b: rights[0] }
            }
            (rank, 1) if is_uniform(lefts) => {
                let turned: Vec<_> = self.shape(lefts[0]).into_iter().rev().collect();
                let transpose = Op::Transpose { x: lefts[0], axes: (0..rank).rev().collect() };
                Op::Matmul { a: self.stack(rights, depth + 1)?, b: self.push(transpose, &turned) }
            }
            (1, 1) => {
                let (a, b) = (self.stack(lefts, depth + 1)?, self.stack(rights, depth + 1)?);
                Op::Sum { x: self.push(Op::Mul { a, b }, &self.shape(a)), axis: 1 }
            }
            _ => return None,
        };
        Some(self.push(op, shape))
    }
}

fn is_uniform<T: PartialEq>(lanes: &[T]) -> bool {
    lanes.iter().all(|lane| *lane == lanes[0])
}
