//! Decides which polynomials stay raised, so that one later mod-down serves several key switches.
//!
//! Each polynomial is charged, in mod-downs, for what its readers must do if it stays raised. The
//! terms of a sum share the sum's charge. One that would be charged more than a mod-down has its own.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Operation, Value};

use super::Switches;
use super::digits::divisor;
use super::switch::switched;

/// The share of a mod-down that is left when it is fused with a rescale.
const FUSED_SHARE: f32 = 0.4;

/// The work on one limb, in NTTs, of an element-wise op, and of fetching half a plaintext.
const ARITHMETIC_WORK: f32 = 0.4;
const PLAINTEXT_WORK: f32 = 1.5;

/// For each value, whether `c0` and `c1` stay raised where they are made.
pub(super) fn plan(module: &Module<Fhe>, switches: Switches) -> Vec<[bool; 2]> {
    let polynomials = [0, 1].map(|index| Planner::new(module, switches, index).deferred());
    polynomials[0].iter().zip(&polynomials[1]).map(|(&c0, &c1)| [c0, c1]).collect()
}

/// The key switches whose results a polynomial would carry if it stayed raised.
#[derive(Clone, Copy, Default)]
struct Carried {
    switches: f32,
    special_limbs: u8,
}

struct Planner<'a> {
    module: &'a Module<Fhe>,
    switches: Switches,
    /// Which polynomial of each ciphertext is planned.
    index: usize,
}

impl<'a> Planner<'a> {
    fn new(module: &'a Module<Fhe>, switches: Switches, index: usize) -> Self {
        Self { module, switches, index }
    }

    /// Whether `op` can read raised operands.
    fn accepts(&self, op: &Op) -> bool {
        match op {
            Op::Rescale { .. } => self.switches.fuse_rescale,
            Op::Rotate { .. } => self.switches.defer_mod_down && self.index == 0,
            Op::MulPlain { .. } => self.switches.defer_mod_down && self.switches.double_hoist,
            Op::Add { .. }
            | Op::Sub { .. }
            | Op::AddScalar { .. }
            | Op::AddPlain { .. }
            | Op::MulScalar { .. }
            | Op::Relinearize { .. }
            | Op::Drop { .. } => self.switches.defer_mod_down,
            _ => false,
        }
    }

    fn carried(&self) -> Vec<Carried> {
        let body = &self.module.body;
        let mut refused = vec![false; body.len()];
        for (_, op) in body.iter().filter(|(_, op)| !self.accepts(op)) {
            op.operands().into_iter().for_each(|operand| refused[operand.index()] = true);
        }
        let mut carried = vec![Carried::default(); body.len()];
        for (value, op) in body.iter() {
            if refused[value.index()] || matches!(op, Op::Rescale { .. }) {
                continue;
            }
            let operands = op.operands().into_iter().map(|operand| carried[operand.index()]);
            carried[value.index()] = operands.fold(self.own(op), |sum, term| Carried {
                switches: (sum.switches + term.switches).min(1e6),
                special_limbs: sum.special_limbs.max(term.special_limbs),
            });
        }
        carried
    }

    /// What `op` itself raises.
    fn own(&self, op: &Op) -> Carried {
        let Some((_, hint)) = switched(op) else { return Carried::default() };
        divisor(&self.module.header.interface.hints[hint]).map_or_else(
            Carried::default,
            |divisor| Carried { switches: 1.0, special_limbs: divisor.moduli.len() as u8 },
        )
    }

    fn deferred(&self) -> Vec<bool> {
        let carried = self.carried();
        let mut charges = vec![0.0f32; carried.len()];
        let mut deferred = vec![false; carried.len()];
        for (value, op) in self.module.body.iter().rev() {
            let index = value.index();
            deferred[index] = carried[index].switches > 0.0 && charges[index] <= 1.001;
            let charge = if deferred[index] { charges[index] } else { 1.0 };
            let operands = op.operands();
            let terms: f32 = operands.iter().map(|x| carried[x.index()].switches).sum();
            for x in operands.into_iter().filter(|x| carried[x.index()].switches > 0.0) {
                let share = carried[x.index()].switches / terms;
                charges[x.index()] += self.charge(value, carried[x.index()], charge * share);
            }
        }
        deferred
    }

    /// What `reader` charges for a raised operand, whose part of the reader's own charge is `share`.
    fn charge(&self, reader: Value, operand: Carried, share: f32) -> f32 {
        let limbs = f32::from(self.module.body.ty(reader).limbs);
        let special = f32::from(operand.special_limbs);
        let mod_down = limbs + special + ARITHMETIC_WORK * limbs * (2.0 * special + 1.0);
        let extra = |work: f32| special * work / mod_down;
        match &self.module.body[reader] {
            Op::Rescale { .. } => FUSED_SHARE,
            Op::MulPlain { .. } => share + extra(2.0 * ARITHMETIC_WORK + PLAINTEXT_WORK),
            Op::MulScalar { .. } => share + extra(ARITHMETIC_WORK),
            op if self.own(op).switches > 0.0 => extra(ARITHMETIC_WORK),
            _ => share,
        }
    }
}
