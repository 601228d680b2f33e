"""Holds `f1c eval` to the ONNX standard's own test cases, and to onnxruntime on random attributes.

Each case is tried with its first input secret, and with that a constant too. f1c must give the
expected answer, or refuse for one of the reasons that docs/import.md lists.
"""

import json
import re
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime
from numpy.typing import NDArray
from onnx import helper, numpy_helper
from onnx.backend.test.case.node import collect_testcases

Array = NDArray[Any]

OPS = set(re.findall(r'op\("(\w+)"', Path("src/import/onnx/ops.rs").read_text()))
FITTED = {"Clip", "Exp", "LeakyRelu", "Max", "Min", "Pow", "Reciprocal", "Relu", "Sigmoid"}
FITTED |= {"Sqrt", "Tanh"}
RANDOM_CASES = 150
LIMITS = [
    "must be known at compile time, but this is secret",
    "an exponent that is no integer needs a range",
    "needs a range without 0",
    "needs shape [N, C, H, W] or [N, C, W]",
    "only the first output",
    "training mode",
]


@dataclass
class Case:
    name: str
    model: onnx.ModelProto
    inputs: list[Array]
    outputs: list[Array]


def is_plain(x: object) -> bool:
    """Whether `x` is a tensor of numbers that a double holds."""
    is_numeric = isinstance(x, np.ndarray | np.generic) and x.dtype.kind in "biuf"
    return is_numeric and bool(np.all(np.abs(np.asarray(x, float)) < 2**53))


def standard_cases() -> Iterator[Case]:
    with warnings.catch_warnings(action="ignore"):
        cases: list[Any] = collect_testcases(None)
    for case in cases:
        inputs, outputs = (
            [numpy_helper.to_array(x) if isinstance(x, onnx.TensorProto) else x for x in side]
            for side in case.data_sets[0]
        )
        is_known = all(node.op_type in OPS for node in case.model.graph.node)
        if is_known and all(map(is_plain, inputs + outputs)) and all(x.size for x in outputs):
            yield Case(case.name, case.model, inputs, outputs)


def random_cases() -> Iterator[Case]:
    """Convolutions and pooling, where the attributes interact most."""
    rng = np.random.default_rng(1)
    onnxruntime.set_default_logger_severity(4)
    for number in range(RANDOM_CASES):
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
        op = ["Conv", "AveragePool"][number % 2]
        if op == "Conv":
            attributes["group"] = groups
            inputs += [rng.normal(size=[2 * groups, 2, *kernel]), rng.normal(size=2 * groups)]
        else:
            attributes["count_include_pad"] = int(rng.integers(2))
            attributes["ceil_mode"] = int(rng.integers(2)) if "pads" in attributes else 0
        feed = {name: x.astype(np.float32) for name, x in zip("xwb", inputs, strict=False)}
        node = helper.make_node(op, list(feed), ["y"], **attributes)
        declared = [helper.make_tensor_value_info(n, 1, x.shape) for n, x in feed.items()]
        result = helper.make_tensor_value_info("y", 1, None)
        graph = helper.make_graph([node], "case", declared, [result])
        model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 19)], ir_version=9)
        outputs = onnxruntime.InferenceSession(model.SerializeToString()).run(None, feed)
        yield Case(f"random {node.op_type} {attributes}", model, list(feed.values()), outputs)


def verdict(case: Case, is_secret: bool, folder: Path) -> str:
    """`agrees`, `refused` or `WRONG: why`."""
    model, flags = onnx.ModelProto(), []
    model.CopyFrom(case.model)
    for index, (declared, x) in enumerate(zip(model.graph.input, case.inputs, strict=True)):
        name = declared.name
        if is_secret and index == 0:
            np.save(folder / "x.npy", np.asarray(x, float))
            flags += [f"--input={name}={folder}/x.npy", f"-D{name}.shape={list(x.shape)}"]
            flags.append(f"-D{name}.range={[float(x.min()), float(x.max())]}")
        else:
            model.graph.initializer.append(numpy_helper.from_array(np.asarray(x), name))
    onnx.save(model, folder / "model.onnx")
    command = ["f1c", "eval", f"{folder}/model.onnx", "--json", "-Ddegree=511", *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        is_limit = done.returncode == 1 and any(limit in done.stderr for limit in LIMITS)
        return "refused" if is_limit else f"WRONG: {done.stderr}"
    is_fitted = is_secret and any(node.op_type in FITTED for node in model.graph.node)
    found = json.loads(done.stdout)["outputs"].values()
    for own, expected in zip(map(np.array, found), case.outputs, strict=True):
        size = max(1.0, np.abs(expected.astype(float)).max())
        tolerance = size * (5e-3 if is_fitted or expected.dtype == np.float16 else 1e-4)
        if own.shape != expected.shape or not np.abs(own - expected).max() <= tolerance:
            return f"WRONG: {own}, not {expected}"
    return "agrees"


def main() -> None:
    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for case in [*standard_cases(), *random_cases()]:
            for is_secret in [False, True][: 1 + bool(case.inputs and case.inputs[0].size)]:
                result = verdict(case, is_secret, Path(folder))
                counts[result.partition(":")[0]] += 1
                if result.startswith("WRONG"):
                    print(f"{case.name}, {'secret' if is_secret else 'constant'}: {result}")
    print(dict(counts))
    sys.exit(counts["WRONG"] > 0 or counts["agrees"] < 1000)


if __name__ == "__main__":
    main()
