//! Shares the ops of one task among several clusters, which would otherwise be idle.

use f1c_dialects::Value;
use f1c_target::isa::Opcode;

use super::cursor::{Assignment, Cursor};
use super::schedule::Schedule;
use crate::schedule::machine::Cycle;
use crate::schedule::ops::VectorOp;

/// Of the task's clusters, the one where the op of `cursor` could issue first, with a penalty for
/// each transfer that this would take.
pub fn choose_cluster(schedule: &Schedule, cursor: &Cursor, opcode: Opcode) -> usize {
    let Assignment { program, strategy, clusters, .. } = *cursor.assignment;
    let (machine, router) = (schedule.machine, cursor.router(schedule));
    let operands = || program.operands(cursor.op).map(|(operand, _)| operand);
    let ready = operands().filter_map(|operand| schedule.values[operand].ready).fold(0, Cycle::max);
    let partner = partner(schedule, cursor);
    let (mut least_cost, mut best) = (Cycle::MAX, clusters[0]);
    for &cluster in clusters {
        let registers = &schedule.replicas[cluster];
        let held = |value| registers.find(value).map(|open| open.step);
        let is_absent = |&value: &Value| held(value).is_none();
        let absent_operands = operands().filter(is_absent).count();
        let is_full = registers.open().len() + machine.max_operands > machine.registers;
        if is_full && absent_operands > 0 {
            continue;
        }
        let transfers = absent_operands + usize::from(partner.as_ref().is_some_and(is_absent));
        let penalty = transfers as Cycle * strategy.transfer_penalty;
        let from = ready.max(schedule.clocks[cluster].saturating_sub(strategy.look_back));
        if from + penalty >= least_cost {
            continue;
        }
        let issue = |from| schedule.clusters[cluster].find_issue(machine, opcode, from);
        let soonest = issue(from);
        // Routes are slow to find, so none is sought once the cluster cannot win.
        let mut arrival = soonest;
        for value in operands() {
            if arrival + penalty >= least_cost {
                break;
            }
            let replica = held(value).or_else(|| router.reusable(value, cluster, soonest));
            arrival = arrival.max(match replica {
                Some(step) => schedule.draft[step].landing,
                None => router.route(value, cluster, soonest, 1).cycle() + machine.crossbar_latency,
            });
        }
        if arrival + penalty >= least_cost {
            continue;
        }
        let cost = penalty + if arrival == soonest { soonest } else { issue(arrival) };
        if cost < least_cost {
            (least_cost, best) = (cost, cluster);
        }
    }
    best
}

/// An earlier result of the task that this op's result is about to be combined with, such as its
/// accumulator.
fn partner(schedule: &Schedule, cursor: &Cursor) -> Option<Value> {
    let Assignment { program, task, .. } = cursor.assignment;
    let user = program.uses.first(cursor.op);
    if user >= task.end {
        return None;
    }
    let is_placed = |other: &&Value| (task.start..cursor.op.as_u32()).contains(&other.as_u32());
    let &other = program.body[Value::from_u32(user)].reads().iter().find(is_placed)?;
    let is_computed = schedule.values[other].depth > 0;
    is_computed.then_some(other)
}
