//! The ops of `linalg`. Those that contract add their result to what `outs` holds.

use super::arith::{BIT, Types};
use super::interpreter::{Interpreter, Value};
use super::literal::{self, Type};
use super::syntax::{self, Operation};
use super::tokens::{Token, body_of};
use crate::frontend::graph::{Built, Graph, Term, Window};
use crate::import::element::{Element, Sign};
use crate::import::fold;
use crate::import::layers::{self, Convolution};

impl<'a> Interpreter<'a> {
    pub fn linalg(&mut self, op: &Operation<'a>) -> Built {
        let Some(outs) = op.after("outs") else { return self.unsupported(op) };
        let outs = self.typed_operands(&outs.inner)?;
        let [(out, element)] = self.exactly(outs)?;
        let ins = self.typed_operands(op.after("ins").map_or(&[], |ins| &ins.inner))?;
        let (mut ins, elements): (Vec<_>, Vec<_>) = ins.into_iter().unzip();
        let name = &op.name.text["linalg.".len()..];
        if name != "generic" && op.after("indexing_maps").is_some() {
            return self
                .graph
                .fail("`indexing_maps` is not supported here; use `linalg.transpose`");
        }
        // A named op first converts its operands to the type of its result.
        if !matches!(name, "map" | "generic") {
            let sign = self.cast_sign(op)?;
            // The second operand of a pooling gives only a shape.
            let count = if name.starts_with("pooling") { 1 } else { ins.len() };
            for (x, &from) in ins.iter_mut().zip(&elements).take(count) {
                *x = self.convert(x, [from, element], sign)?;
            }
        }
        let result = match (name, &ins[..]) {
            ("fill", [x]) => return self.graph.broadcast(x, out.shape()),
            ("copy", [x]) => x.clone(),
            ("broadcast", [x]) => self.broadcast(op, x, out.shape())?,
            ("transpose", [x]) => {
                let order = self.counts(op.after("permutation"), "`permutation`")?;
                self.graph
                    .transpose(x, Some(&order.iter().map(|&a| a as i64).collect::<Vec<_>>()))?
            }
            ("map", _) => {
                self.map(op, ins, &out, [*elements.first().unwrap_or(&element), element])?
            }
            ("generic", _) => self.generic(op, &ins, &out)?,
            ("reduce", [x]) => return self.reduce(op, x, &out, element),
            ("add" | "sub" | "mul" | "negf", _) => self.named(name, op, &ins, element)?,
            ("square", [x]) => self.named("mul", op, &[x.clone(), x.clone()], element)?,
            (_, [_, _]) if element == BIT => {
                let error = self.graph.error("`linalg` sums `i1` by `or`, which is not supported");
                return Err(error.help("give `outs` a wider type, to count instead"));
            }
            (_, [a, b]) => {
                let result = self.contraction(op, name, a, b)?;
                self.check_outs(&result, &out)?;
                let total = self.graph.add(&result, &out)?;
                return fold::narrowed(self.graph, &total, element);
            }
            _ => return self.unsupported(op),
        };
        self.check_outs(&result, &out).map(|()| result)
    }

    /// The operands in `%a, %b : type, type`.
    fn typed_operands(&mut self, tokens: &'a [Token<'a>]) -> Built<Vec<(Term, Element)>> {
        let (operands, types) = (self.arrays(tokens)?, syntax::types(tokens));
        let elements = types.map(|ty| Ok(Type::read(self.graph, self.file, ty)?.element));
        let elements: Vec<_> = elements.collect::<Built<_>>()?;
        self.check_count("types", elements.len(), operands.len())?;
        Ok(operands.into_iter().zip(elements).collect())
    }

    /// How the attribute `cast` reads a signless integer.
    fn cast_sign(&mut self, op: &Operation<'a>) -> Built<Sign> {
        let Some(cast) = op.attribute(self.file, "cast") else { return Ok(Sign::Signed) };
        let long = cast.body_of("#linalg").and_then(|inner| body_of(inner, "type_fn"));
        match cast.body_of("#linalg.type_fn").or(long) {
            Some("cast_signed") => Ok(Sign::Signed),
            Some("cast_unsigned") => Ok(Sign::Unsigned),
            _ => self.graph.fail("`cast` must be `cast_signed` or `cast_unsigned`"),
        }
    }

    /// An element-wise op of `linalg`, as the op of `arith` that it stands for.
    fn named(&mut self, name: &str, op: &Operation<'a>, ins: &[Term], element: Element) -> Built {
        let name = match (name, element) {
            ("add", BIT) => "arith.ori".into(),
            ("negf", _) => "arith.negf".into(),
            (_, Element::Integer(_)) => format!("arith.{name}i"),
            (_, Element::Float(_)) => format!("arith.{name}f"),
        };
        self.element_wise(&name, op, ins, [element; 2])
    }

    fn check_outs(&mut self, result: &Term, out: &Term) -> Built<()> {
        let (result, out) = (result.shape(), out.shape());
        if result == out {
            return Ok(());
        }
        self.graph.fail(format_args!("the result has shape {result:?}, but `outs` has {out:?}"))
    }

    fn contraction(&mut self, op: &Operation<'a>, name: &str, a: &Term, b: &Term) -> Built {
        let ranks = match name {
            "dot" => [1, 1],
            "matvec" => [2, 1],
            "vecmat" => [1, 2],
            "matmul" | "matmul_transpose_a" | "matmul_transpose_b" | "conv_2d" => [2, 2],
            "batch_matmul" => [3, 3],
            "conv_2d_nchw_fchw" => [4, 4],
            "pooling_nchw_sum" => [4, 2],
            _ => return self.unsupported(op),
        };
        if [a.shape().len(), b.shape().len()] != ranks {
            return self.graph.fail(format_args!("the operands must have ranks {ranks:?}"));
        }
        let window = Window { stride: self.pair(op, "strides")?, pad: [0; 4] };
        let convolution = Convolution { window, dilation: self.pair(op, "dilations")?, groups: 1 };
        let graph = &mut *self.graph;
        match name {
            "matmul_transpose_a" => {
                graph.transpose(a, None).and_then(|a| layers::product(graph, &a, b))
            }
            "matmul_transpose_b" => {
                graph.transpose(b, None).and_then(|b| layers::product(graph, a, &b))
            }
            "conv_2d_nchw_fchw" => convolution.apply(graph, a, b, None),
            "conv_2d" => {
                let [x, w] = [a, b].map(|x| layers::with_axes(graph, x, &[0, 1]));
                let images = convolution.apply(graph, &x?, &w?, None)?;
                layers::without_axes(graph, &images, &[0, 1])
            }
            "pooling_nchw_sum" => {
                let ones = graph.filled(&[&[a.shape()[1], 1], b.shape()].concat(), 1.0)?;
                Convolution { groups: a.shape()[1], ..convolution }.apply(graph, a, &ones, None)
            }
            _ => layers::product(graph, a, b),
        }
    }

    /// An attribute that is `dense<n>` or `dense<[m, n]>`, and 1 by default.
    fn pair(&mut self, op: &Operation<'a>, name: &str) -> Built<[usize; 2]> {
        let Some(attribute) = op.attribute(self.file, name) else { return Ok([1, 1]) };
        let list = attribute.body_of("dense").unwrap_or_default().trim_matches(['[', ']']);
        let item = |text: &str| usize::try_from(literal::integer(text.trim())?).ok();
        let items: Option<Vec<_>> = list.split(',').map(item).collect();
        match items.unwrap_or_default()[..] {
            [both] => Ok([both; 2]),
            [down, across] => Ok([down, across]),
            _ => self.graph.fail(format_args!("`{name}` must be one number or two")),
        }
    }

    /// The distinct axes, among `rank`, that `dimensions` lists.
    fn dimensions(&mut self, op: &Operation<'a>, rank: usize) -> Built<Vec<usize>> {
        let axes = self.counts(op.after("dimensions"), "`dimensions`")?;
        if !axes.is_sorted_by(|a, b| a < b) || axes.last().is_some_and(|&last| last >= rank) {
            return self.graph.fail(format_args!("`dimensions` must ascend, and be below {rank}"));
        }
        Ok(axes)
    }

    fn broadcast(&mut self, op: &Operation<'a>, x: &Term, shape: &[usize]) -> Built {
        let added = self.dimensions(op, shape.len())?;
        self.check_count("`dimensions`", added.len(), shape.len().saturating_sub(x.shape().len()))?;
        let x = layers::with_axes(self.graph, x, &added)?;
        self.graph.broadcast(&x, shape)
    }

    fn reduce(&mut self, op: &Operation<'a>, x: &Term, out: &Term, element: Element) -> Built {
        let body = self.part(op.region().or(op.groups("{").next()), "a body")?;
        let combiner = match syntax::block(body).1[..] {
            [only] => only.name.text,
            [step, end] if is_plain_step(op, &step, &end) => step.name.text,
            _ => "",
        };
        let step = match combiner {
            "arith.addf" | "arith.addi" => Graph::sum,
            "arith.mulf" | "arith.muli" => Graph::prod,
            _ => return self.graph.fail("a reduction must be a plain sum or product"),
        };
        let axes = self.dimensions(op, x.shape().len())?;
        let total = layers::reduce(self.graph, x, &axes, step)?;
        let total = layers::without_axes(self.graph, &total, &axes)?;
        self.check_outs(&total, out)?;
        self.element_wise(combiner, op, &[total, out.clone()], [element; 2])
    }

    fn map(&mut self, op: &Operation<'a>, mut ins: Vec<Term>, out: &Term, types: Types) -> Built {
        let Some(body) = op.region() else {
            let short = op.groups("{").next().and_then(|body| syntax::block(body).1.pop());
            let short = self.part(short, "a body")?;
            return self.element_wise(short.name.text, &short, &ins, types);
        };
        let names = arguments(op);
        // Newer versions of MLIR also pass the element of `outs`.
        ins.extend((names.len() > ins.len()).then(|| out.clone()));
        self.lifted(body, &names, ins, out.shape())
    }

    fn generic(&mut self, op: &Operation<'a>, ins: &[Term], out: &Term) -> Built {
        let maps = self.part(op.attribute(self.file, "indexing_maps"), "`indexing_maps`")?;
        let maps = maps.items().map(|map| projection(self.file.resolve(&map[0])));
        let maps: Vec<_> = maps.collect();
        self.check_count("maps", maps.len(), ins.len() + 1)?;
        let rank = out.shape().len();
        let is_parallel = maps[ins.len()] == Some((rank, (0..rank).map(Some).collect()));
        let operands = ins.iter().chain([out]).zip(maps).map(|(x, map)| match map {
            Some((loops, map)) if is_parallel && loops == rank && map.len() == x.shape().len() => {
                aligned(self.graph, x, &map, rank)
            }
            _ => Err(self
                .graph
                .error(
                    "a `linalg.generic` must be element-wise, with any broadcasts and transposes",
                )
                .help("write a reduction as `linalg.reduce`, `linalg.matvec` or `linalg.matmul`")),
        });
        let operands = operands.collect::<Built<_>>()?;
        let body = self.part(op.region(), "a body")?;
        self.lifted(body, &[], operands, out.shape())
    }

    /// Runs a body that was written for one element on whole arrays.
    fn lifted(
        &mut self,
        body: &'a Token<'a>,
        names: &[&'a Token<'a>],
        operands: Vec<Term>,
        shape: &[usize],
    ) -> Built {
        let was_lifted = std::mem::replace(&mut self.is_lifted, true);
        let operands = operands.into_iter().map(|x| Value::Array(x).into()).collect();
        let yielded = self.region(body, names, operands)?;
        self.is_lifted = was_lifted;
        let [result] = self.exactly(yielded)?;
        let result = self.array(&result)?;
        self.graph.broadcast(&result, shape)
    }
}

/// The names in the `(%in: f32, %init: f32)` that follows `ins` and `outs`.
fn arguments<'a>(op: &Operation<'a>) -> Vec<&'a Token<'a>> {
    let is_list = |pair: &&[Token]| pair[1].text == "{" && pair[0].text == "(";
    op.rest
        .windows(2)
        .rfind(is_list)
        .map_or(Vec::new(), |pair| syntax::values(&pair[0].inner).collect())
}

/// Whether `step` combines the two arguments of the body of `op`, and `end` yields its result.
fn is_plain_step<'a>(op: &Operation<'a>, step: &Operation<'a>, end: &Operation<'a>) -> bool {
    fn sorted<'a>(tokens: impl Iterator<Item = &'a Token<'a>>) -> Vec<&'a str> {
        let mut names: Vec<_> = tokens.map(|token| token.text).collect();
        names.sort_unstable();
        names
    }
    sorted(arguments(op).into_iter()) == sorted(syntax::values(step.rest))
        && sorted(syntax::values(step.results)) == sorted(syntax::values(end.rest))
}

/// The number of loops of an affine map, and the loop that each result is; `None` for a 0.
fn projection(map: &Token) -> Option<(usize, Vec<Option<usize>>)> {
    fn names(list: &str) -> Vec<&str> {
        let items = list.trim().trim_matches(['(', ')']).split(',');
        items.map(str::trim).filter(|name| !name.is_empty()).collect()
    }
    let (loops, results) = map.body_of("affine_map")?.split_once("->")?;
    let loops = names(loops);
    let result = |name| match name {
        "0" => Some(None),
        _ => loops.iter().position(|&each| each == name).map(Some),
    };
    Some((loops.len(), names(results).into_iter().map(result).collect::<Option<_>>()?))
}

/// `x` with an axis for each of `rank` loops, in their order.
fn aligned(graph: &mut Graph, x: &Term, map: &[Option<usize>], rank: usize) -> Built {
    let mut x = x.clone();
    for axis in (0..map.len()).rev().filter(|&axis| map[axis].is_none()) {
        x = graph.index(&x, axis, 0)?;
    }
    let loops: Vec<_> = map.iter().flatten().copied().collect();
    let order =
        (0..rank).filter_map(|each| Some(loops.iter().position(|&own| own == each)? as i64));
    let x = graph.transpose(&x, Some(&order.collect::<Vec<_>>()))?;
    layers::with_axes(
        graph,
        &x,
        &(0..rank).filter(|each| !loops.contains(each)).collect::<Vec<_>>(),
    )
}
