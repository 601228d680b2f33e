//! The ops that the importer knows, with the inputs and attributes that the standard allows each.

use std::ops::Range;

use f1c_dialects::array::Function;

use super::ml::{features, linear, svm, trees};
use super::ops::{Attributes, Op, op};
use super::reductions::{self, pool, reduce};
use super::{activations, arithmetic, attention, constants, einsum, indexing, logic, movement};
use super::{normalization, resize, softmax, spatial, subgraphs};
use crate::frontend::graph::{Graph, Operator};
use crate::import::clamp::Clamp;
use crate::import::layers;

/// Opsets, of the standard domain.
const NOW: i64 = i64::MAX;
const ALL: Range<i64> = 1..NOW;

const MANY: usize = usize::MAX;

const ALPHA: Attributes = &[("alpha", ALL)];
const ARG: Attributes = &[("axis keepdims", ALL), ("select_last_index", 12..NOW)];
const GROUP: Attributes = &[("epsilon num_groups", ALL), ("stash_type", 21..NOW)];
const LAYER: Attributes = &[("axis epsilon stash_type", ALL)];
const MAX_POOL: Attributes = &[
    ("auto_pad kernel_shape pads strides", ALL),
    ("storage_order", 8..NOW),
    ("ceil_mode dilations", 10..NOW),
];
const ATTENTION: Attributes = &[
    ("is_causal kv_num_heads q_num_heads qk_matmul_output_mode scale softcap", ALL),
    ("softmax_precision", ALL),
    ("left_window_size right_window_size", 25..NOW),
];
const AXIS: Attributes = &[("axis", ALL)];
const BINARY: Attributes = &[("axis broadcast", 1..7)];
const CAST: Attributes = &[("to", ALL), ("saturate", 19..NOW), ("round_mode", 24..NOW)];
const CONSTANT: Attributes = &[
    ("value", ALL),
    ("sparse_value", 11..NOW),
    ("value_float value_floats value_int value_ints value_string value_strings", 12..NOW),
];
const CONV: Attributes = &[("auto_pad dilations group kernel_shape pads strides", ALL)];
const CONV_TRANSPOSE: Attributes = &[(CONV[0].0, ALL), ("output_padding output_shape", ALL)];
const DROPOUT: Attributes = &[("is_test", 1..7), ("ratio", 1..12), ("seed", 12..NOW)];
const GEMM: Attributes = &[("alpha beta transA transB", ALL), ("broadcast", 1..7)];
const REDUCE: Attributes = &[("keepdims", ALL), ("axes", 1..18), ("noop_with_empty_axes", 18..NOW)];
const NORM: Attributes =
    &[("epsilon momentum", ALL), ("is_test", 1..7), ("spatial", 1..9), ("training_mode", 14..NOW)];
const PAD: Attributes = &[("mode", ALL), ("paddings", 1..2), ("pads", 2..11), ("value", 1..11)];
const POOL: Attributes = &[
    ("auto_pad kernel_shape pads strides", ALL),
    ("count_include_pad", 7..NOW),
    ("ceil_mode", 10..NOW),
    ("dilations", 19..NOW),
];
const RESIZE: Attributes = &[
    ("mode", ALL),
    ("coordinate_transformation_mode cubic_coeff_a exclude_outside", 11..NOW),
    ("extrapolation_value nearest_mode", 11..NOW),
    ("antialias axes keep_aspect_ratio_policy", 18..NOW),
];
const SCAN: Attributes = &[
    ("body num_scan_inputs", ALL),
    ("scan_input_axes scan_input_directions scan_output_axes scan_output_directions", 9..NOW),
];
const SPLIT: Attributes = &[("axis", ALL), ("split", 1..13), ("num_outputs", 18..NOW)];
const SUM: Attributes = &[("keepdims", ALL), ("axes", 1..13), ("noop_with_empty_axes", 13..NOW)];

pub const STANDARD: &[Op] = &[
    op("Abs", 1, &[], activations::abs),
    op("Add", 2, BINARY, arithmetic::add).narrowed(),
    op("And", 2, BINARY, |node| logic::connect(node, Operator::BitAnd)),
    op("ArgMax", 1, ARG, |node| reductions::position_of_extreme(node, 1.0)),
    op("ArgMin", 1, ARG, |node| reductions::position_of_extreme(node, -1.0)),
    op("Attention", 7, ATTENTION, attention::attention).narrowed().outputs(3),
    op("AveragePool", 1, POOL, spatial::average_pool).narrowed(),
    op("BatchNormalization", 5, NORM, spatial::batch_normalization).narrowed(),
    op("Cast", 1, CAST, constants::cast).interpreting(),
    op("CastLike", 2, CAST.split_at(1).1, constants::cast).interpreting(),
    op("Ceil", 1, &[], |node| constants::map(node, f64::ceil)),
    op("Celu", 1, ALPHA, activations::celu).narrowed(),
    op("Clip", 3, &[("min max", 1..11)], arithmetic::clip),
    op("Concat", MANY, AXIS, movement::concat),
    op("Constant", 0, CONSTANT, constants::constant),
    op("ConstantOfShape", 1, &[("value", ALL)], constants::constant_of_shape),
    op("Conv", 3, CONV, spatial::conv).narrowed(),
    op("ConvTranspose", 3, CONV_TRANSPOSE, spatial::conv_transpose).narrowed(),
    op("Cos", 1, &[], |node| activations::fit(node, Function::Cos)),
    op("Cosh", 1, &[], |node| activations::hyperbolic(node, 1.0)).narrowed(),
    op("CumSum", 2, &[("exclusive reverse", ALL)], reductions::cumulative_sum).narrowed(),
    op("DepthToSpace", 1, &[("blocksize", ALL), ("mode", 11..NOW)], indexing::depth_to_space),
    op("Div", 2, BINARY, arithmetic::div),
    op("Dropout", 3, DROPOUT, movement::dropout),
    op("Einsum", MANY, &[("equation", ALL)], einsum::einsum).narrowed(),
    op("Elu", 1, ALPHA, activations::elu),
    op("Equal", 2, BINARY, logic::equal).interpreting(),
    op("Erf", 1, &[], |node| activations::fit(node, Function::Erf)),
    op("Exp", 1, &[], activations::exp),
    op("Expand", 2, &[], movement::expand),
    op("Flatten", 1, AXIS, movement::flatten).reshaping(),
    op("Floor", 1, &[], |node| constants::map(node, f64::floor)),
    op("Gather", 2, AXIS, indexing::gather).interpreting(),
    op("GatherElements", 2, AXIS, indexing::gather_elements),
    op("GatherND", 2, &[("batch_dims", 12..NOW)], indexing::gather_nd),
    op("Gelu", 1, &[("approximate", ALL)], activations::gelu),
    op("Gemm", 3, GEMM, arithmetic::gemm).narrowed(),
    op("GlobalAveragePool", 1, &[], |node| pool(node, reductions::mean)),
    op("GlobalMaxPool", 1, &[], |node| pool(node, reductions::max)),
    op("Greater", 2, BINARY, |node| logic::compare(node, logic::GREATER)),
    op("GreaterOrEqual", 2, BINARY, |node| logic::compare(node, logic::AT_LEAST)),
    op("GroupNormalization", 3, GROUP, normalization::group).narrowed(),
    op("HardSigmoid", 1, &[("alpha beta", ALL)], activations::hard_sigmoid),
    op("HardSwish", 1, &[], activations::hard_swish).narrowed(),
    op("Hardmax", 1, AXIS, softmax::hardmax),
    op("Identity", 1, &[], |node| node.input(0).cloned()).reshaping(),
    op("If", 1, &[("then_branch else_branch", ALL)], subgraphs::branch).outputs(MANY),
    op("InstanceNormalization", 3, &[("epsilon", ALL)], normalization::instance).narrowed(),
    op("IsInf", 1, &[("detect_negative detect_positive", ALL)], logic::is_infinite),
    op("IsNaN", 1, &[], |node| logic::is_special(node, f64::is_nan)),
    op("LayerNormalization", 3, LAYER, normalization::layer).narrowed().outputs(3),
    op("LeakyRelu", 1, ALPHA, activations::leaky_relu),
    op("Less", 2, BINARY, |node| logic::compare(node, logic::LESS)),
    op("LessOrEqual", 2, BINARY, |node| logic::compare(node, logic::AT_MOST)),
    op("Log", 1, &[], |node| activations::fit(node, Function::Log)),
    op("LogSoftmax", 1, AXIS, softmax::log_softmax).narrowed(),
    op("LpNormalization", 1, &[("axis p", ALL)], normalization::lp).narrowed(),
    op("MatMul", 2, &[], |node| arithmetic::binary(node, layers::product)).narrowed(),
    op("Max", MANY, &[], |node| arithmetic::extreme(node, Clamp::max)),
    op("MaxPool", 1, MAX_POOL, spatial::max_pool),
    op("Mean", MANY, &[], reductions::mean_of_inputs),
    op(
        "MeanVarianceNormalization",
        1,
        &[("axes", ALL), ("epsilon", 29..NOW)],
        normalization::mean_variance,
    )
    .narrowed(),
    op("Min", MANY, &[], |node| arithmetic::extreme(node, Clamp::min)),
    op("Mish", 1, &[], |node| activations::fit(node, Function::Mish)),
    op("Mod", 2, &[("fmod", ALL)], constants::modulo),
    op("Mul", 2, BINARY, |node| arithmetic::binary(node, Graph::mul)).narrowed(),
    op("Neg", 1, &[], |node| node.input(0).and_then(|x| node.graph.neg(x))).narrowed(),
    op("Not", 1, &[], logic::not),
    op("OneHot", 3, AXIS, indexing::one_hot),
    op("Or", 2, BINARY, |node| logic::connect(node, Operator::BitOr)),
    op("PRelu", 2, &[], activations::prelu),
    op("Pad", 4, PAD, movement::pad),
    op("Pow", 2, BINARY, arithmetic::pow),
    op("RMSNormalization", 2, LAYER, normalization::root_mean_square).narrowed(),
    op("Range", 3, &[("stash_type", 27..NOW)], constants::range),
    op("Reciprocal", 1, &[], activations::reciprocal),
    op("ReduceL1", 2, REDUCE, |node| reduce(node, reductions::l1)).narrowed(),
    op("ReduceL2", 2, REDUCE, |node| reduce(node, reductions::l2)),
    op("ReduceLogSum", 2, REDUCE, |node| reduce(node, reductions::log_sum)),
    op("ReduceLogSumExp", 2, REDUCE, |node| reduce(node, reductions::log_sum_exp)),
    op("ReduceMax", 2, REDUCE, |node| reduce(node, reductions::max)),
    op("ReduceMean", 2, REDUCE, |node| reduce(node, reductions::mean)),
    op("ReduceMin", 2, REDUCE, |node| reduce(node, reductions::min)),
    op("ReduceProd", 2, REDUCE, |node| reduce(node, reductions::product)).narrowed(),
    op("ReduceSum", 2, SUM, |node| reduce(node, reductions::sum)).narrowed(),
    op("ReduceSumSquare", 2, REDUCE, |node| reduce(node, reductions::sum_of_squares)).narrowed(),
    op("Relu", 1, &[], activations::relu),
    op("Reshape", 2, &[("shape", 1..5), ("allowzero", 14..NOW)], movement::reshape).reshaping(),
    op("Resize", 4, RESIZE, resize::resize).narrowed(),
    op("Round", 1, &[], |node| constants::map(node, f64::round_ties_even)),
    op("Scan", MANY, SCAN, subgraphs::scan).outputs(MANY),
    op("ScatterND", 3, &[("reduction", 16..NOW)], indexing::scatter_nd),
    op("Selu", 1, &[("alpha gamma", ALL)], activations::selu).narrowed(),
    op("Shape", 1, &[("start end", 15..NOW)], constants::shape).interpreting(),
    op("Shrink", 1, &[("bias lambd", ALL)], activations::shrink).narrowed(),
    op("Sigmoid", 1, &[], |node| activations::fit(node, Function::Sigmoid)),
    op("Sign", 1, &[], logic::sign),
    op("Sin", 1, &[], |node| activations::fit(node, Function::Sin)),
    op("Sinh", 1, &[], |node| activations::hyperbolic(node, -1.0)).narrowed(),
    op("Size", 1, &[], constants::size).interpreting(),
    op("Slice", 5, &[("starts ends axes", 1..10)], movement::slice),
    op("Softmax", 1, AXIS, softmax::softmax).narrowed(),
    op("Softplus", 1, &[], |node| activations::fit(node, Function::Softplus)),
    op("Softsign", 1, &[], |node| activations::fit(node, Function::Softsign)),
    op("SpaceToDepth", 1, &[("blocksize", ALL), ("mode", 28..NOW)], indexing::space_to_depth),
    op("Split", 2, SPLIT, movement::split).outputs(MANY),
    op("Sqrt", 1, &[], |node| activations::fit(node, Function::Sqrt)),
    op("Squeeze", 2, &[("axes", 1..13)], movement::squeeze).reshaping(),
    op("Sub", 2, BINARY, |node| arithmetic::binary(node, Graph::sub)).narrowed(),
    op("Sum", MANY, &[], arithmetic::sum),
    op("Swish", 1, ALPHA, activations::swish).narrowed(),
    op("Tanh", 1, &[], |node| activations::fit(node, Function::Tanh)),
    op("ThresholdedRelu", 1, ALPHA, activations::thresholded_relu),
    op("Tile", 2, &[], indexing::tile),
    op("TopK", 2, &[("axis", ALL), ("k", 1..10), ("largest sorted", 11..NOW)], reductions::top_k)
        .outputs(2),
    op("Transpose", 1, &[("perm", ALL)], movement::transpose),
    op("Trilu", 2, &[("upper", ALL)], indexing::trilu),
    op("Unsqueeze", 2, &[("axes", 1..13)], movement::unsqueeze).reshaping(),
    op("Upsample", 2, &[("mode", ALL), ("scales", 7..9)], resize::resize).narrowed(),
    op("Where", 3, &[], logic::choose),
    op("Xor", 2, BINARY, |node| logic::connect(node, Operator::BitXor)),
];

const ENCODER: Attributes = &[
    ("keys_floats keys_int64s keys_strings keys_tensor", ALL),
    ("values_floats values_int64s values_strings values_tensor", ALL),
    ("default_float default_int64 default_string default_tensor", ALL),
];
const IMPUTER: Attributes = &[
    ("imputed_value_floats imputed_value_int64s", ALL),
    ("replaced_value_float replaced_value_int64", ALL),
];
const LINEAR: Attributes = &[
    ("classlabels_ints classlabels_strings multi_class", ALL),
    ("coefficients intercepts post_transform", ALL),
    ("targets", ALL),
];
const SVM: Attributes = &[
    ("classlabels_ints classlabels_strings prob_a prob_b vectors_per_class", ALL),
    ("coefficients kernel_params kernel_type post_transform rho support_vectors", ALL),
    ("n_supports one_class", ALL),
];
const TREES: Attributes = &[
    ("class_ids class_nodeids class_treeids class_weights class_weights_as_tensor", ALL),
    ("classlabels_int64s classlabels_strings", ALL),
    ("base_values base_values_as_tensor post_transform nodes_treeids nodes_nodeids", ALL),
    ("nodes_featureids nodes_modes nodes_values nodes_values_as_tensor nodes_truenodeids", ALL),
    ("nodes_falsenodeids nodes_hitrates nodes_hitrates_as_tensor", ALL),
    ("nodes_missing_value_tracks_true", ALL),
    ("target_ids target_nodeids target_treeids target_weights target_weights_as_tensor", ALL),
    ("aggregate_function n_targets", ALL),
];
const ENSEMBLE: Attributes = &[
    ("aggregate_function leaf_targetids leaf_weights membership_values n_targets", ALL),
    ("nodes_featureids nodes_modes nodes_splits nodes_truenodeids nodes_falsenodeids", ALL),
    ("nodes_trueleafs nodes_falseleafs nodes_hitrates nodes_missing_value_tracks_true", ALL),
    ("post_transform tree_roots", ALL),
];

/// A classifier has the first rows of its kind's attributes, and a regressor the last.
pub const ML: &[Op] = &[
    op("ArrayFeatureExtractor", 2, &[], features::extractor).interpreting(),
    op("Binarizer", 1, &[("threshold", ALL)], features::binarizer),
    op("FeatureVectorizer", MANY, &[("inputdimensions", ALL)], features::vectorizer),
    op("Imputer", 1, IMPUTER, features::imputer),
    op("LabelEncoder", 1, ENCODER, features::label_encoder).interpreting(),
    op("LinearClassifier", 1, LINEAR.split_at(2).0, linear::classifier).outputs(2),
    op("LinearRegressor", 1, LINEAR.split_at(1).1, linear::regressor),
    op("Normalizer", 1, &[("norm", ALL)], features::normalizer),
    op("OneHotEncoder", 1, &[("cats_int64s cats_strings zeros", ALL)], features::one_hot_encoder)
        .interpreting(),
    op("SVMClassifier", 1, SVM.split_at(2).0, svm::classifier).outputs(2),
    op("SVMRegressor", 1, SVM.split_at(1).1, svm::regressor),
    op("Scaler", 1, &[("offset scale", ALL)], features::scaler),
    op("TreeEnsemble", 1, ENSEMBLE, trees::ensemble),
    op("TreeEnsembleClassifier", 1, TREES.split_at(6).0, trees::classifier).outputs(2),
    op("TreeEnsembleRegressor", 1, TREES.split_at(2).1, trees::regressor),
    op("ZipMap", 1, &[("classlabels_int64s classlabels_strings", ALL)], features::zip_map),
];
