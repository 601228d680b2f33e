// RUN: f1c opt %s --passes=short-cut --split-input-file --disable=tuner | FileCheck %s
// RUN: f1c opt %s --passes=short-cut,rlwe-to-poly --split-input-file --disable=tuner | FileCheck %s --check-prefix=POLY

// Only the first mod-down's result is decomposed.
// CHECK: rlwe.mod_down %2 {coefficients = true}
// CHECK: rlwe.mod_down %{{[0-9]+}} :

// Its digit is the raised coefficients less the correction.
// POLY: [[coefficients:%[0-9]+]] = poly.intt %{{[1-9][0-9]*}} : !poly.coeff<0, 1>
// POLY: poly.sub [[coefficients]], {{.*}} : !poly.coeff<0, 1>
module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %p = rlwe.hint_product %d {hint = 0, index = 1} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %a = rlwe.mod_down %p : !rlwe.poly<0, 1>
  %e = rlwe.decompose %a {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %q = rlwe.hint_product %e {hint = 1, index = 1} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %b = rlwe.mod_down %q : !rlwe.poly<0, 1>
  rlwe.output %b {of = output{ct = 0, index = 0}}
}
