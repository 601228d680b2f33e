//! A program within the manual's limits compiles, and one past a limit is refused by its name.

use crate::common::{Outcome, Sandbox, numbers};

fn eval(body: &str) -> Outcome {
    let here = Sandbox::new();
    here.write("p.fhe", format!("scheme bgv\ninput x: secret\n{body}\n"));
    here.f1c(&["eval", "p.fhe", "--input", "x=3", "--json"])
}

fn nested(open: &str, inner: &str, close: &str, depth: usize) -> String {
    open.repeat(depth) + inner + &close.repeat(depth)
}

const COUNT_DOWN: &str = "fn f(k) { if k == 0 { return x }; return f(k - 1) }";

#[test]
fn a_program_may_reach_the_limits() {
    let bodies = [
        format!("output y = {}", nested("(", "x", ")", 200)),
        format!("output y = {}x", "-".repeat(200)),
        format!("output y = {}", nested("[", "x", "]", 32)),
        format!("output y = x{}", " + 0".repeat(20_000)),
        nested("if 1 { ", "output y = x", " }", 200),
        format!("{COUNT_DOWN}\noutput y = f(999)"),
        format!("output y = x + 0 * {}", "9".repeat(1200)),
        "output y = x * (2 ** 131071 >> 131071)".into(),
        "output y = poly(x, pad([0, 1], 0, 1022))".into(),
    ];
    for body in bodies {
        assert_eq!(numbers(&eval(&body).json()), [3.0], "{body:.80}");
    }
}

#[test]
fn a_program_past_a_limit_is_refused_by_its_name() {
    let deep_call = format!("fn g() {{ return {} }}", nested("(", "g()", ")", 100));
    let bodies = [
        (format!("output y = {}", nested("(", "x", ")", 100_000)), "nesting limit of 200"),
        (format!("output y = {}x", "-".repeat(100_000)), "nesting limit of 200"),
        (format!("output y = x{}", " ** 1".repeat(20_000)), "nesting limit of 200"),
        (format!("output y = x{}", " if 1 else x".repeat(20_000)), "nesting limit of 200"),
        (nested("if 1 { ", "output y = x", " }", 201), "nesting limit of 200"),
        (format!("{COUNT_DOWN}\noutput y = f(1000)"), "limit of 1000 nested calls"),
        (format!("{deep_call}\noutput y = g()"), "limit of 20000 nested expressions and blocks"),
        ("for i in 0..1 << 40 {}".into(), "limit of 4194304 unrolled iterations and calls"),
        ("for i in 0..1 << 22 { x = x * x }".into(), "limit of 2097152 operations after unrolling"),
        (
            (0..1 << 14).map(|i| format!("output y{i} = x\n")).collect(),
            "limit of 16384 inputs and outputs",
        ),
        ("output y = reshape(x, ones(33))".into(), "at most 32 axes"),
        (format!("output y = {}", nested("[", "x", "]", 33)), "lists may nest at most 32 deep"),
        ("input v: secret[1 << 40, 1 << 40]".into(), "limit of 134217728 elements"),
        ("output y = zeros(1 << 28)".into(), "limit of 134217728 elements"),
        ("output y = ones(5e6) / 3".into(), "limit of 4194304 exact fractions"),
        (
            "const m = ones([2048, 2048]); output y = m @ m".into(),
            "limit of 4294967296 operations on constants",
        ),
        ("output y = 1e1201".into(), "limit of 1200 digits"),
        ("output y = 2 ** 2 ** 40".into(), "limit of 131072 bits"),
        ("output y = x ** 2 ** 64".into(), "limit of 2^63"),
        ("output y = [x][2 ** 62]".into(), "limit of 2^62"),
        ("output y = poly(x, ones(1025))".into(), "degree 1024 passes the limit of 1023"),
    ];
    for (body, message) in bodies {
        eval(&body).fails(1, message);
    }
}

#[test]
fn a_huge_source_is_refused_unread() {
    let here = Sandbox::new();
    std::fs::File::create(here.path("huge.fhe")).unwrap().set_len((64 << 20) + 1).unwrap();
    here.f1c(&["huge.fhe"]).fails(1, "larger than the limit of 64 MiB");
}
