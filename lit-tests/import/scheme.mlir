// RUN: f1c sim %s 2>&1 | FileCheck %s --check-prefix=DEFAULT
// DEFAULT: warning: this function takes integers, but the default scheme, CKKS, rounds
// DEFAULT: help: `--scheme bgv` is exact
// DEFAULT: parameters {{ *}}CKKS

// RUN: f1c run %s --scheme 'bgv(t = 257)' --input x=20 --json | FileCheck %s --check-prefix=BGV
// BGV: "result":{{ *}}-114

// RUN: not f1c sim %s --scheme 'ckks(precison = 16)' 2>&1 | FileCheck %s --check-prefix=TYPO
// TYPO: --scheme:1:6
// TYPO: did you mean `precision`?

func.func @square(%x: i16 {secret.secret}) -> i16 {
  %y = arith.muli %x, %x : i16
  return %y : i16
}
