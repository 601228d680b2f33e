//! Key switches and external products: digits times the rows of a hint or of a GSW matrix.

use f1c_dialects::Value;
use f1c_dialects::fhe::Op;
use f1c_dialects::poly::Basis;
use f1c_target::interface::HintId;
use f1c_target::memory::Polynomial;
use f1c_target::slots::Shift;
use smallvec::SmallVec;

use super::digits::{self, DecompositionId, Gadget};
use super::{Lowering, Part, Parts};

/// The operand and the hint of a key switch.
pub(super) fn switched(op: &Op) -> Option<(Value, HintId)> {
    match *op {
        Op::Rotate { x, hint, .. } | Op::Relinearize { x, hint, .. } => Some((x, hint?)),
        _ => None,
    }
}

/// A key switch under way.
struct Switch {
    op: Value,
    hint: HintId,
    gadget: Gadget,
    /// The polynomials that it is added to.
    kept: Parts,
    digits: DecompositionId,
    sums: [Option<Value>; 2],
}

impl Lowering<'_> {
    /// Lowers one key switch, or two independent ones together, a digit of each in turn. The results are raised.
    pub(super) fn key_switches(&mut self, ops: &[Value]) -> SmallVec<[Parts; 2]> {
        let mut switches: SmallVec<[Switch; 2]> = ops.iter().map(|&op| self.start(op)).collect();
        for digit in 0..switches.iter().map(|switch| switch.gadget.count()).max().unwrap_or(0) {
            self.multiply_digit(&mut switches, digit);
        }
        switches.into_iter().map(|switch| self.finish(switch)).collect()
    }

    fn start(&mut self, op: Value) -> Switch {
        let (x, hint) = switched(&self.fhe[op]).expect("the op is a key switch");
        let description = &self.interface.hints[hint];
        let (divisor, last) = (digits::divisor(description), self.parts(x).len() - 1);
        let mut kept = self.parts_where(x, |index, by| {
            index < last && divisor.is_none_or(|divisor| divisor == by)
        });
        let last = kept.remove(last).value;
        let gadget = Gadget::of_hint(description, self.fhe.ty(x).limbs);
        let digits = self.decompose(last, gadget);
        if !self.switches.hoist {
            self.decomposed.remove(&(last, gadget));
        }
        Switch { op, hint, gadget, kept, digits, sums: [None; 2] }
    }

    /// Starts the decomposition that `hint` will need of `x`, whose polynomials are `parts`.
    pub(super) fn start_digits(&mut self, x: Value, parts: &[Part], hint: HintId) {
        if let Some(&Part { value, raised: None }) = parts.last() {
            self.decompose(
                value,
                Gadget::of_hint(&self.interface.hints[hint], self.fhe.ty(x).limbs),
            );
        }
    }

    /// The second switch reads its row backwards, so that each product shares a factor with the last.
    fn multiply_digit(&mut self, switches: &mut [Switch], digit: usize) {
        let extend = |switch: &Switch| {
            (digit < switch.gadget.count()).then(|| self.digit(switch.digits, digit))
        };
        let extended: SmallVec<[Option<Value>; 2]> = switches.iter().map(extend).collect();
        for ((switch, extended), indices) in switches.iter_mut().zip(extended).zip([[0, 1], [1, 0]])
        {
            let Some(extended) = extended else { continue };
            for index in indices {
                let of = Polynomial::Hint { hint: switch.hint, digit: digit as u8, index };
                let row = self.poly.input(of, switch.gadget.basis);
                self.poly.multiply_add(&mut switch.sums[usize::from(index)], extended, row);
            }
        }
    }

    fn finish(&mut self, switch: Switch) -> Parts {
        self.counts.key_switch += 1;
        let raised = digits::divisor(&self.interface.hints[switch.hint]);
        let sums = switch.sums.map(|sum| Part { value: sum.expect("there is a digit"), raised });
        let mut parts = Parts::from_buf(sums);
        for (part, kept) in parts.iter_mut().zip(switch.kept) {
            *part = self.add_parts(*part, kept);
        }
        if let Op::Rotate { steps, swap, .. } = self.fhe[switch.op] {
            self.counts.rotate += 1;
            let galois = Shift { steps, swap }.galois(self.interface.params.n);
            parts.iter_mut().for_each(|part| part.value = self.poly.aut(part.value, galois));
        }
        parts
    }

    /// The external product of the GSW matrix `bit` with the ciphertext `x`.
    pub(super) fn external(&mut self, bit: &[Part], x: &[Part], limbs: u8) -> [Part; 2] {
        let gadget = Gadget::by_limb(limbs, Basis::first(limbs));
        let halves = [0, 1].map(|half| self.decompose(x[half].value, gadget));
        let mut sums = [None; 2];
        for (index, row) in bit.chunks(2).enumerate() {
            let digit = self.digit(halves[index % 2], index / 2);
            sums.iter_mut()
                .zip(row)
                .for_each(|(sum, part)| self.poly.multiply_add(sum, digit, part.value));
        }
        sums.map(|sum| Part::new(sum.expect("there is a digit")))
    }
}
