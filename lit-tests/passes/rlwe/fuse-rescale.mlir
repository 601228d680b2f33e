// RUN: f1c opt %s --passes=fuse-rescale --split-input-file --disable=tuner | FileCheck %s
// RUN: f1c opt %s --passes=fuse-rescale,rlwe-to-poly --split-input-file --disable=tuner | FileCheck %s --check-prefix=POLY

// The first mod-down goes. The second is also read by an output, and stays.
// CHECK: %2 = rlwe.hint_product
// CHECK-NEXT: rlwe.hint_product
// CHECK-NEXT: %4 = rlwe.mod_down
// CHECK-NEXT: rlwe.rescale %2
// CHECK: rlwe.rescale %4

// The fused one takes one NTT, over the limb that is kept.
// POLY: poly.ntt %{{.*}} : !poly.ntt<0, 1>
// POLY-NOT: poly.ntt %{{.*}} : !poly.ntt<0, 1>
// POLY-COUNT-2: poly.ntt %{{.*}} : !poly.ntt<0>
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
  %y = rlwe.rescale %a {t = 65537} : !rlwe.poly<0>
  %z = rlwe.rescale %b {t = 65537} : !rlwe.poly<0>
  rlwe.output %y {of = output{ct = 0, index = 0}}
  rlwe.output %z {of = output{ct = 0, index = 1}}
  rlwe.output %b {of = output{ct = 1, index = 0}}
}
