// RUN: f1c opt %s --passes=fhe-to-rlwe | FileCheck %s

// A rotation switches c1, adds c0, and only then permutes and mods down.
// CHECK: %2 = rlwe.decompose %1
// CHECK-NEXT: %3 = rlwe.hint_product %2 {hint = 0, index = 0}
// CHECK-NEXT: %4 = rlwe.hint_product %2 {hint = 0, index = 1}
// CHECK-NEXT: %5 = rlwe.add %3, %0
// CHECK-NEXT: %6 = rlwe.aut %5 {galois = 5}
// CHECK-NEXT: %7 = rlwe.aut %4 {galois = 5}
// CHECK-NEXT: rlwe.mod_down %6
// CHECK-NEXT: rlwe.mod_down %7
// The next rotation shares nothing with it.
// CHECK-NEXT: rlwe.decompose %1
module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
  %a = fhe.rotate %x {steps = 1, hint = 0}
  %b = fhe.rotate %x {steps = 2, hint = 1}
  fhe.output %a {ct = 0}
  fhe.output %b {ct = 1}
}
