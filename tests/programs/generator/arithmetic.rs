//! Element-wise forms, and the loops, branches and calls that unroll to them.

use super::{Form, Generator, Term};

pub const FORMS: &[Form] = &[
    binary,
    binary,
    binary,
    binary,
    binary,
    scalar,
    scalar,
    power,
    poly,
    approximation,
    assume,
    select,
    select,
    bit_product,
    for_loop,
    call,
];

/// `a operator b`, in a shape that both broadcast to.
fn combined(a: &Term, operator: char, b: &Term) -> Term {
    let rank = a.shape.len().max(b.shape.len());
    let length = |x: &Term, back: usize| x.shape.iter().rev().nth(back).copied().unwrap_or(1);
    let shape = (0..rank).rev().map(|back| length(a, back).max(length(b, back))).collect();
    let bound = if operator == '*' { a.bound * b.bound } else { a.bound + b.bound };
    let depth = a.depth.max(b.depth) + u32::from(operator == '*');
    Term { text: format!("({a} {operator} {b})"), shape, bound, depth }
}

fn binary(g: &mut Generator, x: &Term) -> Option<Term> {
    let shape = g.broadcastable(&x.shape);
    let (other, operator) = (g.operand(&shape), g.dice.pick(&['+', '-', '*', '*']));
    let [a, b] = g.dice.pick(&[[x, &other], [&other, x]]);
    Some(combined(a, operator, b))
}

fn scalar(g: &mut Generator, x: &Term) -> Option<Term> {
    let divisor = g.dice.pick(&[2, 3, 7, 256]);
    match g.dice.below(4) {
        0 => Some(x.moved(format!("-{x}"), x.shape.clone())),
        1 => g.can_divide(divisor).then(|| Term {
            text: format!("{x} / {divisor}"),
            depth: x.depth + 1,
            ..x.clone()
        }),
        _ => {
            let (scaled, other) = (combined(&g.number(), '*', x), g.operand(&x.shape));
            Some(combined(&scaled, g.dice.pick(&['+', '-']), &combined(&other, '*', &g.number())))
        }
    }
}

/// The levels of products in a polynomial.
fn depth_of(degree: usize) -> u32 {
    (degree + 1).next_power_of_two().ilog2()
}

fn power(g: &mut Generator, x: &Term) -> Option<Term> {
    let k = g.dice.pick(&[0, 1, 2, 2, 2, 3, 4, 5, 7, 16]);
    let (bound, depth) = (x.bound.powi(k as i32), x.depth + depth_of(k));
    let text = match k {
        3..=5 if g.dice.one_in(2) => vec![x.text.as_str(); k].join(" * "),
        _ => format!("{x} ** {k}"),
    };
    (g.t != 0 || bound < 1e12).then(|| Term { text, bound, depth, ..x.clone() })
}

fn poly(g: &mut Generator, x: &Term) -> Option<Term> {
    let degree = g.dice.pick(&[0, 1, 2, 3, 3, 4, 5, 7, 9]);
    let list: Vec<_> = (0..=degree).map(|_| g.number()).collect();
    let bound = list.iter().rev().fold(0.0, |sum, c| sum * x.bound + c.bound.max(1e-3));
    let list: Vec<_> = list.into_iter().map(|c| c.text).collect();
    let (text, depth) = (format!("poly({x}, [{}])", list.join(", ")), x.depth + depth_of(degree));
    (g.t != 0 || bound < 1e12).then(|| Term { text, bound, depth, ..x.clone() })
}

fn approximation(g: &mut Generator, x: &Term) -> Option<Term> {
    if g.t != 0 {
        return None;
    }
    let name = g.dice.pick(&["sigmoid", "tanh", "exp", "relu", "sqrt", "inverse"]);
    let degree = g.dice.pick(&[1, 2, 3, 4, 7, 8, 15]);
    let (argument, magnitude) = match matches!(name, "sqrt" | "inverse") || g.dice.one_in(2) {
        true => {
            let [lo, hi] = g.promise(x);
            let shift = if matches!(name, "sqrt" | "inverse") { 0.5 - lo } else { 0.0 };
            (format!("(assume({x}, {lo}, {hi}) + {shift})"), (hi + shift).max(-lo - shift))
        }
        false => (x.text.clone(), x.bound),
    };
    let divisor = (magnitude / 4.0).ceil().max(1.0);
    let text = format!("{name}({argument} / {divisor}, degree = {degree})");
    let bound =
        if name == "exp" { 60.0 } else { 4.0 * if name == "inverse" { divisor } else { 1.0 } };
    Some(Term { text, bound, depth: x.depth + 1 + depth_of(degree), ..x.clone() })
}

fn assume(g: &mut Generator, x: &Term) -> Option<Term> {
    let [lo, hi] = if g.t == 0 { g.promise(x) } else { [0.0, g.t as f64 - 1.0] };
    Some(Term { text: format!("assume({x}, {lo}, {hi})"), bound: hi.max(-lo), ..x.clone() })
}

/// One bit or a few, which broadcast with `x`.
fn bits(g: &mut Generator, x: &Term) -> Option<Term> {
    if !g.has_bits {
        return None;
    }
    let all = g.input("bit", &[3]);
    let [i, j] = [0; 2].map(|_| g.dice.below(3));
    Some(match g.dice.below(6) {
        0 => all.moved(format!("(1 - {all}[{i}])"), Vec::new()),
        1 => Term { depth: 1, ..all.moved(format!("({all}[{i}] * {all}[{j}])"), Vec::new()) },
        2 if x.shape.len() == 1 => all.moved(format!("reshape({all}, [3, 1])"), vec![3, 1]),
        3 if x.shape.last().is_none_or(|&length| length == 3) => all,
        _ => all.moved(format!("{all}[{i}]"), Vec::new()),
    })
}

fn select(g: &mut Generator, x: &Term) -> Option<Term> {
    let (bit, shape) = (bits(g, x)?, g.dice.pick(&[&x.shape[..], &x.shape, &[]]));
    let other = g.operand(shape);
    let [a, b] = g.dice.pick(&[[x, &other], [&other, x]]);
    let like = combined(&bit, '*', &combined(a, '+', b));
    Some(Term { text: format!("select({bit}, {a}, {b})"), ..like })
}

fn bit_product(g: &mut Generator, x: &Term) -> Option<Term> {
    Some(combined(&bits(g, x)?, g.dice.pick(&['*', '*', '+']), x))
}

fn for_loop(g: &mut Generator, x: &Term) -> Option<Term> {
    let (count, other) = (g.dice.below(5), g.operand(&x.shape));
    let (bound, depth) = (x.bound.max(other.bound).max(1.0), x.depth.max(other.depth));
    let (body, bound, depth) = match g.dice.below(4) {
        0 if !x.shape.is_empty() => ("@ = @ + rotate(@, 1 << i)".into(), 16.0 * bound, depth),
        1 => (format!("@ = @ * {other} + i"), 4.0 * bound.powi(5), depth + count as u32),
        2 => (format!("@ = 3 * @ - {other}"), 200.0 * bound, depth + 1),
        _ => {
            let body = format!("if i % 2 == 0 {{ @ += {other} }} else {{ @ *= {x} }}");
            (body, 3.0 * bound.powi(3), depth + count as u32 / 2)
        }
    };
    let text = g.define("v", |name| {
        format!("let {name} = {x}\nfor i in 0..{count} {{ {} }}", body.replace('@', name))
    });
    (g.t != 0 || bound < 1e12).then(|| Term { text, bound, depth, ..x.clone() })
}

fn call(g: &mut Generator, x: &Term) -> Option<Term> {
    let (count, other) = (g.dice.between(1, 2), g.operand(&x.shape));
    let function = g.define("f", |name| {
        format!("fn {name}(a, b, k) {{\n  if k == 0 {{ return a }}\n  return {name}(a * b - a, b, k - 1)\n}}")
    });
    let like = (0..count).fold(x.clone(), |a, _| combined(&combined(&a, '*', &other), '-', &a));
    Some(Term { text: format!("{function}({x}, {other}, k = {count})"), ..like })
}
