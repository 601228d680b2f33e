//! Packed code, run slot by slot, against the `array` interpreter.

mod generator;

use f1c_dialects::Module;
use f1c_dialects::fhe::Fhe;
use rand::RngExt;

use self::generator::Generator;
use super::choices::Choices;
use super::interpret_slots;
use super::lower::Program;
use crate::array::interpret;
use crate::{Context, Level, Options};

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

#[test]
fn random_programs_keep_their_meaning() {
    let count = std::env::var("F1C_PROGRAMS").map_or(600, |count| count.parse().unwrap());
    for seed in 0..count {
        let mut program = Generator::new([0, 65537, 257, 17, 0, 2, 97][seed as usize % 7], seed);
        program.grow(1 + seed as usize % 9);
        program.module.header.options.n_written = seed % 5 == 0;
        let level = if seed % 3 == 0 { Level::O1 } else { Level::O2 };
        let options = Options { level, ..Options::default() };
        let packer = Program::new(&program.module, &Context::new(&options));
        let mut choices = Choices::default();
        assert_same_meaning(&program, &packer.pack(1024, &mut choices).unwrap(), seed);
        let others = choices.alternatives();
        if !others.is_empty() {
            let (site, option) = others[program.random.random_range(0..others.len())];
            let packed = packer.pack(1024, &mut choices.with(site, option)).unwrap();
            assert_same_meaning(&program, &packed, seed);
        }
    }
}
