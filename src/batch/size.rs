//! How many rows to compile a program for.

use f1c_dialects::Module;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_target::params::MAX_N;
use f1c_target::slots::Slots;

/// The most elements in an array of one run: the CKKS slots of the largest ring. A deep program needs
/// that ring, and then fills one ciphertext with each array. A shallow one has a smaller ring and
/// fewer limbs, and takes less memory although it fills several. More rows would only add
/// ciphertexts, which saves no work for each row and lengthens the compilation.
const MAX_ELEMENTS: usize = MAX_N / 2;

/// The most ciphertexts for an array, where a written `n` or `t` leaves each few slots. The smallest
/// secure ring for a product has this many in [`MAX_ELEMENTS`].
const MAX_CIPHERTEXTS: usize = 16;

/// The rows for each of the fewest runs that take `rows` rows, given the program for one row.
pub(crate) fn rows_per_run(one_row: &Module<Array>, rows: usize) -> usize {
    let params = &one_row.header.interface.params;
    let n = if params.n == 0 { MAX_N } else { params.n };
    let slots = Slots::new(params.scheme, n, params.t).count();
    let elements = MAX_ELEMENTS.min(MAX_CIPHERTEXTS * slots);
    let most = (elements / largest_array(one_row).next_power_of_two()).max(1);
    rows.div_ceil(rows.div_ceil(most))
}

/// The elements in the largest secret array, with those that an op makes on the way to its result.
fn largest_array(module: &Module<Array>) -> usize {
    let body = &module.body;
    let is_secret = |value| body.ty(value).kind == Kind::Secret;
    let times_last_axis = |x| body.ty(x).size() * body.ty(x).shape.last().unwrap_or(&1);
    let size = |value| match body[value] {
        // These compare every pair.
        Op::Argmax { x } | Op::Sort { x } => times_last_axis(x),
        Op::Matmul { a, b } if is_secret(a) && is_secret(b) => {
            body.ty(value).size() * body.ty(b).shape[0]
        }
        _ => body.ty(value).size(),
    };
    body.values().filter(|&value| is_secret(value)).map(size).max().unwrap_or(1)
}
