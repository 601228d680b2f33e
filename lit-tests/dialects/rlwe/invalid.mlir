// RUN: f1c opt %s --split-input-file --verify-diagnostics

module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %p = rlwe.hint_product %d {hint = 0, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  // expected-error @+1 {{is raised, and needs a `mod_down` first}}
  rlwe.output %p {of = output{ct = 0, index = 0}}
}

// -----

module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %p = rlwe.hint_product %d {hint = 0, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  // expected-error @+1 {{is raised, and needs a `mod_down` first}}
  %y = rlwe.mul %p, %x : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
}

// -----

module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %p = rlwe.hint_product %d {hint = 0, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  // expected-error @+1 {{is not raised}}
  %y = rlwe.mod_down %x : !rlwe.poly<0, 1>
}

// -----

module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %p = rlwe.hint_product %d {hint = 0, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  // expected-error @+1 {{must have the form Digits}}
  %y = rlwe.digit %x {index = 0} : !rlwe.poly<0, 1>
}

// -----

module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %p = rlwe.hint_product %d {hint = 0, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  // expected-error @+1 {{has only 1 digits}}
  %y = rlwe.digit %d {index = 1} : !rlwe.poly<0, 1, 2>
}

// -----

module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %p = rlwe.hint_product %d {hint = 0, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  // expected-error @+1 {{the result must have the type}}
  %y = rlwe.add %p, %x : !rlwe.poly<0, 1>
}

// -----

module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %p = rlwe.hint_product %d {hint = 0, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %low = rlwe.drop %x : !rlwe.poly<0>
  // expected-error @+1 {{the operands have different limbs}}
  %y = rlwe.add %x, %low : !rlwe.poly<0, 1>
}

// -----

module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %p = rlwe.hint_product %d {hint = 0, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  %e = rlwe.decompose %x {gadget = {digit_limbs = 1, end = 2}} : !rlwe.digits<0, 1, 2>
  // expected-error @+1 {{are not the digits that}}
  %y = rlwe.hint_product %e {hint = 0, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
}

// -----

module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %p = rlwe.hint_product %d {hint = 0, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  // expected-error @+1 {{the last digit must hold the last of the 2 limbs}}
  %y = rlwe.decompose %x {gadget = {digit_limbs = 1, end = 1}} : !rlwe.digits<0, 1, 2>
}

// -----

module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %p = rlwe.hint_product %d {hint = 0, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  // expected-error @+1 {{the result must have fewer limbs}}
  %y = rlwe.rescale %x {t = 1} : !rlwe.poly<0, 1>
}

// -----

module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %p = rlwe.hint_product %d {hint = 0, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  // expected-error @+1 {{a number with no inverse}}
  %y = rlwe.rescale %x {t = 0} : !rlwe.poly<0>
}

// -----

module attributes {hints = [
  {key = galois(5), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []},
  {key = galois(25), limbs = 2, digit_limbs = 2, special = [2], error_multiple = 65537, centred = true, factors = []}
]} {
  %x = rlwe.input {of = input{ct = 0, index = 0}} : !rlwe.poly<0, 1>
  %d = rlwe.decompose %x {gadget = {digit_limbs = 2, end = 2, centred = true}} : !rlwe.digits<0, 1, 2>
  %p = rlwe.hint_product %d {hint = 0, index = 0} : !rlwe.poly<0, 1, 2, special = [2], t = 65537>
  // expected-error @+1 {{is not an integer}}
  %y = rlwe.mul_integer %x {value = 0.5} : !rlwe.poly<0, 1>
}
