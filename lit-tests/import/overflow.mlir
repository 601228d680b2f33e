// RUN: f1c eval %s --scheme bgv -D 'x.range=[0, 20]' --input x=20 2>&1 | FileCheck %s
// CHECK: warning: the output `result` lies in [0, 400], and may overflow a signless 8-bit integer
// CHECK: help: it will not wrap

// RUN: f1c eval %s --scheme bgv -D 'x.range=[0, 10]' --input x=10 2>&1 | FileCheck %s --check-prefix=FITS
// FITS-NOT: warning
// FITS: result = 100

func.func @square(%x: i8 {secret.secret}) -> i8 {
  %y = arith.muli %x, %x : i8
  return %y : i8
}
