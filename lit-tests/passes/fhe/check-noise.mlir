// RUN: f1c opt %s --passes=check-noise --split-input-file --verify-diagnostics | FileCheck %s

// Listing 1's key switch adds more noise than this scale holds.
module attributes {params = {scheme = ckks, n = 4096, limbs = 2, security_bits = 0}} {
  %x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 4294967296.0>
  %r = fhe.rotate %x {steps = 1, hint = 0}
  // expected-warning @+1 {{`y0` may decrypt wrongly: its noise may reach}}
  fhe.output %r {ct = 0}
}

// -----

// With a special prime it is quiet, and the output gets the tolerance that `precision` promises.
// CHECK: tolerance = 0.000244140625
module attributes {params = {scheme = ckks, n = 4096, limbs = 2, security_bits = 0}, hints = [
  {key = galois(5), limbs = 2, digit_limbs = 1, special = [2], error_multiple = 1, centred = true, factors = []}
]} {
  %x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 68719476736.0>
  %r = fhe.rotate %x {steps = 1, hint = 0}
  fhe.output %r {ct = 0}
}

// -----

// One limb does not hold a BGV product.
%x = fhe.input {ct = 0} : !fhe.ct<limbs = 1, scale = 1>
%p = fhe.mul %x, %x : !fhe.product<limbs = 1, scale = 1>
%y = fhe.relinearize %p {hint = 0} : !fhe.ct<limbs = 1, scale = 1>
// expected-warning @+1 {{its noise may outgrow its modulus by}}
fhe.output %y {ct = 0}
