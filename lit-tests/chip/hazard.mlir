// RUN: not f1c sim %s 2>&1 | FileCheck %s

// CHECK: error: the checker refuses this program: `fill r3.5 s2.40` on c3.fill at cycle 199 reads s2.40 before any write has landed
f1.load {cycle = 0, unit = 1, dst = s2.40, src = m0}
f1.fill {cycle = 199, dst = r3.5, src = s2.40}
