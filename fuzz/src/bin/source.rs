//! A `.fhe` text gives a message that can be drawn, or a module that verifies.

#![no_main]

use f1c::CompileOptions;
use f1c::internal::frontend::read_program;
use f1c_dialects::Ir;

libfuzzer_sys::fuzz_target!(|text: &str| {
    // `load` would read whatever file the fuzzer names.
    if text.contains("load") {
        return;
    }
    match read_program("fuzz.fhe".as_ref(), text, &CompileOptions::default(), &mut Vec::new()) {
        Ok(module) => Ir::Array(module).verify().unwrap(),
        Err(error) => assert!(!error.to_string().is_empty()),
    }
});
