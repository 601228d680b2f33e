"""Holds the MLIR importer to `mlir-runner`, on seeded random functions of secrets.

usage: against_mlir_runner.py [SEED]

f1c reads each function as it was written, in the generic syntax, and with each named op of `linalg`
as the `linalg.generic` that defines it. Integers are computed in BGV.
"""

import json
import math
import random
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from mlir_cases import KINDS, Case, Tensor

GENERALIZE = "--linalg-generalize-named-ops"
FORMS = [[], ["--mlir-print-op-generic"], [GENERALIZE]]
TO_LLVM = [
    "--lower-affine",
    "--convert-elementwise-to-linalg",
    "--one-shot-bufferize=bufferize-function-boundaries allow-return-allocs-from-loops",
    "--convert-linalg-to-loops",
    "--expand-strided-metadata",
    "--lower-affine",
    "--arith-expand",
    "--convert-scf-to-cf",
    "--convert-math-to-llvm",
    "--convert-math-to-libm",
    "--convert-vector-to-llvm",
    "--convert-to-llvm",
    "--reconcile-unrealized-casts",
]
# The runner computes in `f32`, and prints six digits.
TOLERANCE = 1e-4

Values = list[list[float]]


def tool(*command: str, text: str) -> str:
    return subprocess.check_output(command, input=text, text=True)


def function(case: Case, name: str) -> str:
    arguments = ", ".join(f"%x{at}: {x} {{secret.secret}}" for at, x in enumerate(case.arguments))
    head = f"func.func @{name}({arguments}) -> {case.result}"
    return f"{head} {{\n{case.body}\nreturn %y : {case.result}\n}}\n"


def nested(values: list[float], shape: list[int]) -> object:
    if not shape:
        return values[0]
    step = len(values) // shape[0]
    return [nested(values[at : at + step], shape[1:]) for at in range(0, len(values), step)]


def draw(rng: random.Random, case: Case) -> Values:
    """Integers, and floats among which some are equal."""
    lo, hi = case.bounds

    def element(x: Tensor) -> float:
        return rng.randint(2 * lo, 2 * hi) / 2 if x.element == "f32" else rng.randint(lo, hi)

    return [[element(x) for _ in range(x.size)] for x in case.arguments]


def printer(case: Case, values: Values, name: str) -> str:
    """A function that prints each element of the result of the one called `name`."""
    y, lines = case.result, []
    for at, (x, own) in enumerate(zip(case.arguments, values, strict=True)):
        lines.append(f"%x{at} = arith.constant dense<{nested(own, x.shape)}> : {x}")
    names = ", ".join(f"%x{at}" for at in range(len(values)))
    lines.append(f"%y = call @{name}({names}) : ({', '.join(map(str, case.arguments))}) -> {y}")
    lines += [f"affine.for %i{axis} = 0 to {length} {{" for axis, length in enumerate(y.shape)]
    indices = ", ".join(f"%i{axis}" for axis in range(len(y.shape)))
    lines += [f"%e = tensor.extract %y[{indices}] : {y}", f"vector.print %e : {y.element}"]
    body = "\n".join(lines) + "}" * len(y.shape)
    return f"func.func @print_{name}() {{\n{body}\nreturn\n}}\n"


def run_all(cases: list[tuple[Case, Values]]) -> Values:
    text = "".join(
        function(case, f"f{at}") + printer(case, values, f"f{at}")
        for at, (case, values) in enumerate(cases)
    )
    calls = "".join(f"call @print_f{at}() : () -> ()\n" for at in range(len(cases)))
    lowered = tool("mlir-opt", *TO_LLVM, text=f"{text}func.func @main() {{\n{calls}return\n}}")
    tools = Path(shutil.which("mlir-opt") or "").resolve().parent
    library = next(tools.parent.glob("lib/libmlir_c_runner_utils.so*"))
    flags = ["--entry-point-result=void", f"--shared-libs={library}"]
    numbers = map(float, tool(str(tools / "mlir-runner"), *flags, text=lowered).split())
    return [[next(numbers) for _ in range(case.result.size)] for case, _ in cases]


def flat(value: object) -> list[float]:
    if isinstance(value, list):
        return [number for item in value for number in flat(item)]
    assert isinstance(value, int | float)
    return [value]


def evaluate(path: Path, case: Case, values: Values, stem: str) -> list[float] | str:
    """The result of `f1c eval`, or its refusal. The arguments are `stem` and a number."""
    scheme = "ckks" if case.arguments[0].element == "f32" else "bgv"
    command = ["f1c", "eval", str(path), "--exact", "--json", f"--scheme={scheme}"]
    for at, (x, own) in enumerate(zip(case.arguments, values, strict=True)):
        command += [f"--input={stem}{at}={nested(own, x.shape)}"]
        command += [f"-D{stem}{at}.range={list(case.bounds)}"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return done.stderr if done.returncode else flat(json.loads(done.stdout)["outputs"]["result"])


def agrees(found: list[float] | str, right: list[float]) -> bool:
    if isinstance(found, str) or len(found) != len(right):
        return False
    pairs = zip(found, right, strict=True)
    return all(math.isclose(a, b, rel_tol=TOLERANCE, abs_tol=TOLERANCE) for a, b in pairs)


def main() -> None:
    rng = random.Random(int(sys.argv[1]) if sys.argv[1:] else 1)
    made = [make(rng) for make, count in KINDS for _ in range(count)]
    cases = [(case, draw(rng, case)) for case in made]
    expected = run_all(cases)
    counts: Counter[str] = Counter()
    written = "// -----\n".join(function(case, "f") for case in made)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "f.mlir")
        for flags in FORMS:
            command = ["mlir-opt", "--split-input-file", *flags]
            texts = (tool(*command, text=written) if flags else written).split("// -----\n")
            for text, (case, values), right in zip(texts, cases, expected, strict=True):
                if case.needs_named_ops and GENERALIZE in flags:
                    continue
                path.write_text(text)
                found = evaluate(path, case, values, "arg" if flags else "x")
                counts["agrees" if agrees(found, right) else "WRONG"] += 1
                if not agrees(found, right):
                    print(f"{text}on {values} gives {found}, not {right}")
    print(dict(counts))
    sys.exit(counts["WRONG"] > 0)


if __name__ == "__main__":
    main()
