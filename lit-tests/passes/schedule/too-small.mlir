// RUN: not f1c opt %s --passes=rvec-to-mem --arch=%S/Inputs/two-slots.toml 2>&1 \
// RUN:   | FileCheck %s --check-prefix=SLOTS
// RUN: not f1c opt %s --passes=rvec-to-mem --arch=%S/Inputs/one-register.toml 2>&1 \
// RUN:   | FileCheck %s --check-prefix=REGISTERS
// RUN: not f1c opt %s --passes=rvec-to-mem,mem-to-f1 --arch=%S/Inputs/one-stream.toml 2>&1 \
// RUN:   | FileCheck %s --check-prefix=PORTS
// RUN: f1c opt %s --passes=rvec-to-mem -o %t.mlir
// RUN: not f1c opt %t.mlir --passes=mem-to-f1 --arch=%S/Inputs/four-slots.toml 2>&1 \
// RUN:   | FileCheck %s --check-prefix=OTHER

// SLOTS: error: this chip is too small: its scratchpad holds 2 of this program's 4 KiB vectors
// SLOTS: raise `scratchpad.bank_kib`
// REGISTERS: error: this chip is too small: its register file holds 1
// REGISTERS: raise `registers.size_kib`
// PORTS: error: this chip is too small: an instruction here needs 2 streams in one bank
// PORTS: raise `registers.streams_per_bank`
// OTHER: error: 5 vectors are live here, but the scratchpad holds 4
// OTHER: run `rvec-to-mem` for the same chip
%a = rvec.input {vector = m0}
%b = rvec.input {vector = m1}
%c = rvec.add %a, %b {modulus = 0}
%d = rvec.sub %a, %b {modulus = 0}
%e = rvec.mul %c, %d {modulus = 0}
%f = rvec.mul %a, %b {modulus = 0}
%g = rvec.add %e, %f {modulus = 0}
rvec.output %g {vector = m2}
