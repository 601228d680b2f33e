"""Holds `f1c eval` to the ONNX standard's own test cases, and to onnxruntime on random attributes.

usage: conformance.py [OP...]

Each case is tried with its first input secret, and with that a constant too. f1c must give the
expected answer, or refuse for one of the reasons that docs/onnx.md lists. Each op on that page must
have a case that agrees.
"""

import json
import re
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import numpy_helper
from onnx.backend.test.case.node import collect_testcases
from onnx_cases import Case, random_cases

OPS = set(re.findall(r'op\(\s*"(\w+)"', Path("src/import/onnx/table.rs").read_text()))
# Alone, each of these is also computed by its fit.
FITTED = {"Abs", "Celu", "Clip", "Cos", "Elu", "Erf", "Exp", "Gelu", "HardSigmoid", "HardSwish"}
FITTED |= {"LeakyRelu", "Max", "Min", "Mish", "Pow", "PRelu", "Reciprocal", "Relu", "Selu"}
FITTED |= {"Sigmoid", "Sin", "Softplus", "Softsign", "Sqrt", "Swish", "Tanh"}
LIMITS = [
    "must be known at compile time, but this is secret",
    "an exponent that is no integer needs a range",
    "needs a range without 0",
    "needs shape [N, C, H, W] or [N, C, W]",
    "only the first",
    "training mode",
    "can only be tested by Equal",
    "Cast it to float first",
    "an empty axis has no extreme",
    "without a score",
    "a constant here holds -inf",
    "`reduction` must be one of none",
    "`nonpad_kv_seqlen` are not supported",
    "a Scan needs opset 9",
]


def listed_ops() -> set[str]:
    """The first column of the manual's tables of ops."""
    tables = re.findall(
        r"^\| ops \|.*?\n\n", Path("docs/onnx.md").read_text(), re.MULTILINE | re.DOTALL
    )
    cells = re.findall(r"^\| ([A-Z][^|]*) \|", "".join(tables), re.MULTILINE)
    return {name for cell in cells for name in cell.split(", ")}


def ops_of(graph: onnx.GraphProto) -> set[str]:
    bodies = [attribute.g for node in graph.node for attribute in node.attribute]
    return {node.op_type for node in graph.node}.union(*map(ops_of, bodies))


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
        are_numbers = all(
            isinstance(x, np.ndarray | np.generic) and x.dtype.kind in "biuf" for x in inputs
        )
        are_plain = are_numbers and all(is_plain(x) and x.size for x in outputs)
        if are_plain and ops_of(case.model.graph) <= OPS:
            yield Case(case.name, case.model, inputs, outputs)


def modes(case: Case) -> list[str]:
    if not (case.inputs and case.inputs[0].size and is_plain(case.inputs[0])):
        return ["constant"]
    is_fitted = len(case.model.graph.node) == 1 and ops_of(case.model.graph) <= FITTED
    if case.name == "test_pow":
        # Each exponent meets every base, and 0 has no negative power.
        return ["constant", "fitted"]
    return ["constant", "secret", "fitted"][: 2 + is_fitted]


def verdict(case: Case, mode: str, folder: Path) -> str:
    """`agrees`, `refused` or `WRONG: why`."""
    model, flags = onnx.ModelProto(), []
    model.CopyFrom(case.model)
    for index, (declared, x) in enumerate(zip(model.graph.input, case.inputs, strict=True)):
        name = declared.name
        if mode != "constant" and index == 0:
            np.save(folder / "x.npy", np.asarray(x, float))
            flags += [f"--input={name}={folder}/x.npy", f"-D{name}.shape={list(x.shape)}"]
            flags.append(f"-D{name}.range={[float(x.min()), float(x.max())]}")
        else:
            model.graph.initializer.append(numpy_helper.from_array(np.asarray(x), name))
    onnx.save(model, folder / "model.onnx")
    flags.append("-Ddegree=511" if mode == "fitted" else "--exact")
    command = ["f1c", "eval", f"{folder}/model.onnx", "--json", *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        is_limit = done.returncode == 1 and any(limit in done.stderr for limit in LIMITS)
        return "refused" if is_limit else f"WRONG: {done.stderr}"
    found = json.loads(done.stdout)["outputs"].values()
    for own, expected in zip(map(np.array, found), case.outputs, strict=True):
        if expected.dtype.kind == "O":
            if own.tolist() != expected.tolist():
                return f"WRONG: {own}, not {expected}"
            continue
        size = max(1.0, np.abs(expected.astype(float)).max())
        tolerance = size * (5e-3 if mode == "fitted" or expected.dtype == np.float16 else 1e-4)
        if own.shape != expected.shape or not np.abs(own - expected).max() <= tolerance:
            return f"WRONG: {own}, not {expected}"
    return "agrees"


def main() -> None:
    counts: Counter[str] = Counter()
    wanted = set(sys.argv[1:]) or OPS
    unproved = set(wanted)
    with tempfile.TemporaryDirectory() as folder:
        for case in [*standard_cases(), *random_cases()]:
            ops = ops_of(case.model.graph)
            for mode in modes(case) if ops & wanted or not sys.argv[1:] else []:
                result = verdict(case, mode, Path(folder))
                counts[result.partition(":")[0]] += 1
                if result == "agrees":
                    unproved -= ops
                elif result != "refused":
                    print(f"{case.name}, {mode}: {result}", flush=True)
    print(dict(counts))
    if unproved:
        sys.exit(f"no case agrees for {sorted(unproved)}")
    if listed_ops() != OPS:
        sys.exit(f"docs/onnx.md and the importer differ in {sorted(listed_ops() ^ OPS)}")
    sys.exit(counts["WRONG"] > 0)


if __name__ == "__main__":
    main()
