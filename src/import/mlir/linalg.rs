//! The ops of `linalg`. Those that reduce take in what `outs` holds.

use super::affine::Map;
use super::arith::{BIT, Types};
use super::convolution::Layout;
use super::interpreter::{Interpreter, Value};
use super::literal::Type;
use super::structured::Body;
use super::syntax::{self, Block, Operation};
use super::tokens::{Token, body_of};
use crate::frontend::graph::{Built, Term};
use crate::import::element::{Element, Sign};
use crate::import::layers;
use crate::report::excerpt;

/// The loops of a named product, in their order.
const PRODUCT_LOOPS: &str = "bmkn";

/// Each named product, with the loops of its two inputs and of its result.
const PRODUCTS: [(&str, [&str; 3]); 15] = [
    ("dot", ["k", "k", ""]),
    ("matvec", ["mk", "k", "m"]),
    ("vecmat", ["k", "kn", "n"]),
    ("matmul", ["mk", "kn", "mn"]),
    ("contract", ["mk", "kn", "mn"]),
    ("quantized_matmul", ["mk", "kn", "mn"]),
    ("matmul_transpose_a", ["km", "kn", "mn"]),
    ("matmul_transpose_b", ["mk", "nk", "mn"]),
    ("batch_matvec", ["bmk", "bk", "bm"]),
    ("batch_vecmat", ["bk", "bkn", "bn"]),
    ("batch_matmul", ["bmk", "bkn", "bmn"]),
    ("quantized_batch_matmul", ["bmk", "bkn", "bmn"]),
    ("batch_matmul_transpose_a", ["bkm", "bkn", "bmn"]),
    ("batch_matmul_transpose_b", ["bmk", "bnk", "bmn"]),
    ("batch_reduce_matmul", ["bmk", "bkn", "mn"]),
];

type Typed = (Term, Element);

impl<'a> Interpreter<'a> {
    pub fn linalg(&mut self, op: &Operation<'a>) -> Built<Vec<Term>> {
        let name = &op.name.text["linalg.".len()..];
        if name == "index" {
            return self.loop_index(op).map(|index| vec![index]);
        }
        let Some(outs) = op.after("outs") else { return self.unsupported(op) };
        let outs = self.typed_operands(&outs.inner)?;
        let ins = op.after("ins").map_or(&[][..], |ins| &ins.inner);
        if let Some(layout) = Layout::of(name) {
            let [out] = self.exactly(outs)?;
            return self.windowed(op, &layout, ins, &out).map(|result| vec![result]);
        }
        let ins = self.typed_operands(ins)?;
        match name {
            "generic" => self.generic(op, ins, &outs),
            "reduce" => self.reduce_op(op, ins, &outs),
            _ if let Some((_, loops)) = PRODUCTS.iter().find(|product| product.0 == name) => {
                let [out] = self.exactly(outs)?;
                let factors = self.factors(op, ins, out.1)?;
                let maps = self.indexing_maps(op)?.unwrap_or_else(|| product_maps(loops));
                self.structured(op, &maps, &factors, &[out], Body::Product)
            }
            _ => {
                let [out] = self.exactly(outs)?;
                let result = self.without_reduction(op, name, ins, &out)?;
                self.check_outs(&result, &out.0).map(|()| vec![result])
            }
        }
    }

    fn without_reduction(
        &mut self,
        op: &Operation<'a>,
        name: &str,
        ins: Vec<Typed>,
        (out, element): &Typed,
    ) -> Built {
        if name == "map" {
            let types = [ins.first().map_or(*element, |first| first.1), *element];
            return self.map(op, ins.into_iter().map(|x| x.0).collect(), out, types);
        } else if let ("select", [(condition, _), (x, _), (y, _)]) = (name, &ins[..]) {
            return self.select(&Value::Array(condition.clone()), x, y, *element);
        }
        let ins = self.cast_operands(op, ins, *element)?;
        let named = |this: &mut Self, name: &str, ins: &[Term]| match scalar_op(name, *element) {
            Some(name) => this.element_wise(&name, op, ins, [*element; 2]),
            None => this.unsupported(op),
        };
        match (name, &ins[..]) {
            ("fill", [x]) => self.graph.broadcast(x, out.shape()),
            ("copy", [x]) => Ok(x.clone()),
            ("broadcast", [x]) => self.broadcast(op, x, out.shape()),
            ("transpose", [x]) => {
                let order = self.counts(op.after("permutation"), "`permutation`")?;
                self.graph.transpose(x, Some(&Vec::from_iter(order.iter().map(|&a| a as i64))))
            }
            ("softmax", [x]) => {
                let axis = self.counts(op.after("dimension"), "`dimension`")?;
                let [axis] = self.exactly(axis)?;
                let axis = self.graph.axis(axis as i64, x.shape().len())?;
                self.graph.softmax(x, axis)
            }
            ("square", [x]) => named(self, "mul", &[x.clone(), x.clone()]),
            ("reciprocal", [x]) => named(self, "div", &[layers::number(1.0), x.clone()]),
            _ => named(self, name, &ins),
        }
    }

    /// The operands in `%a, %b : type, type`.
    pub fn typed_operands(&mut self, tokens: &'a [Token<'a>]) -> Built<Vec<Typed>> {
        let (operands, elements) = (self.arrays(tokens)?, self.elements(tokens)?);
        Ok(operands.into_iter().zip(elements).collect())
    }

    /// The type of element of each of those.
    pub fn elements(&mut self, tokens: &'a [Token<'a>]) -> Built<Vec<Element>> {
        let elements =
            syntax::types(tokens).map(|ty| Ok(Type::read(self.graph, self.file, ty)?.element));
        let elements: Vec<_> = elements.collect::<Built<_>>()?;
        self.check_count("types", elements.len(), syntax::values(tokens).count())?;
        Ok(elements)
    }

    /// A named op first converts its operands to the type of its result.
    fn cast_operands(
        &mut self,
        op: &Operation<'a>,
        ins: Vec<Typed>,
        to: Element,
    ) -> Built<Vec<Term>> {
        let sign = self.cast_sign(op)?;
        ins.iter().map(|(x, from)| self.convert(x, [*from, to], sign)).collect()
    }

    /// The two operands of a product or a convolution, less any zero points that follow them.
    pub fn factors(
        &mut self,
        op: &Operation<'a>,
        ins: Vec<Typed>,
        to: Element,
    ) -> Built<[Term; 2]> {
        if to == BIT {
            let error = self.graph.error("`linalg` sums `i1` by `or`, which is not supported");
            return Err(error.help("give `outs` a wider type, to count instead"));
        }
        let ins = self.cast_operands(op, ins, to)?;
        if !op.name.text.contains("quantized") && !op.name.text.ends_with("_q") {
            return self.exactly(ins);
        }
        let [a, b, a_zero, b_zero] = self.exactly(ins)?;
        Ok([self.graph.sub(&a, &a_zero)?, self.graph.sub(&b, &b_zero)?])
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

    pub fn check_outs(&mut self, result: &Term, out: &Term) -> Built<()> {
        let (result, out) = (result.shape(), out.shape());
        if result == out {
            return Ok(());
        }
        self.graph.fail(format_args!("the result has shape {result:?}, but `outs` has {out:?}"))
    }

    fn indexing_maps(&mut self, op: &Operation<'a>) -> Built<Option<Vec<Map>>> {
        let list = op.after("indexing_maps").or_else(|| op.attribute(self.file, "indexing_maps"));
        let Some(list) = list.map(|list| self.file.resolve(list)) else { return Ok(None) };
        let maps: Built<_> = list.items().map(|item| self.affine(&item[0], Map::read)).collect();
        maps.map(Some)
    }

    /// What `read` makes of a map or a set, or of an alias for one.
    pub fn affine(&mut self, token: &'a Token<'a>, read: fn(&str) -> Option<Map>) -> Built<Map> {
        let text = self.file.resolve(token).text;
        self.graph.spend(text.len() as u64)?;
        read(text).ok_or_else(|| {
            self.graph.error(format_args!(
                "`{}` is not the affine map or set that this needs",
                excerpt(text, 60)
            ))
        })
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

    fn reduce_op(
        &mut self,
        op: &Operation<'a>,
        ins: Vec<Typed>,
        outs: &[Typed],
    ) -> Built<Vec<Term>> {
        let rank = self.part(ins.first(), "`ins`")?.0.shape().len();
        let axes = self.dimensions(op, rank)?;
        let whole = ins.iter().map(|_| Map::projection(rank, 0..rank));
        let kept =
            outs.iter().map(|_| Map::projection(rank, (0..rank).filter(|x| !axes.contains(x))));
        let maps: Vec<_> = whole.chain(kept).collect();
        let body = match op.region() {
            Some(region) => Body::Block(Block::new(region, &arguments(op))),
            None => Body::Combiner(self.short_body(op)?.name.text),
        };
        self.structured(op, &maps, &Vec::from_iter(ins.into_iter().map(|x| x.0)), outs, body)
    }

    /// The op in a body such as `{ arith.addf }`.
    fn short_body(&mut self, op: &Operation<'a>) -> Built<Operation<'a>> {
        let short = op.groups("{").next().and_then(|body| Block::new(body, &[]).operations.pop());
        self.part(short, "a body")
    }

    fn map(&mut self, op: &Operation<'a>, mut ins: Vec<Term>, out: &Term, types: Types) -> Built {
        let Some(region) = op.region() else {
            let short = self.short_body(op)?;
            return self.element_wise(short.name.text, &short, &ins, types);
        };
        let block = Block::new(region, &arguments(op));
        // Newer versions of MLIR also pass the element of `outs`.
        ins.extend((block.arguments.len() > ins.len()).then(|| out.clone()));
        let yielded = self.lifted(&block, ins, out.shape().iter().map(|&n| 0..n).collect())?;
        let [result] = self.exactly(yielded)?;
        self.graph.broadcast(&result, out.shape())
    }

    fn generic(&mut self, op: &Operation<'a>, ins: Vec<Typed>, outs: &[Typed]) -> Built<Vec<Term>> {
        let maps = self.indexing_maps(op)?;
        let (maps, region) =
            (self.part(maps, "`indexing_maps`")?, self.part(op.region(), "a body")?);
        let mut ins: Vec<_> = ins.into_iter().map(|x| x.0).collect();
        // HEIR puts the domain of an activation on the op around it.
        let argument = ins.iter_mut().find(|x| matches!(x, Term::Runtime(..)));
        if let Some((argument, range)) = argument.zip(self.domain(op)?) {
            *argument = self.graph.assume(argument, range)?;
        }
        let bare = Operation { rest: &[], ..*op };
        self.structured(&bare, &maps, &ins, outs, Body::Block(Block::new(region, &[])))
    }

    fn loop_index(&mut self, op: &Operation<'a>) -> Built {
        let at = self.part(op.rest.first(), "a loop").and_then(|token| self.integer(token))?;
        let loops = self.nest.clone().unwrap_or_default();
        match usize::try_from(at).ok().filter(|&at| at < loops.len()) {
            Some(at) => super::nest::index(self.graph, &loops, at),
            None => self.graph.fail(format_args!("there is no loop {at} around this")),
        }
    }
}

fn product_maps(operands: &[&str; 3]) -> Vec<Map> {
    let is_used = |letter: &char| operands.iter().any(|own| own.contains(*letter));
    let loops: String = PRODUCT_LOOPS.chars().filter(is_used).collect();
    let map = |own: &&str| Map::projection(loops.len(), own.chars().filter_map(|c| loops.find(c)));
    operands.iter().map(map).collect()
}

/// The op of `arith` or `math` that an element-wise op of `linalg` stands for.
pub fn scalar_op(name: &str, element: Element) -> Option<String> {
    Some(match (name, element.is_integer()) {
        ("add" | "max" | "max_unsigned", _) if element == BIT => "arith.ori".into(),
        ("min" | "min_unsigned", _) if element == BIT => "arith.andi".into(),
        ("add" | "sub" | "mul", true) => format!("arith.{name}i"),
        ("add" | "sub" | "mul" | "div", false) => format!("arith.{name}f"),
        ("div" | "max" | "min", true) => format!("arith.{name}si"),
        ("div_unsigned" | "max_unsigned" | "min_unsigned", true) => {
            format!("arith.{}ui", name.trim_end_matches("_unsigned"))
        }
        ("max" | "min", false) => format!("arith.{name}imumf"),
        ("negf", _) => "arith.negf".into(),
        ("abs", _) => "math.absf".into(),
        ("exp" | "log" | "sqrt" | "rsqrt" | "tanh" | "erf", _) => format!("math.{name}"),
        ("ceil" | "floor" | "round" | "powf", _) => format!("math.{name}"),
        _ => return None,
    })
}

/// The names in the `(%in: f32, %init: f32)` that follows `ins` and `outs`.
fn arguments<'a>(op: &Operation<'a>) -> Vec<&'a Token<'a>> {
    let is_list =
        |three: &&[Token]| three[0].text != "outs" && three[1].text == "(" && three[2].text == "{";
    op.rest
        .windows(3)
        .rfind(is_list)
        .map_or(Vec::new(), |three| syntax::values(&three[1].inner).collect())
}
