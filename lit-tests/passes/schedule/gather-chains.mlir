// RUN: f1c opt %s --passes=gather-chains --split-input-file | FileCheck %s

// Two chains that alternate are separated, each after its input.
// CHECK-LABEL: rvec.input {vector = m0}
// CHECK-NEXT: imm = 1}
// CHECK-NEXT: imm = 3}
// CHECK-NEXT: rvec.output {{.*}} {vector = m2}
// CHECK-NEXT: rvec.input {vector = m1}
// CHECK-NEXT: imm = 2}
// CHECK-NEXT: imm = 4}
// CHECK-NEXT: rvec.output {{.*}} {vector = m3}
%a = rvec.input {vector = m0}
%b = rvec.input {vector = m1}
%a1 = rvec.add_imm %a {modulus = 0, imm = 1}
%b1 = rvec.add_imm %b {modulus = 0, imm = 2}
%a2 = rvec.add_imm %a1 {modulus = 0, imm = 3}
%b2 = rvec.add_imm %b1 {modulus = 0, imm = 4}
rvec.output %a2 {vector = m2}
rvec.output %b2 {vector = m3}

// -----

// Products that share a factor stay interleaved, so that the factor is fetched once.
// CHECK-LABEL: rvec.input {vector = m0}
// CHECK-NEXT: rvec.mul_imm {{.*}} imm = 1}
// CHECK-NEXT: rvec.mul_imm {{.*}} imm = 2}
// CHECK-NEXT: rvec.add_imm {{.*}} imm = 3}
// CHECK-NEXT: rvec.add_imm {{.*}} imm = 4}
%x = rvec.input {vector = m0}
%a1 = rvec.mul_imm %x {modulus = 0, imm = 1}
%b1 = rvec.mul_imm %x {modulus = 1, imm = 2}
%a2 = rvec.add_imm %a1 {modulus = 0, imm = 3}
%b2 = rvec.add_imm %b1 {modulus = 1, imm = 4}
rvec.output %a2 {vector = m1}
rvec.output %b2 {vector = m2}
