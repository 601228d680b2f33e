// RUN: f1c opt %s --passes=hoist --split-input-file --disable=tuner | FileCheck %s

// CHECK: %1 = rlwe.decompose
// CHECK-NEXT: rlwe.hint_product %1 {hint = 0
// CHECK-NEXT: rlwe.hint_product %1 {hint = 1
// Digits of another shape are not the same.
// CHECK-NEXT: rlwe.decompose
module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %p = rlwe.hint_product %d {hint = 0, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %e = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %q = rlwe.hint_product %e {hint = 1, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %f = rlwe.decompose %x {gadget = {digit_limbs = 1, end = 2}} : !rlwe.digits<0, 1, 2>
}

// -----

// These digits are several times the scratchpad, and are made faster than they are loaded.
// CHECK-COUNT-2: rlwe.decompose
module attributes {params = {scheme = bgv, n = 32768, t = 65537, limbs = 40, security_bits = 0}} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0..40>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 1, end = 40}} : !rlwe.digits<0..40>
  %e = rlwe.decompose %x {gadget = {digit_limbs = 1, end = 40}} : !rlwe.digits<0..40>
}
