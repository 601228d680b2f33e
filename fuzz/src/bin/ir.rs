//! IR text is refused, or printing and parsing it reach a fixed point.

#![no_main]

use f1c_dialects::Ir;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let print = |text: &str| Ir::parse("fuzz.mlir", text).map(|ir| ir.to_string());
    if let Ok(printed) = print(text) {
        assert_eq!(print(&printed).map_err(|fault| fault.diagnostic).unwrap(), printed);
    }
});
