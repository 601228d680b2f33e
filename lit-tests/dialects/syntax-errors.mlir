// Faults of the text itself, which all dialects share.
// RUN: f1c opt %s --split-input-file --verify-diagnostics

// expected-error @+1 {{unknown dialect `rvc`; did you mean `rvec`?}}
%x = rvc.input {vector = m0}

// -----

%x = rvec.input {vector = m0}
// expected-error @+1 {{unknown op `rvec.mull`; did you mean `mul`?}}
%y = rvec.mull %x, %x {modulus = 0}

// -----

%x = rvec.input {vector = m0}
// expected-error @+1 {{`mem.ntt` is not of this module's dialect, rvec}}
%y = mem.ntt %x {modulus = 0}

// -----

%x = rvec.input {vector = m0}
// expected-error @+1 {{`%y` is not defined before this use}}
%y = rvec.ntt %y {modulus = 0}

// -----

%x = rvec.input {vector = m0}
// expected-error @+1 {{`%x` is defined twice}}
%x = rvec.input {vector = m0}

// -----

%x = rvec.input {vector = m0}
// expected-error @+1 {{`rvec.mul` takes 2 operands, not 1}}
%y = rvec.mul %x {modulus = 0}

// -----

%x = rvec.input {vector = m0}
// expected-error @+1 {{`rvec.output` has no result}}
%y = rvec.output %x {vector = m1}

// -----

%x = rvec.input {vector = m0}
// expected-error @+1 {{`modulus`: this attribute is missing}}
%y = rvec.ntt %x

// -----

%x = rvec.input {vector = m0}
// expected-error @+1 {{`modulus` is written twice}}
%y = rvec.ntt %x {modulus = 0, modulus = 1}

// -----

%x = rvec.input {vector = m0}
// expected-error @+1 {{unknown attribute `modulos`; did you mean `modulus`?}}
%y = rvec.ntt %x {modulos = 0}

// -----

%x = rvec.input {vector = m0}
// expected-error @+1 {{`modulus`: expected u8, found integer `300`}}
%y = rvec.ntt %x {modulus = 300}

// -----

// expected-error @+1 {{this is not a type of the rvec dialect}}
%x = rvec.input {vector = m0} : !fhe.ct

// -----

// expected-error @+1 {{this type's parameters need their names}}
%x = fhe.input {ct = 0} : !fhe.ct<3>

// -----

// expected-error @+1 {{a basis lists ids below 128 in ascending order}}
%z = poly.zero : !poly.ntt<1, 0>

// -----

// expected-error @+1 {{expected `=`}}
%x rvec.input

// -----

// expected-error @+1 {{no module is open}}
}

// -----

// expected-error @+1 {{this is too large}}
%c = array.constant {data = [0 x 99999999999]}

// -----

// expected-error @+1 {{ranges and repetitions exceed}}
%c = array.constant {data = [0 x 4000000000]}

// -----

// expected-error @+1 {{only a number can be repeated}}
%c = array.constant {data = [[0] x 4]}

// -----

// expected-error @+1 {{this string has an invalid escape}}
%x = rvec.input {vector = m0} loc("\q":1:1)

// -----

// expected-error @+1 {{brackets nest more than 64 deep}}
%c = array.constant {data = [[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[
