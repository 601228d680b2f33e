//! The cost model against the scheduler.

use f1c::internal::compile::{read_source, run_passes, to_bundle};
use f1c::{Level, Program};
use f1c_dialects::Ir;
use f1c_passes::{Options, PassManager, cost, pipeline};
use rayon::prelude::*;

use crate::common::Sandbox;

/// A chain that waits on latency, products side by side, and a sum of products with plaintexts.
const KERNELS: [&str; 3] = [
    "input x: secret[1024]; output y = sum(x * x)",
    "input x: secret[4, n / 2]; output y = rotate(x * x, 1) * x",
    "input x: secret[n / 2]
     let y = 0
     for i in 0..6 { y += rotate(x, i) * random([n / 2], i) }
     output z = y",
];

/// The estimate over the cycles of the checked schedule.
fn ratio(kernel: &str, n: usize, limbs: usize, level: Level) -> f64 {
    let text = format!(
        "const n = {n}; scheme ckks(n = n, limbs = {limbs}, scale = 28, security = none)\n{kernel}"
    );
    let options = Options { level, disabled: ["tuner".into()].into(), ..Options::default() };
    let here = Sandbox::new();
    let path = here.write("kernel.fhe", text).path("kernel.fhe");
    let ir = read_source(&path, &Default::default(), &mut Vec::new()).unwrap();
    let mut estimate = 0.0;
    let see = |_, ir: &Ir| {
        if let Ir::Fhe(module) = ir {
            estimate = cost::estimate(module, &options).cycles();
        }
    };
    let (manager, passes) = (&mut PassManager::new(&options), pipeline(&options, "array"));
    let scheduled = run_passes(manager, &passes, ir, see).unwrap();
    estimate / Program::from(to_bundle(scheduled, &options)).simulate().unwrap().cycles as f64
}

#[test]
fn estimates_are_near_the_schedulers_cycles_on_every_ring() {
    let sizes =
        [(4096, 4), (4096, 12), (16384, 4), (16384, 16), (32768, 8), (65536, 4), (65536, 16)];
    let cases = KERNELS.iter().flat_map(|kernel| sizes.map(|size| (kernel, size)));
    let cases: Vec<_> =
        cases.flat_map(|case| [Level::O1, Level::O2].map(|level| (case, level))).collect();
    let errors = cases.par_iter().map(|&((kernel, (n, limbs)), level)| {
        let ratio = ratio(kernel, n, limbs, level);
        println!(
            "{ratio:.2} at n = {n}, L = {limbs}, {level:?}: {}",
            kernel.lines().next().unwrap()
        );
        ratio.ln().abs()
    });
    let errors: Vec<f64> = errors.collect();
    let worst = errors.iter().copied().fold(0.0, f64::max).exp();
    let mean = (errors.iter().sum::<f64>() / errors.len() as f64).exp();
    assert!(worst < 1.7 && mean < 1.25, "off by {mean:.2}x on average, and {worst:.2}x at worst");
}
