//! Shapes, inputs and constants.

use serde_json::Value;

use super::{Generator, Term};

const SHORT: [usize; 16] = [1, 2, 2, 3, 3, 4, 4, 5, 6, 7, 8, 8, 12, 16, 25, 32];

/// Around the 512 and 1024 slots of the smallest ring.
const LONG: [usize; 10] = [64, 100, 256, 300, 511, 512, 513, 700, 1024, 2048];

const RANGES: [(f64, f64); 6] =
    [(0.0, 1.0), (-4.0, 4.0), (0.5, 2.0), (0.0, 255.0), (-0.01, 0.01), (-30.0, -20.0)];

impl Generator {
    pub(super) fn shape(&mut self) -> Vec<usize> {
        loop {
            let rank = self.dice.pick(&[0, 1, 1, 1, 1, 2, 2, 2, 3, 3]);
            let mut shape: Vec<_> = (0..rank).map(|_| self.dice.pick(&SHORT)).collect();
            if rank > 0 && self.max_size > 256 && !self.dice.one_in(4) {
                shape[self.dice.below(rank)] = self.dice.pick(&LONG);
            }
            if shape.iter().product::<usize>() <= self.max_size {
                return shape;
            }
        }
    }

    /// A shape that broadcasts with `shape`.
    pub(super) fn broadcastable(&mut self, shape: &[usize]) -> Vec<usize> {
        let mut other = shape.to_vec();
        match self.dice.below(8) {
            0 => other.clear(),
            1 if !other.is_empty() => drop(other.remove(0)),
            2 if !other.is_empty() => other[self.dice.below(shape.len())] = 1,
            3 if other.len() < 3 => other.insert(0, self.dice.between(1, 4)),
            4 => other.iter_mut().for_each(|n| *n = if *n == 1 { 3 } else { 1 }),
            _ => {}
        }
        other
    }

    /// An earlier value, a new input or a constant.
    pub(super) fn operand(&mut self, shape: &[usize]) -> Term {
        let earlier: Vec<_> = self.values.iter().filter(|x| x.shape == shape).cloned().collect();
        match self.dice.below(10) {
            0..=3 if !earlier.is_empty() => self.dice.pick(&earlier),
            3 | 4 => self.input("secret", shape),
            5 => self.input("plain", shape),
            _ => self.constant(shape),
        }
    }

    /// Weights, of any kind only if there are few of them.
    pub(super) fn weights(&mut self, shape: &[usize]) -> Term {
        let is_small = shape.iter().product::<usize>() <= self.max_size;
        if is_small { self.operand(shape) } else { self.constant(shape) }
    }

    /// Declares an input. Some have all their elements at the ends of their range.
    pub(super) fn input(&mut self, kind: &str, shape: &[usize]) -> Term {
        let (half, is_written) = ((self.t / 2) as f64, self.dice.one_in(3) && kind != "bit");
        let (lo, hi) = match (self.t, is_written) {
            _ if kind == "bit" => (0.0, 1.0),
            (0, true) => self.dice.pick(&RANGES),
            (0, false) => (-1.0, 1.0),
            (_, true) => (0.0, half.min(9.0)),
            (_, false) => (-half, half),
        };
        let (style, is_real) = (self.dice.below(6), self.t == 0);
        let data = nested(shape, &mut || {
            let x = match style {
                0 => hi,
                1 => self.dice.pick(&[lo, hi]),
                _ => self.dice.real(lo, hi),
            };
            if is_real { x.into() } else { (x.round() as i64).into() }
        });
        let axes = if shape.is_empty() { String::new() } else { format!("{shape:?}") };
        let range = if is_written { format!(" in [{lo}, {hi}]") } else { String::new() };
        let text = self.define("x", |name| format!("input {name}: {kind}{axes}{range}"));
        self.program.inputs.insert(text.clone(), data);
        let input = Term { text, shape: shape.into(), bound: hi.max(-lo), depth: 0 };
        self.values.extend((kind != "bit").then(|| input.clone()));
        input
    }

    pub(super) fn constant(&mut self, shape: &[usize]) -> Term {
        let (size, seed) = (shape.iter().product::<usize>(), self.dice.below(100));
        let (text, bound) = match self.dice.below(12) {
            _ if shape.is_empty() => return self.number(),
            0 => (format!("zeros({shape:?})"), 0.0),
            1 => (format!("ones({shape:?})"), 1.0),
            2 => (format!("reshape(arange({size}) % 3 == 1, {shape:?})"), 1.0),
            3..=6 => {
                let (sparsity, is_real) = (self.dice.pick(&[1, 1, 2, 8]), self.t == 0);
                let data = nested(shape, &mut || match self.dice.one_in(sparsity) {
                    true if is_real => (self.dice.signed(200) as f64 / 100.0).into(),
                    true => self.dice.signed(9).into(),
                    false => 0.into(),
                });
                (self.written_or_loaded(&data, size), 2.0)
            }
            _ => (format!("random({shape:?}, {seed})"), 1.0),
        };
        self.declare("c", "const", Term { text, shape: shape.into(), bound, depth: 0 })
    }

    fn written_or_loaded(&mut self, data: &Value, size: usize) -> String {
        if size <= 12 {
            return data.to_string();
        }
        let name = format!("{}.json", self.fresh("c"));
        self.program.files.push((name.clone(), data.to_string()));
        format!("load({name:?})")
    }

    /// A scalar constant, some of which are computed or are parameters.
    pub(super) fn number(&mut self) -> Term {
        let integers = [
            ("0", 0.0),
            ("1", 1.0),
            ("(-1)", 1.0),
            ("2", 2.0),
            ("3", 3.0),
            ("(-7)", 7.0),
            ("1000", 1e3),
            ("(17 // 3 % 4 << 2)", 4.0),
            ("floor(log2(40))", 5.0),
            ("(100 >> 3 > 11)", 1.0),
        ];
        let reals =
            [("0.5", 0.5), ("(-0.3)", 0.3), ("1.113e-4", 2e-4), ("1e-30", 0.0), ("(1 / 3)", 0.4)];
        let large = [("32768", 0.0), ("(3 ** 100)", 0.0), ("(-65536)", 0.0)];
        let (text, bound) = match (self.dice.one_in(2), self.t) {
            (true, _) => self.dice.pick(&integers),
            (false, 0) => self.dice.pick(&reals),
            (false, _) => self.dice.pick(&large),
        };
        let number = Term { text: text.into(), shape: Vec::new(), bound, depth: 0 };
        if self.dice.one_in(8) { self.declare("c", "param", number) } else { number }
    }
}

pub(super) fn nested(shape: &[usize], element: &mut impl FnMut() -> Value) -> Value {
    let Some((&length, rest)) = shape.split_first() else { return element() };
    (0..length).map(|_| nested(rest, element)).collect()
}
