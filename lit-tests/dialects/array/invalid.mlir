// One case for each rule of the array dialect.
// RUN: f1c opt %s --split-input-file --verify-diagnostics

// expected-error @+1 {{`inputs` has no row 1}}
%x = array.input {index = 1} : !array.secret<2>

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
// expected-error @+1 {{`outputs` has no row 1}}
array.output %x {index = 1}

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
// expected-error @+1 {{the input is declared as another kind}}
%y = array.input {index = 0} : !array.plain<2, 4>

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
// expected-error @+1 {{expected the shape [2, 4], found [8]}}
%y = array.input {index = 0} : !array.secret<8>

// -----

module attributes {outputs = [{name = "y", shape = [3]}]} {
%x = array.input {index = 0} : !array.secret<2, 4>
// expected-error @+1 {{expected the shape [3], found [2, 4]}}
array.output %x {index = 0} }

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
// expected-error @+1 {{at most 268435456 elements}}
%y = array.broadcast %x : !array.secret<100000000, 2, 4>

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
// expected-error @+1 {{a result that depends on a secret is secret}}
%y = array.neg %x : !array.plain<2, 4>

// -----

// expected-error @+1 {{bits need the scheme gsw}}
%x = array.input {index = 0} : !array.bit<2>

// -----

// expected-error @+1 {{2 elements cannot fill [3]}}
%c = array.constant {data = [1, 2]} : !array.constant<3>

// -----

// expected-error @+1 {{the type of a constant is}}
%c = array.constant {data = [1]} : !array.plain<3>

// -----

// expected-error @+1 {{0.5 is not a residue modulo 65537}}
%c = array.constant {data = [0.5]}

// -----

// expected-error @+1 {{inf is not a finite number}}
%c = array.constant {data = [0x7FF0000000000000]}

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
// expected-error @+1 {{a polynomial needs a coefficient}}
%y = array.poly %x {coefficients = []}

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
// expected-error @+1 {{only CKKS approximates}}
%y = array.approximate %x {function = exp, degree = 3}

// -----

module attributes {params = {scheme = ckks}} {
%x = array.input {index = 0} : !array.secret<2, 4>
// expected-error @+1 {{the degree must be from 1}}
%y = array.approximate %x {function = exp, degree = 5000} }

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
// expected-error @+1 {{[2, 1] is not a range}}
%y = array.assume %x {lo = 2, hi = 1}

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
%v = array.input {index = 1} : !array.secret<4>
// expected-error @+1 {{expected the shape [2, 4], found [4]}}
%y = array.add %x, %v

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
// expected-error @+1 {{[2, 4] does not broadcast to [3, 4]}}
%y = array.broadcast %x : !array.secret<3, 4>

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
// expected-error @+1 {{[2, 4] and [7] differ in size}}
%y = array.reshape %x : !array.secret<7>

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
// expected-error @+1 {{[2, 2] at [0, 3] is not within [2, 4]}}
%y = array.slice %x {start = [0, 3]} : !array.secret<2, 2>

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
// expected-error @+1 {{[2, 4] at [1, 0] is not within [2, 5]}}
%y = array.pad %x {start = [1, 0]} : !array.secret<2, 5>

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
// expected-error @+1 {{does not name each axis once}}
%y = array.transpose %x {axes = [1, 1]}

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
// expected-error @+1 {{[2, 4] has no axis 2}}
%y = array.sum %x {axis = 2}

// -----

// expected-error @+1 {{there is nothing to join}}
%y = array.concat {axis = 0}

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
%v = array.input {index = 1} : !array.secret<2, 3>
// expected-error @+1 {{[2, 4] and [2, 3] do not join}}
%y = array.concat %x, %v {axis = 0}

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
// expected-error @+1 {{[2, 4] and [2, 4] have no product}}
%y = array.matmul %x, %x

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
// expected-error @+1 {{has no rotation by 4 steps}}
%y = array.rotate %x {steps = 4}

// -----

%x = array.input {index = 0} : !array.secret<2, 4>
%w = array.constant {data = [1]} : !array.constant<1, 2, 2, 2>
// expected-error @+1 {{expected [C, H, W] and [M, C, kH, kW]}}
%y = array.conv2d %x, %w {stride = [1, 1], pad = [0 x 4], groups = 1}

// -----

%x = array.input {index = 0} : !array.secret<2, 3, 3>
%w = array.constant {data = [1]} : !array.constant<1, 2, 2, 2>
// expected-error @+1 {{do not form 2 groups of channels}}
%y = array.conv2d %x, %w {stride = [1, 1], pad = [0 x 4], groups = 2}

// -----

%x = array.input {index = 0} : !array.secret<2, 3, 3>
%w = array.constant {data = [1]} : !array.constant<1, 2, 2, 2>
// expected-error @+1 {{a stride is at least 1}}
%y = array.conv2d %x, %w {stride = [0, 1], pad = [0 x 4], groups = 1}

// -----

%x = array.input {index = 0} : !array.secret<2, 3, 3>
%w = array.constant {data = [1]} : !array.constant<1, 2, 2, 2>
// expected-error @+1 {{this is too large a step}}
%y = array.conv2d %x, %w {stride = [1, 1], pad = [0, 0, 0, 1000000000000], groups = 1}

// -----

%x = array.input {index = 0} : !array.secret<2, 3, 3>
%w = array.constant {data = [1]} : !array.constant<1, 2, 4, 4>
// expected-error @+1 {{the kernel is larger than the image}}
%y = array.conv2d %x, %w {stride = [1, 1], pad = [0 x 4], groups = 1}
