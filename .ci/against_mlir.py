"""Holds the MLIR importer to `mlir-opt --canonicalize`, on seeded random programs.

usage: against_mlir.py [SEED]

mlir-opt folds each program with constants in the place of its arguments. What it will not fold is
undefined, or beyond its folders, and is left out.
"""

import json
import math
import random
import re
import struct
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

INTEGERS = ["i1", "i2", "i4", "i7", "i8", "i13", "i16", "i24", "i32", "i53", "i63", "i64", "index"]
FLOATS = ["f16", "bf16", "f32", "f64"]
ON_INTEGERS = ["addi", "subi", "muli", "divsi", "divui", "ceildivsi", "ceildivui", "floordivsi"]
ON_INTEGERS += ["remsi", "remui", "shli", "shrsi", "shrui", "andi", "ori", "xori", "maxsi", "maxui"]
ON_INTEGERS += ["minsi", "minui"]
ON_FLOATS = ["addf", "subf", "mulf", "divf", "remf", "maximumf", "minimumf", "maxnumf", "minnumf"]
EXACT_MATH = ["absf", "ceil", "floor", "round", "roundeven", "trunc", "sqrt"]
# Libraries differ in the last bit of these, so nothing is computed from them.
CLOSE_MATH = ["exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "sin", "cos", "tan", "asin"]
CLOSE_MATH += ["acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"]
CMPI = ["eq", "ne", "slt", "sle", "sgt", "sge", "ult", "ule", "ugt", "uge"]
CMPF = ["false", "oeq", "ogt", "oge", "olt", "ole", "one", "ord", "ueq", "ugt", "uge", "ult"]
CMPF += ["ule", "une", "uno", "true"]
T = 65537
# This tells apart all the numbers that a secret of a narrow type becomes here.
LARGE_T = 16777259
PROGRAMS, OPS_EACH, SECRET_CASES, LINALG_CASES = 8, 1500, 300, 200


@dataclass
class Value:
    name: str
    ty: str
    code: str
    is_exact: bool = True


def width(ty: str) -> int:
    return 64 if ty == "index" else int(ty.lstrip("bfi"))


def function(values: list[Value], results: list[Value], head: str) -> str:
    names, types = (", ".join(getattr(x, key) for x in results) for key in ("name", "ty"))
    body = "\n".join(x.code for x in values)
    return f"func.func {head} -> ({types}) {{\n{body}\nreturn {names} : {types}\n}}\n"


def mlir_opt(text: str, *flags: str) -> str:
    return subprocess.check_output(["mlir-opt", *flags], input=text, text=True)


def folded(values: list[Value]) -> list[float | None]:
    """The number of each value, if mlir-opt finds it. Floats go through their bits."""
    bits = [
        Value(f"{x.name}_bits", ty, f"{x.name}_bits = arith.bitcast {x.name} : {x.ty} to {ty}")
        if x.ty in FLOATS
        else Value(x.name, x.ty, "")
        for x in values
        for ty in [f"i{width(x.ty)}"]
    ]
    text = mlir_opt(function(values + bits, bits, "@main()"), "--canonicalize")
    found = re.findall(r"(%\S+) = arith.constant (-?\d+|true|false)\b", text)
    known = {name: int(json.loads(number)) for name, number in found}
    names = text.split("return ")[1].split(" : ")[0].split(", ")
    pairs = zip(values, names, strict=True)
    return [number_of(known[name], x.ty) if name in known else None for x, name in pairs]


def number_of(bits: int, ty: str) -> float:
    if ty not in FLOATS:
        return bits
    raw = (b"\0\0" if ty == "bf16" else b"") + bits.to_bytes(width(ty) // 8, "little", signed=True)
    return float(struct.unpack({2: "<e", 4: "<f", 8: "<d"}[len(raw)], raw)[0])


def evaluate(text: str, *flags: str) -> list[float] | str:
    """The outputs of `f1c eval`, or its refusal."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "f.mlir").write_text(text)
        command = ["f1c", "eval", f"{folder}/f.mlir", "--json", *flags]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode in (0, 1), done.stderr
    return done.stderr if done.returncode else list(json.loads(done.stdout)["outputs"].values())


def literal(rng: random.Random, ty: str) -> str:
    bits = width(ty)
    if ty in FLOATS:
        size = rng.choice([0.5, 1, 3, 100, 7e4, 1e-6, 1e10, 1e19])
        decimals = [f"{rng.uniform(-size, size):.17e}", f"{rng.randint(-9, 9) / 2}", "0.1"]
        infinity = {"f16": 0x7C00, "bf16": 0x7F80, "f32": 0x7F800000, "f64": 0x7FF << 52}[ty]
        special = infinity | rng.choice([0, 1 << bits - 1, infinity >> 1])
        return rng.choice([*decimals * 2, hex(rng.getrandbits(bits)), hex(special)])
    half = 1 << bits - 1
    top = half - 1 if ty == "index" else 2 * half - 1
    x = rng.choice(
        [-half, half - 1, top, -1, rng.randint(-half, top), *rng.sample(range(bits + 2), 3)]
    )
    return rng.choice([str, hex])(min(x, top))


def constant(rng: random.Random, name: str, ty: str) -> str:
    """A scalar, in any of the ways to write one."""
    if rng.random() < 0.6:
        return f"{name} = arith.constant {literal(rng, ty)} : {ty}"
    # Eleven elements of `i1` are packed together.
    bits, count = (11, 1) if ty == "i1" else (width(ty), 11)
    size = math.ceil(bits / 8)
    raw = b"".join(rng.getrandbits(bits).to_bytes(size, "little") for _ in range(count))
    items = ", // an item\n".join(literal(rng, ty) for _ in range(11))
    dense = rng.choice([f'"0x{raw.hex()}"', f"[{items}]", literal(rng, ty)])
    space = rng.choice(["", " ", "\n"])
    return f"""{name}_all = arith.constant dense{space}<{dense}> : tensor<11x{ty}>
        {name}_at = arith.constant {rng.randrange(11)} : index
        {name} = tensor.extract {name}_all[{name}_at] : tensor<11x{ty}>"""


def casts(old: str, new: str) -> list[str]:
    if "index" in (old, new):
        return [] if old == new or {old, new} & set(FLOATS) else ["index_cast", "index_castui"]
    order = (width(new) > width(old)) - (width(new) < width(old))
    by_kind = {
        (False, False): [[], ["extsi", "extui"], ["trunci"]][order],
        (False, True): ["sitofp", "uitofp"],
        (True, False): ["fptosi", "fptoui"],
        (True, True): [[], ["extf"], ["truncf"]][order],
    }
    return by_kind[old in FLOATS, new in FLOATS] + ["bitcast"] * (order == 0)


def affine(rng: random.Random, depth: int) -> str:
    if depth == 0:
        return rng.choice(["d0", "-d0", "s0", str(rng.randint(-9, 9))])
    a, b, k = affine(rng, depth - 1), affine(rng, depth - 1), rng.randint(1, 7)
    steps = [f"{a} {op} {k}" for op in ("*", "floordiv", "ceildiv", "mod")]
    return rng.choice([f"{a} + {b}", f"{a} -{b}", f"-({a})", *steps])


def random_op(rng: random.Random, name: str, pool: dict[str, list[str]]) -> Value:
    ty, other = rng.choices(INTEGERS + FLOATS * 2, k=2)
    a, b, bit = *rng.choices(pool[ty], k=2), rng.choice(pool["i1"])
    kind = rng.choice(["binary"] * 4 + ["cast"] * 3 + ["math", "compare", "select", "other"])
    if kind == "cast" and casts(ty, other):
        op = rng.choice(casts(ty, other))
        return Value(name, other, f"{name} = arith.{op} {a} : {ty} to {other}")
    if kind == "compare":
        op = f"cmpf {rng.choice(CMPF)}" if ty in FLOATS else f"cmpi {rng.choice(CMPI)}"
        return Value(name, "i1", f"{name} = arith.{op}, {a}, {b} : {ty}")
    if kind == "select":
        return Value(name, ty, f"{name} = arith.select {bit}, {a}, {b} : {ty}")
    if kind == "math":
        on_integers = ["absi", "ctlz", "cttz", "ctpop"]
        op = rng.choice(EXACT_MATH + CLOSE_MATH if ty in FLOATS else on_integers)
        return Value(name, ty, f"{name} = math.{op} {a} : {ty}", op not in CLOSE_MATH)
    if kind == "other" and ty in FLOATS:
        op = rng.choice([f"arith.negf {a}", f"math.powf {a}, {b}", f"math.atan2 {a}, {b}"])
        return Value(name, ty, f"{name} = {op} : {ty}", "negf" in op)
    if kind == "other" and ty != "index":
        carry = f"{name}_low, {name} = arith.addui_extended {a}, {b} : {ty}, i1"
        high = f"{name}_low, {name} = arith.mul{rng.choice('su')}i_extended {a}, {b} : {ty}"
        power = f"{name} = math.ipowi {a}, {b} : {ty}"
        return rng.choice([Value(name, "i1", carry), Value(name, ty, high), Value(name, ty, power)])
    if kind == "other":
        op = rng.choice(["apply", "min", "max"])
        results = ", ".join(affine(rng, 3) for _ in range(1 if op == "apply" else 2))
        code = f"""{name}_d = arith.constant {rng.randint(-99, 99)} : index
            {name}_s = arith.constant {rng.randint(-99, 99)} : index
            {name} = affine.{op} affine_map<(d0)[s0] -> ({results})>({name}_d)[{name}_s]"""
        return Value(name, ty, code)
    op = rng.choice(ON_FLOATS if ty in FLOATS else ON_INTEGERS)
    return Value(name, ty, f"{name} = arith.{op} {a}, {b} : {ty}")


def depends_on_nan_bits(x: Value, number: float, before: list[tuple[Value, float]]) -> bool:
    """f1c does not keep those. mlir-opt's `maxnumf` and `minnumf` look for a signalling NaN."""
    if "bitcast" in x.code:
        return any(math.isnan(n) and f"{y.name} " in x.code for y, n in before)
    return "numf" in x.code and math.isnan(number)


def constant_program(rng: random.Random) -> list[tuple[Value, float]]:
    """Constants, and then three rounds of ops on all that was folded before."""
    types = (INTEGERS + FLOATS) * 16
    fresh = [Value(f"%c{i}", ty, constant(rng, f"%c{i}", ty)) for i, ty in enumerate(types)]
    kept: list[tuple[Value, float]] = []
    for stage in range(4):
        numbers = folded([x for x, _ in kept] + fresh)[len(kept) :]
        for x, number in zip(fresh, numbers, strict=True):
            if number is not None and not depends_on_nan_bits(x, number, kept):
                kept.append((x, number))
        pool = {ty: [x.name for x, _ in kept if x.ty == ty and x.is_exact] for ty in types}
        fresh = [random_op(rng, f"%v{stage}_{i}", pool) for i in range(OPS_EACH // 3)]
    return kept


def check_constants(rng: random.Random, counts: Counter[str]) -> None:
    """BGV shows the low bits of integers, and CKKS all that a double holds."""
    program = constant_program(rng)
    numbers = {x.name: number for x, number in program}
    for scheme, types in [("bgv", INTEGERS), ("ckks", INTEGERS + FLOATS)]:
        shown = [x for x, number in program if x.ty in types and math.isfinite(number)]
        text = function([x for x, _ in program], shown, "@main(%_x: f32 {secret.secret})")
        found = evaluate(text, f"--scheme={scheme}", "--random=1")
        if isinstance(found, str):
            counts["WRONG"] += 1
            print(found)
            continue
        for x, own in zip(shown, found, strict=True):
            right = numbers[x.name]
            error = (own - right) % T if scheme == "bgv" else abs(own - float(right))
            is_right = error <= (0 if x.is_exact else 1e-6 * abs(right))
            counts["agrees" if is_right else "WRONG"] += 1
            if not is_right:
                operands = [numbers.get(name) for name in re.findall(r"%\w+", x.code)[1:]]
                print(f"{x.code} on {operands} is {own} in {scheme}, not {right}")


def check_secrets(rng: random.Random, counts: Counter[str]) -> None:
    """Sums, products and casts of a secret give the right bits, or are refused for their range."""
    types, cases = ["i1", "i4", "i8", "i12", "i32", "index"], []
    for case in range(SECRET_CASES):
        ty = rng.choice(types)
        size = 1 << min(width(ty), 9)
        lo, x, hi = sorted(rng.randrange(-size // 2 * (ty != "i1"), size) for _ in range(3))
        chain = [Value(f"%x{case}", ty, f"%x{case} = arith.constant {x} : {ty}")]
        for step in range(rng.randint(1, 3)):
            last, name, other = chain[-1], f"%v{case}_{step}", rng.choice(types)
            if rng.random() < 0.7 and casts(last.ty, other):
                op = rng.choice(casts(last.ty, other))
                code = f"{name} = arith.{op} {last.name} : {last.ty} to {other}"
                chain.append(Value(name, other, code))
            else:
                k = rng.randrange(-1, 1 << min(width(last.ty), 4))
                op = rng.choice(["addi", "subi", "muli"])
                code = f"""{name}_k = arith.constant {k} : {last.ty}
                    {name} = arith.{op} {last.name}, {name}_k : {last.ty}"""
                chain.append(Value(name, last.ty, code))
        flags = [f"--input=x{case}={x}"] + [f"-Dx{case}.range={[lo, hi]}"] * (rng.random() < 0.6)
        cases.append((chain, flags))
    values = [x for chain, _ in cases for x in chain]
    numbers = {x.name: number for x, number in zip(values, folded(values), strict=True)}
    for (first, *rest), flags in cases:
        text = function(rest, rest[-1:], f"@main({first.name}: {first.ty} {{secret.secret}})")
        found, right = (
            evaluate(text, f"--scheme=bgv(t = {LARGE_T})", *flags),
            numbers[rest[-1].name],
        )
        assert right is not None
        if isinstance(found, str):
            is_limit = re.search("cannot be read as|outside (its|the promised) range", found)
            verdict = "refused" if is_limit else "WRONG"
        else:
            modulus = min(2 ** width(rest[-1].ty), LARGE_T)
            verdict = "WRONG" if (found[0] - right) % modulus else "secret agrees"
        counts[verdict] += 1
        if verdict == "WRONG":
            print(f"{text}with {flags} gives {found}, not {right}")


def check_linalg(rng: random.Random, counts: Counter[str]) -> None:
    """A named op that casts means what the `linalg.generic` does that mlir-opt makes of it."""
    values = []
    for case in range(LINALG_CASES):
        old, new = rng.choice(INTEGERS[:-1]), rng.choice(INTEGERS[:-1] + ["f32", "f64"])
        name, sign = f"%v{case}", rng.choice(["cast_signed", "cast_unsigned"])
        items = ", ".join(literal(rng, old) for _ in range(4))
        code = f"""{name}_in = arith.constant dense<[{items}]> : tensor<4x{old}>
            {name}_out = tensor.empty() : tensor<4x{new}>
            {name} = linalg.copy {{cast = #linalg.type_fn<{sign}>}} ins({name}_in : tensor<4x{old}>)
                outs({name}_out : tensor<4x{new}>) -> tensor<4x{new}>"""
        values.append(Value(name, f"tensor<4x{new}>", code))
    text = function(values, values, "@main(%_x: f32 {secret.secret})")
    generic = mlir_opt(text, "--linalg-generalize-named-ops")
    found, right = (evaluate(each, "--random=1") for each in (text, generic))
    assert isinstance(found, list) and isinstance(right, list), (found, right)
    for x, own, expected in zip(values, found, right, strict=True):
        counts["agrees" if own == expected else "WRONG"] += 1
        if own != expected:
            print(f"{x.code} is {own}, not {expected}")


def main() -> None:
    rng = random.Random(int(sys.argv[1]) if sys.argv[1:] else 1)
    counts: Counter[str] = Counter()
    for check in [check_constants] * PROGRAMS + [check_secrets, check_linalg]:
        check(rng, counts)
    print(dict(counts))
    is_thin = counts["agrees"] < PROGRAMS * OPS_EACH or counts["secret agrees"] < SECRET_CASES / 3
    sys.exit(counts["WRONG"] > 0 or is_thin)


if __name__ == "__main__":
    main()
