// RUN: f1c opt %s --passes=early-digits --split-input-file --disable=tuner | FileCheck %s

// Only the first decomposition moves.
// CHECK: %1 = rlwe.add
// CHECK-NEXT: rlwe.decompose %1
// CHECK-NEXT: rlwe.output
// CHECK-NEXT: rlwe.decompose %1
module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %s = rlwe.add %x, %x : !rlwe.poly<0, 1>
  rlwe.output %x {of = output{ct = 0, index = 0}}
  %d = rlwe.decompose %s {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %e = rlwe.decompose %s {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
}
