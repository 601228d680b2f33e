// RUN: f1c opt %s --passes=cluster-by-hint -O1 --split-input-file | FileCheck %s

// Two chains run in step.
// CHECK-COUNT-2: hint = 0
// CHECK-COUNT-2: hint = 1
%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
%x1 = fhe.rotate %x {steps = 1, hint = 0}
%x2 = fhe.rotate %x1 {steps = 2, hint = 1}
fhe.output %x2 {ct = 0}
%y = fhe.input {ct = 1} : !fhe.ct<limbs = 2, scale = 1>
%y1 = fhe.rotate %y {steps = 1, hint = 0}
%y2 = fhe.rotate %y1 {steps = 2, hint = 1}
fhe.output %y2 {ct = 1}

// -----

// A switch that is ready waits for the other one of its hint.
// CHECK: hint = 0
// CHECK-COUNT-2: hint = 1
%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
%x2 = fhe.rotate %x {steps = 2, hint = 1}
fhe.output %x2 {ct = 0}
%y1 = fhe.rotate %x {steps = 1, hint = 0}
%y2 = fhe.rotate %y1 {steps = 2, hint = 1}
fhe.output %y2 {ct = 1}

// -----

// A dependent chain keeps its order.
// CHECK: hint = 0
// CHECK-NEXT: hint = 1
// CHECK-NEXT: hint = 0
%x = fhe.input {ct = 0} : !fhe.ct<limbs = 2, scale = 1>
%a = fhe.rotate %x {steps = 1, hint = 0}
%b = fhe.rotate %a {steps = 2, hint = 1}
%c = fhe.rotate %b {steps = 1, hint = 0}
fhe.output %c {ct = 0}
