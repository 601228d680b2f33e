//! The chip as the schedulers see it, for one length of RVec.

use f1c_dialects::{Diagnostic, Header};
use f1c_target::arch::Arch;
use f1c_target::isa::{Opcode, UnitKind};
use f1c_target::source::Loc;

use crate::PassResult;

/// A time, counted from the start of the program, or a duration.
pub type Cycle = u64;

/// More registers than this would only slow the counting of those in use.
const MAX_REGISTERS: u32 = 32;

/// A cluster's reservations are remembered for this many streams and this many of its longest
/// latency. That is more than any strategy looks back, so only the search for a gap is cut short.
const HISTORY_STREAMS: Cycle = 64;
const HISTORY_LATENCIES: Cycle = 8;

/// The units of one kind in a cluster.
#[derive(Clone, Copy, Debug)]
pub struct Units {
    pub count: usize,
    pub latency: Cycle,
    /// For how long an instruction holds its unit.
    pub hold: Cycle,
    /// Whether its write starts a multiple of the register banks after its reads, while they last.
    writes_in_read_bank: bool,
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
    /// The most vectors that an instruction of this chip reads.
    pub max_operands: usize,
    units: [Units; UnitKind::COUNT],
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
        let infos = Opcode::ALL.iter().map(|opcode| opcode.info());
        let runnable = infos.filter(|info| arch.units_per_cluster(info.unit) > 0);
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
            max_operands: runnable.map(|info| info.operands.len()).fold(1, usize::max),
            units: UnitKind::ALL.map(|kind| {
                let latency = Cycle::from(arch.unit_latency(kind, words));
                Units {
                    count: arch.units_per_cluster(kind) as usize,
                    latency,
                    hold: stream * Cycle::from(arch.slowdown(kind)),
                    writes_in_read_bank: latency < stream
                        && latency.is_multiple_of(arch.registers.banks.into()),
                }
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
        if self.registers < self.max_operands {
            return too_small(
                "register file",
                self.registers,
                self.max_operands,
                "registers.size_kib",
            );
        }
        if self.slots() < self.instruction_slots() {
            return too_small(
                "scratchpad",
                self.slots(),
                self.instruction_slots(),
                "scratchpad.bank_kib",
            );
        }
        Ok(())
    }

    /// Checks that an instruction could issue on an idle cluster.
    pub fn check_instruction(&self, opcode: Opcode, loc: Loc) -> PassResult<()> {
        let (name, kind) = (opcode.info().name, opcode.info().unit);
        if self.units(kind).count == 0 {
            let message = format!("`{name}` runs on {}, and this chip has none", kind.label());
            return Err(Diagnostic::error(loc, message));
        }
        let needed = self.streams_in_read_bank(opcode);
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

    /// The streams that an instruction puts in the register bank of its reads.
    #[inline]
    pub fn streams_in_read_bank(&self, opcode: Opcode) -> usize {
        let writes_there = self.units(opcode.info().unit).writes_in_read_bank;
        opcode.info().operands.len() + usize::from(writes_there)
    }

    #[inline]
    pub fn latency(&self, opcode: Opcode) -> Cycle {
        self.units(opcode.info().unit).latency
    }

    #[inline]
    pub fn units(&self, kind: UnitKind) -> Units {
        self.units[kind as usize]
    }

    /// For how long the reservations in a cluster are remembered.
    pub fn cluster_history(&self) -> Cycle {
        let present = self.units.iter().filter(|units| units.count > 0);
        let longest = present.map(|units| units.latency).fold(0, Cycle::max);
        HISTORY_STREAMS * self.stream + HISTORY_LATENCIES * longest
    }

    /// The RVecs that fit in the scratchpad.
    pub fn slots(&self) -> usize {
        self.banks * self.bank_slots
    }

    /// The slots that one instruction can need: its operands' and its result's.
    pub fn instruction_slots(&self) -> usize {
        self.max_operands + 1
    }
}
