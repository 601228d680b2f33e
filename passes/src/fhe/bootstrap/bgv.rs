//! The BGV bootstrap for `t = 2`, after Alperin-Sheriff and Peikert.
//!
//! At one limb, multiplying by T/2 and raising leaves `m T/2 + I` modulo T in the constant
//! coefficient, where the overflow `I` is below T/4. The bit `m` is then the top bit of that plus
//! T/4, and the bits below it are peeled off by squaring.

use f1c_dialects::fhe::Op;
use f1c_dialects::{Diagnostic, Value};

use super::{Emitter, overflow};
use crate::PassResult;

pub fn expand(emitter: &mut Emitter, x: Value) -> PassResult<Value> {
    let params = emitter.params;
    if params.t != 2 {
        let message =
            format!("`bootstrap` refreshes one bit, but this program has `t = {}`", params.t);
        return Err(
            Diagnostic::error(emitter.loc, message).help("write `t = 2` in the `scheme` line")
        );
    }
    // The operand's own noise may wrap T/32 times more.
    let t =
        ((overflow(params) / (1.0 / 4.0 - 1.0 / 32.0)).ceil() as u32).next_power_of_two().max(8);
    let x = emitter.push(Op::MulRatio { x, numerator: (t / 2).into(), denominator: 1 }, t);
    let x = emitter.push(Op::Raise { x }, t);
    let x = emitter.push(Op::MulRatio { x, numerator: 1.0, denominator: params.n as u32 }, t);
    let x = emitter.trace(x, t);
    let x = emitter.push(Op::AddScalar { x, value: (t / 4).into() }, t);
    Ok(top_bit(emitter, x, t))
}

/// Squaring a value that is a bit modulo 2^e makes it that bit modulo 2^(e + 1). So each known bit
/// is squared once more, taken from `x`, and the even rest is halved.
fn top_bit(emitter: &mut Emitter, x: Value, t: u32) -> Value {
    let mut bits = vec![x];
    loop {
        let mut rest = x;
        for (place, bit) in bits.iter_mut().enumerate() {
            let t = t >> place;
            *bit = emitter.push(Op::Mul { a: *bit, b: *bit }, t);
            let even = emitter.push(Op::Sub { a: rest, b: *bit }, t);
            rest = emitter.push(Op::MulRatio { x: even, numerator: 1.0, denominator: 2 }, t / 2);
        }
        if t >> bits.len() == 2 {
            return rest;
        }
        bits.push(rest);
    }
}
