//! The built-in functions.

use f1c_dialects::array::Function;
use f1c_passes::array::Elements;

use super::Evaluator;
use super::arguments::Arguments;
use super::ast::Call;
use super::functions::{self, along_axis, approximate, extreme, of_arrays, spread};
use super::object::Object;
use crate::data;
use crate::frontend::graph::{Built, Constant, Graph, Operator, Term, Window};

pub struct Builtin {
    pub name: &'static str,
    parameters: &'static [&'static str],
    /// How many of the parameters must be given.
    required: usize,
    run: fn(&mut Arguments) -> Built,
}

macro_rules! builtins {
    ($($name:ident($($required:ident),* $(; $($optional:ident),*)?) = $run:expr;)*) => {
        pub const BUILTINS: &[Builtin] = &[$(Builtin {
            name: stringify!($name),
            parameters: &[$(stringify!($required),)* $($(stringify!($optional),)*)?],
            required: [$(stringify!($required)),*].len(),
            run: $run,
        },)*];
    };
}

builtins! {
    dot(a, b) = dot;
    rotate(x, k) = rotate;
    sum(x; axis) = |call| reduce(call, Graph::sum);
    prod(x; axis) = |call| reduce(call, Graph::prod);
    mean(x; axis) = mean;
    reshape(x, dims) = reshape;
    flatten(x) = |call| call.array(0).and_then(|x| call.graph().reshape(&x, &[x.size()]));
    transpose(x; axes) = transpose;
    concat(parts; axis) = concat;
    pad(x, before; after) = pad;
    tile(x, count) = tile;
    len(x) = |call| Ok(integer(call.get(0, |x, _, graph| x.length(graph))? as i64));
    shape(x) = |call| Ok(vector(call.array(0)?.shape().iter().map(|&n| n as f64).collect()));
    conv2d(x, w; b, stride, pad, groups) = conv2d;
    avg_pool2d(x, k; stride) = avg_pool2d;
    poly(x, coefficients) = poly;
    sigmoid(x; degree) = |call| approximate(call, Function::Sigmoid);
    tanh(x; degree) = |call| approximate(call, Function::Tanh);
    exp(x; degree) = |call| approximate(call, Function::Exp);
    relu(x; degree) = |call| approximate(call, Function::Relu);
    sqrt(x; degree) = |call| approximate(call, Function::Sqrt);
    inverse(x; degree) = |call| approximate(call, Function::Inverse);
    log(x; degree) = |call| approximate(call, Function::Log);
    sin(x; degree) = |call| approximate(call, Function::Sin);
    cos(x; degree) = |call| approximate(call, Function::Cos);
    erf(x; degree) = |call| approximate(call, Function::Erf);
    gelu(x; degree) = |call| approximate(call, Function::Gelu);
    silu(x; degree) = |call| approximate(call, Function::Silu);
    sign(x) = |call| of_arrays(call, |graph, [x]| graph.sign(x));
    where(c, a, b) = |call| of_arrays(call, |graph, [c, a, b]| graph.choose(c, a, b));
    maximum(a, b) = |call| of_arrays(call, |graph, [a, b]| graph.maximum(a, b));
    minimum(a, b) = |call| of_arrays(call, |graph, [a, b]| graph.minimum(a, b));
    abs(x) = |call| of_arrays(call, |graph, [x]| graph.abs(x));
    clip(x, lo, hi) = functions::clip;
    min(a; b, axis) = |call| extreme(call, false);
    max(a; b, axis) = |call| extreme(call, true);
    argmin(x; axis) = |call| along_axis(call, 1, Graph::argmin);
    argmax(x; axis) = |call| along_axis(call, 1, Graph::argmax);
    sort(x; axis) = |call| along_axis(call, 1, Graph::sort);
    max_pool2d(x, k; stride) = functions::max_pool2d;
    softmax(x; axis) = |call| along_axis(call, 1, Graph::softmax);
    layer_norm(x; weight, bias, eps, axis) = functions::layer_norm;
    var(x; axis, ddof) = |call| spread(call, Graph::var);
    std(x; axis, ddof) = |call| spread(call, Graph::std);
    cumsum(x; axis) = |call| along_axis(call, 1, Graph::cumsum);
    flip(x; axis) = |call| along_axis(call, 1, Graph::flip);
    assume(x, lo, hi) = assume;
    bootstrap(x) = |call| call.array(0).and_then(|x| call.graph().bootstrap(&x));
    select(b, x, y) = select;
    load(path) = load;
    zeros(dims) = |call| filled(call, 0.0);
    ones(dims) = |call| filled(call, 1.0);
    random(dims, seed) = random;
    arange(first; end) = arange;
    floor(x) = |call| call.constant(0).and_then(|x| floor(call.graph(), &x));
    ceil(x) = ceil;
    log2(x) = |call| call.constant(0).and_then(|x| call.graph().log2(&x));
}

/// The parameters whose elements are computed on. The others are shapes, counts and the like.
const OPERANDS: [&str; 6] = ["a", "b", "x", "y", "w", "coefficients"];

impl Builtin {
    pub fn find(name: &str) -> Option<&'static Self> {
        BUILTINS.iter().find(|builtin| builtin.name == name)
    }
}

impl<'a> Evaluator<'a> {
    pub fn call_builtin(&mut self, call: &'a Call, builtin: &Builtin) -> Built<Object<'a>> {
        let Builtin { parameters, required, run, .. } = *builtin;
        let matched = self.arguments(call, parameters, required)?;
        let mut call = Arguments { evaluator: self, call, parameters, matched };
        let result = run(&mut call)?;
        if matches!(result, Term::Runtime(..)) && call.graph().t() != 0 {
            for index in (0..parameters.len()).filter(|&i| OPERANDS.contains(&parameters[i])) {
                let operand = call.optional(index, |object, _, graph| object.array(graph))?;
                operand.iter().for_each(|operand| call.evaluator.graph.record_constant(operand));
            }
        }
        Ok(result.into())
    }
}

fn integer(x: i64) -> Term {
    Constant::integer(x).into()
}

fn vector(data: Elements) -> Term {
    Constant::of_doubles(&[data.len()], data).into()
}

fn dot(call: &mut Arguments) -> Built {
    let (a, b) = (call.array(0)?, call.array(1)?);
    match (a.shape().len(), b.shape().len()) {
        (0, _) | (_, 0) => call.graph().mul(&a, &b),
        (2.., 3..) => Err(call.graph().error("`dot` takes vectors and matrices").help("use `@`")),
        _ => call.graph().matmul(&a, &b),
    }
}

fn rotate(call: &mut Arguments) -> Built {
    let (x, k) = (call.array(0)?, call.constant(1)?);
    let length = x.shape().last().map_or(1, |&length| length.max(1));
    let steps = call.get(1, |_, role, graph| {
        let steps = graph.operate(Operator::Modulo, &k, &integer(length as i64), role)?;
        Object::Array(steps).count(role, graph)
    })?;
    call.graph().rotate(&x, steps)
}

fn reduce(call: &mut Arguments, how: fn(&mut Graph, &Term, usize) -> Built) -> Built {
    let (x, axis) = (call.array(0)?, call.optional(1, Object::integer)?);
    if x.shape().is_empty() && axis.is_none() {
        return Ok(x);
    }
    let axis = call.graph().axis(axis.unwrap_or(-1), x.shape().len())?;
    how(call.graph(), &x, axis)
}

fn mean(call: &mut Arguments) -> Built {
    let (x, mean) = (call.array(0)?, reduce(call, Graph::mean)?);
    if let Term::Runtime(..) = mean {
        call.evaluator.graph.record_divisor((x.size() / mean.size()) as f64);
    }
    Ok(mean)
}

fn reshape(call: &mut Arguments) -> Built {
    let (x, lengths) = (call.array(0)?, call.get(1, Object::integers)?);
    call.graph().reshape_inferring(&x, &lengths)
}

fn transpose(call: &mut Arguments) -> Built {
    let (x, axes) = (call.array(0)?, call.optional(1, Object::integers)?);
    call.graph().transpose(&x, axes.as_deref())
}

fn concat(call: &mut Arguments) -> Built {
    let parts = call.get(0, |parts, _, graph| {
        let indices = 0..parts.length(graph)? as i64;
        indices.map(|index| parts.item(index, graph)?.array(graph)).collect::<Built<Vec<_>>>()
    })?;
    let axis = call.optional(1, Object::integer);
    let axis = axis.map_err(|error| error.help("the parts go in one list: `concat([a, b])`"))?;
    call.graph().concat(&parts, axis.unwrap_or(0))
}

fn pad(call: &mut Arguments) -> Built {
    let (x, mut widths) = (call.array(0)?, call.get(1, Object::counts)?);
    widths.extend(call.optional(2, Object::count)?);
    match widths.as_chunks() {
        (pairs, []) => call.graph().pad(&x, pairs),
        _ => {
            call.graph().fail("write `pad(x, before, after)`, or `pad(x, [[before, after], ...])`")
        }
    }
}

fn tile(call: &mut Arguments) -> Built {
    let (x, count) = (call.array(0)?, call.get(1, Object::count)?);
    call.graph().tile(&x, count)
}

fn conv2d(call: &mut Arguments) -> Built {
    let (x, w) = (call.array(0)?, call.array(1)?);
    let bias = call.optional(2, |bias, _, graph| bias.array(graph))?;
    let (stride, pad) = (call.counts(3)?.unwrap_or([1; 2]), call.counts(4)?.unwrap_or([0; 4]));
    let groups = call.optional(5, Object::count)?.unwrap_or(1);
    call.graph().conv2d([&x, &w], bias.as_ref(), Window { stride, pad }, groups)
}

fn avg_pool2d(call: &mut Arguments) -> Built {
    let (x, kernel) = (call.array(0)?, call.counts(1)?.unwrap_or_default());
    let stride = call.counts(2)?.unwrap_or(kernel);
    let means = call.graph().avg_pool2d(&x, kernel, Window { stride, pad: [0; 4] })?;
    if let Term::Runtime(..) = means {
        call.evaluator.graph.record_divisor((kernel[0] * kernel[1]) as f64);
    }
    Ok(means)
}

fn poly(call: &mut Arguments) -> Built {
    let (x, coefficients) = (call.array(0)?, call.array(1)?);
    call.graph().poly(&x, &coefficients)
}

fn assume(call: &mut Arguments) -> Built {
    let (x, ends) = (call.array(0)?, [call.constant(1)?, call.constant(2)?]);
    let graph = call.graph();
    let range = Object::Array(graph.stack(&ends)?).range(graph)?;
    graph.assume(&x, range)
}

fn select(call: &mut Arguments) -> Built {
    let (bit, x, y) = (call.array(0)?, call.array(1)?, call.array(2)?);
    call.graph().select(&bit, &x, &y)
}

fn load(call: &mut Arguments) -> Built {
    let name = match &call.matched[0] {
        Some((Object::File(array), _)) => return Ok(array.clone()),
        _ => call.get(0, |path, _, graph| match path {
            Object::Text(path) => Ok(path.clone()),
            _ => graph.fail("`load` needs a file's name, in quotes"),
        })?,
    };
    call.evaluator.at(call.call.span);
    call.evaluator.load(&name)
}

fn filled(call: &mut Arguments, number: f64) -> Built {
    let shape = call.get(0, Object::counts)?;
    call.graph().filled(&shape, number)
}

fn random(call: &mut Arguments) -> Built {
    call.evaluator.need_scheme(call.call.span, "`random`")?;
    let (shape, seed) = (call.get(0, Object::counts)?, call.get(1, Object::integer)?);
    let graph = call.graph();
    let size = graph.check_size(&shape)?;
    graph.spend(8 * size as u64)?;
    graph.make_room(size)?;
    let data = data::random_elements(size, None, graph.t(), seed as u64, 0);
    Ok(Constant::of_doubles(&shape, data).into())
}

fn arange(call: &mut Arguments) -> Built {
    let (first, end) = (call.get(0, Object::integer)?, call.optional(1, Object::integer)?);
    let (first, end) = end.map_or((0, first), |end| (first, end));
    let graph = call.graph();
    let size = graph.check_size(&[(end - first).max(0) as usize])?;
    graph.make_room(size)?;
    graph.add(&vector((0..size).map(|i| i as f64).collect()), &integer(first))
}

fn floor(graph: &mut Graph, x: &Term) -> Built {
    graph.operate(Operator::FloorDivide, x, &integer(1), "the argument")
}

fn ceil(call: &mut Arguments) -> Built {
    let (x, graph) = (call.constant(0)?, call.graph());
    let below = graph.neg(&x).and_then(|negated| floor(graph, &negated))?;
    graph.neg(&below)
}
