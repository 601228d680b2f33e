// RUN: f1c opt %s --passes=defer-mod-down --split-input-file --disable=tuner | FileCheck %s
// RUN: f1c opt %s --passes=defer-mod-down --split-input-file --disable=tuner,double-hoist | FileCheck %s --check-prefix=OFF

// CHECK-NOT: rlwe.mod_down
// CHECK-COUNT-2: rlwe.input {of = plaintext({{.}})} : !rlwe.poly<0..10>
// CHECK: rlwe.add
// CHECK-NEXT: rlwe.mod_down
// OFF-COUNT-2: rlwe.mod_down
// OFF-COUNT-2: rlwe.input {of = plaintext({{.}})} : !rlwe.poly<0..8>
module attributes {hints = [
  {key = galois(5), limbs = 8, digit_limbs = 2, special = [8, 9], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 8, digit_limbs = 2, special = [8, 9], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0..8>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 8, centred = true}} : !rlwe.digits<0..10>
  %p = rlwe.hint_product %d {hint = 0, index = 0} : !rlwe.poly<0..10, special = [8, 9], t = 65537>
  %a = rlwe.mod_down %p : !rlwe.poly<0..8>
  %q = rlwe.hint_product %d {hint = 1, index = 0} : !rlwe.poly<0..10, special = [8, 9], t = 65537>
  %b = rlwe.mod_down %q : !rlwe.poly<0..8>
  %u = rlwe.input {of = plaintext(0)} : !rlwe.poly<0..8>
  %au = rlwe.mul %a, %u : !rlwe.poly<0..8>
  %v = rlwe.input {of = plaintext(1)} : !rlwe.poly<0..8>
  %bv = rlwe.mul %b, %v : !rlwe.poly<0..8>
  %s = rlwe.add %au, %bv : !rlwe.poly<0..8>
  rlwe.output %s {of = output{ct = 0, index = 0}}
}
