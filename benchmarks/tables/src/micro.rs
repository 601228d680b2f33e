//! The microbenchmarks: steady-state throughput, with operands on chip.
//!
//! Each operation is done many times on a few BGV ciphertexts, and then twice as many times on the
//! same ones. The difference in cycles leaves out the loads and stores. Key switches are the
//! paper's Listing 1. The programs are written as IR, since the language would fold most of them.

use std::fmt::Write;

use f1c::internal::compile::{run_passes, to_bundle};
use f1c::internal::report::significant;
use f1c::{Arch, Inputs, Level, Program, Stats};
use f1c_chip::Resource;
use f1c_dialects::Ir;
use f1c_passes::{PassManager, pipeline};

use crate::Result;
use crate::bench::{Bench, Decrypt, announce, at};
use crate::markdown::Table;

/// The ring, the limbs, and the ciphertexts that fit the scratchpad beside a hint.
const SIZES: [Size; 3] = [
    Size { n: 4096, limbs: 4, cts: 64 },
    Size { n: 8192, limbs: 7, cts: 24 },
    Size { n: 16384, limbs: 14, cts: 8 },
];

/// The paper's nanoseconds for each size.
const OPERATIONS: [(Operation, [f64; 3]); 4] = [
    (Operation::Ntt, [12.8, 44.8, 179.2]),
    (Operation::Automorphism, [12.8, 44.8, 179.2]),
    (Operation::Multiply, [60.0, 300.0, 2000.0]),
    (Operation::Permutation, [40.0, 224.0, 1680.0]),
];

/// The elements of each input, as the IR's defaults have it.
const ELEMENTS: usize = 8;

#[derive(Clone, Copy)]
struct Size {
    n: usize,
    limbs: usize,
    cts: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Operation {
    Ntt,
    Automorphism,
    Multiply,
    Permutation,
}

pub fn table(bench: &Bench) -> Result<String> {
    let caption = "Nanoseconds for each ciphertext in steady state, with operands on chip and Listing 1 as \
                   the key switch. The unit limit is the work of the busiest kind of unit. The crossbar \
                   limit is the time for a hint to cross once for each ciphertext.";
    let headings = ["operation", "N", "L", "paper", "-O1", "-O2", "unit limit", "crossbar limit"];
    let mut table = Table::new("Microbenchmarks", caption, &headings);
    let arch = Arch::default();
    let ns = |cycles: f64| significant(cycles / arch.clock_ghz);
    for (operation, paper) in OPERATIONS {
        for (size, paper_ns) in SIZES.into_iter().zip(paper) {
            let _spinner = announce(&format!("{operation:?}, N = {}", size.n));
            let [o1, o2] =
                [Level::O1, Level::O2].map(|level| marginal(bench, operation, size, level));
            let ((o1, _), (o2, unit_limit)) = (o1?, o2?);
            let hint_cycles = 2 * size.limbs.pow(2) as u32 * arch.stream_cycles(size.n);
            let crossbar_limit = ns(f64::from(hint_cycles) / f64::from(arch.clusters.count));
            let sizes = [size.n, size.limbs].map(|number| number.to_string());
            let times = [significant(paper_ns), ns(o1), ns(o2), ns(unit_limit)];
            let cells = sizes
                .into_iter()
                .chain(times)
                .chain(operation.switches().then_some(crossbar_limit));
            table.row(&format!("{operation:?}").to_lowercase(), cells);
        }
    }
    Ok(table.finish())
}

/// The cycles that one more operation takes, and those for which it holds the busiest kind of unit.
fn marginal(bench: &Bench, operation: Operation, size: Size, level: Level) -> Result<(f64, f64)> {
    let rounds = operation.rounds();
    let measure = |rounds| measure(bench, operation, size, level, rounds);
    let (short, long) = (measure(rounds)?, measure(2 * rounds)?);
    let each = |of: &dyn Fn(&Stats) -> f64| (of(&long) - of(&short)) / (rounds * size.cts) as f64;
    let held = Resource::UNITS.map(|unit| each(&|stats| stats.busy[unit] * stats.cycles as f64));
    Ok((each(&|stats| stats.cycles as f64), held.into_iter().fold(0.0, f64::max)))
}

fn measure(
    bench: &Bench,
    operation: Operation,
    size: Size,
    level: Level,
    rounds: usize,
) -> Result<Stats> {
    let text = operation.text(size, rounds)?;
    let ir = Ir::parse("micro.mlir", text).map_err(|error| error.diagnostic.message)?;
    let options = at(level);
    let mut manager = PassManager::new(&options);
    let first = if operation.switches() { "cluster-by-hint" } else { "poly-to-rvec" };
    let passes = pipeline(&options, ir.dialect()).into_iter().skip_while(|pass| pass.name != first);
    let ir = run_passes(&mut manager, &passes.collect::<Vec<_>>(), ir, |_, _| ())?;
    let program = Program::from(to_bundle(ir, &options));
    if bench.decrypt == Decrypt::None {
        return Ok(program.simulate()?);
    }
    let input = |ct: usize| (0..ELEMENTS).map(|slot| ((ct + slot) % 11) as f64).collect::<Vec<_>>();
    let inputs = (0..operation.inputs(size))
        .fold(Inputs::new(), |all, ct| all.set(&format!("x{ct}"), input(ct)));
    let (outputs, stats) = program.run(&inputs)?;
    for (ct, (_, found)) in outputs.iter().enumerate() {
        let expected = |slot: usize| match operation {
            Operation::Multiply => {
                (0..rounds).map(|round| input(ct)[slot] * input(partner(size, round))[slot]).sum()
            }
            _ => input(ct)[slot],
        };
        if !found.iter().copied().eq((0..ELEMENTS).map(expected)) {
            return Err(format!("{operation:?} at N = {} decrypts wrongly", size.n).into());
        }
    }
    Ok(stats)
}

/// The other factor of a product. No two rounds have the same, lest they be merged.
fn partner(size: Size, round: usize) -> usize {
    size.cts + round
}

impl Operation {
    fn switches(self) -> bool {
        matches!(self, Self::Multiply | Self::Permutation)
    }

    fn inputs(self, size: Size) -> usize {
        size.cts + if self == Self::Multiply { 2 * self.rounds() } else { 0 }
    }

    /// The rounds of the shorter run.
    fn rounds(self) -> usize {
        match self {
            Self::Multiply => 4,
            Self::Permutation => ELEMENTS,
            Self::Ntt | Self::Automorphism => 128,
        }
    }

    /// A module that does this `rounds` times to each ciphertext. But for the products, which are
    /// summed, the rounds undo each other.
    fn text(self, size: Size, rounds: usize) -> Result<String> {
        let mut text = format!("module attributes {{params = {{n = {}}}}} {{\n", size.n);
        if self.switches() {
            self.write_fhe(&mut text, size, rounds)?;
        } else {
            self.write_poly(&mut text, size, rounds)?;
        }
        Ok(text + "}")
    }

    fn write_poly(
        self,
        text: &mut String,
        Size { n, limbs, cts }: Size,
        rounds: usize,
    ) -> Result<()> {
        for (ct, index) in (0..cts).flat_map(|ct| [(ct, 0), (ct, 1)]) {
            let (x, of) = (format!("%x{ct}_{index}"), format!("{{ct = {ct}, index = {index}}}"));
            writeln!(text, "{x}_0 = poly.input {{of = input{of}}} : !poly.ntt<0..{limbs}>")?;
            for round in 0..rounds {
                write!(text, "{x}_{} = ", round + 1)?;
                match (self, round % 2) {
                    (Self::Ntt, 0) => {
                        writeln!(text, "poly.intt {x}_{round} : !poly.coeff<0..{limbs}>")
                    }
                    (Self::Ntt, _) => {
                        writeln!(text, "poly.ntt {x}_{round} : !poly.ntt<0..{limbs}>")
                    }
                    _ => writeln!(text, "poly.aut {x}_{round} {{galois = {}}}", 2 * n - 1),
                }?;
            }
            writeln!(text, "poly.output {x}_{rounds} {{of = output{of}, limbs = {limbs}}}")?;
        }
        Ok(())
    }

    fn write_fhe(self, text: &mut String, size: Size, rounds: usize) -> Result<()> {
        let ty = |form| format!("!fhe.{form}<limbs = {}, scale = 1.0>", size.limbs);
        for ct in 0..self.inputs(size) {
            writeln!(text, "%x{ct}_0 = fhe.input {{ct = {ct}}} : {}", ty("ct"))?;
        }
        for (round, ct) in (0..rounds).flat_map(|round| (0..size.cts).map(move |ct| (round, ct))) {
            let (last, next) = (format!("%x{ct}_{round}"), format!("%x{ct}_{}", round + 1));
            if self == Self::Permutation {
                writeln!(text, "{next} = fhe.rotate {last} {{steps = 1, hint = 0}}")?;
                continue;
            }
            let product = if round == 0 { next.clone() } else { format!("{next}_term") };
            writeln!(
                text,
                "{next}_raw = fhe.mul %x{ct}_0, %x{}_0 : {}",
                partner(size, round),
                ty("product")
            )?;
            writeln!(text, "{product} = fhe.relinearize {next}_raw {{hint = 0}} : {}", ty("ct"))?;
            if round > 0 {
                writeln!(text, "{next} = fhe.add {last}, {product}")?;
            }
        }
        for ct in 0..size.cts {
            writeln!(text, "fhe.output %x{ct}_{rounds} {{ct = {ct}}}")?;
        }
        Ok(())
    }
}
