//! Ops on secret bytes in BGV, on every pair of some bytes, against Rust's own.

use f1c_passes::array::{Algebra, Arithmetic, interpret};

use super::super::read_function;
use crate::{CompileOptions, Result};

const T: u32 = 65537;
const BYTES: [i8; 8] = [-128, -77, -1, 0, 1, 2, 100, 127];

/// `%y`, for each pair of bytes `%a` and `%b`. `B` is their type, and `I` that of their truths.
fn evaluate(scheme: &str, body: &str) -> Result<Vec<i8>> {
    let head = "func.func @main(%a: B {secret.secret}, %b: B {secret.secret})";
    let text = format!("{head} {{\n%k = arith.constant dense<3> : B\n{body}\nreturn %y\n}}");
    let text = text.replace('B', "tensor<64xi8>").replace('I', "tensor<64xi1>");
    let defines = ["a.range", "b.range"].map(|name| (name.into(), "[-128, 127]".into())).into();
    let options = CompileOptions { scheme: Some(scheme.into()), defines, ..Default::default() };
    let module = read_function("f.mlir".as_ref(), &text, &options, &mut Vec::new())?;
    let residue = |x: i8| Arithmetic { t: T }.number(x.into());
    let (a, b): (Vec<_>, Vec<_>) = pairs().map(|(a, b)| (residue(a), residue(b))).unzip();
    let outputs = interpret(&module.body, T, &[Some(a.into()), Some(b.into())]).unwrap();
    let low_bits =
        |&x: &f64| (if x > f64::from(T / 2) { x - f64::from(T) } else { x }) as i64 as i8;
    Ok(outputs[0].as_ref().unwrap().iter().map(low_bits).collect())
}

fn pairs() -> impl Iterator<Item = (i8, i8)> {
    BYTES.into_iter().flat_map(|a| BYTES.map(|b| (a, b)))
}

#[test]
fn comparisons_logic_and_shifts_are_exact() {
    type Meaning = fn(i8, i8) -> i8;
    let cases: [(&str, Meaning); 9] = [
        ("%y = arith.cmpi sle, %a, %b : B", |a, b| (a <= b).into()),
        ("%y = arith.minsi %a, %b : B", |a, b| a.min(b)),
        ("%c = arith.cmpi ne, %a, %b : B %y = arith.select %c, %a, %k : I, B", |a, b| {
            if a != b { a } else { 3 }
        }),
        (
            "%c = arith.cmpi slt, %a, %k : B %d = arith.cmpi sgt, %b, %k : B %y = arith.xori %c, %d : I",
            |a, b| ((a < 3) ^ (b > 3)).into(),
        ),
        ("%y = arith.xori %a, %b : B", |a, b| a ^ b),
        ("%c = arith.ori %a, %b : B %y = arith.shrui %c, %k : B", |a, b| {
            ((a | b) as u8 >> 3) as i8
        }),
        ("%c = arith.andi %a, %b : B %y = arith.cmpi ugt, %c, %k : B", |a, b| {
            ((a & b) as u8 > 3).into()
        }),
        ("%c = arith.shli %a, %k : B %y = arith.addi %c, %b : B", |a, b| (a << 3).wrapping_add(b)),
        ("%y = arith.remsi %a, %k : B", |a, _| a % 3),
    ];
    for (body, meaning) in cases {
        let expected: Vec<_> = pairs().map(|(a, b)| meaning(a, b)).collect();
        assert_eq!(evaluate("bgv", body).expect(body), expected, "{body}");
    }
}

#[test]
fn what_cannot_be_exact_is_refused() {
    for (scheme, body, message) in [
        ("bgv", "%y = arith.cmpi ult, %a, %b : B", "may be negative"),
        ("bgv", "%y = arith.divsi %a, %b : B", "must be known at compile time"),
        ("bgv", "%c = arith.muli %a, %b : B %y = arith.andi %c, %k : B", "at most 512 integers"),
        ("ckks", "%y = arith.xori %a, %b : B", "needs exact integers"),
    ] {
        let error = evaluate(scheme, body).expect_err(body).to_string();
        assert!(error.contains(message), "no `{message}` in\n{error}");
    }
}
