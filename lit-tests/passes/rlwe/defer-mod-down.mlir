// RUN: f1c opt %s --passes=defer-mod-down --split-input-file --disable=tuner | FileCheck %s

// A sum of two key switches is modded down once.
// CHECK-NOT: rlwe.mod_down
// CHECK: [[sum:%[0-9]+]] = rlwe.add {{.*}} special = [2]
// CHECK-NEXT: rlwe.mod_down [[sum]]
// CHECK-NEXT: rlwe.output
module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %p = rlwe.hint_product %d {hint = 0, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %a = rlwe.mod_down %p : !rlwe.poly<0, 1>
  %q = rlwe.hint_product %d {hint = 1, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %b = rlwe.mod_down %q : !rlwe.poly<0, 1>
  %s = rlwe.add %a, %b : !rlwe.poly<0, 1>
  rlwe.output %s {of = output{ct = 0, index = 0}}
}

// -----

// Two sums would each need a mod-down, so the key switch keeps its own.
// CHECK: rlwe.hint_product
// CHECK-NEXT: rlwe.mod_down
// CHECK-NOT: rlwe.mod_down
// CHECK: rlwe.output
module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %p = rlwe.hint_product %d {hint = 0, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %a = rlwe.mod_down %p : !rlwe.poly<0, 1>
  %s = rlwe.add %a, %x : !rlwe.poly<0, 1>
  %t = rlwe.sub %a, %x : !rlwe.poly<0, 1>
  rlwe.output %s {of = output{ct = 0, index = 0}}
  rlwe.output %t {of = output{ct = 0, index = 1}}
}

// -----

// What is added to the next key switch shares its mod-down.
// CHECK: rlwe.hint_product
// CHECK-NEXT: rlwe.hint_product
// CHECK-NEXT: rlwe.add
// CHECK-NEXT: rlwe.mod_down
// CHECK-NEXT: rlwe.output
module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %p = rlwe.hint_product %d {hint = 0, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %a = rlwe.mod_down %p : !rlwe.poly<0, 1>
  %q = rlwe.hint_product %d {hint = 1, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %s = rlwe.add %q, %a : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %b = rlwe.mod_down %s : !rlwe.poly<0, 1>
  rlwe.output %b {of = output{ct = 0, index = 0}}
}
