// Modulo t, a constant counts as it was written, and not as its residue nearest to zero.
// RUN: f1c eval %s --scheme 'bgv(t = 257)' -D 'x.range=[0, 2]' --input x=2 2>&1 | FileCheck %s
// CHECK: warning: {{.*}}[0, 512]

// RUN: f1c eval %s --scheme bgv -D 'x.range=[0, 2]' --input x=2 2>&1 | FileCheck %s --check-prefix=FITS
// FITS-NOT: warning
// FITS: result = 512

func.func @scale(%x: i32 {secret.secret}) -> i32 {
  %c = arith.constant 256 : i32
  %y = arith.muli %x, %c : i32
  return %y : i32
}
