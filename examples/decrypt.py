#!/usr/bin/env python3
"""Decrypts f1c's outputs with the standard library, by docs/formats.md alone.

Usage: decrypt.py BUNDLE.f1bin KEY.f1sk OUT.f1ct

It prints the outputs as `f1c decrypt --json` does. It shows that the formats are open; it does not
run in constant time, wipe the key, or defend itself against a forged bundle.
"""

import cmath
import hashlib
import json
import math
import struct
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TypeVar

T = TypeVar("T")
N = TypeVar("N", int, complex)

MAGIC = bytes.fromhex("894631430d0a1a0a")
SECTIONS = b"INTF CHIP VECS CNST STRM HOST OPCT SRCS".split()
CKKS = 1
NO_ELEMENT = 2**32 - 1
REPLACED = 3  # a later field of the interface


class Output(NamedTuple):
    name: str
    shape: list[int]
    bounds: tuple[float, float] | None
    tolerance: float


class Packed(NamedTuple):
    array: int
    elements: list[int]
    limbs: int
    scale: float


class Reader:
    """The payload of a key or of ciphertexts, or a bundle from its interface on."""

    def __init__(self, path: str, kind: bytes) -> None:
        file = Path(path).read_bytes()
        self.version, length = struct.unpack_from("<IQ", file.ljust(24), 12)
        end = 24 + length
        self.data, self.at = file[24:end], 0
        checksum = struct.pack("<I", zlib.crc32(file[:end]))
        if file[:12] != MAGIC + kind or file[end : end + 4] != checksum:
            sys.exit(f"{path}: not a whole {kind.decode()} file")
        if (kind, self.version) == (b"BNDL", 2):
            self.data = interface_section(self.data, file[end + 4 :])
        elif self.version != 1 and (kind, self.version) != (b"CTOU", 2):
            sys.exit(f"{path}: version {self.version} is not known")

    def take(self, count: int) -> bytes:
        self.at += count
        return self.data[self.at - count : self.at]


def interface_section(table: bytes, bodies: bytes) -> bytes:
    found, start = None, 0
    for tag, length, checksum in struct.iter_unpack("<4sQI", table):
        if tag[:1].isupper() and tag not in SECTIONS:
            sys.exit(f"the bundle has the unknown section {tag!r}")
        if tag == b"INTF" and zlib.crc32(bodies[start : start + length]) == checksum:
            found = bodies[start : start + length]
        start += length
    if found is None or start != len(bodies):
        sys.exit("the bundle is damaged")
    return found


class Decoder:
    """Reads values of either version, and encodes them again in version 1 for the fingerprint."""

    def __init__(self, file: Reader) -> None:
        self.file, self.in_version_1 = file, bytearray()

    def number(self) -> int:
        first = self.file.take(1)[0]
        if self.file.version == 2:
            return first if first < 128 else first - 128 + 128 * self.number()
        return first if first < 251 else int.from_bytes(self.file.take(2 << first - 251), "little")

    def keep(self, value: int) -> int:
        if value < 251:
            self.in_version_1.append(value)
        else:
            size = next(size for size in range(3) if value < 256 ** (2 << size))
            self.in_version_1 += bytes([251 + size]) + value.to_bytes(2 << size, "little")
        return value

    def raw(self, count: int) -> bytes:
        taken = self.file.take(count)
        self.in_version_1 += taken
        return taken

    def integer(self) -> int:
        return self.keep(self.number())

    def small(self) -> int:
        value = self.number() if self.file.version == 2 else self.file.take(1)[0]
        self.in_version_1.append(value)
        return value

    def real(self) -> float:
        return float(struct.unpack("<d", self.raw(8))[0])

    def text(self) -> str:
        return self.raw(self.integer()).decode()

    def many(self, item: Callable[[], T]) -> list[T]:
        return [item() for _ in range(self.integer())]

    @contextmanager
    def record(
        self, variants: int = 1, later: dict[int, Callable[[], object]] | None = None
    ) -> Iterator[int]:
        """Surrounds the fields of a record or a choice, and gives the variant.

        `later` reads the later fields that are known, by their numbers.
        """
        if self.file.version == 2:
            variant, has_later_fields = divmod(self.number(), 2)
        else:
            variant, has_later_fields = self.number() if variants > 1 else 0, 0
        if variant >= variants:
            sys.exit("the bundle has an unknown variant")
        yield self.keep(variant) if variants > 1 else 0
        for _ in range(self.number() if has_later_fields else 0):
            (field, is_required), length = divmod(self.number(), 2), self.number()
            if later and field in later:
                later[field]()
            elif is_required:
                sys.exit("the bundle has an unknown required field")
            else:
                self.file.take(length)

    def choice(self, variants: int) -> int:
        with self.record(variants) as variant:
            return variant

    def bounds(self) -> tuple[float, float] | None:
        return (self.real(), self.real()) if self.small() else None

    def packed(self) -> Packed:
        with self.record():
            return Packed(self.integer(), self.many(self.integer), self.small(), self.real())

    def output(self) -> Output:
        with self.record():
            return Output(self.text(), self.many(self.integer), self.bounds(), self.real())

    def skip_input(self) -> object:
        with self.record():
            return self.text(), self.choice(3), self.many(self.integer), self.bounds()

    def skip_hint(self) -> object:
        with self.record():
            with self.record(2) as is_galois:
                key = is_galois and self.integer()
            shape = self.small(), self.small(), self.many(self.small)
            return key, shape, self.integer(), self.small(), self.many(self.integer)


class Results:
    """The outputs and their ciphertexts, and both lists as version 1 encodes them."""

    def __init__(self, file: Reader, between: Callable[[], object] = tuple) -> None:
        outputs, ciphertexts = Decoder(file), Decoder(file)
        self.outputs = outputs.many(outputs.output)
        between()
        self.ciphertexts = ciphertexts.many(ciphertexts.packed)
        self.in_version_1 = outputs.in_version_1, ciphertexts.in_version_1


def results_record(file: Reader) -> Results:
    decoder = Decoder(file)
    with decoder.record():
        results, _guarantee = Results(file), decoder.choice(3)
    return results


class Interface:
    def __init__(self, file: Reader) -> None:
        start, input_cts, hints = Decoder(file), Decoder(file), Decoder(file)

        def take_replaced() -> None:
            if file.take(1)[0]:
                self.first = results_record(file)

        with start.record(later={REPLACED: take_replaced}):
            with start.record():
                self.scheme, self.n, self.t = start.choice(3), start.integer(), start.integer()
                self.moduli = start.many(start.integer)
                _limbs, _weight = start.small(), start.small() and start.integer()
                _security_bits = start.integer()
            start.many(start.skip_input)
            self.first = Results(file, between=lambda: input_cts.many(input_cts.packed))
            hints.many(hints.skip_hint)
        outputs, output_cts = self.first.in_version_1
        parts = start.in_version_1, outputs, input_cts.in_version_1, output_cts, hints.in_version_1
        self.fingerprint = hashlib.sha256(b"".join(parts)).digest()


def fft(a: list[N], powers: list[N], reduce: Callable[[N], N]) -> list[N]:
    """The values of `a` at each of `powers`, which are all those of a root of unity."""
    if len(a) == 1:
        return a
    even, odd = fft(a[::2], powers[::2], reduce), fft(a[1::2], powers[::2], reduce)
    return [reduce(e + w * o) for e, w, o in zip(even * 2, powers, odd * 2)]


def at_odd_powers(a: list[int], root: int, q: int) -> list[int]:
    """Entry r is the value of `a` at root^(2r + 1)."""
    powers = [pow(root, i, q) for i in range(2 * len(a))]
    return fft([c * w for c, w in zip(a, powers)], powers[::2], lambda x: x % q)


def psi(n: int, q: int) -> int:
    g = next(g for g in range(2, q) if pow(g, (q - 1) // 2, q) != 1)
    return pow(g, (q - 1) // (2 * n), q)


def join(residues: list[list[int]], moduli: list[int]) -> list[int]:
    """The Chinese remainder theorem, centred, on a list for each modulus."""
    whole = math.prod(moduli)
    basis = [whole // q * pow(whole // q, -1, q) for q in moduli]
    sums = (sum(r * b for r, b in zip(column, basis)) for column in zip(*residues))
    return [(x + whole // 2) % whole - whole // 2 for x in sums]


def phase(file: Reader, secret: list[int], moduli: list[int]) -> list[int]:
    n = len(secret)
    c0, c1 = ([struct.unpack(f"<{n}I", file.take(4 * n)) for _ in moduli] for _ in range(2))
    words = [int(f"{r:0{n.bit_length() - 1}b}"[::-1], 2) for r in range(n)]

    def limb(i: int, q: int) -> list[int]:
        s = at_odd_powers(secret, psi(n, q), q)
        values: list[int] = [c0[i][j] + c1[i][j] * s[r] for r, j in enumerate(words)]
        back, over_n = pow(psi(n, q), -1, q), pow(n, -1, q)
        powers = [pow(back, e, q) for e in range(2 * n)]
        twisted = fft(values, powers[::2], lambda x: x % q)
        return [c * w * over_n % q for c, w in zip(twisted, powers)]

    return join([limb(i, q) for i, q in enumerate(moduli)], moduli)


def ckks_slots(coefficients: list[int], scale: float, output: Output) -> list[float]:
    n = len(coefficients)
    powers = [cmath.exp(1j * math.pi * e / n) for e in range(2 * n)]
    values = fft([c / scale * w for c, w in zip(coefficients, powers)], powers[::2], complex)
    slots = [values[pow(5, c, 2 * n) // 2].real for c in range(n // 2)]
    step = 2.0 ** (math.frexp(output.tolerance / 2)[1] - 1)
    return [round(x / step) * step for x in slots] if output.tolerance else slots


def prime_powers(t: int) -> dict[int, int]:
    found: dict[int, int] = {}
    for p in range(2, math.isqrt(t) + 1):
        while t % p == 0:
            found[p], t = found.get(p, 1) * p, t // p
    return found | ({t: t} if t > 1 else {})


def bgv_slots(coefficients: list[int], scale: float, output: Output, t: int) -> list[float]:
    n, factors = len(coefficients), prime_powers(t)
    k = n
    while k > 1 and any((p - 1) % (2 * k) for p in factors):
        k //= 2
    slots = coefficients[:: n // k]
    if k > 1:
        roots = [[pow(psi(k, p), power // p, power)] for p, power in factors.items()]
        values = at_odd_powers(slots, join(roots, list(factors.values()))[0], t)
        row = [pow(5, c, 2 * k) for c in range(k // 2)]
        slots = [values[sign * e % (2 * k) // 2] for sign in (1, -1) for e in row]
    lo, hi = map(int, output.bounds or (0, 0))
    least = lo - max(0, t - 1 - (hi - lo)) // 2
    return [(x * pow(int(scale), -1, t) - least) % t + least for x in slots]


def nest(elements: list[float], shape: list[int]) -> object:
    if not shape:
        return elements[0]
    size = math.prod(shape[1:])
    return [nest(elements[i * size : (i + 1) * size], shape[1:]) for i in range(shape[0])]


def decrypt(interface: Interface, key: Reader, file: Reader) -> dict[str, object]:
    fingerprints = key.take(64)
    if fingerprints[:32] != interface.fingerprint or file.take(64) != fingerprints:
        sys.exit("the bundle, the key and the outputs do not belong together")
    secret = list(struct.unpack(f"{interface.n}b", key.take(interface.n)))
    results = interface.first
    if file.version == 2:
        _length, results = file.take(8), results_record(file)
    arrays: list[dict[int, float]] = [{} for _ in results.outputs]
    for packed in results.ciphertexts:
        output = results.outputs[packed.array]
        coefficients = phase(file, secret, interface.moduli[: packed.limbs])
        if interface.scheme == CKKS:
            slots = ckks_slots(coefficients, packed.scale, output)
        else:
            slots = bgv_slots(coefficients, packed.scale, output, interface.t)
        for element, value in zip(packed.elements, slots):
            if element != NO_ELEMENT:
                arrays[packed.array].setdefault(element, value)
    return {
        output.name: nest([array.get(i, 0) for i in range(math.prod(output.shape))], output.shape)
        for output, array in zip(results.outputs, arrays)
    }


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    bundle, key, file = map(Reader, sys.argv[1:], (b"BNDL", b"SKEY", b"CTOU"))
    print(json.dumps({"outputs": decrypt(Interface(bundle), key, file)}))
