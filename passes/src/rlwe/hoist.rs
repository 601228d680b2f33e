//! `hoist` lets rotations of one ciphertext share its decomposition into digits.
//!
//! A rotation's automorphism comes after its hint, so the decompositions are the very same op, and
//! this is the removal of common subexpressions. Digits that would not stay in the scratchpad are
//! shared only if loading them again is cheaper than making them again. One sweep.

use f1c_dialects::rlwe::{Gadget, Op, Rlwe};
use f1c_dialects::{Module, Rewriter};
use rustc_hash::FxHashMap;

use crate::cost::{KeySwitch, Rates};
use crate::{Context, PassResult};

/// The digits may take this share of the scratchpad. The results and a hint need the rest.
const DIGITS_SHARE: f64 = 0.5;

pub fn run(mut module: Module<Rlwe>, context: &mut Context) -> PassResult<Module<Rlwe>> {
    let rates = Rates::new(context.options, &module.header.interface.params);
    let body = &module.body;
    let (mut rewriter, mut made) = (Rewriter::new(body), FxHashMap::default());
    for (value, op) in body.iter() {
        let Op::Decompose { x, gadget } = *op else {
            rewriter.keep(value);
            continue;
        };
        let (limbs, basis) = (body.ty(x).basis.len(), body.ty(value).basis);
        match made.get(&(x, gadget, basis)) {
            Some(&digits) if is_worth_keeping(rates, gadget, limbs, basis.len()) => {
                rewriter.replace(value, digits);
                context.count("decompositions removed", 1);
            }
            _ => drop(made.insert((x, gadget, basis), rewriter.keep(value))),
        }
    }
    module.body = rewriter.new;
    Ok(module)
}

fn is_worth_keeping(rates: Rates, gadget: Gadget, limbs: usize, extended_limbs: usize) -> bool {
    let switch = KeySwitch {
        limbs: limbs as f64,
        digit_limbs: gadget.digit_limbs.into(),
        special_limbs: (extended_limbs - limbs) as f64,
        centred: gadget.centred,
    };
    let size_limbs = (gadget.digits().len() * extended_limbs) as f64;
    let spilled_limbs = (size_limbs - DIGITS_SHARE * rates.usable_limbs()).max(0.0);
    rates.off_chip(spilled_limbs).busy_cycles() <= rates.decomposition(switch).busy_cycles()
}
