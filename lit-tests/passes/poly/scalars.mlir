// RUN: f1c opt %s --passes=fhe-to-poly -O0 --disable=measure | FileCheck %s

// Only the product by 3 counts. A change of scale enters the integer, and a 1 costs nothing.
// CHECK: mul_plain = 1
// CHECK: poly.mul_const %0 {constants = [6, 6]}
// CHECK-NEXT: poly.mul_const %1 {constants = [6, 6]}
// CHECK-NEXT: poly.add_const %2 {constants = [10, 10]}
// CHECK-NEXT: poly.output
%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
%a = fhe.mul_scalar %x {value = 3} : !fhe.ct<limbs = 2, scale = 2>
%b = fhe.mul_scalar %a {value = 1}
%c = fhe.add_scalar %b {value = 5}
fhe.output %c {ct = 0}
