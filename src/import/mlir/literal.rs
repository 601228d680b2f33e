//! Types, and the constants that have them.

use std::fmt::Display;

use super::syntax::File;
use super::tokens::{Token, body_of, space};
use crate::frontend::graph::{Built, Constant, Graph};
use crate::import::element::{Element, Float, Sign};
use crate::report::excerpt;

/// Aliases and `!secret.secret` within one another.
const MAX_WRAPPERS: usize = 16;

pub const INDEX: Element = Element::integer(64, Sign::Signless);

/// A scalar or a ranked tensor.
pub struct Type {
    /// A `?` is `None`.
    pub lengths: Vec<Option<usize>>,
    pub element: Element,
    pub is_secret: bool,
}

impl Type {
    pub fn scalar(element: Element) -> Self {
        Self { lengths: Vec::new(), element, is_secret: false }
    }

    pub fn read(graph: &mut Graph, file: &File, token: &Token) -> Built<Self> {
        let (mut text, mut is_secret) = (token.text, false);
        for _ in 0..MAX_WRAPPERS {
            let inner = body_of(text, "!secret.secret").inspect(|_| is_secret = true);
            text = inner.or(file.alias(text).map(|alias| alias[0].text)).unwrap_or(text);
        }
        let shaped = body_of(text, "tensor").or(body_of(text, "vector")).unwrap_or(text);
        let (mut lengths, mut rest) = (Vec::new(), shaped.split(',').next().unwrap_or_default());
        while let Some((length, after)) = rest.split_once('x') {
            match (length.trim(), length.trim().parse()) {
                ("?", _) => lengths.push(None),
                (_, Ok(length)) => lengths.push(Some(length)),
                _ => break,
            }
            rest = after;
        }
        let rest = file.alias(rest.trim()).map_or(rest.trim(), |alias| alias[0].text);
        let Some(element) = element(rest) else {
            let error = graph.error(format_args!("unsupported type `{}`", excerpt(text, 60)));
            return Err(error.help(
                "use integers of up to 64 bits, floats of 16 to 64, and ranked tensors of them",
            ));
        };
        Ok(Self { lengths, element, is_secret })
    }

    pub fn shape(&self, graph: &mut Graph) -> Built<Vec<usize>> {
        let shape: Option<Vec<_>> = self.lengths.iter().copied().collect();
        let shape = shape.ok_or_else(|| graph.error("this needs a type without `?`"))?;
        graph.check_size(&shape).map(|_| shape)
    }

    /// Whether an array of `shape` has this type.
    pub fn allows(&self, shape: &[usize]) -> bool {
        let agrees = |(own, length): (&Option<usize>, &usize)| own.is_none_or(|n| n == *length);
        self.lengths.len() == shape.len() && self.lengths.iter().zip(shape).all(agrees)
    }
}

fn element(name: &str) -> Option<Element> {
    let integer = |bits: &str, sign| {
        bits.parse().ok().filter(|bits| (1..=64).contains(bits)).map(|n| Element::integer(n, sign))
    };
    match (name, name.split_once('i')) {
        ("f16", _) => Some(Element::Float(Float::Half)),
        ("bf16", _) => Some(Element::Float(Float::Brain)),
        ("f32", _) => Some(Element::Float(Float::Single)),
        ("f64", _) => Some(Element::Float(Float::Double)),
        ("index", _) => Some(INDEX),
        (_, Some(("", bits))) => integer(bits, Sign::Signless),
        (_, Some(("s", bits))) => integer(bits, Sign::Signed),
        (_, Some(("u", bits))) => integer(bits, Sign::Unsigned),
        _ => None,
    }
}

/// The constant that `literal` is, as a `ty`.
pub fn constant(graph: &mut Graph, file: &File, literal: &Token, ty: &Type) -> Built {
    let (shape, element) = (ty.shape(graph)?, ty.element);
    let size = shape.iter().product();
    graph.spend(literal.text.len() as u64)?;
    let listed = |patterns: Vec<u64>| element.of_patterns(patterns.into_iter());
    let one = |text| pattern(text, element).and_then(|pattern| listed(vec![pattern]));
    let dense = literal.body_of("dense").map(without_comments);
    let data = match (dense.as_deref().map(str::trim), literal.body_of("dense_resource")) {
        (Some(""), _) => listed(Vec::new()),
        (Some(hex), _) if hex.starts_with('"') => bytes(hex).and_then(|raw| match element.bits() {
            1 => listed(unpacked(&raw, size)),
            _ => element.decode(&raw),
        }),
        (Some(list), _) if list.starts_with('[') => nested(list, &shape, element).and_then(listed),
        (Some(splat), _) => one(splat),
        (_, Some(key)) => {
            match file.resources.get(without_comments(key).trim().trim_matches('"')) {
                // A resource begins with its alignment.
                Some(hex) => {
                    bytes(hex).and_then(|raw| element.decode(raw.get(4..).unwrap_or_default()))
                }
                None => Err(format!("the file lacks the resource `{}`", excerpt(key, 60))),
            }
        }
        _ if shape.is_empty() => one(literal.text),
        _ => Err("a constant tensor is written `dense<...>`".into()),
    };
    let data: Constant = data.map_err(|why| graph.error(why))?;
    match data.shape[0] {
        count if count == size => graph.reshape(&data.into(), &shape),
        1 => graph.reshape(&data.into(), &[]).and_then(|splat| graph.broadcast(&splat, &shape)),
        count => graph.fail(format_args!("{count} elements do not fit shape {shape:?}")),
    }
}

fn without_comments(text: &str) -> String {
    text.split_inclusive('\n').flat_map(|line| line.split("//").next()).collect()
}

/// Whether a number is negative, and its digits.
fn split_sign(text: &str) -> (bool, &str) {
    text.strip_prefix('-').map_or((false, text), |rest| (true, &rest[space(rest)..]))
}

/// An integer in decimal or hexadecimal.
pub fn integer(text: &str) -> Option<i128> {
    let (is_negative, digits) = split_sign(text);
    let size = digits.strip_prefix("0x").map_or(digits.parse(), |hex| u64::from_str_radix(hex, 16));
    size.ok().map(|size| if is_negative { -i128::from(size) } else { size.into() })
}

/// A float. One in hexadecimal gives its bits.
pub fn real(text: &str, float: Float) -> Option<f64> {
    float_pattern(text, float).map(|bits| float.of_pattern(bits))
}

fn float_pattern(text: &str, float: Float) -> Option<u64> {
    let (is_negative, digits) = split_sign(text);
    if digits.starts_with("0x") {
        let fits = |bits: &i128| bits >> Element::Float(float).bits() == 0;
        return integer(text).filter(fits).map(|bits| bits as u64);
    }
    let size: f64 =
        digits.parse().ok().filter(|_| digits.starts_with(|c: char| c.is_ascii_digit()))?;
    Some(float.pattern(float.round(if is_negative { -size } else { size })))
}

/// The bits of a number.
fn pattern(text: &str, element: Element) -> Result<u64, String> {
    let expected =
        |wanted: &dyn Display| format!("expected {wanted}, found `{}`", excerpt(text, 40));
    match element {
        Element::Float(float) => {
            float_pattern(text, float).ok_or_else(|| expected(&"a float of this type"))
        }
        Element::Integer(own) => {
            let is_bit = own.bits == 1;
            let number = match text {
                "true" | "false" if is_bit => return Ok((text == "true").into()),
                _ => integer(text).filter(|x| own.values().contains(x) || is_bit && *x == -1),
            };
            number.map(|x| x as u64).ok_or_else(|| expected(&own))
        }
    }
}

fn bytes(quoted: &str) -> Result<Vec<u8>, String> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let byte = |pair: &[u8]| Some((digit(pair[0])? << 4 | digit(*pair.get(1)?)?) as u8);
    let digits = quoted.trim_matches('"').strip_prefix("0x");
    let raw = digits.and_then(|digits| digits.as_bytes().chunks(2).map(byte).collect());
    raw.ok_or_else(|| "this is not a whole number of bytes in hexadecimal".into())
}

/// The `count` elements of `i1` in `raw`. MLIR packs eight in a byte, from its low end; other
/// lengths have a byte for each element, or one for all.
fn unpacked(raw: &[u8], count: usize) -> Vec<u64> {
    match raw.len() == count.div_ceil(8) {
        true => (0..count).map(|at| (raw[at / 8] >> (at % 8)).into()).collect(),
        false => raw.iter().map(|&byte| byte.into()).collect(),
    }
}

fn nested(text: &str, shape: &[usize], element: Element) -> Result<Vec<u64>, String> {
    let misshapen = || format!("these lists do not have shape {shape:?}");
    let (mut data, mut counts) = (Vec::new(), vec![0]);
    for piece in text.split_inclusive(['[', ']', ',']) {
        let item = piece.trim_end_matches(['[', ']', ',']).trim();
        let depth = counts.len() - 1;
        if !item.is_empty() {
            data.push(pattern(item, element)?);
            counts[depth] += 1;
            (depth == shape.len()).then_some(()).ok_or_else(misshapen)?;
        }
        if piece.ends_with('[') {
            counts[depth] += 1;
            counts.push(0);
        } else if piece.ends_with(']')
            && (depth == 0 || counts.pop() != shape.get(depth - 1).copied())
        {
            return Err(misshapen());
        }
    }
    if counts == [1] { Ok(data) } else { Err(misshapen()) }
}
