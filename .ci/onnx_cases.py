"""Random cases for what the ONNX standard's own suite leaves out, with onnxruntime's answers."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
import onnxruntime
from numpy.typing import NDArray
from onnx import helper, numpy_helper

Array = NDArray[Any]

ML = "ai.onnx.ml"
TRANSFORMS = ["NONE", "SOFTMAX", "LOGISTIC", "SOFTMAX_ZERO", "PROBIT"]
MODES = ["BRANCH_LEQ", "BRANCH_LT", "BRANCH_GTE", "BRANCH_GT", "BRANCH_EQ", "BRANCH_NEQ"]
SPATIAL_CASES = 240
FEATURES = 3

rng = np.random.default_rng(1)


@dataclass
class Case:
    name: str
    model: onnx.ModelProto
    inputs: list[Array]
    outputs: list[Array]


def answered(nodes: list[onnx.NodeProto], inputs: list[Array], opset: int = 19) -> Case:
    """The case of `nodes`, which read `x`, `w` and `b`, and end in the outputs."""
    feed = {name: x.astype(np.float32) for name, x in zip("xwb", inputs, strict=False)}
    declared = [helper.make_tensor_value_info(name, 1, x.shape) for name, x in feed.items()]
    results = [onnx.ValueInfoProto(name=name) for name in nodes[-1].output]
    opsets = [helper.make_opsetid("", opset), helper.make_opsetid(ML, 3)]
    graph = helper.make_graph(nodes, "case", declared, results)
    model = helper.make_model(graph, opset_imports=opsets, ir_version=9)
    outputs = onnxruntime.InferenceSession(model.SerializeToString()).run(None, feed)
    arrays = [np.array([[*row.values()] for row in y]) if type(y) is list else y for y in outputs]
    name = " ".join(onnx.printer.to_text(node) for node in nodes)
    return Case(name, model, list(feed.values()), arrays)


def spatial_cases() -> Iterator[Case]:
    """Convolutions and pooling, where the attributes interact most."""
    for number in range(SPATIAL_CASES):
        op = ["Conv", "AveragePool", "MaxPool", "ConvTranspose"][number % 4]
        rank, groups = rng.integers(1, 3, 2).tolist()
        kernel = rng.integers(1, 4, rank).tolist()
        inputs = [rng.normal(size=[2, 2 * groups, *rng.integers(5, 9, rank)])]
        attributes = {"kernel_shape": kernel, "strides": rng.integers(1, 4, rank).tolist()}
        if rng.random() < 0.3:
            attributes["auto_pad"] = rng.choice(["VALID", "SAME_UPPER", "SAME_LOWER"])
            attributes["strides"] = np.minimum(attributes["strides"], kernel).tolist()
        else:
            attributes["pads"] = rng.integers(0, 2 * kernel).tolist()
            attributes["dilations"] = rng.integers(1, 3, rank).tolist()
        if op.startswith("Conv"):
            attributes["group"] = groups
            inputs += [rng.normal(size=[2 * groups, 2, *kernel]), rng.normal(size=2 * groups)]
        else:
            attributes["ceil_mode"] = int(rng.integers(2)) if "pads" in attributes else 0
        if op == "AveragePool":
            attributes["count_include_pad"] = int(rng.integers(2))
        if op == "ConvTranspose" and "pads" in attributes:
            attributes["output_padding"] = rng.integers(0, attributes["strides"]).tolist()
        yield answered([helper.make_node(op, "xwb"[: len(inputs)], ["y"], **attributes)], inputs)


def mask_cases() -> Iterator[Case]:
    """The ways in which exporters hide scores from a Softmax."""
    for hidden, axis in itertools.product([-np.inf, -3.4e38, -1e4], [1, 2]):
        kept = np.eye(4, dtype=bool) | (rng.random((4, 4)) < 0.5)
        x, softmax = rng.normal(size=(2, 4, 4)), helper.make_node("Softmax", "s", "y", axis=axis)
        bias = np.where(kept, rng.normal(size=(4, 4)), hidden)
        yield answered([helper.make_node("Add", "xw", "s"), softmax], [x, bias])
        truths = helper.make_node("Constant", [], "k", value=numpy_helper.from_array(~kept))
        choice = helper.make_node("Where", "kwx", "s")
        yield answered([truths, choice, softmax], [x, np.array(hidden)])


def function_cases() -> Iterator[Case]:
    """Calls within calls, an overload, and attributes that are given, passed on and left out."""
    opsets = [helper.make_opsetid("", 19), helper.make_opsetid("own", 1)]
    leaky = helper.make_node("LeakyRelu", "a", "b")
    leaky.attribute.add(name="alpha", ref_attr_name="slope", type=onnx.AttributeProto.FLOAT)
    inner = helper.make_node("F", "a", "t", domain="own")
    inner.attribute.add(name="slope", ref_attr_name="k", type=onnx.AttributeProto.FLOAT)
    outer = [inner, helper.make_node("F", "t", "b", domain="own")]
    default = helper.make_attribute("slope", 0.5)
    functions = [
        helper.make_function("own", "F", "a", "b", [leaky], opsets, attribute_protos=[default]),
        helper.make_function("own", "F", "a", "b", outer, opsets, ["k"], overload="twice"),
    ]
    call = helper.make_node("F", "x", "y", domain="own", overload="twice", k=-3.0)
    x = rng.normal(size=6).astype(np.float32)
    inputs, results = ([helper.make_tensor_value_info(name, 1, [6])] for name in "xy")
    graph = helper.make_graph([call], "case", inputs, results)
    model = helper.make_model(graph, opset_imports=opsets, functions=functions, ir_version=10)
    outputs = onnxruntime.InferenceSession(model.SerializeToString()).run(None, {"x": x})
    yield Case("functions", model, [x], outputs)


def ml(op: str, x: Array, **attributes: Any) -> Case:
    outputs = "yz" if op.endswith("Classifier") else "y"
    return answered([helper.make_node(op, "x", outputs, domain=ML, **attributes)], [x])


def floats(*shape: int) -> list[float]:
    return [float(x) for x in rng.normal(size=shape).ravel()]


def feature_cases() -> Iterator[Case]:
    x, whole = rng.normal(size=(5, FEATURES)), rng.integers(-2, 3, (5, FEATURES))
    yield ml("Scaler", x, offset=floats(FEATURES), scale=floats(FEATURES))
    for norm in "MAX", "L1", "L2":
        yield ml("Normalizer", x, norm=norm)
    yield ml("Imputer", whole, imputed_value_floats=floats(FEATURES), replaced_value_float=1.0)
    yield ml("FeatureVectorizer", x, inputdimensions=[FEATURES + 1])
    yield ml("OneHotEncoder", whole * 0.9, cats_int64s=[-1, 0, 1])
    yield ml("LabelEncoder", whole, keys_floats=[1.0, -2.0], values_strings=["a", "b"])
    yield ml("LabelEncoder", whole, keys_floats=[1.0, 0.0], values_int64s=[7, 9], default_int64=4)
    yield ml("ZipMap", x, classlabels_strings=["a", "b", "c"])


def linear_cases() -> Iterator[Case]:
    for transform, count in itertools.product(TRANSFORMS, [1, 2, 3]):
        # PROBIT needs scores between 0 and 1.
        x = rng.normal(size=(6, FEATURES)) * (0.03 if transform == "PROBIT" else 1)
        model: dict[str, Any] = {"coefficients": floats(count, FEATURES)}
        model["intercepts"] = [0.3] * count
        labels = [4, -1, 9][: max(count, 2)]
        model["post_transform"] = transform
        if count > 1 or transform != "PROBIT":
            yield ml("LinearClassifier", x, classlabels_ints=labels, **model)
        if count > 1:
            yield ml("LinearRegressor", x, targets=count, **model)


def svm_cases() -> Iterator[Case]:
    for kernel, count in itertools.product(["LINEAR", "POLY", "RBF", "SIGMOID"], [2, 3, 4]):
        x, pairs = rng.normal(size=(8, FEATURES)), count * (count - 1) // 2
        model: dict[str, Any] = {"kernel_type": kernel, "kernel_params": [0.3, 0.5, 3.0]}
        model["support_vectors"] = floats(2 * count, FEATURES)
        weights = {"coefficients": floats(2 * count), "rho": floats(1), "one_class": count % 2}
        yield ml("SVMRegressor", x, n_supports=2 * count, **weights, **model)
        model |= {"coefficients": floats(count - 1, 2 * count), "rho": floats(pairs)}
        model |= {"vectors_per_class": [2] * count, "classlabels_strings": list("abcd"[:count])}
        for transform in TRANSFORMS[:3]:
            yield ml("SVMClassifier", x, post_transform=transform, **model)
    model = {"coefficients": floats(3, FEATURES), "rho": floats(1), "classlabels_ints": [0, 1, 2]}
    yield ml("SVMClassifier", x, kernel_params=[0.0] * 3, **model)


def trees(prefix: str, targets: int, weights: tuple[float, float]) -> dict[str, Any]:
    """Three full trees of depth 3, with every mode. Their thresholds are integers, so rows tie."""
    branches, size = 7, 15
    tree_ids, ids = np.divmod(np.arange(3 * size), size)
    is_leaf = ids >= branches
    leaves = np.flatnonzero(is_leaf).repeat(targets)
    lists = {
        "nodes_treeids": tree_ids,
        "nodes_nodeids": ids,
        "nodes_featureids": rng.integers(FEATURES, size=ids.size),
        "nodes_modes": np.where(is_leaf, "LEAF", rng.choice(MODES, ids.size)),
        "nodes_values": rng.integers(-1, 2, ids.size).astype(float),
        "nodes_truenodeids": np.where(is_leaf, 0, 2 * ids + 1),
        "nodes_falsenodeids": np.where(is_leaf, 0, 2 * ids + 2),
        f"{prefix}_treeids": tree_ids[leaves],
        f"{prefix}_nodeids": ids[leaves],
        f"{prefix}_ids": np.arange(leaves.size) % targets,
        f"{prefix}_weights": rng.uniform(*weights, leaves.size),
    }
    return {name: values.tolist() for name, values in lists.items()}


def tree_cases() -> Iterator[Case]:
    x = rng.integers(-2, 3, (20, FEATURES))
    for aggregate, count in itertools.product(["SUM", "AVERAGE", "MIN", "MAX"], [1, 2]):
        model = trees("target", count, (-1, 1)) | {"base_values": floats(count)}
        yield ml("TreeEnsembleRegressor", x, n_targets=count, aggregate_function=aggregate, **model)
    for transform, count, least in itertools.product(TRANSFORMS, [1, 3], [-0.3, 0.01]):
        if transform != "PROBIT" or (least > 0 and count > 1):
            model = trees("class", count, (least, 0.3 if count == 1 else 0.15)) | {
                "post_transform": transform
            }
            labels = [5, 3, 8][: max(count, 2)]
            yield ml("TreeEnsembleClassifier", x, classlabels_int64s=labels, **model)


def random_cases() -> Iterator[Case]:
    onnxruntime.set_default_logger_severity(4)
    for kind in spatial_cases, mask_cases, function_cases:
        yield from kind()
    for kind in feature_cases, linear_cases, svm_cases, tree_cases:
        yield from kind()
