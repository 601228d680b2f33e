//! Which slots of each value may be nonzero, and which of them an output depends on.
//!
//! The sets are of columns, so in BGV they cover both rows of slots.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::Op;
use f1c_dialects::{Operation, Value};
use f1c_target::slots::SlotMap;

use super::matcher::Matcher;
use crate::noise::SlotSet;

/// The facts about each value, by index.
pub struct SlotFacts {
    pub nonzero: Vec<SlotSet>,
    /// The nonzero columns of each cleartext.
    supports: Vec<SlotSet>,
}

/// The columns in which `map` has an element, in either row.
fn named(matcher: &Matcher, map: &SlotMap) -> SlotSet {
    let (columns, period) = (matcher.shifts.columns, map.0.len());
    let has = |slot: usize| map.0[slot & (period - 1)] != SlotMap::EMPTY;
    SlotSet::from_fn(columns, |column| has(column) || (period > columns && has(column + columns)))
}

/// `map`, with each element only in its first slot of all.
pub fn first_copies(map: &SlotMap, slots: usize) -> SlotMap {
    let mut seen = rustc_hash::FxHashSet::default();
    let entry = |slot| map.0.get(slot).copied().filter(|&e| seen.insert(e));
    SlotMap((0..slots).map(entry).map(|entry| entry.unwrap_or(SlotMap::EMPTY)).collect())
}

impl SlotFacts {
    pub fn new(matcher: &Matcher) -> Self {
        let header = &matcher.module.header;
        let columns = matcher.shifts.columns;
        let (all, none) = (SlotSet::full(columns), SlotSet::empty(columns));
        let support = |cleartext| SlotSet::support(cleartext, columns);
        let supports: Vec<_> = header.memory.cleartexts.values().map(support).collect();
        let mut nonzero = Vec::<SlotSet>::with_capacity(matcher.module.body.len());
        for (_, op) in matcher.module.body.iter() {
            let of = |x: Value| &nonzero[x.index()];
            nonzero.push(match *op {
                Op::Input { ct } => named(matcher, &header.interface.input_cts[ct].map),
                Op::Zero {} => none.clone(),
                Op::Add { a, b } | Op::Sub { a, b } => of(a).union(of(b)),
                Op::Mul { a, b } => of(a).intersection(of(b)),
                Op::AddPlain { x, clear } => of(x).union(&supports[clear.index()]),
                Op::MulPlain { x, clear } => of(x).intersection(&supports[clear.index()]),
                Op::Rotate { x, steps, .. } => of(x).shifted(steps.wrapping_neg()),
                Op::MulScalar { x, .. } | Op::Assume { x, .. } | Op::External { x, .. } => {
                    of(x).clone()
                }
                _ => all.clone(),
            });
        }
        Self { nonzero, supports }
    }

    /// The live columns of each value. An output needs one copy of each element.
    pub fn live(&self, matcher: &Matcher) -> Vec<SlotSet> {
        let (header, body) = (&matcher.module.header, &matcher.module.body);
        let mut live = vec![SlotSet::empty(matcher.shifts.columns); body.len()];
        for (value, op) in body.iter().rev() {
            let own = live[value.index()].clone();
            let read = match *op {
                Op::Output { ct, .. } => {
                    let map = &header.interface.output_cts[ct].map;
                    named(matcher, &first_copies(map, matcher.shifts.count))
                }
                Op::Rotate { steps, .. } => own.shifted(steps),
                Op::MulPlain { clear, .. } => own.intersection(&self.supports[clear.index()]),
                Op::Add { .. } | Op::Sub { .. } | Op::Mul { .. } | Op::External { .. } => own,
                Op::AddScalar { .. } | Op::MulScalar { .. } | Op::AddPlain { .. } => own,
                Op::Assume { .. } => own,
                _ => SlotSet::full(matcher.shifts.columns),
            };
            op.operands().into_iter().for_each(|x| live[x.index()] = read.union(&live[x.index()]));
        }
        live
    }
}
