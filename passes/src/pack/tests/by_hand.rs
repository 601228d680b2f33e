//! Random programs that write their packing out, as rotate-and-adds and masks.

use f1c_dialects::Value;
use f1c_dialects::array::{Kind, Op, Type};
use f1c_target::interface::InputKind;
use f1c_target::source::Loc;

use super::generator::Generator;

impl Generator {
    /// Adds a layer or two of dot products, each written row by row.
    pub fn reduce_by_hand(&mut self) {
        let len = [64, 64, 512][self.below(3)];
        let mut x = self.input(InputKind::Secret, &[len]);
        if self.below(2) == 0 {
            let sums = self.row_sums(x, len);
            let hidden = self.gather_sums(&sums, len);
            x = self.push(Op::Mul { a: hidden, b: hidden }, &[len]);
        }
        let sums = self.row_sums(x, len);
        let kept = [1, 1, 2][self.below(3)];
        let result = if self.below(2) == 0 {
            let all = self.gather_sums(&sums, len);
            let kept = [sums.len(), len][self.below(2)];
            self.push(Op::Slice { x: all, start: vec![0] }, &[kept])
        } else {
            let start = self.below(2) * 5;
            let first = |&x: &Value| self.push(Op::Slice { x, start: vec![start] }, &[kept]);
            let parts = sums.iter().map(first).collect();
            self.push(Op::Concat { parts, axis: 0 }, &[kept * sums.len()])
        };
        self.output(result);
    }

    /// `x` times each of a few rows, after the same rotate-and-adds.
    fn row_sums(&mut self, x: Value, len: usize) -> Vec<Value> {
        let (first, secret) = (self.below(2), self.below(3) == 0);
        let steps = first..len.ilog2() as usize - self.below(2);
        let row_sum = |program: &mut Self| {
            let row = match program.below(4) {
                _ if secret => program.input(InputKind::Secret, &[len]),
                0 => program.one_hot(len, 3),
                _ => program.constant(&[len], len),
            };
            let product = program.push(Op::Mul { a: x, b: row }, &[len]);
            steps.clone().fold(product, |x, step| {
                let moved = program.push(Op::Rotate { x, steps: 1 << step }, &[len]);
                program.push(Op::Add { a: x, b: moved }, &[len])
            })
        };
        (0..2 + self.below(8)).map(|_| row_sum(self)).collect()
    }

    /// A bias plus one slot of each of `sums`, side by side, or plus all of each.
    fn gather_sums(&mut self, sums: &[Value], len: usize) -> Value {
        let style = self.below(4);
        let mut all = self.constant(&[len], len);
        for (slot, mut x) in sums.iter().copied().enumerate() {
            if self.module.header.interface.params.t == 0 && self.below(4) == 0 {
                x = self.push(Op::Assume { x, lo: -1e300, hi: 1e300 }, &[len]);
            }
            if style > 0 {
                let mask = self.one_hot(len, if style == 1 { slot } else { 0 });
                x = self.push(Op::Mul { a: x, b: mask }, &[len]);
            }
            if style > 1 {
                let steps = if style == 2 { (len - slot) % len } else { slot };
                x = self.push(Op::Rotate { x, steps }, &[len]);
            }
            let op = if self.below(4) == 0 {
                Op::Sub { a: all, b: x }
            } else {
                Op::Add { a: all, b: x }
            };
            all = self.push(op, &[len]);
        }
        all
    }

    fn one_hot(&mut self, len: usize, slot: usize) -> Value {
        let op = Op::Constant { data: (0..len).map(|at| f64::from(at == slot)).collect() };
        self.module.body.push(op, Type { kind: Kind::Constant, shape: vec![len] }, Loc::UNKNOWN)
    }
}
