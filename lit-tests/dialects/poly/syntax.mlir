// RUN: f1c opt %s -o %t.mlir && FileCheck %s < %t.mlir
// RUN: f1c opt %t.mlir | diff - %t.mlir
// RUN: f1c opt %s --generic | f1c opt | diff - %t.mlir
// RUN: f1c opt %s --generic | FileCheck %s --check-prefix=GENERIC

// CHECK: %0 = poly.input {of = input{ct = 0, index = 1}} : !poly.ntt<0..4>
// GENERIC: %0 = "poly.input"() {of = {input = {ct = 0, index = 1}}} : () -> !poly.ntt<0..4>
%x = poly.input {of = input{ct = 0, index = 1}} : !poly.ntt<0..4>
// CHECK: %1 = poly.intt %0 : !poly.coeff<3>
%c = poly.intt %x : !poly.coeff<3>
// CHECK: %2 = poly.convert %1 {constants = [1, 1]} : !poly.coeff<0, 1>
%d = poly.convert %c {constants = [1, 1]} : !poly.coeff<0, 1>
%e = poly.ntt %d : !poly.ntt<0, 1>
// CHECK: poly.output %3 {of = output{ct = 0, index = 0}, limbs = 2}
poly.output %e {of = output{ct = 0, index = 0}, limbs = 2}
