//! Places the ops of a task on a cluster, each at the earliest cycle that has all that it needs.

use f1c_dialects::f1::{self, F1};
use f1c_dialects::mem::{Mem, Op};
use f1c_dialects::{Body, Operation, Value};
use f1c_target::isa::{Reg, UnitKind};
use f1c_target::memory::VectorId;
use f1c_target::source::Loc;
use rustc_hash::FxHashMap;

use super::cluster::Cluster;
use super::needs::Operand;
use super::registers::{self, Claim, Register};
use super::scratchpad::{Access, Scratchpad};
use super::strategy::Strategy;
use super::tasks::Task;
use super::values::{Banked, Replica, Values};
use crate::schedule::machine::{Cycle, Machine, unit_kind};
use crate::schedule::uses::NextUses;

/// The accesses so far to an off-chip vector that the program stores to.
#[derive(Clone, Copy, Debug, Default)]
struct Written {
    landed: Cycle,
    last_access: Cycle,
}

/// A schedule in the making.
pub struct Placer<'a> {
    pub body: &'a Body<Mem>,
    pub uses: &'a NextUses,
    pub machine: &'a Machine,
    pub strategy: Strategy,
    pub values: Values,
    pub clusters: Vec<Cluster>,
    pub registers: Vec<Vec<Register>>,
    /// Roughly when each cluster could start another task.
    pub clocks: Vec<Cycle>,
    pub scratchpad: Scratchpad,
    /// Slots that are promised to values, whether or not they will take them.
    pub promised: usize,
    pub out: Body<F1>,
    /// When the last store is complete.
    pub end: Cycle,
    vectors: FxHashMap<VectorId, Written>,
}

impl<'a> Placer<'a> {
    pub fn new(
        body: &'a Body<Mem>,
        uses: &'a NextUses,
        machine: &'a Machine,
        strategy: Strategy,
    ) -> Self {
        let stored = body.iter().filter_map(|(_, op)| match *op {
            Op::Store { vector, .. } => Some((vector, Written::default())),
            _ => None,
        });
        Self {
            body,
            uses,
            machine,
            strategy,
            values: Values::new(body.use_counts()),
            clusters: vec![Cluster::new(machine); machine.clusters],
            registers: vec![vec![Register::default(); machine.registers]; machine.clusters],
            clocks: vec![0; machine.clusters],
            scratchpad: Scratchpad::new(machine),
            promised: 0,
            out: Body::default(),
            end: 0,
            vectors: stored.collect(),
        }
    }

    /// Issues the load of `value` as early as a channel and a slot were ever free.
    pub fn load(&mut self, value: Value, vector: VectorId) {
        let written = self.vectors.get_mut(&vector);
        let (cycle, unit, dst) = self.scratchpad.load(written.as_ref().map_or(0, |w| w.landed));
        if let Some(written) = written {
            written.last_access = written.last_access.max(cycle);
        }
        let load =
            self.out.push(f1::Op::Load { cycle, unit, dst, src: vector }, (), self.body.loc(value));
        let landing = cycle + self.machine.memory_latency;
        let live = &mut self.values[value];
        live.ready = Some(landing);
        live.banked = Some(Banked {
            slot: dst,
            from: landing,
            last_access: landing,
            writer: Some((load, Access::Memory)),
        });
        self.retire_if_dead(value);
    }

    /// Places all of `task` but its loads. `operands` are what it reads from outside.
    pub fn run(&mut self, task: Task, team: &[usize], operands: &[Operand]) {
        for &Operand { value, first_use, .. } in operands {
            self.values[value].depth = 0;
            self.set_claim(value, first_use, task);
        }
        for value in task.values() {
            match self.body[value] {
                Op::Load { .. } => {}
                Op::Store { x, vector } => {
                    self.store(x, vector, self.body.loc(value));
                    self.finish_reads(value, task);
                }
                op => {
                    let kind = unit_kind(&op).expect("it computes");
                    let cluster = match team {
                        &[only] => only,
                        _ => self.choose_member(value, kind, team, task),
                    };
                    self.compute(value, kind, cluster, task);
                }
            }
        }
    }

    fn store(&mut self, x: Value, vector: VectorId, loc: Loc) {
        let banked = self.bank(x);
        let latency = self.machine.memory_latency;
        let written = self.vectors.get_mut(&vector).expect("every stored vector is listed");
        let from = banked.from.max((written.last_access + 1).saturating_sub(latency));
        let (cycle, unit) = self.scratchpad.store(banked.slot.bank, from);
        *written = Written { landed: cycle + latency, last_access: cycle + latency };
        self.values[x].banked =
            Some(Banked { last_access: banked.last_access.max(cycle), writer: None, ..banked });
        self.end = self.end.max(cycle + latency + self.machine.stream);
        self.out.push(f1::Op::Store { cycle, unit, dst: vector, src: banked.slot }, (), loc);
    }

    fn compute(&mut self, value: Value, kind: UnitKind, cluster: usize, task: Task) {
        let (op, loc) = (self.body[value], self.body.loc(value));
        let operands = op.operands();
        let (sources, ready) = self.gather(&operands, cluster, loc);
        let depth = operands.iter().map(|&operand| self.values[operand].depth).max().unwrap_or(0);
        let (machine, reads) = (self.machine, operands.len());
        let latency = machine.units(kind).latency;

        let mut cycle = self.find_issue(cluster, kind, reads, ready);
        sources.iter().for_each(|&reg| self.touch(reg, cycle));
        self.finish_reads(value, task);
        let index =
            registers::choose(&self.registers[cluster], cycle + latency, self.strategy.patience);
        let dst = Reg { cluster: cluster as u16, index: index as u16 };
        let spilled = self.save(dst);
        let earliest = self.register(dst).free_from.saturating_sub(latency);
        if spilled || earliest > cycle {
            cycle = self.find_issue(cluster, kind, reads, cycle.max(earliest));
            sources.iter().for_each(|&reg| self.touch(reg, cycle));
        }
        let unit = self.clusters[cluster].issue(machine, kind, reads, cycle);
        self.out.push(instruction(op, cycle, unit, dst, sources), (), loc);

        let clock = &mut self.clocks[cluster];
        *clock = (*clock).max(cycle.saturating_sub(depth) + machine.stream);
        let live = &mut self.values[value];
        (live.ready, live.depth) = (Some(cycle + latency), depth + latency);
        self.write(dst, value, cycle + latency);
        self.set_claim(value, self.uses.first(value), task);
        self.retire_if_dead(value);
    }

    pub fn find_issue(&self, cluster: usize, kind: UnitKind, reads: usize, from: Cycle) -> Cycle {
        let shunned = self.strategy.shunned(kind, reads);
        let shunned = |cycle: Cycle| shunned.rotate_right(cycle as u32);
        self.clusters[cluster].find_issue(self.machine, kind, reads, from, shunned)
    }

    /// Brings `operands` into `cluster`, and gives their registers and when all have landed.
    fn gather(&mut self, operands: &[Value], cluster: usize, loc: Loc) -> ([Reg; 2], Cycle) {
        let pair = [operands[0], operands[operands.len() - 1]];
        let mut wanted = 0;
        for operand in pair {
            let resident = self.resident(operand, cluster);
            resident.inspect(|replica| self.register(replica.reg).claim = Claim::Pinned);
            wanted =
                wanted.max(resident.map(|r| r.from).or(self.values[operand].ready).unwrap_or(0));
        }
        let regs = pair.map(|operand| {
            let replica = self.resident(operand, cluster);
            let replica = replica.unwrap_or_else(|| self.fetch(operand, cluster, wanted, loc));
            wanted = wanted.max(replica.from);
            replica.reg
        });
        (regs, wanted)
    }

    /// Counts the reads of the op `user` as placed, and frees what is now dead.
    fn finish_reads(&mut self, user: Value, task: Task) {
        let op = &self.body[user];
        op.operands().iter().for_each(|&operand| self.values[operand].reads -= 1);
        for (operand, next) in self.uses.operands(user, op) {
            if !self.retire_if_dead(operand) {
                self.set_claim(operand, next, task);
            }
        }
    }

    /// Tells the registers that hold `value` when it is read next.
    #[inline]
    fn set_claim(&mut self, value: Value, next_use: u32, task: Task) {
        let live = &self.values[value];
        let claim = match live.has_room {
            false => Claim::Pinned,
            true if next_use < task.end => Claim::Task(next_use),
            true => Claim::Later,
        };
        for Replica { reg, .. } in live.replicas.iter().filter(|replica| replica.is_resident()) {
            self.registers[usize::from(reg.cluster)][usize::from(reg.index)].claim = claim;
        }
    }

    fn retire_if_dead(&mut self, value: Value) -> bool {
        let live = &self.values[value];
        if live.reads > 0 {
            return false;
        }
        for Replica { reg, .. } in live.replicas.iter().filter(|replica| replica.is_resident()) {
            let register = &mut self.registers[usize::from(reg.cluster)][usize::from(reg.index)];
            (register.value, register.claim) = (None.into(), Claim::Empty);
        }
        if let Some(banked) = live.banked {
            self.scratchpad.release(banked.slot, banked.last_access + 1);
        }
        self.promised -= usize::from(live.has_room);
        self.values.remove(value);
        true
    }

    /// The copy of `value` that `cluster` holds now.
    #[inline]
    pub fn resident(&self, value: Value, cluster: usize) -> Option<Replica> {
        let here = |r: &&Replica| usize::from(r.reg.cluster) == cluster && r.is_resident();
        self.values[value].replicas.iter().rev().find(here).copied()
    }

    #[inline]
    pub fn register(&mut self, reg: Reg) -> &mut Register {
        &mut self.registers[usize::from(reg.cluster)][usize::from(reg.index)]
    }

    /// Keeps `reg` from being overwritten until after `cycle`.
    #[inline]
    pub fn touch(&mut self, reg: Reg, cycle: Cycle) {
        let register = self.register(reg);
        register.free_from = register.free_from.max(cycle + 1);
    }
}

fn instruction(op: Op, cycle: Cycle, unit: u16, dst: Reg, [a, b]: [Reg; 2]) -> f1::Op {
    match op {
        Op::Load { .. } | Op::Store { .. } => unreachable!("transfers run on no unit"),
        Op::Add { modulus, .. } => f1::Op::Add { cycle, unit, modulus, dst, a, b },
        Op::Sub { modulus, .. } => f1::Op::Sub { cycle, unit, modulus, dst, a, b },
        Op::Mul { modulus, .. } => f1::Op::Mul { cycle, unit, modulus, dst, a, b },
        Op::AddImm { modulus, imm, .. } => f1::Op::AddImm { cycle, unit, modulus, dst, a, imm },
        Op::MulImm { modulus, imm, .. } => f1::Op::MulImm { cycle, unit, modulus, dst, a, imm },
        Op::Ntt { modulus, .. } => f1::Op::Ntt { cycle, unit, modulus, dst, a },
        Op::Intt { modulus, .. } => f1::Op::Intt { cycle, unit, modulus, dst, a },
        Op::Aut { modulus, domain, galois, .. } => {
            f1::Op::Aut { cycle, unit, modulus, domain, dst, a, galois }
        }
    }
}
