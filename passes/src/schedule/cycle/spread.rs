//! Shares the ops of one task among a team of clusters, which would otherwise be idle.

use f1c_dialects::{Operation, Value};
use f1c_target::isa::UnitKind;

use super::placer::Placer;
use super::tasks::Task;
use crate::schedule::machine::Cycle;

impl Placer<'_> {
    /// The member of `team` where the op `value` could issue first, less a toll for each transfer
    /// that this would take.
    pub fn choose_member(&self, value: Value, kind: UnitKind, team: &[usize], task: Task) -> usize {
        let op = &self.body[value];
        let partner = self.partner(value, task);
        let absent = |operand, cluster| self.resident(operand, cluster).is_none();
        let mut best = (Cycle::MAX, team[0]);
        for &cluster in team {
            let operands = self.uses.operands(value, op).map(|(operand, _)| operand);
            let (mut ready, mut transfers) = (0, 0);
            for operand in operands {
                ready = ready.max(self.arrival(operand, cluster));
                transfers += Cycle::from(absent(operand, cluster));
            }
            let mut toll = transfers * self.strategy.toll;
            if partner.is_some_and(|partner| absent(partner, cluster)) {
                toll += self.strategy.toll;
            }
            if ready + toll < best.0 {
                let cost = self.find_issue(cluster, kind, op.info().operands.len(), ready) + toll;
                best = if cost < best.0 { (cost, cluster) } else { best };
            }
        }
        best.1
    }

    /// The result of this task that `value` is about to be combined with, such as its accumulator.
    fn partner(&self, value: Value, task: Task) -> Option<Value> {
        let user = self.uses.first(value);
        let operands = (user < task.end).then(|| self.body[Value::from_u32(user)].operands())?;
        let is_placed = |&other: &Value| (task.start..value.as_u32()).contains(&other.as_u32());
        operands.into_iter().find(is_placed).filter(|&other| self.values[other].depth > 0)
    }
}
