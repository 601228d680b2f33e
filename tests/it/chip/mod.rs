//! Tests of the chip model through the binary and the library: chip files, `sim` and `explore`.

mod bootstraps;
mod explore;
mod forged;
mod sim;

use crate::common::Sandbox;

/// Uses every kind of instruction, an input of each kind, a constant and two hints.
const PROGRAM: &str = "scheme bgv(n = 1024, limbs = 4, security = none)
input x: secret[8]
input b: plain[8]
let square = x * x # </td><script>alert(1)</script>
output y = rotate(square, 1) * [1, 2, 3, 4, 5, 6, 7, 8] + b
";

/// A folder with the program as `p.fhe`.
fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("p.fhe", PROGRAM);
    sandbox
}

fn read(sandbox: &Sandbox, name: &str) -> String {
    std::fs::read_to_string(sandbox.path(name)).unwrap()
}
