// RUN: f1c opt %s --passes=expand-plaintexts --split-input-file --disable=measure | FileCheck %s

// CHECK: [[c:%[0-9]+]] = poly.expand {plaintext = 0} : !poly.coeff<0, 1>
// CHECK-NEXT: poly.ntt [[c]]
%p = poly.input {of = plaintext(0)} : !poly.ntt<0, 1>
poly.output %p {of = output{ct = 0, index = 0}, limbs = 2}

// -----

// One limb is one load either way.
// CHECK: poly.input {of = plaintext(0)}
%p = poly.input {of = plaintext(0)} : !poly.ntt<0, 1>
poly.output %p {of = output{ct = 0, index = 0}, limbs = 1}

// -----

// These coefficients may not fit a word.
// CHECK: poly.input {of = plaintext(0)}
module attributes {params = {scheme = ckks}, plaintexts = [{cleartext = 0, scale = 2.0e9}]} {
  %p = poly.input {of = plaintext(0)} : !poly.ntt<0, 1>
  poly.output %p {of = output{ct = 0, index = 0}, limbs = 2}
}
