//! Packed code, run slot by slot, against the `array` interpreter.

mod by_hand;
mod generator;
mod loops;
mod spellings;

use std::collections::BTreeSet;

use f1c_dialects::array::Array;
use f1c_dialects::fhe::Fhe;
use f1c_dialects::{Module, Operation};
use rand::RngExt;

use self::generator::Generator;
use super::algebra::{self, Rewrite};
use super::interpret_slots;
use super::linear::Prices;
use super::lower::Program;
use super::spelling::{contractions, linear};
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

/// Packs `module`, a form of `program`, as the packer would, and with one other decision. Returns
/// the names of the decisions.
fn assert_packings(
    program: &mut Generator,
    module: &Module<Array>,
    options: &Options,
    seed: u64,
) -> Vec<String> {
    let (packer, mut decisions) = (Program::new(module, options), Decisions::default());
    assert_same_meaning(program, &packer.pack(1024, &mut decisions).unwrap(), seed);
    if !decisions.met.is_empty() {
        let other = &decisions.met[program.random.random_range(0..decisions.met.len())];
        decisions.settings.set(&other.name, program.random.random_range(1..other.options));
        assert_same_meaning(program, &packer.pack(1024, &mut decisions).unwrap(), seed);
    }
    decisions.met.iter().filter_map(|met| Some(met.name.split_once('@')?.0.into())).collect()
}

#[test]
fn respelled_programs_keep_their_meaning() {
    let (mut applied, mut seen) = ([0; 3], BTreeSet::<String>::new());
    for seed in seeds(600) {
        let mut program = Generator::new([0, 65537, 0, 65537, 257][seed as usize % 5], seed);
        match seed % 6 {
            0 => program.write_linear_list(),
            1 => program.write_contraction(),
            _ => program.write_loop(),
        }
        let mut module = program.module.clone();
        for (pass, count) in [stacked, linear::found, contractions::found].iter().zip(&mut applied)
        {
            let Some(respelled) = pass(&module) else { continue };
            (module, *count) = (respelled, *count + 1);
        }
        let t = module.header.interface.params.t;
        let [before, after] =
            [&program.module, &module].map(|m| interpret(&m.body, t, &program.inputs).unwrap());
        assert!(t == 0 || before == after, "seed {seed}");
        seen.extend(module.body.iter().map(|(_, op)| op.info().name.into()));
        seen.extend(assert_packings(&mut program, &module, &Options::default(), seed));
    }
    assert!(applied.iter().all(|&count| count > 50), "{applied:?}");
    for name in ["sparse", "scan", "matmul", "layout", "frame", "stages", "radix"] {
        assert!(seen.contains(name), "{name} is not in {seen:?}");
    }
}

#[test]
fn random_programs_keep_their_meaning() {
    for seed in seeds(1000) {
        let mut program = Generator::new([0, 65537, 257, 17, 0, 2, 97][seed as usize % 7], seed);
        program.grow(1 + seed as usize % 9);
        program.module.header.options.n_written = seed % 5 == 0;
        let level = if seed % 3 == 0 { Level::O1 } else { Level::O2 };
        let options = Options { level, ..Options::default() };
        let module = program.module.clone();
        assert_packings(&mut program, &module, &options, seed);
    }
}
