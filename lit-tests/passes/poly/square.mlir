// RUN: f1c opt %s --passes=fhe-to-poly --disable=measure | FileCheck %s
// RUN: f1c opt %s --passes=fhe-to-poly --disable=measure,square | FileCheck %s --check-prefix=OFF

// CHECK-COUNT-3: poly.mul
// CHECK-NOT: poly.mul
// CHECK: poly.intt
// OFF-COUNT-4: poly.mul
// OFF: poly.intt
%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
%p = fhe.mul %x, %x : !fhe.product<limbs = 2, scale = 1>
%y = fhe.relinearize %p {hint = 0} : !fhe.ct<limbs = 2, scale = 1>
fhe.output %y {ct = 0}
