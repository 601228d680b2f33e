//! Packed code, run slot by slot, against the `array` interpreter.

mod by_hand;
mod generator;
mod loops;

use f1c_dialects::Module;
use f1c_dialects::fhe::Fhe;
use rand::RngExt;

use self::generator::Generator;
use super::algebra::{self, Rewrite};
use super::interpret_slots;
use super::linear::Prices;
use super::lower::Program;
use super::stack::stacked;
use crate::array::interpret;
use crate::cost::Rates;
use crate::settings::Decisions;
use crate::{Level, Options};

fn assert_same_meaning(program: &Generator, packed: &Module<Fhe>, seed: u64) {
    let t = packed.header.interface.params.t;
    let expected = interpret(&program.module.body, t, &program.inputs).unwrap();
    let found = interpret_slots(packed, &program.inputs, |_, _| {}).unwrap();
    for (expected, found) in expected.iter().flatten().zip(&found) {
        let tolerance = 1e-9 * expected.iter().fold(1.0, |most, x| x.abs().max(most));
        let wrong =
            expected.iter().zip(found).position(|(a, b)| (a - b).abs() > tolerance || b.is_nan());
        assert_eq!(wrong, None, "seed {seed}: {:#?}", program.module.body);
    }
}

/// Seeds for a test: `usual` of them, or as many as `F1C_PROGRAMS` says.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("F1C_PROGRAMS").map_or(usual, |count| count.parse().unwrap())
}

#[test]
fn every_rewrite_keeps_the_meaning() {
    use algebra::{BATCH, DIAGONALIZE, HINTS, RADIX, STENCILS};
    let rewrites: Vec<Rewrite> = [DIAGONALIZE, STENCILS, BATCH, RADIX, HINTS].concat();
    let mut applied = vec![0; rewrites.len()];
    for seed in seeds(300) {
        let mut program = Generator::new([0, 65537, 257][seed as usize % 3], seed);
        if seed % 4 == 0 {
            program.grow(9)
        } else {
            program.reduce_by_hand()
        }
        let options = Options::default();
        let packer = Program::new(&program.module, &options);
        let mut module = packer.pack(1024, &mut Decisions::default()).unwrap();
        for (rewrite, applied) in rewrites.iter().zip(&mut applied) {
            let prices = Prices::new(Rates::new(&options, &module.header.interface.params), true);
            let Some(proposed) = rewrite(&module, prices) else { continue };
            assert_same_meaning(&program, &proposed, seed);
            *applied += 1;
            if program.random.random_ratio(1, 4) {
                module = proposed;
            }
        }
    }
    assert!(!applied.contains(&0), "{applied:?}");
}

#[test]
fn stacked_loops_keep_their_meaning() {
    let mut count = 0;
    for seed in seeds(400) {
        let mut program = Generator::new([0, 65537][seed as usize % 2], seed);
        program.write_loop();
        let Some(module) = stacked(&program.module) else { continue };
        let options = Options::default();
        let packer = Program::new(&module, &options);
        assert_same_meaning(&program, &packer.pack(1024, &mut Decisions::default()).unwrap(), seed);
        count += 1;
    }
    assert!(count > 100, "{count}");
}

#[test]
fn random_programs_keep_their_meaning() {
    for seed in seeds(1000) {
        let mut program = Generator::new([0, 65537, 257, 17, 0, 2, 97][seed as usize % 7], seed);
        program.grow(1 + seed as usize % 9);
        program.module.header.options.n_written = seed % 5 == 0;
        let level = if seed % 3 == 0 { Level::O1 } else { Level::O2 };
        let options = Options { level, ..Options::default() };
        let packer = Program::new(&program.module, &options);
        let mut decisions = Decisions::default();
        assert_same_meaning(&program, &packer.pack(1024, &mut decisions).unwrap(), seed);
        if !decisions.met.is_empty() {
            let other = &decisions.met[program.random.random_range(0..decisions.met.len())];
            decisions.settings.set(&other.name, program.random.random_range(1..other.options));
            assert_same_meaning(&program, &packer.pack(1024, &mut decisions).unwrap(), seed);
        }
    }
}
