// RUN: f1c opt %s --split-input-file --verify-diagnostics

%x = poly.input {of = input{ct = 0, index = 0}} : !poly.ntt<0, 1>
// expected-error @+1 {{the result is in the Coeff domain}}
%y = poly.intt %x : !poly.ntt<0, 1>

// -----

%x = poly.input {of = input{ct = 0, index = 0}} : !poly.ntt<0, 1>
// expected-error @+1 {{must be in the Coeff domain}}
%y = poly.ntt %x

// -----

// expected-error @+1 {{an output cannot be read}}
%x = poly.input {of = output{ct = 0, index = 0}} : !poly.ntt<0>

// -----

%x = poly.input {of = input{ct = 0, index = 0}} : !poly.ntt<0, 1>
// expected-error @+1 {{only an output can be written}}
poly.output %x {of = input{ct = 0, index = 0}, limbs = 2}

// -----

%x = poly.input {of = input{ct = 0, index = 0}} : !poly.ntt<0, 1>
// expected-error @+1 {{2 limbs need as many constants, not 1}}
%y = poly.mul_const %x {constants = [3]}

// -----

%x = poly.input {of = input{ct = 0, index = 0}} : !poly.ntt<0, 1>
// expected-error @+1 {{odd}}
%y = poly.aut %x {galois = 4}

// -----

%x = poly.input {of = input{ct = 0, index = 0}} : !poly.ntt<0, 1>
// expected-error @+1 {{has no limb 2}}
poly.output %x {of = output{ct = 0, index = 0}, limbs = 3}
