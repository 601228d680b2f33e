//! The programs with the least room for noise, under many fresh keys.

use f1c::{Compiler, Inputs};
use rayon::prelude::*;

use crate::Result;
use crate::bench::{Bench, announce, largest_error};
use crate::markdown::Table;
use crate::programs::Program;

/// A path within `examples/`, the keys to try, and the bits of `precision` if it is not exact.
const PROGRAMS: [(&str, u64, Option<i32>); 6] = [
    ("paper/bgv_bootstrap", 50, None),
    ("paper/ckks_bootstrap", 50, Some(10)),
    ("../tests/cases/depth-20", 100, None),
    ("../tests/cases/thirty-bits", 100, Some(30)),
    ("../tests/cases/boot/bgv-refresh", 100, None),
    ("../tests/cases/boot/ckks-refresh", 100, Some(6)),
];

pub fn table(bench: &Bench) -> Result<String> {
    let caption = "The largest error at -O2, with new keys and new random inputs for each run. It \
                   includes the rounding of decryption.";
    let headings = ["program", "keys", "limbs out", "promised", "largest error"];
    let mut table = Table::new("Fresh keys", caption, &headings);
    for (path, keys, precision) in PROGRAMS {
        let name = path.rsplit('/').next().unwrap_or(path);
        if !bench.includes(name) {
            continue;
        }
        let _spinner = announce(&format!("{name}, under {keys} keys"));
        let source = Compiler::new().read(Program::example(name, format!("{path}.fhe")).path)?;
        let program = source.clone().compile()?;
        let error = |seed| -> Result<f64> {
            let inputs = Inputs::new().random(seed);
            Ok(largest_error(&program.run(&inputs)?.0, &source.eval(&inputs)?))
        };
        let errors: Vec<f64> = (0..keys).into_par_iter().map(error).collect::<Result<_>>()?;
        let largest = errors.into_iter().max_by(f64::total_cmp).unwrap_or(0.0);
        let promised = precision.map_or(0.0, |bits| 2f64.powi(-bits));
        if largest.is_nan() || largest > promised {
            return Err(format!("{name}: an error of {largest} exceeds {promised}").into());
        }
        let power = |x: f64| if x > 0.0 { format!("2^{:.1}", x.log2()) } else { "0".into() };
        let limbs = program.simulate()?.params.limbs_out;
        table.row(name, [keys.to_string(), limbs.to_string(), power(promised), power(largest)]);
    }
    Ok(table.finish())
}
