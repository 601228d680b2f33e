//! Comparisons, the functions that are no polynomial, and stated tolerances.

use serde_json::{Value, json};

use crate::common::{Outcome, Sandbox, max_error};

const SMALL: &str = "n = 1024, security = none";

fn program(scheme: &str, body: &str) -> Sandbox {
    let here = Sandbox::new();
    here.write("p.fhe", format!("scheme {scheme}\n{body}\n"));
    here
}

fn outputs(here: &Sandbox, command: &[&str], inputs: &Value) -> Value {
    here.write("inputs.json", inputs.to_string());
    here.f1c(&[command, &["p.fhe", "--inputs", "inputs.json", "--json"]].concat()).json()["outputs"]
        .take()
}

fn fitted(scheme: &str, body: &str) -> Outcome {
    program(scheme, body).f1c(&["--emit=ir", "--after", "fold", "p.fhe"])
}

#[test]
fn the_true_functions_are_those_of_numpy_and_pytorch() {
    let x = json!({ "x": [[1, -2, 4], [4, 0.5, 4]] });
    let cases = [
        ("sort(x, axis = 0)", json!([[1, -2, 4], [4, 0.5, 4]])),
        ("sort(x)", json!([[-2, 1, 4], [0.5, 4, 4]])),
        ("argmax(x)", json!([2, 0])),
        ("argmin(x, axis = 0)", json!([0, 0, 0])),
        ("min(x)", json!([-2, 0.5])),
        ("max_pool2d(x, [1, 2], stride = 1)", json!([[1, 4], [4, 4]])),
        ("cumsum(flip(x))", json!([[4, 2, 3], [4, 4.5, 8.5]])),
        ("where(x - 4, sign(x), 7)", json!([[1, -1, 7], [7, 1, 7]])),
        ("clip(x, none, 0.75) * ((x > 0) ^ (x == 4))", json!([[0.75, 0, 0], [0, 0.5, 0]])),
        ("var(x[0])", json!(6)),
        ("std(x[0], ddof = 1)", json!(3)),
        ("layer_norm(x[0], weight = 2, bias = 1, eps = 3)", json!([1, -1, 3])),
        ("softmax(x[1])", json!([0.492_562, 0.014_874, 0.492_562])),
        ("gelu(x[0])", json!([0.841_345, -0.045_500, 3.999_873])),
        ("silu(x[0])", json!([0.731_059, -0.238_406, 3.928_055])),
        ("erf(x[0]) + x[0] ** -2", json!([1.842_701, -0.745_322, 1.0625])),
    ];
    for (expression, wanted) in cases {
        let here =
            program("ckks", &format!("input x: secret[2, 3] in [-4, 4]\noutput y = {expression}"));
        let found = outputs(&here, &["eval", "--exact"], &x);
        assert!(max_error(&found, &json!({ "y": wanted })) < 1e-5, "{expression} is {found}");
    }
}

#[test]
fn constants_and_plain_values_are_computed_exactly() {
    let body = "input x: secret[3]\ninput p: plain[3]
        output y = x * (p > 0.001) + sort(p) * argmax([1, 5, 5]) + softmax([2, 2])[0] * abs(p)";
    let here = program(&format!("ckks({SMALL}, precision = 20)"), body);
    let found = outputs(&here, &["run"], &json!({ "x": [1, 1, 1], "p": [0.002, 0.001, -1] }));
    assert!(max_error(&found, &json!({ "y": [0.001, 0.0015, 0.502] })) < 1e-5, "{found}");
}

/// Every element is within twice the tolerance of the next, so no comparison of neighbours is clear.
#[test]
fn a_chain_of_near_ties_is_ordered_within_the_tolerance() {
    let x: Vec<f64> = (0..24).map(|at| 0.4 + 0.004 * f64::from(at * 7 % 24)).collect();
    let body = "input x: secret[24] in [0, 1]\noutput sorted = sort(x)\noutput best = max(x)";
    let (here, inputs) =
        (program(&format!("ckks({SMALL}, tolerance = 0.01)"), body), json!({ "x": x }));
    let wanted = outputs(&here, &["eval", "--exact"], &inputs);
    assert!(max_error(&outputs(&here, &["run"], &inputs), &wanted) <= 0.01);
}

#[test]
fn long_rows_take_rounds_or_a_network_and_keep_their_tolerance() {
    let cases = [
        ("max", 700, "rounds in groups"),
        ("argmax", 300, "a maximum by"),
        ("sort", 200, "bitonic"),
    ];
    for (function, length, method) in cases {
        let body = format!("input x: secret[{length}] in [0, 1]\noutput y = {function}(x)");
        let here = program(&format!("ckks({SMALL}, tolerance = 0.05)"), &body);
        let x: Vec<f64> = (0..length).map(|at| f64::from(at * 37 % 101) / 100.0).collect();
        let inputs = json!({ "x": x });
        let error = max_error(
            &outputs(&here, &["eval"], &inputs),
            &outputs(&here, &["eval", "--exact"], &inputs),
        );
        assert!(error <= 0.025, "{function} errs by {error}");
        assert!(
            here.f1c(&["eval", "p.fhe", "--random", "1"]).stderr.contains(method),
            "{function}"
        );
    }
}

#[test]
fn wide_ranges_are_normalised_from_their_ends_to_their_ties() {
    let x =
        json!({ "x": [[60, -60, 59, 0, 58.5], [-60, -60, -60, -60, -60], [7, 7.001, 7, 6.99, 7]] });
    for function in ["softmax", "layer_norm"] {
        let body = format!("input x: secret[3, 5] in [-60, 60]\noutput y = {function}(x)");
        let here = program(&format!("ckks({SMALL}, tolerance = 0.01)"), &body);
        let error =
            max_error(&outputs(&here, &["run"], &x), &outputs(&here, &["eval", "--exact"], &x));
        assert!(error <= 0.01, "{function} errs by {error}");
    }
}

#[test]
fn a_looser_tolerance_is_cheaper_and_each_output_may_have_its_own() {
    let body =
        "input x: secret[8] in [1, 50]\noutput rough = log(x)\noutput fine within 1e-5 = 1 / x";
    let here = program(&format!("ckks({SMALL}, tolerance = 0.1)"), body);
    let run = here.f1c(&["run", "p.fhe", "--random", "1", "--json"]).json();
    assert_eq!(
        (&run["tolerances"], &run["warnings"]),
        (&json!({ "rough": 0.1, "fine": 1e-5 }), &json!([]))
    );
    let products = |tolerance: f64| {
        let scheme = format!("ckks(tolerance = {tolerance})");
        fitted(&scheme, "input x: secret\noutput y = tanh(4 * x)").ok().matches("array.mul").count()
    };
    assert!(products(0.1) < products(1e-3) && products(1e-3) < products(1e-8));
}

#[test]
fn the_range_of_a_maximum_does_not_widen_with_the_rounds() {
    let body = "input x: secret[40] in [0, 1]\nlet m = x[0]\nfor i in 1..40 { m = maximum(m, x[i]) }\noutput y = m";
    let here = program("ckks(tolerance = 0.1)", body);
    let ir = here.f1c(&["--emit=ir", "--after", "infer-ranges", "p.fhe"]).ok();
    let ends = ir.split_once("outputs = [").unwrap().1.split_once("range = [").unwrap().1;
    let ends: Vec<f64> =
        ends.split([',', ']']).take(2).map(|end| end.trim().parse().unwrap()).collect();
    assert!(ends[0] >= -0.05 && ends[1] <= 1.05, "{ends:?}");
}

#[test]
fn a_range_of_one_number_needs_no_fit() {
    let body =
        "input x: secret[2] in [3, 3]\noutput y = sign(x) + softmax(x) + layer_norm(x) + sort(x)";
    let found = outputs(&program("ckks", body), &["run"], &json!({ "x": [3, 3] }));
    assert_eq!(found, json!({ "y": [4.5, 4.5] }));
}

#[test]
fn a_promise_is_about_the_true_values() {
    let body = "input x: secret[3]\noutput y in [0, 1] = sqrt(assume(relu(x), 0, 1))";
    let here = program(&format!("ckks({SMALL}, tolerance = 0.1)"), body);
    let found = outputs(&here, &["run", "-O1"], &json!({ "x": [-0.001, 1, -1] }));
    assert!(max_error(&found, &json!({ "y": [0, 1, 0] })) <= 0.1, "{found}");
}

#[test]
fn without_a_stated_tolerance_the_first_six_functions_keep_their_degree() {
    let says =
        |scheme, output: &str| fitted(scheme, &format!("input x: secret\noutput {output}")).stderr;
    assert!(says("ckks", "y = relu(x)").contains("`relu` of degree 15"));
    assert!(says("ckks", "y within 0.001 = relu(x)").contains("errs by up to 5.0e-4, by"));
    assert!(says("ckks(precision = 6)", "y = abs(x)").contains("errs by up to 7.8e-3, by"));
}

#[test]
fn bgv_compares_at_the_least_depth_that_its_ranges_allow() {
    let limbs = |range: &str, expression: &str| {
        let body = format!(
            "input a: secret[4]{range}\ninput b: secret[4]{range}\noutput y = {expression}"
        );
        let stats =
            program(&format!("bgv({SMALL})"), &body).f1c(&["sim", "-O1", "p.fhe", "--json"]).json();
        stats["params"]["limbs"].as_u64().unwrap()
    };
    let [bit, small, byte, any] =
        [" in [0, 1]", " in [0, 7]", " in [0, 255]", ""].map(|range| limbs(range, "a == b"));
    assert!(bit <= 3 && bit < small && small < byte && byte < any, "{bit} {small} {byte} {any}");
    assert_eq!(limbs(" in [0, 7]", "(a < b + 8) * a"), limbs("", "a + 0 * b"));
}

#[test]
fn bgv_is_exact_on_every_pair_and_against_fractions() {
    let body = "input a: secret[11] in [-5, 5]\nlet b = reshape(a, [11, 1])
        output less = a < b\noutput most = maximum(a, b)\noutput half = (a > -1.5) + (2.5 > a) + (a == 0.5)";
    let a: Vec<i64> = (-5..=5).collect();
    let table = |f: fn(i64, i64) -> i64| {
        Vec::from_iter(a.iter().map(|&b| Vec::from_iter(a.iter().map(|&a| f(a, b)))))
    };
    let half = Vec::from_iter(a.iter().map(|&a| i64::from(a > -2) + i64::from(a < 3)));
    let wanted =
        json!({ "less": table(|a, b| (a < b).into()), "most": table(i64::max), "half": half });
    assert_eq!(
        outputs(&program(&format!("bgv({SMALL}, t = 257)"), body), &["run"], &json!({ "a": a })),
        wanted
    );
}

#[test]
fn what_cannot_be_done_is_refused_with_its_cure() {
    let cases = [
        ("ckks", "", "1 / x", "this divisor may be 0: its range is [-1, 1]"),
        ("ckks", "", "log(x + 1)", "`log` needs a range above 0"),
        ("ckks", "", "layer_norm(x, eps = 0)", "a variance that may be 0"),
        ("ckks", " in [-1e5, 1e5]", "sin(x)", "no fit of `sin` over"),
        ("ckks(tolerance = 0.001)", "", "relu(x, degree = 7)", "leave `degree` out"),
        ("ckks(tolerance = 0.1, precision = 8)", "", "x", "`tolerance` replaces `precision`"),
        ("ckks(resolution = 0)", "", "x", "must be above 0"),
        ("ckks", "", "x if x[0] > 0 else -x", "choose with `where(c, a, b)`"),
        ("bgv", "", "x < 3", "declare each input's range"),
        ("bgv", " in [0, 9]", "mean(x) < 3", "needs the range of the integers"),
        ("bgv(t = 17)", " in [0, 9]", "x < rotate(x, 1)", "which wrap modulo 17"),
        ("bgv(t = 256)", " in [0, 9]", "x < 3", "choose a prime `t`"),
        ("bgv", "", "softmax(x)", "needs real numbers"),
    ];
    for (scheme, range, expression, message) in cases {
        let outcome =
            fitted(scheme, &format!("input x: secret[4]{range}\noutput y = {expression}"));
        assert!(outcome.stderr.contains("p.fhe:"), "{expression}: {}", outcome.stderr);
        outcome.fails(1, message);
    }
}
