//! The rules that each stream must obey alone.

use f1c_target::arch::Arch;
use f1c_target::bundle::Code;
use f1c_target::isa::{Component, Op, Opcode, Stream};
use f1c_target::params::Params;
use rustc_hash::FxHashSet;

use super::{Violation, require};
use crate::instruction::{Issue, Place, component_name};
use crate::resource::{ByResource, Resource};
use crate::timeline::CYCLE_LIMIT;

/// Totals that do not depend on when anything happens.
pub(crate) struct Counts {
    /// The streams that each resource carries.
    pub streams: ByResource<u64>,
    /// By off-chip vector.
    pub loads: Vec<u64>,
    pub stores: Vec<u64>,
    /// Instructions with an immediate or an off-chip address.
    pub long_instructions: u64,
}

pub(super) fn check(params: &Params, code: &Code) -> Result<Counts, Violation> {
    let (words, vectors) = (params.rvec_words(), code.memory.vectors.len());
    let mut checker = Checker {
        params,
        code,
        registers: code.arch.registers_per_cluster(words),
        slots: code.arch.slots_per_bank(words),
        counts: Counts {
            streams: ByResource::default(),
            loads: vec![0; vectors],
            stores: vec![0; vectors],
            long_instructions: 0,
        },
    };
    let mut seen = FxHashSet::default();
    for stream in &code.streams {
        let name = component_name(stream.component);
        require!(has_component(&code.arch, stream.component), Component, "the chip has no {name}");
        require!(seen.insert(stream.component), Component, "{name} has two streams");
        checker.stream(stream)?;
    }
    Ok(checker.counts)
}

fn has_component(arch: &Arch, component: Component) -> bool {
    let has_cluster = |cluster| u32::from(cluster) < arch.clusters.count;
    match component {
        Component::Channel { index } => u32::from(index) < arch.memory.channels,
        Component::Fill { cluster }
        | Component::Spill { cluster }
        | Component::Move { cluster } => has_cluster(cluster),
        Component::Unit { cluster, kind, index } => {
            has_cluster(cluster) && u32::from(index) < arch.units_per_cluster(kind)
        }
    }
}

struct Checker<'a> {
    params: &'a Params,
    code: &'a Code,
    registers: u32,
    slots: u32,
    counts: Counts,
}

impl Checker<'_> {
    fn stream(&mut self, stream: &Stream) -> Result<(), Violation> {
        let (component, resource) = (stream.component, Resource::of(stream.component));
        let hold = resource.hold_cycles(&self.code.arch, self.params.rvec_words());
        let (mut cycle, mut free) = (stream.start_cycle, 0);
        for instruction in &stream.instructions {
            let issue = Issue { cycle, component, op: instruction.op, loc: instruction.loc };
            require!(cycle < CYCLE_LIMIT, Content, "{issue} is absurdly late");
            require!(cycle >= free, Busy, "{issue} issues while that is busy, until cycle {free}");
            self.places(&issue)?;
            self.operation(&issue)?;
            free = cycle + hold;
            cycle += u64::from(instruction.wait_cycles);
        }
        self.counts.streams[resource] += stream.instructions.len() as u64;
        Ok(())
    }

    fn places(&mut self, issue: &Issue) -> Result<(), Violation> {
        let arch = &self.code.arch;
        for place in issue.reads().chain([issue.dst()]) {
            let exists = match place {
                Place::Register(reg) => {
                    self.counts.streams[Resource::RegisterPorts] += 1;
                    u32::from(reg.cluster) < arch.clusters.count
                        && u32::from(reg.index) < self.registers
                }
                Place::Slot(slot) => {
                    self.counts.streams[Resource::BankPorts] += 1;
                    u32::from(slot.bank) < arch.scratchpad.banks
                        && u32::from(slot.index) < self.slots
                }
                Place::Vector(id) => self.code.memory.vectors.is_valid(id),
            };
            require!(exists, Reach, "{issue} names {place}, which does not exist");
        }
        Ok(())
    }

    fn operation(&mut self, issue: &Issue) -> Result<(), Violation> {
        match (issue.component, issue.op) {
            (Component::Channel { .. }, Op::Load { src, .. }) => {
                self.counts.loads[src.as_u32() as usize] += 1;
                self.counts.long_instructions += 1;
            }
            (Component::Channel { .. }, Op::Store { dst, .. }) => {
                let writable = self.code.memory.vectors[dst].is_writable();
                require!(
                    writable,
                    ReadOnly,
                    "{issue} overwrites what is neither output nor scratch"
                );
                self.counts.stores[dst.as_u32() as usize] += 1;
                self.counts.long_instructions += 1;
            }
            (Component::Fill { cluster }, Op::Fill { dst: reg, .. })
            | (Component::Spill { cluster }, Op::Spill { src: reg, .. })
            | (Component::Move { cluster }, Op::Move { src: reg, .. }) => {
                require!(reg.cluster == cluster, Reach, "{issue} uses another cluster's port");
            }
            _ => self.computation(issue)?,
        }
        Ok(())
    }

    fn computation(&mut self, issue: &Issue) -> Result<(), Violation> {
        let (cluster, dst, compute) = match (issue.component, issue.op) {
            (Component::Unit { cluster, kind, .. }, Op::Compute { dst, compute })
                if kind == compute.info().unit =>
            {
                (cluster, dst, compute)
            }
            _ => {
                let message = format_args!("{issue} is not an operation of that component");
                return Err(Violation::new(super::Rule::Component, message));
            }
        };
        let reached = compute.operands().iter().chain([&dst]).all(|reg| reg.cluster == cluster);
        require!(reached, Reach, "{issue} names another cluster's register");
        let modulus = usize::from(compute.modulus.0);
        require!(modulus < self.params.moduli.len(), Modulus, "{issue} names no modulus");
        if let (Opcode::Aut, Some(galois)) = (compute.opcode(), compute.immediate()) {
            require!(galois % 2 == 1, Content, "{issue} has an even exponent");
        }
        self.counts.long_instructions += u64::from(compute.immediate().is_some());
        Ok(())
    }
}
