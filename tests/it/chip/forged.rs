//! Bundles that were changed after they were compiled.

use std::sync::Arc;

use f1c::internal::{compile, host, report};
use f1c_chip::{ExecOptions, OffChip, Rule};
use f1c_client::{Context, Entropy, Vectors};
use f1c_target::bundle::{Bundle, Code};
use f1c_target::interface::{HintKey, Interface};
use f1c_target::isa::{Component, UnitKind};
use f1c_target::memory::{Cleartext, CleartextId, Content, VectorId};
use f1c_target::params::ModulusId;
use f1c_target::sections;
use f1c_target::slots::SlotMap;
use rand::{RngExt, SeedableRng};

fn compiled(source: &str) -> Bundle {
    let sandbox = super::sandbox();
    sandbox.write("p.fhe", source);
    compile::compile_file(&sandbox.path("p.fhe"), &Default::default()).unwrap()
}

fn first<'a, T>(mut items: impl Iterator<Item = &'a mut T>) -> &'a mut T {
    items.next().unwrap()
}

#[test]
fn senseless_content_is_refused() {
    type Forgery = (&'static str, fn(&mut Interface, &mut Code));
    let forgeries: &[Forgery] = &[
        ("no ring", |i, _| i.params.n = 1 << 40),
        ("repeated", |i, _| i.params.moduli[1] = i.params.moduli[0]),
        ("no moduli for", |i, _| i.params.limbs = 200),
        ("does not suit", |i, _| i.params.t = 0),
        ("weight", |i, _| i.params.secret_weight = Some(5000)),
        ("miss 128-bit", |i, _| i.params.security_bits = 128),
        ("elements", |i, _| i.outputs[0].shape = vec![usize::MAX, 0, 2]),
        ("axes", |i, _| i.inputs[0].shape.extend([1; 64])),
        ("bad range", |i, _| i.inputs[0].range = Some((f64::NAN, 1.0))),
        ("tolerance", |i, _| i.outputs[0].tolerance = f64::NAN),
        ("no array", |i, _| first(i.input_cts.values_mut()).array = 9),
        ("plain input", |i, _| first(i.input_cts.values_mut()).array = 1),
        ("0 limbs", |i, _| first(i.output_cts.values_mut()).limbs = 0),
        ("bad scale", |i, _| first(i.output_cts.values_mut()).scale = 0.0),
        ("cannot fill", |i, _| first(i.input_cts.values_mut()).map = SlotMap([].into())),
        ("beyond its array", |i, _| first(i.output_cts.values_mut()).map = SlotMap([8].into())),
        ("digits are empty", |i, _| first(i.hints.values_mut()).digit_limbs = 0),
        ("missing", |i, _| first(i.hints.values_mut()).special.push(ModulusId(99))),
        ("factors", |i, _| first(i.hints.values_mut()).factors.push(1)),
        ("no automorphism", |i, _| first(i.hints.values_mut()).key = HintKey::Galois(4)),
        ("does not have", |i, _| i.hints.clear()),
        ("does not have", |_, c| c.memory.plaintexts.clear()),
        ("no cleartext", |_, c| {
            first(c.memory.plaintexts.values_mut()).cleartext = CleartextId::from_u32(99)
        }),
        ("slot can hold", |_, c| {
            *first(c.memory.cleartexts.values_mut()) = Cleartext::Constant([0.5].into())
        }),
        ("only CKKS", |_, c| *first(c.memory.cleartexts.values_mut()) = Cleartext::Imaginary),
        ("no off-chip vector", |_, c| {
            *first(c.memory.vectors.values_mut().filter(|v| v.is_output())) = Content::Scratch
        }),
        ("from 1 to 256", |_, c| c.arch.clusters.count = u32::MAX),
    ];
    let sound = compiled(super::PROGRAM);
    for (message, forge) in forgeries {
        let mut bundle = sound.clone();
        forge(&mut bundle.interface, bundle.code.as_mut().unwrap());
        let error = report::check(&bundle).unwrap_err();
        assert!(error.message().contains(message), "no `{message}` in {error}");
    }
}

#[test]
fn keys_that_would_exhaust_memory_are_refused() {
    let mut interface = compiled(super::PROGRAM).interface;
    assert_eq!(interface.validate_footprint(), Ok(()));
    let hint = first(interface.hints.values_mut()).clone();
    interface.hints.extend(std::iter::repeat_n(hint, 500_000));
    assert!(interface.validate_footprint().unwrap_err().0.contains("over the limit of 12"));
}

#[test]
fn whatever_passes_the_checker_can_be_reported_and_run() {
    let (sound, mut passed) = (sections::split(&compiled(super::PROGRAM).to_bytes()).unwrap(), 0);
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let inputs = [Some(vec![1.0; 8].into()), Some(vec![2.0; 8].into())];
    for _ in 0..400 {
        let (mut forged, mut file) = (sound.clone(), Vec::new());
        let mut bytes: Vec<_> = forged.iter_mut().flat_map(|(_, body)| body).collect();
        let at = rng.random_range(0..bytes.len());
        *bytes[at] ^= 1 << rng.random_range(0..8);
        sections::write(&mut file, &forged).unwrap();
        let Ok(bundle) = Bundle::from_bytes(&file) else { continue };
        let Ok(checked) = report::check(&bundle) else { continue };
        let (stats, profile, sources) =
            (checked.stats(), checked.profile(), &checked.code().sources);
        assert!(stats.bound.cycles <= stats.cycles);
        report::account(&profile, sources);
        report::write_report(&mut std::io::sink(), "", &stats, &profile, sources).unwrap();
        if bundle.interface.inputs.iter().all(|input| input.shape == [8]) {
            passed += usize::from(host::run(&bundle, &inputs, &Default::default()).is_ok());
        }
    }
    assert!((10..300).contains(&passed), "{passed}");
}

struct Memory<'a>(Vectors<'a>);

impl OffChip for Memory<'_> {
    fn read(&self, vector: VectorId) -> Arc<[u32]> {
        self.0.read(vector)
    }
}

/// Encrypts 1 to 8, executes without the checker, and decrypts.
fn decrypted(interface: &Interface, code: &Code) -> Vec<f64> {
    let (context, mut entropy) = (Context::new(interface).unwrap(), Entropy::insecure(1));
    let (secret, public) = context.keygen(&mut entropy, || {});
    let inputs = [Some((1..=8).map(f64::from).collect())];
    let inputs = context.encrypt(&public, &inputs, &mut entropy, || {}).unwrap();
    let memory = Memory(Vectors::new(&context, &code.memory, &public, &inputs, &[]).unwrap());
    let outputs =
        f1c_chip::execute_unchecked(&interface.params, code, &memory, &ExecOptions::default());
    context.decrypt(&secret, &memory.0.outputs(&outputs).unwrap()).unwrap().remove(0)
}

#[test]
fn an_instruction_that_issues_too_early_changes_the_decrypted_answer() {
    let source = "scheme bgv(n = 1024, security = none)\ninput x: secret[8]\noutput y = x * x";
    let Bundle { interface, code } = compiled(source);
    let mut code = code.unwrap();
    let squares: Vec<_> = (1..=8).map(|x| f64::from(x * x)).collect();
    assert_eq!(decrypted(&interface, &code), squares);

    let multiplies = |component| matches!(component, Component::Unit { kind: UnitKind::Mul, .. });
    let streams = code.streams.iter_mut().filter(|stream| multiplies(stream.component));
    let stream = streams.min_by_key(|stream| stream.start_cycle).unwrap();
    stream.start_cycle -= 100;
    stream.instructions[0].wait_cycles += 100;
    assert_eq!(f1c_chip::check(&interface, &code).unwrap_err().rule, Rule::Unwritten);
    assert_ne!(decrypted(&interface, &code), squares);
}
