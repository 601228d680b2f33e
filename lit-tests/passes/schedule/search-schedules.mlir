// RUN: f1c --emit=mem %S/../../dialects/Inputs/bgv.fhe -O1 -o %t.mlir
// RUN: f1c opt %t.mlir --passes=mem-to-f1 --statistics 2>&1 > /dev/null | FileCheck %s
// RUN: f1c opt %t.mlir --passes=mem-to-f1 --statistics --disable=search-schedules 2>&1 > /dev/null \
// RUN:   | FileCheck %s --check-prefix=OFF

// CHECK: tuner:
// CHECK-NEXT: {{[1-9]}} trials
// OFF: mem-to-f1:
// OFF-NOT: tuner:
