// RUN: f1c opt %s --passes=fhe-to-poly --arch %S/Inputs/one-cluster.toml --disable=measure | FileCheck %s
// RUN: f1c opt %s --passes=fhe-to-poly --disable=measure | FileCheck %s --check-prefix=OFF

// Both switches read the first digit of the hint before either reads the second.
// CHECK: [[h:%[0-9]+]] = poly.input {of = hint{hint = 0, digit = 0, index = 0}}
// CHECK-COUNT-2: poly.mul {{.*}}, [[h]] :
// CHECK: digit = 1

// Sixteen clusters would be left without work.
// OFF: [[h:%[0-9]+]] = poly.input {of = hint{hint = 0, digit = 0, index = 0}}
// OFF: digit = 1
// OFF: poly.mul {{.*}}, [[h]] :
%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
%y = fhe.input {ct = 1} : !fhe.ct<limbs = 2, scale = 1>
%a = fhe.rotate %x {steps = 1, hint = 0}
%b = fhe.rotate %y {steps = 1, hint = 0}
fhe.output %a {ct = 0}
fhe.output %b {ct = 1}
