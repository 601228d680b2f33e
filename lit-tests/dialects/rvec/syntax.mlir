// RUN: f1c opt %s -o %t.mlir && FileCheck %s < %t.mlir
// RUN: f1c opt %t.mlir | diff - %t.mlir
// RUN: f1c opt %s --generic | f1c opt | diff - %t.mlir
// RUN: f1c opt %s --generic | FileCheck %s --check-prefix=GENERIC

// CHECK: limb{of = input{ct = 0, index = 0}, modulus = 0, part = 0}, // 0
// CHECK: limb{of = output{ct = 0, index = 0}, modulus = 0, part = 0} // 1
// CHECK: %0 = rvec.input {vector = m0}{{$}}
// GENERIC: %0 = "rvec.input"() {vector = "m0"} : () -> !rvec.vec
%x = rvec.input {vector = m0}
// CHECK: %1 = rvec.aut %0 {modulus = 0, domain = ntt, galois = 5}
%a = rvec.aut %x {modulus = 0, domain = ntt, galois = 5}
// GENERIC: %2 = "rvec.mul"(%0, %1) {modulus = 0} : (!rvec.vec, !rvec.vec) -> !rvec.vec
%p = rvec.mul %x, %a {modulus = 0}
// CHECK: rvec.output %2 {vector = m1}
rvec.output %p {vector = 1}
// CHECK: %4 = rvec.sub_imm %2 {modulus = 0, imm = 7}
%d = rvec.sub_imm %p {modulus = 0, imm = 7}
