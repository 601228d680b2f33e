//! Comparisons, and what rests on them: choices, extremes and sorts.
//!
//! Residues have no order, so modulo `t` each operand is first shifted from its range down to 0.

use f1c_dialects::array::{Function, Kind, Op, Relation};
use f1c_passes::array::Interval;

use super::{Built, Constant, Graph, Operator, Term, hole};

const UNIT: Interval = Interval { lo: 0.0, hi: 1.0 };

pub(super) fn number(x: f64) -> Term {
    Constant::of_doubles(&[], [x]).into()
}

fn are_constant(terms: &[&Term]) -> bool {
    terms.iter().all(|term| term.kind() == Kind::Constant)
}

impl Graph {
    /// 1 where the order of `a` and `b` is among those `allowed`: less, equal, greater.
    pub fn compare(&mut self, allowed: [bool; 3], a: &Term, b: &Term) -> Built {
        if are_constant(&[a, b]) {
            return self.operate(Operator::Compare(allowed), a, b, "what is compared");
        }
        match allowed {
            [false, false, true] => self.greater(a, b),
            [true, false, false] => self.greater(b, a),
            [false, true, false] => self.relate(Relation::Equal, a, b),
            _ => {
                let opposite = self.compare(allowed.map(|is| !is), a, b)?;
                self.sub(&number(1.0), &opposite)
            }
        }
    }

    fn greater(&mut self, a: &Term, b: &Term) -> Built {
        let floor =
            |graph: &mut Self, x: &Term| graph.operate(Operator::FloorDivide, x, &number(1.0), "");
        match (a, b) {
            // An integer stands to a fraction as to the integer beyond it.
            (_, Term::Constant(_)) if self.t() != 0 => {
                floor(self, b).and_then(|b| self.relate(Relation::Greater, a, &b))
            }
            (Term::Constant(_), _) if self.t() != 0 => {
                let [a, b] = [self.neg(a)?, self.neg(b)?];
                self.greater(&b, &a)
            }
            _ => self.relate(Relation::Greater, a, b),
        }
    }

    pub fn sign(&mut self, x: &Term) -> Built {
        if x.kind() != Kind::Constant {
            return self.relate(Relation::Sign, x, &number(0.0));
        }
        let above = self.compare([false, false, true], x, &number(0.0))?;
        let below = self.compare([true, false, false], x, &number(0.0))?;
        self.sub(&above, &below)
    }

    fn relate(&mut self, relation: Relation, a: &Term, b: &Term) -> Built {
        let difference = self.sub(a, b)?;
        let (op, shape) =
            (|threshold| Op::Compare { x: hole(), relation, threshold }, difference.shape());
        if self.t() == 0 {
            return self.emit(op(0.0), &[&difference], shape);
        }
        let (of_a, of_b) = (self.bounds(a), self.bounds(b));
        let range = Interval { lo: of_a.lo - of_b.hi, hi: of_a.hi - of_b.lo };
        if range.lo > 0.0 || range.hi < 0.0 {
            let results = match relation {
                Relation::Greater => [0.0, 1.0],
                Relation::Equal => [0.0, 0.0],
                Relation::Sign => [-1.0, 1.0],
            };
            return self.filled(shape, results[usize::from(range.lo > 0.0)]);
        }
        // A polynomial on more than half of the residues is as deep as Fermat's, and has more products.
        if relation == Relation::Equal
            && 2.0 * (range.hi - range.lo) >= f64::from(self.t() - 1)
            && f1c_ring::primes::is_prime(self.t())
        {
            return self.is_zero_by_fermat(&difference);
        }
        let shifted = self.shifted_to_zero(&difference, range, range.lo)?;
        self.emit(op(-range.lo), &[&shifted], shape)
    }

    fn is_zero_by_fermat(&mut self, x: &Term) -> Built {
        let differs = self.pow(x, &number(f64::from(self.t() - 1)))?;
        let differs = self.bound(&differs, UNIT)?;
        self.sub(&number(1.0), &differs)
    }

    /// `x - least` for an `x` in `range`, marked with its own range, in which residues are in order.
    fn shifted_to_zero(&mut self, x: &Term, range: Interval, least: f64) -> Built {
        let (t, shifted) = (self.t(), range.shifted(-least));
        if !shifted.magnitude().is_finite() {
            let message =
                format!("modulo {t}, this needs the range of the integers that it compares");
            return Err(self.error(message).help(match self.has_machine_numbers {
                true => "declare each input's range with `-D 'INPUT.range=[lo, hi]'`",
                false => {
                    "declare each input's range, as in `input x: secret in [0, 100]`, or promise that \
                     of the operand with `assume(x, lo, hi)`"
                }
            }));
        }
        if shifted.hi >= t.into() {
            let range = Interval { lo: least, hi: range.hi };
            let message = format!("this compares integers over {range}, which wrap modulo {t}");
            let cure = super::super::modular::larger_t(shifted.hi + 1.0);
            return Err(self.error(message).help(cure).help(match self.has_machine_numbers {
                true => "or narrow the ranges with `-D 'INPUT.range=[lo, hi]'`",
                false => "or narrow the ranges with `assume(x, lo, hi)`",
            }));
        }
        self.record_constant(&number(least));
        self.sub(x, &number(least)).and_then(|x| self.bound(&x, shifted))
    }

    /// `x`, which is known to lie in `range`.
    pub fn bound(&mut self, x: &Term, range: Interval) -> Built {
        if x.kind() == Kind::Constant || !range.magnitude().is_finite() {
            return Ok(x.clone());
        }
        self.emit(
            Op::Bound { x: hole(), lo: range.lo, hi: range.hi, margin: None },
            &[x],
            x.shape(),
        )
    }

    /// Whether `x` lies in [0, 1], as a comparison does.
    pub fn is_truth(&mut self, x: &Term) -> bool {
        self.bounds(x).hull(UNIT) == UNIT
    }

    /// `a` where `condition` is not 0, else `b`.
    pub fn choose(&mut self, condition: &Term, a: &Term, b: &Term) -> Built {
        let condition = match condition.kind() {
            Kind::Secret | Kind::Bit if self.is_truth(condition) => condition.clone(),
            _ => self.compare([true, false, true], condition, &number(0.0))?,
        };
        if matches!(condition.kind(), Kind::Constant | Kind::Bit) {
            return self.select(&condition, a, b);
        }
        if self.t() == 0 {
            return self.element_wise(
                Op::Blend { weight: hole(), x: hole(), y: hole() },
                &[&condition, a, b],
            );
        }
        let (range, difference) = (self.bounds(a).hull(self.bounds(b)), self.sub(a, b)?);
        let chosen = self.mul(&condition, &difference)?;
        self.add(b, &chosen).and_then(|chosen| self.bound(&chosen, range))
    }

    /// `&`, `|` or `^` of two arrays of truths.
    pub fn logic(&mut self, operator: Operator, a: &Term, b: &Term) -> Built {
        let both = self.mul(a, b)?;
        let times = match operator {
            Operator::BitAnd => return Ok(both),
            Operator::BitOr => 1.0,
            _ => 2.0,
        };
        let (sum, excess) = (self.add(a, b)?, self.mul(&both, &number(times))?);
        self.sub(&sum, &excess).and_then(|result| self.bound(&result, UNIT))
    }

    pub fn maximum(&mut self, a: &Term, b: &Term) -> Built {
        if are_constant(&[a, b]) {
            return self.operate(Operator::Max, a, b, "the argument");
        }
        let shape = self.common_shape(&[a, b])?;
        let op = Op::Maximum { a: hole(), b: hole() };
        if self.t() == 0 {
            return self.element_wise(op, &[a, b]);
        }
        let ranges = [self.bounds(a), self.bounds(b)];
        let least = ranges[0].lo.min(ranges[1].lo);
        let mut operand = |x: &Term, range| {
            let whole =
                if x.kind() == Kind::Constant { x.clone() } else { self.broadcast(x, &shape)? };
            self.shifted_to_zero(&whole, range, least)
        };
        let (a, b) = (operand(a, ranges[0])?, operand(b, ranges[1])?);
        self.element_wise(op, &[&a, &b]).and_then(|greater| self.add(&greater, &number(least)))
    }

    pub fn minimum(&mut self, a: &Term, b: &Term) -> Built {
        let (a, b) = (self.neg(a)?, self.neg(b)?);
        self.maximum(&a, &b).and_then(|greater| self.neg(&greater))
    }

    pub fn abs(&mut self, x: &Term) -> Built {
        if x.kind() != Kind::Constant && self.t() == 0 {
            return self.approximate(Function::Abs, x, 0);
        }
        let (largest, positive) = (self.bounds(x).magnitude(), self.maximum(x, &number(0.0))?);
        let twice = self.add(&positive, &positive)?;
        self.sub(&twice, x).and_then(|abs| self.bound(&abs, Interval { lo: 0.0, hi: largest }))
    }

    pub fn clip(&mut self, x: &Term, lo: &Term, hi: &Term) -> Built {
        let (raised, [least, most]) = (self.maximum(x, lo)?, [self.bounds(lo), self.bounds(hi)]);
        if are_constant(&[x, lo, hi]) || least.hi > most.lo {
            return self.minimum(&raised, hi);
        }
        // Side by side, the two take the depth of one.
        let lowered = self.minimum(x, hi)?;
        let both = self.add(&raised, &lowered)?;
        self.sub(&both, x).and_then(|clipped| self.bound(&clipped, least.hull(most)))
    }

    pub fn max(&mut self, x: &Term, axis: usize) -> Built {
        if x.kind() != Kind::Constant {
            return self.ordered(Op::Max { x: hole() }, x, axis);
        }
        (1..x.shape()[axis] as i64).try_fold(self.index(x, axis, 0)?, |best, index| {
            self.index(x, axis, index).and_then(|next| self.maximum(&best, &next))
        })
    }

    pub fn min(&mut self, x: &Term, axis: usize) -> Built {
        self.neg(x).and_then(|x| self.max(&x, axis)).and_then(|max| self.neg(&max))
    }

    pub fn argmax(&mut self, x: &Term, axis: usize) -> Built {
        self.ordered(Op::Argmax { x: hole() }, x, axis)
    }

    pub fn argmin(&mut self, x: &Term, axis: usize) -> Built {
        self.neg(x).and_then(|x| self.argmax(&x, axis))
    }

    pub fn sort(&mut self, x: &Term, axis: usize) -> Built {
        self.ordered(Op::Sort { x: hole() }, x, axis)
    }

    /// `op`, which orders the elements along `axis`.
    fn ordered(&mut self, op: Op, x: &Term, axis: usize) -> Built {
        let (is_index, is_sort) = (matches!(op, Op::Argmax { .. }), matches!(op, Op::Sort { .. }));
        self.along(x, axis, |graph, x| {
            let (&length, outer) = x.shape().split_last().expect("there is an axis");
            let shape = if is_sort { x.shape() } else { outer };
            match length {
                0 if !is_sort => graph.fail("an empty axis has no extreme"),
                1 if is_index => graph.filled(shape, 0.0),
                0 | 1 => graph.reshape(x, shape),
                _ if graph.t() == 0 || x.kind() == Kind::Constant => graph.emit(op, &[x], shape),
                _ => {
                    let range = graph.bounds(x);
                    let shifted = graph.shifted_to_zero(x, range, range.lo)?;
                    let result = graph.emit(op, &[&shifted], shape)?;
                    if is_index { Ok(result) } else { graph.add(&result, &number(range.lo)) }
                }
            }
        })
    }
}
