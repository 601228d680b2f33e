// RUN: f1c opt %s --passes=cluster-by-hint --arch %S/Inputs/small-scratchpad.toml --disable=measure | FileCheck %s
// RUN: f1c opt %s --passes=cluster-by-hint --arch %S/Inputs/small-scratchpad.toml --disable=fit-clusters | FileCheck %s --check-prefix=WHOLE
// RUN: f1c opt %s --passes=cluster-by-hint --disable=measure | FileCheck %s --check-prefix=WHOLE

// Six chains in step would spill, so they run three at a time.
// CHECK-COUNT-3: hint = 0
// CHECK-COUNT-3: hint = 1
// CHECK-COUNT-3: hint = 0
// CHECK-COUNT-3: hint = 1
// WHOLE-COUNT-6: hint = 0
// WHOLE-COUNT-6: hint = 1
%x0 = fhe.input {ct = 0} : !fhe.ct<limbs = 1, scale = 1>
%a0 = fhe.rotate %x0 {steps = 1, hint = 0}
%b0 = fhe.rotate %a0 {steps = 2, hint = 1}
fhe.output %b0 {ct = 0}
%x1 = fhe.input {ct = 1} : !fhe.ct<limbs = 1, scale = 1>
%a1 = fhe.rotate %x1 {steps = 1, hint = 0}
%b1 = fhe.rotate %a1 {steps = 2, hint = 1}
fhe.output %b1 {ct = 1}
%x2 = fhe.input {ct = 2} : !fhe.ct<limbs = 1, scale = 1>
%a2 = fhe.rotate %x2 {steps = 1, hint = 0}
%b2 = fhe.rotate %a2 {steps = 2, hint = 1}
fhe.output %b2 {ct = 2}
%x3 = fhe.input {ct = 3} : !fhe.ct<limbs = 1, scale = 1>
%a3 = fhe.rotate %x3 {steps = 1, hint = 0}
%b3 = fhe.rotate %a3 {steps = 2, hint = 1}
fhe.output %b3 {ct = 3}
%x4 = fhe.input {ct = 4} : !fhe.ct<limbs = 1, scale = 1>
%a4 = fhe.rotate %x4 {steps = 1, hint = 0}
%b4 = fhe.rotate %a4 {steps = 2, hint = 1}
fhe.output %b4 {ct = 4}
%x5 = fhe.input {ct = 5} : !fhe.ct<limbs = 1, scale = 1>
%a5 = fhe.rotate %x5 {steps = 1, hint = 0}
%b5 = fhe.rotate %a5 {steps = 2, hint = 1}
fhe.output %b5 {ct = 5}
