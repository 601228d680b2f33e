//! Ops that give constants or need them: with these, exporters compute shapes.

use super::node::Node;
use super::proto::Sort;
use super::tensor::{self, BOOL, FLOAT, INT64};
use crate::frontend::graph::{Built, Constant, Operator, Term};
use crate::import::layers::{self, number};

fn vector(data: impl Iterator<Item = f64>) -> Term {
    let data: Vec<_> = data.collect();
    Constant::of_doubles(&[data.len()], data).into()
}

pub fn constant(node: &mut Node) -> Built {
    let [attribute] = &node.proto.attributes[..] else {
        return node.graph.fail("`Constant` needs exactly one attribute");
    };
    let term;
    (term, node.data_type) = match (&*attribute.name, attribute.sort()) {
        ("value_int", Sort::Int) => (Constant::integer(attribute.int).into(), INT64),
        ("value_ints", Sort::Ints) => (vector(attribute.ints.iter().map(|&x| x as f64)), INT64),
        ("value_float", _) => (number(node.float("value_float")?.unwrap_or_default()), FLOAT),
        ("value_floats", Sort::Floats) if attribute.floats.iter().all(|x| x.is_finite()) => {
            (vector(attribute.floats.iter().map(|&x| x.into())), FLOAT)
        }
        (name, _) => return stored(node).and_then(|value| node.required(name, value)),
    };
    Ok(term)
}

/// The tensor in the attribute `value`.
fn stored(node: &mut Node) -> Built<Option<Term>> {
    let value = node.attribute("value", Sort::Tensor)?.and_then(|value| value.tensor.as_deref());
    let Some(value) = value else { return Ok(None) };
    let value = tensor::decode(node.graph, value, node.path)?;
    node.data_type = value.data_type;
    Ok(Some(value.term))
}

pub fn constant_of_shape(node: &mut Node) -> Built {
    let shape = node.lengths(Some(0), "shape", 0)?;
    let shape = node.required("shape", shape)?;
    node.data_type = FLOAT;
    let value = stored(node)?.unwrap_or(number(0.0));
    let value = node.graph.reshape(&value, &[])?;
    node.graph.broadcast(&value, &shape)
}

pub fn shape(node: &mut Node) -> Built {
    let shape = node.input(0)?.shape();
    let rank = shape.len() as i64;
    let clamped = |at: i64| if at < 0 { (at + rank).max(0) } else { at.min(rank) } as usize;
    let start = clamped(node.int("start")?.unwrap_or(0));
    let end = clamped(node.int("end")?.unwrap_or(rank)).max(start);
    node.data_type = INT64;
    Ok(vector(shape[start..end].iter().map(|&length| length as f64)))
}

pub fn size(node: &mut Node) -> Built {
    node.data_type = INT64;
    Ok(number(node.input(0)?.size() as f64))
}

pub fn range(node: &mut Node) -> Built {
    let mut scalar = |index, name| {
        let term = node.input(index)?;
        node.graph.known(term, name)?;
        let scalar = layers::splat(term).filter(|_| term.size() == 1);
        scalar.ok_or_else(|| node.graph.error(format_args!("{name} must be one number")))
    };
    let (start, limit, delta) =
        (scalar(0, "`start`")?, scalar(1, "`limit`")?, scalar(2, "`delta`")?);
    if delta == 0.0 {
        return node.graph.fail("`delta` cannot be 0");
    }
    let count = node.graph.check_size(&[((limit - start) / delta).ceil() as usize])?;
    node.graph.spend(count as u64)?;
    Ok(vector((0..count).map(|step| start + step as f64 * delta)))
}

/// A cast that does not round changes nothing, since every number is held as a double.
pub fn cast(node: &mut Node) -> Built {
    let (x, from, was_integer) = (node.input(0)?, node.data_type, node.is_integer());
    let like = node.inputs.get(1).and_then(Option::as_ref).map(|like| like.data_type);
    let to = like.or(node.int("to")?.map(|to| i32::try_from(to).unwrap_or(-1)));
    node.data_type = node.required("to", to)?;
    tensor::check_type(node.graph, node.data_type, "the result")?;
    match node.data_type {
        BOOL if from != BOOL => map(node, |x| u8::from(x != 0.0).into()),
        _ if node.is_integer() && !was_integer => map(node, f64::trunc),
        _ => Ok(x.clone()),
    }
}

/// How a message names an operand that must be constant.
fn role(node: &Node) -> String {
    format!("the input of this `{}`", node.proto.op)
}

pub fn map(node: &mut Node, f: fn(f64) -> f64) -> Built {
    let (x, role) = (node.input(0)?, role(node));
    node.graph.map_rounded(x, &role, f)
}

pub fn compare(node: &mut Node, operator: Operator) -> Built {
    let (a, b, role) = (node.input(0)?, node.input(1)?, role(node));
    node.data_type = BOOL;
    let help = "encrypted values cannot be compared; use a steep Sigmoid of their difference";
    node.graph.operate(operator, a, b, &role).map_err(|error| error.help(help))
}

pub fn modulo(node: &mut Node) -> Built {
    let (a, b, role) = (node.input(0)?, node.input(1)?, role(node));
    let floored = node.graph.operate(Operator::Modulo, a, b, &role)?;
    if !node.flag("fmod", false)? {
        return Ok(floored);
    }
    let quotient = node.graph.div(a, b)?;
    let quotient = node.graph.map_rounded(&quotient, &role, f64::trunc)?;
    let whole = node.graph.mul(&quotient, b)?;
    node.graph.sub(a, &whole)
}

pub fn choose(node: &mut Node) -> Built {
    let (condition, x, y) = (node.input(0)?, node.input(1)?, node.input(2)?);
    node.data_type = node.inputs[1].as_ref().map_or(FLOAT, |x| x.data_type);
    layers::select(node.graph, condition, x, y)
}
