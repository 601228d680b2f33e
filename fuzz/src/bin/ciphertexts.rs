//! Ciphertexts with a valid checksum are refused, or can be executed on and decrypted.

#![no_main]

use f1c::internal::host::RunOptions;
use f1c::internal::host::server::Server;
use f1c_fuzz::{FIXTURES, Fixture, inputs, mended};
use f1c_target::container::Kind;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let (inputs_file, outputs_file) = (mended(Kind::Inputs, file), mended(Kind::Outputs, file));
    for Fixture { bundle, context, secret, public } in FIXTURES.iter() {
        if let Ok(encrypted) = context.read_inputs(public, &inputs_file) {
            let server = Server::new(bundle).unwrap();
            let arrays = server.host_arrays(&inputs(bundle)).unwrap();
            let options = RunOptions { threads: 1, ..RunOptions::default() };
            let outputs = server.execute(context, public, &encrypted, &arrays, &options).unwrap();
            context.decrypt(secret, &outputs).unwrap();
        }
        if let Ok((_, outputs)) = context.read_outputs(secret, &outputs_file) {
            assert!(context.ciphertexts_file(Kind::Outputs, &outputs) == outputs_file);
            context.decrypt(secret, &outputs).unwrap();
        }
    }
});
