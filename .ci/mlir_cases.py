"""Seeded random MLIR functions of secrets, for `against_mlir_runner.py`."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Tensor:
    shape: list[int]
    element: str = "f32"

    def __str__(self) -> str:
        return f"tensor<{''.join(f'{length}x' for length in self.shape)}{self.element}>"

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass
class Case:
    """A body that computes `%y` from the secrets `%x0`, `%x1` and so on, which lie in `bounds`."""

    arguments: list[Tensor]
    body: str
    result: Tensor
    bounds: tuple[int, int] = (-4, 4)
    # Only a named pooling reads padding with an infinity.
    needs_named_ops: bool = False


def dense(rng: random.Random, ty: Tensor, lo: int = -3, hi: int = 3) -> str:
    def nested(shape: list[int]) -> str:
        if shape:
            return "[" + ", ".join(nested(shape[1:]) for _ in range(shape[0])) + "]"
        return str(rng.randint(lo, hi)) + (".5" if ty.element == "f32" else "")

    return f"arith.constant dense<{nested(ty.shape)}> : {ty}"


def identity(rank: int) -> str:
    loops = ", ".join(f"d{at}" for at in range(rank))
    return f"affine_map<({loops}) -> ({loops})>"


def windowed(rng: random.Random) -> Case:
    layouts = ["conv_1d w w w", "conv_2d hw hw hw"]
    for kind, image, kernel, out in [
        ("conv_1d", "ncw", "fcw", "nfw"),
        ("conv_1d", "nwc", "wcf", "nwf"),
        ("conv_2d", "nchw", "fchw", "nfhw"),
        ("conv_2d", "nhwc", "hwcf", "nhwf"),
        ("conv_2d", "nhwc", "fhwc", "nhwf"),
        ("conv_2d", "ngchw", "fgchw", "ngfhw"),
        ("conv_2d", "ngchw", "gfchw", "ngfhw"),
        ("conv_2d", "nhwgc", "gfhwc", "nhwgf"),
        ("depthwise_conv_1d", "ncw", "cw", "ncw"),
        ("depthwise_conv_1d", "nwc", "wc", "nwc"),
        ("depthwise_conv_1d", "nwc", "wcm", "nwcm"),
        ("depthwise_conv_2d", "nchw", "chw", "nchw"),
        ("depthwise_conv_2d", "nhwc", "hwc", "nhwc"),
        ("depthwise_conv_2d", "nhwc", "hwcm", "nhwcm"),
    ]:
        layouts.append(f"{kind}_{image}_{kernel} {image} {kernel} {out}")
    for image in ["ncw", "nwc", "nchw", "nhwc"]:
        window = image.replace("n", "").replace("c", "")
        for kind in ["sum", "max"] + ["min"] * image.endswith("c"):
            layouts.append(f"pooling_{image}_{kind} {image} {window} {image}")
    name, image, kernel, out = rng.choice(layouts).split()
    has_attributes, element = "n" in image, rng.choice(["f32", "i32"])
    length = {letter: rng.randint(1, 3) for letter in "ngcfmhw"}
    spatial = [letter for letter in "hw" if letter in image]
    taps, stride, dilation = (
        {letter: rng.randint(1, most) for letter in spatial}
        for most in [3, 1 + has_attributes, 1 + has_attributes]
    )
    reach = {s: (length[s] - 1) * stride[s] + (taps[s] - 1) * dilation[s] + 1 for s in spatial}
    x = Tensor(
        [reach[s] + rng.randint(0, 1) if s in spatial else length[s] for s in image], element
    )
    w = Tensor([taps.get(letter, length[letter]) for letter in kernel], element)
    y = Tensor([length[letter] for letter in out], element)
    lists = [f"dense<{list(own.values())}> : tensor<{len(own)}xi64>" for own in (stride, dilation)]
    attributes = f"{{strides = {lists[0]}, dilations = {lists[1]}}}" if has_attributes else ""
    body = f"""%w = {dense(rng, w)}
        %o = {dense(rng, y)}
        %y = linalg.{name} {attributes} ins(%x0, %w : {x}, {w}) outs(%o : {y}) -> {y}"""
    return Case([x], body, y)


def padded_pooling(rng: random.Random) -> Case:
    length, taps, stride = rng.randint(3, 6), rng.randint(2, 3), rng.randint(1, 2)
    low, high = rng.randint(0, 1), rng.randint(0, 1)
    x, padded = Tensor([1, 2, length]), Tensor([1, 2, length + low + high])
    w, y = Tensor([taps]), Tensor([1, 2, (length + low + high - taps) // stride + 1])
    body = f"""%least = arith.constant 0xFF800000 : f32
        %p = tensor.pad %x0 low[0, 0, {low}] high[0, 0, {high}] {{
          ^bb0(%i: index, %j: index, %k: index): tensor.yield %least : f32
        }} : {x} to {padded}
        %w = tensor.empty() : {w}
        %o = tensor.splat %least : {y}
        %y = linalg.pooling_ncw_max {{strides = dense<{stride}> : tensor<1xi64>}}
            ins(%p, %w : {padded}, {w}) outs(%o : {y}) -> {y}"""
    return Case([x], body, y, needs_named_ops=True)


def product(rng: random.Random) -> Case:
    forms = ["dot k,k,", "matvec mk,k,m", "vecmat k,kn,n", "matmul mk,kn,mn"]
    forms += ["batch_matmul bmk,bkn,bmn", "batch_matvec bmk,bk,bm", "batch_vecmat bk,bkn,bn"]
    forms += ["batch_reduce_matmul bmk,bkn,mn", "quantized_matmul mk,kn,mn"]
    forms += ["quantized_batch_matmul bmk,bkn,bmn", "contract kbm,nkb,nbm"]
    name, operands = rng.choice(forms).split()
    length = {letter: rng.randint(1, 3) for letter in "bmkn"}
    is_quantized = "quantized" in name
    elements = ["i8", "i8", "i32"] if is_quantized else [rng.choice(["f32", "i32"])] * 3
    pairs = zip(operands.split(","), elements, strict=True)
    a, b, y = (Tensor([length[letter] for letter in own], element) for own, element in pairs)
    maps = [f"affine_map<(b, m, k, n) -> ({', '.join(own)})>" for own in operands.split(",")]
    indexing = f"indexing_maps = [{', '.join(maps)}]" if name == "contract" else ""
    zeros, types = (", %p, %q", ", i32, i32") if is_quantized else ("", "")
    body = f"""%o = {dense(rng, y)}
        %p = arith.constant {rng.randint(-3, 3)} : i32
        %q = arith.constant {rng.randint(-3, 3)} : i32
        %y = linalg.{name} {indexing} ins(%x0, %x1{zeros} : {a}, {b}{types}) outs(%o : {y}) -> {y}"""
    return Case([a, b], body, y)


def nest(rng: random.Random) -> Case:
    """A `linalg.generic` on three loops, with any of them reduced, and a map with sums."""
    extents = [rng.randint(1, 3) for _ in range(3)]
    order, kept = rng.sample(range(3), 3), rng.sample(range(3), rng.randint(0, 3))
    sums = ["d0 + d1", "d2 * 2 + d0", "d1 + 1", "2 - d2", "(d0 + d2) mod 3", "d1 floordiv 2", "1"]
    element = rng.choice(["f32", "i32"])
    a, b = Tensor([extents[at] for at in order], element), Tensor([7, 7], element)
    y = Tensor([extents[at] for at in kept], element)
    results = [[f"d{at}" for at in order], rng.choices(sums, k=2), [f"d{at}" for at in kept]]
    maps = ", ".join(f"affine_map<(d0, d1, d2) -> ({', '.join(own)})>" for own in results)
    kinds = ", ".join('"parallel"' if at in kept else '"reduction"' for at in range(3))
    suffix = element[0]
    extremes = ["maximumf", "minnumf"] if element == "f32" else ["maxsi", "minsi"]
    combine = rng.choice([f"add{suffix}"] * 3 + [f"sub{suffix}", *extremes])
    to_element = "arith.sitofp %k : i16 to f32" if suffix == "f" else "arith.extsi %k : i16 to i32"
    step = rng.choice(
        [
            f"arith.mul{suffix} %a, %b : {element}",
            f"arith.sub{suffix} %a, %b : {element}",
            f"tensor.extract %x1[%i, %j] : {b}",
            to_element,
        ]
    )
    body = f"""%o = {dense(rng, y)}
        %y = linalg.generic {{indexing_maps = [{maps}], iterator_types = [{kinds}]}}
            ins(%x0, %x1 : {a}, {b}) outs(%o : {y}) {{
          ^bb0(%a: {element}, %b: {element}, %total: {element}):
            %i = linalg.index {rng.randrange(3)} : index
            %l = linalg.index {rng.randrange(3)} : index
            %j = affine.apply affine_map<(i, l) -> (i + l * 2)>(%i, %l)
            %k = arith.index_cast %j : index to i16
            %s = {step}
            %next = arith.{combine} %total, %s : {element}
            linalg.yield %next : {element}
        }} -> {y}"""
    return Case([a, b], body, y)


def for_each(steps: str, element: str, result: str, bounds: tuple[int, int]) -> Case:
    """`steps` compute `%r` from `%a` and `%b`, for each element of two vectors."""
    x, y = Tensor([6], element), Tensor([6], result)
    body = f"""%o = tensor.empty() : {y}
        %y = linalg.generic {{indexing_maps = [{", ".join([identity(1)] * 3)}],
            iterator_types = ["parallel"]}} ins(%x0, %x1 : {x}, {x}) outs(%o : {y}) {{
          ^bb0(%a: {element}, %b: {element}, %old: {result}):
            {steps}
            linalg.yield %r : {result}
        }} -> {y}"""
    return Case([x, x], body, y, bounds)


def branch(rng: random.Random) -> Case:
    element = rng.choice(["f32", "i8"])
    orders = ["lt", "le", "gt", "ge"]
    if element == "f32":
        compare, add = [f"cmpf {kind}{order}" for kind in "ou" for order in orders], "addf"
        compare += ["cmpf oeq", "cmpf une"]
    else:
        compare, add = [f"cmpi {kind}{order}" for kind in "su" for order in orders], "addi"
        compare += ["cmpi eq", "cmpi ne"]
    first, second = rng.choices(compare, k=2)
    is_unsigned = any(each.startswith("cmpi u") for each in (first, second))
    steps = f"""%s = arith.{add} %a, %a : {element}
        %p = arith.{first}, %a, %b : {element}
        %q = arith.{second}, %s, %b : {element}
        %c = arith.{rng.choice(["andi", "ori", "xori", "maxsi", "minui"])} %p, %q : i1
        %r = scf.if %c -> {element} {{
          %t = arith.select %p, %a, %b : {element}
          scf.yield %t : {element}
        }} else {{
          scf.yield %s : {element}
        }}"""
    return for_each(steps, element, element, (0 if is_unsigned else -4, 4))


def bitwise(rng: random.Random) -> Case:
    names, steps = ["%a", "%b"], []
    for at in range(rng.randint(1, 4)):
        a, b = names[-1], rng.choice(names)
        by_constant = ["shli", "shrsi", "shrui", "andi", "xori", "divsi", "remui", "floordivsi"]
        with_constant = f"arith.{rng.choice(by_constant)} {a}, %k{at}"
        of_two = f"arith.{rng.choice(['andi', 'ori', 'xori'])} {a}, {b}"
        step = rng.choice([with_constant, with_constant, of_two, of_two, f"math.ctpop {a}"])
        steps += [f"%k{at} = arith.constant {rng.randint(1, 2)} : i8", f"%v{at} = {step} : i8"]
        names.append(f"%v{at}")
    # A last step on bits makes the sign of the result known.
    steps += ["%all = arith.constant -1 : i8", f"%w = arith.xori {names[-1]}, %all : i8"]
    steps.append(f"%r = arith.ext{rng.choice('su')}i %w : i8 to i16")
    return for_each("\n".join(steps), "i8", "i16", (-12, 12))


def function(rng: random.Random) -> Case:
    names = "absf cbrt cos cosh erf erfc exp exp2 expm1 log log10 log1p log2 rsqrt sin sinh sqrt"
    unary = [f"math.{name} %a" for name in [*names.split(), "tan", "tanh"]]
    step = rng.choice([*unary, "arith.divf %a, %b", "math.powf %a, %b", "math.copysign %a, %b"])
    return for_each(f"%r = {step} : f32", "f32", "f32", (2, 4))


def moves(rng: random.Random) -> Case:
    x, part = Tensor([4, 5]), Tensor([2, 2])
    offsets, strides = [rng.randint(0, 1) for _ in "ij"], [rng.randint(1, 2) for _ in "ij"]
    body = f"""%c0 = arith.constant 0 : index
        %rows = tensor.dim %x0, %c0 : {x}
        %g = tensor.generate {{
          ^bb0(%i: index, %j: index):
            %k = affine.apply affine_map<(i, j)[n] -> (i + j - n + 3)>(%i, %j)[%rows]
            %is_inside = arith.cmpi sge, %k, %c0 : index
            %r = scf.if %is_inside -> f32 {{
              %e = tensor.extract %x1[%k, %j] : {part}
              scf.yield %e : f32
            }} else {{
              %e = tensor.extract %x0[%i, %j] : {x}
              scf.yield %e : f32
            }}
            tensor.yield %r : f32
        }} : {part}
        %y = affine.for %i = 0 to 3 iter_args(%t = %x0) -> {x} {{
          %u = affine.if affine_set<(i) : (i == {rng.randint(0, 2)})>(%i) -> {x} {{
            %v = tensor.insert_slice %g into %t{offsets} [2, 2] {strides} : {part} into {x}
            affine.yield %v : {x}
          }} else {{
            %v = arith.addf %t, %t : {x}
            affine.yield %v : {x}
          }}
          affine.yield %u : {x}
        }}"""
    return Case([x, part], body, x)


def argmax(rng: random.Random) -> Case:
    x, best, y = Tensor([2, rng.randint(1, 5)]), Tensor([2]), Tensor([2], "i32")
    row = "affine_map<(d0, d1) -> (d0)>"
    body = f"""%least = arith.constant dense<0xFF800000> : {best}
        %first = arith.constant dense<0> : {y}
        %best, %y = linalg.generic {{indexing_maps = [{identity(2)}, {row}, {row}],
            iterator_types = ["parallel", "reduction"]}}
            ins(%x0 : {x}) outs(%least, %first : {best}, {y}) {{
          ^bb0(%a: f32, %most: f32, %at: i32):
            %i = linalg.index 1 : index
            %here = arith.index_cast %i : index to i32
            %greater = arith.maximumf %a, %most : f32
            %leads = arith.cmpf ogt, %a, %most : f32
            %place = arith.select %leads, %here, %at : i32
            linalg.yield %greater, %place : f32, i32
        }} -> ({best}, {y})"""
    return Case([x], body, y)


# Each kind of case, and how many of it there are.
KINDS: list[tuple[Callable[[random.Random], Case], int]] = [
    (windowed, 100),
    (padded_pooling, 10),
    (product, 50),
    (nest, 100),
    (branch, 50),
    (bitwise, 40),
    (function, 50),
    (moves, 10),
    (argmax, 10),
]
