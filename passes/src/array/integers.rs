//! `expand-comparisons` computes BGV's comparisons exactly, from the ranges of their operands.
//!
//! Any function of `w` consecutive integers is a polynomial of a degree below `w`, and a step needs
//! all of that. BGV cannot bootstrap an array, so depth counts most: maxima and sorts compare all pairs
//! at once.

use std::ops::RangeInclusive;

use f1c_dialects::array::{Array, Kind, Op, Relation};
use f1c_dialects::{Diagnostic, Module, Operation, Value};
use f1c_ring::modular;
use rustc_hash::FxHashMap;

use super::folder::{Folder, rebuild};
use super::nonlinear::{compare, is_chosen};
use super::{Elements, Interval, polynomial};
use crate::{Context, PassResult};

/// The most points of a polynomial. Finding it takes quadratic time, and each term is an op.
const MOST_POINTS: i64 = 1 << 16;

/// The most pairs that one op compares.
pub(super) const MOST_PAIRS: usize = 1 << 24;

pub(super) fn run(module: Module<Array>, context: &mut Context) -> PassResult<Module<Array>> {
    let body = &module.body;
    let is_wanted = |value: Value| is_chosen(&body[value]) && body.ty(value).kind == Kind::Secret;
    if module.header.interface.params.t == 0 || !body.values().any(is_wanted) {
        return Ok(module);
    }
    let (mut tables, mut fault) = (Tables::default(), None);
    let expanded = rebuild(module, |folder, value| {
        if !is_chosen(&folder.old[value]) || folder.old.ty(value).kind != Kind::Secret {
            return Some(folder.keep(value));
        }
        context.count("comparisons expanded", 1);
        let result = tables.expand(folder, value).unwrap_or_else(|error| {
            fault.get_or_insert(error);
            folder.keep(value)
        });
        Some(result)
    });
    fault.map_or(Ok(expanded), Err)
}

/// A function of an integer.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Table {
    Greater,
    Equal,
    Sign,
    Relu,
}

/// The polynomials that were found.
#[derive(Default)]
struct Tables(FxHashMap<(Table, RangeInclusive<i64>), Elements>);

impl Tables {
    fn expand(&mut self, folder: &mut Folder, value: Value) -> PassResult<Value> {
        let (op, operands) = (&folder.old[value], folder.old[value].operands());
        let (x, range) = (folder.get(operands[0]), residues(folder, operands[0])?);
        let less = |other: Interval| (range.lo - other.hi) as i64..=(range.hi - other.lo) as i64;
        let (length, width) = (folder.row_length(x), (range.hi - range.lo) as i64);
        match *op {
            Op::Compare { relation, threshold, .. } => {
                let table = match relation {
                    Relation::Greater => Table::Greater,
                    Relation::Equal => Table::Equal,
                    Relation::Sign => Table::Sign,
                };
                let difference = folder.add_number(x, -threshold);
                self.apply(folder, table, difference, less(Interval::point(threshold)))
            }
            Op::Maximum { b, .. } => {
                let (domain, b) = (less(residues(folder, b)?), folder.get(b));
                let difference = folder.sub(x, b);
                let lead = self.apply(folder, Table::Relu, difference, domain)?;
                Ok(folder.add(b, lead))
            }
            Op::Sort { .. } => {
                let wins = self.wins(folder, x, width)?;
                let places = folder.sum_rows(wins);
                let (places, values) = (folder.repeat_rows(places), folder.repeat_rows(x));
                let wanted = folder.pattern(places, length * length, |at| (at / length + 1) as f64);
                let (offset, most) = (folder.sub(places, wanted), length as i64 - 1);
                let is_there = self.apply(folder, Table::Equal, offset, -most..=most)?;
                let placed = folder.mul(is_there, values);
                Ok(folder.sum_rows(placed))
            }
            _ => {
                let wins = self.wins(folder, x, width)?;
                let is_best = folder.prod_rows(wins);
                let indices = folder.pattern(x, length, |at| at as f64);
                let best = folder.mul(is_best, if let Op::Max { .. } = op { x } else { indices });
                Ok(folder.sum_rows(best))
            }
        }
    }

    /// At `[j, i]`, whether `x[j]` is greater than `x[i]`, or equal and not after it.
    fn wins(&mut self, folder: &mut Folder, x: Value, width: i64) -> PassResult<Value> {
        let length = folder.row_length(x);
        if folder.new.body().ty(x).size() * length > MOST_PAIRS {
            let message = format!("this compares more than {MOST_PAIRS} pairs");
            return Err(Diagnostic::error(folder.loc, message).help("take shorter rows, in turn"));
        }
        let differences = folder.differences(x);
        let is_first = |at: usize| f64::from(at / length <= at % length);
        let ties = folder.pattern(differences, length * length, is_first);
        let leads = folder.add(differences, ties);
        self.apply(folder, Table::Greater, leads, -width..=width + 1)
    }

    /// `table` of `x`, which lies in `domain`.
    fn apply(
        &mut self,
        folder: &mut Folder,
        table: Table,
        x: Value,
        domain: RangeInclusive<i64>,
    ) -> PassResult<Value> {
        let (t, count) = (folder.arithmetic.t, domain.end() - domain.start() + 1);
        let error = |message: String| Diagnostic::error(folder.loc, message);
        if count > MOST_POINTS {
            let message =
                format!("this compares over {count} integers; the limit is {MOST_POINTS}");
            return Err(error(message).help("narrow the ranges, or use `scheme ckks`"));
        }
        let value_at = |at: i64| match table {
            Table::Greater => compare(Relation::Greater, at as f64),
            Table::Equal => compare(Relation::Equal, at as f64),
            Table::Sign => compare(Relation::Sign, at as f64),
            Table::Relu => at.max(0) as f64,
        };
        let key = (table, domain.clone());
        if !self.0.contains_key(&key) {
            let coefficients = interpolate(domain, value_at, t).ok_or_else(|| {
                error(format!("modulo {t}, no polynomial compares over {count} integers"))
                    .help(format!("choose a prime `t` of at least {count}, or narrow the ranges"))
            })?;
            self.0.insert(key.clone(), coefficients);
        }
        Ok(polynomial::of_powers(folder, x, &self.0[&key]))
    }
}

/// What holds the residues of an old operand.
fn residues(folder: &Folder, x: Value) -> PassResult<Interval> {
    let t = f64::from(folder.arithmetic.t);
    match folder.old[x] {
        Op::Constant { ref data } => Ok(Interval::of(data)),
        Op::Bound { lo, hi, .. } if lo >= 0.0 && hi < t => Ok(Interval { lo, hi }),
        _ => Err(Diagnostic::error(folder.loc, "this needs a `bound` on its operand's residues")),
    }
}

/// The coefficients of the polynomial that is `f` on `domain`, by Newton's differences. There is none
/// if it would divide by a factor of `t`.
fn interpolate(domain: RangeInclusive<i64>, f: impl Fn(i64) -> f64, t: u32) -> Option<Elements> {
    let residue = |x: i64| x.rem_euclid(t.into()) as u32;
    let minus = |a: u32, b: u32| if a < b { a.wrapping_sub(b).wrapping_add(t) } else { a - b };
    let mut terms: Vec<u32> = domain.clone().map(|at| residue(f(at) as i64)).collect();
    let mut factorial = 1;
    for order in 1..terms.len() {
        (order..terms.len()).rev().for_each(|at| terms[at] = minus(terms[at], terms[at - 1]));
    }
    for (order, term) in terms.iter_mut().enumerate().skip(1) {
        factorial = modular::mul(factorial, residue(order as i64), t);
        if *term != 0 {
            *term = modular::mul(*term, modular::inverse(factorial, t)?, t);
        }
    }
    for (order, node) in domain.enumerate().collect::<Vec<_>>().into_iter().rev() {
        for at in order + 1..terms.len() {
            terms[at - 1] = minus(terms[at - 1], modular::mul(terms[at], residue(node), t));
        }
    }
    Some(terms.into_iter().map(f64::from).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::array::{Algebra, Arithmetic};

    #[test]
    fn a_polynomial_takes_every_value_of_its_table() {
        let f = |at: i64| (at.max(0) - i64::from(at == -3)) as f64;
        for (t, domain) in [(2, 0..=1), (17, -8..=8), (257, -100..=30), (u32::MAX - 4, -9..=70)] {
            let (arithmetic, polynomial) = (Arithmetic { t }, interpolate(domain.clone(), f, t));
            for at in domain {
                let found =
                    arithmetic.poly(&arithmetic.number(at as f64), &polynomial.clone().unwrap());
                assert_eq!(found, arithmetic.number(f(at)), "{at} modulo {t}");
            }
        }
        assert!(interpolate(-2..=2, f, 256).is_none());
    }
}
