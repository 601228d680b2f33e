//! Ops that give constants or need them: with these, exporters compute shapes.

use f1c_passes::array::Interval;
use f1c_target::interface::Labels;

use super::logic;
use super::meaning::Meaning;
use super::node::Node;
use super::proto::Sort;
use super::tensor::{self, BOOL, FLOAT, INT64, STRING};
use crate::frontend::graph::{Built, Constant, Term};
use crate::import::element::{Element, Float};
use crate::import::layers::number;
use crate::import::{cast, fold};

fn vector(data: impl Iterator<Item = f64>) -> Term {
    let data: Vec<_> = data.collect();
    Constant::of_doubles(&[data.len()], data).into()
}

pub fn constant(node: &mut Node) -> Built {
    let [attribute] = &node.proto.attributes[..] else {
        return node.graph.fail("`Constant` needs exactly one attribute");
    };
    let term;
    (term, node.element) = match (&*attribute.name, attribute.sort()) {
        ("value_int", Sort::Int) => (Constant::integer(attribute.int).into(), INT64),
        ("value_ints", Sort::Ints) => {
            let data = attribute.ints.iter().map(|&x| x.into());
            (fold::of_integers(node.graph, &[data.len()], data)?, INT64)
        }
        ("value_float", _) => (number(node.float("value_float")?.unwrap_or_default()), FLOAT),
        ("value_floats", Sort::Floats) => {
            (vector(attribute.floats.iter().map(|&x| x.into())), FLOAT)
        }
        (name @ ("sparse_value" | "value_string" | "value_strings"), _) => {
            let error = node.graph.error(format_args!("`{name}` is not supported"));
            return Err(error.help("export constants as dense tensors of numbers"));
        }
        (name, _) => return stored(node).and_then(|value| node.required(name, value)),
    };
    Ok(term)
}

/// The tensor in the attribute `value`.
fn stored(node: &mut Node) -> Built<Option<Term>> {
    Ok(node.tensor("value")?.map(|value| node.gives(value)))
}

pub fn constant_of_shape(node: &mut Node) -> Built {
    let shape = node.lengths(Some(0), "shape", 0)?;
    let shape = node.required("shape", shape)?;
    node.element = FLOAT;
    let value = stored(node)?.unwrap_or(number(0.0));
    node.meaning.need_numbers(node.graph)?;
    let value = node.graph.reshape(&value, &[])?;
    node.graph.broadcast(&value, &shape)
}

pub fn shape(node: &mut Node) -> Built {
    let shape = node.input(0)?.shape();
    let rank = shape.len() as i64;
    let clamped = |at: i64| if at < 0 { (at + rank).max(0) } else { at.min(rank) } as usize;
    let start = clamped(node.int("start")?.unwrap_or(0));
    let end = clamped(node.int("end")?.unwrap_or(rank)).max(start);
    node.element = INT64;
    Ok(vector(shape[start..end].iter().map(|&length| length as f64)))
}

pub fn size(node: &mut Node) -> Built {
    node.element = INT64;
    Ok(number(node.input(0)?.size() as f64))
}

pub fn range(node: &mut Node) -> Built {
    let mut scalar = |index, name| match node.input(index)? {
        term if term.size() == 1 => node.graph.known(term, name),
        _ => node.graph.fail(format_args!("{name} must be one number")),
    };
    let scalars = [scalar(0, "`start`")?, scalar(1, "`limit`")?, scalar(2, "`delta`")?];
    let [start, limit, delta] = scalars.map(|x| x.doubles()[0]);
    if delta == 0.0 || [start, limit, delta].iter().any(|x| !x.is_finite()) {
        return node.graph.fail("`delta` cannot be 0, and all three inputs must be finite");
    }
    let Element::Float(float) = node.element else {
        let [start, limit, delta] = scalars.map(|x| x.integers().map_or(0, |all| all[0].into()));
        let count = -fold::floor_quotient(start - limit, delta).unwrap_or(0);
        let count = range_length(node, count as f64)?;
        let data = (0..count as i128).map(|step| start + step * delta);
        return fold::of_integers(node.graph, &[count], data);
    };
    let working = match (float, node.int("stash_type")?) {
        (Float::Single | Float::Double, _) => node.element,
        (_, stash) => tensor::numbered_type(node.graph, stash.unwrap_or(1), "`stash_type`")?,
    };
    let Element::Float(working) = working else {
        return node.graph.fail("`stash_type` must be a float type");
    };
    let count = range_length(node, ((limit - start) / delta).ceil())?;
    let item = |step: usize| working.round(start + working.round(step as f64 * delta));
    Ok(vector((0..count).map(|step| float.round(item(step)))))
}

/// A negative `count` gives none.
fn range_length(node: &mut Node, count: f64) -> Built<usize> {
    let count = node.graph.check_size(&[count as usize])?;
    node.graph.spend(count as u64).map(|()| count)
}

pub fn cast(node: &mut Node) -> Built {
    let meaning = node.meaning_of(0);
    if meaning.is_text() && node.int("to")? == Some(STRING) {
        node.meaning = meaning.clone();
        return node.input(0).cloned();
    }
    let (x, from) = (node.numbers(0)?, node.element);
    node.element = match node.element_of(1) {
        Some(like) => like,
        None if node.opset < 6
            && let Ok(Some(to)) = node.attribute("to", Sort::String) =>
        {
            tensor::named_type(node.graph, &String::from_utf8_lossy(&to.string), "the result")?
        }
        None => {
            let to = node.int("to").and_then(|to| node.required("to", to))?;
            tensor::numbered_type(node.graph, to, "the result")?
        }
    };
    let is_chosen = matches!(meaning, Meaning::Labels { .. });
    let [least, greatest] = node.element.limits();
    let keeps_labels = is_chosen && labels_lie_in(node, x, [least, greatest]);
    match node.element {
        to if to == from || keeps_labels => {
            node.meaning = meaning.clone();
            Ok(x.clone())
        }
        BOOL => logic::is_nonzero(node, x),
        Element::Integer(_) if !from.is_integer() && matches!(x, Term::Runtime(..)) => {
            node.meaning = Meaning::Truncated;
            Ok(x.clone())
        }
        to => cast::convert(node.graph, node.settings, x, [from, to]),
    }
}

/// Whether each integer that the labels `x` may stand for is within these ends.
fn labels_lie_in(node: &mut Node, x: &Term, [least, greatest]: [f64; 2]) -> bool {
    let bounds = if let Meaning::Labels { labels, .. } = node.meaning_of(0)
        && let Labels::Numbers(numbers) = &**labels
    {
        Interval::of(&Vec::from_iter(numbers.iter().map(|&label| label as f64)))
    } else {
        node.graph.bounds(x)
    };
    least <= bounds.lo && bounds.hi <= greatest
}

/// Refuses an input that is not a constant.
fn check_known(node: &mut Node, inputs: &[&Term]) -> Built<()> {
    let role = format!("the input of this `{}`", node.proto.op);
    inputs.iter().try_for_each(|x| node.graph.known(x, &role).map(drop))
}

pub fn map(node: &mut Node, f: fn(f64) -> f64) -> Built {
    let x = node.input(0)?;
    check_known(node, &[x])?;
    fold::reals(node.graph, [x], node.element, |[x]| f(x))
}

/// The remainder has the sign of the divisor, or with `fmod` that of the dividend.
pub fn modulo(node: &mut Node) -> Built {
    let (operands, truncates) = ([node.input(0)?, node.input(1)?], node.flag("fmod", false)?);
    check_known(node, &operands)?;
    match node.element {
        Element::Integer(integer) => {
            let remainder = |[a, b]: [i128; 2]| match truncates {
                true => a.checked_rem(b),
                false => Some(a - fold::floor_quotient(a, b)? * b),
            };
            fold::integers(node.graph, operands, integer, node.element, remainder)
        }
        Element::Float(_) => {
            fold::reals(node.graph, operands, node.element, |[a, b]| match a % b {
                rest if truncates || rest == 0.0 || (rest < 0.0) == (b < 0.0) => rest,
                rest => rest + b,
            })
        }
    }
}
