//! Gathers an output whose elements each have a ciphertext, so that their sums can be merged.

use cranelift_entity::{EntityRef, PrimaryMap};
use f1c_dialects::Module;
use f1c_dialects::fhe::{Fhe, Form, Op};
use f1c_target::interface::Packed;
use f1c_target::slots::SlotMap;

use super::matcher::Matcher;
use super::rebuild::rebuild;
use crate::pack::code::Clear;

/// The fewest ciphertexts that are worth the level that their masks cost.
const FEWEST_CIPHERTEXTS: usize = 3;

/// The first slot of the one element in `map`, if it has only one.
fn sole_slot(map: &SlotMap) -> Option<usize> {
    let slot = map.0.iter().position(|&entry| entry != SlotMap::EMPTY)?;
    map.0.iter().all(|&entry| entry == SlotMap::EMPTY || entry == map.0[slot]).then_some(slot)
}

/// `module`, with element `i` of each such output in slot `i` of one ciphertext.
pub fn gathered(module: &Module<Fhe>) -> Option<Module<Fhe>> {
    let (matcher, interface) = (Matcher::new(module), &module.header.interface);
    let mut scalars = vec![0; interface.outputs.len()];
    for packed in interface.output_cts.values().filter(|packed| sole_slot(&packed.map).is_some()) {
        scalars[packed.array as usize] += 1;
    }
    let size = |array: usize| interface.outputs[array].shape.iter().product::<usize>();
    let is_scattered = |array: usize| {
        scalars[array] == size(array)
            && (FEWEST_CIPHERTEXTS..=matcher.shifts.columns).contains(&size(array))
    };
    if !(0..scalars.len()).any(is_scattered) {
        return None;
    }
    let (periods, count) = (matcher.periods(), matcher.shifts.count);
    let (mut cts, mut sums, mut left) =
        (PrimaryMap::new(), vec![None; scalars.len()], scalars.clone());
    let mut gathered = rebuild(&matcher, None, |new, value| {
        let Op::Output { mut x, ct } = *matcher.op(value) else { return None };
        let (packed, array) = (&interface.output_cts[ct], interface.output_cts[ct].array as usize);
        let Some(slot) = sole_slot(&packed.map).filter(|_| is_scattered(array)) else {
            let output = Op::Output { x: new.get(x), ct: cts.push(packed.clone()) };
            return Some(new.code.push(output, Form::Ct));
        };
        let mut range = None;
        if let Op::Assume { x: inner, lo, hi, .. } = *matcher.op(x) {
            (x, range) = (inner, Some((lo, hi)));
        }
        let element = packed.map.0[slot] as usize;
        let from = if periods[x.index()] == 1 { element } else { slot };
        let mask = Clear::constant((0..count).map(|at| f64::from(at == from)).collect());
        let masked = new.code.mul_clear(new.get(x), &mask);
        let moved = new.rotate(masked, matcher.shifts.sub(from, element));
        let mut sum = sums[array].map_or(moved, |sum| new.code.add(sum, moved));
        (sums[array], left[array]) = (Some(sum), left[array] - 1);
        if left[array] > 0 {
            return Some(sum);
        }
        let entry = |at| if at < size(array) { at as u32 } else { SlotMap::EMPTY };
        let map = SlotMap((0..count).map(entry).collect());
        if let Some((lo, hi)) = range.and(interface.outputs[array].range) {
            sum = new
                .code
                .push(Op::Assume { x: sum, lo, hi, slots: map.clone(), margin: None }, Form::Ct);
        }
        let ct = cts.push(Packed { map, ..packed.clone() });
        Some(new.code.push(Op::Output { x: sum, ct }, Form::Ct))
    })?;
    gathered.header.interface.output_cts = cts;
    Some(gathered)
}
