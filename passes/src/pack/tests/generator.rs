//! Seeded random programs over the whole `array` dialect.

use f1c_dialects::array::{Array, Kind, Op, Type};
use f1c_dialects::{Module, Operation, Value};
use f1c_target::interface::{Input, InputKind, Output};
use f1c_target::params::Scheme;
use f1c_target::source::Loc;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::array::{Algebra, Arithmetic, Elements};

const MAX_SIZE: usize = 1500;

/// A program under construction, with a value for each input.
pub struct Generator {
    pub module: Module<Array>,
    pub inputs: Vec<Option<Elements>>,
    pub random: ChaCha8Rng,
}

impl Generator {
    /// An empty program modulo `t`, or in CKKS if it is 0.
    pub fn new(t: u32, seed: u64) -> Self {
        let mut module = Module::<Array>::default();
        module.header.interface.params.t = t;
        module.header.interface.params.scheme = if t == 0 { Scheme::Ckks } else { Scheme::Gsw };
        Self { module, inputs: Vec::new(), random: ChaCha8Rng::seed_from_u64(seed) }
    }

    /// Adds `steps` random ops, and outputs a few of their results.
    pub fn grow(&mut self, steps: usize) {
        let shape = self.random_shape();
        let mut values = vec![self.input(InputKind::Secret, &shape)];
        for _ in 0..steps {
            let x = values[self.below(values.len()).max(self.below(values.len()))];
            let value = self.step(x, &values);
            values
                .extend(Some(value).filter(|&value| self.module.body.ty(value).size() <= MAX_SIZE));
        }
        let other = values[self.below(values.len())];
        [values[values.len() - 1], other].into_iter().for_each(|x| self.output(x));
    }

    pub fn below(&mut self, limit: usize) -> usize {
        self.random.random_range(0..limit)
    }

    fn random_shape(&mut self) -> Vec<usize> {
        let rank = [0, 1, 1, 1, 2, 2, 2, 3, 3][self.below(9)];
        let lengths: &[usize] = match rank {
            1 => &[1, 3, 4, 7, 8, 20, 64, 100, 128, 130, 256, 512, 700, 1024],
            2 => &[1, 2, 3, 4, 5, 8, 12, 16, 32],
            _ => &[1, 2, 3, 4, 6, 8],
        };
        (0..rank).map(|_| lengths[self.below(lengths.len())]).collect()
    }

    fn shape(&self, x: Value) -> Vec<usize> {
        self.module.body.ty(x).shape.clone()
    }

    fn numbers(&mut self, count: usize, choices: usize) -> Elements {
        let numbers = Arithmetic { t: self.module.header.interface.params.t };
        let scale = if numbers.t == 0 { 0.25 } else { 1.0 };
        let least = if choices == 2 { 0.0 } else { -3.0 };
        (0..count).map(|_| numbers.number((self.below(choices) as f64 + least) * scale)).collect()
    }

    /// Appends `op`, whose result has `shape`.
    pub fn push(&mut self, op: Op, shape: &[usize]) -> Value {
        let kinds: Vec<_> = op.operands().iter().map(|&x| self.module.body.ty(x).kind).collect();
        let keeps_bits = !matches!(
            op,
            Op::Add { .. }
                | Op::Sub { .. }
                | Op::Neg { .. }
                | Op::Sum { .. }
                | Op::Pad { .. }
                | Op::Sparse { .. }
                | Op::Scan { .. }
                | Op::Matmul { .. }
                | Op::Conv2d { .. }
                | Op::Select { .. }
                | Op::Bootstrap { .. }
        );
        let kind = match () {
            _ if keeps_bits && kinds.iter().all(|&kind| kind == Kind::Bit) => Kind::Bit,
            _ if kinds.iter().any(|kind| matches!(kind, Kind::Bit | Kind::Secret)) => Kind::Secret,
            _ => Kind::Plain,
        };
        self.module.body.push(op, Type { kind, shape: shape.to_vec() }, Loc::UNKNOWN)
    }

    pub fn input(&mut self, kind: InputKind, shape: &[usize]) -> Value {
        let index = self.inputs.len() as u32;
        let data = self.numbers(shape.iter().product(), if kind == InputKind::Bit { 2 } else { 8 });
        self.inputs.push(Some(data));
        let input =
            Input { name: format!("x{index}"), kind, shape: shape.to_vec(), ..Input::default() };
        self.module.header.interface.inputs.push(input);
        let kind = match kind {
            InputKind::Secret => Kind::Secret,
            InputKind::Plain => Kind::Plain,
            InputKind::Bit => Kind::Bit,
        };
        self.module.body.push(
            Op::Input { index },
            Type { kind, shape: shape.to_vec() },
            Loc::UNKNOWN,
        )
    }

    /// A constant with `count` elements: one, or all.
    pub fn constant(&mut self, shape: &[usize], count: usize) -> Value {
        let op = Op::Constant { data: self.numbers(count, 8) };
        self.module.body.push(
            op,
            Type { kind: Kind::Constant, shape: shape.to_vec() },
            Loc::UNKNOWN,
        )
    }

    pub fn output(&mut self, x: Value) {
        let index = self.module.header.interface.outputs.len() as u32;
        let output = Output {
            name: format!("y{index}"),
            shape: self.shape(x),
            range: None,
            tolerance: 0.0,
            ..Output::default()
        };
        self.module.header.interface.outputs.push(output);
        self.module.body.push(Op::Output { x, index }, Type::default(), Loc::UNKNOWN);
    }

    /// An array of `shape`: an earlier one, cut or repeated to fit, or a new one of any kind.
    fn partner(&mut self, shape: &[usize], values: &[Value]) -> Value {
        let (other, size) = (values[self.below(values.len())], shape.iter().product());
        let other_size = self.module.body.ty(other).size();
        let has_bits = self.module.header.interface.params.t != 0 && size <= 16;
        match self.below(12) {
            0..=4 if other_size >= size => {
                let flat = self.push(Op::Reshape { x: other }, &[other_size]);
                let start = vec![self.below(other_size - size + 1)];
                let run = self.push(Op::Slice { x: flat, start }, &[size]);
                self.push(Op::Reshape { x: run }, shape)
            }
            0..=6 if size > 1 => {
                let small: Vec<_> = shape.iter().map(|&len| [1, len][self.below(2)]).collect();
                let x = self.partner(&small, values);
                self.push(Op::Broadcast { x }, shape)
            }
            7 => self.constant(shape, 1),
            8 => self.constant(shape, size),
            9 => self.input(InputKind::Plain, shape),
            10 if has_bits => self.input(InputKind::Bit, shape),
            _ => self.input(InputKind::Secret, shape),
        }
    }

    fn step(&mut self, x: Value, values: &[Value]) -> Value {
        let mut shape = self.shape(x);
        let (rank, size) = (shape.len(), shape.iter().product::<usize>());
        let axis = self.below(rank.max(1));
        match self.below(23) {
            0 | 1 if rank > 0 => {
                let steps = [self.below(shape[rank - 1]), 1, shape[rank - 1] - 1][self.below(3)];
                self.push(Op::Rotate { x, steps: steps % shape[rank - 1] }, &shape)
            }
            2..=4 if rank > 0 => {
                let short = shape.remove(axis) <= 12 || self.module.header.interface.params.t != 0;
                let product = short && self.below(3) == 0;
                self.push(if product { Op::Prod { x, axis } } else { Op::Sum { x, axis } }, &shape)
            }
            5 if rank > 0 => {
                let start: Vec<_> =
                    shape.iter().map(|&len| self.below(len) * self.below(2)).collect();
                for (len, start) in shape.iter_mut().zip(&start) {
                    *len -= start + self.below(*len - start) * self.below(2);
                }
                self.push(Op::Slice { x, start }, &shape)
            }
            6 if rank > 1 => {
                let mut axes: Vec<_> = (0..rank).collect();
                axes.swap(axis, (axis + 1) % rank);
                let shape: Vec<_> = axes.iter().map(|&axis| shape[axis]).collect();
                self.push(Op::Transpose { x, axes }, &shape)
            }
            7 => {
                let rows =
                    (1..=self.below(8) + 1).rfind(|&rows| size.is_multiple_of(rows)).unwrap_or(1);
                let shapes = [vec![size], vec![rows, size / rows], vec![1, rows, size / rows]];
                let shape = &shapes[self.below(3)];
                self.push(Op::Reshape { x }, shape)
            }
            8 if rank > 0 => {
                let start: Vec<_> = shape.iter().map(|_| self.below(3)).collect();
                let shape: Vec<_> =
                    shape.iter().zip(&start).map(|(n, s)| n + s + self.below(2)).collect();
                self.push(Op::Pad { x, start }, &shape)
            }
            9 if rank > 0 => {
                let len = shape[axis];
                shape[axis] = [len, self.below(len) + 1][self.below(2)];
                let parts = vec![x, self.partner(&shape, values)];
                shape[axis] += len;
                self.push(Op::Concat { parts, axis }, &shape)
            }
            10..=12 if matches!(rank, 1 | 2) => self.matmul(x, values),
            10..=13 if rank == 3 => self.conv(x, values),
            14 if size == 1 && self.module.body.ty(x).kind == Kind::Secret => {
                self.push(Op::Bootstrap { x }, &shape)
            }
            14 => self.push(Op::Neg { x }, &shape),
            15 if self.module.header.interface.params.t == 0 => {
                self.push(Op::Assume { x, lo: -1e300, hi: 1e300 }, &shape)
            }
            15 => {
                let bit = self.input(InputKind::Bit, &[]);
                let (bit, y) =
                    (self.push(Op::Broadcast { x: bit }, &shape), self.partner(&shape, values));
                self.push(Op::Select { bit, x, y }, &shape)
            }
            16 if rank > 0 => {
                let ratio = [1.0, self.numbers(1, 8)[0]][self.below(2)];
                let reverse = self.below(2) == 0;
                self.push(Op::Scan { x, axis, ratio, reverse }, &shape)
            }
            17 | 18 => self.sparse(x),
            _ => {
                let other = self.partner(&shape, values);
                let (a, b) = [(x, other), (other, x), (x, other), (x, x)][self.below(4)];
                let op =
                    [Op::Add { a, b }, Op::Sub { a, b }, Op::Mul { a, b }][self.below(3)].clone();
                self.push(op, &shape)
            }
        }
    }

    /// A band of some width, along a line of some slope. With weights of 1, a narrow one is a view.
    fn sparse(&mut self, x: Value) -> Value {
        let size = self.module.body.ty(x).size();
        let shape = [self.shape(x), self.random_shape()][self.below(2)].clone();
        let (width, slope) = ([1, 1, 3][self.below(3)], [1, size - 1, 7, 0][self.below(4)]);
        let (mut starts, mut indices, has_gaps) = (vec![0], Vec::new(), self.below(4) == 0);
        for row in 0..shape.iter().product() {
            let first = if slope == 0 { self.below(size) } else { row * slope % size };
            let width = if has_gaps { self.below(width + 1) } else { width };
            indices.extend((first..size.min(first + width)).map(|index| index as u32));
            starts.push(indices.len() as u32);
        }
        let weights = match self.below(3) {
            0 => self.numbers(indices.len(), 8),
            _ => vec![1.0; indices.len()].into(),
        };
        self.push(Op::Sparse { x, starts: starts.into(), indices: indices.into(), weights }, &shape)
    }

    /// Weights of `shape`, which are more often constant than other operands are.
    fn weights(&mut self, shape: &[usize], values: &[Value]) -> Value {
        match self.below(2) {
            0 => self.constant(shape, shape.iter().product()),
            _ => self.partner(shape, values),
        }
    }

    fn matmul(&mut self, x: Value, values: &[Value]) -> Value {
        let shape = self.shape(x);
        let outer = [&[][..], &[1], &[3], &[4], &[10], &[16]][self.below(6)];
        if self.below(2) == 0 {
            let a = self.weights(&[outer, &shape[..1]].concat(), values);
            return self.push(Op::Matmul { a, b: x }, &[outer, &shape[1..]].concat());
        }
        let (rows, inner) = shape.split_at(shape.len() - 1);
        let b = self.weights(&[inner, outer].concat(), values);
        self.push(Op::Matmul { a: x, b }, &[rows, outer].concat())
    }

    fn conv(&mut self, x: Value, values: &[Value]) -> Value {
        let shape = self.shape(x);
        let groups = [1, shape[0]][self.below(2)];
        let maps = groups * (self.below(3) + 1);
        let (stride, pad) = ([0; 2].map(|_| self.below(2) + 1), [0; 4].map(|_| self.below(2)));
        let padded = [0, 1].map(|i| shape[1 + i] + pad[i] + pad[2 + i]);
        let taps = padded.map(|len| self.below(len.min(3)) + 1);
        let w = self.weights(&[maps, shape[0] / groups, taps[0], taps[1]], values);
        let [height, width] = [0, 1].map(|i| (padded[i] - taps[i]) / stride[i] + 1);
        self.push(Op::Conv2d { x, w, stride, pad, groups }, &[maps, height, width])
    }
}
