// RUN: f1c opt %s --passes=mem-to-f1 --disable=search-schedules | FileCheck %s
// RUN: f1c opt %s --passes=mem-to-f1 --disable=spread-tasks | FileCheck %s --check-prefix=OFF

// The NTTs are all of one task, and a cluster has one NTT unit.
// CHECK: f1.ntt {{.*}} dst = r0.
// CHECK: f1.ntt {{.*}} dst = r1.
// OFF: f1.ntt {{.*}} dst = r0.
// OFF-NOT: dst = r1.
%x = mem.load {vector = m0}
%y = mem.add_imm %x {modulus = 0, imm = 1}
%n0 = mem.ntt %y {modulus = 0}
%n1 = mem.ntt %y {modulus = 0}
%n2 = mem.ntt %y {modulus = 0}
%n3 = mem.ntt %y {modulus = 0}
%n4 = mem.ntt %y {modulus = 0}
%n5 = mem.ntt %y {modulus = 0}
mem.store %n0 {vector = m1}
mem.store %n1 {vector = m2}
mem.store %n2 {vector = m3}
mem.store %n3 {vector = m4}
mem.store %n4 {vector = m5}
mem.store %n5 {vector = m6}
