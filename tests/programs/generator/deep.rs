//! CKKS forms that end in a bootstrap, or that are too deep for any chain of primes.

use super::{Form, Generator, Term};

pub const FORMS: &[Form] = &[refresh, iteration, iteration];

/// Steps that keep `h` within [-1.1, 1.1] and amplify its errors little, given `u` within [-1, 1].
/// The last needs an axis.
const STEPS: [&str; 4] = [
    "h + 0.02 * (u - h * h * h)",
    "h - 0.3 * h * h * h + 0.1 * u",
    "0.4 * h * u + 0.25 * h * h + 0.3 * u",
    "0.2 * h * h + 0.45 * rotate(h, 1) + 0.3 * u",
];

fn refresh(_: &mut Generator, x: &Term) -> Option<Term> {
    Some(Term { text: format!("bootstrap({x})"), depth: 0, ..x.clone() })
}

fn iteration(g: &mut Generator, x: &Term) -> Option<Term> {
    let step = g.dice.pick(&STEPS[..STEPS.len() - usize::from(x.shape.is_empty())]);
    let (count, bound) = (g.dice.between(40, 80), x.bound.max(1e-3));
    let u = g.define("u", |u| format!("let {u} = {x} / {bound:e}"));
    let text = g.define("w", |h| {
        let step = step.replace('h', h).replace('u', &u);
        format!("let {h} = {u}\nfor i in 0..{count} {{ {h} = assume({step}, -1.1, 1.1) }}")
    });
    Some(Term { text, bound: 1.1, depth: 0, ..x.clone() })
}
