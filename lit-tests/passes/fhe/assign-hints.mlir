// RUN: f1c opt %s --passes=assign-hints | FileCheck %s

// Listing 1 serves where much noise is allowed, and a special prime where little is.
// CHECK: {key = galois(5), limbs = 2, digit_limbs = 1, special = [],
// CHECK: {key = galois(25), limbs = 2, digit_limbs = 1, special = [2],
// CHECK: fhe.rotate %0 {steps = 1, hint = 0}
// CHECK: fhe.rotate %1 {steps = 2, hint = 1}
module attributes {params = {scheme = ckks, n = 4096, limbs = 2, security_bits = 0}} {
  %x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1.0e12>
  %a = fhe.rotate %x {steps = 1, max_noise = 1.0e30}
  %b = fhe.rotate %a {steps = 2, max_noise = 1.0e6}
  fhe.output %b {ct = 0}
}
