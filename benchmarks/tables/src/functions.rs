//! Comparisons and the functions that rest on them, at two tolerances.

use f1c::internal::compile::{self, CompileOptions};
use f1c::internal::report::{count, significant};
use f1c::{Compiler, Inputs};
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::{Body, Ir, Operation, Value};
use f1c_passes::PassManager;
use f1c_passes::array::FIT_FUNCTIONS;

use crate::bench::{SEED, announce, largest_error};
use crate::markdown::Table;
use crate::{Result, programs};

/// In the order of `benchmarks/functions.fhe`.
const FUNCTIONS: [&str; 5] = [
    "sign of 1,024 in [-1, 1]",
    "ReLU of 1,024 in [-1, 1]",
    "maximum of 1,024 in [0, 1]",
    "softmax of 128 in [-10, 10]",
    "sort of 128 in [0, 1]",
];

/// The bits of each tolerance, and the depth of Lee et al.'s ReLU for half of that, which is a fit's share.
const TOLERANCES: [(i32, u64); 2] = [(9, 11), (12, 14)];

pub fn table() -> Result<String> {
    let caption = "`benchmarks/functions.fhe` at -O2 and 128-bit security. The error is that of one run, \
                   against the true function.";
    let headings =
        ["function", "tolerance", "depth", "Lee et al.", "bootstraps", "n", "L", "cycles", "error"];
    let mut table = Table::new("Comparisons and functions", caption, &headings);
    let path = programs::examples().join("../benchmarks/functions.fhe");
    for (number, name) in FUNCTIONS.into_iter().enumerate() {
        for (bits, published) in TOLERANCES {
            let _spinner = announce(&format!("{name}, to {bits} bits"));
            let defines = [("function", number as i32), ("bits", bits)];
            let defines = defines.map(|(name, value)| (name.into(), value.to_string())).into();
            let options = CompileOptions { defines, ..CompileOptions::default() };
            let ir = compile::read_source(&path, &options, &mut Vec::new())?;
            let Ir::Array(fitted) =
                compile::run_pass(&mut PassManager::new(&options.passes), &FIT_FUNCTIONS, ir)?
            else {
                unreachable!("the pass keeps the dialect")
            };
            let (source, inputs) = (Compiler::from(options).read(&path)?, inputs(number));
            let expected = source.eval_exact(&inputs)?;
            let (outputs, stats) = source.compile()?.run(&inputs)?;
            let error = largest_error(&outputs, &expected);
            if error.is_nan() || error > 0.5f64.powi(bits) {
                return Err(format!("{name} errs by {error:e}, beyond 2^-{bits}").into());
            }
            let published = if name.starts_with("ReLU") { count(published) } else { String::new() };
            let sizes = [
                stats.ops.bootstrap,
                stats.params.n as u64,
                stats.params.limbs.into(),
                stats.cycles,
            ];
            let error =
                if error == 0.0 { significant(0.0) } else { format!("2^{:.1}", error.log2()) };
            let cells = [format!("2^-{bits}"), count(depth(&fitted.body)), published];
            table.row(name, [&cells[..], &sizes.map(count), &[error]].concat());
        }
    }
    Ok(table.finish())
}

/// Random, but those of `sign` are the odd multiples of its resolution, for which it is promised.
fn inputs(function: usize) -> Inputs {
    let odd = |at: u32| f64::from(2 * (at % 128) + 1) / 128.0 - 1.0;
    match function {
        0 => Inputs::new().set("x", Vec::from_iter((0..1024).map(odd))),
        _ => Inputs::new().random(SEED),
    }
}

/// The longest chain of products, by constants too. As in the literature, the first one, which only
/// scales the argument, does not count.
fn depth(body: &Body<Array>) -> u64 {
    let mut depths: Vec<u64> = Vec::new();
    for (value, op) in body.iter() {
        let before = op.operands().iter().map(|x: &Value| depths[x.as_u32() as usize]).max();
        let own = match *op {
            _ if body.ty(value).kind != Kind::Secret => 0,
            Op::Mul { .. } => 1,
            Op::Prod { x, axis } => body.ty(x).shape[axis].next_power_of_two().ilog2().into(),
            _ => 0,
        };
        depths.push(before.unwrap_or(0) + own);
    }
    depths.into_iter().max().unwrap_or(0).saturating_sub(1)
}
