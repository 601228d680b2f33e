//! The units, crossbar ports and register banks of one cluster, over time.

use f1c_target::isa::{MAX_OPERANDS, Opcode, UnitKind};

use super::timeline::{PORT_PLANES, Periodic, Timeline, count_down, count_up, first_clear};
use crate::schedule::machine::{Cycle, Machine};

/// A cluster's end of a crossbar. Each is held from the issue of a transfer.
#[derive(Clone, Copy, Debug)]
pub enum Port {
    Fill,
    Spill,
    MoveIn,
    MoveOut,
}

impl Port {
    const COUNT: usize = 4;

    fn plane(self) -> usize {
        self as usize * PORT_PLANES
    }
}

/// The most streams that one instruction starts in one register bank: its reads and its write.
const INSTRUCTION_STREAMS: usize = MAX_OPERANDS + 1;
/// Plane `NO_ROOM + k - 1` holds the start cycles whose register bank lacks room for `k` streams.
const NO_ROOM: usize = Port::COUNT * PORT_PLANES;
/// Plane `LIVE + k` holds the cycles at which over `k` streams that started in their bank are live.
const LIVE: usize = NO_ROOM + INSTRUCTION_STREAMS;
/// Streams beyond this many in one register bank are not used, unless there is no limit at all.
/// Each takes a plane.
const MAX_STREAMS: usize = 8;

/// With fewer register banks than F1's, the units cannot spare one.
const MIN_BANKS_TO_RESERVE: Cycle = 8;

/// What is reserved in one cluster.
#[derive(Clone, Debug)]
pub struct Cluster {
    timeline: Timeline,
    stream: Cycle,
    /// Streams share a register bank if their starts agree modulo this period.
    pub register_bank: Periodic,
    /// Streams that a register bank allows; 0 if the cluster could never start so many.
    bank_streams: usize,
    /// The plane of the first unit of each kind.
    unit_planes: [usize; UnitKind::COUNT],
    /// The cycles modulo 64 that start no stream but those which land from a crossbar.
    crossbar_starts: u64,
}

impl Cluster {
    pub fn new(machine: &Machine) -> Self {
        let units = UnitKind::ALL.map(|kind| machine.units(kind));
        let unit_count: usize = units.iter().map(|units| units.count).sum();
        let most_streams = Port::COUNT + (machine.max_operands + 1) * unit_count;
        let unlimited = machine.register_streams >= most_streams;
        let bank_streams = if unlimited { 0 } else { machine.register_streams.min(MAX_STREAMS) };
        let mut planes = LIVE + bank_streams;
        let unit_planes = units.map(|units| {
            planes += units.count * PORT_PLANES;
            planes - units.count * PORT_PLANES
        });
        Self {
            timeline: Timeline::new(planes, machine.cluster_history()),
            stream: machine.stream,
            register_bank: Periodic::new(machine.register_banks),
            bank_streams,
            unit_planes,
            crossbar_starts: 0,
        }
    }

    /// Keeps for streams from the crossbars the register bank in which aligned fills land, or stops
    /// doing so. It is kept only if there are banks to spare, and it is always the same one.
    pub fn reserve_bank_for_fills(&mut self, machine: &Machine, reserves: bool) {
        let banks = machine.register_banks;
        let is_periodic = 64 % banks == 0 && machine.stream.is_multiple_of(banks);
        self.crossbar_starts = match reserves && banks >= MIN_BANKS_TO_RESERVE && is_periodic {
            true => self.register_bank.window(machine.crossbar_latency, 0),
            false => 0,
        };
    }

    /// The earliest cycle at which anything may still be reserved.
    pub fn earliest(&self) -> Cycle {
        self.timeline.earliest()
    }

    /// The cycles from `from` on at which `port` is busy.
    #[inline]
    pub fn port_busy(&self, port: Port, from: Cycle) -> u64 {
        self.timeline.window(port.plane(), from)
    }

    /// The cycles from `from` on at which a transfer could not issue at `port`, if it reaches the
    /// registers `delay` later.
    #[inline]
    pub fn port_blocked(&self, port: Port, delay: Cycle, from: Cycle) -> u64 {
        let no_room = match port {
            Port::Fill | Port::MoveIn => self.timeline.window(NO_ROOM, from + delay),
            Port::Spill | Port::MoveOut => self.no_room(1, from + delay),
        };
        self.port_busy(port, from) | no_room
    }

    /// Whether a fill, which lands `latency` later, could issue at `cycle`.
    #[inline]
    pub fn can_fill(&self, latency: Cycle, cycle: Cycle) -> bool {
        cycle >= self.earliest()
            && !self.timeline.holds(Port::Fill.plane(), cycle)
            && !self.timeline.holds(NO_ROOM, cycle + latency)
    }

    pub fn reserve_port(&mut self, port: Port, delay: Cycle, cycle: Cycle) {
        self.timeline.reserve(port.plane(), cycle, self.stream);
        self.add_streams(cycle + delay, 1);
    }

    /// Undoes [`Self::reserve_port`].
    pub fn cancel_port(&mut self, port: Port, delay: Cycle, cycle: Cycle) {
        self.timeline.release(port.plane(), cycle, self.stream);
        self.remove_streams(cycle + delay, 1);
    }

    /// The cycles from `from` on at which `count` streams could not start in the registers.
    #[inline]
    fn no_room(&self, count: usize, from: Cycle) -> u64 {
        if count == 0 {
            return 0;
        }
        let reserved = self.crossbar_starts.rotate_right(from as u32);
        self.timeline.window(NO_ROOM + count - 1, from) | reserved
    }

    fn unit_plane(&self, kind: UnitKind, unit: usize) -> usize {
        self.unit_planes[kind as usize] + unit * PORT_PLANES
    }

    /// The first cycle from `from` on at which an instruction can issue.
    #[inline]
    pub fn find_issue(&self, machine: &Machine, opcode: Opcode, from: Cycle) -> Cycle {
        let kind = opcode.info().unit;
        let (units, streams) = (machine.units(kind), machine.streams_in_read_bank(opcode));
        let blocked = |cycle| {
            let window = |unit| self.timeline.window(self.unit_plane(kind, unit), cycle);
            let busy = (0..units.count).fold(u64::MAX, |all, unit| all & window(unit));
            if busy == u64::MAX {
                return busy;
            }
            busy | self.no_room(streams, cycle) | self.no_room(1, cycle + units.latency)
        };
        first_clear(from.max(self.earliest()), blocked)
    }

    /// Reserves what an instruction needs at a cycle that [`Self::find_issue`] gave, and returns
    /// its unit.
    pub fn issue(&mut self, machine: &Machine, opcode: Opcode, cycle: Cycle) -> u16 {
        let (kind, reads) = (opcode.info().unit, opcode.info().operands.len());
        let units = machine.units(kind);
        let is_free = |&unit: &usize| !self.timeline.holds(self.unit_plane(kind, unit), cycle);
        // The unit that has been idle for the shortest time leaves the longest gaps on the others.
        let idle = |&unit: &usize| {
            let from = cycle.saturating_sub(2 * units.hold);
            let last = self.timeline.last_held(self.unit_plane(kind, unit), from, cycle);
            cycle - last.unwrap_or(from)
        };
        let unit = match units.count {
            1 => 0,
            count => (0..count).filter(is_free).min_by_key(idle).expect("a unit is free"),
        };
        self.timeline.reserve(self.unit_plane(kind, unit), cycle, units.hold);
        self.add_streams(cycle, reads);
        self.add_streams(cycle + units.latency, 1);
        unit as u16
    }

    /// Undoes [`Self::issue`].
    pub fn cancel(&mut self, machine: &Machine, opcode: Opcode, unit: u16, cycle: Cycle) {
        let (kind, reads) = (opcode.info().unit, opcode.info().operands.len());
        let units = machine.units(kind);
        self.timeline.release(self.unit_plane(kind, unit.into()), cycle, units.hold);
        self.remove_streams(cycle, reads);
        self.remove_streams(cycle + units.latency, 1);
    }

    /// Starts `count` streams in the register file.
    #[inline]
    fn add_streams(&mut self, start: Cycle, count: usize) {
        if self.bank_streams > 0 {
            self.mark_full(start, start, |live, cycles| {
                (0..count).for_each(|_| count_up(live, cycles))
            });
        }
    }

    fn remove_streams(&mut self, start: Cycle, count: usize) {
        if self.bank_streams == 0 {
            return;
        }
        let (bank, length) = (self.register_bank, self.stream);
        let first = (start + 1).saturating_sub(length);
        self.timeline.update(first, start + length, |from, row, mask| {
            let cycles = mask & bank.window(start, from);
            row[NO_ROOM..LIVE].iter_mut().for_each(|plane| *plane &= !cycles);
        });
        self.mark_full(start, start, |live, cycles| {
            (0..count).for_each(|_| count_down(live, cycles))
        });
        // The streams just before and after may forbid some of the starts that were cleared.
        self.mark_full(start, start + length, |_, _| {});
        self.mark_full(start, start.saturating_sub(length), |_, _| {});
    }

    /// Lets `change` count the streams of the bank of `phase` for a stream's length from `start`,
    /// and then forbids the starts that would meet too many of them.
    #[inline]
    fn mark_full(&mut self, phase: Cycle, start: Cycle, change: impl Fn(&mut [u64], u64)) {
        let (bank, limit, length) = (self.register_bank, self.bank_streams, self.stream);
        // For each number of streams, the first and last cycle that lacks room for it.
        let mut full = [(Cycle::MAX, 0); INSTRUCTION_STREAMS];
        self.timeline.update(start, start + length, |first, row, mask| {
            let cycles = mask & bank.window(phase, first);
            let live = &mut row[LIVE..LIVE + limit];
            change(live, cycles);
            for (span, level) in full.iter_mut().zip(live.iter().rev()) {
                let cycles = level & cycles;
                if cycles != 0 {
                    span.0 = span.0.min(first + Cycle::from(cycles.trailing_zeros()));
                    span.1 = first + 63 - Cycle::from(cycles.leading_zeros());
                }
            }
        });
        for (k, (first, last)) in full.into_iter().enumerate().filter(|(_, s)| s.0 != Cycle::MAX) {
            let from = (first + 1).saturating_sub(length);
            self.timeline.update(from, last + 1, |from, row, mask| {
                row[NO_ROOM + k] |= mask & bank.window(phase, from);
            });
        }
    }
}
