"""Times f1c's compiler beside HEIR's heir-opt, and prints Markdown tables.

    pip install --no-deps heir_py
    cargo build --release && python3 benchmarks/compiler.py

Times are processor seconds, user and system, of all threads: the least of a few rounds, in which the
commands take turns. The levels are compared by the clock instead. Memory is the peak resident size.
"""

import argparse
import importlib.metadata
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
LOOKUP = ROOT / "examples/paper/db_lookup.fhe"
CIFAR = ROOT / "examples/paper/lola_cifar.fhe"

# The programs whose time at -O2 is held to three times that at -O1, plus a second.
LEVELS = [
    ["ordinary/covariance.fhe"],
    ["import/cnn.onnx"],
    ["mnist/net.fhe"],
    ["matvec.fhe"],
    ["matvec.fhe", "-Drows=24"],
    ["matvec.fhe", "-Drows=240"],
    ["paper/lola_mnist.fhe"],
    ["paper/lola_mnist_enc.fhe"],
    ["paper/logreg.fhe"],
    ["paper/db_lookup.fhe"],
    ["paper/bgv_bootstrap.fhe"],
    ["paper/ckks_bootstrap.fhe"],
    ["cifar/net.fhe"],
]

Command = Sequence[str | Path]


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def cells(self) -> str:
        return f"{self.seconds:.2f} | {self.megabytes:,.0f}"


def measure(command: Command, output: Path) -> Cost:
    """Runs a command, with its standard output in a file."""
    print("$", *command, file=sys.stderr)
    with output.open("wb") as out:
        process = subprocess.Popen(command, stdout=out)
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{command[0]} failed")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)


class Bench:
    def __init__(self, f1c: Path, rounds: int, folder: Path) -> None:
        self.f1c, self.rounds, self.folder = f1c, rounds, folder
        self.bundle, self.output = folder / "out.f1bin", folder / "output"

    def race(self, *commands: Command) -> list[Cost]:
        rounds = [[measure(each, self.output) for each in commands] for _ in range(self.rounds)]
        return [min(costs) for costs in zip(*rounds)]

    def lookup(self, rows: int) -> Command:
        return [self.f1c, "-O2", LOOKUP, "-D", f"rows={rows}"]

    def sim(self) -> tuple[Cost, int]:
        """The cost of checking the last bundle, and its RVec instructions."""
        cost = measure([self.f1c, "sim", self.bundle, "--json"], self.output)
        counts = json.loads(self.output.read_text())["instructions"]
        return cost, sum(counts[kind] for kind in ("ntt", "aut", "mul", "add"))

    def beside_heir(self, heir_opt: Path, rows: int) -> None:
        text = self.folder / "rvec.mlir"
        measure([*self.lookup(rows), "--emit=rvec", "--generic"], text)
        costs = self.race(
            [heir_opt, "--allow-unregistered-dialect", text],
            [self.f1c, "opt", text, "--generic"],
            [*self.lookup(rows), "-o", self.bundle],
        )
        size = f"{self.sim()[1]:,} RVec instructions, {text.stat().st_size / 1e6:.0f} MB as text"
        print(f"| db_lookup, {rows} rows: {size} | s | MB | heir-opt's time over this |")
        print("|---|--:|--:|--:|")
        names = ["heir-opt reads and prints the IR", "`f1c opt` does", "f1c compiles the source"]
        for name, cost in zip(names, costs):
            print(f"| {name} | {cost.cells()} | {costs[0].seconds / cost.seconds:.1f}x |")

    def levels(self) -> None:
        print("\n| by the clock | -O1, s | -O2, s | allowed, s | -O2, MB | bundle, MB |")
        print("|---|--:|--:|--:|--:|--:|")
        for name, *flags in LEVELS:
            command: Command = [self.f1c, ROOT / "examples" / name, *flags, "-o", self.bundle]
            rounds = [
                [self.by_clock([*command, level]) for level in ("-O1", "-O2")]
                for _ in range(self.rounds)
            ]
            o1, o2 = (min(costs) for costs in zip(*rounds))
            times = f"{o1.seconds:.2f} | {o2.seconds:.2f} | {3 * o1.seconds + 1:.2f}"
            sizes = f"{o2.megabytes:,.0f} | {self.bundle.stat().st_size / 1e6:.1f}"
            print(f"| {' '.join([name, *flags])} | {times} | {sizes} |")

    def by_clock(self, command: Command) -> Cost:
        start = time.perf_counter()
        megabytes = measure(command, self.output).megabytes
        return Cost(time.perf_counter() - start, megabytes)

    def growth(self, rows: int, cifar: bool) -> None:
        print("\n| at -O2 | RVec instructions | compile, s | MB | `sim`, s | MB |")
        print("|---|--:|--:|--:|--:|--:|")
        sizes = [self.row(f"db_lookup, {n} rows", self.lookup(n)) for n in (rows, 10 * rows)]
        print("| ratio |", *(f"{large / small:.1f}x |" for small, large in zip(*sizes)))
        if cifar:
            self.rounds = 1
            self.row("lola_cifar", [self.f1c, "-O2", CIFAR])

    def row(self, name: str, command: Command) -> list[float]:
        (compiling,) = self.race([*command, "-o", self.bundle])
        checking, instructions = self.sim()
        print(f"| {name} | {instructions:,} | {compiling.cells()} | {checking.cells()} |")
        return [instructions, *compiling, *checking]


def find_heir_opt() -> Path:
    """The program itself: the one on the PATH is a Python script that starts it."""
    try:
        return Path(str(importlib.metadata.distribution("heir_py").locate_file("heir/heir-opt")))
    except importlib.metadata.PackageNotFoundError:
        sys.exit("heir-opt is missing: pip install --no-deps heir_py")


def main() -> None:
    parser = argparse.ArgumentParser(description="Times f1c's compiler beside heir-opt.")
    parser.add_argument("--f1c", type=Path, default=ROOT / "target/release/f1c")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--rows", type=int, default=80, help="of the look-up beside heir-opt")
    parser.add_argument("--no-cifar", action="store_true", help="leave out the largest program")
    args = parser.parse_args()
    if min(args.rounds, args.rows) < 1:
        parser.error("--rounds and --rows must be at least 1")
    if not args.f1c.exists():
        sys.exit(f"{args.f1c} is missing: cargo build --release")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(args.f1c.resolve(), args.rounds, Path(folder))
        bench.beside_heir(find_heir_opt(), args.rows)
        bench.levels()
        bench.growth(max(1, args.rows * 3 // 8), not args.no_cifar)


if __name__ == "__main__":
    main()
