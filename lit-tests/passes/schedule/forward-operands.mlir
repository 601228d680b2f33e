// RUN: f1c opt %s --passes=mem-to-f1 --disable=spread-tasks | FileCheck %s
// RUN: f1c opt %s --passes=mem-to-f1 --disable=forward-operands | FileCheck %s --check-prefix=OFF

// One limb is converted to three moduli, in different clusters.
// CHECK: f1.intt
// CHECK: f1.move
// OFF: f1.intt
// OFF-NEXT: f1.spill
// OFF-NOT: f1.move
%x = mem.load {vector = m0}
%c = mem.intt %x {modulus = 0}
%a = mem.ntt %c {modulus = 1}
mem.store %a {vector = m1}
%b = mem.ntt %c {modulus = 2}
mem.store %b {vector = m2}
%d = mem.ntt %c {modulus = 3}
mem.store %d {vector = m3}
