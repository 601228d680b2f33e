// RUN: f1c opt %s --passes=fhe-to-poly -O0 --disable=measure | FileCheck %s

// One limb a digit and no special limbs: the paper's Listing 1. It needs no factors and no mod-down.
// CHECK: factors = []
// CHECK: ops = {mul = 0, mul_plain = 0, rotate = 1, key_switch = 1, bootstrap = 0}
// CHECK: [[c1:%[0-9]+]] = poly.input {of = input{ct = 0, index = 1}}
// CHECK-NEXT: [[y0:%[0-9]+]] = poly.intt [[c1]] : !poly.coeff<0>
// CHECK-NEXT: [[y1:%[0-9]+]] = poly.intt [[c1]] : !poly.coeff<1>
// CHECK-NEXT: poly.convert [[y0]] {constants = [1]} : !poly.coeff<1>
// CHECK: poly.convert [[y1]] {constants = [1]} : !poly.coeff<0>
// CHECK-NOT: poly.intt
// CHECK-COUNT-2: poly.aut {{.*}} {galois = 5}
%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
%r = fhe.rotate %x {steps = 1, hint = 0}
fhe.output %r {ct = 0}
