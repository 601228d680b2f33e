//! Types, and the constants that have them.

use super::syntax::File;
use super::tokens::{Token, body_of};
use crate::frontend::graph::{Built, Constant, Graph, Term};
use crate::import::encoding::Encoding;
use crate::report::excerpt;

/// Aliases and `!secret.secret` within one another.
const MAX_WRAPPERS: usize = 16;

/// A scalar or a ranked tensor.
pub struct Type {
    /// A `?` is `None`.
    pub lengths: Vec<Option<usize>>,
    pub element: Encoding,
    pub is_secret: bool,
}

impl Type {
    pub fn read(graph: &mut Graph, file: &File, token: &Token) -> Built<Self> {
        let (mut text, mut is_secret) = (token.text, false);
        for _ in 0..MAX_WRAPPERS {
            let inner = body_of(text, "!secret.secret").inspect(|_| is_secret = true);
            text = inner.or(file.alias(text).map(|alias| alias.text)).unwrap_or(text);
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
        let rest = file.alias(rest.trim()).map_or(rest.trim(), |alias| alias.text);
        let Some(element) = element(rest) else {
            let error = graph.error(format_args!("unsupported type `{}`", excerpt(text, 60)));
            return Err(error.help("use integers, floats, and ranked tensors of them"));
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

fn element(name: &str) -> Option<Encoding> {
    let bytes = |bits: &str| bits.parse().ok().filter(|bits| (1..=64usize).contains(bits));
    let bytes = |bits| bytes(bits).map(|bits| bits.div_ceil(8));
    Some(match (name, name.split_once('i')) {
        ("f16", _) => Encoding::Half,
        ("bf16", _) => Encoding::Brain,
        ("f32", _) => Encoding::Single,
        ("f64", _) => Encoding::Double,
        ("index", _) => Encoding::Signed { bytes: 8 },
        ("i1", _) => Encoding::Unsigned { bytes: 1 },
        (_, Some(("" | "s", bits))) => Encoding::Signed { bytes: bytes(bits)? },
        (_, Some(("u", bits))) => Encoding::Unsigned { bytes: bytes(bits)? },
        _ => return None,
    })
}

/// The constant that `literal` is, as a `ty`.
pub fn constant(graph: &mut Graph, file: &File, literal: &Token, ty: &Type) -> Built {
    let shape = ty.shape(graph)?;
    graph.spend(literal.text.len() as u64)?;
    let data = match (literal.body_of("dense"), literal.body_of("dense_resource")) {
        (Some(hex), _) if hex.starts_with('"') => blob(hex, 0, ty.element),
        (Some(list), _) if list.starts_with('[') => nested(list, &shape, ty.element),
        (Some(one), _) => number(one, ty.element).map(|x| vec![x]),
        (_, Some(key)) => match file.resources.get(key.trim_matches('"')) {
            // A resource begins with its alignment.
            Some(hex) => blob(hex, 4, ty.element),
            None => Err(format!("the file lacks the resource `{}`", excerpt(key, 60))),
        },
        _ if shape.is_empty() => number(literal.text, ty.element).map(|x| vec![x]),
        _ => Err("a constant tensor is written `dense<...>`".into()),
    };
    let data = data.map_err(|why| graph.error(why))?;
    if let Some(x) = data.iter().find(|x| !x.is_finite()) {
        return graph.fail(format_args!("this constant holds {x}, which is not a finite number"));
    } else if ty.element.is_integer() && data.iter().any(|x| x.abs() >= crate::data::EXACT_INTEGERS)
    {
        return graph.fail("integers must be below 2^53");
    }
    match data[..] {
        [x] => graph.filled(&shape, x),
        _ if data.len() == shape.iter().product::<usize>() => {
            graph.spend(data.len() as u64)?;
            Ok(Term::Constant(Constant::of_doubles(&shape, data)))
        }
        _ => graph.fail(format_args!("{} elements do not fit shape {shape:?}", data.len())),
    }
}

/// A float in hexadecimal gives its bits.
pub fn number(text: &str, element: Encoding) -> Result<f64, String> {
    let hex = text.strip_prefix("0x").map(|digits| u64::from_str_radix(digits, 16).ok());
    let number = match (text, hex, element) {
        ("true" | "false", ..) => Some(u8::from(text == "true").into()),
        (_, Some(bits), _) => bits.map(|bits| element.number(bits)),
        (.., Encoding::Single) => text.parse::<f32>().ok().map(f64::from),
        _ if element.is_integer() => text.parse::<i128>().ok().map(|x| x as f64),
        _ => text.parse().ok(),
    };
    let sort = if element.is_integer() { "an integer" } else { "a number" };
    number.ok_or_else(|| format!("expected {sort}, found `{}`", excerpt(text, 40)))
}

fn blob(quoted: &str, skipped: usize, element: Encoding) -> Result<Vec<f64>, String> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let byte = |pair: &[u8]| Some((digit(pair[0])? << 4 | digit(*pair.get(1)?)?) as u8);
    let decode = |digits: &str| {
        let raw: Vec<_> = digits.as_bytes().chunks(2).map(byte).collect::<Option<_>>()?;
        element.decode(raw.get(skipped..)?)
    };
    let data = quoted.trim_matches('"').strip_prefix("0x").and_then(decode);
    data.ok_or_else(|| "this is not a whole number of elements in hexadecimal".into())
}

fn nested(text: &str, shape: &[usize], element: Encoding) -> Result<Vec<f64>, String> {
    let misshapen = || format!("these lists do not have shape {shape:?}");
    let (mut data, mut counts) = (Vec::new(), vec![0]);
    for piece in text.split_inclusive(['[', ']', ',']) {
        let item = piece.trim_end_matches(['[', ']', ',']).trim();
        let depth = counts.len() - 1;
        if !item.is_empty() {
            data.push(number(item, element)?);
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
