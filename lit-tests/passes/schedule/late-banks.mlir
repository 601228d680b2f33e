// RUN: f1c opt %s --passes=mem-to-f1 --arch=%S/Inputs/two-banks.toml \
// RUN:   --disable=search-schedules,forward-operands | FileCheck %s
// RUN: f1c opt %s --passes=mem-to-f1 --arch=%S/Inputs/two-banks.toml \
// RUN:   --disable=search-schedules,forward-operands,late-banks | FileCheck %s --check-prefix=OFF

// Loads take turns among the banks. Bank 0 is then busy with %x0 and %x2, so %x4 goes elsewhere.
// CHECK: dst = s1.{{[0-9]+}}, src = m4}
// OFF: dst = s0.{{[0-9]+}}, src = m4}
%x0 = mem.load {vector = m0}
%x1 = mem.load {vector = m1}
%y0 = mem.add %x0, %x1 {modulus = 0}
mem.store %y0 {vector = m5}
%x2 = mem.load {vector = m2}
%y1 = mem.add %x1, %x2 {modulus = 0}
mem.store %y1 {vector = m6}
%y2 = mem.add %x0, %x2 {modulus = 0}
mem.store %y2 {vector = m7}
%x3 = mem.load {vector = m3}
%y3 = mem.add %x3, %x0 {modulus = 0}
mem.store %y3 {vector = m8}
%x4 = mem.load {vector = m4}
%y4 = mem.add %x2, %x4 {modulus = 0}
mem.store %y4 {vector = m9}
