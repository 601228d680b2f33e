// RUN: f1c opt %s --passes=rvec-to-mem --arch=%S/Inputs/four-slots.toml | FileCheck %s
// RUN: f1c opt %s --passes=rvec-to-mem --arch=%S/Inputs/four-slots.toml --off-chip=lru \
// RUN:   | FileCheck %s --check-prefix=LRU
// RUN: f1c opt %s --passes=rvec-to-mem | FileCheck %s --check-prefix=ROOMY

// Of %a and %b one must leave for %c and its result. %b is read later; %a was read earlier.
// CHECK: mem.load {vector = m2}
// CHECK-NOT: mem.load {vector = m0}
// CHECK: mem.load {vector = m1}
// LRU: mem.load {vector = m2}
// LRU: mem.load {vector = m0}
// ROOMY: mem.load {vector = m2}
// ROOMY-NOT: mem.load
%a = rvec.input {vector = m0}
%b = rvec.input {vector = m1}
%c = rvec.input {vector = m2}
%a1 = rvec.ntt %a {modulus = 0}
%b1 = rvec.ntt %b {modulus = 0}
%c1 = rvec.ntt %c {modulus = 0}
%a2 = rvec.ntt %a {modulus = 1}
%b2 = rvec.ntt %b {modulus = 1}
rvec.output %a1 {vector = m3}
rvec.output %b1 {vector = m4}
rvec.output %c1 {vector = m5}
rvec.output %a2 {vector = m6}
rvec.output %b2 {vector = m7}
