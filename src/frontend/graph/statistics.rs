//! What summarises or normalises the elements along an axis.

use f1c_dialects::array::{Function, Kind, Op};

use super::order::number;
use super::{Built, Graph, Term, hole};

impl Graph {
    /// The mean square of the distances from the mean, where `ddof` of them do not count to the divisor.
    pub fn var(&mut self, x: &Term, axis: usize, ddof: usize) -> Built {
        let centred = self.centred(x, axis)?;
        let squares = self.mul(&centred, &centred)?;
        let count = x.shape()[axis].saturating_sub(ddof);
        self.sum(&squares, axis).and_then(|sum| self.div(&sum, &number(count as f64)))
    }

    pub fn std(&mut self, x: &Term, axis: usize, ddof: usize) -> Built {
        self.need_reals("std", x)?;
        self.var(x, axis, ddof).and_then(|var| self.approximate(Function::Power(0.5), &var, 0))
    }

    fn centred(&mut self, x: &Term, axis: usize) -> Built {
        let (mean, mut shape) = (self.mean(x, axis)?, x.shape().to_vec());
        shape[axis] = 1;
        self.reshape(&mean, &shape).and_then(|mean| self.sub(x, &mean))
    }

    pub fn softmax(&mut self, x: &Term, axis: usize) -> Built {
        self.need_reals("softmax", x)?;
        if x.shape()[axis] == 1 {
            return self.filled(x.shape(), 1.0);
        }
        self.along(x, axis, |graph, x| graph.emit(Op::Softmax { x: hole() }, &[x], x.shape()))
    }

    /// `x` less its mean, over the root of its variance plus `epsilon`.
    pub fn layer_norm(&mut self, x: &Term, axis: usize, epsilon: f64) -> Built {
        self.need_reals("layer_norm", x)?;
        self.along(x, axis, |graph, x| {
            let last = x.shape().len() - 1;
            let (centred, var) = (graph.centred(x, last)?, graph.var(x, last, 0)?);
            let variance = graph.add(&var, &number(epsilon))?;
            let op = Op::Normalize { x: hole(), variance: hole(), epsilon };
            graph.emit(op, &[&centred, &variance], x.shape())
        })
    }

    /// Each row of `x` over the root of its mean square plus `epsilon`.
    pub fn rms_norm(&mut self, x: &Term, epsilon: f64) -> Built {
        self.need_reals("rms_norm", x)?;
        let (last, squares) = (self.axis(-1, x.shape().len())?, self.mul(x, x)?);
        let variance =
            self.mean(&squares, last).and_then(|mean| self.add(&mean, &number(epsilon)))?;
        self.emit(
            Op::Normalize { x: hole(), variance: hole(), epsilon },
            &[x, &variance],
            x.shape(),
        )
    }

    /// The running sums.
    pub fn cumsum(&mut self, x: &Term, axis: usize) -> Built {
        let length = x.shape()[axis];
        let distances =
            (0..usize::BITS).map(|bit| 1 << bit).take_while(|&distance| distance < length);
        distances.into_iter().try_fold(x.clone(), |sums, distance| {
            let (earlier, mut widths) =
                (self.slice_axis(&sums, axis, 0..length - distance)?, vec![[0; 2]; axis]);
            widths.push([distance, 0]);
            self.pad(&earlier, &widths).and_then(|earlier| self.add(&sums, &earlier))
        })
    }

    /// Refuses the function called `name` on a run-time value modulo `t`.
    pub(super) fn need_reals(&mut self, name: &str, x: &Term) -> Built<()> {
        if self.t() == 0 || x.kind() == Kind::Constant {
            return Ok(());
        }
        if self.has_machine_numbers {
            let error = self
                .error(format_args!("`{name}` needs real numbers, but the scheme has integers"));
            return Err(error.help("compile with `--scheme ckks`"));
        }
        let message = format!("`{name}` needs real numbers, so `scheme ckks`");
        Err(self.error(message).help("modulo `t`, write a polynomial with `poly`"))
    }
}
