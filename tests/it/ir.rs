//! The IR's text holds all that the compiler knows, after every pass.

use f1c::CompileOptions;
use f1c::internal::compile::{read_source, run_passes, to_bundle};
use f1c_dialects::{Ir, Style};
use f1c_passes::{Options, PassManager, pipeline};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::common::repo;

const STYLES: [Style; 2] =
    [Style { generic: false, locations: false }, Style { generic: true, locations: true }];

/// A small program of each scheme, as it is read and after each pass.
fn stages() -> impl Iterator<Item = Vec<Ir>> {
    ["bgv", "ckks", "gsw"].into_iter().map(|scheme| {
        let (path, options) =
            (repo(&format!("lit-tests/dialects/Inputs/{scheme}.fhe")), CompileOptions::default());
        let start = read_source(path.as_ref(), &options, &mut Vec::new()).unwrap();
        let mut stages = vec![start.clone()];
        let (manager, passes) =
            (&mut PassManager::new(&options.passes), pipeline(&options.passes, "array"));
        run_passes(manager, &passes, start, |_, ir| stages.push(ir.clone())).unwrap();
        stages
    })
}

fn reread(ir: &Ir, style: Style) -> Ir {
    Ir::parse("stage.mlir", ir.display(style).to_string()).unwrap()
}

#[test]
fn print_parse_print_is_a_fixed_point() {
    for ir in stages().flatten() {
        for style in STYLES {
            let again = reread(&ir, style);
            assert!(again.to_string() == ir.to_string(), "{ir}\nbecame\n{again}");
        }
    }
}

#[test]
fn compiling_goes_on_from_the_text_of_each_dialect() {
    let options = Options::default();
    let checked = |ir| {
        let scheduled = PassManager::new(&options).run_pipeline(ir).unwrap();
        f1c::Program::from(to_bundle(scheduled, &options)).simulate().unwrap()
    };
    for stages in stages() {
        let direct = checked(stages[0].clone());
        for dialect in Ir::DIALECTS {
            let first = stages.iter().find(|ir| ir.dialect() == *dialect).unwrap();
            assert_eq!(checked(reread(first, STYLES[1])), direct, "from {dialect}");
        }
    }
}

#[test]
fn damaged_text_is_refused_or_read_but_never_panics() {
    let pieces = ["", "0", "1", "7", "255", "4294967295", "-1", "1e400", "[", "}", "\"", "é", "\n"];
    let (mut random, mut refused) = (ChaCha8Rng::seed_from_u64(1), 0);
    for dialect in Ir::DIALECTS {
        let path = repo(&format!("lit-tests/dialects/{dialect}/syntax.mlir"));
        let ir = Ir::parse("syntax.mlir", std::fs::read_to_string(path).unwrap()).unwrap();
        for round in 0..300 {
            let mut text = ir.display(STYLES[round % 2]).to_string();
            let digits: Vec<_> = text.match_indices(char::is_numeric).map(|(at, _)| at).collect();
            let at = digits[random.random_range(0..digits.len())];
            text.replace_range(at..=at, pieces[random.random_range(0..pieces.len())]);
            match Ir::parse("damaged.mlir", text) {
                Ok(ir) => assert_eq!(reread(&ir, STYLES[0]).to_string(), ir.to_string()),
                Err(_) => refused += 1,
            }
        }
    }
    assert!((1050..2100).contains(&refused), "{refused}");
}
