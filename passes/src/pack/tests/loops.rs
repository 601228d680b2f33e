//! Random programs that list or sum like expressions, as a loop does.

use f1c_dialects::Value;
use f1c_dialects::array::Op;
use f1c_target::interface::InputKind;

use super::generator::Generator;

const SIDE: usize = 20;

/// An expression of shape `[width]`, in two loop counters.
enum Item {
    /// Part of a row of an array. Its row and its column each start somewhere and follow a counter.
    Slice(Value, [(usize, usize); 2]),
    Shared(Value),
    Constant,
    Binary(usize, Box<Item>, Box<Item>),
    Rotate(Box<Item>),
    /// The sum of the elements, in each.
    Total(Box<Item>),
    Matvec(Value, Box<Item>),
}

impl Generator {
    /// Outputs a list or a sum over two nested loops.
    pub fn write_loop(&mut self) {
        let (width, counts) = (1 + self.below(4), [1 + self.below(3), 2 + self.below(3)]);
        let arrays = [InputKind::Secret, InputKind::Plain].map(|kind| self.input(kind, &[SIDE; 2]));
        let first = self.slice_item(arrays[0]);
        let item = (0..self.below(4)).fold(first, |item, _| self.wrap(item, arrays, width));
        let (ending, is_list) = (self.below(4), self.below(2) == 0);
        let weights = self.constant(&[width], width);
        let shape = if ending == 0 { vec![1, width] } else { vec![1] };
        let mut items = Vec::new();
        for turn in 0..counts[0] * counts[1] {
            let x = self.item(&item, [turn / counts[1], turn % counts[1]], width);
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

    fn slice_item(&mut self, array: Value) -> Item {
        Item::Slice(array, [(self.below(3), self.below(3)), (self.below(3), self.below(5))])
    }

    fn wrap(&mut self, item: Item, arrays: [Value; 2], width: usize) -> Item {
        let item = Box::new(item);
        let other = match self.below(8) {
            0 if width > 1 => return Item::Rotate(item),
            1 => return Item::Total(item),
            2 => return Item::Matvec(self.constant(&[width; 2], width * width), item),
            3 => Item::Shared(self.input(InputKind::Secret, &[width])),
            4 => Item::Constant,
            which => self.slice_item(arrays[which % 2]),
        };
        Item::Binary(self.below(3), item, Box::new(other))
    }

    fn item(&mut self, item: &Item, turns: [usize; 2], width: usize) -> Value {
        let op = match item {
            &Item::Slice(x, axes) => {
                let start = axes.iter().zip(turns).map(|((first, step), turn)| first + step * turn);
                Op::Reshape { x: self.push(Op::Slice { x, start: start.collect() }, &[1, width]) }
            }
            &Item::Shared(x) => return x,
            Item::Constant => return self.constant(&[width], width),
            Item::Binary(which, a, b) => match [a, b].map(|x| self.item(x, turns, width)) {
                [a, b] if *which == 0 => Op::Add { a, b },
                [a, b] if *which == 1 => Op::Sub { a, b },
                [a, b] => Op::Mul { a, b },
            },
            Item::Rotate(x) => Op::Rotate { x: self.item(x, turns, width), steps: 1 },
            Item::Total(x) => {
                let x = self.item(x, turns, width);
                Op::Broadcast { x: self.push(Op::Sum { x, axis: 0 }, &[]) }
            }
            Item::Matvec(a, x) => Op::Matmul { a: *a, b: self.item(x, turns, width) },
        };
        self.push(op, &[width])
    }
}
