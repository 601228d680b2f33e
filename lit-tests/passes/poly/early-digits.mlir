// RUN: f1c opt %s --passes=fhe-to-poly --disable=measure | FileCheck %s
// RUN: f1c opt %s --passes=fhe-to-poly --disable=measure,early-digits | FileCheck %s --check-prefix=OFF

// CHECK: poly.intt
// CHECK: poly.output
// OFF: poly.output
// OFF: poly.intt
%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
%s = fhe.add %x, %x
fhe.output %x {ct = 0}
%r = fhe.rotate %s {steps = 1, hint = 0}
fhe.output %r {ct = 1}
