//! Files that are damaged, or are not the right ones.

use f1c::internal::host::files;
use f1c::internal::report;
use f1c_dialects::Body;
use f1c_dialects::array::{Array, Op, Type};
use f1c_target::bundle::{Bundle, Needed};
use f1c_target::codec;
use f1c_target::sections;
use f1c_target::source::Loc;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{DECRYPT, ENCRYPT, EXEC, KEYGEN, call, fresh, read};

/// Each file, and a command that reads it.
const READERS: [(&str, &str); 6] = [
    ("program.f1bin", EXEC),
    ("key.f1pk", ENCRYPT),
    ("key.f1pk", EXEC),
    ("in.f1ct", EXEC),
    ("out.f1ct", DECRYPT),
    ("key.f1sk", DECRYPT),
];

#[test]
fn flipped_bits_and_wrong_lengths_are_refused() {
    let (sandbox, mut rng) = (fresh("bgv"), ChaCha8Rng::seed_from_u64(0));
    for (name, command) in READERS {
        let whole = read(&sandbox, name);
        let edges = [0, 8, 12, 16, 23, 24, 56, 88, whole.len() - 5, whole.len() - 1];
        let anywhere: [usize; 12] = std::array::from_fn(|_| rng.random_range(0..whole.len()));
        for at in edges.into_iter().chain(anywhere) {
            let mut flipped = whole.clone();
            flipped[at] ^= 1 << rng.random_range(0..8);
            call(sandbox.write(name, flipped), command).fails(1, name);
            call(sandbox.write(name, &whole[..at]), command).fails(1, "cut short");
        }
        call(sandbox.write(name, [&whole[..], b"\n"].concat()), command).fails(1, "goes on past");
        call(sandbox.write(name, whole), command).ok();
    }
}

#[test]
fn damage_to_the_constants_stops_only_those_who_read_them() {
    let sandbox = fresh("ckks");
    let stats = call(&sandbox, "sim program.f1bin --json").json();
    let mut file = read(&sandbox, "program.f1bin");
    let constant = (-0.25f64).to_le_bytes();
    let at = file.windows(constant.len()).position(|bytes| bytes == constant).unwrap();
    file[at] ^= 1;
    sandbox.write("program.f1bin", file);
    call(&sandbox, EXEC).fails(1, "checksum");
    for command in [DECRYPT, ENCRYPT, &format!("{KEYGEN} --force")] {
        call(&sandbox, command).ok();
    }
    let timed = files::read_bundle_part(&sandbox.path("program.f1bin"), Needed::Timing).unwrap();
    assert_eq!(serde_json::to_value(report::check(&timed).unwrap().stats()).unwrap(), stats);
}

#[test]
fn other_kinds_and_newer_versions_are_named() {
    let sandbox = fresh("ckks");
    for (name, command) in READERS {
        let whole = read(&sandbox, name);
        for (other, _) in READERS.into_iter().filter(|&(other, _)| other != name) {
            call(sandbox.write(name, read(&sandbox, other)), command)
                .fails(1, "but this file holds");
        }
        let mut newer = whole.clone();
        newer[12] = 3;
        call(sandbox.write(name, newer), command).fails(1, "has format version 3");
        call(sandbox.write(name, "some text"), command).fails(1, "not written by f1c");
        sandbox.write(name, whole);
    }
}

#[test]
fn files_of_another_bundle_or_key_are_refused() {
    let (sandbox, other_bundle, other_key) = (fresh("ckks"), fresh("bgv"), fresh("ckks"));
    for (name, command) in READERS {
        let whole = read(&sandbox, name);
        call(sandbox.write(name, read(&other_bundle, name)), command).fails(1, "another bundle");
        if name != "program.f1bin" {
            let command = if command == ENCRYPT { EXEC } else { command };
            call(sandbox.write(name, read(&other_key, name)), command).fails(1, "another key");
        }
        sandbox.write(name, whole);
    }
}

#[test]
fn a_source_is_not_a_bundle() {
    let command = KEYGEN.replace("f1bin", "fhe") + " --force";
    call(&fresh("gsw"), &command).fails(1, "compile a source first");
}

#[test]
fn senseless_bundles_with_valid_checksums_never_panic() {
    let (sandbox, mut rng) = (fresh("bgv"), ChaCha8Rng::seed_from_u64(1));
    let sound = sections::split(&read(&sandbox, "program.f1bin")).unwrap();
    let mut refused = 0;
    for _ in 0..150 {
        let (mut forged, mut file) = (sound.clone(), Vec::new());
        let body = &mut forged[rng.random_range(0..sound.len())].1;
        // The default chip's section is empty.
        body.resize(body.len().max(1), 0);
        let at = rng.random_range(0..body.len());
        body[at] = [0, 1, 2, 127, 255][rng.random_range(0..5)];
        sections::write(&mut file, &forged).unwrap();
        sandbox.write("forged.f1bin", file);
        let outcome = call(&sandbox, "run forged.f1bin --random 1");
        assert!(matches!(outcome.status, Some(0 | 1)), "{}", outcome.stderr);
        refused += usize::from(outcome.status == Some(1));
    }
    assert!(refused > 50, "only {refused} were refused");
}

#[test]
fn bundles_that_would_break_the_printer_or_exhaust_memory_are_refused() {
    type Forgery = fn(&mut Bundle);
    let forgeries: [(Forgery, &str); 5] = [
        (|b| b.interface.outputs[0].shape = vec![8, 0], "has no elements"),
        (|b| b.interface.outputs[0].range = Some((-1e300, 1e300)), "bad range"),
        (|b| b.interface.outputs[0].shape = vec![1 << 40], "the arrays have over"),
        (|b| b.interface.outputs[0].shape = vec![1 << 26, 1, 1, 1], "printed outputs would take"),
        (|b| b.code.as_mut().unwrap().host = hoarder(), "host program's arrays would take"),
    ];
    let sandbox = fresh("bgv");
    let whole = read(&sandbox, "program.f1bin");
    for (forge, message) in forgeries {
        let mut bundle = Bundle::from_bytes(&whole).unwrap();
        forge(&mut bundle);
        sandbox.write("forged.f1bin", bundle.to_bytes());
        call(&sandbox, "run forged.f1bin --random 1").fails(1, message);
    }
}

/// A host program of a few bytes, with eight outputs of 2 GiB.
fn hoarder() -> Vec<u8> {
    let mut body = Body::<Array>::default();
    let ty = Type { kind: f1c_dialects::array::Kind::Constant, shape: [1 << 28].into() };
    let x = body.push(Op::Constant { data: [1.0].into() }, ty.clone(), Loc::UNKNOWN);
    for index in 0..8 {
        body.push(Op::Output { x, index }, ty.clone(), Loc::UNKNOWN);
    }
    codec::encode(&body)
}
