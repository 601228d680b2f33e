// RUN: f1c opt %s --generic | FileCheck %s --check-prefix=GENERIC
// RUN: f1c opt %s --generic | f1c opt | FileCheck %s

// Past 2^63, an integer needs its type for MLIR to keep its sign.
// GENERIC: f1c.dataflow = 12587857356368226241 : ui64
// CHECK: dataflow = 12587857356368226241
module attributes {dataflow = 12587857356368226241} {
  %0 = rvec.input {vector = m0}
}
