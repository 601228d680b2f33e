// RUN: f1c opt %s --passes=fhe-to-poly --disable=measure | FileCheck %s
// RUN: f1c opt %s --passes=fhe-to-poly --disable=measure,short-cut | FileCheck %s --check-prefix=OFF

// The second rotation's digit is the first one's raised coefficients less the correction.
// CHECK: poly.aut
// CHECK: [[c1:%[0-9]+]] = poly.aut
// CHECK: [[coefficients:%[0-9]+]] = poly.intt [[c1]] : !poly.coeff<0, 1>
// CHECK: poly.sub [[coefficients]], {{.*}} : !poly.coeff<0, 1>
// OFF-NOT: poly.sub {{.*}} : !poly.coeff
module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
  %a = fhe.rotate %x {steps = 1, hint = 0}
  %b = fhe.rotate %a {steps = 1, hint = 0}
  fhe.output %b {ct = 0}
}
