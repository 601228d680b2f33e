// The mem dialect has the rules of rvec.
// RUN: f1c opt %s --split-input-file --verify-diagnostics

module attributes {vectors = [zero]} {
%x = mem.load {vector = m0}
// expected-error @+1 {{m0 is neither an output nor scratch}}
mem.store %x {vector = m0} }

// -----

%x = mem.load {vector = m0}
// expected-error @+1 {{`galois` must be odd}}
%y = mem.aut %x {modulus = 0, domain = coeff, galois = 2}
