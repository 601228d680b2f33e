// RUN: f1c opt %s --passes=fhe-to-poly --disable=measure | FileCheck %s
// RUN: f1c opt %s --passes=fhe-to-poly --disable=measure,hoist | FileCheck %s --check-prefix=OFF

// CHECK: poly.intt {{.*}} : !poly.coeff<0, 1>
// CHECK-NOT: poly.intt {{.*}} : !poly.coeff<0, 1>
// OFF-COUNT-2: poly.intt {{.*}} : !poly.coeff<0, 1>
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
