//! Shares the ops of one task among a team of clusters, which would otherwise be idle.

use f1c_dialects::{Operation, Value};
use f1c_target::isa::UnitKind;

use super::placer::Placer;
use crate::schedule::machine::Cycle;

impl Placer<'_> {
    /// The member of the team where the running op could issue first, less a toll for each
    /// transfer that this would take.
    pub fn choose_member(&self, kind: UnitKind) -> usize {
        let op = &self.body[self.op];
        let operands = || self.uses.operands(self.op, op).map(|(operand, _)| operand);
        let made = operands().filter_map(|operand| self.values[operand].ready).fold(0, Cycle::max);
        let partner = self.partner();
        let mut best = (Cycle::MAX, self.team[0]);
        for &cluster in &self.team {
            let held = |value| self.registers[cluster].find(value).map(|open| open.step);
            let is_full = self.registers[cluster].open().len() + 2 > self.machine.registers;
            if is_full && operands().any(|value| held(value).is_none()) {
                continue;
            }
            let absent = operands().chain(partner).filter(|&value| held(value).is_none());
            let toll = absent.count() as Cycle * self.strategy.toll;
            let from = made.max(self.clocks[cluster].saturating_sub(self.strategy.look_back));
            let issue = |from| self.find_issue(cluster, kind, op.info().operands.len(), from);
            let soonest = issue(from);
            if soonest + toll >= best.0 {
                continue;
            }
            let arrival = |value| match held(value)
                .or_else(|| self.lingering(value, cluster, soonest))
            {
                Some(step) => self.draft[step].landing,
                None => {
                    self.route(value, cluster, soonest, 1).cycle() + self.machine.crossbar_latency
                }
            };
            let cost = issue(operands().map(arrival).fold(soonest, Cycle::max)) + toll;
            best = if cost < best.0 { (cost, cluster) } else { best };
        }
        best.1
    }

    /// The result of this task that the running op's is about to be combined with, such as its
    /// accumulator.
    fn partner(&self) -> Option<Value> {
        let user = self.uses.first(self.op);
        let operands =
            (user < self.task.end).then(|| self.body[Value::from_u32(user)].operands())?;
        let is_placed =
            |other: &Value| (self.task.start..self.op.as_u32()).contains(&other.as_u32());
        operands.into_iter().find(is_placed).filter(|&other| self.values[other].depth > 0)
    }
}
