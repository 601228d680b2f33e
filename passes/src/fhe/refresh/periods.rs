//! The period with which the slots of each value repeat, whatever the inputs.
//!
//! A sum of rotations repeats more often than its terms, and a shorter period makes a cheaper
//! bootstrap. The program is run modulo a large prime, with a hash in place of each unknown, each
//! constant and each product. Slots that agree there differ with a chance of about 2^-61.

use std::hash::{DefaultHasher, Hash, Hasher};

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Operation};
use f1c_target::memory::Cleartext;
use f1c_target::slots::SlotMap;

const PRIME: u64 = (1 << 61) - 1;

/// The period of each value, by index.
pub fn periods(Module { header, body }: &Module<Fhe>) -> Vec<u32> {
    let (mut values, mut uses_left) = (Vec::<Vec<u64>>::new(), body.use_counts());
    let mut periods = Vec::with_capacity(body.len());
    for (value, op) in body.iter() {
        let x = op.operands().first().map_or(&[0][..], |x| &values[x.index()]);
        let clear = |id| cleartext(&header.memory.cleartexts[id], id.index());
        let mut slots = match *op {
            Op::Input { ct } => {
                let packed = &header.interface.input_cts[ct];
                unknowns(("input", packed.array), &packed.map)
            }
            Op::Add { b, .. } => zip(x, &values[b.index()], add),
            Op::Sub { b, .. } => zip(x, &values[b.index()], |a, b| add(a, PRIME - b)),
            Op::Mul { b, .. } => zip(x, &values[b.index()], |a, b| mixed(mul(a, b))),
            Op::AddScalar { value, .. } => zip(x, &[number(value)], add),
            Op::MulScalar { value, .. } => zip(x, &[number(value)], mul),
            Op::AddPlain { clear: id, .. } => zip(x, &clear(id), add),
            Op::MulPlain { clear: id, .. } => zip(x, &clear(id), mul),
            Op::Rotate { steps, swap, .. } => {
                let slot = |at: usize| x[(at + steps as usize) % x.len()];
                (0..x.len()).map(slot).map(|x| if swap { mixed(x) } else { x }).collect()
            }
            Op::Bootstrap { period: Some(period), .. } if x.len() > period as usize => {
                (0..period).map(|slot| hash(("mean", value, slot))).collect()
            }
            _ => x.to_vec(),
        };
        while slots.len() > 1 && slots[..slots.len() / 2] == slots[slots.len() / 2..] {
            slots.truncate(slots.len() / 2);
        }
        periods.push(slots.len() as u32);
        values.push(slots);
        for x in op.operands() {
            uses_left[x.index()] -= 1;
            if uses_left[x.index()] == 0 {
                values[x.index()] = Vec::new();
            }
        }
    }
    periods
}

fn cleartext(cleartext: &Cleartext, index: usize) -> Vec<u64> {
    match cleartext {
        Cleartext::Constant(constant) => constant.to_vec().into_iter().map(number).collect(),
        Cleartext::Host { array, map, .. } => unknowns(("host", *array), map),
        _ => (0..cleartext.period()).map(|slot| hash(("complex", index, slot))).collect(),
    }
}

fn unknowns(array: (&str, u32), map: &SlotMap) -> Vec<u64> {
    let unknown = |element| hash((array, element));
    (0..map.0.len()).map(|slot| map.element(slot).map_or(0, unknown)).collect()
}

fn hash(what: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    what.hash(&mut hasher);
    hasher.finish() % PRIME
}

/// One stays one, so that a mask changes nothing where it is set.
fn number(x: f64) -> u64 {
    if x == 1.0 { 1 } else { mixed((x + 0.0).to_bits()) }
}

/// A quick hash that keeps zero.
fn mixed(x: u64) -> u64 {
    let round = |x: u64| (x ^ (x >> 31)).wrapping_mul(0x94d0_49bb_1331_11eb);
    round(round(round(x))) % PRIME
}

fn add(a: u64, b: u64) -> u64 {
    if a + b >= PRIME { a + b - PRIME } else { a + b }
}

fn mul(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    add(product as u64 & PRIME, (product >> 61) as u64)
}

fn zip(a: &[u64], b: &[u64], f: impl Fn(u64, u64) -> u64) -> Vec<u64> {
    let slot = |at: usize| f(a[at & (a.len() - 1)], b[at & (b.len() - 1)]);
    (0..a.len().max(b.len())).map(slot).collect()
}
