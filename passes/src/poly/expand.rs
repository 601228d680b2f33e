//! `expand-plaintexts` loads a plaintext as its coefficients, and makes each limb with an NTT.
//!
//! That trades a load for an NTT on every limb but one, so it is done while the memory channels are
//! busier than the NTT units. The coefficients must fit one word. Two sweeps.

use cranelift_entity::{EntityRef, SecondaryMap};
use f1c_dialects::poly::{Basis, Op, Poly, Type};
use f1c_dialects::{Header, Module, Rewriter};
use f1c_target::arch::Arch;
use f1c_target::isa::Domain;
use f1c_target::memory::{Cleartext, PlaintextId, Polynomial};
use f1c_target::params::Scheme;
use rustc_hash::FxHashMap;

use super::needed_limbs;
use crate::{Context, PassResult};

/// Loads come in bursts and cannot all be hidden, so they count this many times their mean.
const LOAD_WEIGHT: f64 = 2.0;

/// The largest coefficient that a word holds, less room for the encoder's rounding.
const COEFFICIENT_LIMIT: f64 = (1u32 << 31) as f64 - 1024.0;

pub(super) fn run(module: Module<Poly>, context: &mut Context) -> PassResult<Module<Poly>> {
    let arch = &context.options.arch;
    let chosen = choose(&module, arch);
    if chosen.values().all(|basis| basis.is_empty()) {
        return Ok(module);
    }
    let module = expand(&module, &chosen);
    let expansions = module.body.iter().filter(|(_, op)| matches!(op, Op::Expand { .. }));
    context.count("plaintexts expanded", expansions.count());
    Ok(module)
}

fn expand(module: &Module<Poly>, chosen: &SecondaryMap<PlaintextId, Basis>) -> Module<Poly> {
    let mut rewriter = Rewriter::new(&module.body);
    let mut expanded = FxHashMap::default();
    for (value, op) in module.body.iter() {
        match *op {
            Op::Input { of: Polynomial::Plaintext(plaintext) } if !chosen[plaintext].is_empty() => {
                let (new, loc) = (&mut rewriter.new, module.body.loc(value));
                let whole = Type { basis: chosen[plaintext], domain: Domain::Ntt };
                let x = *expanded.entry(plaintext).or_insert_with(|| {
                    let coefficients = Type { domain: Domain::Coeff, ..whole };
                    let x = new.push(Op::Expand { plaintext }, coefficients, loc);
                    new.push(Op::Ntt { x }, whole, loc)
                });
                let ty = *module.body.ty(value);
                let limbs = if ty == whole { x } else { new.push(Op::Take { x }, ty, loc) };
                rewriter.replace(value, limbs);
            }
            _ => drop(rewriter.keep(value)),
        }
    }
    Module { header: module.header.clone(), body: rewriter.new }
}

/// The limbs to make of each plaintext; none if it is better loaded whole.
fn choose(module: &Module<Poly>, arch: &Arch) -> SecondaryMap<PlaintextId, Basis> {
    let needed = needed_limbs(&module.body);
    let mut off_chip: FxHashMap<Polynomial, Basis> = FxHashMap::default();
    let mut transforms = 0;
    for (value, op) in module.body.iter() {
        match *op {
            Op::Input { of } | Op::Output { of, .. } => {
                let limbs = off_chip.entry(of).or_default();
                *limbs = *limbs | needed[value.index()];
            }
            Op::Ntt { .. } | Op::Intt { .. } => transforms += needed[value.index()].len(),
            _ => {}
        }
    }
    let mut loads: usize = off_chip.values().map(|limbs| limbs.len()).sum();
    let ntt_units = f64::from(arch.clusters.count * arch.clusters.ntt_units);
    let mut chosen = SecondaryMap::new();
    for plaintext in module.header.memory.plaintexts.keys() {
        let limbs = off_chip.get(&Polynomial::Plaintext(plaintext)).copied().unwrap_or_default();
        let memory_slots = LOAD_WEIGHT * loads as f64 / f64::from(arch.memory.channels);
        if limbs.len() > 1
            && memory_slots > transforms as f64 / ntt_units
            && fits_a_word(&module.header, plaintext)
        {
            chosen[plaintext] = limbs;
            loads -= limbs.len() - 1;
            transforms += limbs.len();
        }
    }
    chosen
}

/// BGV's coefficients are centred modulo `t`. In CKKS none exceeds the mean magnitude of the slots.
fn fits_a_word(header: &Header, id: PlaintextId) -> bool {
    if header.interface.params.scheme != Scheme::Ckks {
        return true;
    }
    let plaintext = header.memory.plaintexts[id];
    let fits = |magnitude: f64| magnitude * plaintext.scale.abs() < COEFFICIENT_LIMIT;
    let cleartext = &header.memory.cleartexts[plaintext.cleartext];
    let period = cleartext.period() as f64;
    let nonzero: u32 = cleartext.support().iter().map(|word| word.count_ones()).sum();
    if fits(cleartext.largest() * f64::from(nonzero) / period) {
        return true;
    }
    let Cleartext::Constant(constant) = cleartext else { return false };
    fits(constant.to_vec().iter().map(|value| value.abs()).sum::<f64>() / period)
}
