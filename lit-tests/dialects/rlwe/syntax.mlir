// RUN: f1c opt %s | FileCheck %s
// RUN: f1c opt %s --generic | f1c opt | FileCheck %s

// CHECK: %1 = rlwe.decompose %0 {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
// CHECK-NEXT: %2 = rlwe.hint_product %1 {hint = 0, index = 1} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
// CHECK: rlwe.mod_down %{{.*}} {coefficients = true} : !rlwe.poly<0, 1>
// CHECK: rlwe.rescale %{{.*}} {t = 65537} : !rlwe.poly<0>
module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %p = rlwe.hint_product %d {hint = 0, index = 1} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %digit = rlwe.digit %d {index = 0} : !rlwe.poly<0, 1, 2>
  %plain = rlwe.input {of = plaintext(0)} : !rlwe.poly<0, 1, 2>
  %zero = rlwe.zero : !rlwe.poly<0, 1>
  %m = rlwe.mul %p, %plain : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %s = rlwe.add %m, %zero : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %t = rlwe.sub %x, %s : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %u = rlwe.add_integer %t {value = 3} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %v = rlwe.mul_integer %u {value = -2} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %w = rlwe.aut %v {galois = 5} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %y = rlwe.mod_down %w {coefficients = true} : !rlwe.poly<0, 1>
  %z = rlwe.mul_ratio %y {numerator = 1, denominator = 2} : !rlwe.poly<0, 1>
  %e = rlwe.add_unit %z {limb = 1} : !rlwe.poly<0, 1>
  %f = rlwe.drop %e : !rlwe.poly<0>
  %g = rlwe.rescale %w {t = 65537} : !rlwe.poly<0>
  rlwe.output %f {of = output{ct = 0, index = 0}}
  rlwe.output %g {of = output{ct = 0, index = 1}}
}
