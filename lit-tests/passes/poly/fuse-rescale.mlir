// RUN: f1c opt %s --passes=fhe-to-poly --disable=measure | FileCheck %s
// RUN: f1c opt %s --passes=fhe-to-poly --disable=measure,fuse-rescale | FileCheck %s --check-prefix=OFF

// After the digit's own NTT, each polynomial has one, over the limb that is kept.
// CHECK: poly.aut
// CHECK-NOT: poly.ntt %{{.*}} : !poly.ntt<0, 1>
// CHECK-COUNT-2: poly.ntt %{{.*}} : !poly.ntt<0>
// OFF: poly.aut
// OFF-COUNT-2: poly.ntt %{{.*}} : !poly.ntt<0, 1>
// OFF-COUNT-2: poly.ntt %{{.*}} : !poly.ntt<0>
module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
  %r = fhe.rotate %x {steps = 1, hint = 0}
  %y = fhe.rescale %r : !fhe.ct<limbs = 1, scale = 1>
  fhe.output %y {ct = 0}
}
