//! A bundle with a valid checksum is refused, or can be timed and run.

#![no_main]

use f1c::internal::host::{self, RunOptions};
use f1c::internal::{data, report};
use f1c_client::Context;
use f1c_target::bundle::Bundle;
use f1c_target::container::Kind;

/// Larger keys and arrays are allowed, but would slow the search.
const MOST_BYTES: u64 = 8 << 20;

libfuzzer_sys::fuzz_target!(|file: &[u8]| f1c_fuzz::mended_bundles(file).iter().for_each(try_out));

fn try_out(bundle: &Bundle) {
    let context = Context::new(&bundle.interface);
    let Ok(checked) = report::check(bundle) else { return };
    report::summary(&checked.stats());
    report::account(&checked.profile(), &checked.code().sources);
    let Ok(context) = context else { return };
    let shapes = bundle.interface.inputs.iter().map(|input| &input.shape);
    let shapes = shapes.chain(bundle.interface.outputs.iter().map(|output| &output.shape));
    let array_bytes = shapes.map(|shape| 8 * shape.iter().product::<usize>() as u64).sum::<u64>();
    if context.key_bytes() + context.ciphertext_bytes(Kind::Inputs) + array_bytes < MOST_BYTES {
        let options = RunOptions { threads: 1, datapath: false, insecure_seed: Some(0) };
        match host::run(bundle, &f1c_fuzz::inputs(bundle), &options) {
            Ok(run) => drop(data::outputs_text(&bundle.interface, &run.outputs)),
            Err(error) => drop(error.to_string()),
        }
    }
}
