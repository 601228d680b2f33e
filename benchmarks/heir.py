"""Compares f1c with `heir-opt --mlir-to-ckks` on the same MLIR files, as a Markdown table.

    pip install heir_py numpy
    python benchmarks/heir.py target/release/f1c [--weights FOLDER]

HEIR's operations are counted with its kernels' loops unrolled, and its keys are those that it asks
OpenFHE for. It may choose a smaller ring with the loops left rolled, so both are shown. Each of
f1c's programs is also run encrypted, and must match NumPy to its precision.
The exit status is 1 unless f1c needs less of all but input ciphertexts on the dense layers.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float32]

PRECISION = 12
DENSE = "LoLa-MNIST's dense layers"


@dataclass
class Program:
    """A function whose arguments are all secret, and one point of it."""

    name: str
    body: list[str]
    inputs: dict[str, Array]
    result: Array

    def text(self) -> str:
        arguments = [f"%{name}: {tensor(x)} {{secret.secret}}" for name, x in self.inputs.items()]
        result = tensor(self.result) if self.result.ndim else "f32"
        head = f"func.func @main({', '.join(arguments)}) -> {result} {{"
        return "\n  ".join([head, *self.body, f"return %result : {result}"]) + "\n}\n"


class Cost(NamedTuple):
    rotations: int
    rotation_keys: int
    plaintext_products: int
    n: int
    inputs: int


def tensor(x: Array) -> str:
    return f"tensor<{''.join(f'{length}x' for length in x.shape)}f32>"


def constant(name: str, x: Array) -> str:
    return f'%{name} = arith.constant dense<"0x{x.astype("<f4").tobytes().hex()}"> : {tensor(x)}'


def linalg(result: str, op: str, **operands: Array) -> str:
    """The last operand is `outs`."""
    (a, left), (b, right), (c, out) = operands.items()
    ins = f"ins(%{a}, %{b} : {tensor(left)}, {tensor(right)})"
    return f"%{result} = linalg.{op} {ins} outs(%{c} : {tensor(out)}) -> {tensor(out)}"


def programs(weights: Path | None) -> Iterator[Program]:
    rng = np.random.default_rng(1)

    def uniform(*shape: int) -> Array:
        return rng.uniform(-1, 1, shape).astype(np.float32)

    x, y, zero = uniform(64), uniform(64), np.zeros((), np.float32)
    body = [constant("zero", zero), linalg("total", "dot", x=x, y=y, zero=zero)]
    body.append("%result = tensor.extract %total[] : tensor<f32>")
    yield Program("`dot` of two secrets, 64", body, {"x": x, "y": y}, np.asarray(x @ y))

    w, b = uniform(64, 64), uniform(64)
    body = [constant("w", w), constant("b", b), linalg("result", "matvec", w=w, x=x, b=b)]
    yield Program("`matvec`, 64 by 64", body, {"x": x}, w @ x + b)

    # HEIR's kernel needs lengths that are coprime.
    x, y, b = uniform(15, 16), uniform(16, 17), np.zeros((15, 17), np.float32)
    body = [constant("b", b), linalg("result", "matmul", x=x, y=y, b=b)]
    yield Program("`matmul` of two secrets, 15 by 16 by 17", body, {"x": x, "y": y}, x @ y)

    def trained(name: str, *shape: int) -> Array:
        values = np.load(weights / f"{name}.npy") if weights else uniform(*shape) / 8
        return np.asarray(values, np.float32)

    w1, b1 = trained("fc1.weight", 100, 845), trained("fc1.bias", 100)
    w2, b2 = trained("fc2.weight", 10, 100), trained("fc2.bias", 10)
    x = uniform(845)
    body = [constant("w1", w1), constant("b1", b1), constant("w2", w2), constant("b2", b2)]
    body.append(linalg("hidden", "matvec", w1=w1, x=x, b1=b1))
    body.append(f"%square = arith.mulf %hidden, %hidden : {tensor(b1)}")
    body.append(linalg("result", "matvec", w2=w2, square=b1, b2=b2))
    yield Program(DENSE, body, {"x": x}, w2 @ (w1 @ x + b1) ** 2 + b2)


def output(*command: str | Path, stdin: str = "") -> str:
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{command[0]} failed:\n{done.stderr[:2000]}")
    return done.stdout


def heir(source: Path) -> tuple[Cost, int]:
    """The cost with loops unrolled, and the ring size without."""
    tool = Path(sys.executable).with_name("heir-opt")
    backend = "--annotate-module=backend=openfhe scheme=ckks"
    rolled = output(tool, source, backend, "--mlir-to-ckks")
    code = output(tool, source, backend, "--mlir-to-ckks=unroll-fhe-kernel-loops=true")
    lowered = output(tool, "--scheme-to-openfhe", stdin=code)
    keys = re.findall(r"\d+", " ".join(re.findall(r"gen_rotkey.*indices = \[(.*)\]", lowered)))
    n, rolled_n = (1 << int(re.findall(r"logN = (\d+)", text)[0]) for text in (code, rolled))
    # Each argument is a tensor of ciphertexts.
    signature = re.findall(r"func\.func @main\((.*?)\) ->", code)[0]
    inputs = sum(int(count) for count in re.findall(r"%\w+: tensor<(\d+)x!", signature))
    rotations, products = code.count("ckks.rotate"), code.count("ckks.mul_plain")
    return Cost(rotations, len(keys), products, n, inputs), rolled_n


def f1c(binary: Path, source: Path, program: Program) -> Cost:
    bound = max(1.0, 2 * float(np.abs(program.result).max()))
    flags = [f"--scheme=ckks(precision={PRECISION})", f"-Dresult.range={[-bound, bound]}"]
    inputs = output(binary, "--emit=ir", source, *flags).count("fhe.input")
    for name, x in program.inputs.items():
        path = source.with_name(f"{name}.npy")
        np.save(path, x)
        flags.append(f"--input={name}={path}")
    run = json.loads(output(binary, "run", "--json", source, *flags))
    error = np.abs(run["outputs"]["result"] - program.result).max()
    if not error < bound / 2**PRECISION:
        sys.exit(f"{program.name}: the decrypted result is off by {error}")
    ops, params = run["stats"]["ops"], run["stats"]["params"]
    # The hints include the one that relinearises.
    keys = ops["hints"] - (ops["mul"] > 0)
    return Cost(ops["rotate"], keys, ops["mul_plain"], params["n"], inputs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("f1c", type=Path)
    parser.add_argument("--weights", type=Path, help="has fc{1,2}.{weight,bias}.npy")
    arguments = parser.parse_args()
    counts = ["rotations", "rotation keys", "plaintext products", "N", "input ciphertexts"]
    print(f"| f1c / HEIR | {' | '.join(counts)} | HEIR's N, rolled |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "program.mlir")
        for program in programs(arguments.weights):
            source.write_text(program.text())
            ours, (theirs, rolled_n) = f1c(arguments.f1c, source, program), heir(source)
            pairs = list(zip(ours, theirs, strict=True))
            cells = [program.name, *(f"{a} / {b}" for a, b in pairs), str(rolled_n)]
            print(f"| {' | '.join(cells)} |", flush=True)
            if program.name == DENSE and not all(a < b for a, b in pairs[:-1]):
                sys.exit("f1c does not need less of all but inputs on the dense layers")


if __name__ == "__main__":
    main()
