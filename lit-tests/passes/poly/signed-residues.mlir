// RUN: f1c opt %s --passes=fhe-to-poly --disable=measure | FileCheck %s
// RUN: f1c opt %s --passes=fhe-to-poly --disable=measure,signed-residues | FileCheck %s --check-prefix=OFF

// The means of two sources cancel, so nothing is added to centre them.
// CHECK: poly.convert
// CHECK-NOT: poly.add_const
// OFF: poly.add_const
// OFF: poly.convert
// OFF-NEXT: poly.add_const
%x = fhe.input {ct = 0} : !fhe.ct<limbs = 3, scale = 1>
%y = fhe.rescale %x : !fhe.ct<limbs = 1, scale = 1>
fhe.output %y {ct = 0}
