// RUN: f1c opt %s --passes=mem-to-f1 | FileCheck %s
// RUN: f1c opt %s --passes=mem-to-f1 --arch=%S/../../../examples/chips/slow-ntt.toml \
// RUN:   | FileCheck %s --check-prefix=SLOW

// Each instruction issues as its operand lands, and one register serves the whole chain.
// CHECK: f1.load {cycle = 0, unit = 0, dst = [[in:s[0-9.]+]], src = m0}
// CHECK-NEXT: f1.fill {cycle = 200, dst = r0.0, src = [[in]]}
// CHECK-NEXT: f1.ntt {cycle = 208, unit = 0, modulus = 0, dst = r0.0, a = r0.0}
// CHECK-NEXT: f1.mul_imm {cycle = 286, unit = 0, modulus = 0, dst = r0.0, a = r0.0, imm = 3}
// CHECK-NEXT: f1.spill {cycle = 291, dst = [[out:s[0-9.]+]], src = r0.0}
// CHECK-NEXT: f1.store {cycle = 299, unit = 0, dst = m1, src = [[out]]}

// An NTT that is 14 times slower takes 13 streams of 8 cycles longer.
// SLOW: f1.mul_imm {cycle = 390,
%x = mem.load {vector = m0}
%y = mem.ntt %x {modulus = 0}
%z = mem.mul_imm %y {modulus = 0, imm = 3}
mem.store %z {vector = m1}
