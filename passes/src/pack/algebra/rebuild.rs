//! Copies a module, but for the values that a rule writes anew.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Operation, Value};
use f1c_target::slots::SlotMap;

use super::matcher::Matcher;
use super::slots::first_copies;
use crate::noise::SlotSet;
use crate::pack::code::{Clear, Code};

/// The new code so far.
pub struct Rebuild {
    pub code: Code,
    values: Vec<Value>,
    /// Whether each value may now differ in the slots that no output depends on.
    altered: Vec<bool>,
}

/// The module in which `rule` has replaced values, if it replaces any. If `live` is given, a
/// replacement need only agree in those columns.
pub fn rebuild(
    matcher: &Matcher,
    live: Option<&[SlotSet]>,
    mut rule: impl FnMut(&mut Rebuild, Value) -> Option<Value>,
) -> Option<Module<Fhe>> {
    let Module { header, body } = matcher.module;
    let mut new =
        Rebuild { code: Code::new(header.clone()), values: Vec::new(), altered: Vec::new() };
    let mut changed = false;
    for (value, op) in body.iter() {
        new.code.loc = body.loc(value);
        let replacement = rule(&mut new, value);
        let inherited = op.operands().into_iter().any(|x| new.is_altered(x));
        let altered = inherited || (replacement.is_some() && live.is_some());
        changed |= replacement.is_some();
        let live = live.filter(|_| altered).map(|live| &live[value.index()]);
        let replacement = replacement.unwrap_or_else(|| new.copy(matcher, value, live));
        new.values.push(replacement);
        new.altered.push(altered);
    }
    changed.then(|| new.code.finish())
}

impl Rebuild {
    /// The new value that stands for `old`.
    pub fn get(&self, old: Value) -> Value {
        self.values[old.index()]
    }

    pub fn is_altered(&self, old: Value) -> bool {
        self.altered[old.index()]
    }

    pub fn rotate(&mut self, x: Value, shift: usize) -> Value {
        self.code.rotate(x, shift, self.code.shifts.count)
    }

    /// `x` after a rotate-and-add by each of `shifts`.
    pub fn folded(&mut self, x: Value, shifts: impl IntoIterator<Item = usize>) -> Value {
        self.code.folded(x, shifts, self.code.shifts.count)
    }

    /// `x`, with zero outside `columns`.
    pub fn masked(&mut self, x: Value, columns: &SlotSet) -> Value {
        let mask = (0..self.code.shifts.columns).map(|column| f64::from(columns.contains(column)));
        self.code.mul_clear(x, &Clear::constant(mask.collect()))
    }

    /// The sum of `terms`, which are new values.
    pub fn sum(&mut self, terms: Vec<Value>) -> Value {
        let zero = self.code.zero();
        terms.into_iter().fold(zero, |sum, term| self.code.add(sum, term))
    }

    /// Copies the op of `value`. If only the columns `live` can be trusted, it names no others.
    fn copy(&mut self, matcher: &Matcher, value: Value, live: Option<&SlotSet>) -> Value {
        let (mut op, shifts) = (matcher.op(value).clone(), matcher.shifts);
        op.map_operands(|x| self.get(x));
        match (&mut op, live) {
            (Op::Assume { slots, .. }, Some(live)) => {
                let kept =
                    |slot| slots.element(slot).filter(|_| live.contains(slot % shifts.columns));
                let entry = |slot| kept(slot).map_or(SlotMap::EMPTY, |element| element as u32);
                *slots = SlotMap((0..shifts.count).map(entry).collect());
            }
            (Op::Output { ct, .. }, Some(_)) => {
                let map = &mut self.code.header.interface.output_cts[*ct].map;
                *map = first_copies(map, shifts.count);
            }
            _ => {}
        }
        self.code.append(op, matcher.module.body.ty(value).form)
    }
}
