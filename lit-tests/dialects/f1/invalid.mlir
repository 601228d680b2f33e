// The f1 dialect has the rules of rvec. Hazards are for the checker.
// RUN: f1c opt %s --split-input-file --verify-diagnostics

module attributes {vectors = [zero]} {
// expected-error @+1 {{m0 is neither an output nor scratch}}
f1.store {cycle = 0, unit = 0, dst = m0, src = s0.0} }

// -----

// expected-error @+1 {{expected `r3.5`, say, found `s1.1`}}
f1.fill {cycle = 0, dst = s1.1, src = s0.0}

// -----

// expected-error @+1 {{expected `m17`, say, found `x`}}
f1.load {cycle = 0, unit = 0, dst = s1.1, src = x}
