// RUN: f1c opt %s --passes=fhe-to-poly --split-input-file --disable=measure | FileCheck %s
// RUN: f1c opt %s --passes=fhe-to-poly --split-input-file --disable=measure,defer-mod-down | FileCheck %s --check-prefix=OFF

// A sum of two rotations is modded down once, a polynomial at a time.
// CHECK-COUNT-2: poly.intt {{.*}} : !poly.coeff<2>
// CHECK-NOT: poly.intt {{.*}} : !poly.coeff<2>
// CHECK: poly.output
// OFF-COUNT-4: poly.intt {{.*}} : !poly.coeff<2>
// OFF: poly.output
module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
  %a = fhe.rotate %x {steps = 1, hint = 0}
  %b = fhe.rotate %x {steps = 2, hint = 1}
  %s = fhe.add %a, %b
  fhe.output %s {ct = 0}
}

// -----

// Two sums would each need a mod-down, so the rotation keeps its own.
// CHECK-COUNT-2: poly.intt {{.*}} : !poly.coeff<2>
// CHECK-NOT: poly.intt {{.*}} : !poly.coeff<2>
module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
  %r = fhe.rotate %x {steps = 1, hint = 0}
  %a = fhe.add %r, %x
  %b = fhe.sub %r, %x
  fhe.output %a {ct = 0}
  fhe.output %b {ct = 1}
}
