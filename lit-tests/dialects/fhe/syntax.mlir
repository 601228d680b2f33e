// RUN: f1c opt %s -o %t.mlir && FileCheck %s < %t.mlir
// RUN: f1c opt %t.mlir | diff - %t.mlir
// RUN: f1c opt %s --generic | f1c opt | diff - %t.mlir
// RUN: f1c opt %s --generic | FileCheck %s --check-prefix=GENERIC

// CHECK: params = {scheme = bgv, n = 1024, t = 65537, moduli = [{{[0-9]+, [0-9]+, [0-9]+}}], limbs = 3
// CHECK: input_cts = [{array = 0, map = [0..8], limbs = 3, scale = 1.0}]
// CHECK: {key = square, limbs = 3
// CHECK: {key = galois(5), limbs = 3
// CHECK: %0 = fhe.input {ct = 0} : !fhe.ct<limbs = 3, scale = 1.0>
%x = fhe.input {ct = 0} : !fhe.ct<limbs = 3, scale = 1>
// CHECK: %1 = fhe.mul %0, %0 : !fhe.product<limbs = 3, scale = 1.0>
%p = fhe.mul %x, %x : !fhe.product<limbs = 3, scale = 1>
// CHECK: %2 = fhe.relinearize %1 {hint = 0}
%r = fhe.relinearize %p {hint = 0} : !fhe.ct<limbs = 3, scale = 1>
// CHECK: %3 = fhe.rotate %2 {steps = 1, hint = 1} : !fhe.ct<limbs = 3, scale = 1.0>
// GENERIC: %3 = "fhe.rotate"(%2) {steps = 1, hint = 1} : (!fhe.ct<limbs = 3, scale = 1.0>) -> !fhe.ct<limbs = 3, scale = 1.0>
// GENERIC: f1c.hints
// GENERIC: {key = {galois = 5}
%s = fhe.rotate %r {steps = 1, hint = 1}
fhe.output %s {ct = 0}
