//! The ring to pack for. Only noise management can tell whether a program fits one, so this is a
//! first guess, from which the tuner goes up or down.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::{Body, Module, Operation};
use f1c_target::params::max_log_qp;
use f1c_target::slots::Slots;

use crate::settings::Decisions;

/// The setting that holds the ring's size, where the program names none.
pub const RING: &str = "ring";

pub const RINGS: [usize; 7] = [1024, 2048, 4096, 8192, 16384, 32768, 65536];

/// The bits of modulus that a level takes, and that a program needs besides, at the least.
const BITS_PER_LIMB: u32 = 28;
const SPARE_BITS: u32 = 20;

/// No CKKS bootstrap has fewer limbs.
const BOOTSTRAP_LIMBS: u32 = 16;

/// Without security, a ring is not made larger than an RVec for the sake of its slots.
const LARGEST_FOR_SLOTS: usize = 16384;

pub fn ring(module: &Module<Array>, decisions: &mut Decisions) -> usize {
    let written = Some(module.header.interface.params.n).filter(|&n| n > 0);
    let set = decisions.value(RING).filter(|n| RINGS.contains(n));
    written.or(set).unwrap_or_else(|| likely_ring(module))
}

/// The least ring that is secure at the program's depth. Without security, the least that holds its
/// largest secret array.
fn likely_ring(module: &Module<Array>) -> usize {
    let (params, body) = (&module.header.interface.params, &module.body);
    let bootstraps = body.iter().any(|(_, op)| matches!(op, Op::Bootstrap { .. }));
    let least = if bootstraps && params.t == 0 { BOOTSTRAP_LIMBS } else { 0 };
    let limbs = module.header.options.limbs.map_or(least.max(depth(body) + 1), u32::from);
    let secret = body.values().map(|value| body.ty(value)).filter(|ty| ty.kind == Kind::Secret);
    let largest = secret.map(|ty| ty.size()).max().unwrap_or(1);
    let slots = |n| Slots::new(params.scheme, n, params.t).count();
    let enough = |&n: &usize| match params.security_bits {
        0 => slots(n) >= largest.min(slots(LARGEST_FOR_SLOTS)),
        bits => max_log_qp(n, bits).is_some_and(|most| most >= BITS_PER_LIMB * limbs + SPARE_BITS),
    };
    RINGS.into_iter().find(enough).unwrap_or(RINGS[RINGS.len() - 1])
}

/// Whether the program is so deep that no ring holds it without bootstraps, if it may have any.
pub fn takes_bootstraps(Module { header, body }: &Module<Array>) -> bool {
    /// Levels that take a limb each and more fill the largest ring.
    const MOST_DEPTH: u32 = 48;
    let may_bootstrap = !header.options.bootstraps_written && header.options.limbs.is_none();
    header.interface.params.t == 0 && may_bootstrap && depth(body) > MOST_DEPTH
}

/// The products on the longest path through secret arrays, but those by a single constant.
fn depth(body: &Body<Array>) -> u32 {
    let mut depths = Vec::<u32>::with_capacity(body.len());
    let is_scalar = |x| matches!(&body[x], Op::Constant { data } if data.len() == 1);
    for (value, op) in body.iter() {
        let deepest = op.operands().into_iter().map(|x| depths[x.index()]).max().unwrap_or(0);
        depths.push(match *op {
            _ if body.ty(value).kind != Kind::Secret => 0,
            Op::Mul { a, b } if is_scalar(a) || is_scalar(b) => deepest,
            Op::Mul { .. } | Op::Matmul { .. } | Op::Conv2d { .. } => deepest + 1,
            Op::Sparse { .. } => deepest + 1,
            Op::Prod { x, axis } => deepest + body.ty(x).shape[axis].next_power_of_two().ilog2(),
            _ => deepest,
        });
    }
    depths.into_iter().max().unwrap_or(0)
}
