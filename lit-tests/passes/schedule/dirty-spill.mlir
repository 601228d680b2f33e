// RUN: f1c opt %s --passes=rvec-to-mem --arch=%S/Inputs/four-slots.toml | FileCheck %s
// RUN: f1c opt %s --passes=rvec-to-mem --arch=%S/Inputs/four-slots.toml --off-chip=csr \
// RUN:   | FileCheck %s --check-prefix=CSR

// A computed value that must leave is stored as soon as it is made, to a new scratch vector.
// CHECK: scratch // 4
// CHECK: [[early:%[0-9]+]] = mem.ntt
// CHECK-NEXT: mem.store [[early]] {vector = m4}
// CHECK: mem.intt
// CHECK-NEXT: mem.load {vector = m4}

// CSR takes the longest path first, and so makes %early too late to spill it.
// CSR-NOT: scratch
// CSR: mem.mul
// CSR: mem.ntt
%a = rvec.input {vector = m0}
%b = rvec.input {vector = m1}
%c = rvec.input {vector = m2}
%early = rvec.ntt %a {modulus = 0}
%product = rvec.mul %b, %c {modulus = 0}
%late = rvec.intt %product {modulus = 0}
%sum = rvec.add %early, %late {modulus = 0}
rvec.output %sum {vector = m3}
