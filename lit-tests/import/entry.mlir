// RUN: not f1c eval %s --random 1 2>&1 | FileCheck %s --check-prefix=WHICH
// WHICH: error: more than one function could be the program
// WHICH: help: choose with `-D entry=cube`

// RUN: not f1c eval %s -D entry=cub --random 1 2>&1 | FileCheck %s --check-prefix=TYPO
// TYPO: did you mean `cube`?

// RUN: not f1c eval %s -D entry=open --random 1 2>&1 | FileCheck %s --check-prefix=OPEN
// OPEN: error: this function has no secret argument
// OPEN: help: write `{secret.secret}`

// RUN: f1c eval %s -D entry=cube -D 'x.range=[0, 3]' --input x=3 --json | FileCheck %s
// CHECK: "result":27

func.func @square(%x: f32 {secret.secret}) -> f32 {
  %y = arith.mulf %x, %x : f32
  return %y : f32
}

func.func @cube(%x: f32 {secret.secret}) -> f32 {
  %square = call @square(%x) : (f32) -> f32
  %y = arith.mulf %square, %x : f32
  return %y : f32
}

func.func @open(%x: f32) -> f32 {
  return %x : f32
}
