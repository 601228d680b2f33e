//! The forms that only move elements.

use super::{Form, Generator, Term};

pub const FORMS: &[Form] =
    &[rotate, rotate, rotate, index, index, list, rows, reshape, transpose, concat, pad_or_tile];

/// Moving more elements than this one by one takes too long.
const MAX_SCATTERED: usize = 300;

fn rotate(g: &mut Generator, x: &Term) -> Option<Term> {
    let reach = g.dice.pick(&[2, *x.shape.last()?, 20_000]);
    Some(x.moved(format!("rotate({x}, {})", g.dice.signed(reach)), x.shape.clone()))
}

fn index(g: &mut Generator, x: &Term) -> Option<Term> {
    let count = g.dice.between(0, x.shape.len().checked_sub(1)?) + 1;
    let (mut indices, mut shape) = (Vec::new(), Vec::new());
    for &length in &x.shape[..count] {
        let start = g.dice.below(length);
        indices.push(match g.dice.below(5) {
            0 => format!("{start}"),
            1 => format!("-{}", start + 1),
            _ => {
                let end = g.dice.between(start + 1, length);
                shape.push(end - start);
                format!("{start}..{end}")
            }
        });
    }
    shape.extend(&x.shape[count..]);
    Some(x.moved(format!("{x}[{}]", indices.join(", ")), shape))
}

/// The elements of `x` and `other` in one array.
fn joined(text: String, shape: Vec<usize>, [x, other]: [&Term; 2]) -> Option<Term> {
    let (bound, depth) = (x.bound.max(other.bound), x.depth.max(other.depth));
    (shape.len() <= 4).then_some(Term { text, shape, bound, depth })
}

fn list(g: &mut Generator, x: &Term) -> Option<Term> {
    let other = g.operand(&x.shape);
    let mut items: Vec<_> =
        (0..g.dice.below(3)).map(|_| g.dice.pick(&[&*other.text, &other.text, &x.text])).collect();
    items.insert(g.dice.below(items.len() + 1), &x.text);
    joined(format!("[{}]", items.join(", ")), [&[items.len()], &x.shape[..]].concat(), [x, &other])
}

/// A comprehension over the first axis.
fn rows(g: &mut Generator, x: &Term) -> Option<Term> {
    let (&count, row) = x.shape.split_first().filter(|(count, _)| **count <= 8)?;
    let (item, shape, bound, added) = match (g.dice.below(4), row.split_last()) {
        (0, Some(_)) => (format!("rotate({x}[i], i)"), row, x.bound, 0),
        (1, Some((&length, outer))) => {
            (format!("sum({x}[i] * {x}[0])"), outer, x.bound.powi(2) * length as f64, 1)
        }
        (2, _) => (format!("{x}[len({x}) - 1 - i]"), row, x.bound, 0),
        _ => (format!("{x}[i] * (i + 1) + {x}[(i + 1) % {count}]"), row, 9.0 * x.bound, 1),
    };
    let (text, shape) = (format!("[{item} for i in 0..{count}]"), [&[count], shape].concat());
    Some(Term { text, shape, bound, depth: x.depth + added })
}

fn reshape(g: &mut Generator, x: &Term) -> Option<Term> {
    let (mut shape, mut rest) = (Vec::new(), x.size());
    for _ in 0..g.dice.below(3) {
        let divisors: Vec<_> = (1..=rest.min(32)).filter(|&d| rest.is_multiple_of(d)).collect();
        shape.push(g.dice.pick(&divisors));
        rest /= shape[shape.len() - 1];
    }
    shape.push(rest);
    let text =
        if shape.len() == 1 { format!("flatten({x})") } else { format!("reshape({x}, {shape:?})") };
    Some(x.moved(text, shape))
}

fn transpose(g: &mut Generator, x: &Term) -> Option<Term> {
    let mut axes: Vec<_> = (0..x.shape.len()).rev().collect();
    let text = match axes.len() {
        _ if x.size() > MAX_SCATTERED => return None,
        0 | 1 => return None,
        3.. if g.dice.one_in(2) => {
            axes.swap(g.dice.below(2), 2);
            format!("transpose({x}, {axes:?})")
        }
        _ => format!("transpose({x})"),
    };
    Some(x.moved(text, axes.iter().map(|&axis| x.shape[axis]).collect()))
}

fn concat(g: &mut Generator, x: &Term) -> Option<Term> {
    let last = x.shape.len().checked_sub(1)?;
    let axis = if x.size() <= MAX_SCATTERED && g.dice.one_in(3) { last } else { 0 };
    let mut shape = x.shape.clone();
    shape[axis] = g.dice.pick(&[1, 2, 5, shape[axis], shape[axis]]);
    let other = g.operand(&shape);
    shape[axis] += x.shape[axis];
    let [a, b] = g.dice.pick(&[[x, &other], [&other, x]]);
    let axis = if axis == 0 { String::new() } else { format!(", axis = {axis}") };
    joined(format!("concat([{a}, {b}]{axis})"), shape, [a, b])
}

fn pad_or_tile(g: &mut Generator, x: &Term) -> Option<Term> {
    let (mut shape, before, after) = (x.shape.clone(), g.dice.below(3), g.dice.between(1, 4));
    if g.dice.one_in(2) {
        *shape.first_mut()? += before + after;
        return Some(x.moved(format!("pad({x}, {before}, {after})"), shape));
    }
    *shape.last_mut().filter(|_| x.size() <= MAX_SCATTERED)? *= after;
    Some(x.moved(format!("tile({x}, {after})"), shape))
}
