//! Reductions, matrix products and convolutions.

use super::{Form, Generator, Term};

pub const FORMS: &[Form] = &[reduce, reduce, reduce, matmul, matmul, matmul, conv2d, conv2d, pool];

/// The most products of elements in one layer.
const MAX_PRODUCTS: usize = 6000;

fn reduce(g: &mut Generator, x: &Term) -> Option<Term> {
    let last = x.shape.len().checked_sub(1)?;
    let axis = if g.dice.one_in(2) { last } else { g.dice.below(last + 1) };
    let mut shape = x.shape.clone();
    let length = shape.remove(axis);
    let (name, bound, added) = match g.dice.below(5) {
        0 if length <= 8 && (g.t != 0 || x.bound < 20.0) => {
            ("prod", x.bound.powi(length as i32), length.next_power_of_two().ilog2() + 1)
        }
        1 if g.can_divide(length) => ("mean", x.bound, 1),
        _ => ("sum", x.bound * length as f64, 0),
    };
    let text = match axis == last {
        true => format!("{name}({x})"),
        false => format!("{name}({x}, axis = {axis})"),
    };
    Some(Term { text, shape, bound, depth: x.depth + added })
}

/// The result of a layer in which each element sums `count` products.
fn layer(text: String, shape: Vec<usize>, [a, b]: [&Term; 2], count: usize) -> Option<Term> {
    let bound = a.bound * b.bound * count as f64;
    let term = Term { text, shape, bound, depth: a.depth.max(b.depth) + 1 };
    (term.size() * count <= MAX_PRODUCTS).then_some(term)
}

fn matmul(g: &mut Generator, x: &Term) -> Option<Term> {
    let (&last, outer) = x.shape.split_last()?;
    let free =
        if g.dice.one_in(4) { vec![] } else { vec![g.dice.pick(&[1, 2, 3, 4, 5, 8, 10, 33])] };
    if x.size() * free.iter().product::<usize>() > MAX_PRODUCTS {
        return None;
    }
    let (shape, inner, [a, b]) = if g.dice.one_in(2) {
        let w = g.weights(&[&[last], &free[..]].concat());
        ([outer, &free].concat(), last, [x.clone(), w])
    } else {
        let axis = outer.len().saturating_sub(1);
        let (before, inner, after) = (&x.shape[..axis], x.shape[axis], &x.shape[axis + 1..]);
        let w = g.weights(&[&free[..], &[inner]].concat());
        ([before, &free, after].concat(), inner, [w, x.clone()])
    };
    let is_call = x.shape.len() <= 2 && g.dice.one_in(3);
    layer(
        if is_call { format!("dot({a}, {b})") } else { format!("{a} @ {b}") },
        shape,
        [&a, &b],
        inner,
    )
}

/// `x` in the shape of an image, and that shape.
fn image(x: &Term) -> Option<(String, [usize; 3])> {
    match x.shape[..] {
        [channels, height, width] => Some((x.text.clone(), [channels, height, width])),
        [height, width] => Some((format!("[{x}]"), [1, height, width])),
        _ => None,
    }
}

fn conv2d(g: &mut Generator, x: &Term) -> Option<Term> {
    let (image, [channels, height, width]) = image(x)?;
    let groups = if channels <= 4 && g.dice.one_in(6) { channels } else { 1 };
    let [maps, rows, columns] =
        [groups * g.dice.between(1, 3), g.dice.between(1, 3), g.dice.between(1, 4)];
    let stride = g.dice.pick(&[1, 1, 2, 3]);
    let (pad, written) = match g.dice.below(3) {
        0 => ([0; 4], String::new()),
        1 => ([1; 4], ", pad = 1".into()),
        _ => {
            let pad = [0; 4].map(|_| g.dice.below(3));
            (pad, format!(", pad = {pad:?}"))
        }
    };
    let length = |padded: usize, kernel| Some(padded.checked_sub(kernel)? / stride + 1);
    let shape = vec![
        maps,
        length(height + pad[0] + pad[2], rows)?,
        length(width + pad[1] + pad[3], columns)?,
    ];
    let w = g.weights(&[maps, channels / groups, rows, columns]);
    let bias = g.dice.one_in(2).then(|| g.operand(&[maps]));
    let b = bias.as_ref().map_or(String::new(), |bias| format!(", {bias}"));
    let groups = if groups == 1 { String::new() } else { format!(", groups = {groups}") };
    let text = format!("conv2d({image}, {w}{b}, stride = {stride}{written}{groups})");
    let term = layer(text, shape, [x, &w], w.size() / maps)?;
    let (bound, depth) = bias.map_or((0.0, 0), |bias| (bias.bound, bias.depth));
    Some(Term { bound: term.bound + bound, depth: term.depth.max(depth), ..term })
}

fn pool(g: &mut Generator, x: &Term) -> Option<Term> {
    let ((image, [channels, height, width]), k) = (image(x)?, g.dice.between(2, 3));
    let (text, shape) =
        (format!("avg_pool2d({image}, {k})"), vec![channels, height / k, width / k]);
    let is_valid = g.can_divide(k) && k <= height.min(width);
    is_valid.then(|| Term { depth: x.depth + 1, ..x.moved(text, shape) })
}
