// Written by hand: no source leaves every array op in the host program, or an automorphism of
// coefficients in the streams. The two automorphisms undo each other.
module attributes {
  options = {n_written = true, precision = 12},
  params = {scheme = ckks, n = 1024, t = 0, moduli = [159645697], limbs = 1, security_bits = 0},
  inputs = [
    {name = "x", kind = secret, shape = [32], range = [-1.0, 1.0]}, // 0
    {name = "w", kind = plain, shape = [2, 4], range = [-1.0, 1.0]} // 1
  ],
  outputs = [{name = "y", shape = [32], range = [-16.0, 16.0], tolerance = 0.03125}],
  input_cts = [{array = 0, map = [0..32], limbs = 1, scale = 4194304.0}],
  output_cts = [{array = 0, map = [0..32], limbs = 1, scale = 4194304.0}],
  cleartexts = [host{array = 0, map = [0..32], range = [-15.0, 15.0]}],
  plaintexts = [{cleartext = 0, scale = 4194304.0}],
  vectors = [
    limb{of = input{ct = 0, index = 0}, modulus = 0, part = 0}, // 0
    limb{of = input{ct = 0, index = 1}, modulus = 0, part = 0}, // 1
    limb{of = plaintext(0), modulus = 0, part = 0}, // 2
    limb{of = output{ct = 0, index = 0}, modulus = 0, part = 0}, // 3
    limb{of = output{ct = 0, index = 1}, modulus = 0, part = 0} // 4
  ],
  host = [
    "%0 = array.input {index = 0} : !array.secret<32>",
    "%1 = array.input {index = 1} : !array.plain<2, 4>",
    "%2 = array.constant {data = [0.5, -0.25, 1.0, 0.75]} : !array.constant<4>",
    "%3 = array.broadcast %2 : !array.constant<2, 4>",
    "%4 = array.add %1, %3 : !array.plain<2, 4>",
    "%5 = array.mul %4, %1 : !array.plain<2, 4>",
    "%6 = array.sub %5, %3 : !array.plain<2, 4>",
    "%7 = array.neg %6 : !array.plain<2, 4>",
    "%8 = array.rotate %7 {steps = 3} : !array.plain<2, 4>",
    "%9 = array.transpose %1 {axes = [1, 0]} : !array.plain<4, 2>",
    "%10 = array.matmul %8, %9 : !array.plain<2, 2>",
    "%11 = array.pad %10 {start = [0, 1]} : !array.plain<2, 4>",
    "%12 = array.pow %1 {exponent = 3} : !array.plain<2, 4>",
    "%13 = array.poly %12 {coefficients = [0.25, 1.0, -0.5]} : !array.plain<2, 4>",
    "%14 = array.select %11, %11, %13 : !array.plain<2, 4>",
    "%15 = array.bound %14 {lo = -14.0, hi = 13.0} : !array.plain<2, 4>",
    "%16 = array.bootstrap %15 : !array.plain<2, 4>",
    "%17 = array.sum %16 {axis = 0} : !array.plain<4>",
    "%18 = array.prod %8 {axis = 1} : !array.plain<2>",
    "%19 = array.reshape %1 : !array.plain<2, 1, 4>",
    "%20 = array.reshape %2 : !array.constant<2, 1, 1, 2>",
    "%21 = array.conv2d %19, %20 {stride = [1, 2], pad = [0, 2, 1, 0], groups = 2} : !array.plain<2, 2, 3>",
    "%22 = array.reshape %21 : !array.plain<12>",
    "%23 = array.reshape %1 : !array.plain<8>",
    "%24 = array.slice %23 {start = [2]} : !array.plain<2>",
    "%25 = array.approximate %24 {function = sigmoid, degree = 3} : !array.plain<2>",
    "%26 = array.approximate %24 {function = tanh, degree = 4} : !array.plain<2>",
    "%27 = array.approximate %24 {function = exp, degree = 5} : !array.plain<2>",
    "%28 = array.approximate %24 {function = relu, degree = 6} : !array.plain<2>",
    "%29 = array.approximate %24 {function = sqrt, degree = 7} : !array.plain<2>",
    "%30 = array.approximate %24 {function = inverse, degree = 8} : !array.plain<2>",
    "%31 = array.concat %17, %18, %22, %24, %25, %26, %27, %28, %29, %30 {axis = 0} : !array.plain<32>",
    "%32 = array.assume %31 {lo = -15.0, hi = 15.0} : !array.plain<32>",
    "array.output %32 {index = 0}"
  ]
} {
  %0 = rvec.input {vector = m0}
  %1 = rvec.input {vector = m2}
  %2 = rvec.add %0, %1 {modulus = 0}
  rvec.output %2 {vector = m3}
  %4 = rvec.input {vector = m1}
  %5 = rvec.intt %4 {modulus = 0}
  %6 = rvec.aut %5 {modulus = 0, domain = coeff, galois = 3}
  %7 = rvec.ntt %6 {modulus = 0}
  %8 = rvec.aut %7 {modulus = 0, domain = ntt, galois = 683}
  rvec.output %8 {vector = m4}
}
