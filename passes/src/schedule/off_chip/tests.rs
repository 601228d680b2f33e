//! The eviction policy against the true optimum, found by trying every choice of victims.

use std::collections::HashMap;

use cranelift_entity::{EntityRef, PrimaryMap};
use f1c_dialects::rvec::{Op, Rvec};
use f1c_dialects::{Body, Operation, Value};
use f1c_target::isa::{Compute, Opcode};
use f1c_target::memory::VectorId;
use f1c_target::params::ModulusId;
use f1c_target::source::Loc;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::emit::{Traffic, emit};
use super::eviction::{Victim, plan, reads_in_place};
use crate::schedule::uses::NextUses;

/// `inputs` inputs and `ops` sums of two values, which are drawn from the inputs alone unless
/// `reuse_results`.
fn random_order(seed: u64, inputs: usize, ops: usize, reuse_results: bool) -> Body<Rvec> {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let mut body = Body::default();
    for index in 0..inputs {
        body.push(Op::Input { vector: VectorId::new(index) }, (), Loc::UNKNOWN);
    }
    for _ in 0..ops {
        let choices = if reuse_results { body.len() } else { inputs };
        let [a, b] = [(); 2].map(|()| Value::new(rng.random_range(0..choices)));
        body.push(Op::Compute(Compute::new(Opcode::Add, ModulusId(0), &[a, b])), (), Loc::UNKNOWN);
    }
    body
}

fn traffic(body: &Body<Rvec>, capacity: usize, victim: Victim) -> Traffic {
    let uses = NextUses::new(body, |op| reads_in_place(body, op));
    emit(body, &uses, &plan(body, &uses, capacity, victim), &mut PrimaryMap::new()).1
}

/// The least loads plus `store_cost` times stores of any policy. Sets of values are bit masks.
fn optimum(body: &Body<Rvec>, capacity: u32, store_cost: usize) -> usize {
    let reads = |op: &Op| op.operands().iter().fold(0u64, |set, x| set | 1 << x.index());
    let inputs = body.iter().filter(|(_, op)| matches!(op, Op::Input { .. })).count();
    let mut costs = HashMap::from([((0u64, (1u64 << inputs) - 1), 0)]);
    for (value, op) in body.iter().skip(inputs) {
        let needed = reads(op) | 1 << value.index();
        let live = body.iter().skip(value.index() + 1).fold(0, |set, (_, op)| set | reads(op));
        let mut next = HashMap::new();
        let load = |((on, off), cost): ((u64, u64), usize)| {
            (on | needed, off, cost + (reads(op) & !on).count_ones() as usize)
        };
        let mut open: Vec<_> = costs.into_iter().map(load).collect();
        while let Some((on, off, cost)) = open.pop() {
            if on.count_ones() <= capacity {
                let best = next.entry((on & live, off & live)).or_insert(cost);
                *best = cost.min(*best);
                continue;
            }
            for victim in (0..64).map(|bit| 1 << bit).filter(|bit| on & !needed & bit != 0) {
                let store = if off & victim == 0 { store_cost } else { 0 };
                open.push((on & !victim, off | victim, cost + store));
            }
        }
        costs = next;
    }
    costs.into_values().min().unwrap()
}

#[test]
fn clean_traffic_equals_the_optimum_and_beats_lru() {
    let (mut belady, mut lru) = (0, 0);
    for seed in 0..40 {
        let (body, capacity) = (random_order(seed, 11, 50, false), 3 + seed as usize % 8);
        let loads = traffic(&body, capacity, Victim::FurthestNextUse).loads;
        assert_eq!(loads, optimum(&body, capacity as u32, 0), "seed {seed}");
        belady += loads;
        lru += traffic(&body, capacity, Victim::LeastRecentlyUsed).loads;
    }
    assert!(4 * lru > 5 * belady, "{lru} loads under LRU, {belady} under Belady");
}

/// With stores to pay for, the optimum is NP-hard, and the furthest next use only comes close.
#[test]
fn dirty_traffic_has_the_least_loads_and_is_near_the_optimum() {
    let (mut ours, mut least, mut stores) = (0, 0, 0);
    for seed in 0..40 {
        let (body, capacity) = (random_order(seed, 5, 24, true), 4 + seed as u32 % 3);
        let traffic = traffic(&body, capacity as usize, Victim::FurthestNextUse);
        assert_eq!(traffic.loads, optimum(&body, capacity, 0), "seed {seed}");
        ours += traffic.loads + traffic.dirty_evictions;
        least += optimum(&body, capacity, 1);
        stores += traffic.dirty_evictions;
    }
    assert!(stores > 100);
    assert!((least..=least * 11 / 10).contains(&ours), "{ours} transfers, {least} at best");
}
