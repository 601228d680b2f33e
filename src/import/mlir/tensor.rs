//! The ops of `tensor`, and HEIR's `tensor_ext.rotate`.

use super::interpreter::{Interpreter, Value};
use super::syntax::{self, Operation};
use crate::frontend::graph::{Built, Term};
use crate::import::layers;

impl<'a> Interpreter<'a> {
    pub fn tensor(&mut self, op: &Operation<'a>) -> Built<Value> {
        let result = match op.name.text {
            "tensor.extract" => return self.extract(op).map(Value::Array),
            "tensor.insert" => return self.insert(op),
            "tensor_ext.rotate" => return self.rotate(op).map(Value::Array),
            "tensor.empty" => self.result_shape(op).and_then(|s| self.graph.filled(&s, 0.0))?,
            "tensor.splat" => {
                let ([x], shape) = (self.operands(op.rest)?, self.result_shape(op)?);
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
            "tensor.pad" => self.pad(op)?,
            _ => return self.unsupported(op),
        };
        self.check_type(op, &result).map(|()| Value::Array(result))
    }

    /// `value` as one array.
    pub fn array(&mut self, value: &Value) -> Built {
        let (base, patches) = match value {
            Value::Array(term) => return Ok(term.clone()),
            Value::Patched(base, patches) => (base, patches),
            Value::Greater(..) => {
                let error = self.graph.error("encrypted values cannot be compared");
                return Err(error.help("a `select` of the larger or smaller one is approximated"));
            }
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

    fn result_shape(&mut self, op: &Operation) -> Built<Vec<usize>> {
        self.last_type(op)?.shape(self.graph)
    }

    fn in_result_shape(&mut self, op: &Operation, x: &Term) -> Built {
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

    fn slice(&mut self, op: &Operation<'a>) -> Built {
        let ([mut x], mut lists) = (self.operands(op.rest)?, op.groups("["));
        let mut list = |what| {
            let list = self.counts(lists.next(), what)?;
            self.check_count(what, list.len(), x.shape().len()).map(|()| list)
        };
        let (offsets, sizes, strides) = (list("offsets")?, list("sizes")?, list("strides")?);
        self.graph.check_size(&sizes)?;
        for (axis, length) in x.shape().to_vec().into_iter().enumerate() {
            let index = |at: usize| at.saturating_mul(strides[axis]).saturating_add(offsets[axis]);
            let indices: Vec<_> = (0..sizes[axis]).map(index).collect();
            if indices.last().is_some_and(|&last| last >= length) {
                return self.graph.fail(format_args!("this slice passes the end of axis {axis}"));
            }
            x = layers::take(self.graph, &x, axis, &indices)?;
        }
        self.in_result_shape(op, &x)
    }

    fn pad(&mut self, op: &Operation<'a>) -> Built {
        let [x] = self.operands(op.rest)?;
        let (low, high) =
            (self.counts(op.after("low"), "`low`")?, self.counts(op.after("high"), "`high`")?);
        self.check_count("widths", low.len().max(high.len()), x.shape().len())?;
        let body = self.part(op.region(), "a body")?;
        let [only] = syntax::block(body).1[..] else {
            return self.graph.fail("the body must only yield one value for all the padding");
        };
        let [value] = self.operands(only.rest)?;
        let widths: Vec<_> = low.into_iter().zip(high).map(|(low, high)| [low, high]).collect();
        layers::pad_with(self.graph, &x, &widths, &value)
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
