//! Bundles with what a bootstrap needs: hints for a sparse secret, and complex cleartexts.

use f1c_target::bundle::Bundle;
use f1c_target::interface::{Hint, HintKey};
use f1c_target::memory::Cleartext;
use f1c_target::params::ModulusId;

use super::{KEYGEN, call, read};
use crate::common::Sandbox;

fn compiled(scheme: &str) -> (Sandbox, Bundle) {
    let sandbox = Sandbox::new();
    let source = format!("scheme {scheme}; input x: secret[2]; output y = x * [2, 3]");
    call(sandbox.write("program.fhe", source), "program.fhe -o program.f1bin").ok();
    let bundle = Bundle::from_bytes(&read(&sandbox, "program.f1bin")).unwrap();
    (sandbox, bundle)
}

/// Writes `bundle`, which must read back as it was.
fn save<'a>(sandbox: &'a Sandbox, bundle: &Bundle) -> &'a Sandbox {
    assert!(Bundle::from_bytes(&bundle.to_bytes()).unwrap() == *bundle);
    sandbox.write("program.f1bin", bundle.to_bytes())
}

#[test]
fn keygen_refuses_a_sparse_secret_that_would_miss_the_claimed_security() {
    let (sandbox, mut bundle) = compiled("ckks(n = 16384, limbs = 5, security = 256)");
    let mut keygen = |security_bits, weight, limbs| {
        let hint = |key, limbs| Hint {
            key,
            limbs,
            digit_limbs: 1,
            special: vec![ModulusId(4)],
            error_multiple: 1,
            centred: false,
            factors: Vec::new(),
        };
        let hints = [hint(HintKey::ToSparse(weight), limbs), hint(HintKey::FromSparse(weight), 4)];
        bundle.interface.hints = hints.into_iter().collect();
        bundle.interface.params.security_bits = security_bits;
        call(save(&sandbox, &bundle), KEYGEN)
    };
    keygen(128, 32, 3).fails(1, "a secret of weight 32 allows 77 at 128-bit security");
    keygen(128, 31, 1).fails(1, "no estimate gives 128-bit security to a secret of weight 31");
    keygen(192, 1024, 1).fails(1, "no estimate gives 192-bit security");
    keygen(256, 1024, 1).fails(1, "no estimate gives 256-bit security");
    keygen(0, 0, 1).fails(1, "no secret has that weight");
    assert!(!sandbox.path("key.f1sk").exists() && !sandbox.path("key.f1pk").exists());
    keygen(128, 32, 1).ok();
}

#[test]
fn a_complex_cleartext_is_stored_and_a_senseless_one_is_refused() {
    let run = |scheme, re: &[f64], im: &[f64]| {
        let (sandbox, mut bundle) = compiled(&format!("{scheme}(n = 1024, security = none)"));
        for cleartext in bundle.code.as_mut().unwrap().memory.cleartexts.values_mut() {
            *cleartext = Cleartext::Complex { re: re.to_vec().into(), im: im.to_vec().into() };
        }
        call(save(&sandbox, &bundle), "run program.f1bin --input x=[1,1] --json")
    };
    let outputs = run("ckks", &[1.0, -2.0], &[0.0, 0.0]).json();
    super::assert_answer(&outputs, &serde_json::json!([1, -2]));
    run("bgv", &[1.0], &[1.0]).fails(1, "only CKKS has complex slots");
    run("ckks", &[1.0, 2.0], &[1.0]).fails(1, "different periods");
    run("ckks", &[1.0], &[f64::INFINITY]).fails(1, "not one that a slot can hold");
    for period in [3, 1024] {
        run("ckks", &vec![1.0; period], &vec![1.0; period]).fails(1, "cannot fill 512 slots");
    }
    run("ckks", &[1.0], &[f64::MAX]).fails(1, "does not fit its encoding");
}
