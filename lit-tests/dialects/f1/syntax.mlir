// RUN: f1c opt %s -o %t.mlir && FileCheck %s < %t.mlir
// RUN: f1c opt %t.mlir | diff - %t.mlir
// RUN: f1c opt %s --generic | f1c opt | diff - %t.mlir
// RUN: f1c opt %s --generic | FileCheck %s --check-prefix=GENERIC

// CHECK: f1.load {cycle = 0, unit = 1, dst = s2.40, src = m0}
// GENERIC: "f1.load"() {cycle = 0, unit = 1, dst = "s2.40", src = "m0"} : () -> ()
f1.load {cycle = 0, unit = 1, dst = s2.40, src = m0}
// CHECK: f1.fill {cycle = 200, dst = r3.5, src = s2.40}
f1.fill {cycle = 200, dst = r3.5, src = s2.40}
// CHECK: f1.ntt {cycle = 208, unit = 0, modulus = 0, dst = r3.0, a = r3.5}
f1.ntt {cycle = 208, unit = 0, modulus = 0, dst = r3.0, a = r3.5}
// CHECK: f1.sub {cycle = 400, unit = 1, modulus = 0, dst = r3.1, a = r3.0, b = r3.5}
f1.sub {cycle = 400, unit = 1, modulus = 0, dst = r3.1, a = r3.0, b = r3.5}
// CHECK: f1.aut {cycle = 402, unit = 0, modulus = 0, domain = ntt, dst = r3.2, a = r3.1, galois = 5}
f1.aut {cycle = 402, unit = 0, modulus = 0, domain = ntt, dst = r3.2, a = r3.1, galois = 5}
