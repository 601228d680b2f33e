// RUN: f1c opt %s --passes=poly-to-rvec --arch %S/../poly/Inputs/one-cluster.toml --disable=measure | FileCheck %s
// RUN: f1c opt %s --passes=poly-to-rvec --arch %S/../poly/Inputs/one-cluster.toml --disable=measure --disable=block-conversions | FileCheck %s --check-prefix=OFF

// Each source serves both targets in turn.
// CHECK: rvec.mul_imm [[source:%[0-9]+]] {modulus = 0
// CHECK-NEXT: rvec.mul_imm [[source]] {modulus = 1
// OFF: rvec.ntt {{.*}} {modulus = 1}
// OFF: rvec.mul_imm {{.*}} {modulus = 0
%x = poly.input {of = input{ct = 0, index = 0}} : !poly.ntt<2, 3, 4>
%c = poly.intt %x : !poly.coeff<2, 3, 4>
%d = poly.convert %c {constants = [1, 1]} : !poly.coeff<0, 1>
%y = poly.ntt %d : !poly.ntt<0, 1>
poly.output %y {of = output{ct = 0, index = 0}, limbs = 2}
