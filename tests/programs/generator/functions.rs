//! Programs that compare, order and use the other functions that are no polynomial.
//!
//! A comparison is only promised for sides that are equal or a resolution apart. So it reads values that
//! are *on the grid*: multiples of a step, with many ties. The other functions also get near ties.

use serde_json::Value;

use super::operands::nested;
use super::{Generator, Term};

/// The step of the grid in CKKS. Modulo `t` it is 1.
const STEP: f64 = 0.25;

/// Forms of `X` and `Y`, which have one shape, whose results stay on the grid. Each has the most that its
/// magnitude is, over that of its operands.
const ELEMENT_WISE: [(&str, f64); 14] = [
    ("(X < Y) - (X >= 1)", 1.0),
    ("(X <= Y) & (Y > -1)", 1.0),
    ("(X == Y) + (X != 0)", 2.0),
    ("(-1 < X <= 2) | (Y < 0)", 1.0),
    ("sign(2 * X + STEP)", 1.0),
    ("where(X > Y, X, -Y)", 1.0),
    ("where(X, Y, 1)", 1.0),
    ("maximum(X, Y)", 1.0),
    ("minimum(X, 1)", 1.0),
    ("abs(X)", 1.0),
    ("clip(X, -1, 2)", 2.0),
    ("sort(X, axis = AXIS)", 1.0),
    ("flip(X, axis = AXIS) - Y", 2.0),
    ("cumsum(X, axis = AXIS)", 12.0),
];

const REDUCTIONS: [&str; 4] = ["max", "min", "argmax", "argmin"];

/// CKKS forms of any values within `BOUND`. None gives more than ten times that.
const OF_REALS: [&str; 24] = [
    "maximum(X, Y)",
    "abs(X)",
    "relu(X)",
    "clip(X, -BOUND / 3, BOUND / 2)",
    "sort(X, axis = AXIS)",
    "X - reshape(max(X, axis = AXIS), KEPT)",
    "X + reshape(min(X, axis = AXIS), KEPT)",
    "X / (Y / BOUND + 1.1)",
    "Y / (X / BOUND - 3)",
    "(X / BOUND + 1.01) ** -0.5",
    "(X / BOUND + 1) ** 1.5",
    "sqrt(X + BOUND)",
    "inverse(X / BOUND + 1.2)",
    "log(X / BOUND + 1.1)",
    "sin(X) * cos(Y)",
    "exp(X / BOUND)",
    "erf(X) + tanh(Y)",
    "gelu(X)",
    "silu(X) - sigmoid(Y)",
    "softmax(X, axis = AXIS)",
    "softmax(4 * X, axis = AXIS)",
    "layer_norm(X, axis = AXIS)",
    "X + reshape(std(X, axis = AXIS), KEPT)",
    "Y + reshape(var(X, axis = AXIS), KEPT) / BOUND",
];

impl Generator {
    pub(super) fn functions(&mut self) {
        let (tolerance, small) = (self.dice.pick(&[0.1, 0.01, 0.001]), "security = none");
        if self.dice.one_in(4) {
            self.t = self.dice.pick(&[12289, 65537]);
            self.program.scheme = format!("bgv({small}, t = {})", self.t);
        } else {
            let accuracy = format!("tolerance = {tolerance}, resolution = {STEP}");
            (self.program.scheme, self.program.tolerance) =
                (format!("ckks({small}, {accuracy})"), Some(tolerance));
        }
        self.program.is_exact = true;
        self.program.only_level = Some(self.dice.pick(&["-O0", "-O1", "-O2", "-O2"]));
        let rank = self.dice.between(1, 3);
        let shape: Vec<_> = (0..rank).map(|_| self.dice.between(2, [12, 6, 4][rank - 1])).collect();
        let mut is_on_grid = self.t != 0 || self.dice.one_in(2);
        let mut x = self.sample("secret", &shape, is_on_grid);
        for _ in 0..self.dice.between(1, 2) {
            if x.shape.is_empty() {
                break;
            }
            is_on_grid &= self.t != 0 || !self.dice.one_in(4);
            let term = self.function_of(&x, is_on_grid);
            x = self.declare("v", "let", term);
        }
        self.program.outputs.push((x.text, String::new()));
    }

    fn function_of(&mut self, x: &Term, is_on_grid: bool) -> Term {
        let axis = self.dice.below(x.shape.len());
        let (mut kept, mut rest) = (x.shape.clone(), x.shape.clone());
        kept[axis] = 1;
        rest.remove(axis);
        if is_on_grid && self.dice.one_in(4) {
            let text = format!("{}({x}, axis = {axis})", self.dice.pick(&REDUCTIONS));
            return Term { text, shape: rest, bound: x.bound.max(12.0), depth: 0 };
        }
        if let [outer @ .., height @ 2..=usize::MAX, width @ 2..=usize::MAX] = &x.shape[..]
            && self.dice.one_in(8)
        {
            let stride = self.dice.between(1, 3);
            let image = [height, width].map(|length| (length - 2) / stride + 1);
            return x
                .moved(format!("max_pool2d({x}, 2, stride = {stride})"), [outer, &image].concat());
        }
        let (form, growth) = match is_on_grid {
            true => self.dice.pick(&ELEMENT_WISE),
            false => (self.dice.pick(&OF_REALS), 10.0),
        };
        let kind = self.dice.pick(&["secret", "secret", "plain"]);
        let y =
            if form.contains('Y') { self.sample(kind, &x.shape, is_on_grid) } else { x.clone() };
        let bound = x.bound.max(y.bound).max(1.0);
        let words = [
            ("AXIS", axis.to_string()),
            ("BOUND", bound.to_string()),
            ("KEPT", format!("{kept:?}")),
            ("STEP", if self.t == 0 { STEP } else { 0.0 }.to_string()),
            ("X", x.text.clone()),
            ("Y", y.text),
        ];
        let text =
            words.iter().fold(form.to_owned(), |text, (word, value)| text.replace(word, value));
        Term { text, bound: growth * bound, ..x.clone() }
    }

    /// An input whose elements are at the ends of its range, or tied, or nearly tied, or anywhere.
    fn sample(&mut self, kind: &str, shape: &[usize], is_on_grid: bool) -> Term {
        let (lo, hi) = self.dice.pick(&[(-1.0, 1.0), (0.0, 4.0), (-8.0, 8.0), (-3.0, -1.0)]);
        let (style, step) = (self.dice.below(4), if self.t == 0 { STEP } else { 1.0 });
        let few = [0; 2].map(|_| self.dice.real(lo, hi));
        let near = 2.0 * self.program.tolerance.unwrap_or(0.0);
        let data = nested(shape, &mut || {
            let x = match style {
                0 => self.dice.pick(&[lo, hi]),
                1 => self.dice.pick(&few),
                2 => (few[0] + self.dice.real(-near, near)).clamp(lo, hi),
                _ => self.dice.real(lo, hi),
            };
            Value::from(if is_on_grid { (x / step).round() * step } else { x })
        });
        let text =
            self.define("x", |name| format!("input {name}: {kind}{shape:?} in [{lo}, {hi}]"));
        self.program.inputs.insert(text.clone(), data);
        Term { text, shape: shape.into(), bound: f64::max(hi, -lo), depth: 0 }
    }
}
