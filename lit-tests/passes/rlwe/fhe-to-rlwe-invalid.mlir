// RUN: f1c opt %s --passes=fhe-to-rlwe --split-input-file --verify-diagnostics

// expected-error @+1 {{this `fhe.input` is not managed code}}
%x = fhe.input {ct = 0} : !fhe.ct
fhe.output %x {ct = 0}

// -----

%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
// expected-error @+1 {{this `fhe.rotate` is not managed code}}
%r = fhe.rotate %x {steps = 1}
fhe.output %r {ct = 0}

// -----

%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 65537>
// expected-error @+1 {{divides by a number with no inverse}}
%y = fhe.mul_scalar %x {value = 2} : !fhe.ct<limbs = 2, scale = 1>
fhe.output %y {ct = 0}
