// RUN: f1c opt %s --passes=fhe-to-poly --statistics 2>&1 > /dev/null | FileCheck %s
// RUN: f1c opt %s --passes=fhe-to-poly --statistics --disable=measure 2>&1 > /dev/null | FileCheck %s --check-prefix=OFF

// Only the choices that change the code are scheduled.
// CHECK: {{ [2-4]}} trials
// OFF: fhe-to-poly:
// OFF-NOT: trials
module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
  %a = fhe.rotate %x {steps = 1, hint = 0}
  %b = fhe.rotate %a {steps = 1, hint = 0}
  fhe.output %b {ct = 0}
}
