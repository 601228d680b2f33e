"""Holds the ONNX importer to onnxruntime, on seeded random models of every type of element.

usage: against_onnxruntime.py [SEED]

A node that onnxruntime has no kernel for, or that the standard leaves undefined, is left out.
"""

import json
import random
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime
from numpy.typing import NDArray
from onnx import helper, numpy_helper
from onnxruntime.capi import onnxruntime_pybind11_state as state

Array = NDArray[Any]

INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
FLOATS = ["float16", "float32", "float64"]
TYPES = INTEGERS + FLOATS * 2 + ["int64", "bool"]
BINARY = ["Add", "Sub", "Mul", "Div", "Mod", "Pow", "Max", "Min", "Sum", "Equal", "Less"]
BINARY += ["Greater", "MatMul"]
UNARY = ["Neg", "Floor", "Ceil", "Relu", "Sqrt", "Reciprocal", "Exp", "LeakyRelu", "ReduceSum"]
UNARY += ["ReduceMean"]
# On floats, the last bit of these depends on the library, so nothing is computed from them.
CLOSE = {"Pow", "Exp", "MatMul", "ReduceSum", "ReduceMean", "Range", "LeakyRelu"}
OPSETS = [7, 11, 12, 13, 14, 19, 21, 23]
HUGE = [np.inf, 3.4028234663852886e38, 1e30, 1e15, 1e9, 5e4]
T = 65537
NODES_EACH, BOUND_CASES, CAST_CASES = 700, 150, 200


def model_of(
    nodes: list[onnx.NodeProto],
    inputs: dict[str, Array],
    constants: dict[str, Array],
    outputs: list[str],
    opset: int,
) -> onnx.ModelProto:
    declared = [helper.make_tensor_value_info(n, code(x.dtype), x.shape) for n, x in inputs.items()]
    stored = [numpy_helper.from_array(x, name) for name, x in constants.items()]
    results = [helper.make_empty_tensor_value_info(name) for name in outputs]
    graph = helper.make_graph(nodes, "case", declared, results, stored)
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", opset)], ir_version=9)


def code(dtype: Any) -> int:
    return int(helper.np_dtype_to_tensor_dtype(np.dtype(dtype)))


def reference(model: onnx.ModelProto, inputs: dict[str, Array]) -> Array:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)
    return np.asarray(session.run(None, inputs)[0])


def evaluate(model: onnx.ModelProto, *flags: str) -> dict[str, Any] | str:
    """The outputs of `f1c eval`, or its refusal."""
    with tempfile.TemporaryDirectory() as folder:
        onnx.save(model, f"{folder}/model.onnx")
        command = ["f1c", "eval", f"{folder}/model.onnx", "--json", *flags]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode in (0, 1), done.stderr
    return done.stderr if done.returncode else dict(json.loads(done.stdout)["outputs"])


def random_array(rng: random.Random, dtype: str) -> Array:
    items: list[float]
    if dtype in FLOATS:
        size = rng.choice([1, 10, 300, 1e5, 1e19])
        items = [0.1, 0.7, 10, rng.randint(-9, 9) / 2, rng.choice([1, np.inf, -np.inf, np.nan])]
        items += [rng.uniform(-size, size) for _ in range(8)]
    elif dtype == "bool":
        items = [0, 1]
    else:
        lo, hi = int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)
        items = [rng.randint(max(lo, -9), 9) for _ in range(4)]
        items += [lo, hi, rng.randint(lo, hi), rng.randint(lo, hi)] * rng.randrange(2)
    return np.array(rng.choices(items, k=3), dtype)


def random_node(
    rng: random.Random, name: str, pool: dict[str, list[str]], values: dict[str, Array]
) -> onnx.NodeProto:
    dtype, other = rng.choices(TYPES, k=2)
    inputs = rng.choices(pool[dtype], k=2)
    attributes: dict[str, Any] = {}
    op = rng.choice(BINARY * 2 + UNARY + ["Cast"] * 12 + ["Where", "Clip", "Range", "CastLike"])
    if op in [*UNARY, "Cast"]:
        inputs.pop()
    if op == "Cast":
        attributes["to"] = code(other)
    elif op == "Mod":
        attributes["fmod"] = int(dtype in FLOATS or rng.random() < 0.5)
    elif op in ("Pow", "CastLike"):
        inputs[1] = rng.choice(pool[other])
    elif op == "Where":
        inputs.insert(0, rng.choice(pool["bool"]))
    elif op == "Clip":
        values |= {f"{name}_{end}": random_array(rng, dtype)[0, ...] for end in "ab"}
        inputs[1:] = [f"{name}_a", f"{name}_b"]
    elif op == "Range" and dtype != "bool":
        step = rng.choice([0.1, 0.3, -0.7, 1] if dtype in FLOATS else [1, 3, -2])
        start = rng.choice([0, 1, 2**62 if dtype == "int64" else 5])
        ends = [start, start + step * rng.randint(1, 9) + rng.randrange(2), step]
        inputs = [f"{name}_{end}" for end in "abc"]
        values |= {n: np.array(x).astype(dtype) for n, x in zip(inputs, ends, strict=True)}
    return helper.make_node(op, inputs, [name], **attributes)


def is_comparable(node: onnx.NodeProto, operands: list[Array]) -> bool:
    """Whether the standard defines the result, and onnxruntime computes it in full."""
    op, first, last = node.op_type, operands[0], operands[-1]
    is_integer, reals = first.dtype.kind in "iu", [x.astype(float) for x in operands]
    if op in ("Cast", "CastLike"):
        to = helper.tensor_dtype_to_np_dtype(node.attribute[0].i) if node.attribute else last.dtype
        if first.dtype.kind != "f" or to.kind not in "iu":
            return True
        whole = np.trunc(reals[0])
        return bool(np.all((whole >= np.iinfo(to).min) & (whole < np.iinfo(to).max + 1.0)))
    if op in ("Div", "Mod") and is_integer:
        overflows = (first == np.iinfo(first.dtype).min) & (reals[1] == -1)
        # `fmod` goes through doubles.
        is_long = any(a.i for a in node.attribute) and np.abs(reals).max() >= 2**53
        return bool(np.all(last != 0) and not overflows.any() and not is_long)
    if op in ("Pow", "ReduceSum", "ReduceMean") and is_integer:
        # These go through doubles, and do not wrap.
        size = reals[0] ** reals[1] if op == "Pow" else np.abs(reals[0]).sum()
        return bool(np.all(np.abs(size) < min(2**53, np.iinfo(first.dtype).max)))
    if op in ("MatMul", "ReduceSum", "ReduceMean") and not is_integer:
        # Cancellation would show the order of the sum.
        return all(np.all(x >= 0) and np.all(x < 1e3) for x in reals)
    return op not in ("Clip", "Relu") or not any(np.isnan(x).any() for x in reals)


def check_constants(rng: random.Random, opset: int, counts: Counter[str]) -> None:
    """BGV shows the low bits of integers, and CKKS all that a double holds."""
    values = {f"c{i}": random_array(rng, dtype) for i, dtype in enumerate(TYPES * 8)}
    pool = {dtype: [n for n, x in values.items() if x.dtype == dtype] for dtype in TYPES}
    nodes, close = {}, set()
    for name in (f"v{i}" for i in range(NODES_EACH)):
        node = random_node(rng, name, pool, values)
        feed = {operand: values[operand] for operand in node.input}
        if not is_comparable(node, [feed[operand] for operand in node.input]):
            continue
        try:
            values[name] = result = reference(model_of([node], feed, {}, [name], opset), feed)
        except (state.NotImplemented, state.InvalidGraph, state.Fail):
            continue
        nodes[name] = node
        if result.dtype.kind == "f" and node.op_type in CLOSE:
            close.add(name)
        elif result.shape == (3,):
            pool[str(result.dtype)].append(name)
    constants = {name: x for name, x in values.items() if name not in nodes}
    for scheme, kinds in [("bgv", "iub"), ("ckks", "iubf")]:
        shown = [n for n in nodes if values[n].dtype.kind in kinds and values[n].size]
        shown = [name for name in shown if np.isfinite(values[name]).all()]
        model = model_of(list(nodes.values()), {}, constants, shown, opset)
        found = evaluate(model, f"--scheme={scheme}")
        if isinstance(found, str):
            counts["WRONG"] += 1
            print(found)
            continue
        for name in shown:
            own, right = np.array(found[name]), values[name]
            if own.shape != right.shape:
                is_right = False
            elif scheme == "bgv":
                is_right = not np.any((own.astype(object) - right.astype(object)) % T)
            elif name in close:
                type_info = np.finfo(right.dtype)
                is_right = np.allclose(own, right, 8 * type_info.eps, 8 * type_info.eps)
            else:
                is_right = np.array_equal(own, right.astype(float))
            counts["agrees" if is_right else "WRONG"] += 1
            if not is_right:
                operands = [values[operand] for operand in nodes[name].input]
                print(f"{nodes[name].op_type}-{opset} of {operands} is {own!r}, not {right!r}")


def check_bounds(rng: random.Random, counts: Counter[str]) -> None:
    """Huge constants beside a secret, which must come through wherever it is the result."""
    op, dtype = rng.choice(["Max", "Min", "Clip", "Pad"]), rng.choice(FLOATS[1:])
    x = np.array([rng.uniform(-1, 1) for _ in range(4)], dtype)

    def bound(side: int) -> float:
        near, reached = rng.uniform(-1, 1), -side * rng.choice(HUGE[1:])
        return rng.choice([near, near, reached, *(side * size for size in HUGE)])

    count = rng.choice([1, 4])
    others = {
        "Max": [np.array([bound(-1) for _ in range(count)], dtype)],
        "Min": [np.array([bound(1) for _ in range(count)], dtype)],
        "Clip": [np.array(bound(-1), dtype), np.array(bound(1), dtype)],
        "Pad": [np.array([1, 2]), np.array(-rng.choice(HUGE[1:]), dtype)],
    }
    constants = dict(zip("ab", others[op], strict=False))
    names = ["x", *constants][:: rng.choice([1, -1]) if op in ("Max", "Min") else 1]
    model = model_of([helper.make_node(op, names, ["y"])], {"x": x}, constants, ["y"], 19)
    found = evaluate(model, f"--input=x={x.tolist()}", "-Ddegree=127")
    right = reference(model, {"x": x})
    is_right = isinstance(found, dict) and np.allclose(found["y"], right, 1e-6, 0.02)
    counts["secret agrees" if is_right else "WRONG"] += 1
    if not is_right:
        print(f"{op}{names} of {x} and {constants} is {found}, not {right}")


def check_casts(rng: random.Random, counts: Counter[str]) -> None:
    """Casts of a secret integer give the right number, or are refused for their range."""
    first, middle = rng.choices(INTEGERS, k=2)
    least, most = max(np.iinfo(first).min, -300), min(np.iinfo(first).max, 300)
    lo, number, hi = sorted(rng.randint(least, most) for _ in range(3))
    nodes = [
        helper.make_node("Cast", ["x"], ["m"], to=code(middle)),
        helper.make_node("Cast", ["m"], ["y"], to=code(rng.choice(INTEGERS))),
    ]
    feed = {"x": np.array([number], first)}
    model = model_of(nodes, feed, {}, ["y"], 19)
    flags = [f"--input=x={number}"] + [f"-Dx.range={[lo, hi]}"] * (rng.random() < 0.7)
    found, right = evaluate(model, "--scheme=bgv", *flags), int(reference(model, feed)[0])
    if isinstance(found, str):
        is_limit = re.search("cannot be read as|outside (its|the promised) range", found)
        verdict = "refused" if is_limit else "WRONG"
    else:
        verdict = "WRONG" if (found["y"][0] - right) % T else "secret agrees"
    counts[verdict] += 1
    if verdict == "WRONG":
        print(f"{onnx.printer.to_text(model.graph)} with {flags} gives {found}, not {right}")


def check_attributes(counts: Counter[str]) -> None:
    """Each version of each op may have all the attributes that the standard gives it."""
    ops = re.findall(r'op\("(\w+)"', Path("src/import/onnx/ops.rs").read_text())
    for schema in onnx.defs.get_all_schemas_with_history():
        if schema.name in ops and not schema.domain and schema.attributes:
            attributes: dict[str, Any] = dict.fromkeys(schema.attributes, 1)
            node = helper.make_node(schema.name, [], ["y"], **attributes)
            found = evaluate(model_of([node], {}, {}, ["y"], schema.since_version))
            is_known = "cannot have the attribute" not in found
            counts["attributes known" if is_known else "WRONG"] += 1
            if not is_known:
                print(found)


def main() -> None:
    onnxruntime.set_default_logger_severity(4)
    np.seterr(all="ignore")
    rng = random.Random(int(sys.argv[1]) if sys.argv[1:] else 1)
    counts: Counter[str] = Counter()
    for opset in OPSETS:
        check_constants(rng, opset, counts)
    for check in [check_bounds] * BOUND_CASES + [check_casts] * CAST_CASES:
        check(rng, counts)
    check_attributes(counts)
    print(dict(counts))
    is_thin = counts["agrees"] < len(OPSETS) * NODES_EACH / 2 or counts["refused"] > CAST_CASES / 2
    sys.exit(counts["WRONG"] > 0 or is_thin)


if __name__ == "__main__":
    main()
