//! Element-wise computation on constants in their own type: floats round, and integers wrap.

use super::element::{Element, Integer};
use crate::frontend::graph::{Built, Constant, Graph, Term};

/// The work that is counted for each element, in operations on doubles.
pub const ELEMENT_COST: u64 = 16;

pub fn are_constant(terms: &[Term]) -> bool {
    terms.iter().all(|term| matches!(term, Term::Constant(_)))
}

/// `x` as its type holds it, if it is a constant. Values at run time neither round nor wrap.
pub fn narrowed(graph: &mut Graph, x: &Term, element: Element) -> Built {
    match (x, element) {
        (Term::Runtime(..), _) => Ok(x.clone()),
        (_, Element::Integer(integer)) => integers(graph, [x], integer, element, |[x]| Some(x)),
        (_, Element::Float(_)) => reals(graph, [x], element, |[x]| x),
    }
}

/// `f` of constants that are read as `from`, converted `to` a type. `f` gives `None` where the
/// result is undefined.
pub fn integers<const N: usize>(
    graph: &mut Graph,
    operands: [&Term; N],
    from: Integer,
    to: Element,
    f: impl Fn([i128; N]) -> Option<i128>,
) -> Built {
    let (shape, operands) = aligned(graph, operands)?;
    let columns: Option<Vec<_>> = operands.iter().map(Constant::low_bits).collect();
    let columns = columns.ok_or_else(|| graph.error("this needs integers, but has fractions"))?;
    let results = rows(&columns, &shape).map(|row| {
        let row = row.map(|x| from.wrap(x));
        f(row).ok_or_else(|| {
            let operands = row.map(|x| x.to_string()).join(" and ");
            graph.error(format_args!("this is undefined for {operands}, each read as {from}"))
        })
    });
    let results: Vec<_> = results.collect::<Built<_>>()?;
    match to {
        Element::Integer(to) => of_integers(graph, &shape, results.iter().map(|&x| to.wrap(x))),
        Element::Float(to) => {
            let data: Vec<_> = results.into_iter().map(|x| to.of_integer(x)).collect();
            Ok(Constant::of_doubles(&shape, data).into())
        }
    }
}

/// `f` of constants, converted `to` a type. An integer is the result without its fraction.
pub fn reals<const N: usize>(
    graph: &mut Graph,
    operands: [&Term; N],
    to: Element,
    f: impl Fn([f64; N]) -> f64,
) -> Built {
    let (shape, operands) = aligned(graph, operands)?;
    let columns: Vec<_> = operands.iter().map(Constant::doubles).collect();
    let results = rows(&columns, &shape).map(f);
    match to {
        Element::Float(to) => {
            let data: Vec<_> = results.map(|x| to.round(x)).collect();
            Ok(Constant::of_doubles(&shape, data).into())
        }
        Element::Integer(to) => {
            let results: Vec<_> = results.collect();
            let fits = |x: f64| x.is_finite() && to.values().contains(&(x as i128));
            if let Some(x) = results.iter().find(|&&x| !fits(x)) {
                let error = graph.error(format_args!("{x:?} is undefined as {to}"));
                return Err(error.help("clip it to the type's range first, or use a wider type"));
            }
            of_integers(graph, &shape, results.iter().map(|&x| to.wrap(x as i128)))
        }
    }
}

/// `base` to an integer power, without any fraction, in its low 128 bits.
pub fn integer_power(base: i128, exponent: i128) -> Option<i128> {
    match (base, exponent) {
        (0, ..0) => None,
        (..=-2 | 2.., ..0) => Some(0),
        _ => {
            let bits = (0..u64::BITS).rev().map(|at| exponent.unsigned_abs() >> at & 1 == 1);
            let factors = bits.map(|is_set| if is_set { base } else { 1 });
            Some(factors.fold(1, |x: i128, factor| x.wrapping_mul(x).wrapping_mul(factor)))
        }
    }
}

/// The greatest integer that is at most `a / b`.
pub fn floor_quotient(a: i128, b: i128) -> Option<i128> {
    (a * b.signum()).checked_div_euclid(b.abs())
}

pub fn of_integers(
    graph: &mut Graph,
    shape: &[usize],
    data: impl Iterator<Item = i128> + Clone,
) -> Built {
    Constant::of_integers(shape, data).map(Term::Constant).map_err(|why| graph.error(why))
}

/// The shape to which `operands` broadcast, and each of them in that shape or as one element.
fn aligned<const N: usize>(
    graph: &mut Graph,
    operands: [&Term; N],
) -> Built<(Vec<usize>, Vec<Constant>)> {
    let shape = graph.broadcast_shapes(&operands.map(Term::shape))?;
    graph.spend(ELEMENT_COST * shape.iter().product::<usize>() as u64)?;
    let spread = operands.iter().map(|x| {
        graph.known(x, "each operand of this op")?;
        let x = graph.spread(x, &shape)?;
        graph.known(&x, "an operand").cloned()
    });
    let operands = spread.collect::<Built<_>>()?;
    Ok((shape, operands))
}

/// The operands of each element of `shape`.
fn rows<T: Copy, const N: usize>(
    columns: &[impl AsRef<[T]>],
    shape: &[usize],
) -> impl Iterator<Item = [T; N]> {
    (0..shape.iter().product()).map(move |at: usize| {
        std::array::from_fn(|operand| match columns[operand].as_ref() {
            [only] => *only,
            all => all[at],
        })
    })
}
