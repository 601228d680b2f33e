//! `lower-bootstrap` writes each packed CKKS bootstrap out as managed ops that keep its contract.
//!
//! The slots go to coefficients while the ciphertext is small. Real values fill only half of them, so
//! after the raise and the way back, one sine serves all. `docs/bootstrapping.md` has the method.

mod cost;
mod emitter;
mod fourier;
mod linear;
mod overflow;
mod plan;
mod round;
mod series;
mod sine;

use std::f64::consts::TAU;
use std::sync::Arc;

use f1c_dialects::fhe::{Fhe, Op, Type};
use f1c_dialects::{Diagnostic, Module, Rewriter, Value};
use f1c_target::interface::HintKey;
use f1c_target::slots::Shift;
use f1c_target::source::{Loc, Phase};

use self::emitter::{Emitter, Target};
use self::linear::Diagonals;
use self::plan::Correction;
pub use self::plan::Plan;
pub use self::round::Planner;
use self::round::Round;
use crate::{Context, PassResult};

/// No prime of a program with a packed bootstrap has fewer bits.
pub const LIMB_BITS: f64 = 31.94;

/// The limbs that hold `bits` bits.
fn limbs_for(bits: f64) -> u8 {
    // The limit keeps sums of them from overflowing. No chain is long enough for such a plan.
    (bits / LIMB_BITS).ceil().min(24.0) as u8
}

pub fn run(mut module: Module<Fhe>, context: &mut Context) -> PassResult<Module<Fhe>> {
    if !module.body.is_managed() || !has_bootstrap(&module) {
        return Ok(module);
    }
    let (planner, Module { header, body }) = (Planner::new(&module.header), &mut module);
    let params = &header.interface.params;
    let mut diagonals =
        Diagonals { cleartexts: &mut header.memory.cleartexts, known: <_>::default() };
    let mut rewriter = Rewriter::new(body);
    for (value, op) in body.iter() {
        let Op::Bootstrap { x, period: Some(period), contract: Some(contract) } = *op else {
            rewriter.keep(value);
            continue;
        };
        let (input, result, loc) = (*body.ty(x), *body.ty(value), body.loc(value));
        let fits = |plan: &Plan| {
            let has_room = plan.inner_limbs() <= params.limbs - result.limbs;
            let is_full = |&q: &u32| f64::from(q).log2() >= LIMB_BITS;
            has_room
                && plan.least_result_limbs() <= result.limbs
                && plan.input_limbs() <= input.limbs
                && params.moduli[..params.limbs.into()].iter().all(is_full)
        };
        let plan = planner.plan(period, contract, [input.scale, result.scale]).filter(fits);
        let plan = plan.ok_or_else(|| {
            Diagnostic::error(loc, "no bootstrap keeps this contract with these limbs and primes")
                .help("leave out the types' limbs and scales, so that the compiler chooses them")
        })?;
        let (sources, index) = (Arc::make_mut(&mut header.sources), header.ops.bootstrap as u32);
        let phases = [Phase::SlotToCoeff, Phase::Raise, Phase::CoeffToSlot, Phase::Reduce];
        let locs = phases.map(|phase| sources.in_bootstrap(loc, index, phase));
        header.ops.bootstrap += 1;
        context.count("bootstraps", 1);
        let from = rewriter.get(x);
        let emitter = &mut Emitter { body: &mut rewriter.new, primes: &params.moduli, loc };
        let mut circuit = Circuit {
            planner: &planner,
            round: &plan.first,
            diagonals: &mut diagonals,
            locs,
            slots: params.n / 2,
        };
        let target = Target { limbs: result.limbs, scale: result.scale };
        let x = match &plan.correction {
            Some(correction) => circuit.corrected(emitter, from, target, correction),
            None => circuit.emit(emitter, from, target),
        };
        let end = rewriter.new.push(Op::Bootstrapped { x, from, period, contract }, result, loc);
        rewriter.replace(value, end);
    }
    module.body = rewriter.new;
    Ok(module)
}

/// Whether `module` has a packed bootstrap that is still one op.
pub fn has_bootstrap(module: &Module<Fhe>) -> bool {
    module.body.iter().any(|(_, op)| matches!(op, Op::Bootstrap { period: Some(_), .. }))
}

/// One bootstrap, while its ops are written.
struct Circuit<'a, 'b> {
    planner: &'a Planner,
    round: &'a Round<'a>,
    diagonals: &'a mut Diagonals<'b>,
    /// By phase.
    locs: [Loc; 4],
    slots: usize,
}

impl<'a> Circuit<'a, '_> {
    fn corrected(
        &mut self,
        emitter: &mut Emitter,
        x: Value,
        result: Target,
        second: &'a Correction,
    ) -> Value {
        let common = emitter.before_rescale(result, 1);
        let share = Target { scale: common.scale / f64::from(second.averagings).exp2(), ..common };
        let coarse = self.boosted(emitter, x, share, second.boost_bits[0]);
        // The second round sees only what is real and repeats, so the first must leave no other error.
        let repeats = (self.round.period.ilog2()..self.slots.ilog2())
            .map(|bit| Shift { steps: 1 << bit, swap: false });
        let shifts = repeats.chain([Shift { steps: 0, swap: true }]);
        let sum = shifts.fold(coarse, |x, shift| emitter.add_rotated(x, shift, second.tolerance));
        let coarse = emitter.mul_scalar(sum, share.scale / common.scale, common);

        let low = Target { limbs: second.round.input_limbs(), ..common };
        let aligned =
            emitter.mul_scalar(x, 1.0, emitter.before_rescale(low, second.aligning_limbs));
        let (a, b) = (emitter.rescale(aligned, low), emitter.drop(coarse, low.limbs));
        let error = emitter.push(Op::Sub { a, b }, emitter.ty(a));
        self.round = &second.round;
        let fine = self.boosted(emitter, error, common, second.boost_bits[1]);
        let both = emitter.add(coarse, fine);
        emitter.rescale(both, result)
    }

    /// The round, with its result multiplied up to `target` by so many `bits`.
    fn boosted(&mut self, emitter: &mut Emitter, x: Value, target: Target, bits: f64) -> Value {
        let x = self.emit(emitter, x, Target { scale: target.scale / bits.exp2(), ..target });
        emitter.mul_scalar(x, 1.0, target)
    }

    fn emit(&mut self, emitter: &mut Emitter, x: Value, result: Target) -> Value {
        let x = self.slot_to_coeff(emitter, x);
        let x = self.raise(emitter, x, result.limbs + self.round.inner_limbs());
        let sine = self.round.sine.clone();
        let target =
            Target { scale: result.scale * self.round.magnitude / self.round.amplitude, ..result };
        let x =
            sine.emit(emitter, target, &mut |emitter, target| self.argument(emitter, x, target));
        // The scale undoes the amplitude.
        emitter.rescale(x, result)
    }

    fn slot_to_coeff(&mut self, emitter: &mut Emitter, x: Value) -> Value {
        emitter.loc = self.locs[Phase::SlotToCoeff as usize];
        let Round { to_coefficients, base_limbs, angle, .. } = self.round;
        let scale = self.modulus(emitter) * angle / TAU / self.round.magnitude;
        let target = Target { limbs: *base_limbs, scale };
        let x = emitter.drop(x, self.round.input_limbs());
        let x = to_coefficients.boosted(emitter, x);
        let x = to_coefficients.emit(emitter, self.diagonals, x, target);
        emitter.rescale(x, target)
    }

    /// `x` with `limbs` limbs, and with only the coefficients that its period uses.
    fn raise(&self, emitter: &mut Emitter, mut x: Value, limbs: u8) -> Value {
        emitter.loc = self.locs[Phase::Raise as usize];
        let (weight, tolerance) = (self.planner.secret.sparse_weight, self.round.raised_tolerance);
        if let Some(weight) = weight {
            let tolerance = self.round.to_coefficients.last_tolerance();
            x = emitter.switch_key(x, HintKey::ToSparse(weight), tolerance);
        }
        let scale = self.planner.raised_scale(self.modulus(emitter));
        x = emitter.push(Op::Raise { x }, Type { limbs, scale, ..Type::default() });
        x = self.round.to_slots.boosted(emitter, x);
        if let Some(weight) = weight {
            x = emitter.switch_key(x, HintKey::FromSparse(weight), tolerance);
        }
        let trace = self.round.period.ilog2()..self.slots.ilog2();
        trace.fold(x, |x, bit| {
            emitter.add_rotated(x, Shift { steps: 1 << bit, swap: false }, tolerance)
        })
    }

    /// The sine's argument, from the raised `x`.
    fn argument(&mut self, emitter: &mut Emitter, x: Value, target: Target) -> Value {
        emitter.loc = self.locs[Phase::CoeffToSlot as usize];
        let to_slots = &self.round.to_slots;
        let x = to_slots.emit(emitter, self.diagonals, x, target);
        let real =
            emitter.add_rotated(x, Shift { steps: 0, swap: true }, to_slots.last_tolerance());
        let real = emitter.rescale(real, target);
        emitter.loc = self.locs[Phase::Reduce as usize];
        emitter.add_scalar(real, -0.5 / series::reach(self.planner.secret.overflow))
    }

    /// The modulus from which it is raised.
    fn modulus(&self, emitter: &Emitter) -> f64 {
        emitter.before_rescale(Target { limbs: 0, scale: 1.0 }, self.round.base_limbs).scale
    }
}
