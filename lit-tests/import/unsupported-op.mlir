// RUN: not f1c eval %s --random 1 2>&1 | FileCheck %s

func.func @main(%x: tensor<4xf32> {secret.secret}) -> tensor<4xf32> {
  %y = math.atan %x : tensor<4xf32>
  return %y : tensor<4xf32>
}

// CHECK: error: unsupported op `math.atan`
// CHECK-NEXT: unsupported-op.mlir:4:8
// CHECK: help: write it with the sums and products of `arith` and `linalg`
