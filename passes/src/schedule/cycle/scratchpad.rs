//! The slots and ports of the scratchpad's banks, and the memory channels, over time.

use std::cmp::min_by_key;
use std::collections::VecDeque;

use f1c_target::isa::Slot;

use super::timeline::{PORT_PLANES, Timeline, first_clear, first_clear_before};
use crate::schedule::machine::{Cycle, Machine};

/// For how many streams' time a gap on a channel stays open behind a transfer that had to wait.
/// Older gaps are given up, which bounds the search.
const CHANNEL_LOOK_BACK: Cycle = 64;

/// The least and the most streams' time for which reservations are remembered. The first covers
/// the clusters' own history, and the second bounds the memory that a huge scratchpad takes.
const HISTORY_STREAMS: (usize, usize) = (256, 8192);

/// Why a stream enters or leaves a bank. Each has a port to itself if the bank allows three
/// streams. With two, `Spill` and `Memory` share one, since both can choose their bank.
#[derive(Clone, Copy, Debug)]
pub enum Access {
    Fill,
    Spill,
    Memory,
}

const ACCESSES: usize = 3;

/// A slot that a write has taken, and since when it had been free.
#[derive(Clone, Copy, Debug)]
pub struct TakenSlot {
    pub slot: Slot,
    pub free_from: Cycle,
}

#[derive(Clone, Debug)]
struct Bank {
    timeline: Timeline,
    /// Slots without a live value, sorted by the first cycle at which a write may land there.
    free: VecDeque<(Cycle, u16)>,
}

#[derive(Clone, Debug)]
struct Channel {
    timeline: Timeline,
    /// No load starts earlier: the gaps before it were of no use to the last one.
    cursor: Cycle,
}

/// What is reserved in the scratchpad and on the channels.
#[derive(Clone, Debug)]
pub struct Scratchpad {
    banks: Vec<Bank>,
    channels: Vec<Channel>,
    /// The bank that each kind of write tries first.
    next_bank: [usize; ACCESSES],
    last_port: usize,
    stream: Cycle,
    memory_latency: Cycle,
}

impl Scratchpad {
    pub fn new(machine: &Machine) -> Self {
        // Loads can run ahead of everything else by as long as it takes to fill every slot.
        let streams = 2 * machine.slots() / machine.channels;
        let streams = streams.clamp(HISTORY_STREAMS.0, HISTORY_STREAMS.1) as Cycle;
        let history = streams * machine.stream + 2 * machine.memory_latency;
        let ports = machine.bank_streams.min(ACCESSES);
        let free = (0..machine.bank_slots).rev().map(|index| (0, index as u16)).collect();
        let channel = Channel { timeline: Timeline::new(PORT_PLANES, history), cursor: 0 };
        let bank = Bank { timeline: Timeline::new(ports * PORT_PLANES, history), free };
        Self {
            banks: vec![bank; machine.banks],
            channels: vec![channel; machine.channels],
            next_bank: [0; ACCESSES],
            last_port: ports - 1,
            stream: machine.stream,
            memory_latency: machine.memory_latency,
        }
    }

    /// The earliest cycle at which `bank` may still be reserved.
    pub fn earliest(&self, bank: u16) -> Cycle {
        self.banks[usize::from(bank)].timeline.earliest()
    }

    fn plane(&self, access: Access) -> usize {
        self.last_port.min(access as usize) * PORT_PLANES
    }

    /// The cycles from `from` on at which a stream could not start in `bank`.
    #[inline]
    pub fn blocked(&self, bank: u16, access: Access, from: Cycle) -> u64 {
        self.banks[usize::from(bank)].timeline.window(self.plane(access), from)
    }

    pub fn reserve(&mut self, bank: u16, access: Access, start: Cycle) {
        let plane = self.plane(access);
        self.banks[usize::from(bank)].timeline.reserve(plane, start, self.stream);
    }

    /// Undoes [`Self::reserve`].
    pub fn cancel(&mut self, bank: u16, access: Access, start: Cycle) {
        let plane = self.plane(access);
        self.banks[usize::from(bank)].timeline.release(plane, start, self.stream);
    }

    /// Gives back a slot, where a write may land from `cycle` on.
    pub fn release(&mut self, slot: Slot, cycle: Cycle) {
        let free = &mut self.banks[usize::from(slot.bank)].free;
        free.insert(free.partition_point(|entry| entry.0 <= cycle), (cycle, slot.index));
    }

    /// Finds the earliest issue from `from` on, at a cycle not `blocked`, for a write that lands
    /// `latency` later. Banks take turns, so that vectors that are read together lie apart.
    #[inline]
    pub fn find_write(
        &self,
        access: Access,
        latency: Cycle,
        from: Cycle,
        blocked: impl Fn(Cycle) -> u64,
    ) -> (Cycle, u16) {
        let from = first_clear(from, &blocked);
        let first = self.next_bank[access as usize];
        let mut best = (Cycle::MAX, 0);
        for bank in (first..self.banks.len()).chain(0..first).map(|bank| bank as u16) {
            let free = &self.banks[usize::from(bank)].free;
            let Some(&(free_from, _)) = free.front() else { continue };
            let start = from.max(free_from.max(self.earliest(bank)).saturating_sub(latency));
            let blocked = |cycle| blocked(cycle) | self.blocked(bank, access, cycle + latency);
            if let Some(cycle) = first_clear_before(start, best.0, blocked) {
                best = (cycle, bank);
            }
            if best.0 == from {
                break;
            }
        }
        assert!(best.0 != Cycle::MAX, "a task is admitted only with room for its values");
        best
    }

    /// Reserves a write that [`Self::find_write`] found. It takes the slot that was freed last,
    /// which leaves those that have long been free to the loads that can run far ahead.
    pub fn write(&mut self, bank: u16, access: Access, landing: Cycle) -> TakenSlot {
        self.reserve(bank, access, landing);
        self.next_bank[access as usize] = (usize::from(bank) + 1) % self.banks.len();
        let free = &mut self.banks[usize::from(bank)].free;
        let usable = free.partition_point(|entry| entry.0 <= landing);
        let (free_from, index) = free.remove(usable - 1).expect("the write waited for a slot");
        TakenSlot { slot: Slot { bank, index }, free_from }
    }

    /// Of the banks where a write could have landed at `landing`, the one that can start a fill
    /// first in `from..limit`, at a cycle not `blocked`.
    pub fn find_better_bank(
        &self,
        access: Access,
        landing: Cycle,
        (from, mut limit): (Cycle, Cycle),
        blocked: impl Fn(Cycle) -> u64,
    ) -> Option<(Cycle, u16)> {
        let shares_port = self.last_port == 0;
        let from = from.max(landing + if shares_port { self.stream } else { 0 });
        let from = first_clear_before(from, limit, &blocked)?;
        let first = self.next_bank[access as usize];
        let mut best = None;
        for bank in (first..self.banks.len()).chain(0..first).map(|bank| bank as u16) {
            let Bank { timeline, free } = &self.banks[usize::from(bank)];
            let has_slot = free.front().is_some_and(|&(free_from, _)| free_from <= landing);
            if !has_slot
                || landing < timeline.earliest()
                || timeline.holds(self.plane(access), landing)
            {
                continue;
            }
            let blocked = |cycle| blocked(cycle) | self.blocked(bank, Access::Fill, cycle);
            if let Some(cycle) = first_clear_before(from, limit, blocked) {
                (best, limit) = (Some((cycle, bank)), cycle);
            }
            if limit == from {
                break;
            }
        }
        best
    }

    /// Reserves the earliest load of a vector that may be read from `from` on.
    pub fn load(&mut self, from: Cycle) -> (Cycle, u16, TakenSlot) {
        let (index, start) = self.first_channel(from, 0);
        let timeline = &self.channels[index].timeline;
        let blocked = |cycle| timeline.window(0, cycle);
        let (cycle, bank) = self.find_write(Access::Memory, self.memory_latency, start, blocked);
        let channel = &mut self.channels[index];
        channel.timeline.reserve(0, cycle, self.stream);
        let skipped = if from <= channel.cursor { 0 } else { CHANNEL_LOOK_BACK * self.stream };
        channel.cursor = channel.cursor.max(cycle.saturating_sub(skipped));
        (cycle, index as u16, self.write(bank, Access::Memory, cycle + self.memory_latency))
    }

    /// Reserves the earliest store out of `bank` from `from` on.
    pub fn store(&mut self, bank: u16, from: Cycle) -> (Cycle, u16) {
        let (index, start) =
            self.first_channel(from.max(self.earliest(bank)), CHANNEL_LOOK_BACK * self.stream);
        let timeline = &self.channels[index].timeline;
        let first = |access| {
            let blocked = |cycle| timeline.window(0, cycle) | self.blocked(bank, access, cycle);
            (first_clear(start, blocked), access)
        };
        // On the port of the fills, a store can chain to the spill that feeds it.
        let (cycle, access) =
            min_by_key(first(Access::Memory), first(Access::Fill), |first| first.0);
        self.channels[index].timeline.reserve(0, cycle, self.stream);
        self.reserve(bank, access, cycle);
        (cycle, index as u16)
    }

    /// The channel that is free first from `from` on, and when.
    fn first_channel(&self, from: Cycle, look_back: Cycle) -> (usize, Cycle) {
        let free = |Channel { timeline, cursor }: &Channel| {
            let from = from.max(cursor.saturating_sub(look_back)).max(timeline.earliest());
            first_clear(from, |cycle| timeline.window(0, cycle))
        };
        let starts = self.channels.iter().map(free).enumerate();
        starts.min_by_key(|&(_, start)| start).expect("a chip has a channel")
    }
}
