//! The ops that the importer knows, with what the standard allows each, and the way out for others.

use std::cmp::Ordering;
use std::ops::Range;

use f1c_dialects::array::Function;
use f1c_dialects::did_you_mean;

use super::node::Node;
use super::{arithmetic, constants, movement, proto, shown, spatial};
use crate::frontend::graph::{Built, Graph};
use crate::import::clamp::Clamp;
use crate::import::layers;

/// The opsets in which something exists.
type Opsets = Range<i64>;
const NOW: i64 = i64::MAX;
const ALL: Opsets = 1..NOW;
const MANY: usize = usize::MAX;

/// An op of the standard.
pub struct Op {
    name: &'static str,
    most_inputs: usize,
    attributes: &'static [(&'static str, Opsets)],
    pub build: fn(&mut Node) -> Built,
    /// Whether `build` leaves it to its caller to round or wrap a constant result.
    pub is_narrowed: bool,
}

const fn op(
    name: &'static str,
    most_inputs: usize,
    attributes: &'static [(&'static str, Opsets)],
    build: fn(&mut Node) -> Built,
) -> Op {
    Op { name, most_inputs, attributes, build, is_narrowed: false }
}

const AXIS: &[(&str, Opsets)] = &[("axis", ALL)];
const BINARY: &[(&str, Opsets)] = &[("axis broadcast", 1..7)];
const CAST: &[(&str, Opsets)] = &[("to", ALL), ("saturate", 19..NOW), ("round_mode", 24..NOW)];
const CONSTANT: &[(&str, Opsets)] = &[
    ("value", ALL),
    ("sparse_value", 11..NOW),
    ("value_float value_floats value_int value_ints value_string value_strings", 12..NOW),
];
const CONV: &[(&str, Opsets)] = &[("auto_pad dilations group kernel_shape pads strides", ALL)];
const DROPOUT: &[(&str, Opsets)] = &[("is_test", 1..7), ("ratio", 1..12), ("seed", 12..NOW)];
const GEMM: &[(&str, Opsets)] = &[("alpha beta transA transB", ALL), ("broadcast", 1..7)];
const MEAN: &[(&str, Opsets)] =
    &[("keepdims", ALL), ("axes", 1..18), ("noop_with_empty_axes", 18..NOW)];
const NORM: &[(&str, Opsets)] =
    &[("epsilon momentum", ALL), ("is_test", 1..7), ("spatial", 1..9), ("training_mode", 14..NOW)];
const PAD: &[(&str, Opsets)] =
    &[("mode", ALL), ("paddings", 1..2), ("pads", 2..11), ("value", 1..11)];
const POOL: &[(&str, Opsets)] = &[
    ("auto_pad kernel_shape pads strides", ALL),
    ("count_include_pad", 7..NOW),
    ("ceil_mode", 10..NOW),
    ("dilations", 19..NOW),
];
const SPLIT: &[(&str, Opsets)] = &[("axis", ALL), ("split", 1..13), ("num_outputs", 18..NOW)];
const SUM: &[(&str, Opsets)] =
    &[("keepdims", ALL), ("axes", 1..13), ("noop_with_empty_axes", 13..NOW)];

const OPS: &[Op] = &[
    op("Add", 2, BINARY, |node| arithmetic::binary(node, Graph::add)).narrowed(),
    op("AveragePool", 1, POOL, spatial::average_pool).narrowed(),
    op("BatchNormalization", 5, NORM, spatial::batch_normalization).narrowed(),
    op("Cast", 1, CAST, constants::cast),
    op("CastLike", 2, CAST.split_at(1).1, constants::cast),
    op("Ceil", 1, &[], |node| constants::map(node, f64::ceil)),
    op("Clip", 3, &[("min max", 1..11)], arithmetic::clip),
    op("Concat", MANY, AXIS, movement::concat),
    op("Constant", 0, CONSTANT, constants::constant),
    op("ConstantOfShape", 1, &[("value", ALL)], constants::constant_of_shape),
    op("Conv", 3, CONV, spatial::conv).narrowed(),
    op("Div", 2, BINARY, arithmetic::div),
    op("Dropout", 3, DROPOUT, movement::dropout),
    op("Equal", 2, BINARY, |node| constants::compare(node, Ordering::Equal)),
    op("Exp", 1, &[], |node| arithmetic::fit(node, Function::Exp)),
    op("Expand", 2, &[], movement::expand),
    op("Flatten", 1, AXIS, movement::flatten),
    op("Floor", 1, &[], |node| constants::map(node, f64::floor)),
    op("Gather", 2, AXIS, movement::gather),
    op("Gemm", 3, GEMM, arithmetic::gemm).narrowed(),
    op("GlobalAveragePool", 1, &[], spatial::global_average_pool),
    op("Greater", 2, BINARY, |node| constants::compare(node, Ordering::Greater)),
    op("Identity", 1, &[], |node| node.input(0).cloned()),
    op("LeakyRelu", 1, &[("alpha", ALL)], arithmetic::leaky_relu),
    op("Less", 2, BINARY, |node| constants::compare(node, Ordering::Less)),
    op("MatMul", 2, &[], |node| arithmetic::binary(node, layers::product)).narrowed(),
    op("Max", MANY, &[], |node| arithmetic::extreme(node, Clamp::max)),
    op("Min", MANY, &[], |node| arithmetic::extreme(node, Clamp::min)),
    op("Mod", 2, &[("fmod", ALL)], constants::modulo),
    op("Mul", 2, BINARY, |node| arithmetic::binary(node, Graph::mul)).narrowed(),
    op("Neg", 1, &[], |node| node.input(0).and_then(|x| node.graph.neg(x))).narrowed(),
    op("Pad", 4, PAD, movement::pad),
    op("Pow", 2, BINARY, arithmetic::pow),
    op("Range", 3, &[("stash_type", 27..NOW)], constants::range),
    op("Reciprocal", 1, &[], |node| arithmetic::fit(node, Function::Inverse)),
    op("ReduceMean", 2, MEAN, arithmetic::reduce_mean),
    op("ReduceProd", 2, MEAN, arithmetic::reduce_prod).narrowed(),
    op("ReduceSum", 2, SUM, arithmetic::reduce_sum).narrowed(),
    op("Relu", 1, &[], arithmetic::relu),
    op("Reshape", 2, &[("shape", 1..5), ("allowzero", 14..NOW)], movement::reshape),
    op("Shape", 1, &[("start end", 15..NOW)], constants::shape),
    op("Sigmoid", 1, &[], |node| arithmetic::fit(node, Function::Sigmoid)),
    op("Size", 1, &[], constants::size),
    op("Slice", 5, &[("starts ends axes", 1..10)], movement::slice),
    op("Split", 2, SPLIT, movement::split),
    op("Sqrt", 1, &[], |node| arithmetic::fit(node, Function::Sqrt)),
    op("Squeeze", 2, &[("axes", 1..13)], movement::squeeze),
    op("Sub", 2, BINARY, |node| arithmetic::binary(node, Graph::sub)).narrowed(),
    op("Sum", MANY, &[], arithmetic::sum),
    op("Tanh", 1, &[], |node| arithmetic::fit(node, Function::Tanh)),
    op("Transpose", 1, &[("perm", ALL)], movement::transpose),
    op("Unsqueeze", 2, &[("axes", 1..13)], movement::unsqueeze),
    op("Where", 3, &[], constants::choose),
];

/// The op of `node`, if the importer has it.
pub fn find(node: &proto::Node) -> Option<&'static Op> {
    OPS.iter().find(|op| op.name == node.op && proto::is_standard(&node.domain))
}

impl Op {
    const fn narrowed(self) -> Self {
        Self { is_narrowed: true, ..self }
    }

    /// Refuses inputs and attributes that the op does not have in `opset`.
    pub fn check(&self, graph: &mut Graph, node: &proto::Node, opset: i64) -> Built<()> {
        let Self { name, most_inputs, .. } = self;
        if node.inputs.len() > *most_inputs {
            return graph
                .fail(format_args!("`{name}` has too many inputs; it takes {most_inputs}"));
        }
        // That was a hint to the first runtimes, which changes no result.
        let rows = self.attributes.iter().chain(&[("consumed_inputs", 1..6)]);
        let rows = rows.filter(|(_, opsets)| opsets.contains(&opset));
        let allowed: Vec<_> = rows.flat_map(|(names, _)| names.split(' ')).collect();
        for (at, attribute) in node.attributes.iter().enumerate() {
            let own = shown(&attribute.name);
            if !allowed.contains(&&*attribute.name) {
                let message =
                    format!("`{name}` of opset {opset} cannot have the attribute `{own}`");
                return Err(graph.error(message).help(did_you_mean(&own, allowed)));
            } else if node.attributes[..at].iter().any(|other| other.name == attribute.name) {
                return graph.fail(format_args!("the attribute `{own}` is given twice"));
            }
        }
        Ok(())
    }

    /// Whether it has outputs after the first that do not belong to training.
    pub fn has_many_outputs(&self) -> bool {
        self.name == "Split"
    }
}

/// What to do about a node whose op the importer lacks.
pub fn substitute(node: &proto::Node, model: &proto::Model) -> String {
    let retrain = |with: &str| format!("train the model with {with} in its place");
    match node.op.as_str() {
        op if model.functions.iter().any(|function| function.name == op) => {
            "this is a function of the model; expand it with `onnx.inliner`".into()
        }
        "Softmax" | "LogSoftmax" | "Hardmax" | "ArgMax" | "ArgMin" | "TopK" | "ZipMap" => {
            let before = node.inputs.first().map_or_else(String::new, |name| shown(name));
            format!("stop before it with `-D 'output={before}'`, and apply it after decrypting")
        }
        "MaxPool" | "LpPool" => retrain("AveragePool"),
        "GlobalMaxPool" | "GlobalLpPool" => retrain("GlobalAveragePool"),
        "ReduceMax" | "ReduceMin" => retrain("ReduceMean"),
        "Gelu" | "Erf" | "HardSwish" | "Mish" | "Swish" => retrain("x * Sigmoid(x), or x * x,"),
        "Elu" | "Selu" | "Celu" | "PRelu" | "Softplus" | "ThresholdedRelu" | "Abs" => {
            retrain("Relu, LeakyRelu or x * x")
        }
        "HardSigmoid" => retrain("Sigmoid"),
        "Softsign" | "Sign" => retrain("Tanh"),
        "LRN" => retrain("BatchNormalization"),
        op if op.ends_with("Normalization") => retrain("BatchNormalization"),
        "LSTM" | "GRU" | "RNN" | "Loop" | "Scan" | "If" => {
            "export by tracing, so that each step is unrolled into Gemm, Sigmoid and Tanh".into()
        }
        "ConvTranspose" | "Resize" | "Upsample" | "Einsum" | "Tile" | "LinearRegressor"
        | "LinearClassifier" | "Scaler" => "write it with MatMul, Mul, Add and Concat".into(),
        op if op.contains("uantize") || op.starts_with("QLinear") || op.ends_with("Integer") => {
            "export the model before quantisation, with Conv and Gemm on floats".into()
        }
        _ if !proto::is_standard(&node.domain) => {
            "export with the standard's ops alone, before any runtime optimises the model".into()
        }
        _ => "only sums and products work on encrypted data: write a polynomial with Add, Mul and \
              Pow, or end the model before this node with `-D output=TENSOR`"
            .into(),
    }
}
