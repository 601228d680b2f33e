// A call finds the function of its own module, and no other.

// RUN: f1c eval %s -D entry=main --scheme bgv --input x=3 --json | FileCheck %s --check-prefix=OUTER
// OUTER: "result":6

// RUN: f1c eval %s -D entry=lib::main --scheme bgv --input x=3 --json | FileCheck %s --check-prefix=INNER
// INNER: "result":9

// RUN: not f1c eval %s -D entry=stray --scheme bgv --input x=3 2>&1 | FileCheck %s --check-prefix=STRAY
// STRAY: error: this module has no body for `@square`

func.func private @square(i32) -> i32

module @lib {
  func.func private @square(%a: i32) -> i32 {
    %b = arith.muli %a, %a : i32
    return %b : i32
  }
  func.func private @f(%a: i32) -> i32 {
    %b = call @square(%a) : (i32) -> i32
    return %b : i32
  }
  func.func @main(%x: i32 {secret.secret}) -> i32 {
    %y = call @f(%x) : (i32) -> i32
    return %y : i32
  }
}

func.func private @"f"(%a: i32) -> i32 {
  %b = arith.addi %a, %a : i32
  return %b : i32
}

func.func @main(%x: i32 {secret.secret}) -> i32 {
  %y = call @f(%x) : (i32) -> i32
  return %y : i32
}

func.func @stray(%x: i32 {secret.secret}) -> i32 {
  %y = call @square(%x) : (i32) -> i32
  return %y : i32
}
