// RUN: f1c opt %s --locations | FileCheck %s
// RUN: f1c opt %s --locations --generic | f1c opt --locations | FileCheck %s
// RUN: f1c opt %s | FileCheck %s --check-prefix=BARE --implicit-check-not=loc

// A written place is kept, with its quotes and its letters. Any other op has that of its own text.
// CHECK: rvec.input {vector = m0} loc("a \"é\"\0A.fhe":4:9)
// BARE: rvec.input
%x = rvec.input {vector = m0} loc("a \"é\"\n.fhe":4:9)
// CHECK: rvec.output %0 {vector = m1} loc("{{.*}}locations.mlir":10:1)
rvec.output %x {vector = m1}
