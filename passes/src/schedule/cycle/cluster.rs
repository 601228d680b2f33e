//! The units, crossbar ports and register banks of one cluster, over time.

use f1c_target::isa::UnitKind;

use super::timeline::{Comb, Timeline, first_clear};
use crate::schedule::machine::{Cycle, KINDS, Machine};

/// A cluster's end of a crossbar. Each is held from the issue of a transfer.
#[derive(Clone, Copy, Debug)]
pub enum Port {
    Fill,
    Spill,
    MoveIn,
    MoveOut,
}

/// Plane `NO_ROOM + k - 1` holds the start cycles whose register bank lacks room for `k` streams.
const NO_ROOM: usize = 4;
/// Plane `LIVE + k` holds the cycles at which over `k` streams that started in their bank are live.
const LIVE: usize = NO_ROOM + 3;
/// Streams beyond this many in one register bank are not used, unless there is no limit at all.
const MAX_STREAMS: usize = 8;

/// What is reserved in one cluster.
#[derive(Clone, Debug)]
pub struct Cluster {
    timeline: Timeline,
    stream: Cycle,
    bank: Comb,
    /// Streams that a register bank allows; 0 if the cluster could never start so many.
    bank_streams: usize,
    /// The plane of the first unit of each kind.
    unit_planes: [usize; 4],
}

impl Cluster {
    pub fn new(machine: &Machine) -> Self {
        let units = KINDS.map(|kind| machine.units(kind));
        let most_streams = 4 + 3 * units.iter().map(|units| units.count).sum::<usize>();
        let unlimited = machine.register_streams >= most_streams;
        let bank_streams = if unlimited { 0 } else { machine.register_streams.min(MAX_STREAMS) };
        let mut planes = LIVE + bank_streams;
        let unit_planes = units.map(|units| {
            planes += units.count;
            planes - units.count
        });
        let longest = units.iter().map(|units| units.latency).max().unwrap_or(0);
        Self {
            timeline: Timeline::new(planes, 256 * machine.stream + 8 * longest),
            stream: machine.stream,
            bank: Comb::new(machine.register_banks),
            bank_streams,
            unit_planes,
        }
    }

    /// The earliest cycle at which anything may still be reserved.
    pub fn floor(&self) -> Cycle {
        self.timeline.floor()
    }

    /// The cycles from `from` on at which a transfer could not issue at `port`, if it reaches the
    /// registers `delay` later.
    #[inline]
    pub fn port_taken(&self, port: Port, delay: Cycle, from: Cycle) -> u64 {
        self.timeline.window(port as usize, from) | self.timeline.window(NO_ROOM, from + delay)
    }

    pub fn reserve_port(&mut self, port: Port, delay: Cycle, cycle: Cycle) {
        self.timeline.reserve(port as usize, cycle, self.stream);
        self.add_streams(cycle + delay, 1);
    }

    /// The first cycle from `from` on at which an instruction with `reads` operands can issue.
    /// `shunned` marks further cycles as taken.
    #[inline]
    pub fn find_issue(
        &self,
        machine: &Machine,
        kind: UnitKind,
        reads: usize,
        from: Cycle,
        shunned: impl Fn(Cycle) -> u64,
    ) -> Cycle {
        let (units, first) = (machine.units(kind), self.unit_planes[kind as usize]);
        let no_room = NO_ROOM + machine.streams_in_read_bank(kind, reads) - 1;
        first_clear(from.max(self.floor()), |cycle| {
            let window = |plane| self.timeline.window(plane, cycle);
            let busy = (first..first + units.count).fold(u64::MAX, |all, unit| all & window(unit));
            if busy == u64::MAX {
                return busy;
            }
            let write = self.timeline.window(NO_ROOM, cycle + units.latency);
            busy | window(no_room) | write | shunned(cycle)
        })
    }

    /// Reserves what an instruction needs at a cycle that [`Self::find_issue`] gave, and returns
    /// its unit.
    pub fn issue(&mut self, machine: &Machine, kind: UnitKind, reads: usize, cycle: Cycle) -> u16 {
        let (units, first) = (machine.units(kind), self.unit_planes[kind as usize]);
        // The unit that has been idle for the shortest time leaves the longest gaps on the others.
        let idle = |&unit: &usize| {
            let before = cycle.saturating_sub(64).max(self.floor());
            let recent = self.timeline.window(first + unit, before) << (64 - (cycle - before)) % 64;
            recent.leading_zeros()
        };
        let free =
            (0..units.count).filter(|unit| self.timeline.window(first + unit, cycle) & 1 == 0);
        let unit = free.min_by_key(idle).expect("a unit is free at this cycle");
        self.timeline.reserve(first + unit, cycle, units.hold);
        self.add_streams(cycle, reads);
        self.add_streams(cycle + units.latency, 1);
        unit as u16
    }

    /// Starts `count` streams in the register file.
    #[inline]
    fn add_streams(&mut self, start: Cycle, count: usize) {
        let (bank, limit, length) = (self.bank, self.bank_streams, self.stream);
        if limit == 0 {
            return;
        }
        // For each number of streams, the first and last cycle that lacks room for it.
        let mut full = [(Cycle::MAX, 0); 3];
        self.timeline.update(start, start + length, |first, row, mask| {
            let cycles = mask & bank.window(start, first);
            let live = &mut row[LIVE..LIVE + limit];
            for level in (0..limit).rev() {
                live[level] |= cycles & level.checked_sub(count).map_or(u64::MAX, |k| live[k]);
            }
            for (span, level) in full.iter_mut().zip(live.iter().rev()) {
                let cycles = level & cycles;
                if cycles != 0 {
                    span.0 = span.0.min(first + Cycle::from(cycles.trailing_zeros()));
                    span.1 = first + 63 - Cycle::from(cycles.leading_zeros());
                }
            }
        });
        for (k, (first, last)) in full.into_iter().enumerate().filter(|(_, s)| s.0 != Cycle::MAX) {
            self.timeline.update(
                (first + 1).saturating_sub(length),
                last + 1,
                |from, row, mask| {
                    row[NO_ROOM + k] |= mask & bank.window(start, from);
                },
            );
        }
    }
}
