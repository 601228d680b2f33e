//! A key with a valid checksum is refused, or can be used and is written back as it was.

#![no_main]

use f1c_client::{Entropy, Hints};
use f1c_fuzz::{FIXTURES, Fixture, inputs, mended};
use f1c_target::container::Kind;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let (secret_file, public_file) = (mended(Kind::SecretKey, file), mended(Kind::PublicKey, file));
    for Fixture { bundle, context, .. } in FIXTURES.iter() {
        if let Ok(key) = context.read_secret_key(&secret_file) {
            assert!(*context.secret_key_file(&key) == secret_file);
        }
        if let Ok(key) = context.read_public_key(&public_file[..], Hints::in_memory()) {
            let mut written = Vec::new();
            context.write_public_key(&mut written, &key).unwrap();
            assert!(written == public_file);
            context.encrypt(&key, &inputs(bundle), &mut Entropy::insecure(0), || {}).unwrap();
        }
    }
});
