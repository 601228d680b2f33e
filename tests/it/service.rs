//! `--compact-inputs` and `--interface`.

use std::fs;

use f1c::{Compiler, Inputs, Level, Program};
use f1c_target::bundle::Bundle;
use f1c_target::interface::Interface;
use f1c_target::slots::SlotMap;

use crate::common::{Outcome, Sandbox, max_error, repo};

const CKKS: &str = "scheme ckks(n = 1024, security = none)";
const BGV: &str = "scheme bgv(n = 1024, security = none)";

fn call(sandbox: &Sandbox, line: &str) -> Outcome {
    sandbox.f1c(&line.split(' ').collect::<Vec<_>>())
}

fn interface(program: &Program) -> Interface {
    let sandbox = Sandbox::new();
    program.save(sandbox.path("p.f1bin")).unwrap();
    Bundle::from_bytes(&fs::read(sandbox.path("p.f1bin")).unwrap()).unwrap().interface
}

fn compile(compiler: &Compiler, text: &str) -> Program {
    let program = compiler.read_text(text).and_then(|source| source.compile());
    program.unwrap_or_else(|error| panic!("{text}\n{error}"))
}

/// Holds the output `y` of a run of `text` on `inputs` to its meaning.
#[track_caller]
fn assert_right(found: &[f64], text: &str, inputs: &Inputs, tolerance: f64) {
    let exact = Compiler::new().read_text(text).unwrap().eval(inputs).unwrap();
    let error = found.iter().zip(&exact["y"]).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    assert!(found.len() == exact["y"].len() && error <= tolerance, "{text}\nerrs by {error}");
}

/// Compiles `old`, and `new` for its keys. A query for the first goes to the second, and both decrypt.
fn retrain(compiler: &Compiler, old: &str, new: &str) -> Program {
    let (first, inputs) = (compile(compiler, old), Inputs::new().random(1));
    let second = compile(&Compiler::new().interface(&first), new);
    let (secret, public) = first.keygen().unwrap();
    let query = first.encrypt(&public, &inputs).unwrap();
    let reply = second.execute(&public, &query, &inputs).unwrap();
    for client in [&first, &second] {
        let outputs = client.decrypt(&secret, &reply).unwrap();
        assert_right(&outputs["y"], new, &inputs, second.tolerance("y").unwrap());
    }
    second
}

#[test]
fn a_compact_input_is_sent_once_in_the_fewest_ciphertexts() {
    let bodies = [
        "input x: secret[24]; output y = random([6, 24], 1) @ x",
        "input x: secret[2, 5, 5]; output y = conv2d(x, random([2, 2, 3, 3], 1), pad = 1)",
        "input x: secret[3, 4]; input z: secret[4, 2]; output y = x @ z",
        "input x: secret[12]; output y = x[0..6] * x[6..12] + rotate(x, 5)[3..9]",
        "input x: secret[5, 1]; input z: secret[7]; output y = x * z",
        // Padded to powers of two, it would take twice the slots.
        "input x: secret[3, 160]; output y = sum(x, axis = 0)",
        "input x: secret[1100]; output y = sum(x * x)",
    ];
    for (scheme, slots) in [(CKKS, 512), (BGV, 1024)] {
        for level in [Level::O0, Level::O1, Level::O2] {
            for body in bodies {
                let text = format!("{scheme}; {body}");
                let program = compile(&Compiler::new().level(level).compact_inputs(), &text);
                let Interface { inputs, input_cts, .. } = interface(&program);
                for (index, input) in (0..).zip(inputs) {
                    let size: usize = input.shape.iter().product();
                    let own = Vec::from_iter(input_cts.values().filter(|ct| ct.array == index));
                    let entries = own.iter().flat_map(|ct| ct.map.0.iter());
                    assert_eq!(entries.filter(|&&e| e != SlotMap::EMPTY).count(), size, "{text}");
                    assert_eq!(own.len(), size.div_ceil(slots), "{text}");
                }
                let inputs = Inputs::new().random(1);
                let (outputs, _) = program.run(&inputs).unwrap();
                assert_right(&outputs["y"], &text, &inputs, program.tolerance("y").unwrap());
            }
        }
    }
}

#[test]
fn a_compact_input_has_only_the_limbs_that_it_needs_unless_they_are_written() {
    let body = "input x: secret[8]; input z: secret[8]; output y = x ** 16; output s = z + 1";
    let limbs = |scheme: &str| {
        let program = compile(&Compiler::new().compact_inputs(), &format!("{scheme}; {body}"));
        Vec::from_iter(interface(&program).input_cts.values().map(|ct| ct.limbs))
    };
    for scheme in [CKKS, BGV] {
        assert!(matches!(limbs(scheme)[..], [(5..), 1..=2]), "{:?}", limbs(scheme));
    }
    assert_eq!(limbs("scheme bgv(n = 1024, security = none, limbs = 9)"), [9, 9]);
}

#[test]
fn keys_and_queries_serve_a_model_with_other_weights() {
    let dense = "input x: secret[16]; let h = random([8, 16], SEED) @ x + random([8], SEED + 1)";
    let models = [
        format!("{CKKS}; {dense}; output y = h"),
        format!("{CKKS}; {dense}; output y = random([3, 8], SEED + 2) @ (h * h)"),
        format!("{CKKS}; {dense}; output y = sigmoid(h / 4, degree = 7)"),
        format!("{CKKS}; {dense}; let g = bootstrap(h); output y = g * g"),
        format!("{BGV}; {dense}; output y = random([3, 8], SEED + 2) @ (h * h)"),
    ];
    let compilers =
        [Compiler::new(), Compiler::new().compact_inputs(), Compiler::new().level(Level::O1)];
    for (model, compiler) in
        models.iter().flat_map(|model| compilers.iter().map(move |c| (model, c)))
    {
        retrain(compiler, &model.replace("SEED", "10"), &model.replace("SEED", "20"));
    }
}

#[test]
fn a_compact_program_leaves_room_for_larger_outputs() {
    let compiler = Compiler::new().compact_inputs();
    let ckks = |bias| format!("{CKKS}; input x: secret[8]; output y = x * x + {bias}");
    retrain(&compiler, &ckks(1), &ckks(4));
    let bgv = |weight| format!("{BGV}; input x: secret[8]; output y = x * x * {weight} + x");
    retrain(&compiler, &bgv(3), &bgv(20));
}

#[test]
fn a_missing_rotation_is_made_of_those_that_have_hints() {
    let model = |steps| {
        format!("{CKKS}; input x: secret[64]; output y = rotate(x, 1) + rotate(x, {steps})")
    };
    let second = retrain(&Compiler::new(), &model(4), &model(9));
    assert_eq!(second.simulate().unwrap().ops.rotate, 4);
}

#[test]
fn a_program_that_cannot_use_the_keys_is_told_what_differs() {
    let old = format!("{CKKS}; input x: secret[8]; output y = x * x + rotate(x, 2)");
    let compiler = Compiler::new().interface(&compile(&Compiler::new(), &old));
    for (from, to, message) in [
        ("ckks", "bgv", "the scheme is bgv, but the old bundle has ckks"),
        ("1024", "2048", "`n` is 2048, but the old bundle has 1024"),
        ("[8]", "[9]", "the shape of the input `x` is [9], but the old bundle has [8]"),
        ("[8]", "[8] in [0, 5]", "the range of the input `x` is [0.0, 5.0]"),
        ("output y", "output z", "the list of outputs is [`z`], but the old bundle has [`y`]"),
        ("x, 2", "x, 1", "a rotation of the slots by 1"),
        ("x * x", "x ** 32", "needs more than the old bundle's"),
        ("none", "none, precision = 15", "the old bundle's"),
    ] {
        let result = compiler.read_text(&old.replace(from, to)).and_then(|own| own.compile());
        let error = result.expect_err(to).to_string();
        assert!(error.contains(message) && error.contains("leave `--interface` out"), "{error}");
    }
}

#[test]
fn any_generation_of_a_bundle_decrypts_the_replies_of_any_other() {
    let sandbox = Sandbox::new();
    let model = "param gain = 1; input x: secret[8]; output y = (random([4, 8], 1) * gain) @ x";
    sandbox.write("m.fhe", format!("{CKKS}; {model}"));
    for line in [
        "m.fhe -o 1.f1bin",
        "strip 1.f1bin -o client.f1bin",
        "keygen client.f1bin --secret k.f1sk --public k.f1pk",
        "encrypt client.f1bin --public k.f1pk --random 1 -o in.f1ct",
        "m.fhe -D gain=30 --interface client.f1bin -o 30.f1bin",
        "m.fhe -D gain=900 --interface 30.f1bin -o 900.f1bin",
    ] {
        call(&sandbox, line).ok();
    }
    for gain in [1, 30, 900] {
        call(&sandbox, &format!("exec {gain}.f1bin --public k.f1pk in.f1ct -o out.f1ct")).ok();
        let exact = call(&sandbox, &format!("eval m.fhe -D gain={gain} --random 1 --json")).json();
        let stats = call(&sandbox, &format!("sim {gain}.f1bin --json")).json();
        assert_eq!(stats["sizes"]["reply"], fs::metadata(sandbox.path("out.f1ct")).unwrap().len());
        for client in ["client", "30", "900"] {
            let line = format!("decrypt {client}.f1bin --secret k.f1sk out.f1ct --json");
            let found = call(&sandbox, &line).json();
            let tolerance = found["tolerances"]["y"].as_f64().unwrap();
            assert!((5e-4..2e-3).contains(&(tolerance / f64::from(gain))), "{found}");
            assert!(max_error(&found["outputs"], &exact["outputs"]) <= tolerance, "{found}");
        }
    }
    call(&sandbox, "m.fhe --interface 1.f1bin -o 1.f1bin").fails(1, "also an input");
    call(&sandbox, "m.fhe --interface k.f1pk -o 2.f1bin").fails(1, "expected a bundle");
}

#[test]
fn the_first_releases_keys_and_queries_serve_a_changed_program() {
    let (sandbox, old) = (Sandbox::new(), repo("tests/formats/v1/ckks"));
    for name in ["program.f1bin", "key.f1sk", "key.f1pk", "in.f1ct", "inputs.json"] {
        sandbox.write(name, fs::read(format!("{old}/{name}")).unwrap());
    }
    let text = fs::read_to_string(format!("{old}/program.fhe")).unwrap();
    sandbox.write("new.fhe", text.replace("0.5,", "0.75,"));
    call(&sandbox, "new.fhe --interface program.f1bin").ok();
    call(&sandbox, "exec new.f1bin --public key.f1pk in.f1ct --inputs inputs.json -o out.f1ct")
        .ok();
    let found = call(&sandbox, "decrypt program.f1bin --secret key.f1sk out.f1ct --json").json();
    let exact = call(&sandbox, "eval new.fhe --inputs inputs.json --json").json();
    assert!(max_error(&found["outputs"], &exact["outputs"]) < 0.02, "{found}");
}

#[test]
fn a_calibrated_input_keeps_its_old_ranges() {
    let sandbox = Sandbox::new();
    sandbox.write("m.fhe", format!("{CKKS}; input x: secret[2]; output y = x * x"));
    sandbox.write("old.csv", "0, 1\n1, 0\n0.5, 0.5\n").write("near.csv", "0, 1.1\n0.9, 0\n1, 1\n");
    sandbox.write("far.csv", "0, 1\n1, 0\n0.5, 40\n");
    call(&sandbox, "m.fhe --calibrate x=old.csv -o old.f1bin").ok();
    for (samples, warns) in [("near", false), ("far", true)] {
        let line = format!("m.fhe --calibrate x={samples}.csv --interface old.f1bin -o new.f1bin");
        let outcome = call(&sandbox, &line);
        assert_eq!(outcome.stderr.contains("a sample of `x` has"), warns, "{}", outcome.stderr);
        outcome.ok();
    }
    call(&sandbox, "run new.f1bin --input x=[0,40]").fails(1, "40");
}
