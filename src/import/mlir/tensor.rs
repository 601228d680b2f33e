//! The ops of `tensor`, and HEIR's `tensor_ext.rotate`.

use super::interpreter::{Interpreter, Value};
use super::nest;
use super::syntax::{self, Block, Operation};
use super::tokens::Token;
use crate::frontend::graph::{Built, Constant, Term};
use crate::import::fold;
use crate::import::layers::{self, number};

impl<'a> Interpreter<'a> {
    pub fn tensor(&mut self, op: &Operation<'a>) -> Built<Value> {
        let result = match op.name.text {
            "tensor.extract" => return self.extract(op).map(Value::Array),
            "tensor.insert" => return self.insert(op),
            "tensor_ext.rotate" => return self.rotate(op).map(Value::Array),
            "tensor.pad" => return self.pad(op),
            "tensor.dim" => return self.dim(op).map(Value::Array),
            "tensor.empty" => {
                let shape =
                    self.result_shape(op, op.groups("(").next().map_or(&[], |own| &own.inner))?;
                self.graph.filled(&shape, 0.0)?
            }
            "tensor.generate" => self.generate(op)?,
            "tensor.splat" => {
                let shape =
                    self.result_shape(op, op.groups("[").next().map_or(&[], |own| &own.inner))?;
                let [x] = self.operands(op.rest)?;
                let x = self.graph.reshape(&x, &[])?;
                self.graph.broadcast(&x, &shape)?
            }
            "tensor.cast" => self.operands(op.rest).map(|[x]| x)?,
            "tensor.collapse_shape" | "tensor.expand_shape" | "tensor.reshape" => {
                let [x] = self.operands(op.rest)?;
                self.in_result_shape(op, &x)?
            }
            "tensor.from_elements" => {
                let list = self.arrays(op.rest).and_then(|items| self.graph.stack(&items))?;
                self.in_result_shape(op, &list)?
            }
            "tensor.concat" => {
                let (parts, axis) = (self.arrays(op.rest)?, self.counts(op.after("dim"), "`dim`")?);
                let [axis] = self.exactly(axis)?;
                self.graph.concat(&parts, axis as i64)?
            }
            "tensor.extract_slice" => self.slice(op)?,
            "tensor.insert_slice" => self.insert_slice(op)?,
            _ => return self.unsupported(op),
        };
        self.check_type(op, &result).map(|()| Value::Array(result))
    }

    /// `value` as one array.
    pub fn array(&mut self, value: &Value) -> Built {
        let (base, patches) = match value {
            Value::Array(term) => return Ok(term.clone()),
            Value::Patched(base, patches) => (base, patches),
            Value::Padded { x, widths, value } => {
                return layers::pad_with(self.graph, x, widths, value);
            }
            Value::Comparison(comparison) => return self.truth(comparison),
        };
        let (flat, mut parts, mut at) = (self.graph.reshape(base, &[base.size()])?, Vec::new(), 0);
        for run in patches.chunk_by(|a, b| a.is_none() && b.is_none()) {
            parts.push(match &run[0] {
                Some(element) => self.graph.reshape(element, &[1])?,
                None => self.graph.slice_axis(&flat, 0, at..at + run.len())?,
            });
            at += run.len();
        }
        let joined = self.graph.concat(&parts, 0)?;
        self.graph.reshape(&joined, base.shape())
    }

    /// The shape of the result's type. `dynamic` has a value for each `?` in it.
    fn result_shape(&mut self, op: &Operation, dynamic: &[Token]) -> Built<Vec<usize>> {
        let (mut ty, mut dynamic) = (self.last_type(op)?, syntax::values(dynamic));
        for length in ty.lengths.iter_mut().filter(|length| length.is_none()) {
            let given = dynamic.next().map(|token| self.integer(token)).transpose()?;
            *length = given.and_then(|given| given.try_into().ok());
        }
        ty.shape(self.graph)
    }

    fn dim(&mut self, op: &Operation<'a>) -> Built {
        let [x, axis] = self.exactly(syntax::values(op.rest).collect())?;
        let (x, axis) = (self.value(x).and_then(|x| self.array(&x))?, self.integer(axis)?);
        let length = x.shape()[self.graph.axis(axis, x.shape().len())?];
        Ok(Constant::integer(length as i64).into())
    }

    fn generate(&mut self, op: &Operation<'a>) -> Built {
        let shape =
            self.result_shape(op, op.groups("(").next().map_or(op.rest, |own| &own.inner))?;
        let loops: Vec<_> = shape.iter().map(|&length| 0..length).collect();
        let indices = (0..loops.len()).map(|at| nest::index(self.graph, &loops, at));
        let (indices, body) = (indices.collect::<Built<_>>()?, self.part(op.region(), "a body")?);
        let yielded = self.lifted(&Block::new(body, &[]), indices, loops)?;
        let [elements] = self.exactly(yielded)?;
        self.graph.broadcast(&elements, &shape)
    }

    fn in_result_shape(&mut self, op: &Operation, x: &Term) -> Built {
        if let Some(list) = op.after("output_shape") {
            let shape = self.counts(Some(list), "`output_shape`")?;
            return self.graph.reshape(x, &shape);
        }
        let lengths = self.last_type(op)?.lengths.into_iter();
        let lengths = lengths.map(|length| length.map_or(-1, |n| n.try_into().unwrap_or(-2)));
        self.graph.reshape_inferring(x, &lengths.collect::<Vec<_>>())
    }

    /// The array under any patches, the indices that `op` names in it, and their row-major place.
    fn element(&mut self, op: &Operation<'a>, of: &Value) -> Built<(Term, Vec<usize>, usize)> {
        let base = if let Value::Patched(base, _) = of { base.clone() } else { self.array(of)? };
        let indices = self.counts(op.groups("[").next(), "indices")?;
        self.check_type(op, &base)?;
        self.check_count("indices", indices.len(), base.shape().len())?;
        let mut place = 0;
        for (&index, &length) in indices.iter().zip(base.shape()) {
            place = place * length + self.graph.position(index as i64, length)?;
        }
        Ok((base, indices, place))
    }

    fn extract(&mut self, op: &Operation<'a>) -> Built {
        let values = self.values(op.rest)?;
        let [source] = self.exactly(values)?;
        let indices = self.arrays(op.groups("[").next().map_or(&[], |list| &list.inner))?;
        if indices.iter().any(|index| matches!(index, Term::Runtime(..)) || index.size() > 1) {
            let source = self.array(&source)?;
            return self.gather(&source, indices);
        }
        let (base, indices, place) = self.element(op, &source)?;
        if let Value::Patched(_, patches) = &*source
            && let Some(element) = &patches[place]
        {
            return Ok(Term::clone(element));
        }
        let ranges: Vec<_> = indices.into_iter().map(|index| index..index + 1).collect();
        let element = self.graph.slice(&base, &ranges)?;
        self.graph.reshape(&element, &[])
    }

    /// The elements of `x` at indices that are arrays in a nest, or that are not known until run time.
    fn gather(&mut self, x: &Term, mut indices: Vec<Term>) -> Built {
        self.check_count("indices", indices.len(), x.shape().len())?;
        if !fold::are_constant(&indices) {
            self.need_exact_integers("an index that is not a constant")?;
            let (flat, place) = (
                self.graph.reshape(x, &[x.size()])?,
                nest::row_major(self.graph, x.shape(), &indices)?,
            );
            let places = nest::index(self.graph, std::slice::from_ref(&(0..x.size())), 0)?;
            return self.look_up(&place, &places, &flat);
        }
        // A branch may guard the indices, so for the elements that skip it any will do.
        for (index, &length) in indices.iter_mut().zip(x.shape()).filter(|_| self.may_be_skipped) {
            *index = self.graph.clip(index, &number(0.0), &number(length as f64 - 1.0))?;
        }
        nest::gather(self.graph, x, &indices)
    }

    fn insert(&mut self, op: &Operation<'a>) -> Built<Value> {
        let values = self.values(op.rest)?;
        let [element, target] = self.exactly(values)?;
        let (element, (base, _, place)) = (self.array(&element)?, self.element(op, &target)?);
        self.graph.spend(layers::HOLDING_COST * base.size() as u64)?;
        let mut patches = match &*target {
            Value::Patched(_, patches) => patches.clone(),
            _ => vec![None; base.size()],
        };
        patches[place] = Some(self.graph.reshape(&element, &[])?.into());
        Ok(Value::Patched(base, patches))
    }

    /// For each axis of `x`, the indices that the offsets, sizes and strides of `op` name.
    fn slice_indices(&mut self, op: &Operation<'a>, x: &Term) -> Built<Vec<Vec<usize>>> {
        let mut lists = op.groups("[");
        let mut list = |what| {
            let list = self.counts(lists.next(), what)?;
            self.check_count(what, list.len(), x.shape().len()).map(|()| list)
        };
        let (offsets, sizes, strides) = (list("offsets")?, list("sizes")?, list("strides")?);
        self.graph.check_size(&sizes)?;
        let of_axis = |(axis, &length): (usize, &usize)| {
            let index = |at: usize| at.saturating_mul(strides[axis]).saturating_add(offsets[axis]);
            let indices: Vec<_> = (0..sizes[axis]).map(index).collect();
            if indices.last().is_some_and(|&last| last >= length) {
                return self.graph.fail(format_args!("this slice passes the end of axis {axis}"));
            }
            Ok(indices)
        };
        x.shape().iter().enumerate().map(of_axis).collect()
    }

    fn slice(&mut self, op: &Operation<'a>) -> Built {
        let [mut x] = self.operands(op.rest)?;
        for (axis, indices) in self.slice_indices(op, &x)?.iter().enumerate() {
            x = layers::take(self.graph, &x, axis, indices)?;
        }
        if self.last_type(op)?.allows(x.shape()) { Ok(x) } else { self.in_result_shape(op, &x) }
    }

    fn insert_slice(&mut self, op: &Operation<'a>) -> Built {
        let [part, target] = self.operands(op.rest)?;
        let indices = self.slice_indices(op, &target)?;
        let part = self.graph.reshape(&part, &Vec::from_iter(indices.iter().map(Vec::len)))?;
        self.replaced(&target, &part, &indices, 0)
    }

    /// `target` with `part` at `indices`. The two are equally long on the axes before `axis`.
    fn replaced(
        &mut self,
        target: &Term,
        part: &Term,
        indices: &[Vec<usize>],
        axis: usize,
    ) -> Built {
        let Some(own) = indices.get(axis) else { return Ok(part.clone()) };
        let old = layers::take(self.graph, target, axis, own)?;
        let new = self.replaced(&old, part, indices, axis + 1)?;
        let length = target.shape()[axis];
        let mut sources = Vec::from_iter(0..length);
        own.iter().enumerate().for_each(|(at, &index)| sources[index] = length + at);
        let pieces = sources.chunk_by(|a, b| a + 1 == *b && *b != length).map(|run| {
            let (from, first) =
                if run[0] < length { (target, run[0]) } else { (&new, run[0] - length) };
            self.graph.slice_axis(from, axis, first..first + run.len())
        });
        let pieces: Vec<_> = pieces.collect::<Built<_>>()?;
        if pieces.is_empty() { Ok(target.clone()) } else { self.graph.concat(&pieces, axis as i64) }
    }

    fn pad(&mut self, op: &Operation<'a>) -> Built<Value> {
        let [x] = self.operands(op.rest)?;
        let (low, high) =
            (self.counts(op.after("low"), "`low`")?, self.counts(op.after("high"), "`high`")?);
        self.check_count("widths", low.len().max(high.len()), x.shape().len())?;
        let body = self.part(op.region(), "a body")?;
        let [only] = Block::new(body, &[]).operations[..] else {
            return self.graph.fail("the body must only yield one value for all the padding");
        };
        let [value] = self.operands(only.rest)?;
        let widths: Vec<_> = low.into_iter().zip(high).map(|(low, high)| [low, high]).collect();
        // The widths and the type are checked here, even if the padding is never made.
        let padded = self.graph.pad(&x, &widths)?;
        self.check_type(op, &padded).map(|()| Value::Padded { x, widths, value })
    }

    fn rotate(&mut self, op: &Operation<'a>) -> Built {
        let [x, steps] = self.exactly(syntax::values(op.rest).collect())?;
        let (x, steps) = (self.value(x).and_then(|x| self.array(&x))?, self.integer(steps)?);
        match x.shape() {
            [outer @ .., length @ 1..=usize::MAX] if outer.iter().all(|&n| n == 1) => {
                self.graph.rotate(&x, steps.rem_euclid(*length as i64) as usize)
            }
            shape => self.graph.fail(format_args!("this rotates one row, not shape {shape:?}")),
        }
    }
}
