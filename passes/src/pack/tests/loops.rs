//! Random programs that list or sum like expressions, as a loop does.

use f1c_dialects::Value;
use f1c_dialects::array::Op;
use f1c_target::interface::InputKind;

use super::generator::Generator;

const SIDE: usize = 20;

/// An expression of shape `[width]`, in two loop counters.
enum Lane {
    /// Part of a row of an array. Its row and its column each start somewhere and follow a counter.
    Slice(Value, [(usize, usize); 2]),
    Shared(Value),
    Constant,
    Binary(usize, Box<Lane>, Box<Lane>),
    Rotate(Box<Lane>),
    /// The sum of the elements, in each.
    Total(Box<Lane>),
    Matvec(Value, Box<Lane>),
}

impl Generator {
    /// Outputs a list or a sum over two nested loops.
    pub fn write_loop(&mut self) {
        let (width, counts) = (1 + self.below(4), [1 + self.below(3), 2 + self.below(3)]);
        let arrays = [InputKind::Secret, InputKind::Plain].map(|kind| self.input(kind, &[SIDE; 2]));
        let first = self.slice_lane(arrays[0]);
        let lane = (0..self.below(4)).fold(first, |lane, _| self.wrap(lane, arrays, width));
        let (ending, is_list) = (self.below(4), self.below(2) == 0);
        let weights = self.constant(&[width], width);
        let shape = if ending == 0 { vec![1, width] } else { vec![1] };
        let mut items = Vec::new();
        for turn in 0..counts[0] * counts[1] {
            let x = self.lane(&lane, [turn / counts[1], turn % counts[1]], width);
            let x = match ending {
                0 => x,
                1 => self.push(Op::Sum { x, axis: 0 }, &[]),
                2 => self.push(Op::Matmul { a: weights, b: x }, &[]),
                _ => self.push(Op::Matmul { a: x, b: x }, &[]),
            };
            items.push(self.push(Op::Reshape { x }, &shape));
        }
        if self.below(4) == 0 {
            let odd = self.below(items.len());
            items[odd] = self.constant(&shape, 1);
        }
        let result = if is_list {
            let shape = [&[items.len()], &shape[1..]].concat();
            self.push(Op::Concat { parts: items, axis: 0 }, &shape)
        } else {
            items.into_iter().reduce(|a, b| self.push(Op::Add { a, b }, &shape)).unwrap()
        };
        self.output(result);
    }

    fn slice_lane(&mut self, array: Value) -> Lane {
        Lane::Slice(array, [(self.below(3), self.below(3)), (self.below(3), self.below(5))])
    }

    fn wrap(&mut self, lane: Lane, arrays: [Value; 2], width: usize) -> Lane {
        let lane = Box::new(lane);
        let other = match self.below(8) {
            0 if width > 1 => return Lane::Rotate(lane),
            1 => return Lane::Total(lane),
            2 => return Lane::Matvec(self.constant(&[width; 2], width * width), lane),
            3 => Lane::Shared(self.input(InputKind::Secret, &[width])),
            4 => Lane::Constant,
            which => self.slice_lane(arrays[which % 2]),
        };
        Lane::Binary(self.below(3), lane, Box::new(other))
    }

    fn lane(&mut self, lane: &Lane, turns: [usize; 2], width: usize) -> Value {
        let op = match lane {
            &Lane::Slice(x, axes) => {
                let start = axes.iter().zip(turns).map(|((first, step), turn)| first + step * turn);
                Op::Reshape { x: self.push(Op::Slice { x, start: start.collect() }, &[1, width]) }
            }
            &Lane::Shared(x) => return x,
            Lane::Constant => return self.constant(&[width], width),
            Lane::Binary(which, a, b) => match [a, b].map(|x| self.lane(x, turns, width)) {
                [a, b] if *which == 0 => Op::Add { a, b },
                [a, b] if *which == 1 => Op::Sub { a, b },
                [a, b] => Op::Mul { a, b },
            },
            Lane::Rotate(x) => Op::Rotate { x: self.lane(x, turns, width), steps: 1 },
            Lane::Total(x) => {
                let x = self.lane(x, turns, width);
                Op::Broadcast { x: self.push(Op::Sum { x, axis: 0 }, &[]) }
            }
            Lane::Matvec(a, x) => Op::Matmul { a: *a, b: self.lane(x, turns, width) },
        };
        self.push(op, &[width])
    }
}
