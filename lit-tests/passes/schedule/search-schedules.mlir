// RUN: f1c opt %s --passes=mem-to-f1 --statistics -o %t.mlir 2>&1 | FileCheck %s
// RUN: f1c opt %s --passes=mem-to-f1 --statistics -o %t.mlir --disable=search-schedules 2>&1 \
// RUN:   | FileCheck %s --check-prefix=OFF

// CHECK: 6 strategies
// OFF: 1 strategies
%x = mem.load {vector = m0}
%y = mem.mul_imm %x {modulus = 0, imm = 3}
mem.store %y {vector = m1}
