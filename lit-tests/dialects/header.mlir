// One case for each rule of a module's attributes.
// RUN: f1c opt %s --split-input-file --verify-diagnostics

// expected-error @+1 {{`n` must be a power of two from 1024 to 65536, not 1000}}
module attributes {params = {n = 1000}, dialect = fhe} {}

// -----

// expected-error @+1 {{`t` cannot be 3 in this scheme}}
module attributes {params = {scheme = ckks, t = 3}, dialect = fhe} {}

// -----

// expected-error @+1 {{no security level has 100 bits}}
module attributes {params = {security_bits = 100}, dialect = fhe} {}

// -----

// expected-error @+1 {{there are more than 128 moduli}}
module attributes {params = {limbs = 129}, dialect = fhe} {}

// -----

// expected-error @+1 {{there are 2 limbs, but fewer moduli}}
module attributes {params = {limbs = 2, moduli = [786433]}, dialect = fhe} {}

// -----

// expected-error @+1 {{12289 is not a prime that is 1 modulo 2^16}}
module attributes {params = {moduli = [12289]}, dialect = fhe} {}

// -----

// expected-error @+1 {{the modulus 786433 appears twice}}
module attributes {params = {moduli = [786433, 786433]}, dialect = fhe} {}

// -----

// expected-error @+1 {{the modulus 65537 divides `t`}}
module attributes {params = {moduli = [65537]}, dialect = fhe} {}

// -----

// expected-error @+1 {{the modulus 65537 is not 1 modulo 2n}}
module attributes {params = {n = 65536, t = 2, moduli = [65537]}, dialect = fhe} {}

// -----

// expected-error @+1 {{`limbs` must be at least 1}}
module attributes {options = {limbs = 0}, dialect = fhe} {}

// -----

// expected-error @+1 {{too many bits are asked for}}
module attributes {options = {precision = 200}, dialect = fhe} {}

// -----

// expected-error @+1 {{the CKKS input `x` needs a range}}
module attributes {params = {scheme = ckks}, inputs = [{name = "x"}], dialect = fhe} {}

// -----

// expected-error @+1 {{[1, 0] is not a range}}
module attributes {outputs = [{name = "y", range = [1, 0]}], dialect = fhe} {}

// -----

// expected-error @+1 {{an array module has no ciphertexts and no memory}}
module attributes {vectors = [zero], dialect = array} {}

// -----

// expected-error @+1 {{in0: there is no array 3}}
module attributes {input_cts = [{array = 3, map = [0]}], dialect = fhe} {}

// -----

// expected-error @+1 {{out0: it has more limbs than the parameters}}
module attributes {params = {limbs = 2}, output_cts = [{map = [0], limbs = 3}], dialect = fhe} {}

// -----

// expected-error @+1 {{in0: the array has no element 9}}
module attributes {input_cts = [{map = [9]}], dialect = fhe} {}

// -----

// expected-error @+1 {{hint0: it cannot have 3 limbs}}
module attributes {params = {limbs = 2, moduli = [786433, 1179649, 1376257]}, hints = [{limbs = 3}], dialect = fhe} {}

// -----

// expected-error @+1 {{hint0: its digit or its error is zero}}
module attributes {params = {limbs = 2, moduli = [786433, 1179649, 1376257]}, hints = [{limbs = 2}], dialect = fhe} {}

// -----

// expected-error @+1 {{hint0: it has the modulus 1 twice}}
module attributes {params = {limbs = 2, moduli = [786433, 1179649, 1376257]}, hints = [{limbs = 2, digit_limbs = 1, error_multiple = 1, special = [1]}], dialect = fhe} {}

// -----

// expected-error @+1 {{hint0: `moduli` has no row 3}}
module attributes {params = {limbs = 2, moduli = [786433, 1179649, 1376257]}, hints = [{limbs = 2, digit_limbs = 1, error_multiple = 1, special = [3]}], dialect = fhe} {}

// -----

// expected-error @+1 {{hint0: `galois` must be odd}}
module attributes {params = {limbs = 2, moduli = [786433, 1179649, 1376257]}, hints = [{limbs = 2, digit_limbs = 1, error_multiple = 1, key = galois(4)}], dialect = fhe} {}

// -----

// expected-error @+1 {{clear0: 3 values cannot fill}}
module attributes {cleartexts = [constant([1, 2, 3])], dialect = fhe} {}

// -----

// expected-error @+1 {{clear0: -1 is not a residue}}
module attributes {cleartexts = [constant([-1])], dialect = fhe} {}

// -----

// expected-error @+1 {{`cleartexts` has no row 4}}
module attributes {plaintexts = [{cleartext = 4}], dialect = fhe} {}

// -----

// expected-error @+1 {{unknown attribute `parms`; did you mean `params`?}}
module attributes {parms = {}, dialect = fhe} {}

// -----

// expected-error @+1 {{`params`: `scheme`: unknown name `cks`; did you mean `ckks`?}}
module attributes {params = {scheme = cks}, dialect = fhe} {}

// -----

// expected-error @+1 {{`host`: `%7` is not defined before this use}}
module attributes {host = ["%0 = array.neg %7"], dialect = fhe} {}
