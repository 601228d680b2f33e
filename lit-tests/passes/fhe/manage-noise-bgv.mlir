// RUN: f1c opt %s --passes=manage-noise -O1 --split-input-file | FileCheck %s

// A product is relinearised, and switched down before the next. The fresh addend drops to its
// level, and takes on the factor that the switch has left in the message.
// CHECK: [[X:%[0-9]+]] = fhe.input
// CHECK-NEXT: fhe.mul
// CHECK-NEXT: fhe.relinearize
// CHECK-NEXT: fhe.rescale
// CHECK-NEXT: fhe.mul {{.*}} !fhe.product<[[LEVEL:limbs = [0-9]+]], scale = [[FACTOR:[0-9.]+]]>
// CHECK: fhe.mul_scalar [[X]] {{.*}} scale = [[FACTOR]]>
// CHECK-NEXT: fhe.drop
// CHECK-NEXT: fhe.add {{.*}}[[LEVEL]], scale = [[FACTOR]]>
%x = fhe.input {ct = 0} : !fhe.ct
%2 = fhe.mul %x, %x
%4 = fhe.mul %2, %2
%y = fhe.add %4, %x
fhe.output %y {ct = 0}

// -----

// Sums need no management.
// CHECK: fhe.input
// CHECK-NEXT: fhe.add
// CHECK-NEXT: fhe.output
%x = fhe.input {ct = 0} : !fhe.ct
%y = fhe.add %x, %x
fhe.output %y {ct = 0}

// -----

// Managed code stays as it is.
// CHECK: fhe.input {{.*}}limbs = 5
// CHECK-NEXT: fhe.output
%x = fhe.input {ct = 0} : !fhe.ct<limbs = 5, scale = 1>
fhe.output %x {ct = 0}
