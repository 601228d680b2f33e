//! The programs with the least room for noise, under many fresh keys.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use f1c::{Compiler, Inputs};
use rayon::prelude::*;

use crate::Result;
use crate::bench::{Bench, announce, largest_error};
use crate::markdown::Table;
use crate::programs::Program;

struct Case {
    /// Within `examples/`.
    path: &'static str,
    defines: &'static [(&'static str, &'static str)],
    keys: u64,
    /// The bits of `precision`, if it is not exact.
    precision: Option<i32>,
    /// Whether the input `x` is at the ends of its range, [-1, 1].
    is_extreme: bool,
}

const fn case(path: &'static str, keys: u64, precision: Option<i32>) -> Case {
    Case { path, defines: &[], keys, precision, is_extreme: false }
}

const fn refresh(defines: &'static [(&str, &str)], keys: u64, precision: i32) -> Case {
    Case { path: "deep/refresh", defines, keys, precision: Some(precision), is_extreme: true }
}

const CASES: [Case; 10] = [
    case("paper/bgv_bootstrap", 50, None),
    case("paper/ckks_bootstrap", 50, Some(10)),
    case("../tests/cases/depth-20", 100, None),
    case("../tests/cases/thirty-bits", 100, Some(30)),
    case("../tests/cases/boot/bgv-refresh", 100, None),
    case("../tests/cases/boot/ckks-refresh", 100, Some(6)),
    refresh(&[("n", "2048"), ("security", "none")], 200, 12),
    refresh(
        &[("n", "2048"), ("security", "none"), ("squarings", "0"), ("precision", "18")],
        200,
        18,
    ),
    refresh(&[], 20, 12),
    refresh(&[("squarings", "0"), ("precision", "18")], 20, 18),
];

/// Runs of a larger ring take so much memory that they go one at a time.
const LARGEST_SHARED_RING: usize = 16384;

pub fn table(bench: &Bench) -> Result<String> {
    let caption = "The largest error at -O2, with new keys and new random inputs for each run. It \
                   includes the rounding of decryption. The inputs of `refresh` are all 1, all -1, or \
                   each of those at random, in turn.";
    let headings = ["program", "keys", "limbs out", "promised", "largest error"];
    let mut table = Table::new("Fresh keys", caption, &headings);
    for Case { path, defines, keys, precision, is_extreme } in CASES {
        let name = path.rsplit('/').next().unwrap_or(path);
        if !bench.includes(name) {
            continue;
        }
        let defines = defines.iter().map(|&(name, value)| (name.into(), value.into())).collect();
        let example = Program { defines, ..Program::example(name, format!("{path}.fhe")) };
        let name = example.label();
        let _spinner = announce(&format!("{name}, under {keys} keys"));
        let define = |compiler: Compiler, (name, value): &(String, _)| compiler.define(name, value);
        let source = example.defines.iter().fold(Compiler::new(), define).read(example.path)?;
        let program = source.clone().compile()?;
        let params = program.simulate()?.params;
        let error = |seed| -> Result<f64> {
            let mut inputs = Inputs::new().random(seed);
            if is_extreme {
                inputs = inputs.set("x", extremes(params.n / 2, seed));
            }
            Ok(largest_error(&program.run(&inputs)?.0, &source.eval(&inputs)?))
        };
        let errors: Vec<f64> = match params.n {
            ..=LARGEST_SHARED_RING => {
                (0..keys).into_par_iter().map(error).collect::<Result<_>>()?
            }
            _ => (0..keys).map(error).collect::<Result<_>>()?,
        };
        let largest = errors.into_iter().max_by(f64::total_cmp).unwrap_or(0.0);
        let promised = precision.map_or(0.0, |bits| 2f64.powi(-bits));
        if largest.is_nan() || largest > promised {
            return Err(format!("{name}: an error of {largest} exceeds {promised}").into());
        }
        let power = |x: f64| if x > 0.0 { format!("2^{:.1}", x.log2()) } else { "0".into() };
        let limbs = params.limbs_out;
        table.row(&name, [keys.to_string(), limbs.to_string(), power(promised), power(largest)]);
    }
    Ok(table.finish())
}

fn extremes(count: usize, seed: u64) -> Vec<f64> {
    let hasher = BuildHasherDefault::<DefaultHasher>::new();
    let is_low = |index| [false, true, hasher.hash_one((seed, index)) % 2 == 1][seed as usize % 3];
    (0..count).map(|index| if is_low(index) { -1.0 } else { 1.0 }).collect()
}
