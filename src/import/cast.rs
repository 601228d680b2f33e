//! Conversions between types of element.
//!
//! An integer that is computed at run time never wraps: it is the true sum or product, which has the
//! right low bits. Only a conversion looks at more than those, and no circuit of sums and products
//! can wrap a number. So a conversion needs a range within which it changes all numbers alike.

use f1c_dialects::array::Kind;
use f1c_passes::array::Interval;

use super::element::{Element, Integer, Sign};
use super::fold;
use super::settings::Settings;
use crate::frontend::graph::{Built, Graph, Term};

/// Beyond this, the end of a range counts as unbounded. Sums of two such ends fit an `i128`.
const LARGEST_END: f64 = 1e30;

/// A program with undeclared ranges is taken not to overflow a signed type of this many bits.
const WIDE_BITS: u32 = 32;

/// `x`, which has the type `from`, in the type `to`.
pub fn convert(
    graph: &mut Graph,
    settings: &Settings,
    x: &Term,
    [from, to]: [Element; 2],
) -> Built {
    match (x.kind(), from, to) {
        (Kind::Constant, Element::Integer(from), _) => {
            fold::integers(graph, [x], from, to, |[x]| Some(x))
        }
        (Kind::Constant, Element::Float(_), _) => fold::reals(graph, [x], to, |[x]| x),
        (_, Element::Float(_), Element::Float(_)) => Ok(x.clone()),
        (_, Element::Float(_), Element::Integer(_)) => {
            let known = graph.known(x, "a float that becomes an integer");
            known.map(|_| x.clone()).map_err(|error| error.help("round it after decrypting"))
        }
        (_, Element::Integer(old), Element::Integer(new)) if new.bits == old.bits => {
            let keeps_number = new.sign == old.sign || new.sign == Sign::Signless;
            if keeps_number { Ok(x.clone()) } else { wrapped(graph, settings, x, new) }
        }
        (_, Element::Integer(old), Element::Integer(new)) if new.bits < old.bits => {
            wrapped(graph, settings, x, new)
        }
        (_, Element::Integer(old), Element::Integer(new)) if new.sign == Sign::Unsigned => {
            let x = read(graph, settings, x, old)?;
            wrapped(graph, settings, &x, new)
        }
        (_, Element::Integer(old), _) => read(graph, settings, x, old),
    }
}

/// The number that the bits of `x` are, as an `integer`.
fn read(graph: &mut Graph, settings: &Settings, x: &Term, integer: Integer) -> Built {
    let is_wide = integer.bits >= WIDE_BITS || has_every_residue(graph, integer);
    match (integer.sign, integer.bits) {
        (Sign::Signed, 1) => {
            let bit = wrapped(graph, settings, x, Integer { sign: Sign::Unsigned, ..integer })?;
            graph.neg(&bit)
        }
        (Sign::Signed, _) if is_wide && graph.bounds(x).magnitude().is_infinite() => Ok(x.clone()),
        _ => wrapped(graph, settings, x, integer),
    }
}

/// Warns if the ranges show that an output can leave its type.
pub fn check_output(graph: &mut Graph, name: &str, x: &Term, element: Element) {
    let Element::Integer(integer) = element else { return };
    let (bounds, [lo, hi]) = (graph.bounds(x), element.limits());
    if bounds.magnitude().is_finite() && (bounds.lo < lo || bounds.hi > hi) {
        let message = format!("the output `{name}` lies in {bounds}, and may overflow {integer}");
        let help = "declare narrower ranges with `-D 'INPUT.range=[lo, hi]'`, or use a wider type";
        graph.warn(message, &format!("it will not wrap; {help}"));
    }
}

/// The value of `integer` that has the low bits of `x`.
fn wrapped(graph: &mut Graph, settings: &Settings, x: &Term, integer: Integer) -> Built {
    let bounds = graph.bounds(x);
    match offset(bounds, integer) {
        Some(0) => return Ok(x.clone()),
        Some(offset) => {
            let offset = fold::of_integers(graph, &[], [offset].into_iter())?;
            return graph.add(x, &offset);
        }
        None => {}
    }
    let values = Interval::from(<(f64, f64)>::from(Element::Integer(integer).limits()));
    let input = graph.source_input(x);
    if let Some(input) = input.filter(|&input| settings.may_narrow(input)) {
        narrow_input(graph, input, bounds.within(values), integer);
        return Ok(x.clone());
    }
    // Negative numbers are ordinary, and overflow is not.
    let may_be_negative = values.lo == 0.0 && bounds.lo < 0.0;
    let is_measured = settings.is_calibrated && bounds.magnitude().is_infinite();
    let is_guessed = input.is_none() && settings.has_undeclared_range() && !may_be_negative;
    if is_measured || is_guessed {
        let message = format!("this value is taken not to overflow {integer}");
        let help = "nothing can check that under encryption; to prove it, declare each input's \
                    range with `-D 'INPUT.range=[lo, hi]'`";
        graph.warn(message, help);
        return if has_every_residue(graph, integer) {
            Ok(x.clone())
        } else {
            graph.assume(x, values)
        };
    }
    let fault = if may_be_negative { "be negative" } else { "overflow" };
    let name = input.map_or("INPUT", |input| &graph.header.interface.inputs[input].name);
    let help = format!("keep it within {values}, by `-D '{name}.range=[lo, hi]'` or a wider type");
    Err(graph
        .error(format_args!("this value may {fault}, so it cannot be read as {integer}"))
        .note(format!("its range is {bounds}, and a value cannot be wrapped at run time"))
        .help(help))
}

/// Whether each residue modulo `t` is a value of `integer`, so that no overflow can be seen.
fn has_every_residue(graph: &Graph, integer: Integer) -> bool {
    let (least, greatest) = integer.values().into_inner();
    (1..=greatest - least + 1).contains(&graph.t().into())
}

/// The multiple of its modulus that brings all of `bounds` among the values of `integer`.
fn offset(bounds: Interval, integer: Integer) -> Option<i128> {
    let (lo, hi) = (bounds.lo.ceil() as i128, bounds.hi.floor() as i128);
    let fits =
        |offset: &i128| [lo, hi].iter().all(|end| integer.values().contains(&(end + offset)));
    let candidates = (bounds.magnitude() < LARGEST_END).then(|| [0, integer.wrap(lo) - lo])?;
    candidates.into_iter().find(fits)
}

/// Gives an input the part of `range` that the scheme tells apart, so that the client checks it.
fn narrow_input(graph: &mut Graph, input: usize, range: Interval, integer: Integer) {
    let residues = f64::from(graph.t());
    let least = range.lo.max(-((residues - 1.0) / 2.0).floor());
    let is_too_wide = residues > 0.0 && range.hi - range.lo >= residues;
    let range = match is_too_wide {
        true => Interval { lo: least, hi: range.hi.min(least + residues - 1.0) },
        false => range,
    };
    graph.set_input_range(input, range);
    let name = &graph.header.interface.inputs[input].name;
    let message =
        format!("the input `{name}` must lie in {range}, since this reads it as {integer}");
    graph.warn(message, &format!("say so with `-D '{name}.range={range}'`"));
}
