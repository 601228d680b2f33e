//! Carries values over the three crossbars.

use f1c_dialects::{Value, f1};
use f1c_target::isa::Reg;
use f1c_target::source::Loc;

use super::cluster::Port;
use super::placer::Placer;
use super::registers::{self, Claim, Register};
use super::scratchpad::Access;
use super::timeline::{first_clear, first_clear_before};
use super::values::{Banked, Replica};
use crate::schedule::machine::Cycle;

/// Overwritten copies of a value that are remembered as sources for a move.
const PAST_REPLICAS: usize = 4;

/// A way to bring a value to a cluster, and its issue cycle.
#[derive(Clone, Copy)]
enum Route {
    Fill(Cycle, u16),
    Move(Cycle, Reg),
}

impl Route {
    fn cycle(self) -> Cycle {
        let (Route::Fill(cycle, _) | Route::Move(cycle, _)) = self;
        cycle
    }
}

impl Placer<'_> {
    /// Brings `value` into a register of `cluster`, and pins it. It is of no use before `wanted`.
    pub fn fetch(&mut self, value: Value, cluster: usize, wanted: Cycle, loc: Loc) -> Replica {
        let (latency, patience) = (self.machine.crossbar_latency, self.strategy.patience);
        let from = self.earliest_fetch(cluster, wanted);
        let mut route = self.route(value, cluster, from, wanted);

        let index = registers::choose(&self.registers[cluster], route.cycle() + latency, patience);
        let dst = Reg { cluster: cluster as u16, index: index as u16 };
        let spilled = self.save(dst);
        let earliest = self.register(dst).free_from.saturating_sub(latency);
        if spilled || earliest > route.cycle() {
            route = self.route(value, cluster, from.max(earliest), wanted);
        }
        match route {
            Route::Fill(cycle, bank) => self.fill(value, bank, dst, cycle, loc),
            Route::Move(cycle, source) => self.forward(source, dst, cycle, loc),
        }
        self.write(dst, value, route.cycle() + latency)
    }

    /// When `value` could be in a register of `cluster`. Reserves nothing.
    pub fn arrival(&self, value: Value, cluster: usize) -> Cycle {
        if let Some(replica) = self.resident(value, cluster) {
            return replica.from;
        }
        let (live, latency) = (&self.values[value], self.machine.crossbar_latency);
        let from = self.earliest_fetch(cluster, 0);
        let fill = match live.banked {
            Some(banked) => self.find_fill(banked, cluster, from).cycle(),
            None => from.max(live.replicas[0].from + latency) + self.machine.stream,
        };
        self.find_move(value, cluster, from, fill).map_or(fill, Route::cycle) + latency
    }

    /// When a register allows a transfer into `cluster` of something that is `wanted` then.
    fn earliest_fetch(&self, cluster: usize, wanted: Cycle) -> Cycle {
        let soonest = wanted.saturating_sub(self.strategy.lead).max(self.clusters[cluster].floor());
        let registers = &self.registers[cluster];
        let register = registers[registers::choose(registers, soonest, self.strategy.patience)];
        soonest.max(register.free_from.saturating_sub(self.machine.crossbar_latency))
    }

    /// The best way to `cluster` from `from` on. A move is worth some delay, since it leaves the
    /// fill port and a bank to others.
    fn route(&mut self, value: Value, cluster: usize, from: Cycle, wanted: Cycle) -> Route {
        let latency = self.machine.crossbar_latency;
        let live = &self.values[value];
        let fill = live.banked.map(|banked| self.find_fill(banked, cluster, from));
        if let Some(bias) = self.strategy.move_bias {
            let fill = fill.map_or_else(|| from.max(live.replicas[0].from + latency), Route::cycle);
            let limit = fill.max(wanted.saturating_sub(latency)) + bias;
            if let Some(route) = self.find_move(value, cluster, from, limit) {
                return route;
            }
        }
        fill.unwrap_or_else(|| {
            let banked = self.bank(value);
            self.find_fill(banked, cluster, from)
        })
    }

    fn find_fill(&self, banked: Banked, cluster: usize, from: Cycle) -> Route {
        let (bank, cluster) = (banked.slot.bank, &self.clusters[cluster]);
        let from = from.max(banked.from).max(cluster.floor()).max(self.scratchpad.floor(bank));
        let port_taken = |cycle| {
            cluster.port_taken(Port::Fill, self.machine.crossbar_latency, cycle)
                | self.strategy.off_beat(cycle)
        };
        let cycle = first_clear(from, |cycle| {
            port_taken(cycle) | self.scratchpad.taken(bank, Access::Fill, cycle)
        });
        let better =
            banked.writer.zip(self.strategy.rebank_gain).and_then(|((_, access), gain)| {
                let range = (from, cycle.saturating_sub(gain));
                self.scratchpad.find_better_bank(access, banked.from, range, port_taken)
            });
        let (cycle, bank) = better.unwrap_or((cycle, bank));
        Route::Fill(cycle, bank)
    }

    /// The earliest move in `from..limit` out of any register that holds `value` at the time.
    fn find_move(&self, value: Value, to: usize, from: Cycle, mut limit: Cycle) -> Option<Route> {
        let target = &self.clusters[to];
        let mut best = None;
        for &replica in self.values[value].replicas.iter().rev() {
            let cluster = usize::from(replica.reg.cluster);
            if cluster == to {
                continue;
            }
            let until = if replica.is_resident() {
                // A later read would keep the register from the cluster's next task.
                let register = self.registers[cluster][usize::from(replica.reg.index)];
                register.free_from.max(self.clocks[cluster]) + self.strategy.hold
            } else {
                replica.until
            };
            let source = &self.clusters[cluster];
            let start = from.max(replica.from).max(source.floor()).max(target.floor());
            let taken = |cycle| {
                source.port_taken(Port::MoveOut, 0, cycle)
                    | target.port_taken(Port::MoveIn, self.machine.crossbar_latency, cycle)
            };
            if let Some(cycle) = first_clear_before(start, limit.min(until), taken) {
                (best, limit) = (Some(Route::Move(cycle, replica.reg)), cycle);
            }
        }
        best
    }

    fn fill(&mut self, value: Value, bank: u16, dst: Reg, cycle: Cycle, loc: Loc) {
        let banked = self.values[value].banked.as_mut().expect("a fill has a source");
        if let Some((writer, access)) = banked.writer.take().filter(|_| bank != banked.slot.bank) {
            self.scratchpad.release(banked.slot, banked.from);
            banked.slot = self.scratchpad.write(bank, access, banked.from);
            if let f1::Op::Load { dst, .. } | f1::Op::Spill { dst, .. } = self.out.op_mut(writer) {
                *dst = banked.slot;
            }
        }
        banked.last_access = banked.last_access.max(cycle);
        self.scratchpad.reserve(banked.slot.bank, Access::Fill, cycle);
        let latency = self.machine.crossbar_latency;
        self.clusters[usize::from(dst.cluster)].reserve_port(Port::Fill, latency, cycle);
        self.out.push(f1::Op::Fill { cycle, dst, src: banked.slot }, (), loc);
    }

    fn forward(&mut self, src: Reg, dst: Reg, cycle: Cycle, loc: Loc) {
        let latency = self.machine.crossbar_latency;
        self.touch(src, cycle);
        self.clusters[usize::from(src.cluster)].reserve_port(Port::MoveOut, 0, cycle);
        self.clusters[usize::from(dst.cluster)].reserve_port(Port::MoveIn, latency, cycle);
        self.out.push(f1::Op::Move { cycle, dst, src }, (), loc);
    }

    /// Where `value` is in the scratchpad. If it is not yet there, it is spilled as long ago as
    /// possible: a spill is decided late but issued early.
    pub fn bank(&mut self, value: Value) -> Banked {
        if let Some(banked) = self.values[value].banked {
            return banked;
        }
        let Replica { reg: src, from, .. } = self.values[value].replicas[0];
        let latency = self.machine.crossbar_latency;
        let cluster = &mut self.clusters[usize::from(src.cluster)];
        let taken = |cycle| cluster.port_taken(Port::Spill, 0, cycle);
        let from = from.max(cluster.floor());
        let (cycle, bank) = self.scratchpad.find_write(Access::Spill, latency, from, taken);
        cluster.reserve_port(Port::Spill, 0, cycle);
        let landing = cycle + latency;
        let dst = self.scratchpad.write(bank, Access::Spill, landing);
        self.touch(src, cycle);
        let spill = self.out.push(f1::Op::Spill { cycle, dst, src }, (), self.body.loc(value));
        *self.values[value].banked.insert(Banked {
            slot: dst,
            from: landing,
            last_access: landing,
            writer: Some((spill, Access::Spill)),
        })
    }

    /// Spills the value in `reg` if it would otherwise be lost, and tells whether it did.
    #[inline]
    pub fn save(&mut self, reg: Reg) -> bool {
        let Some(value) = self.register(reg).value.expand() else { return false };
        let live = &self.values[value];
        let dirty = live.banked.is_none() && live.replicas[0].reg == reg;
        if dirty {
            self.bank(value);
        }
        dirty
    }

    /// Records that `value` lands in `reg`, pinned.
    #[inline]
    pub fn write(&mut self, reg: Reg, value: Value, landing: Cycle) -> Replica {
        let new = Register { value: value.into(), free_from: landing + 1, claim: Claim::Pinned };
        let old = std::mem::replace(self.register(reg), new);
        if let Some(old) = old.value.expand() {
            let replicas = &mut self.values[old].replicas;
            let replica = replicas.iter_mut().find(|r| r.reg == reg && r.is_resident());
            replica.expect("a register's value lists it").until = landing;
            if replicas.iter().filter(|replica| !replica.is_resident()).count() > PAST_REPLICAS {
                let oldest = (0..replicas.len()).min_by_key(|&index| replicas[index].until);
                replicas.remove(oldest.expect("there are several"));
            }
        }
        let replica = Replica { reg, from: landing, until: Cycle::MAX };
        self.values[value].replicas.push(replica);
        replica
    }
}
