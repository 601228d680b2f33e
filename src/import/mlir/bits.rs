//! The ops on run-time integers that are no sums or products: logic, shifts, and division by a constant.
//!
//! Modulo `t`, any function of an integer with a small range is a look-up in a table. The bits of an
//! integer are such functions. They are remembered, so a chain of bitwise ops looks them up only once.

use f1c_passes::array::Interval;

use super::arith::BIT;
use super::interpreter::Interpreter;
use super::order::is_same;
use super::scalar::{self, OnIntegers};
use crate::frontend::graph::{Built, Operator, Term};
use crate::import::element::{Element, Integer, Sign};
use crate::import::fold;
use crate::import::layers::{self, number, splat};

/// The most integers in a table. Each takes a slot for each element, and the polynomial that finds it
/// has twice this degree. It holds all that a byte may be, signed or not.
const MAX_TABLE: usize = 512;

/// From the lowest up, each 0 or 1. One that is the same in all elements may be a scalar.
pub type Bits = Vec<Term>;

impl Interpreter<'_> {
    /// The op called `name` on integers that are not all constants, if it is one of these.
    pub fn on_bits(
        &mut self,
        name: &str,
        operands: &[Term],
        element: Element,
    ) -> Built<Option<Term>> {
        let Element::Integer(integer) = element else { return Ok(None) };
        let shape =
            self.graph.broadcast_shapes(&Vec::from_iter(operands.iter().map(Term::shape)))?;
        let result = match (name, operands) {
            ("arith.andi" | "arith.ori" | "arith.xori", [a, b]) if element == BIT => {
                self.logic(name, a, b)?
            }
            ("arith.andi" | "arith.ori" | "arith.xori", [a, b]) => {
                let (a, b) = (self.bits(name, a, integer)?, self.bits(name, b, integer)?);
                let bits = a.iter().zip(&b).map(|(a, b)| self.logic(name, a, b));
                let bits = bits.collect::<Built<_>>()?;
                self.of_bits(bits, &shape)?
            }
            ("arith.shli" | "arith.shrsi" | "arith.shrui", [x, amount]) => {
                let amount = self.same_for_all(name, amount)?;
                self.shifted(name, x, amount, integer)?
            }
            (_, [x]) if let Some(function) = scalar::unary_on_integers(name) => {
                self.tabulated(name, function, [x], element)?
            }
            (_, [x, k]) if let Some(function) = scalar::binary_on_integers(name) => {
                let k = self.same_for_all(name, k)?;
                self.tabulated(name, function, [x, &number(k)], element)?
            }
            _ => return Ok(None),
        };
        self.graph.broadcast(&result, &shape).map(Some)
    }

    fn same_for_all(&mut self, name: &str, operand: &Term) -> Built<f64> {
        let role = format!("the second operand of `{name}`");
        self.graph.known(operand, &role)?;
        splat(operand).ok_or_else(|| {
            self.graph.error(format_args!("{role} must be the same for all elements"))
        })
    }

    /// `andi`, `ori` or `xori` of bits.
    pub fn logic(&mut self, name: &str, a: &Term, b: &Term) -> Built {
        let shape = self.graph.broadcast_shapes(&[a.shape(), b.shape()])?;
        let (x, known) = if splat(a).is_some() { (b, splat(a)) } else { (a, splat(b)) };
        let result = match (name, known.map(|bit| bit != 0.0)) {
            ("arith.andi", Some(false)) => number(0.0),
            ("arith.ori", Some(true)) => number(1.0),
            ("arith.xori", Some(true)) => self.graph.sub(&number(1.0), x)?,
            (_, Some(_)) => x.clone(),
            ("arith.andi", None) => self.graph.logic(Operator::BitAnd, a, b)?,
            ("arith.ori", None) => self.graph.logic(Operator::BitOr, a, b)?,
            (_, None) => self.graph.logic(Operator::BitXor, a, b)?,
        };
        self.graph.broadcast(&result, &shape)
    }

    fn shifted(&mut self, name: &str, x: &Term, amount: f64, integer: Integer) -> Built {
        if !(0.0..f64::from(integer.bits)).contains(&amount) {
            return self.graph.fail(format_args!("a shift by {amount} is undefined for {integer}"));
        } else if name == "arith.shli" && self.known_bits(x, Element::Integer(integer)).is_none() {
            return self.graph.mul(x, &number(amount.exp2()));
        }
        let (mut bits, amount) = (self.bits(name, x, integer)?, amount as usize);
        let width = bits.len();
        let fill = if name == "arith.shrsi" { bits[width - 1].clone() } else { number(0.0) };
        if name == "arith.shli" {
            bits.rotate_right(amount);
            bits[..amount].fill(fill);
        } else {
            bits.rotate_left(amount);
            bits[width - amount..].fill(fill);
        }
        self.of_bits(bits, x.shape())
    }

    /// `x` in another width, if its bits are known.
    pub fn resized(
        &mut self,
        x: &Term,
        [from, to]: [Element; 2],
        sign: Sign,
    ) -> Built<Option<Term>> {
        let Some(mut bits) = self.known_bits(x, from) else { return Ok(None) };
        if !to.is_integer() {
            return self.joined(&bits, sign, x.shape()).map(Some);
        }
        let fill = if sign == Sign::Signed { bits[bits.len() - 1].clone() } else { number(0.0) };
        bits.resize(to.bits() as usize, fill);
        self.of_bits(bits, x.shape()).map(Some)
    }

    /// `x` where `condition` is 1, else `y`, if the bits of either are known.
    pub fn select_bits(
        &mut self,
        condition: &Term,
        [x, y]: [&Term; 2],
        element: Element,
    ) -> Built<Option<Term>> {
        let is_known = |choice: &Term| self.known_bits(choice, element).is_some();
        let is_free = |choice: &Term| is_known(choice) || matches!(choice, Term::Constant(_));
        let (Element::Integer(integer), true) =
            (element, (is_known(x) || is_known(y)) && is_free(x) && is_free(y))
        else {
            return Ok(None);
        };
        let shape = self.graph.broadcast_shapes(&[condition.shape(), x.shape(), y.shape()])?;
        let (x, y) =
            (self.bits("arith.select", x, integer)?, self.bits("arith.select", y, integer)?);
        let bit = |(x, y): (&Term, &Term)| {
            if is_same(x, y) { Ok(x.clone()) } else { self.chosen(condition, x, y) }
        };
        let bits = x.iter().zip(&y).map(bit).collect::<Built<_>>()?;
        self.of_bits(bits, &shape).map(Some)
    }

    pub fn known_bits(&self, x: &Term, element: Element) -> Option<Bits> {
        let Term::Runtime(value, _) = x else { return None };
        self.bits.get(&(*value, element.bits())).filter(|_| element.is_integer()).cloned()
    }

    /// The bits of `x`, for the op called `name`.
    fn bits(&mut self, name: &str, x: &Term, integer: Integer) -> Built<Bits> {
        if let Some(bits) = self.known_bits(x, Element::Integer(integer)) {
            return Ok(bits);
        }
        let is_constant = matches!(x, Term::Constant(_));
        let values = if is_constant { x.clone() } else { self.values_of(name, x)? };
        let mut bits = Bits::new();
        for place in 0..integer.bits {
            let table =
                fold::integers(self.graph, [&values], integer, BIT, |[x]| Some(x >> place & 1))?;
            bits.push(match splat(&table) {
                Some(bit) => number(bit),
                None if is_constant => table,
                None => self.look_up(x, &values, &table)?,
            });
        }
        Ok(bits)
    }

    /// The integer of `shape` that has `bits`.
    fn of_bits(&mut self, bits: Bits, shape: &[usize]) -> Built {
        let sign = if bits.len() == 1 { Sign::Unsigned } else { Sign::Signed };
        let x = self.joined(&bits, sign, shape)?;
        if let (Term::Runtime(value, _), 2..) = (&x, bits.len()) {
            self.bits.insert((*value, bits.len() as u32), bits);
        }
        Ok(x)
    }

    /// The number of `shape` that `bits` are, when they are read with `sign`.
    pub fn joined(&mut self, mut bits: &[Term], sign: Sign, shape: &[usize]) -> Built {
        let is_signed = sign == Sign::Signed;
        // Copies of the sign would only widen the bounds.
        while let [.., below, top] = bits
            && is_signed
            && is_same(below, top)
        {
            bits = &bits[..bits.len() - 1];
        }
        let mut sum = number(0.0);
        for (place, bit) in bits.iter().enumerate().filter(|(_, bit)| splat(bit) != Some(0.0)) {
            let weight =
                if is_signed && place + 1 == bits.len() { -1 << place } else { 1 << place };
            let weight = fold::of_integers(self.graph, &[], [weight].into_iter())?;
            sum = self.graph.mul(bit, &weight).and_then(|term| self.graph.add(&sum, &term))?;
        }
        self.graph.broadcast(&sum, shape)
    }

    /// `function` of operands of which only the first is not a constant.
    fn tabulated<const N: usize>(
        &mut self,
        name: &str,
        function: (Sign, OnIntegers<N>),
        operands: [&Term; N],
        element: Element,
    ) -> Built {
        let x = operands[0];
        let values = self.values_of(name, x)?;
        let mut operands: [&Term; N] = operands;
        operands[0] = &values;
        let table = self.on_integers(name, function, operands, [element; 2])?;
        self.look_up(x, &values, &table)
    }

    /// A list of the integers that `x` may be, for the op called `name`.
    fn values_of(&mut self, name: &str, x: &Term) -> Built {
        self.need_exact_integers(&format!("`{name}` of a value that is not a constant"))?;
        let range @ Interval { lo, hi } = self.graph.bounds(x);
        let most = MAX_TABLE.min(self.graph.t() as usize);
        if hi - lo >= most as f64 {
            let message =
                format!("`{name}` needs an operand that is one of at most {most} integers");
            return Err(self
                .graph
                .error(message)
                .note(format!("its range is {range}"))
                .help("declare narrower ranges with `-D 'INPUT.range=[lo, hi]'`"));
        }
        let values = lo.ceil() as i128..=hi.floor() as i128;
        fold::of_integers(self.graph, &[values.clone().count()], values)
    }

    /// Refuses `what` in CKKS, where no integer is exactly equal to another.
    pub fn need_exact_integers(&mut self, what: &str) -> Built<()> {
        if self.graph.t() != 0 {
            return Ok(());
        }
        Err(self
            .graph
            .error(format_args!("{what} needs exact integers"))
            .help("use the scheme `bgv`"))
    }

    /// For each element of `x`, the entry of `table` that is at its place among `values`.
    pub fn look_up(&mut self, x: &Term, values: &Term, table: &Term) -> Built {
        let column = layers::with_axes(self.graph, x, &[x.shape().len()])?;
        let is_it = self.graph.compare([false, true, false], &column, values)?;
        let (found, range) = (self.graph.matmul(&is_it, table)?, self.graph.bounds(table));
        self.graph.bound(&found, range)
    }
}
