//! Programs that are written the natural way: their spellings agree, and take few cycles.

use std::fs;

use rayon::prelude::*;

use crate::common::{Sandbox, f1c, max_error, repo};

/// The cycles of one spelling of a family of `benchmarks/forms`, which must give what the first means.
fn cycles(family: &str, n: usize, form: usize) -> f64 {
    let (path, n) = (repo(&format!("benchmarks/forms/{family}.fhe")), format!("n={n}"));
    let call = |command, form| {
        let form = format!("form={form}");
        f1c(&[command, &path, "-D", &n, "-D", &form, "--random", "1", "--json"])
    };
    let run = call("run", form);
    assert!(!run.stderr.contains("for each element"), "{family}: {}", run.stderr);
    let (run, expected) = (run.json(), call("eval", 0).json());
    let error = max_error(&run["outputs"], &expected["outputs"]);
    assert!(error <= run["tolerances"]["y"].as_f64().unwrap_or(0.0), "{family} {form}: {error}");
    run["stats"]["cycles"].as_f64().unwrap()
}

#[test]
fn spellings_agree_and_take_few_cycles() {
    // Each with its size, and about a quarter more than its slowest spelling takes.
    let families = [
        ("prefix", 257, 3400.0),
        ("reverse", 333, 12_000.0),
        ("symmetric", 21, 9700.0),
        ("weighted", 333, 4800.0),
    ];
    families.par_iter().with_max_len(1).for_each(|&(family, n, most)| {
        let source = fs::read_to_string(repo(&format!("benchmarks/forms/{family}.fhe"))).unwrap();
        let forms = 0..source.matches("if form ==").count();
        let all: Vec<_> = forms.map(|form| cycles(family, n, form)).collect();
        let least = all.iter().copied().fold(f64::INFINITY, f64::min);
        assert!(all.iter().all(|&own| own <= f64::min(most, 1.5 * least)), "{family}: {all:?}");
    });
}

#[test]
fn products_of_computed_matrices_and_a_long_filter_take_few_cycles() {
    let families =
        [("covariance", 500, 30_000.0), ("square", 33, 30_000.0), ("filter", 4097, 2300.0)];
    families.par_iter().with_max_len(1).for_each(|&(family, n, most)| {
        let found = cycles(family, n, 0);
        assert!(found <= most, "{family}: {found}");
    });
}

#[test]
fn a_line_that_computes_element_by_element_gets_a_warning() {
    let sandbox = Sandbox::new();
    let source =
        "scheme bgv\ninput x: secret[80]\n\noutput y = [x[i] ** (2 + i % 3) for i in 0..80]\n";
    let compiled = sandbox.write("p.fhe", source).f1c(&["p.fhe", "--emit=ir"]);
    assert_eq!(compiled.stderr.matches("an op for each element").count(), 1, "{}", compiled.stderr);
    assert!(compiled.stderr.contains("p.fhe:4:"), "{}", compiled.stderr);
}
