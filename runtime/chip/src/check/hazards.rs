//! The rules that involve several streams: shared ports, and what each read sees.

use f1c_target::bundle::Code;
use f1c_target::dataflow::Digest;
use f1c_target::isa::{MAX_OPERANDS, Op};
use f1c_target::memory::Content;

use super::ports::Ports;
use super::streams::Counts;
use super::{Rule, Violation, require};
use crate::instruction::{Issue, Place, Work};
use crate::resource::{ByResource, Resource};
use crate::timeline::{Observer, Places, replay};

/// What only a replay can tell.
#[derive(Default)]
pub(crate) struct Timing {
    pub cycles: u64,
    /// The cycles that the compute graph would take on a chip with unlimited units and ports.
    pub critical_path: u64,
    /// The most evicted values that lie off-chip at once.
    pub peak_scratch_vectors: u64,
}

pub(super) fn check(code: &Code, words: usize, counts: &Counts) -> Result<Timing, Violation> {
    let mut checker = Checker::new(code, words, counts);
    replay(code, words, &mut checker)?;
    checker.finish()
}

/// What the checker knows of an RVec.
#[derive(Clone, Copy, Default)]
struct Value {
    digest: Digest,
    /// The latencies of the longest chain of compute instructions that leads to it.
    depth_cycles: u64,
}

#[derive(Clone, Copy, Default)]
struct Held {
    value: Value,
    /// 0 if nothing has landed, since no latency is 0.
    landed: u64,
    unread: bool,
}

struct Checker<'a> {
    code: &'a Code,
    stream_cycles: u64,
    latency: ByResource<u64>,
    places: Places<Held>,
    register_ports: Ports,
    bank_ports: Ports,
    fill_senders: Ports,
    spill_receivers: Ports,
    move_receivers: Ports,
    loads_left: Vec<u64>,
    scratch_vectors: u64,
    /// The first write that was overwritten unread: the usual trace of an early read.
    lost_write: Option<(u64, Place)>,
    timing: Timing,
}

impl<'a> Checker<'a> {
    fn new(code: &'a Code, words: usize, counts: &Counts) -> Self {
        let arch = &code.arch;
        let (clusters, banks) = (arch.clusters.count, arch.scratchpad.banks);
        let stream_cycles = u64::from(arch.stream_cycles(words));
        let ports = |groups, capacity| Ports::new(groups, capacity, stream_cycles);
        Self {
            code,
            stream_cycles,
            latency: ByResource::from_fn(|resource| resource.latency_cycles(arch, words)),
            places: Places::new(code, words),
            register_ports: ports(clusters * arch.registers.banks, arch.registers.streams_per_bank),
            bank_ports: ports(banks, arch.scratchpad.streams_per_bank),
            fill_senders: ports(banks, 1),
            spill_receivers: ports(banks, 1),
            move_receivers: ports(clusters, 1),
            loads_left: counts.loads.clone(),
            scratch_vectors: 0,
            lost_write: None,
            timing: Timing::default(),
        }
    }

    /// Starts a stream to or from `place`.
    #[inline]
    fn access(&mut self, place: Place, cycle: u64, what: &str) -> Result<(), Violation> {
        match place {
            Place::Register(reg) => {
                let banks = u64::from(self.code.arch.registers.banks);
                let phase = cycle % banks;
                require!(
                    self.register_ports
                        .claim((u64::from(reg.cluster) * banks + phase) as usize, cycle),
                    RegisterPorts,
                    "the {what} of {place} at cycle {cycle} is one too many among its cluster's \
                     live streams that start at {phase} modulo {banks}"
                );
            }
            Place::Slot(slot) => require!(
                self.bank_ports.claim(slot.bank.into(), cycle),
                BankPorts,
                "the {what} of {place} at cycle {cycle} is one live stream too many for its bank"
            ),
            Place::Vector(_) => {}
        }
        Ok(())
    }

    #[inline]
    fn read(&mut self, place: Place, issue: &Issue) -> Result<Value, Violation> {
        self.access(place, issue.cycle, "read")?;
        if let Place::Vector(id) = place {
            let content = self.code.memory.vectors[id];
            if !content.is_writable() {
                return Ok(Value { digest: Digest::input(id), depth_cycles: 0 });
            }
            let left = &mut self.loads_left[id.as_u32() as usize];
            *left -= 1;
            if *left == 0 && content == Content::Scratch {
                self.scratch_vectors = self.scratch_vectors.saturating_sub(1);
            }
        }
        let held = &mut self.places[place];
        require!(held.landed > 0, Unwritten, "{issue} reads {place} before any write has landed");
        held.unread = false;
        Ok(held.value)
    }

    #[inline]
    fn cross(&mut self, issue: &Issue) -> Result<(), Violation> {
        let (ports, end, number) = match issue.op {
            Op::Fill { src, .. } => (&mut self.fill_senders, "bank", src.bank),
            Op::Spill { dst, .. } => (&mut self.spill_receivers, "bank", dst.bank),
            Op::Move { dst, .. } => (&mut self.move_receivers, "cluster", dst.cluster),
            _ => return Ok(()),
        };
        let free = ports.claim(number.into(), issue.cycle);
        require!(free, CrossbarPort, "{issue} needs the port of {end} {number}, which is busy");
        Ok(())
    }

    fn finish(mut self) -> Result<Timing, Violation> {
        let transfers = 2 * (self.latency[Resource::Memory] + self.latency[Resource::Fill]);
        let mut outputs = Digest::default();
        for id in self.code.memory.output_vectors() {
            let held = &mut self.places[Place::Vector(id)];
            require!(held.landed > 0, OutputMissing, "the output vector {id} is never stored");
            held.unread = false;
            outputs = outputs.with_output(id, held.value.digest);
            // A value that is only copied need not visit a cluster.
            let path = match held.value.depth_cycles {
                0 => 2 * self.latency[Resource::Memory],
                depth => depth + transfers,
            };
            let timing = &mut self.timing;
            timing.cycles = timing.cycles.max(held.landed + self.stream_cycles);
            timing.critical_path = timing.critical_path.max(path + self.stream_cycles);
        }
        if self.code.memory.dataflow.is_some_and(|expected| expected != outputs) {
            return Err(self.unfaithful());
        }
        Ok(self.timing)
    }

    fn unfaithful(&self) -> Violation {
        let unread = self.places.iter().filter(|(_, held)| held.unread);
        let lost = unread.map(|(place, held)| (held.landed, place)).chain(self.lost_write);
        let clue = lost.min_by_key(|&(cycle, _)| cycle).map_or(String::new(), |(cycle, place)| {
            format!("; the write that lands in {place} at cycle {cycle} is never read")
        });
        let message = format_args!("the streams do not compute what was scheduled{clue}");
        Violation::new(Rule::Dataflow, message)
    }
}

impl Observer for Checker<'_> {
    type Value = Value;
    type Error = Violation;

    #[inline]
    fn issue(&mut self, issue: &Issue) -> Result<Value, Violation> {
        self.cross(issue)?;
        let compute = match issue.work() {
            Work::Copy(place) => return self.read(place, issue),
            Work::Compute(compute) => compute,
        };
        let digests = &mut [Digest::default(); MAX_OPERANDS][..compute.operands().len()];
        let mut depth_cycles = 0;
        for (digest, &register) in digests.iter_mut().zip(compute.operands()) {
            let operand = self.read(Place::Register(register), issue)?;
            (*digest, depth_cycles) = (operand.digest, depth_cycles.max(operand.depth_cycles));
        }
        depth_cycles += self.latency[Resource::of(issue.component)];
        Ok(Value { digest: Digest::of(compute, digests), depth_cycles })
    }

    #[inline]
    fn land(&mut self, cycle: u64, dst: Place, value: Value) -> Result<(), Violation> {
        let old =
            std::mem::replace(&mut self.places[dst], Held { value, landed: cycle, unread: true });
        require!(old.landed < cycle, WriteClash, "two writes land in {dst} at cycle {cycle}");
        if old.unread && self.lost_write.is_none() {
            self.lost_write = Some((old.landed, dst));
        }
        if let Place::Vector(id) = dst
            && old.landed == 0
            && self.code.memory.vectors[id] == Content::Scratch
            && self.loads_left[id.as_u32() as usize] > 0
        {
            self.scratch_vectors += 1;
            self.timing.peak_scratch_vectors =
                self.timing.peak_scratch_vectors.max(self.scratch_vectors);
        }
        self.access(dst, cycle, "write")
    }
}
