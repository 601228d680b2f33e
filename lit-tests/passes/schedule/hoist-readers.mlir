// RUN: f1c opt %s --passes=hoist-readers --arch=%S/Inputs/eight-slots.toml | FileCheck %s
// RUN: f1c opt %s --passes=hoist-readers | FileCheck %s --check-prefix=ROOMY

// The sums %a and %c read the same four inputs, which %b would push out of a small scratchpad.
// CHECK: rvec.add {{.*}} {modulus = 0}
// CHECK: rvec.add {{.*}} {modulus = 2}
// CHECK: rvec.add {{.*}} {modulus = 1}
// ROOMY: rvec.add {{.*}} {modulus = 0}
// ROOMY: rvec.add {{.*}} {modulus = 1}
// ROOMY: rvec.add {{.*}} {modulus = 2}
%x0 = rvec.input {vector = m0}
%x1 = rvec.input {vector = m1}
%x2 = rvec.input {vector = m2}
%x3 = rvec.input {vector = m3}
%y0 = rvec.input {vector = m4}
%y1 = rvec.input {vector = m5}
%y2 = rvec.input {vector = m6}
%y3 = rvec.input {vector = m7}
%a1 = rvec.add %x0, %x1 {modulus = 0}
%a2 = rvec.add %a1, %x2 {modulus = 0}
%a3 = rvec.add %a2, %x3 {modulus = 0}
rvec.output %a3 {vector = m8}
%b1 = rvec.add %y0, %y1 {modulus = 1}
%b2 = rvec.add %b1, %y2 {modulus = 1}
%b3 = rvec.add %b2, %y3 {modulus = 1}
%b4 = rvec.add %b3, %y0 {modulus = 1}
%b5 = rvec.add %b4, %y1 {modulus = 1}
%b6 = rvec.add %b5, %y2 {modulus = 1}
%b7 = rvec.add %b6, %y3 {modulus = 1}
rvec.output %b7 {vector = m9}
%c1 = rvec.add %x0, %x1 {modulus = 2}
%c2 = rvec.add %c1, %x2 {modulus = 2}
%c3 = rvec.add %c2, %x3 {modulus = 2}
rvec.output %c3 {vector = m10}
