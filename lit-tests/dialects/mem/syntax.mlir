// RUN: f1c opt %s -o %t.mlir && FileCheck %s < %t.mlir
// RUN: f1c opt %t.mlir | diff - %t.mlir
// RUN: f1c opt %s --generic | f1c opt | diff - %t.mlir
// RUN: f1c opt %s --generic | FileCheck %s --check-prefix=GENERIC

// CHECK: scratch, // 1
// CHECK: %0 = mem.load {vector = m0}
%x = mem.load {vector = m0}
// GENERIC: "mem.store"(%0) {vector = "m1"} : (!mem.vec) -> ()
mem.store %x {vector = m1}
%y = mem.load {vector = m1}
// CHECK: %3 = mem.add_imm %2 {modulus = 0, imm = 7}
%z = mem.add_imm %y {modulus = 0, imm = 7}
mem.store %z {vector = m2}
