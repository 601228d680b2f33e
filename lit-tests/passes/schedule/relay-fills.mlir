// RUN: f1c opt %s --passes=mem-to-f1 --disable=spread-tasks,search-schedules | FileCheck %s
// RUN: f1c opt %s --passes=mem-to-f1 --disable=spread-tasks,relay-fills \
// RUN:   | FileCheck %s --check-prefix=OFF

// Two channels bring terms faster than one fill port takes them, so some go by way of cluster 1.
// CHECK: f1.fill {{.*}} dst = [[via:r1.[0-9]+]],
// CHECK-NEXT: f1.move {{.*}} dst = r0.{{[0-9]+}}, src = [[via]]}
// OFF-NOT: f1.move
%x0 = mem.load {vector = m0}
%x1 = mem.load {vector = m1}
%s1 = mem.add %x0, %x1 {modulus = 0}
%x2 = mem.load {vector = m2}
%s2 = mem.add %s1, %x2 {modulus = 0}
%x3 = mem.load {vector = m3}
%s3 = mem.add %s2, %x3 {modulus = 0}
%x4 = mem.load {vector = m4}
%s4 = mem.add %s3, %x4 {modulus = 0}
%x5 = mem.load {vector = m5}
%s5 = mem.add %s4, %x5 {modulus = 0}
%x6 = mem.load {vector = m6}
%s6 = mem.add %s5, %x6 {modulus = 0}
%x7 = mem.load {vector = m7}
%s7 = mem.add %s6, %x7 {modulus = 0}
mem.store %s7 {vector = m8}
