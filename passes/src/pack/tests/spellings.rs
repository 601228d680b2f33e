//! Random programs that spell out a linear map or a contraction.

use f1c_dialects::Value;
use f1c_dialects::array::Op;
use f1c_target::interface::InputKind;

use super::generator::Generator;

impl Generator {
    /// An input, or its square.
    fn array(&mut self, shape: &[usize]) -> Value {
        let x = self.input(InputKind::Secret, shape);
        if self.below(3) == 0 { x } else { self.push(Op::Mul { a: x, b: x }, shape) }
    }

    /// Outputs a list of sums over prefixes, suffixes, windows or scattered elements of a vector.
    pub fn write_linear_list(&mut self) {
        let (len, style) = (9 + self.below(70), self.below(5));
        let (x, taps) = (self.array(&[len]), self.constant(&[3], 3));
        let (ratio, adds_constant) = (self.constant(&[1], 1), self.below(4) == 0);
        let mut items = Vec::<Value>::new();
        for at in 0..len - 2 {
            let (start, count) =
                [(0, at + 1), (at, len - at), (at, 3), (self.below(len), 1), (at, 1)][style];
            let slice = self.push(Op::Slice { x, start: vec![start] }, &[count]);
            let total = match style {
                2 => self.push(Op::Matmul { a: slice, b: taps }, &[]),
                _ => self.push(Op::Sum { x: slice, axis: 0 }, &[]),
            };
            let mut item = self.push(Op::Reshape { x: total }, &[1]);
            if let Some(&last) = items.last().filter(|_| style == 4) {
                let b = self.push(Op::Mul { a: last, b: ratio }, &[1]);
                item = self.push(Op::Add { a: item, b }, &[1]);
            }
            if adds_constant {
                let b = self.constant(&[1], 1);
                item = self.push(Op::Sub { a: item, b }, &[1]);
            }
            items.push(item);
        }
        if self.below(3) == 0 {
            items = items.into_iter().map(|a| self.push(Op::Mul { a, b: a }, &[1])).collect();
        }
        let list = self.push(Op::Concat { parts: items, axis: 0 }, &[len - 2]);
        self.output(list);
    }

    /// Outputs a sum of products of two arrays, each repeated along some axes.
    pub fn write_contraction(&mut self) {
        let rank = 2 + self.below(3);
        let lengths: &[usize] = if rank == 4 { &[1, 2, 3, 4] } else { &[2, 5, 8, 13, 16, 27, 40] };
        let mut shape: Vec<_> = (0..rank).map(|_| lengths[self.below(lengths.len())]).collect();
        let axis = self.below(rank);
        let owners: Vec<_> =
            (0..rank).map(|at| if at == axis { 2 } else { self.below(2) }).collect();
        let [a, b] = [0, 1].map(|side| {
            let len = |at: usize| if owners[at] == 1 - side { 1 } else { shape[at] };
            let own: Vec<_> = (0..rank).map(len).collect();
            let x = match side == 1 && self.below(4) == 0 {
                true => self.constant(&own, own.iter().product()),
                false => self.array(&own),
            };
            self.push(Op::Broadcast { x }, &shape)
        });
        let x = self.push(Op::Mul { a, b }, &shape);
        shape.remove(axis);
        let sum = self.push(Op::Sum { x, axis }, &shape);
        self.output(sum);
    }
}
