// RUN: f1c opt %s --passes=poly-to-rvec --split-input-file --disable=measure | FileCheck %s

// One limb after another, and only those that are stored.
// CHECK-NOT: modulus = 2
// CHECK: rvec.mul {{.*}} {modulus = 1}
// CHECK-NEXT: rvec.aut {{.*}} {modulus = 1,
// CHECK: rvec.mul {{.*}} {modulus = 0}
// CHECK-NEXT: rvec.aut {{.*}} {modulus = 0,
%x = poly.input {of = input{ct = 0, index = 0}} : !poly.ntt<0, 1, 2>
%p = poly.mul %x, %x
%a = poly.aut %p {galois = 5}
poly.output %a {of = output{ct = 0, index = 0}, limbs = 2}

// -----

// Zeros and ones take no instruction.
// CHECK: [[x:%[0-9]+]] = rvec.input
// CHECK-NEXT: rvec.output [[x]]
%x = poly.input {of = input{ct = 0, index = 0}} : !poly.ntt<0>
%z = poly.zero : !poly.ntt<0>
%p = poly.mul %x, %z
%s = poly.add %x, %p
%y = poly.mul_const %s {constants = [1]}
poly.output %y {of = output{ct = 0, index = 0}, limbs = 1}

// -----

// A ring of two parts: two NTTs, and a butterfly.
// CHECK: twiddles{modulus = 0, power = 1}
// CHECK-COUNT-2: rvec.ntt
// CHECK: rvec.mul
// CHECK-NEXT: rvec.add
// CHECK-NEXT: rvec.sub
module attributes {params = {n = 32768}} {
  %c = poly.expand {plaintext = 0} : !poly.coeff<0>
  %x = poly.ntt %c : !poly.ntt<0>
  poly.output %x {of = output{ct = 0, index = 0}, limbs = 1}
}
