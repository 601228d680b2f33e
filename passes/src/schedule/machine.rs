//! The chip as the schedulers see it, for one length of RVec.

use f1c_dialects::mem::Op;
use f1c_dialects::{Diagnostic, Header};
use f1c_target::arch::Arch;
use f1c_target::isa::UnitKind;
use f1c_target::source::Loc;

use super::groups::{Instruction, Role};
use crate::PassResult;

/// A time, counted from the start of the program, or a duration.
pub type Cycle = u64;

/// The kinds of unit, in the order of their discriminants.
pub const KINDS: [UnitKind; 4] = [UnitKind::Ntt, UnitKind::Aut, UnitKind::Mul, UnitKind::Add];

/// Two operands and a result.
pub const MIN_SLOTS: usize = 3;

/// More registers than this would only slow the counting of those in use.
const MAX_REGISTERS: u32 = 32;

/// The units of one kind in a cluster.
#[derive(Clone, Copy, Debug)]
pub struct Units {
    pub count: usize,
    pub latency: Cycle,
    /// For how long an instruction holds its unit.
    pub hold: Cycle,
}

/// Counts in RVecs, and times in cycles.
#[derive(Clone, Debug)]
pub struct Machine {
    /// The length of a stream: the paper's G.
    pub stream: Cycle,
    pub clusters: usize,
    pub registers: usize,
    pub register_banks: Cycle,
    pub register_streams: usize,
    pub banks: usize,
    pub bank_slots: usize,
    pub bank_streams: usize,
    pub channels: usize,
    pub crossbar_latency: Cycle,
    pub memory_latency: Cycle,
    units: [Units; 4],
}

impl Machine {
    /// The view of `arch` for a program, or why no program of its ring can run there.
    pub fn new(arch: &Arch, header: &Header) -> PassResult<Self> {
        let words = header.interface.params.rvec_words();
        if words < 1024 {
            let message = format!("scheduling needs a ring of n >= 1024, but n is {words}");
            return Err(Diagnostic::error(header.options.loc, message));
        }
        let stream = Cycle::from(arch.stream_cycles(words));
        let machine = Self {
            stream,
            clusters: arch.clusters.count as usize,
            registers: arch.registers_per_cluster(words).min(MAX_REGISTERS) as usize,
            register_banks: arch.registers.banks.into(),
            register_streams: arch.registers.streams_per_bank as usize,
            banks: arch.scratchpad.banks as usize,
            bank_slots: arch.slots_per_bank(words).min(u16::MAX.into()) as usize,
            bank_streams: arch.scratchpad.streams_per_bank as usize,
            channels: arch.memory.channels as usize,
            crossbar_latency: arch.latency.crossbar.into(),
            memory_latency: arch.latency.memory.into(),
            units: KINDS.map(|kind| Units {
                count: arch.units_per_cluster(kind) as usize,
                latency: arch.unit_latency(kind, words).into(),
                hold: stream * Cycle::from(arch.slowdown(kind)),
            }),
        };
        machine.check_room(words / 256, header.options.loc)?;
        Ok(machine)
    }

    fn check_room(&self, rvec_kib: usize, loc: Loc) -> PassResult<()> {
        let too_small = |part, found, needed: usize, key| {
            let message = format!(
                "this chip is too small: its {part} holds {found} of this program's \
                 {rvec_kib} KiB vectors, and an instruction needs {needed}"
            );
            let help = format!("raise `{key}` in the chip file, or use a smaller ring");
            Err(Diagnostic::error(loc, message).help(help))
        };
        if self.registers < 2 {
            return too_small("register file", self.registers, 2, "registers.size_kib");
        }
        if self.slots() < MIN_SLOTS {
            return too_small("scratchpad", self.slots(), MIN_SLOTS, "scratchpad.bank_kib");
        }
        Ok(())
    }

    /// Checks that an instruction with `reads` operands could issue on an idle cluster.
    pub fn check_instruction(&self, kind: UnitKind, reads: usize, loc: Loc) -> PassResult<()> {
        let needed = self.streams_in_read_bank(kind, reads);
        if needed <= self.register_streams {
            return Ok(());
        }
        let message = format!(
            "this chip is too small: an instruction here needs {needed} streams in one bank of \
             the register file, which allows {}",
            self.register_streams
        );
        Err(Diagnostic::error(loc, message)
            .help("raise `registers.streams_per_bank` or `registers.banks` in the chip file"))
    }

    /// The streams that an instruction puts in the register bank of its reads. Its write joins
    /// them if it starts a multiple of the banks later, while they are live.
    pub fn streams_in_read_bank(&self, kind: UnitKind, reads: usize) -> usize {
        let latency = self.units(kind).latency;
        reads + usize::from(latency < self.stream && latency.is_multiple_of(self.register_banks))
    }

    pub fn units(&self, kind: UnitKind) -> Units {
        self.units[kind as usize]
    }

    /// For how long the reservations in a cluster are remembered.
    pub fn cluster_history(&self) -> Cycle {
        64 * self.stream + 8 * self.units.iter().map(|units| units.latency).fold(0, Cycle::max)
    }

    /// The RVecs that fit in the scratchpad.
    pub fn slots(&self) -> usize {
        self.banks * self.bank_slots
    }
}

/// The kind of unit that runs `op`; none for a load or a store.
#[inline]
pub fn unit_kind(op: &Op) -> Option<UnitKind> {
    if let Role::Compute(kind, _) = op.role() { Some(kind) } else { None }
}
