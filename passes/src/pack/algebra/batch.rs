//! `batch-reductions` takes independent chains of the same rotate-and-adds in one ciphertext.
//!
//! Each chain takes a few steps alone. Masks then interleave the partial sums, the remaining steps
//! are taken once, and a rotation brings each result back. Every round of masks costs a level.

use std::collections::BTreeMap;

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Operation, Value};
use rustc_hash::FxHashMap;

use super::matcher::Matcher;
use super::rebuild::{Rebuild, rebuild};
use super::slots::SlotFacts;
use crate::noise::SlotSet;
use crate::pack::place::bits_of;

/// Shorter chains gain nothing.
const FEWEST_STEPS: usize = 4;

/// A batch leaves at least so many steps to be taken once for all, which pay for its masks.
const FEWEST_SHARED_STEPS: usize = 2;

/// No ring has more than 2^16 slots to interleave chains in.
const MAX_EARLY_STEPS: usize = 16;

/// Batches chains with `rounds` rounds of masks, if any batch has that many.
pub fn rewrite(module: &Module<Fhe>, rounds: usize) -> Option<Module<Fhe>> {
    let stages = stages(&Matcher::new(module))?;
    let mut order: Vec<_> = module.body.values().collect();
    order.sort_by_key(|value| stages[value.index()]);
    let stages: Vec<_> = order.iter().map(|value| stages[value.index()]).collect();
    let module = Module { header: module.header.clone(), body: module.body.reordered(order) };
    let matcher = Matcher::new(&module);
    let (live, periods) = (SlotFacts::new(&matcher).live(&matcher), matcher.periods());
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for end in module.body.values().filter(|&value| matcher.ends_chain(value)) {
        let (start, mut shifts) = matcher.chain(end);
        shifts.sort_unstable();
        groups.entry((stages[end.index()], shifts)).or_default().push((start, end));
    }
    let mut batches = FxHashMap::default();
    for ((_, shifts), chains) in groups.iter().filter(|(key, _)| key.1.len() >= FEWEST_STEPS) {
        for chains in chains.chunks(1 << (shifts.len() - FEWEST_SHARED_STEPS).min(MAX_EARLY_STEPS))
        {
            let read = chains.iter().map(|(_, end)| live[end.index()].clone());
            let live = read.reduce(|all, own| all.union(&own))?;
            let cyclic = chains.iter().all(|(start, _)| is_cyclic(shifts, periods[start.index()]));
            let repeating = cyclic.then(|| Batch {
                shifts,
                chains,
                live: repeated(&live, periods[chains[0].0.index()], matcher.shifts.columns),
                cyclic,
            });
            let mut options =
                repeating.into_iter().chain([Batch { shifts, chains, live, cyclic: false }]);
            let batch = options.find(|batch| batch.early_steps() > 0 && batch.has_room(&matcher));
            batches.extend(batch.map(|batch| (chains[0].1, batch)));
        }
    }
    if batches.values().all(|batch| batch.early_steps() < rounds) {
        return None;
    }
    let mut results = FxHashMap::default();
    rebuild(&matcher, Some(&live), |new, value| {
        if let Some(batch) = batches.get(&value) {
            results.extend(batch.emit(new, rounds));
        }
        results.remove(&value)
    })
}

/// For each value, the chains on the longest path to it; `None` if no two chains are long. Chains of
/// one stage are independent.
fn stages(matcher: &Matcher) -> Option<Vec<u32>> {
    let body = &matcher.module.body;
    let (mut stages, mut long) = (Vec::<u32>::with_capacity(body.len()), 0);
    for (value, op) in body.iter() {
        let latest = op.operands().into_iter().map(|x| stages[x.index()]).max().unwrap_or(0);
        let is_long = matcher.ends_chain(value) && matcher.chain(value).1.len() >= FEWEST_STEPS;
        long += usize::from(is_long);
        // Outputs keep their order.
        stages.push(if matches!(op, Op::Output { .. }) {
            u32::MAX
        } else {
            latest + u32::from(is_long)
        });
    }
    (long > 1).then_some(stages)
}

/// Whether `shifts` double up to `period`, so that a chain gives one sum wherever it starts.
fn is_cyclic(shifts: &[usize], period: usize) -> bool {
    let next = shifts.iter().skip(1).chain([&period]);
    shifts.iter().zip(next).all(|(shift, next)| 2 * shift == *next)
}

/// `set`, with each member again after every `period`.
fn repeated(set: &SlotSet, period: usize, columns: usize) -> SlotSet {
    let strides = bits_of((columns - 1) & !(period - 1));
    strides.fold(set.clone(), |set, stride| set.union(&set.shifted(stride as u32)))
}

/// Chains, by their starts and ends, that take the same `shifts`.
struct Batch<'a> {
    shifts: &'a [usize],
    chains: &'a [(Value, Value)],
    /// The columns in which any of the results is read.
    live: SlotSet,
    /// Whether the chains sum whole periods. The masks must then repeat too, and so does `live`.
    cyclic: bool,
}

impl Batch<'_> {
    /// The steps whose subsets give each chain an offset of its own.
    fn early_steps(&self) -> usize {
        self.chains.len().next_power_of_two().ilog2() as usize
    }

    /// Whether no column is summed into two live ones. A swap of BGV's rows moves no column.
    fn has_room(&self, matcher: &Matcher) -> bool {
        let mut read = self.live.clone();
        self.shifts.iter().enumerate().all(|(step, &shift)| {
            let moved = read.shifted(shift as u32);
            let apart = shift < matcher.shifts.columns && !moved.meets(&read);
            read = read.union(&moved);
            apart || (shift == matcher.shifts.columns && step >= self.early_steps())
        })
    }

    /// The new value for the end of each chain.
    fn emit(&self, new: &mut Rebuild, rounds: usize) -> Vec<(Value, Value)> {
        let (early, late) = self.shifts.split_at(self.early_steps());
        let group = new.code.shifts;
        let cyclic = self.cyclic && !self.chains.iter().any(|&(start, _)| new.is_altered(start));
        let offset = |steps: &[usize], member: usize| {
            let taken = steps.iter().enumerate().filter(|(i, _)| member >> i & 1 == 1);
            taken.fold(0, |offset, (_, &shift)| group.add(offset, shift))
        };
        let mut values: Vec<_> = self.chains.iter().map(|&(start, _)| new.get(start)).collect();
        for steps in early.chunks(early.len().div_ceil(rounds)) {
            let others = self.shifts.iter().filter(|shift| !steps.contains(shift));
            let read =
                others.fold(self.live.clone(), |read, &s| read.union(&read.shifted(s as u32)));
            let interleave = |members: &[Value]| {
                members.iter().enumerate().fold(new.code.zero(), |sum, (member, &x)| {
                    let turned = |(i, &shift): (usize, &usize)| match member >> i & 1 {
                        1 if !cyclic => group.sub(0, shift),
                        _ => shift,
                    };
                    let partial = new.folded(x, steps.iter().enumerate().map(turned));
                    let share = new.masked(partial, &read.shifted(offset(steps, member) as u32));
                    new.code.add(sum, share)
                })
            };
            values = values.chunks(1 << steps.len()).map(interleave).collect();
        }
        let all = new.folded(values[0], late.iter().copied());
        let ends = self.chains.iter().enumerate();
        ends.map(|(member, &(_, end))| (end, new.rotate(all, offset(early, member)))).collect()
    }
}
