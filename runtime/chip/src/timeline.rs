//! Time on the chip: merges the streams by cycle, and lands each write after its latency.

use std::cmp::Reverse;
use std::collections::binary_heap::PeekMut;
use std::collections::{BinaryHeap, VecDeque};
use std::ops::{Index, IndexMut};

use f1c_target::bundle::Code;
use f1c_target::isa::{Component, Instruction, Reg, Slot, Stream};
use f1c_target::memory::VectorId;

use crate::instruction::{Issue, Place};
use crate::resource::{ByResource, Resource};

/// A cycle and the number of a stream share a word, so that the merge compares words.
const STREAM_BITS: u32 = 24;

/// No instruction issues at or after this cycle.
pub(crate) const CYCLE_LIMIT: u64 = 1 << (u64::BITS - STREAM_BITS);

/// Every instruction, by cycle and then by stream.
pub(crate) struct Issues<'a> {
    due: BinaryHeap<Reverse<u64>>,
    streams: Vec<(Component, &'a [Instruction])>,
}

impl<'a> Issues<'a> {
    pub fn new(streams: &'a [Stream]) -> Self {
        let busy = || streams.iter().filter(|stream| !stream.instructions.is_empty());
        let starts =
            busy().zip(0..).map(|(stream, i)| Reverse(stream.start_cycle << STREAM_BITS | i));
        let streams = busy().map(|stream| (stream.component, &stream.instructions[..])).collect();
        Self { due: starts.collect(), streams }
    }
}

impl Iterator for Issues<'_> {
    type Item = Issue;

    #[inline]
    fn next(&mut self) -> Option<Issue> {
        let mut first = self.due.peek_mut()?;
        let Reverse(key) = *first;
        let (component, rest) = &mut self.streams[(key % (1 << STREAM_BITS)) as usize];
        let &Instruction { op, wait_cycles, loc } = rest.split_off_first()?;
        if rest.is_empty() {
            PeekMut::pop(first);
        } else {
            first.0 += u64::from(wait_cycles) << STREAM_BITS;
        }
        Some(Issue { cycle: key >> STREAM_BITS, component: *component, op, loc })
    }
}

/// Follows a run. A write that lands at a cycle comes before the instructions that issue then.
pub(crate) trait Observer {
    /// What travels from an instruction to its destination.
    type Value;
    type Error;

    fn issue(&mut self, issue: &Issue) -> Result<Self::Value, Self::Error>;

    fn land(&mut self, cycle: u64, dst: Place, value: Self::Value) -> Result<(), Self::Error>;
}

/// Shows `observer` every issue and landing of a program on RVecs of `words` words, in order.
pub(crate) fn replay<O: Observer>(
    code: &Code,
    words: usize,
    observer: &mut O,
) -> Result<(), O::Error> {
    let latency = ByResource::from_fn(|resource| resource.latency_cycles(&code.arch, words));
    let mut in_flight = InFlight::<O>::new();
    for issue in Issues::new(&code.streams) {
        in_flight.land_until(issue.cycle, observer)?;
        let value = observer.issue(&issue)?;
        let resource = Resource::of(issue.component);
        in_flight.push(resource, issue.cycle + latency[resource], issue.dst(), value);
    }
    in_flight.land_until(NEVER - 1, observer)
}

/// There is a queue of writes for each kind of component.
const QUEUES: usize = Resource::COMPONENTS;

/// A cycle and the number of a queue share a word too.
const QUEUE_BITS: u32 = QUEUES.next_power_of_two().ilog2();

const NEVER: u64 = u64::MAX >> QUEUE_BITS;

/// Writes that have issued and not landed. Those of one resource land in the order of issue.
struct InFlight<O: Observer> {
    queues: [VecDeque<(u64, Place, O::Value)>; QUEUES],
    /// For each queue, its next landing with its own number.
    heads: [u64; QUEUES],
    first: u64,
}

impl<O: Observer> InFlight<O> {
    fn new() -> Self {
        Self { queues: Default::default(), heads: [u64::MAX; QUEUES], first: u64::MAX }
    }

    #[inline]
    fn push(&mut self, resource: Resource, cycle: u64, dst: Place, value: O::Value) {
        let queue = resource.index();
        self.queues[queue].push_back((cycle, dst, value));
        self.heads[queue] = self.heads[queue].min(cycle << QUEUE_BITS | queue as u64);
        self.first = self.first.min(self.heads[queue]);
    }

    #[inline]
    fn land_until(&mut self, now: u64, observer: &mut O) -> Result<(), O::Error> {
        while self.first >> QUEUE_BITS <= now {
            let number = self.first % (1 << QUEUE_BITS);
            let queue = &mut self.queues[number as usize];
            let (cycle, dst, value) = queue.pop_front().expect("an empty queue is never due");
            self.heads[number as usize] =
                queue.front().map_or(NEVER, |next| next.0) << QUEUE_BITS | number;
            self.first = self.heads.into_iter().fold(u64::MAX, u64::min);
            observer.land(cycle, dst, value)?;
        }
        Ok(())
    }
}

/// A value for each register, slot and off-chip vector.
pub(crate) struct Places<T> {
    values: Vec<T>,
    registers_per_cluster: usize,
    slots_per_bank: usize,
    first_slot: usize,
    first_vector: usize,
}

impl<T: Default> Places<T> {
    pub fn new(code: &Code, words: usize) -> Self {
        let arch = &code.arch;
        let registers_per_cluster = arch.registers_per_cluster(words) as usize;
        let slots_per_bank = arch.slots_per_bank(words) as usize;
        let first_slot = registers_per_cluster * arch.clusters.count as usize;
        let first_vector = first_slot + slots_per_bank * arch.scratchpad.banks as usize;
        let count = first_vector + code.memory.vectors.len();
        let values = std::iter::repeat_with(T::default).take(count).collect();
        Self { values, registers_per_cluster, slots_per_bank, first_slot, first_vector }
    }
}

impl<T> Places<T> {
    pub fn iter(&self) -> impl Iterator<Item = (Place, &T)> {
        self.values.iter().enumerate().map(|(position, value)| (self.place(position), value))
    }

    fn place(&self, position: usize) -> Place {
        let split = |offset: usize, each: usize| ((offset / each) as u16, (offset % each) as u16);
        if position < self.first_slot {
            let (cluster, index) = split(position, self.registers_per_cluster);
            Place::Register(Reg { cluster, index })
        } else if position < self.first_vector {
            let (bank, index) = split(position - self.first_slot, self.slots_per_bank);
            Place::Slot(Slot { bank, index })
        } else {
            Place::Vector(VectorId::from_u32((position - self.first_vector) as u32))
        }
    }

    #[inline]
    fn position(&self, place: Place) -> usize {
        match place {
            Place::Register(Reg { cluster, index }) => {
                usize::from(cluster) * self.registers_per_cluster + usize::from(index)
            }
            Place::Slot(Slot { bank, index }) => {
                self.first_slot + usize::from(bank) * self.slots_per_bank + usize::from(index)
            }
            Place::Vector(id) => self.first_vector + id.as_u32() as usize,
        }
    }
}

impl<T> Index<Place> for Places<T> {
    type Output = T;

    #[inline]
    fn index(&self, place: Place) -> &T {
        &self.values[self.position(place)]
    }
}

impl<T> IndexMut<Place> for Places<T> {
    #[inline]
    fn index_mut(&mut self, place: Place) -> &mut T {
        let position = self.position(place);
        &mut self.values[position]
    }
}
