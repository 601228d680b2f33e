//! The built-in functions that are no polynomial.

use f1c_dialects::array::{Function, Kind};

use super::arguments::Arguments;
use super::object::Object;
use crate::frontend::graph::{Built, Graph, Term};

/// PyTorch's.
const DEFAULT_EPSILON: f64 = 1e-5;

pub fn approximate(call: &mut Arguments, function: Function) -> Built {
    let (x, degree) = (call.array(0)?, call.optional(1, Object::count)?);
    if degree == Some(0) {
        return call.graph().fail("the degree of a fit must be at least 1");
    }
    call.graph().approximate(function, &x, degree.unwrap_or(0))
}

/// `how` of the first `N` arguments.
pub fn of_arrays<const N: usize>(
    call: &mut Arguments,
    how: fn(&mut Graph, [&Term; N]) -> Built,
) -> Built {
    let arrays = (0..N).map(|index| call.array(index)).collect::<Built<Vec<_>>>()?;
    how(call.graph(), std::array::from_fn(|index| &arrays[index]))
}

/// `how` of the first argument, along the last axis or that which the argument at `index` gives.
pub fn along_axis(
    call: &mut Arguments,
    index: usize,
    how: impl FnOnce(&mut Graph, &Term, usize) -> Built,
) -> Built {
    let (x, axis) = (call.array(0)?, call.optional(index, Object::integer)?);
    let axis = call.graph().axis(axis.unwrap_or(-1), x.shape().len())?;
    how(call.graph(), &x, axis)
}

/// The lesser or greater of two arrays, or the extreme along an axis of one.
pub fn extreme(call: &mut Arguments, is_max: bool) -> Built {
    match call.matched[1..] {
        [None, _] => along_axis(call, 2, if is_max { Graph::max } else { Graph::min }),
        [_, None] if is_max => of_arrays(call, |graph, [a, b]| graph.maximum(a, b)),
        [_, None] => of_arrays(call, |graph, [a, b]| graph.minimum(a, b)),
        _ => call.graph().fail("give a second array or an `axis`, but not both"),
    }
}

pub fn clip(call: &mut Arguments) -> Built {
    let end = |object: &Object, _: &str, graph: &mut Graph| match object {
        Object::Nothing => Ok(None),
        _ => object.array(graph).map(Some),
    };
    let (x, lo, hi) = (call.array(0)?, call.get(1, end)?, call.get(2, end)?);
    match (lo, hi) {
        (Some(lo), Some(hi)) => call.graph().clip(&x, &lo, &hi),
        (Some(lo), None) => call.graph().maximum(&x, &lo),
        (None, Some(hi)) => call.graph().minimum(&x, &hi),
        (None, None) => Ok(x),
    }
}

pub fn spread(call: &mut Arguments, how: fn(&mut Graph, &Term, usize, usize) -> Built) -> Built {
    let ddof = call.optional(2, Object::count)?.unwrap_or(0);
    let result = along_axis(call, 1, |graph, x, axis| how(graph, x, axis, ddof))?;
    if result.kind() != Kind::Constant {
        let length = call.array(0)?.size() / result.size();
        [length, length - ddof].iter().for_each(|&count| call.graph().record_divisor(count as f64));
    }
    Ok(result)
}

pub fn layer_norm(call: &mut Arguments) -> Built {
    let epsilon = call.optional(3, |object, role, graph| match object.real(role, graph)? {
        epsilon @ 0.0.. => Ok(epsilon),
        _ => graph.fail(format_args!("{role} cannot be negative")),
    })?;
    let epsilon = epsilon.unwrap_or(DEFAULT_EPSILON);
    let mut y = along_axis(call, 4, |graph, x, axis| graph.layer_norm(x, axis, epsilon))?;
    for (index, how) in [(1, Graph::mul as fn(&mut Graph, &Term, &Term) -> Built), (2, Graph::add)]
    {
        if let Some(parameter) = call.optional(index, |object, _, graph| object.array(graph))? {
            y = how(call.graph(), &y, &parameter)?;
        }
    }
    Ok(y)
}

pub fn max_pool2d(call: &mut Arguments) -> Built {
    let (x, kernel) = (call.array(0)?, call.counts(1)?.unwrap_or_default());
    let stride = call.counts(2)?.unwrap_or(kernel);
    call.graph().max_pool2d(&x, kernel, stride)
}
