//! Decides which polynomials stay raised.
//!
//! Each is charged, in mod-downs, for what its readers must do if it does. The terms of a sum share
//! the sum's charge. One that would be charged more than a mod-down has its own.

use cranelift_entity::EntityRef;
use f1c_dialects::rlwe::{Op, Rlwe};
use f1c_dialects::{Body, Operation, Value};
use f1c_target::memory::Polynomial;

use crate::cost::Rates;

/// A charge of one mod-down, and room for the rounding of its shares.
const MOST_CHARGE: f64 = 1.001;

/// The count of key switches doubles with each rotate-and-add, and stops here.
const MOST_KEY_SWITCHES: f64 = 1e6;

#[derive(Clone, Copy)]
pub struct Planner<'a> {
    pub body: &'a Body<Rlwe>,
    pub rates: Rates<'a>,
    /// Whether a product with a plaintext may read a raised polynomial.
    pub passes_plaintexts: bool,
    /// Whether a mod-down will be fused with a rescale that reads it.
    pub rescales_fuse: bool,
}

/// The key switches whose mod-down a polynomial would owe if it stayed raised.
#[derive(Clone, Copy, Default)]
struct Owed {
    key_switches: f64,
    special_limbs: usize,
}

impl Planner<'_> {
    /// Whether `op` can read raised operands, and give a raised result.
    pub fn is_linear(&self, op: &Op) -> bool {
        match *op {
            Op::Mul { b, .. } => {
                self.passes_plaintexts
                    && matches!(self.body[b], Op::Input { of: Polynomial::Plaintext(_) })
            }
            Op::Add { .. } | Op::Sub { .. } | Op::Drop { .. } | Op::Aut { .. } => true,
            Op::AddInteger { .. } | Op::MulInteger { .. } | Op::ModDown { .. } => true,
            _ => false,
        }
    }

    /// For each value, whether to leave its mod-down to its readers.
    pub fn stays_raised(&self) -> Vec<bool> {
        let owed = self.owed();
        let mut charges = vec![0.0; owed.len()];
        let mut stays = vec![false; owed.len()];
        for (value, op) in self.body.iter().rev() {
            let index = value.index();
            stays[index] = owed[index].key_switches > 0.0 && charges[index] <= MOST_CHARGE;
            let charge = match self.body.ty(value).is_raised() {
                // It is part of a key switch, whose mod-down serves whatever is added to it.
                true => 0.0,
                false if stays[index] => charges[index],
                false => 1.0,
            };
            let operands = op.operands();
            let terms: f64 = operands.iter().map(|x| owed[x.index()].key_switches).sum();
            for x in operands.into_iter().filter(|x| owed[x.index()].key_switches > 0.0) {
                let share = owed[x.index()].key_switches / terms;
                charges[x.index()] += self.charge(value, x, owed[x.index()], charge * share);
            }
        }
        stays
    }

    fn owed(&self) -> Vec<Owed> {
        let is_fused = |op: &Op| self.rescales_fuse && matches!(op, Op::Rescale { .. });
        let mut needs_mod_down = vec![false; self.body.len()];
        for (_, op) in self.body.iter().filter(|(_, op)| !self.is_linear(op) && !is_fused(op)) {
            op.operands().into_iter().for_each(|x| needs_mod_down[x.index()] = true);
        }
        let mut owed = Vec::<Owed>::with_capacity(self.body.len());
        for (value, op) in self.body.iter() {
            let ty = self.body.ty(value);
            owed.push(match op {
                Op::HintProduct { .. } if ty.is_raised() => {
                    Owed { key_switches: 1.0, special_limbs: ty.special.len() }
                }
                _ if needs_mod_down[value.index()] || !self.is_linear(op) => Owed::default(),
                _ => op.operands().into_iter().map(|x| owed[x.index()]).fold(Owed::default(), sum),
            });
        }
        owed
    }

    /// What `reader` charges for a raised `x`, whose part of the reader's own charge is `share`.
    fn charge(&self, reader: Value, x: Value, owed: Owed, share: f64) -> f64 {
        let (limbs, special) =
            (self.body.ty(x).lowered().basis.len() as f64, owed.special_limbs as f64);
        let rates = self.rates;
        let mod_down = rates.division(limbs, special).busy_cycles() / 2.0;
        let on_special_limbs = match self.body[reader] {
            Op::Rescale { .. } => return 1.0 - rates.transform(limbs).busy_cycles() / mod_down,
            Op::Mul { .. } => {
                let loads = rates.plaintext(limbs + special).busy_cycles()
                    - rates.plaintext(limbs).busy_cycles();
                // The ciphertext's two polynomials share the plaintext.
                rates.plaintext_product(special).busy_cycles() + loads / 2.0
            }
            Op::MulInteger { .. } => rates.scalar_product(special).busy_cycles(),
            _ if self.body.ty(reader).is_raised() => rates.sum(special).busy_cycles(),
            _ => 0.0,
        };
        share + on_special_limbs / mod_down
    }
}

fn sum(a: Owed, b: Owed) -> Owed {
    Owed {
        key_switches: (a.key_switches + b.key_switches).min(MOST_KEY_SWITCHES),
        special_limbs: a.special_limbs.max(b.special_limbs),
    }
}
