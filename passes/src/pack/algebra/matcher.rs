//! Recognises sums, and chains of rotate-and-adds.

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Operation, Value};
use f1c_target::memory::{Cleartext, CleartextId, Constant};
use f1c_target::slots::Shift;

use crate::noise::SlotSet;
use crate::pack::place::Shifts;

/// A module, with what it takes to match patterns in it.
pub struct Matcher<'a> {
    pub module: &'a Module<Fhe>,
    pub shifts: Shifts,
    uses: Vec<u32>,
    last_users: Vec<Option<Value>>,
}

/// A term of a sum.
#[derive(Clone, Copy)]
pub struct Term {
    pub value: Value,
    pub negated: bool,
}

impl<'a> Matcher<'a> {
    pub fn new(module: &'a Module<Fhe>) -> Self {
        let mut last_users = vec![None; module.body.len()];
        for (value, op) in module.body.iter() {
            op.operands().into_iter().for_each(|x| last_users[x.index()] = Some(value));
        }
        let shifts = Shifts::new(module.header.interface.params.slots());
        Self { module, shifts, uses: module.body.use_counts(), last_users }
    }

    pub fn op(&self, value: Value) -> &'a Op {
        &self.module.body[value]
    }

    fn is_used_once(&self, value: Value) -> bool {
        self.uses[value.index()] == 1
    }

    /// Whether a product with a cleartext is all that reads `value`.
    pub fn is_only_masked(&self, value: Value) -> bool {
        let user = self.last_users[value.index()].filter(|_| self.is_used_once(value));
        user.is_some_and(|user| matches!(self.op(user), Op::MulPlain { .. }))
    }

    /// The operand and the shift, if `value` is a rotation.
    pub fn rotation(&self, value: Value) -> Option<(Value, usize)> {
        let Op::Rotate { x, steps, swap, .. } = *self.op(value) else { return None };
        Some((x, self.shifts.join(Shift { steps, swap })))
    }

    /// The operand and the shift, if `value` is a *fold*: its operand plus a rotation of that.
    pub fn fold(&self, value: Value) -> Option<(Value, usize)> {
        let Op::Add { a, b } = *self.op(value) else { return None };
        let of = |x, moved| self.rotation(moved).filter(|r| r.0 == x && self.is_used_once(moved));
        of(a, b).or_else(|| of(b, a))
    }

    /// The start of the longest chain of folds that ends at `value` and whose links nothing else
    /// reads, and the chain's shifts in order.
    pub fn chain(&self, mut value: Value) -> (Value, Vec<usize>) {
        let mut shifts = Vec::new();
        while let Some((x, shift)) = self.fold(value) {
            shifts.push(shift);
            value = x;
            if self.uses[x.index()] != 2 {
                break;
            }
        }
        shifts.reverse();
        (value, shifts)
    }

    /// Whether `value` is a fold that no longer chain contains.
    pub fn ends_chain(&self, value: Value) -> bool {
        let next = self.last_users[value.index()].and_then(|user| self.fold(user));
        let continues = self.uses[value.index()] == 2 && next.is_some_and(|fold| fold.0 == value);
        self.fold(value).is_some() && !continues
    }

    fn is_sum(&self, value: Value) -> bool {
        matches!(self.op(value), Op::Add { .. } | Op::Sub { .. }) && self.fold(value).is_none()
    }

    /// The terms of `sum`, through the partial sums that nothing else reads. A value at which `stop`
    /// holds stays one term.
    pub fn terms(&self, sum: Value, stop: impl Fn(Value) -> bool) -> Vec<Term> {
        let (mut terms, mut pending) = (Vec::new(), vec![Term { value: sum, negated: false }]);
        while let Some(term @ Term { value, negated }) = pending.pop() {
            let op = self.op(value);
            match *op {
                Op::Add { a, b } | Op::Sub { a, b }
                    if self.is_sum(value)
                        && (value == sum || self.is_used_once(value))
                        && !stop(value) =>
                {
                    let flips = matches!(op, Op::Sub { .. });
                    pending.push(Term { value: b, negated: negated != flips });
                    pending.push(Term { value: a, negated });
                }
                _ => terms.push(term),
            }
        }
        terms
    }

    /// The slots of all rows in `columns`.
    pub fn slots(&self, columns: &SlotSet) -> impl Iterator<Item = usize> {
        let Shifts { columns: width, count } = self.shifts;
        let row =
            move |first| columns.members().take_while(move |&c| c < width).map(move |c| first + c);
        (0..count).step_by(width).flat_map(row)
    }

    /// The values of a cleartext, if the compiler knows them.
    pub fn constant(&self, clear: CleartextId) -> Option<&'a Constant> {
        match &self.module.header.memory.cleartexts[clear] {
            Cleartext::Constant(constant) => Some(constant),
            _ => None,
        }
    }

    /// For each value, a number of slots after which it repeats.
    pub fn periods(&self) -> Vec<usize> {
        let header = &self.module.header;
        let mut periods = Vec::<usize>::with_capacity(self.module.body.len());
        for (value, op) in self.module.body.iter() {
            let longest = op.operands().into_iter().map(|x| periods[x.index()]).max().unwrap_or(1);
            periods.push(match *op {
                Op::Input { ct } => header.interface.input_cts[ct].map.0.len(),
                Op::AddPlain { clear, .. } | Op::MulPlain { clear, .. } => {
                    longest.max(header.memory.cleartexts[clear].period())
                }
                _ if self.ends_chain(value) => {
                    let (start, shifts) = self.chain(value);
                    let halves = |period: usize| {
                        period > 1 && shifts.iter().any(|shift| shift & (period - 1) == period / 2)
                    };
                    let mut period = periods[start.index()];
                    while halves(period) {
                        period /= 2;
                    }
                    period
                }
                _ => longest,
            });
        }
        periods
    }
}
