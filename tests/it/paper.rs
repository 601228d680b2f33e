//! The paper's programs: their work, and small versions of them under encryption.

use f1c::internal::compile::read_source;
use f1c::{CompileOptions, Compiler, Inputs, Level, Outputs, Source};
use f1c_passes::PassManager;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::common::repo;

type Params = &'static [(&'static str, usize)];

/// The `param`s that make an example small enough for a test.
pub fn shrunk(path: &str) -> Params {
    match path.trim_start_matches("examples/").trim_end_matches(".fhe") {
        "cifar/net" => &[("maps1", 4), ("maps2", 2)],
        "deep/refresh" => &[("n", 32768), ("squarings", 1), ("precision", 8)],
        "deep/helr" => &[("iterations", 2), ("rows", 16), ("features", 8)],
        "deep/recurrent" => &[("steps", 2), ("width", 8)],
        "deep/resnet" => &[("stages", 0), ("side", 8), ("channels", 2)],
        "deep/train" => &[("steps", 2)],
        "paper/lola_cifar" => &[("maps1", 2), ("maps2", 1), ("classes", 2)],
        "paper/lola_mnist" => &[("hidden", 12), ("classes", 2)],
        "paper/lola_mnist_enc" => &[("batches", 2), ("classes", 2)],
        "paper/logreg" => &[("blocks", 2)],
        "paper/db_lookup" => &[("rows", 2)],
        _ => &[],
    }
}

pub fn read(path: &str, level: Level, params: Params) -> Source {
    let define = |compiler: Compiler, &(name, value): &(&str, usize)| compiler.define(name, value);
    params.iter().fold(Compiler::new().level(level), define).read(repo(path)).unwrap()
}

fn small(port: &str, level: Level) -> Source {
    let path = format!("examples/paper/{port}.fhe");
    read(&path, level, shrunk(&path))
}

fn run(source: Source, inputs: &Inputs) -> Outputs {
    source.compile().unwrap().run(inputs).unwrap().0
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance;
    let all_close = found.len() == expected.len() && found.iter().zip(expected).all(is_close);
    assert!(all_close, "{found:?} is not within {tolerance} of {expected:?}");
}

#[test]
fn listing_2_loads_each_of_its_15_hints_once_and_is_exact() {
    let at = |level| read("examples/matvec.fhe", level, &[]);
    let inputs = Inputs::new().random(1);
    let (outputs, stats) = at(Level::O1).compile().unwrap().run(&inputs).unwrap();
    assert_eq!(outputs, at(Level::O1).eval(&inputs).unwrap());
    assert_eq!((stats.params.n, stats.params.limbs), (16384, 16));
    assert_eq!((stats.ops.mul, stats.ops.rotate, stats.ops.hints), (4, 56, 15));
    assert_eq!(stats.traffic.hints_again, 0);
    assert!(stats.cycles <= 600_000, "{}", stats.cycles);
    let in_source_order = at(Level::O0).compile().unwrap().simulate().unwrap().cycles;
    assert!(2 * in_source_order >= 5 * stats.cycles, "{in_source_order}, {}", stats.cycles);
}

#[test]
fn at_o1_the_ports_do_the_work_of_their_originals() {
    // Products of ciphertexts and rotations. A row of LoLa-CIFAR's or of the look-up's costs the
    // same at any size.
    let ports: [(_, Params, _); 7] = [
        ("lola_cifar", shrunk("paper/lola_cifar"), (2, 1 + 13 * (49 + 2))),
        ("lola_mnist", &[], (2, 279)),
        ("lola_mnist_enc", &[], (150, 279)),
        ("logreg", &[], (25, 109)),
        ("db_lookup", &[("rows", 3)], (3 * 16, 3 * 7)),
        ("bgv_bootstrap", &[], (45, 14)),
        ("ckks_bootstrap", &[], (12, 15)),
    ];
    for (port, params, (mul, rotate)) in ports {
        let mut options = CompileOptions::default();
        options.passes.level = Level::O1;
        options.defines = params.iter().map(|(k, v)| (k.to_string(), v.to_string())).collect();
        let path = repo(&format!("examples/paper/{port}.fhe"));
        let ir = read_source(path.as_ref(), &options, &mut Vec::new()).unwrap();
        let passes = f1c_passes::pipeline_through(&options.passes, "array", "fhe-to-poly").unwrap();
        let ops =
            PassManager::new(&options.passes).run(&passes, ir, |_, _| ()).unwrap().header().ops;
        // The squarings of CKKS's bootstrap follow from its precision.
        let slack = if port == "ckks_bootstrap" { 2 } else { 0 };
        assert!(ops.mul.abs_diff(mul) <= slack && ops.rotate == rotate, "{port}: {ops:?}");
    }
}

/// Runs a small CKKS port, which must be right to 6 bits of its largest output.
fn decrypts_to_6_bits(port: &str) {
    let (source, inputs) = (small(port, Level::O2), Inputs::new().random(1));
    let expected = source.eval(&inputs).unwrap();
    for ((_, found), (_, expected)) in run(source, &inputs).iter().zip(expected.iter()) {
        let largest = expected.iter().fold(0.0, |most, x| x.abs().max(most));
        assert_close(found, expected, largest / 64.0);
    }
}

#[test]
fn lola_cifar_decrypts() {
    decrypts_to_6_bits("lola_cifar");
}

#[test]
fn lola_mnist_decrypts() {
    decrypts_to_6_bits("lola_mnist");
}

#[test]
fn lola_mnist_with_encrypted_weights_decrypts() {
    decrypts_to_6_bits("lola_mnist_enc");
}

#[test]
fn the_bootstraps_keep_their_value_and_end_with_9_limbs() {
    for (port, x, tolerance) in [("bgv_bootstrap", 1.0, 0.0), ("ckks_bootstrap", -0.7, 1. / 1024.)]
    {
        let program = small(port, Level::O2).compile().unwrap();
        let (outputs, stats) = program.run(&Inputs::new().set("x", [x])).unwrap();
        assert_close(&outputs["y"], &[x], tolerance);
        assert!(stats.params.limbs_out >= 9, "{port}: {:?}", stats.params);
    }
}

#[test]
fn logreg_takes_a_step_of_nesterovs_method() {
    let (samples, features, eta) = (256, 64, -0.281783);
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut draw = || (0..features).map(|_| random.random_range(-1.0..1.0)).collect::<Vec<f64>>();
    let (w, v, z) = (draw(), draw(), (0..samples).map(|_| draw()).collect::<Vec<_>>());
    let mut next_w = v.clone();
    for sample in &z {
        let x: f64 = sample.iter().zip(&v).map(|(z, v)| z * v).sum();
        let g = 0.5 - 0.0843 * x + 0.0002 * x.powi(3);
        next_w.iter_mut().zip(sample).for_each(|(w, z)| *w += g * z / 256.0);
    }
    let next_v: Vec<_> = next_w.iter().zip(&w).map(|(a, b)| (1.0 - eta) * a + eta * b).collect();

    let block = |j: usize| z.iter().flat_map(move |sample| sample[32 * j..][..32].to_vec());
    let blocks: Vec<_> = (0..features / 32).flat_map(block).collect();
    let inputs = Inputs::new().set("z", blocks).set("w", w).set("v", v);
    let outputs = run(small("logreg", Level::O2), &inputs);
    assert_close(&outputs["next_w"], &next_w, 1.0 / 1024.0);
    assert_close(&outputs["next_v"], &next_v, 1.0 / 1024.0);
}

#[test]
fn the_look_up_gives_the_value_of_an_equal_key_and_else_nothing() {
    let padded = |texts: &[&str]| -> Vec<f64> {
        let bytes = texts.iter().flat_map(|text| text.bytes().chain([0; 128]).take(128));
        bytes.map(f64::from).collect()
    };
    let (keys, values) = (padded(&["two", "twelve"]), padded(&["zwei", "zwölf"]));
    let query = |key| {
        Inputs::new().set("keys", &*keys).set("values", &*values).set("query", padded(&[key]))
    };
    let source = small("db_lookup", Level::O2);
    assert_eq!(source.eval(&query("twelvE")).unwrap()["value"], padded(&[""]));
    assert_eq!(run(source, &query("twelve"))["value"], padded(&["zwölf"]));
}

#[test]
fn gsw_bits_pick_a_row_of_a_table() {
    let program = read("examples/table_lookup.fhe", Level::O2, &[]).compile().unwrap();
    let table: Vec<_> = (0..16 * 8).map(|i| f64::from(7 * i)).collect();
    for row in [0, 5, 14] {
        let index = [0, 1, 2, 3].map(|bit| (row >> bit & 1) as f64);
        let inputs = Inputs::new().set("table", &*table).set("index", index);
        assert_eq!(program.run(&inputs).unwrap().0["row"], table[8 * row..][..8]);
    }
}
