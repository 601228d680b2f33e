//! What each op of `arith` and `math` gives for one element of constant operands.

use std::cmp::Ordering;

use f1c_dialects::array::Function;

use crate::import::element::Sign;
use crate::import::fold::{floor_quotient, integer_power};

/// A function of `N` integers and their width. It gives `None` where MLIR leaves the result
/// undefined or poison, and its result is wrapped afterwards.
pub type OnIntegers<const N: usize> = fn([i128; N], u32) -> Option<i128>;

pub type OnFloats<const N: usize> = fn([f64; N]) -> f64;

/// How the op reads its operand, and what it gives.
pub fn unary_on_integers(name: &str) -> Option<(Sign, OnIntegers<1>)> {
    use Sign::{Signed, Unsigned};
    Some(match name {
        "math.absi" => (Signed, |[x], _| Some(x.abs())),
        "math.ctpop" => (Unsigned, |[x], _| Some(x.count_ones().into())),
        "math.ctlz" => (Unsigned, |[x], bits| Some((x.leading_zeros() + bits - i128::BITS).into())),
        "math.cttz" => (Unsigned, |[x], bits| Some(x.trailing_zeros().min(bits).into())),
        _ => return None,
    })
}

/// How the op reads its operands, and what it gives.
pub fn binary_on_integers(name: &str) -> Option<(Sign, OnIntegers<2>)> {
    let function: OnIntegers<2> = match name {
        "arith.divsi" => |[a, b], bits| signed(a.checked_div(b)?, bits),
        "arith.floordivsi" => |[a, b], bits| signed(floor_quotient(a, b)?, bits),
        "arith.ceildivsi" => |[a, b], bits| signed(-floor_quotient(-a, b)?, bits),
        "arith.divui" => |[a, b], _| a.checked_div(b),
        "arith.ceildivui" => |[a, b], _| Some(-floor_quotient(-a, b)?),
        "arith.remsi" | "arith.remui" => |[a, b], _| a.checked_rem(b),
        "arith.shli" => |[a, b], bits| Some(a << shift(b, bits)?),
        "arith.shrsi" | "arith.shrui" => |[a, b], bits| Some(a >> shift(b, bits)?),
        "arith.andi" => |[a, b], _| Some(a & b),
        "arith.ori" => |[a, b], _| Some(a | b),
        "arith.xori" => |[a, b], _| Some(a ^ b),
        "arith.maxsi" | "arith.maxui" => |[a, b], _| Some(a.max(b)),
        "arith.minsi" | "arith.minui" => |[a, b], _| Some(a.min(b)),
        "math.ipowi" => |[a, b], _| integer_power(a, b),
        _ => return None,
    };
    Some((if name.ends_with("ui") { Sign::Unsigned } else { Sign::Signed }, function))
}

/// Like [`binary_on_integers`], for the ops with two results.
pub fn extended(name: &str) -> Option<(Sign, [OnIntegers<2>; 2])> {
    let product: [OnIntegers<2>; 2] =
        [|[a, b], _| Some(a.wrapping_mul(b)), |[a, b], bits| Some(a.wrapping_mul(b) >> bits)];
    Some(match name {
        "arith.mulsi_extended" => (Sign::Signed, product),
        "arith.mului_extended" => (Sign::Unsigned, product),
        "arith.addui_extended" => {
            (Sign::Unsigned, [|[a, b], _| Some(a + b), |[a, b], bits| Some((a + b) >> bits)])
        }
        _ => return None,
    })
}

/// A quotient, unless it overflows. In `i1`, MLIR takes a divisor of -1 for 1.
fn signed(quotient: i128, bits: u32) -> Option<i128> {
    (bits == 1 || quotient < 1 << (bits - 1)).then_some(quotient)
}

fn shift(amount: i128, bits: u32) -> Option<u32> {
    u32::try_from(amount).ok().filter(|&amount| amount < bits)
}

pub fn unary_on_floats(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name.strip_prefix("math.")? {
        "absf" => f64::abs,
        "ceil" => f64::ceil,
        "floor" => f64::floor,
        "round" => f64::round,
        "roundeven" => f64::round_ties_even,
        "trunc" => f64::trunc,
        "sqrt" => f64::sqrt,
        "rsqrt" => |x| x.sqrt().recip(),
        "cbrt" => f64::cbrt,
        "erf" => |x| Function::Erf.exact(x),
        "erfc" => |x| 1.0 - Function::Erf.exact(x),
        "exp" => f64::exp,
        "exp2" => f64::exp2,
        "expm1" => f64::exp_m1,
        "log" => f64::ln,
        "log2" => f64::log2,
        "log10" => f64::log10,
        "log1p" => f64::ln_1p,
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "asin" => f64::asin,
        "acos" => f64::acos,
        "atan" => f64::atan,
        "sinh" => f64::sinh,
        "cosh" => f64::cosh,
        "tanh" => f64::tanh,
        "asinh" => f64::asinh,
        "acosh" => f64::acosh,
        "atanh" => f64::atanh,
        _ => return None,
    })
}

pub fn binary_on_floats(name: &str) -> Option<OnFloats<2>> {
    Some(match name {
        "arith.divf" => |[a, b]| a / b,
        "arith.remf" => |[a, b]| a % b,
        "math.powf" | "math.fpowi" => |[a, b]| a.powf(b),
        "math.copysign" => |[a, b]| a.copysign(b),
        "math.atan2" => |[a, b]| a.atan2(b),
        _ => return None,
    })
}

pub fn ternary_on_floats(name: &str) -> Option<OnFloats<3>> {
    Some(match name {
        "math.fma" => |[a, b, c]| a.mul_add(b, c),
        "math.clampf" => |[x, lo, hi]| if x.is_nan() { x } else { x.max(lo).min(hi) },
        _ => return None,
    })
}

/// The orders for which a predicate of `cmpi` holds, and how it reads its operands.
pub fn integer_predicate(name: &str) -> Option<(Sign, &'static [Ordering])> {
    match name.split_at_checked(1)? {
        _ if matches!(name, "eq" | "ne") => Some((Sign::Signed, orders(name)?)),
        (_, "eq" | "ne") => None,
        ("s", order) => Some((Sign::Signed, orders(order)?)),
        ("u", order) => Some((Sign::Unsigned, orders(order)?)),
        _ => None,
    }
}

/// Whether a predicate of `cmpf` holds for a NaN, and the orders for which it does.
pub fn float_predicate(name: &str) -> Option<(bool, &'static [Ordering])> {
    const ANY: &[Ordering] = &[Ordering::Less, Ordering::Equal, Ordering::Greater];
    match (name, name.split_at_checked(1)?) {
        ("false" | "uno", _) => Some((name == "uno", &[])),
        ("true" | "ord", _) => Some((name == "true", ANY)),
        (_, (first @ ("o" | "u"), order)) => Some((first == "u", orders(order)?)),
        _ => None,
    }
}

fn orders(name: &str) -> Option<&'static [Ordering]> {
    use Ordering::{Equal, Greater, Less};
    Some(match name {
        "eq" => &[Equal],
        "ne" => &[Less, Greater],
        "lt" => &[Less],
        "le" => &[Less, Equal],
        "gt" => &[Greater],
        "ge" => &[Greater, Equal],
        _ => return None,
    })
}

/// How a rounding mode of `truncf` rounds to an integer.
pub fn rounding(mode: &str) -> Option<fn(f64) -> f64> {
    Some(match mode {
        "to_nearest_even" => f64::round_ties_even,
        "to_nearest_away" => f64::round,
        "downward" => f64::floor,
        "upward" => f64::ceil,
        "toward_zero" => f64::trunc,
        _ => return None,
    })
}
