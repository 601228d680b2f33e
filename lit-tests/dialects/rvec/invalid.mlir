// One case for each rule of the rvec dialect.
// RUN: f1c opt %s --split-input-file --verify-diagnostics

%x = rvec.input {vector = m0}
// expected-error @+1 {{`galois` must be odd and below 2048, not 2049}}
%y = rvec.aut %x {modulus = 0, domain = ntt, galois = 2049}

// -----

module attributes {params = {moduli = [786433]}} {
%x = rvec.input {vector = m0}
// expected-error @+1 {{`moduli` has no row 1: it has 1}}
%y = rvec.ntt %x {modulus = 1} }

// -----

module attributes {vectors = [zero]} {
// expected-error @+1 {{`vectors` has no row 1: it has 1}}
%x = rvec.input {vector = m1} }

// -----

module attributes {vectors = [zero]} {
%x = rvec.input {vector = m0}
// expected-error @+1 {{m0 is neither an output nor scratch}}
rvec.output %x {vector = m0} }
