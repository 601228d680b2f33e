// RUN: f1c opt %s -o %t.mlir && FileCheck %s < %t.mlir
// RUN: f1c opt %t.mlir | diff - %t.mlir
// RUN: f1c opt %s --generic | f1c opt | diff - %t.mlir
// RUN: f1c opt %s --generic | FileCheck %s --check-prefix=GENERIC

// CHECK: params = {scheme = ckks
// CHECK: inputs = [{name = "x0", kind = secret, shape = [2, 4], range = [-1.0, 1.0]}]
module attributes {params = {scheme = ckks}} {
  // CHECK: %0 = array.input {index = 0} : !array.secret<2, 4>
  // GENERIC: %0 = "array.input"() {index = 0} : () -> !array.secret<2, 4>
  %x = array.input {index = 0} : !array.secret<2, 4>
  // CHECK: %1 = array.constant {data = [0.5 x 6, 1.0e-7, 1.0e20]} : !array.constant<4, 2>
  // GENERIC: {data = [0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 1.0e-7, 1.0e20]}
  %w = array.constant {data = [0.5 x 6, 1e-7, 1e20]} : !array.constant<4, 2>
  // CHECK: %2 = array.matmul %0, %1 : !array.secret<2, 2>
  %p = array.matmul %x, %w : !array.secret<2, 2>
  // CHECK: %3 = array.approximate %2 {function = tanh, degree = 3} : !array.secret<2, 2>
  // GENERIC: {function = "tanh", degree = 3}
  %t = array.approximate %p {function = tanh, degree = 3}
  // CHECK: %4 = array.concat %2, %3, %2 {axis = 0} : !array.secret<6, 2>
  %c = array.concat %p, %t, %p {axis = 0} : !array.secret<6, 2>
  // CHECK: {lo = 0.0, hi = 0x7FF0000000000000 : f64}
  %a = array.assume %c {lo = 0, hi = 0x7FF0000000000000 : f64}
  // CHECK: array.output %5 {index = 0}
  // GENERIC: "array.output"(%5) {index = 0} : (!array.secret<6, 2>) -> ()
  array.output %a {index = 0}
}
