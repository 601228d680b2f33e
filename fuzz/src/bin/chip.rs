//! A chip file is refused, or describes a valid chip that prints as itself.

#![no_main]

use f1c_target::arch::Arch;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(arch) = Arch::from_toml(text) {
        arch.validate().unwrap();
        assert!(!f1c::internal::report::chip_costs(&arch).contains("NaN"));
        assert_eq!(Arch::from_toml(&arch.to_toml()).ok(), Some(arch));
    }
});
