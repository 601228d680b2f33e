// RUN: f1c opt %s --split-input-file --locations | FileCheck %s

// mlir-opt prints a location for the module too, in either syntax.
// CHECK: rvec.input {vector = m0} loc("a.fhe":4:9)
"builtin.module"() ({
  %0 = "rvec.input"() {vector = "m0"} : () -> !rvec.vec loc("a.fhe":4:9)
}) : () -> () loc("a.mlir":1:1)

// -----

// CHECK: rvec.input {vector = m0} loc("b.fhe":5:2)
module {
  %0 = rvec.input {vector = m0} loc("b.fhe":5:2)
} loc(unknown)
