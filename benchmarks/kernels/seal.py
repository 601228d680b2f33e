#!/usr/bin/env python3
"""Times an encrypted 4 x 8192 mat-vec on f1c's chip model and in Microsoft SEAL.

Usage: seal.py F1C [ROUNDS]

Both use CKKS at N = 16384 with about 430 bits of modulus. SEAL has its own 128-bit chain, runs on
one thread, and makes only the keys that its rotations need. The two take turns, each keeps its
fastest round, and both results are checked. It prints a Markdown table, and needs
`pip install tenseal`.
"""

import json
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import tenseal.sealapi as seal  # type: ignore[import-untyped, import-not-found, unused-ignore]

N, ROWS, SCALE = 16384, 4, 2.0**40
SLOTS = N // 2
STEPS = [1 << i for i in range(SLOTS.bit_length() - 1)]
PROGRAM = f"""
scheme ckks(n = {N}, limbs = 13, security = none)
input m: secret[{ROWS}, {SLOTS}]
input v: secret[{SLOTS}]
output y = [sum(m[i] * v) for i in 0..{ROWS}]
"""
# The default precision, on an output whose range is [-SLOTS, SLOTS].
TOLERANCE = SLOTS * 2.0**-12

Seconds = dict[str, float]


def check(found: list[float], matrix: list[list[float]], vector: list[float]) -> None:
    for value, row in zip(found, matrix, strict=True):
        if abs(value - sum(a * b for a, b in zip(row, vector))) > TOLERANCE:
            sys.exit("a result is wrong")


def time_seal(matrix: list[list[float]], vector: list[float]) -> Seconds:
    params = seal.EncryptionParameters(seal.SCHEME_TYPE.CKKS)
    params.set_poly_modulus_degree(N)
    params.set_coeff_modulus(seal.CoeffModulus.Create(N, [48] * 3 + [49] * 6))
    context = seal.SEALContext(params, True, seal.SEC_LEVEL_TYPE.TC128)
    encoder, evaluator = seal.CKKSEncoder(context), seal.Evaluator(context)
    public, relin, galois = seal.PublicKey(), seal.RelinKeys(), seal.GaloisKeys()

    start = time.perf_counter()
    generator = seal.KeyGenerator(context)
    generator.create_public_key(public)
    generator.create_relin_keys(relin)
    generator.create_galois_keys([pow(3, step, 2 * N) for step in STEPS], galois)
    keygen = time.perf_counter() - start

    def encrypt(values: list[float]) -> Any:
        plain, cipher = seal.Plaintext(), seal.Ciphertext()
        encoder.encode(values, SCALE, plain)
        seal.Encryptor(context, public).encrypt(plain, cipher)
        return cipher

    def dot(a: Any, b: Any) -> Any:
        total, rotated = seal.Ciphertext(), seal.Ciphertext()
        evaluator.multiply(a, b, total)
        evaluator.relinearize_inplace(total, relin)
        for step in STEPS:
            evaluator.rotate_vector(total, step, galois, rotated)
            evaluator.add_inplace(total, rotated)
        return total

    def decrypt(cipher: Any) -> float:
        plain = seal.Plaintext()
        seal.Decryptor(context, generator.secret_key()).decrypt(cipher, plain)
        return float(encoder.decode_double(plain)[0])

    v, rows = encrypt(vector), [encrypt(row) for row in matrix]
    start = time.perf_counter()
    results = [dot(row, v) for row in rows]
    execute = time.perf_counter() - start
    check([decrypt(result) for result in results], matrix, vector)
    return {"keygen": keygen, "execute": execute}


def time_f1c(f1c: str, threads: int, matrix: list[list[float]], vector: list[float]) -> Seconds:
    with tempfile.TemporaryDirectory() as directory:
        source, inputs = Path(directory, "matvec.fhe"), Path(directory, "inputs.json")
        source.write_text(PROGRAM)
        inputs.write_text(json.dumps({"m": matrix, "v": vector}))
        command = [f1c, "run", str(source), f"--inputs={inputs}", f"--threads={threads}", "--json"]
        printed = json.loads(subprocess.check_output(command))
    check(printed["outputs"]["y"], matrix, vector)
    return dict(printed["host_seconds"])


def main(f1c: str, rounds: int) -> None:
    rng = random.Random(0)
    vector, *matrix = [[rng.uniform(-1, 1) for _ in range(SLOTS)] for _ in range(ROWS + 1)]
    times = [
        [time_seal(matrix, vector), *(time_f1c(f1c, k, matrix, vector) for k in (1, 2))]
        for _ in range(rounds)
    ]
    print("| step | SEAL, s | f1c, s | speed-up | f1c on two threads, s | speed-up over one |")
    print("|---|---|---|---|---|---|")
    for step in ("keygen", "execute"):
        theirs, one, two = (min(each[step] for each in side) for side in zip(*times))
        cells = [f"{theirs:.3f}", f"{one:.3f}", f"{theirs / one:.2f}", f"{two:.3f}"]
        print(f"| {step} | {' | '.join(cells)} | {one / two:.2f} |")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(sys.argv[1], int(sys.argv[2]) if len(sys.argv) == 3 else 5)
