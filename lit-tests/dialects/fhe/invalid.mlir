// One case for each rule of the fhe dialect.
// RUN: f1c opt %s --split-input-file --verify-diagnostics

%x = fhe.input {ct = 0} : !fhe.ct
// expected-error @+1 {{either every type has limbs, or none has}}
%y = fhe.add %x, %x : !fhe.ct<limbs = 2, scale = 1>

// -----

%x = fhe.input {ct = 0} : !fhe.ct
// expected-error @+1 {{this needs types with limbs}}
%y = fhe.rescale %x

// -----

// expected-error @+1 {{bits need the scheme gsw}}
%b = fhe.input {ct = 0} : !fhe.gsw

// -----

%x = fhe.input {ct = 0} : !fhe.ct
// expected-error @+1 {{inf is not a finite number}}
%y = fhe.add_scalar %x {value = 0x7FF0000000000000}

// -----

%x = fhe.input {ct = 0} : !fhe.ct
// expected-error @+1 {{0.5 is not an integer}}
%y = fhe.mul_scalar %x {value = 0.5}

// -----

%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
// expected-error @+1 {{this is not a ratio of integers}}
%y = fhe.mul_ratio %x {numerator = 1, denominator = 0}

// -----

%x = fhe.input {ct = 0} : !fhe.ct
// expected-error @+1 {{a row has fewer than 512 slots}}
%y = fhe.rotate %x {steps = 512}

// -----

%x = fhe.input {ct = 0} : !fhe.ct
// expected-error @+1 {{[1, 0] is not a range}}
%y = fhe.assume %x {lo = 1, hi = 0, slots = [0]}

// -----

%x = fhe.input {ct = 0} : !fhe.ct
// expected-error @+1 {{3 values cannot fill 1024 slots}}
%y = fhe.assume %x {lo = 0, hi = 1, slots = [0, 1, 2]}

// -----

module attributes {params = {limbs = 2}, hints = [{key = square, limbs = 2, digit_limbs = 1, error_multiple = 1}]} {
%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
// expected-error @+1 {{hint0 is for Square, but this needs Galois(5)}}
%y = fhe.rotate %x {steps = 1, hint = 0} }

// -----

module attributes {params = {limbs = 2}, hints = [{key = galois(5), limbs = 1, digit_limbs = 1, error_multiple = 1}]} {
%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
// expected-error @+1 {{hint0 has 1 limbs, but this needs 2}}
%y = fhe.rotate %x {steps = 1, hint = 0} }

// -----

module attributes {params = {limbs = 2}, hints = [{key = square, limbs = 2, digit_limbs = 1, error_multiple = 1}]} {
%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
// expected-error @+1 {{`hints` has no row 1: it has 1}}
%y = fhe.rotate %x {steps = 1, hint = 1} }

// -----

%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
// expected-error @+1 {{operands of the forms [Ct, Ct] cannot give a Ct}}
%y = fhe.mul %x, %x

// -----

%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
// expected-error @+1 {{operands of the forms [Ct] cannot give a Ct}}
%y = fhe.relinearize %x

// -----

%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
%p = fhe.mul %x, %x : !fhe.product<limbs = 2, scale = 1>
// expected-error @+1 {{operands of the forms [Product] cannot}}
fhe.output %p {ct = 0}

// -----

%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
// expected-error @+1 {{operands of the forms [Ct, Ct] cannot give a Ct}}
%y = fhe.external %x, %x

// -----

module attributes {params = {limbs = 2}} {
%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
// expected-error @+1 {{the type has 3 limbs, but the parameters have 2}}
%y = fhe.zero : !fhe.ct<limbs = 3, scale = 1> }

// -----

%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
// expected-error @+1 {{-1 is not a scale}}
%y = fhe.zero : !fhe.ct<limbs = 2, scale = -1>

// -----

%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
// expected-error @+1 {{the result must have fewer limbs than the operand}}
%y = fhe.rescale %x

// -----

%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
// expected-error @+1 {{expected 1 limbs, found 2}}
%y = fhe.raise %x

// -----

%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
%low = fhe.drop %x : !fhe.ct<limbs = 1, scale = 1>
// expected-error @+1 {{expected 2 limbs, found 1}}
%y = fhe.add %x, %low

// -----

%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
%z = fhe.zero : !fhe.ct<limbs = 2, scale = 3>
// expected-error @+1 {{the scales 1 and 3 differ}}
%y = fhe.add %x, %z
